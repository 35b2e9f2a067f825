-- What the named processes share: options that become terms, and an operator that becomes a law.
local factors = require "whittle.process.operator.factors"
local lower = require "whittle.process.operator.lower"
local meshes = require "whittle.mesh"
local operators = require "whittle.process.operator"
local processes = require "whittle.process"
local spaces = require "whittle.process.operator.space"
local starts = require "whittle.process.operator.starts"

local recipes = {}

---@class Recipe
---@field options table
---@field owner string
---@field quantities Quantity[]
---@field space? Space
local Recipe = {}
Recipe.__index = Recipe

---@param options table with mesh, and any of the geometry's
---@param owner string
---@return Recipe
function recipes.new(options, owner)
  return setmetatable({ options = options, owner = owner, quantities = {} }, Recipe)
end

---The term for an option, which a fit will report.
---@param name string
---@param role table a Role without its name
---@return Term
function Recipe:take(name, role)
  role.name = name
  local term = processes.coefficient(self.options[name], role, self.options.mesh, self.owner)
  self.quantities[#self.quantities + 1] = { name = name, term = term, role = role }
  return term
end

---Reads the geometry's options. What follows needs it done.
---@param kappa Term? the default Robin coefficient
function Recipe:settle(kappa)
  -- A power that underflowed to zero would pass for an intrinsic field.
  if type(kappa) == "number" and kappa ~= 0 and (kappa ^ 4 == 0 or kappa ^ 4 == math.huge) then
    processes.fail_to_compute()
  end
  self.space = spaces.new(self.options, self.owner, kappa)
end

---The x for which operator x is white noise.
---@param operator userdata
---@param name string
---@return Process
function Recipe:process(operator, name)
  local mesh, own = self.options.mesh, self.space.geometry.quantities
  local process, obstacle = lower.attempt(self.space, factors.of(operators.tree(operator)))
  if not process then spaces.refuse(self.owner, obstacle.tree, obstacle.reason) end
  process.title = ("%s, on %d vertices"):format(name, meshes.describe(mesh).vertices)
  process.quantities = table.move(own, 1, #own, #self.quantities + 1, { table.unpack(self.quantities) })
  return process
end

---@param operator userdata
---@return table role of the tau for which operator (tau x) is white noise
function Recipe:tau_role(operator)
  return { lower = 0, guess = function(survey) return starts.sd(self:process(operator, ""), survey) / survey.sd end }
end

return recipes
