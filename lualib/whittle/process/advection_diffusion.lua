-- The advection-diffusion fields of Clarotto, Allard, Romary and Desassis, and of Pereira on surfaces.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local equations = require "whittle.process.spacetime.equation"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local laplacian = require("whittle.process.operator").public.laplacian
local matern = require "whittle.process.matern"
local media = require "whittle.process.geometry.medium"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local motions = require "whittle.process.spacetime.motion"
local operators = require "whittle.process.operator"
local processes = require "whittle.process"
local recipes = require "whittle.process.recipe"
local schedules = require "whittle.process.spacetime.schedule"
local starts = require "whittle.process.spacetime.starts"
local transports = require "whittle.process.spacetime.transport"
local velocities = require "whittle.process.spacetime.velocity"

local advection_diffusion = { public = {} }

local OWNER = "w.advection_diffusion"
local HIGHEST_ORDER = 4

kinds.define("order", ("a whole number from 0 to %d"):format(HIGHEST_ORDER), function(value)
  return type(value) == "number" and value >= 0 and value <= HIGHEST_ORDER and math.tointeger(value) or nil
end)

---The share of the stationary variance that is left when a diffusion is added along the flow. It is the mean of
---1 / (1 + added xi^2 / drift) over the spectrum, where xi is the frequency along the flow; exact for alpha <= 1.
---@param added Term over the diffusivity; for alpha = 0, times kappa^2
---@param alpha integer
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
---@param alpha integer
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

---@param geometry Geometry
---@param kappa Term
---@param order integer
---@return Term sd for a unit amplitude and no flow; a guide only, if the field is too rough to have one
local function unit_sd_of(geometry, kappa, order)
  local dimension = geometry.info.dimension
  local nu = order - dimension / 2
  local gammas = expression.map("lgamma", nu > 0 and nu or 0.5) - expression.map("lgamma", math.max(order, 1))
  return expression.map("exp", gammas / 2) / (math.sqrt(2) * (4 * math.pi) ^ (dimension / 4)) * kappa ^ -nu
    * geometry.spread ^ -0.5
end

---The equation at one time, with `terms`: its kappa, c, amplitude, sigma and range; and `flow`.
---@param space Space
---@param take fun(name: string, role: table): Term
---@param given any the velocity
---@param options table
---@return Stage
local function stage_of(space, take, given, options)
  local alpha, order = options.alpha, options.alpha + options.noise_alpha
  local nu = order - space.geometry.info.dimension / 2
  local reach = math.sqrt(8 * (nu > 0 and nu or 0.5))
  local kappa = order > 0 and take("kappa", matern.kappa_role(options.mesh, reach)) or 1
  if type(kappa) == "number" and (kappa ^ (2 * order) == 0 or kappa ^ (2 * order) == math.huge) then
    processes.fail_to_compute()
  end
  -- The field's memory is c / kappa^(2 alpha).
  local c = take("c", { lower = 0,
    guess = function(survey) return starts.memory(survey) * survey.start(kappa ^ (2 * alpha)) end })
  if not expression.is_number(c) then messages.fail("%s: c must be one value. Let kappa vary instead.", OWNER) end

  local flow, velocity = given and velocities.read(given, space.frames, OWNER), given and {} or nil
  for a, along in ipairs(flow and flow.velocity or {}) do velocity[a] = along / c end
  local base = kappa ^ 2 - laplacian
  local motion = motions.new(space, operators.tree(base ^ alpha / c), velocity, options)

  local unit_sd, kept = unit_sd_of(space.geometry, kappa, order), damping(motion, kappa, c, alpha, nu)
  local sigma = options.sigma and take("sigma", { lower = 0, guess = function(survey) return survey.sd end })
  local amplitude = sigma and sigma / (unit_sd * kept) or take("amplitude", {
    lower = not (options.amplitude == 0 and options.initial) and 0 or nil,
    guess = function(survey) return survey.sd / survey.start(unit_sd) end,
  })
  local colour = base ^ (-options.noise_alpha / 2)
  return {
    motion = motion,
    noise = operators.tree(amplitude / c ^ 0.5 * colour),
    first_noise = sigma and operators.tree(sigma / unit_sd / c ^ 0.5 * colour) or nil,
    flow = flow,
    terms = { c = c, amplitude = amplitude, range = nu > 0 and reach / kappa or nil,
      sigma = sigma or nu > 0 and amplitude * unit_sd * kept or nil },
  }
end

---@param options table
---@param schedule Schedule
---@param quantities Quantity[] gets the options that keep one value for all time
---@return fun(time: number): Stage
local function stages(options, schedule, quantities)
  local space_at, constants = motions.spaces(options, schedule), {}
  local given = { kappa = options.kappa, c = options.c, amplitude = options.amplitude, sigma = options.sigma,
    velocity = options.velocity }
  if given.velocity == nil and options.scheme ~= "exact" then
    given.velocity = velocities.unknown(meshes.describe(options.mesh).ambient)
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
    end, now.velocity, options)
  end)
  return function(time) return remembered(space_at(time), schedule:at(given, time)) end
end

---@param options table
---@return userdata
local function new(options)
  local info, order = meshes.describe(options.mesh), options.alpha + options.noise_alpha
  if options.sigma and options.amplitude then messages.fail("%s takes amplitude or sigma, not both", OWNER) end
  if options.sigma and order <= info.dimension / 2 then
    messages.fail("%s: with alpha + noise_alpha = %d on this mesh the field has no sigma. Give amplitude.", OWNER,
      order)
  end
  local schedule, quantities = schedules.new(options, OWNER), {}
  local stage_at = stages(options, schedule, quantities)
  local first = stage_at(schedule.first)
  local terms, flow = first.terms, first.flow
  for _, name in ipairs(options.varies and {} or { options.sigma and "amplitude" or "sigma", "range" }) do
    quantities[#quantities + 1] = terms[name] and { name = name, term = terms[name], derived = true }
  end
  if flow and not schedule:varies(options.velocity) then
    quantities[#quantities + 1] = flow.quantity
    starts.guide_velocity(flow.constant, terms.c)
  end

  local process = equations.process(stage_at, schedule, options, quantities)
  process.title = ("advection-diffusion process, alpha = %d, noise_alpha = %d, on %d vertices"):format(options.alpha,
    options.noise_alpha, info.vertices)
  process.range = not first.motion.space.geometry.stretched and options.amplitude ~= 0 and terms.range or nil
  process.sigma = terms.sigma
  process.scale = not (options.amplitude or options.sigma or options.initial)
    and { parameter = terms.amplitude, power = 1 } or nil
  return processes.new(process)
end

local CHANGING = processes.COEFFICIENT .. "|list"

advection_diffusion.public.advection_diffusion = api.define({
  name = OWNER,
  makes = "process",
  summary = "A field that drifts, spreads and is renewed in time.",
  details = "It solves dx/dt + ((kappa^2 - div H grad)^alpha + velocity . grad) x / c = amplitude / sqrt(c) * "
    .. "(kappa^2 - div H grad)^(-noise_alpha/2) W. Features move at velocity / c and fade in the time "
    .. "c / kappa^(2 alpha). The first slice has the stationary law without advection. What is omitted is estimated. "
    .. "kappa, amplitude, sigma, velocity, diffusion and anisotropy may change with time: each may be or hold a "
    .. "function of place and time, a field with times, or { at = function(time) ... end }.",
  options = equations.with_options({
    { "mesh", "mesh", "with padding upstream of the data", required = true },
    { "kappa", CHANGING, "the inverse of a length" },
    { "c", "number|parameter", "the time scale" },
    { "amplitude", CHANGING, "the papers' tau" },
    { "sigma", CHANGING, "instead of amplitude: the stationary sd, stabilisation allowed for" },
    { "alpha", "order", "the order of the diffusion", default = 1 },
    { "noise_alpha", "order", "the smoothness of the noise; 0 is white", default = 2 },
    { "velocity", "any", "a vector, a vector field, a function of place and time, { potential, stream } or false; "
      .. "a constant one is estimated if omitted" },
    { "boundary", { "open", "neumann", "dirichlet", "periodic" }, "open lets in zero; neumann is the papers'",
      default = "open" },
  }, media.OPTIONS),
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 10 }, y = { 0, 10 }, nx = 20, ny = 20 }
print(w.advection_diffusion{ mesh = mesh, times = { 1, 2, 3 }, kappa = 1, c = 2, sigma = 1, velocity = { 2, 0 } })]],
}, new)

return advection_diffusion
