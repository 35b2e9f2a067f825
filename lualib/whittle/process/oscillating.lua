-- Oscillating fields: Lindgren, Rue and Lindström, section 3.3.
local api = require "whittle.base.api"
local expression = require "whittle.term.expression"
local geometries = require "whittle.process.geometry"
local laplacian = require("whittle.process.operator").public.laplacian
local matern = require "whittle.process.matern"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"
local recipes = require "whittle.process.recipe"

local oscillating = { public = {} }

---@param options table
---@return userdata
local function new(options)
  local recipe = recipes.new(options, "w.oscillating")
  local reach = math.sqrt(16 - 4 * meshes.describe(options.mesh).dimension)
  local kappa = recipe:take("kappa", matern.kappa_role(options.mesh, reach))
  -- Zero is the Matérn field, which a number may ask for though no estimate reaches it.
  local theta = recipe:take("theta", { lower = options.theta ~= 0 and 0 or -1, upper = 1 })
  if not (expression.is_number(kappa) and expression.is_number(theta)) then
    messages.fail("w.oscillating: kappa and theta must each be one value, not a field")
  end
  recipe:settle(kappa)
  local cosine = expression.map("cos", math.pi * theta)
  local operator = (kappa ^ 4 - 2 * cosine * kappa ^ 2 * laplacian + laplacian ^ 2) ^ 0.5
  local tau = recipe:take("tau", recipe:tau_role(operator))
  local process = recipe:process(operator * tau, "oscillating process")
  process.range = not recipe.space.geometry.stretched and reach / kappa or nil
  process.scale = not options.tau and { parameter = tau, power = -1 } or nil
  return processes.new(process)
end

oscillating.public.oscillating = api.define({
  name = "w.oscillating",
  makes = "process",
  summary = "A field whose covariance oscillates as it decays.",
  details = "Its spectral density at the eigenvalue l of minus the Laplacian is "
    .. "1 / (tau^2 (kappa^4 + 2 cos(pi theta) kappa^2 l + l^2)). What is omitted is estimated.",
  options = geometries.with_options {
    { "mesh", "mesh", "its edges should be under a tenth of the wavelength", required = true },
    { "kappa", "number|parameter", "the wavelength is about 2 pi / (kappa sin(pi theta / 2))" },
    { "tau", processes.COEFFICIENT, "the field is divided by it" },
    { "theta", "number|parameter", "from 0, a Matérn field with alpha = 2, to below 1, where waves never fade" },
  },
  returns = "a process",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 40 }, n = 401 }
print(w.oscillating{ mesh = mesh, kappa = 2, tau = 1, theta = 0.9 }:covariance{ from = 20 }:at{ 20, 21.5, 23 })]],
}, new)

return oscillating
