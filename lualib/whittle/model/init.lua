-- w.model: data, a formula, processes and noise, checked and ready to fit.
local api = require "whittle.base.api"
local areal = require "whittle.model.areal"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local components = require "whittle.model.components"
local estimate = require "whittle.inference.estimate"
local expression = require "whittle.term.expression"
local family_checks = require "whittle.family.checks"
local families = require "whittle.family"
local FAMILY = require "whittle.family.choice"
local fits = require "whittle.fit"
local EXAMPLE = require "whittle.model.example"
local formulas = require "whittle.formula"
local graphs = require "whittle.term.graph"
local iterative = require "whittle.engine.iterative"
local joint = require "whittle.model.joint"
local kernels = require "whittle.engine.kernel"
local latents = require "whittle.model.latent"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local plan_report = require "whittle.fit.plan_report"
local point_process = require "whittle.model.point_process"
local posteriors = require "whittle.inference.posterior"
local processes = require "whittle.process"
local responses = require "whittle.model.responses"
local summary = require "whittle.fit.summary"
local tables = require "whittle.data.table"

local models = { public = {} }

---@class Model
---@field data userdata
---@field formula string
---@field design table from formulas.design
---@field components Component[]
---@field main? Component on whose mesh fields are given
---@field areas? Areas
---@field observed Observed
---@field noise_omitted boolean
---@field noise_column? string
---@field latent Latent
---@field projector Term of the observations
---@field free userdata[] the parameters to estimate
---@field members? Member[] of a joint model, whose design has only names and rows
---@field hurdle? boolean
---@field made Making
---@field updates? userdata[] the tables that fit:update added, in order

local longitudes = { lon = true, long = true, lng = true, longitude = true }
local latitudes = { lat = true, latitude = true }
-- Past this many degrees, distances on a flat map of longitude and latitude are badly wrong.
local CONTINENT = 30

---@param model Model
local function warn_of_flat_globe(model)
  local main = model.main
  if not main or #main.coords ~= 2 or meshes.chart(main.process.mesh) then return end
  local first, second = main.coords[1], main.coords[2]
  if latitudes[first:lower()] then first, second = second, first end
  if not (longitudes[first:lower()] and latitudes[second:lower()]) then return end
  local places = latents.places(main, components.seen(main, model.observed.data))
  local lon, lat = array.column(places, 1), array.column(places, 2)
  if first ~= main.coords[1] then lon, lat = lat, lon end
  local width, height = array.max(lon) - array.min(lon), array.max(lat) - array.min(lat)
  if math.max(width, height) < CONTINENT then return end
  messages.warn("%s and %s span %.0f by %.0f degrees, but the mesh is flat, so distances are distorted. "
    .. "Use a mesh on the sphere, or a map projection.", first, second, width, height)
end

---@param given any
---@param data userdata
---@param rows Array those with a response
---@return Term
local function noise_term(given, data, rows)
  if given == 0 then return 0 end
  local role = { name = "noise", lower = 0, guess = function(survey) return survey.noise_sd end }
  local column = type(given) == "string" and given
  if column then given = tables.numbers(data, column) end
  if given == nil or not column and expression.is_number(given) then return parameters.adopt(given, role, "w.model") end
  if select(2, expression.shape(given)) or not expression.is(given) and select(2, array.size(given)) ~= 1 then
    messages.fail("w.model: noise cannot be a matrix. Give one value, or one a row.")
  end
  if expression.shape(given) ~= #data then
    messages.fail("w.model: noise has %d values for %d rows. Give one, or one a row.", expression.shape(given), #data)
  end
  local noise = expression.take(given, rows)
  if expression.is(noise) then return noise end
  local bad = array.first_nonfinite(noise) or array.which(array.combine("<=", noise, 0))[1]
  if bad then
    bad = math.tointeger(bad)
    messages.fail("%s: the noise%s is %s. Each row with a response needs a positive sd.",
      tables.where(data, math.tointeger(rows[bad])), column and (", column '%s',"):format(column) or "",
      noise[bad] == noise[bad] and messages.show(noise[bad]) or "blank")
  end
  return noise
end

local Model = class.define {
  name = "model",
  show = function(self)
    return summary.title(class.state(self)) .. "\n" .. table.concat(summary.of_model(class.state(self)), "\n")
  end,
}

---The model's own copy of its table, with the rows numbered if anything is given row by row.
---@param data userdata
---@param list Component[]
---@param areas Areas?
---@return userdata
local function own_table(data, list, areas)
  local by_row = areas and areas.column == levels.ROW
  for _, component in ipairs(list) do by_row = by_row or component.process.column == levels.ROW end
  local rows = array.range(1, #data)
  return by_row and tables.with(data, { levels.ROW }, { rows }) or tables.take(data, rows)
end

---@param model Model
---@param options table
local function check_needs(model, options)
  if #model.components == 0 and model.observed.noise == 0 then
    messages.fail("w.model: with no process, noise cannot be 0. Add a process, or leave noise out.")
  end
  for _, key in ipairs(model.main and {} or { "regions", "replicate" }) do
    if options[key] and not (key == "replicate" and model.components[1] and model.components[1].coords) then
      messages.fail("w.model: %s applies to processes on a mesh, and this model has none. Leave it out%s.", key,
        key == "replicate" and ", or write { process, replicate = ... }" or "")
    end
  end
end

---@param options table
---@param data userdata
---@param design Design
---@return Observed
local function observe(options, data, design)
  local seen, offset = tables.take(data, design.rows), design.offset or array.new(#design.rows, 1, 0)
  local response = options.family ~= "gaussian" and responses.new(options)
  if not response then family_checks.options(families.named.gaussian, options) end
  local observed = response and responses.observe(response, seen, design.response, offset)
    or { response = design.response - offset, offset = offset, noise = noise_term(options.noise, options.data,
      design.rows) }
  observed.data, observed.rows, observed.matrix = seen, design.rows, design.matrix
  observed.responses = response and { response } or nil
  return observed
end

---@param options table
---@return Model model of one response, short of its unknowns
local function describe(options)
  local design = formulas.design(options.formula, options.data, options.exposure)
  local areas = areal.of(options, options.data, "w.model")
  local list = components.of(options, areas)
  local data = own_table(options.data, list, areas)
  return {
    data = data,
    areas = areas,
    formula = options.formula,
    design = design,
    components = list,
    noise_omitted = options.noise == nil and options.family == "gaussian",
    noise_column = type(options.noise) == "string" and options.noise or nil,
    observed = observe(options, data, design),
  }
end

---@param options table
---@return userdata
local function new(options)
  if not (options.responses or options.data and options.formula) then
    messages.fail("w.model needs the option %s", options.data and "'formula': in R's notation, as in \"y ~ x\""
      or "'data': the observations")
  end
  if not options.responses then point_process.expand(options) end
  local model = (options.responses or options.hurdle) and joint.describe(options) or describe(options)
  local list = model.components
  model.main = components.main(list)
  check_needs(model, options)
  if options.time and not components.evolving(list) then
    messages.fail("w.model: time is given, but no process evolves. Use w.advection_diffusion or w.separable, or "
      .. "replicate for independent slices.")
  end
  model.latent = latents.new(model, { model.observed.data })
  model.projector = model.latent:project(model.observed.data, "observations")
  warn_of_flat_globe(model)
  local law = model.latent.law
  if not law and model.observed.responses then
    messages.fail("w.model: a Gneiting process has no sparse precision, so it takes only a Gaussian response. "
      .. "Use w.separable or w.advection_diffusion.")
  end
  model.free = graphs.parameters_of(law and { law.precision, law.logdet, model.projector, model.observed.noise or 0,
    table.unpack(responses.terms(model.observed.responses)) }
      or { list[1].process.gneiting.numbers, model.observed.noise })
  for _, component in ipairs(model.components) do processes.lend_hints(component.process, model.free) end
  if model.observed.noise == 0 then posteriors.drop_repeats(model, estimate.survey(model).starts) end
  if model.members then joint.share(model) end
  return class.new(Model, model)
end

models.public.model = api.define({
  name = "w.model",
  makes = "model",
  summary = "A model: response = covariates + process + noise.",
  details = "Rows whose response is missing are left out of the fit, counted, and can still be predicted. "
    .. "A process may be wrapped with options of its own: { process, covariate = \"depth\" } makes it a coefficient "
    .. "that varies, and replicate (a column, or false) and coords override the model's.",
  options = {
    { "data", "table", "the observations; needed unless each of responses has its own" },
    { "formula", "string", "in R's notation, as in \"log(zinc) ~ sqrt(dist) + soil\"; needed without responses" },
    { "coords", "names", "the coordinate columns; by default x, y and z, after lon and lat on a sphere" },
    { "process", "process|list", "such as w.matern{ mesh = mesh }; without one, the model is a plain regression" },
    { "processes", "list", "instead of process, several that add up: { name = process, ... }" },
    { "time", "string", "the column of times, numbers or dates, for a process that evolves" },
    { "replicate", "string", "a column: each of its values gets an independent copy of each process on a mesh" },
    areal.REGIONS,
    areal.REGION,
    { "noise", "nonnegative|parameter|string|array",
      "the sd (not the variance) of the observation error, or a column of them; 0 interpolates; estimated if omitted" },
    { "family", FAMILY, "the distribution of the response",
      default = "gaussian" },
    joint.RESPONSES,
    joint.HURDLE,
    point_process.BOUNDARY,
    point_process.COVARIATES,
    point_process.MESH,
    table.unpack(families.OPTIONS),
  },
  returns = "a model",
  example = EXAMPLE .. "print(model)",
}, new)

api.method(Model, {
  name = "model:fit",
  summary = "Estimates the parameters and coefficients, and conditions the process on the data.",
  details = "The fit has loglik, aic, converged, engine, evaluations, warnings, and the tables coefficients, "
    .. "parameters and errors (standard errors of both, by name; \"coefficient range\" for a covariate "
    .. "named like a parameter). loglik_error and the table monte_carlo_errors are the iterative engine's Monte "
    .. "Carlo errors, and zero from the others.",
  options = {
    { "method", { "ml", "reml", "bayes" }, "maximum likelihood, restricted maximum likelihood, or the posterior",
      default = "ml" },
    { "integration", { "auto", "grid", "ccd", "mode" }, "over the parameters of a Bayesian fit; auto takes a grid for "
      .. "one or two, a central composite design for up to 16, and the mode alone for more" },
    { "engine", { "auto", "cholesky", "covariance", "iterative", "mumps" }, "how the linear algebra is done",
      default = "auto" },
    { "iterations", "count", "the most steps that the search may take", default = 200 },
    { "optimiser", { "newton", "cma-es" },
      "cma-es looks widely, for up to as many generations as iterations, before Newton's steps", default = "newton" },
    { "seed", "seed", "the same seed gives the same fit; by default a fresh one for cma-es, and 1 for probes" },
    kernels.OPTION,
    table.unpack(iterative.OPTIONS),
  },
  returns = "a fit",
  example = EXAMPLE .. "local fit = model:fit()\nprint(fit)\nprint(fit.parameters.range, fit.errors.range)",
}, function(self, options) return fits.new(class.state(self), options) end)

api.method(Model, {
  name = "model:plan",
  summary = "Estimates the time and memory of a fit by each engine, and says which auto would choose.",
  details = "The plan has engine, and the tables cholesky, covariance and iterative. Each holds seconds (of one core) "
    .. "and bytes, and an obstacle if that engine cannot serve. They are counted from the model's sizes, not timed. "
    .. "Under mpirun it has mumps too.",
  returns = "a plan",
  example = EXAMPLE .. "local plan = model:plan()\nprint(plan)\nprint(plan.engine, plan.cholesky.bytes)",
}, function(self) return plan_report.new(class.state(self)) end)

return models
