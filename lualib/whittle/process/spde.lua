-- Processes written as an equation: operator x = noise W.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local equations = require "whittle.process.spacetime.equation"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local geometries = require "whittle.process.geometry"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local lower = require "whittle.process.operator.lower"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local parameters = require "whittle.term.parameter"
local peclet = require "whittle.process.operator.peclet"
local polynomials = require "whittle.process.operator.polynomial"
local processes = require "whittle.process"
local responses = require "whittle.process.operator.response"
local series = require "whittle.process.operator.series"
local spaces = require "whittle.process.operator.space"
local split = require "whittle.process.operator.split"
local starts = require "whittle.process.operator.starts"

local spde = { public = {} }

local OWNER = "w.spde"

---@param side Tree
---@param name string
---@return Product
local function product_of(side, name)
  local product = factors.of(side)
  local number = lower.known(product.number)
  if number and (number == 0 or number - number ~= 0) then
    messages.fail("%s: the %s, '%s', is %s", OWNER, name, operators.show(side.written),
      number == 0 and "zero" or "not finite")
  end
  return product
end

---@param product Product
---@return Term? kappa of the last factor of the form kappa^2 - Laplacian
---@return Term? alpha if no other factor differentiates
local function matern_part(product)
  local found, count = nil, 0
  for _, factor in ipairs(product) do
    if not factors.is_field(factor) then count = count + 1 end
    local polynomial = factor.polynomial
    if polynomial and #polynomial == 2 and polynomial[1] ~= 0 and not polynomials.changes_sign(polynomial) then
      found = factor
    end
  end
  return found and expression.map("sqrt", found.polynomial[1]), found and count == 1 and 2 * found.power or nil
end

---A process with no sparse form has exact variances if it is a fixed function of one Laplacian.
---@param space Space
---@param equation Tree noise / operator
---@param obstacle Obstacle
---@param title string
---@param find fun(): Process? by a series
---@param number Term that scales what it finds
---@return userdata? process if it is such a function
---@return Process? found otherwise
local function without_precision(space, equation, obstacle, title, find, number)
  local found = {}
  local response, culprit = responses.of(equation, found)
  if response then
    -- The whole may be finite where a factor is not. It can then be sampled, though no model can hold it.
    local ok, unit = pcall(find)
    return require("whittle.process.operator.chebyshev").process(space:geometry_of(found.of), response, title,
      ok and unit and not unit.indirect and laws.scaled(number, unit.law) or nil)
  end
  local unit = find()
  if unit then return nil, unit end
  if split.holds(equation, "apply") and #graphs.parameters_of { space.geometry:shifted(0) } > 0 then
    messages.fail("%s: w.op.apply cannot go with parameters to estimate in the Laplacian, such as its anisotropy. "
      .. "Give numbers for them, or write the operator with powers of w.op.laplacian.", OWNER)
  end
  return spaces.refuse(OWNER, obstacle.tree, ("%s. It could be sampled as a fixed function of one Laplacian, but for "
    .. "'%s'.%s"):format(obstacle.reason, operators.show(culprit.written), space.options.noise and ""
    or " An omitted noise is a parameter: give noise = 1."))
end

---@param operator Tree
---@param noise Tree
---@param mesh Mesh
---@return string
local function title_of(operator, noise, mesh)
  return ("SPDE %s x = %s W, on %d vertices"):format(operators.show(operator, 2), operators.show(noise, 2),
    meshes.describe(mesh).vertices)
end

---@param options table
---@param amplitude any the noise
---@param quantities Quantity[]
---@return userdata
local function in_time(options, amplitude, quantities)
  local sides = { operator = operators.tree(options.operator), noise = operators.tree(amplitude) }
  local process = require("whittle.process.spacetime.written").process(options, sides, quantities, OWNER)
  process.title = title_of(sides.operator, sides.noise, options.mesh)
  process.scale = not (options.noise or options.initial) and { parameter = amplitude, power = 1 } or nil
  return processes.new(process)
end

---@param options table
local function refuse_options_of_time(options)
  local name = options.boundary == "open" and 'boundary = "open"'
  for _, option in ipairs(equations.OPTIONS) do name = name or options[option[1]] ~= nil and option[1] end
  if name then messages.fail("%s: %s needs w.op.dt in the operator. Add it, or leave the option out.", OWNER, name) end
end

---@param options table
---@return userdata
local function new(options)
  local mesh, info = options.mesh, meshes.describe(options.mesh)
  local amplitude = options.noise or parameters.new {}
  local role = { name = "amplitude", lower = 0 }
  if parameters.is_bare(amplitude) then amplitude = parameters.adopt(amplitude, role, OWNER) end
  local quantities = { parameters.is_bare(amplitude) and { name = "amplitude", term = amplitude, role = role } or nil }
  if split.holds(operators.tree(amplitude), "dt") then
    messages.fail("%s: the noise, '%s', is white in time and cannot hold w.op.dt", OWNER, tostring(amplitude))
  end
  if split.holds(operators.tree(options.operator), "dt") then return in_time(options, amplitude, quantities) end
  refuse_options_of_time(options)
  local operator = spaces.bind(operators.tree(options.operator), mesh, OWNER)
  local noise = spaces.bind(operators.tree(amplitude), mesh, OWNER)
  local product = factors.times(factors.inverse(product_of(noise, "noise")), product_of(operator, "operator"))
  local title = title_of(operator.written, noise.written, mesh)
  local hints = starts.hints(product, info.dimension, OWNER)
  local kappa, alpha = matern_part(product)
  options.alpha = type(alpha) == "number" and alpha or nil
  local space, number = spaces.new(options, OWNER, kappa), product.number
  product.number = 1
  local unit, obstacle = lower.attempt(space, product)
  if not unit then
    local direct
    direct, unit = without_precision(space, { kind = "/", left = noise, right = operator }, obstacle, title,
      function() return series.attempt(space, product) end, number)
    if direct then return direct end
    alpha = nil
  end

  peclet.check(space, product)
  starts.steer(hints, number, function(survey) return starts.sd(unit, survey) / survey.sd end)
  local process = { title = title, mesh = mesh, law = laws.scaled(number, unit.law), basis = unit.basis, hints = hints,
    indirect = unit.indirect, reflects = unit.reflects, left_out = unit.left_out,
    quantities = quantities }
  table.move(space.geometry.quantities, 1, #space.geometry.quantities, #quantities + 1, quantities)
  if not options.noise then
    process.scale = { parameter = amplitude, power = 1 }
    class.state(amplitude).guess = function(survey)
      local rest = graphs.evaluate(number, setmetatable({ [amplitude] = 1 }, { __index = survey.starts }))[1]
      return survey.sd * math.abs(rest) / starts.sd(unit, survey)
    end
  end
  if type(alpha) == "number" and alpha > info.dimension / 2 and not space.geometry.stretched
    and #space.diffusions == 0 then
    process.range = math.sqrt(8 * alpha - 4 * info.dimension) / kappa
  end
  return processes.new(process)
end

local SIDE = "operator|" .. processes.COEFFICIENT

spde.public.spde = api.define({
  name = OWNER,
  makes = "process",
  summary = "The process x that solves operator x = noise W, where W is white noise.",
  details = "Operators are made of w.op.dt, w.op.laplacian, w.op.diffusion, w.op.advection and w.op.apply, with "
    .. "numbers, parameters, fields and + - * / ^. In A * B, B acts first; A / B is the inverse of B after A. "
    .. "An operator that sends constants to zero gives an intrinsic field, whose mean over the mesh is zero. "
    .. "With w.op.dt the process evolves, as w.advection_diffusion does.",
  options = equations.with_options({
    { "mesh", "mesh", "a line, a plane, a surface or a volume", required = true },
    { "operator", SIDE, "what acts on x", required = true },
    { "noise", SIDE .. "|list", "what acts on the white noise; if omitted, a number called amplitude is estimated" },
    { "boundary", { "open", "neumann", "dirichlet", "robin", "periodic", "free" }, "the condition at the mesh's "
      .. "boundary; by default neumann, which reflects, or with w.op.dt open, which also lets a flow in and out" },
  }, geometries.OPTIONS),
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 30, ny = 30 }
local operator = (25 - w.op.laplacian) * (100 - w.op.laplacian)
print(w.spde{ mesh = mesh, operator = operator, noise = 2000 }:sample{ seed = 1 })]],
}, new)

return spde
