-- Oscillating fields: Lindgren, Rue and Lindström, section 3.3.
local api = require "whittle.base.api"
local expression = require "whittle.term.expression"
local geometries = require "whittle.process.geometry"
local laws = require "whittle.law"
local matern = require "whittle.process.matern"
local meshes = require "whittle.mesh"
local operators = require "whittle.process.operator"
local processes = require "whittle.process"
local recipes = require "whittle.process.recipe"
local starts = require "whittle.process.operator.starts"
local systems = require "whittle.process.equation.system"

local oscillating = { public = {} }

local laplacian = operators.public.laplacian

---Where the coefficients vary, the real and imaginary parts of (kappa^2 exp(i pi theta) - Laplacian) z = W depend on
---each other, though the paper's appendix C.4 says otherwise. So both are unknowns, and the field is the first.
---@param recipe Recipe
---@param kappa Term
---@param theta Term
---@param reach number the range times kappa
---@return Process
local function varying(recipe, kappa, theta, reach)
  local space, mesh = assert(recipe.space), recipe.options.mesh
  local real = operators.tree(kappa ^ 2 * expression.map("cos", math.pi * theta) - laplacian)
  local imaginary = kappa ^ 2 * expression.map("sin", math.pi * theta)
  local entries = { { { real }, { operators.tree(-imaginary) } }, { { operators.tree(imaginary) }, { real } } }
  local system = systems.new(entries, { space, space }, "")
  local geometry, at_rest = space.geometry, system:at_rest()
  local tested = laws.scaled(1 / geometry.mass, geometry.white)
  local unit = { law = laws.solved(at_rest.matrix, laws.stacked { tested, tested }, at_rest.factor,
    expression.transpose(at_rest.matrix)), basis = system:field(1) }
  local tau = recipe:take("tau", { lower = 0, guess = function(survey) return starts.sd(unit, survey) / survey.sd end })
  local own = geometry:restrict(tau)
  return { title = ("oscillating process, on %d vertices"):format(meshes.describe(mesh).vertices), mesh = mesh,
    law = laws.scaled(expression.is_number(own) and own or expression.join { own, own }, unit.law), basis = unit.basis,
    indirect = true, reflects = geometry.reflects, range = not geometry.stretched and reach / kappa or nil,
    quantities = table.move(geometry.quantities, 1, #geometry.quantities, #recipe.quantities + 1, recipe.quantities),
    scale = not recipe.options.tau and { parameter = tau, power = -1 } or nil }
end

---@param options table
---@return userdata
local function new(options)
  local recipe = recipes.new(options, "w.oscillating")
  local reach = math.sqrt(16 - 4 * meshes.describe(options.mesh).dimension)
  local kappa = recipe:take("kappa", matern.kappa_role(options.mesh, reach))
  -- Zero is the Matérn field, which a number may ask for though no estimate reaches it.
  local theta = recipe:take("theta", { lower = options.theta ~= 0 and 0 or -1, upper = 1 })
  recipe:settle(kappa)
  if not (expression.is_number(kappa) and expression.is_number(theta)) then
    return processes.new(varying(recipe, kappa, theta, reach))
  end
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
    { "kappa", processes.COEFFICIENT, "the wavelength is about 2 pi / (kappa sin(pi theta / 2))" },
    { "tau", processes.COEFFICIENT, "the field is divided by it" },
    { "theta", processes.COEFFICIENT, "from 0, a Matérn field with alpha = 2, to below 1, where waves never fade" },
  },
  returns = "a process",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 40 }, n = 401 }
print(w.oscillating{ mesh = mesh, kappa = 2, tau = 1, theta = 0.9 }:covariance{ from = 20 }:at{ 20, 21.5, 23 })]],
}, new)

return oscillating
