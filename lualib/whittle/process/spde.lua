-- Processes written as an equation: operator x = source + noise W.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local equations = require "whittle.process.equation"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local geometries = require "whittle.process.geometry"
local graphs = require "whittle.term.graph"
local in_time = require "whittle.process.spacetime.equation"
local kinds = require "whittle.base.kinds"
local laws = require "whittle.law"
local lower = require "whittle.process.operator.lower"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local peclet = require "whittle.process.operator.peclet"
local pencils = require "whittle.process.equation.pencil"
local polynomials = require "whittle.process.operator.polynomial"
local processes = require "whittle.process"
local responses = require "whittle.process.operator.response"
local series = require "whittle.process.operator.series"
local spaces = require "whittle.process.operator.space"
local split = require "whittle.process.operator.split"
local starts = require "whittle.process.operator.starts"
local statements = require "whittle.process.equation.statement"
local systems = require "whittle.process.equation.system"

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

---@param statement Statement
---@return string
local function title_of(statement)
  local names, first, noise = statement.names, statement.inputs[1], statement.noises[1]
  local right = { first and first.kind == "source" and "source" or nil }
  if names[2] then
    return ("SPDE of %s: %s, on %d vertices"):format(messages.list(names), systems.title(statement.operator),
      meshes.describe(statement.options.mesh).vertices)
  end
  right[#right + 1] = (noise or not right[1]) and operators.show(noise or operators.tree(0), 2) .. " W" or nil
  return ("SPDE %s x = %s, on %d vertices"):format(operators.show(statement.operator[1][1], 2),
    table.concat(right, " + "), meshes.describe(statement.options.mesh).vertices)
end

---@param options table
local function refuse_options_of_time(options)
  local name = options.initial_rate ~= nil and "initial_rate"
  for _, option in ipairs(in_time.OPTIONS) do
    name = name or option[1] ~= "conservative" and options[option[1]] ~= nil and option[1]
  end
  if name then messages.fail("%s: %s needs w.op.dt in the operator. Add it, or leave the option out.", OWNER, name) end
end

---@param statement Statement of one equation in space, which gains its space
---@return Process process that its noise alone gives
local function centred_in_space(statement)
  local options, quantities = statement.options, statement.quantities
  local mesh, info = options.mesh, meshes.describe(options.mesh)
  local operator = spaces.bind(statement.operator[1][1], mesh, OWNER)
  local noise = spaces.bind(statement.noises[1] or operators.tree(0), mesh, OWNER)
  local product = factors.times(factors.inverse(product_of(noise, "noise")), product_of(operator, "operator"))
  local hints = starts.hints(product, info.dimension, OWNER)
  local kappa, alpha = matern_part(product)
  options.alpha = type(alpha) == "number" and alpha or nil
  local space, number = spaces.new(options, OWNER, kappa), product.number
  function statement.space_at() return space end
  product.number = 1
  local unit, obstacle = lower.attempt(space, product)
  if not unit then
    local direct
    direct, unit = without_precision(space, { kind = "/", left = noise, right = operator }, obstacle,
      title_of(statement), function() return series.attempt(space, product) end, number)
    if direct then return class.state(direct) end
    alpha = nil
  end

  peclet.check(space, product)
  starts.steer(hints, number, function(survey) return starts.sd(unit, survey) / survey.sd end)
  local process = { mesh = mesh, law = laws.scaled(number, unit.law), basis = unit.basis, hints = hints,
    indirect = unit.indirect, reflects = unit.reflects, left_out = unit.left_out,
    quantities = quantities }
  table.move(space.geometry.quantities, 1, #space.geometry.quantities, #quantities + 1, quantities)
  if not options.noise then
    local amplitude = noise.value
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
  return process
end

---@param statement Statement
---@return Process
local function in_space(statement)
  local options = statement.options
  refuse_options_of_time(options)
  if statement.is_open then options.boundary = nil end
  local has_own_flow = statement.is_open or options.conservative
    or options.barrier and statement.inputs[1] and split.holds(statement.operator[1][1], "advection")
  if not (options.fields or statement.inputs[1] or has_own_flow) then return centred_in_space(statement) end
  if options.fields or has_own_flow or not statement.noises[1] then
    local kappa = not options.fields
      and matern_part(product_of(spaces.bind(statement.operator[1][1], options.mesh, OWNER), "operator")) or nil
    local space = spaces.new(options, OWNER, kappa)
    function statement.space_at() return space end
    return equations.process(statement)
  end
  local centred = centred_in_space(statement)
  if centred.unfit then messages.fail("%s: with a source or boundary values, the noise %s", OWNER, centred.unfit) end
  centred.hints = nil
  return equations.process(statement, centred)
end

---@param statement Statement that evolves
---@return boolean whether it is one equation, in which only a coefficient multiplies dt
local function is_of_first_order(statement)
  local schedule = assert(statement.schedule)
  if statement.options.fields then return false end
  local tree = spaces.bind(schedule:at(statement.operator[1][1], schedule.first), statement.options.mesh, OWNER)
  local pencil = pencils.of(tree, OWNER)
  return #pencil <= 2 and (not pencil[2] or pencils.multiplier(pencil[2]) ~= nil)
end

---@param statement Statement that evolves
---@return Process
local function evolving(statement)
  local options, noise = statement.options, statement.noises[1]
  local first = class.name(options.initial) == "process" and class.state(options.initial)
  local is_simple = is_of_first_order(statement)
  if not is_simple and (options.stabilisation or (options.scheme or "midpoint") ~= "midpoint") then
    messages.fail("%s: a system, or a higher order in time, is stepped by the midpoint rule alone. Leave out scheme "
      .. "and stabilisation.", OWNER)
  end
  if options.initial_rate ~= nil and options.initial == nil then
    messages.fail("%s: initial_rate needs initial", OWNER)
  end
  in_time.settle_scheme(options, OWNER)
  statement.space_at = require("whittle.process.spacetime.motion").spaces(options, assert(statement.schedule))
  -- The steps of the noise can start from a process that is a plain law.
  local has_law = is_simple and noise and first and not first.solve
  local is_plain = is_simple and not (statement.inputs[1] or options.initial_rate) and (has_law or not first)
    and not (type(options.initial) == "table" and type(options.initial[1]) ~= "number")
  local centred
  if is_plain or is_simple and noise then
    local own = is_plain and options or copy(options)
    if not (is_plain or has_law) then own.initial = options.initial and 0 end
    centred = require("whittle.process.spacetime.written").process(statement, own)
    centred.scale = not (options.noise or options.initial) and { parameter = noise.value, power = 1 } or nil
  end
  if is_plain and centred.solve then equations.guide(centred, statement) end
  if is_plain then return centred end
  for _, kind in ipairs { "initial_rate", not has_law and "initial" or nil } do
    local list = statements.inputs(statement, kind)
    table.move(list, 1, #list, #statement.inputs + 1, statement.inputs)
  end
  return equations.process(statement, centred)
end

---@param options table
---@return userdata
local function new(options)
  local statement = statements.read(options, OWNER)
  local process = statement.schedule and evolving(statement) or in_space(statement)
  process.title = title_of(statement)
  return processes.new(process)
end

local BOUNDARIES = { "open", "neumann", "dirichlet", "robin", "periodic", "free" }

kinds.define("boundary", kinds.phrase(BOUNDARIES) .. " or a list of parts", function(value, label)
  return type(value) == "table" and next(value) and value or kinds.check(BOUNDARIES, value, label)
end)

local INPUT = "process|list|" .. processes.COEFFICIENT

spde.public.spde = api.define({
  name = OWNER,
  makes = "process",
  summary = "The process x that solves operator x = source + noise W, where W is white noise.",
  details = "Operators are made of w.op.dt, w.op.laplacian, w.op.diffusion, w.op.advection and w.op.apply, with "
    .. "numbers, parameters, fields and + - * / ^. In A * B, B acts first; A / B is the inverse of B after A. "
    .. "An operator that sends constants to zero gives an intrinsic field, whose mean over the mesh is zero. "
    .. "With w.op.dt the process evolves, as w.advection_diffusion does. With fields it is a system, and then noise, "
    .. "source and initial have an item for each field, in their order or by name.",
  options = in_time.with_options({
    { "mesh", "mesh", "a line, a plane, a surface or a volume", required = true },
    { "operator", "operator|list|" .. processes.COEFFICIENT, "what acts on x; for a system, a row for each equation",
      required = true },
    { "noise", "operator|list|" .. processes.COEFFICIENT,
      "what acts on the white noise, or 0 for none; if omitted, a number called "
      .. "amplitude is estimated" },
    { "source", INPUT, "known, with parameters, or a process; { points, rate } for wells and stacks; or a list of "
      .. "such terms, which add up" },
    { "fields", "names", "of the unknowns of a system" },
    { "boundary", "boundary", "the condition at the mesh's boundary; by default neumann, which reflects, or with "
      .. "w.op.dt or conservative open, which also lets a flow in and out. Each part is { where, value } or { where, "
      .. "flux }, and may "
      .. 'have field, name and inside. "open" or "neumann" among the parts is for the rest' },
    { "initial", INPUT, "the first slice's law, as a spatial process, or its values; by default the stationary law "
      .. "without advection, about the steady solution" },
    { "initial_rate", INPUT, "for a second order in time, dx/dt at a first slice that is given; zero by default" },
  }, geometries.OPTIONS),
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 30, ny = 30 }
local operator = (25 - w.op.laplacian) * (100 - w.op.laplacian)
print(w.spde{ mesh = mesh, operator = operator, noise = 2000 }:sample{ seed = 1 })]],
}, new)

return spde
