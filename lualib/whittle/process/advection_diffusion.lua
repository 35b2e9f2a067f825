-- The advection-diffusion fields of Clarotto, Allard, Romary and Desassis, and of Pereira on surfaces.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local barriers = require "whittle.process.geometry.barrier"
local equations = require "whittle.process.spacetime.equation"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local laplacian = require("whittle.process.operator").public.laplacian
local media = require "whittle.process.geometry.medium"
local matern = require "whittle.process.matern"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"
local operators = require "whittle.process.operator"
local principal = require "whittle.process.geometry.principal"
local processes = require "whittle.process"
local recipes = require "whittle.process.recipe"
local scales = require "whittle.process.spacetime.scales"
local schedules = require "whittle.process.spacetime.schedule"
local starts = require "whittle.process.spacetime.starts"
local transports = require "whittle.process.spacetime.transport"
local velocities = require "whittle.process.spacetime.velocity"

local advection_diffusion = { public = {} }

local OWNER = "w.advection_diffusion"
local HIGHEST_ORDER = 4
-- Saved files name a parameter after the first quantity that holds it, so this order is part of their format.
local SCALES = { "sigma", "amplitude", "range", "kappa", "memory", "c" }
-- What a fit always prints, and what each gives its name up to.
local YIELDS = { range = "parameters", sigma = "parameters", memory = "all", drift = "all", speed = "all" }

kinds.define("order", ("a number from 0 to %d"):format(HIGHEST_ORDER), function(value)
  return type(value) == "number" and value >= 0 and value <= HIGHEST_ORDER and (math.tointeger(value) or value) or nil
end)

---The share of the stationary variance that is left when a diffusion is added along the flow. It is the mean of
---1 / (1 + added xi^2 / drift) over the spectrum, where xi is the frequency along the flow; exact for alpha <= 1.
---@param added Term over the diffusivity; for alpha = 0, times kappa^2
---@param alpha number
---@param nu number
---@param dimension integer
---@return Term
local function variance_kept(added, alpha, nu, dimension)
  local count = 400
  local angles = (array.range(1, count) - 0.5) * (math.pi / 2 / count)
  local weights = array.map("cos", angles) ^ (alpha == 0 and 2 * nu - 1 or 2 * nu + dimension - 2)
  return expression.total(weights / array.sum(weights) / (1 + added * array.map(alpha == 0 and "tan" or "sin",
    angles) ^ 2))
end

---@param motion Motion
---@param kappa Term
---@param c Term
---@param alpha number
---@param nu number
---@return Term share of the sd that stabilisation leaves
local function damping(motion, kappa, c, alpha, nu)
  local carrier, geometry = motion.carrier, motion.space.geometry
  if not carrier or nu <= 0 or carrier.stabilisation == "none" then return 1 end
  local added = transports.added_diffusion(carrier, motion.velocity)
  added = alpha == 0 and added * c * carrier.frames:on_cells(kappa ^ 2) / motions.diffusivity(geometry)
    or added / carrier.diffusivity
  return variance_kept(motions.mean(motion, added), alpha, nu, geometry.info.dimension) ^ 0.5
end

---@class Advective: Stage
---@field terms table<string, Term> its scales, but for the flow
---@field flow? Flow as it was given

---The equation at one time.
---@param space Space
---@param take Take
---@param given any the flow
---@param scaling Scaling
---@param by_drift boolean it is the drift, and not the velocity
---@return Advective
local function stage_of(space, take, given, scaling, by_drift)
  local options, frames = scaling.options, space.frames
  local kappa, range = scales.of_space(scaling, take)
  local c, memory = scales.of_time(scaling, take, kappa)
  local flow = given and velocities.read(given, frames, OWNER, by_drift and "drift" or nil) or nil
  local drift = flow and (by_drift and flow.velocity or velocities.over(frames, flow.velocity, c))
  local base = kappa ^ 2 - laplacian
  local motion = motions.new(space, operators.tree(base ^ options.alpha / c), drift, options)
  local unit_sd = scales.unit_sd(space.geometry, kappa, scaling.order)
  local amplitude, sigma, by_sigma = scales.of_values(scaling, take, unit_sd,
    damping(motion, kappa, c, options.alpha, scaling.nu))
  local colour = base ^ (-options.noise_alpha / 2)
  return {
    motion = motion,
    noise = operators.tree(amplitude / c ^ 0.5 * colour),
    first_noise = by_sigma and operators.tree(sigma / unit_sd / c ^ 0.5 * colour) or nil,
    flow = flow,
    terms = { kappa = scaling.order > 0 and kappa or nil, c = c, amplitude = amplitude, range = range, memory = memory,
      sigma = sigma },
  }
end

---@param scaling Scaling
---@param schedule Schedule
---@param quantities Quantity[] gets the options that keep one value for all time
---@param by_drift boolean
---@return fun(time: number): Advective
local function stages(scaling, schedule, quantities, by_drift)
  local options, flow_name = scaling.options, by_drift and "drift" or "velocity"
  local space_at, constants, given = motions.spaces(options, schedule), {}, { flow = options[flow_name] }
  for _, name in ipairs(SCALES) do given[name] = options[name] end
  if given.flow == true or given.flow == nil and options.scheme ~= "exact" then
    local info = meshes.describe(options.mesh)
    given.flow = info.snap and velocities.unknown(1, flow_name)[1] or velocities.unknown(info.ambient, flow_name)
  end
  options.varies = schedule:varies { given, options.diffusion, options.anisotropy }
  local remembered = schedules.remembering(function(space, now)
    local recipe = recipes.new(setmetatable({ mesh = options.mesh }, { __index = now }), OWNER)
    return stage_of(space, function(name, role)
      if constants[name] then return constants[name] end
      local term = recipe:take(name, role)
      if not schedule:varies(given[name]) then
        constants[name], quantities[#quantities + 1] = term, recipe.quantities[#recipe.quantities]
      end
      return term
    end, now.flow, scaling, by_drift)
  end)
  return function(time) return remembered(space_at(time), schedule:at(given, time)) end
end

---The constant flow as it was given, and then under its other name.
---@param stage Advective
---@param by_drift boolean
---@return Quantity[]
local function flow_quantities(stage, by_drift)
  local constant, c, other = stage.flow.constant, stage.terms.c, {}
  local speed = { name = "speed", term = motions.speed(stage.motion), derived = true }
  if not constant then return { speed } end
  starts.guide_velocity(constant, by_drift and 1 or c)
  for k, along in ipairs(constant) do other[k] = by_drift and along * c or along / c end
  local list = { velocities.quantity(by_drift and "drift" or "velocity", constant),
    velocities.quantity(by_drift and "velocity" or "drift", other), speed }
  list[2].derived = true
  return list
end

---Adds what follows from the options, and keeps one value for all time.
---@param quantities Quantity[]
---@param stage Advective
---@param changes fun(...: string): boolean whether any of those options changes with time
---@param by_drift boolean
local function add_derived(quantities, stage, changes, by_drift)
  local taken, is_stabilised = {}, stage.motion.carrier and stage.motion.carrier.stabilisation ~= "none"
  for _, quantity in ipairs(quantities) do taken[quantity.name] = true end
  local in_space, in_flow = changes("kappa", "range"), changes("drift", "velocity")
  local in_values = in_space or changes("sigma", "amplitude", "diffusion", "anisotropy") or is_stabilised and in_flow
  local changing = { sigma = in_values, amplitude = in_values, range = in_space, kappa = in_space, memory = in_space,
    c = in_space }
  for _, name in ipairs(SCALES) do
    if stage.terms[name] and not (taken[name] or changing[name]) then
      quantities[#quantities + 1] = { name = name, term = stage.terms[name], derived = true }
    end
  end
  for _, quantity in ipairs(stage.flow and not in_flow and flow_quantities(stage, by_drift) or {}) do
    local leans_on_c = quantity.name == "velocity" and by_drift or quantity.name ~= "velocity" and not by_drift
    if not (leans_on_c and in_space and taken.memory) then quantities[#quantities + 1] = quantity end
  end
  for _, quantity in ipairs(quantities) do
    quantity.yields, quantity.shown = YIELDS[quantity.name], YIELDS[quantity.name] ~= nil
  end
end

---@param options table
---@return userdata
local function new(options)
  local ranges = principal.take(options, matern.range_role(options.mesh), OWNER)
  equations.settle_scheme(options, OWNER)
  local info, schedule, quantities = meshes.describe(options.mesh), schedules.new(options, OWNER), {}
  local function changes(...)
    for _, name in ipairs { ... } do
      if schedule:varies(options[name]) then return true end
    end
    return false
  end
  local scaling = scales.new(options, info.dimension, OWNER, not changes("kappa", "range", "diffusion", "anisotropy"))
  options.varies_at_rest = not scaling.steady or changes("sigma", "amplitude")
  local by_drift = options.drift ~= nil or scaling.physical and options.velocity == nil
  local stage_at = stages(scaling, schedule, quantities, by_drift)
  local first = stage_at(schedule.first)
  local terms, scale = first.terms, nil
  for _, quantity in ipairs(quantities) do
    if quantity.name == "sigma" or quantity.name == "amplitude" then scale = quantity.term end
  end
  add_derived(quantities, first, changes, by_drift)

  local process = equations.process(stage_at, schedule, options, quantities)
  process.title = ("advection-diffusion process, alpha = %g, noise_alpha = %g, on %d vertices"):format(options.alpha,
    options.noise_alpha, info.vertices)
  process.range = not first.motion.space.geometry.stretched and options.amplitude ~= 0 and terms.range or nil
  process.sigma = terms.sigma
  process.scale = not (options.amplitude or options.sigma or options.initial)
    and { parameter = scale, power = 1 } or nil
  first.motion.unscaled = not by_drift and not (options.c or options.memory) and first.flow or nil
  principal.report(process, ranges)
  return processes.new(process)
end

local CHANGING = processes.COEFFICIENT .. "|list"

advection_diffusion.public.advection_diffusion = api.define({
  name = OWNER,
  makes = "process",
  summary = "A field that drifts, spreads and is renewed in time.",
  details = "It solves dx/dt + ((kappa^2 - div H grad)^alpha + velocity . grad) x / c = amplitude / sqrt(c) * "
    .. "(kappa^2 - div H grad)^(-noise_alpha/2) W. Give range, sigma, memory and drift, or in place of each the "
    .. "equation's kappa, amplitude, c or velocity. What is omitted is estimated. The first slice has the stationary "
    .. "law without advection. All but memory and c may change with time, and so may diffusion and anisotropy: each "
    .. "may be or hold a function of place and time, a field with times, or { at = function(time) ... end }.",
  options = equations.with_options({
    { "mesh", "mesh", "with padding around the data", required = true },
    { "range", CHANGING, "the distance at which the correlation within a slice is near 0.13" },
    { "sigma", CHANGING, "the stationary sd" },
    { "memory", "number|parameter", "the time in which the broadest features fade by 1/e: c / kappa^(2 alpha)" },
    { "drift", "any", "how far features move in a unit of time, such as a wind: a vector, a vector field, a function "
      .. "of place and time, { potential, stream } or false; a constant one is estimated if it is true or omitted" },
    { "kappa", CHANGING, "instead of range: sqrt(8 nu) / range" },
    { "amplitude", CHANGING, "instead of sigma: the papers' tau" },
    { "c", "number|parameter", "instead of memory: the papers' time scale" },
    { "velocity", "any", "instead of drift, and in the same forms: the papers' gamma, which is drift times c" },
    { "alpha", "order", "the order of the diffusion", default = 1 },
    { "noise_alpha", "order", "the smoothness of the noise; 0 is white", default = 2 },
    { "boundary", { "open", "neumann", "dirichlet", "periodic" }, "open lets the flow in and out; neumann is the "
      .. "papers'", default = "open" },
  }, table.move(barriers.OPTIONS, 1, #barriers.OPTIONS, #media.OPTIONS + 1, { table.unpack(media.OPTIONS) })),
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 10 }, y = { 0, 10 }, nx = 20, ny = 20 }
print(w.advection_diffusion{ mesh = mesh, times = { 1, 2, 3 }, range = 4, sigma = 1, memory = 2, drift = { 1, 0 } })]],
}, new)

return advection_diffusion
