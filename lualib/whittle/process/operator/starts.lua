-- Where a search starts, for the parameters of an operator that has no closed forms to guess from.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local parameters = require "whittle.term.parameter"
local polynomials = require "whittle.process.operator.polynomial"

local starts = {}

local DRAWS = 4

---The typical sd of a process at the starts, from a few draws.
---@param process Process
---@param survey ModelSurvey
---@return number
function starts.sd(process, survey)
  local graph <close> = graphs.new(survey.starts)
  local ok, draws = pcall(core.law.colour, graph.native, laws.compile(process.law, graph),
    array.normals(process.law.size, DRAWS, array.seed(1)))
  -- The fit meets the same failure, and explains it.
  if not ok then return 1 end
  return math.sqrt(array.mean((process.basis and graph:value(process.basis) * draws or draws) ^ 2))
end

---@param term Term
---@param parameter userdata
---@param target number
---@param survey ModelSurvey
---@return number value of the parameter that brings the term nearest the target, of those its usual forms suggest
local function solve(term, parameter, target, survey)
  local best, least, state = 1, math.huge, class.state(parameter)
  local function reach(value)
    return graphs.evaluate(term, setmetatable({ [parameter] = value }, { __index = survey.starts }))[1]
  end
  local log, ratio = math.log(target), target / math.abs(reach(1))
  for _, value in ipairs { target, target ^ 0.5, 1 / target, target ^ -0.5, (8 / target) ^ 0.5, log, log / 2, -log,
    ratio, 1 / ratio } do
    local reached = reach(value)
    local miss = math.abs(math.log(math.abs(reached)) - log)
    if miss < least - 1e-9 and value > (state.lower or -math.huge) and value < (state.upper or math.huge) then
      best, least = value, miss
    end
  end
  return best
end

---@class Hints: { [integer]: userdata } uses of parameters that only lend them starts and bounds
---@field guessed table<userdata, boolean>
---@field owner string
---@field field? string of a system, whose response the next guesses go by

---@param hints Hints
---@param parameter userdata
---@param role Role
local function hint(hints, parameter, role)
  role.within, role.field = true, hints.field
  hints[#hints + 1] = parameters.adopt(parameter, role, hints.owner)
  if role.guess then hints.guessed[parameters.original(parameter)] = true end
end

---@param hints Hints
---@param parameter userdata
function starts.keep_positive(hints, parameter)
  hint(hints, parameter, { name = "a coefficient", lower = 0 })
end

---@param hints Hints
---@param parameter userdata
---@param guess fun(survey: ResponseSurvey): number
---@param role table? more of its role
function starts.suggest(hints, parameter, guess, role)
  role = role or {}
  role.name, role.guess = "a coefficient", guess
  hint(hints, parameter, role)
end

---The same, before any guess that the parameter has from the option that it was given to.
---@param hints Hints
---@param parameter userdata
---@param guess fun(survey: ResponseSurvey): number
function starts.insist(hints, parameter, guess)
  hints[#hints + 1], hints.guessed[parameters.original(parameter)] = parameters.guessed_anew(parameter, guess), true
  class.state(hints[#hints]).field = hints.field
end

---Gives the parameters of a number that have no start one at which the number is near a target.
---@param hints Hints
---@param term Term
---@param target fun(survey: ResponseSurvey): number
function starts.steer(hints, term, target)
  local steered, free = false, graphs.parameters_of { expression.is_number(term) and term or 0 }
  for _, parameter in ipairs(free) do
    local settings = parameters.settings(free, parameter)
    if not (settings.start or settings.guess or hints.guessed[parameter]) then
      hint(hints, parameter, { name = "a coefficient", guess = steered and function() return 1 end
        or function(survey) return solve(term, parameter, target(survey), survey) end })
      steered = true
    end
  end
end

---Starts a polynomial where its range is a fifth of the data's extent, or less.
---@param hints Hints
---@param polynomial Polynomial
---@param degree integer of the sum that it is part of
---@param position integer like factors with equal starts would never part
local function guide_polynomial(hints, polynomial, degree, position)
  if #polynomial == 2 and polynomial[2] == 1 and parameters.is_bare(polynomial[1]) then
    starts.keep_positive(hints, polynomial[1])
  end
  for k, term in ipairs(polynomial) do
    starts.steer(hints, term, function(survey) return (200 * position / survey.diameter ^ 2) ^ (degree + 1 - k) end)
  end
end

---@param hints Hints
---@param tree Tree
---@param position integer
local function guide_sum(hints, tree, position)
  local polynomial = polynomials.of(tree)
  if polynomial then return guide_polynomial(hints, polynomial, math.max(#polynomial - 1, 1), position) end
  if tree.kind == "+" or tree.kind == "-" then
    guide_sum(hints, tree.left, position)
    guide_sum(hints, tree.right, position)
  end
end

---Starts for the parameters of some factors, and bounds for bare shifts and exponents.
---@param product Product
---@param dimension integer
---@param owner string
---@param hints Hints? to add to
---@return Hints
function starts.hints(product, dimension, owner, hints)
  hints = hints or { guessed = {}, owner = owner }
  for position, factor in ipairs(product) do
    if parameters.is_bare(factor.power) then
      local alpha = require("whittle.process.operator.fractional").role(dimension)
      hint(hints, factor.power, { name = "an exponent", lower = alpha.lower / 2, upper = alpha.upper / 2,
        guess = function(survey) return alpha.guess(survey) / 2 end })
    end
    if factor.polynomial then
      guide_polynomial(hints, factor.polynomial, #factor.polynomial - 1, position)
    else
      guide_sum(hints, factor.tree, position)
    end
  end
  return hints
end

return starts
