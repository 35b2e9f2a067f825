-- Matérn fields: Lindgren, Rue and Lindström, sections 2 and 3.1.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local geometries = require "whittle.process.geometry"
local laplacian = require("whittle.process.operator").public.laplacian
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local principal = require "whittle.process.geometry.principal"
local processes = require "whittle.process"
local recipes = require "whittle.process.recipe"

local matern = { public = {} }

-- Each order multiplies the precision's condition number by that of K.
local HIGHEST_ALPHA = 8

---@param mesh Mesh
---@return number shortest range that data could tell from another
---@return number longest
local function sensible_ranges(mesh)
  return array.min(meshes.spacing(mesh)) / 10, 100 * meshes.describe(mesh).diameter
end

---@param mesh Mesh
---@return table role
function matern.range_role(mesh)
  return { lower = 0, guess = function(survey) return survey.diameter / 5 end,
    sensible = function() return sensible_ranges(mesh) end }
end

---@param mesh Mesh
---@param reach Term the range times kappa
---@return table role
function matern.kappa_role(mesh, reach)
  return {
    lower = 0,
    guess = function(survey) return survey.start(reach) / (survey.diameter / 5) end,
    sensible = function(survey)
      local shortest, longest = sensible_ranges(mesh)
      return survey.start(reach) / longest, survey.start(reach) / shortest
    end,
  }
end

---@param options table
---@param nu Term
---@return boolean whether the field has a range and a standard deviation
local function check_choices(options, nu)
  local rough = type(nu) == "number" and nu <= 0
  for _, pair in ipairs { { "range", "kappa" }, { "sigma", "tau" } } do
    if options[pair[1]] and options[pair[2]] then
      messages.fail("w.matern takes %s or %s, not both: each fixes the other", pair[1], pair[2])
    end
    if options[pair[1]] and rough then
      messages.fail("w.matern: with alpha = %g on this mesh the smoothness nu is %g, so the field has no %s. "
        .. "Give %s instead, or raise alpha.", options.alpha, nu, pair[1], pair[2])
    end
  end
  if options.kappa == 0 and options.sigma then
    messages.fail("w.matern: with kappa = 0 the field is intrinsic, and has no sigma. Give tau instead.")
  end
  if options.kappa == 0 and (type(nu) ~= "number" or options.alpha % 1 ~= 0) then
    messages.fail("w.matern: with kappa = 0, alpha must be a whole number")
  end
  if type(nu) == "number" and options.alpha > HIGHEST_ALPHA then
    messages.fail("w.matern: alpha can be at most %d", HIGHEST_ALPHA)
  end
  return not rough and options.kappa ~= 0
end

---@param recipe Recipe
---@param dimension integer
---@return Term
local function take_alpha(recipe, dimension)
  local alpha = recipe.options.alpha
  if type(alpha) == "number" then return alpha end
  if not expression.is_number(alpha) then messages.fail("w.matern: alpha must be one value, not a field") end
  return recipe:take("alpha", require("whittle.process.operator.fractional").role(dimension))
end

---@param options table
---@return userdata
local function new(options)
  local ranges = principal.take(options, matern.range_role(options.mesh), "w.matern")
  local mesh, recipe = options.mesh, recipes.new(options, "w.matern")
  local dimension = meshes.describe(mesh).dimension
  local alpha = take_alpha(recipe, dimension)
  local nu = alpha - dimension / 2
  local proper = check_choices(options, nu)

  -- range = reach / kappa. Without smoothness there is no range, and these only guide the search.
  local guide = proper and nu or 0.5
  local reach = expression.map("sqrt", 8 * guide)
  local range = proper and not options.kappa and recipe:take("range", matern.range_role(mesh))
  local kappa = range and reach / range
    or recipe:take("kappa", options.kappa == 0 and {} or matern.kappa_role(mesh, reach))
  recipe:settle(kappa)
  local operator, geometry = (kappa ^ 2 - laplacian) ^ (alpha / 2), recipe.space.geometry

  -- sigma = unit_sd / tau.
  local gammas = expression.map("lgamma", guide) - expression.map("lgamma", alpha)
  local unit_sd = expression.map("exp", gammas / 2) / (4 * math.pi) ^ (dimension / 4) * geometry.spread ^ -0.5
    * (kappa == 0 and 1 or kappa ^ -nu)
  local sigma = proper and not options.tau
    and recipe:take("sigma", { lower = 0, guess = function(survey) return survey.sd end })
  local tau = sigma and unit_sd / sigma or recipe:take("tau", kappa == 0 and recipe:tau_role(operator)
    or { lower = 0, guess = function(survey) return survey.start(unit_sd) / survey.sd end })

  local derived = { kappa = range and kappa or nil, tau = sigma and tau or nil,
    range = proper and not range and reach / kappa or nil, sigma = proper and not sigma and unit_sd / tau or nil }
  for _, name in ipairs(messages.sorted_keys(derived)) do
    table.insert(recipe.quantities, { name = name, term = derived[name], derived = true })
  end
  local process = recipe:process(operator * tau,
    type(alpha) == "number" and ("Matérn process, alpha = %g"):format(alpha) or "Matérn process")
  process.range, process.sigma = not geometry.stretched and (range or derived.range) or nil, sigma or derived.sigma
  process.nu = nu
  process.scale = not (options.sigma or options.tau) and { parameter = sigma or tau, power = sigma and 1 or -1 } or nil
  principal.report(process, ranges)
  return processes.new(process)
end

matern.public.matern = api.define({
  name = "w.matern",
  makes = "process",
  summary = "A Matérn field: the solution of (kappa^2 - Laplacian)^(alpha/2) (tau x) = white noise.",
  details = "On a mesh of dimension d the smoothness is nu = alpha - d/2, and range = sqrt(8 nu) / kappa: there the "
    .. "correlation is about 0.14. A number is fixed, and an omitted range or sigma is estimated. "
    .. "Each of range, sigma, kappa and tau may also be a field, one value a vertex, or a function of the coordinates.",
  options = geometries.with_options {
    { "mesh", "mesh", "it should reach a range past the data, with edges under a fifth of the range", required = true },
    { "alpha", "positive|parameter", "the order, up to 8: whole, fractional or a w.param", default = 2 },
    { "range", processes.COEFFICIENT, "in the units of the coordinates" },
    { "sigma", processes.COEFFICIENT, "the standard deviation, far from the boundary" },
    { "kappa", processes.COEFFICIENT, "instead of range; 0 gives the intrinsic field" },
    { "tau", processes.COEFFICIENT, "instead of sigma" },
  },
  returns = "a process",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 30, ny = 30 }
print(w.matern{ mesh = mesh, range = 0.3, sigma = 2 }:sample{ seed = 1 })]],
}, new)

return matern
