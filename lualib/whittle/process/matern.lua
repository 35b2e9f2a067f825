-- Matérn fields: Lindgren, Rue and Lindström, sections 2 and 3.1.
local api = require "whittle.api"
local array = require "whittle.array"
local expression = require "whittle.expression"
local geometries = require "whittle.geometry"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local processes = require "whittle.process"

local matern = { public = {} }

-- Each order multiplies the precision's condition number by that of K.
local HIGHEST_ALPHA = 8

---With K = kappa^2 C + G, the precision is K for alpha = 1, and K C^-1 Q C^-1 K for alpha + 2.
---@param geometry Geometry
---@param alpha integer
---@param kappa Term
---@return Law
local function unit_law(geometry, alpha, kappa)
  local operator = geometry:shifted(kappa ^ 2)
  local law = alpha % 2 == 0 and geometry.white or laws.with_precision(operator, geometry.places)
  for _ = 1, alpha // 2 do law = laws.solved(operator, laws.scaled(1 / geometry.mass, law)) end
  return law
end

---@param options table
---@param nu number
local function check_choices(options, nu)
  for _, pair in ipairs { { "range", "kappa" }, { "sigma", "tau" } } do
    if options[pair[1]] and options[pair[2]] then
      messages.fail("w.matern takes %s or %s, not both: each fixes the other", pair[1], pair[2])
    end
    if options[pair[1]] and nu <= 0 then
      messages.fail("w.matern: with alpha = %g on this mesh the smoothness nu is %g, so the field has no %s. "
        .. "Give %s instead, or raise alpha.", options.alpha, nu, pair[1], pair[2])
    end
  end
  if options.alpha > HIGHEST_ALPHA then messages.fail("w.matern: alpha can be at most %d", HIGHEST_ALPHA) end
end

---@param options table
---@return userdata
local function new(options)
  local mesh, alpha = options.mesh, options.alpha
  local info = meshes.describe(mesh)
  local nu = alpha - info.dimension / 2
  check_choices(options, nu)
  local geometry, quantities, terms = geometries.new(options, "w.matern"), {}, {}

  ---@param name string
  ---@param role table
  local function take(name, role)
    role.name, role.lower = name, 0
    terms[name] = processes.coefficient(options[name], role, mesh, "w.matern")
    quantities[#quantities + 1] = { name = name, term = terms[name], role = role }
  end

  -- range = reach / kappa. Without smoothness there is no range, and these only guide the search.
  local guide = nu > 0 and nu or 0.5
  local reach = math.sqrt(8 * guide)
  ---@return number shortest
  ---@return number longest
  local function ranges() return array.min(meshes.spacing(mesh)) / 10, 100 * info.diameter end
  if options.kappa or nu <= 0 then
    take("kappa", {
      guess = function(survey) return reach / (survey.diameter / 5) end,
      sensible = function() return reach / select(2, ranges()), reach / ranges() end,
    })
  else
    take("range", { guess = function(survey) return survey.diameter / 5 end, sensible = ranges })
  end
  local kappa = terms.kappa or reach / terms.range

  -- sigma = unit_sd / tau.
  local gammas = expression.map("lgamma", guide) - expression.map("lgamma", alpha)
  local unit_sd = expression.map("exp", gammas / 2) / (4 * math.pi) ^ (info.dimension / 4) * kappa ^ -nu
    * geometry.spread ^ -0.5
  if options.tau or nu <= 0 then
    take("tau", { guess = function(survey) return survey.start(unit_sd) / survey.sd end })
  else
    take("sigma", { guess = function(survey) return survey.sd end })
  end
  local tau = terms.tau or unit_sd / terms.sigma

  local all = { kappa = kappa, tau = tau }
  if nu > 0 then all.range, all.sigma = terms.range or reach / kappa, terms.sigma or unit_sd / tau end
  for _, name in ipairs(messages.sorted_keys(all)) do
    if not terms[name] then quantities[#quantities + 1] = { name = name, term = all[name], derived = true } end
  end
  table.move(geometry.quantities, 1, #geometry.quantities, #quantities + 1, quantities)
  return processes.new {
    title = ("Matérn process, alpha = %g, on %d vertices"):format(alpha, info.vertices),
    mesh = mesh,
    law = laws.scaled(geometry:restrict(tau), unit_law(geometry, alpha, kappa)),
    basis = geometry.basis,
    quantities = quantities,
    range = not geometry.stretched and all.range or nil,
    sigma = all.sigma,
    scale = not (options.sigma or options.tau)
      and { parameter = terms.sigma or tau, power = terms.sigma and 1 or -1 } or nil,
  }
end

matern.public.matern = api.define({
  name = "w.matern",
  summary = "A Matérn field: the solution of (kappa^2 - Laplacian)^(alpha/2) (tau x) = white noise.",
  details = "On a mesh of dimension d the smoothness is nu = alpha - d/2, and range = sqrt(8 nu) / kappa: there the "
    .. "correlation is about 0.14. A number is fixed, and an omitted range or sigma is estimated. "
    .. "Each of range, sigma, kappa and tau may also be a field, one value a vertex, or a function of the coordinates.",
  options = geometries.with_options {
    { "mesh", "mesh", "it should reach a range past the data, with edges under a fifth of the range", required = true },
    { "alpha", "count", "the order of the operator, up to 8", default = 2 },
    { "range", processes.COEFFICIENT, "in the units of the coordinates" },
    { "sigma", processes.COEFFICIENT, "the standard deviation, far from the boundary" },
    { "kappa", processes.COEFFICIENT, "instead of range" },
    { "tau", processes.COEFFICIENT, "instead of sigma" },
  },
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 30, ny = 30 }
print(w.matern{ mesh = mesh, range = 0.3, sigma = 2 }:sample{ seed = 1 })]],
}, new)

return matern
