-- The advection-diffusion fields of Clarotto, Allard, Romary and Desassis, and of Pereira on surfaces.
local api = require "whittle.api"
local array = require "whittle.array"
local cells = require "whittle.geometry.cells"
local evolutions = require "whittle.spacetime.evolution"
local expression = require "whittle.expression"
local geometries = require "whittle.geometry"
local kinds = require "whittle.kinds"
local laws = require "whittle.law"
local matern = require "whittle.process.matern"
local media = require "whittle.geometry.medium"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local processes = require "whittle.process"
local starts = require "whittle.spacetime.starts"
local tensors = require "whittle.geometry.tensor"
local transports = require "whittle.spacetime.transport"
local velocities = require "whittle.spacetime.velocity"
require "whittle.spacetime.timeline"

local advection_diffusion = { public = {} }

local OWNER = "w.advection_diffusion"
local HIGHEST_ORDER = 4

kinds.define("order", ("a whole number from 0 to %d"):format(HIGHEST_ORDER), function(value)
  return type(value) == "number" and value >= 0 and value <= HIGHEST_ORDER and math.tointeger(value) or nil
end)

---The law with covariance (M^-1 K)^-order M^-1.
---@param geometry Geometry
---@param matrix Term K
---@param order integer
---@return Law
local function inverse_power(geometry, matrix, order)
  local law = order % 2 == 0 and geometry.white or laws.with_precision(matrix, geometry.places)
  for _ = 1, order // 2 do law = laws.solved(matrix, laws.scaled(1 / geometry.mass, law)) end
  return law
end

---M (M^-1 K)^order.
---@param geometry Geometry
---@param matrix Term K
---@param order integer
---@return Term
local function power(geometry, matrix, order)
  if order == 0 then return expression.diagonal(geometry.mass) end
  local product = matrix
  for _ = 2, order do product = matrix * (expression.diagonal(1 / geometry.mass) * product) end
  return product
end

---@param frames Cells
---@param term Term one value, or one for each cell
---@return Term
local function mean_over(frames, term)
  if expression.is_number(term) then return term end
  return expression.total(frames.measures * term) / frames.info.measure
end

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

---@param options table
---@return userdata
local function new(options)
  local mesh, alpha, order = options.mesh, options.alpha, options.alpha + options.noise_alpha
  local info, quantities, terms = meshes.describe(mesh), {}, {}
  local nu = order - info.dimension / 2
  if options.sigma and options.amplitude then messages.fail("%s takes amplitude or sigma, not both", OWNER) end
  if options.sigma and nu <= 0 then
    messages.fail("%s: with alpha + noise_alpha = %d on this mesh the field has no sigma. Give amplitude.", OWNER,
      order)
  end

  ---@param name string
  ---@param role table
  local function take(name, role)
    role.name, role.lower = name, 0
    terms[name] = processes.coefficient(options[name], role, mesh, OWNER)
    quantities[#quantities + 1] = { name = name, term = terms[name], role = role }
  end

  local guide = nu > 0 and nu or 0.5
  local reach = math.sqrt(8 * guide)
  if order > 0 then take("kappa", matern.kappa_role(mesh, reach)) end
  local kappa = terms.kappa or 1
  -- The field's memory is c / kappa^(2 alpha).
  take("c", { guess = function(survey) return starts.memory(survey) * survey.start(kappa ^ (2 * alpha)) end })
  local c = terms.c
  if not expression.is_number(c) then messages.fail("%s: c must be one value. Let kappa vary instead.", OWNER) end

  local is_open = options.boundary == "open"
  local geometry = geometries.new(setmetatable({ boundary = is_open and "neumann" or nil }, { __index = options }),
    OWNER)
  local medium, matrix = geometry.medium, geometry:shifted(kappa ^ 2)
  local frames = medium and medium.cells or cells.new(mesh)
  local diffusivity = medium and tensors.sum(info.dimension, function(a) return medium.diffusion[a][a] end)
    / (info.dimension * medium.density) or 1
  local carrier = { geometry = geometry, frames = frames, conservative = options.conservative, open = is_open,
    stabilisation = options.stabilisation,
    diffusivity = alpha == 0 and 0 or alpha == 1 and diffusivity or alpha * frames:on_cells(kappa ^ (2 * alpha - 2))
      * diffusivity }
  local flow = options.velocity ~= false and velocities.read(options.velocity, frames, OWNER) or nil
  starts.guide_velocity(flow and flow.constant, c)
  local first_velocity = flow and flow.at(options.times and options.times.times[1] or 0)

  -- Without the flow, sigma = amplitude * unit_sd.
  local gammas = expression.map("lgamma", guide) - expression.map("lgamma", math.max(order, 1))
  local unit_sd = expression.map("exp", gammas / 2) / (math.sqrt(2) * (4 * math.pi) ^ (info.dimension / 4))
    * kappa ^ -nu * geometry.spread ^ -0.5
  local damping = 1
  if flow and nu > 0 and options.stabilisation ~= "none" then
    local added = transports.added_diffusion(carrier, first_velocity)
    added = alpha == 0 and added * frames:on_cells(kappa ^ 2) / diffusivity or added / carrier.diffusivity
    damping = variance_kept(mean_over(frames, added), alpha, nu, info.dimension) ^ 0.5
  end
  if options.sigma then
    take("sigma", { guess = function(survey) return survey.sd end })
  else
    take("amplitude", { guess = function(survey) return survey.sd / survey.start(unit_sd) end })
  end
  local amplitude = terms.amplitude or terms.sigma / (unit_sd * damping)
  local sigma = nu > 0 and (terms.sigma or amplitude * unit_sd * damping) or nil
  local range = nu > 0 and reach / kappa or nil
  local derived = { amplitude = amplitude, sigma = sigma, range = range }
  for _, name in ipairs(messages.sorted_keys(derived)) do
    if not terms[name] then quantities[#quantities + 1] = { name = name, term = derived[name], derived = true } end
  end
  for _, list in ipairs { flow and flow.quantities or {}, geometry.quantities } do
    table.move(list, 1, #list, #quantities + 1, quantities)
  end
  if flow and alpha > 0 then
    quantities[#quantities + 1] = { name = "peclet", term = mean_over(frames, transports.peclet(carrier,
      first_velocity)) }
  end

  local still = power(geometry, matrix, alpha)
  local noise = laws.scaled(geometry:restrict(c ^ 0.5 / amplitude), inverse_power(geometry, matrix,
    options.noise_alpha))
  local stationary = laws.scaled(geometry:restrict(math.sqrt(2) / (terms.amplitude or terms.sigma / unit_sd)),
    inverse_power(geometry, matrix, order))
  local evolution = {
    geometry = geometry,
    scheme = options.scheme,
    varies = flow ~= nil and flow.varies,
    initial = function() return stationary end,
    at = function(time)
      local drift = flow and expression.sum(still, transports.matrix(carrier, flow.at(time))) or still
      return { drift = expression.scale(1 / c, drift), symmetric = not flow, noise = noise }
    end,
  }
  return processes.new {
    title = ("advection-diffusion process, alpha = %d, noise_alpha = %d, on %d vertices"):format(alpha,
      options.noise_alpha, info.vertices),
    mesh = mesh,
    basis = geometry.basis,
    timeline = options.times,
    initial = evolution.initial,
    stepper = evolutions.stepper(evolution),
    quantities = quantities,
    range = not geometry.stretched and range or nil,
    sigma = sigma,
    reflects = geometry.reflects,
    scale = not (options.amplitude or options.sigma) and { parameter = amplitude, power = 1 } or nil,
  }
end

advection_diffusion.public.advection_diffusion = api.define({
  name = OWNER,
  summary = "A field that drifts, spreads and is renewed in time.",
  details = "It solves dx/dt + ((kappa^2 - div H grad)^alpha + velocity . grad) x / c = amplitude / sqrt(c) * "
    .. "(kappa^2 - div H grad)^(-noise_alpha/2) W. Features move at velocity / c and fade in the time "
    .. "c / kappa^(2 alpha). The first slice has the stationary law without advection. What is omitted is estimated.",
  options = {
    { "mesh", "mesh", "with padding upstream of the data", required = true },
    { "times", "times", "of the slices: numbers or dates; the data's by default, with gaps filled" },
    { "kappa", processes.COEFFICIENT, "the inverse of a length" },
    { "c", "number|parameter", "the time scale" },
    { "amplitude", processes.COEFFICIENT, "the papers' tau" },
    { "sigma", processes.COEFFICIENT, "instead of amplitude: the stationary sd, stabilisation allowed for" },
    { "alpha", "order", "the order of the diffusion", default = 1 },
    { "noise_alpha", "order", "the smoothness of the noise; 0 is white", default = 2 },
    { "velocity", "any", "a vector, a vector field, a function of place and time, { potential, stream } or false; "
      .. "a constant one is estimated if omitted" },
    { "conservative", "boolean", "use div(velocity x), which keeps mass", default = false },
    { "scheme", { "euler", "midpoint" }, "of the time steps", default = "euler" },
    { "boundary", { "open", "neumann", "dirichlet", "periodic" }, "open lets in zero; neumann is the papers'",
      default = "open" },
    { "stabilisation", { "auto", "none", "streamline" }, "auto is the streamline term times coth Pe - 1/Pe",
      default = "auto" },
    table.unpack(media.OPTIONS),
  },
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 10 }, y = { 0, 10 }, nx = 20, ny = 20 }
print(w.advection_diffusion{ mesh = mesh, times = { 1, 2, 3 }, kappa = 1, c = 2, sigma = 1, velocity = { 2, 0 } })]],
}, new)

return advection_diffusion
