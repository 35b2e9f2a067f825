-- A fit as plain data, and back: the calls that make its model, and what the search found. See docs/saved-files.md.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local construct = require "whittle.fit.construct"
local core = require "whittle.core"
local engines = require "whittle.engine"
local estimates = require "whittle.fit.estimates"
local extension = require "whittle.model.extend"
local fits = require "whittle.fit"
local frame = require "whittle.data.table.frame"
local inference = require "whittle.inference"
local kinds = require "whittle.base.kinds"
local later_fields = require "whittle.model.later_fields"
local linearised = require "whittle.model.linearised"
local messages = require "whittle.base.messages"
local places = require "whittle.io.saved.places"
local points = require "whittle.inference.points"
local posteriors = require "whittle.inference.posterior"
local saved_bayes = require "whittle.io.saved.bayes"
local saved_past = require "whittle.io.saved.past"
local shaped = require "whittle.io.saved.shaped"
local steps = require "whittle.io.saved.steps"
local surveys = require "whittle.inference.survey"

local saved = {}

-- Rounding and the inner searches move a log-likelihood by much less than this.
local SAME_LOGLIK, SAME_SHARE = 1e-3, 1e-6

---@param name string
---@param kind Kind
---@return Option
local function needed(name, kind)
  return { name, kind, "it is part of every saved fit", required = true }
end

local KEYS = {
  needed("steps", "list"), needed("model", "count"), needed("holes", "list"), needed("updates", "list"),
  needed("method", inference.NAMES), needed("engine", engines.NAMES),
  needed("asked", "list"), needed("parameters", "list"), needed("information", "array"),
  needed("coefficients", "list"), needed("loglik", "number"), needed("loglik_error", "number"),
  needed("converged", "boolean"), needed("evaluations", "integer"), needed("warnings", "list"),
  { "solver", { "cg", "trimr" }, "" }, { "neighbours", "count", "" }, { "probes", "count", "" },
  { "searched", "count", "" }, { "bayes", "list", "" }, { "literal", "boolean", "" },
  { "has_hessian", "boolean", "" }, { "shift", "number", "" }, { "past", "list", "" }, { "fields", "list", "" },
  { "sparse", "boolean", "" }, { "tangents", "list", "" },
}
local ASKED = {
  { "engine", { "auto", "exact", table.unpack(engines.NAMES) }, "", default = "auto" },
  { "seed", "seed", "" }, { "approximation", { "laplace", "ep" }, "" }, table.unpack(engines.OPTIONS),
}
local COEFFICIENT = { needed("name", "string"), needed("value", "number"), needed("error", "any") }
local TANGENT = { needed("breakpoints", "list"), { "within", "list", "" } }
local BREAKPOINT = { needed("at", "number"), needed("slope", "number") }
local WITHIN = { needed("slopes", "finite_array"), needed("shifts", "finite_array") }

---@param fit Fit
---@return table[]
local function coefficients_of(fit)
  local list = {}
  for j, found in ipairs(fit.coefficients) do
    list[j] = { name = fit.model.names[j], value = found.values[1], error = found.error }
  end
  return list
end

---@param fit Fit
---@return table tree for the archive
function saved.describe(fit)
  local writer, result, posterior = steps.writer(), fit.result, fit.posterior
  local chosen, loglik = posterior:build().solver.chosen, estimates.loglik(fit)
  local model = writer:step(fit.model, "model")
  return {
    steps = writer.steps, model = model, holes = writer.holes, updates = fit.model.updates,
    method = fit.method, engine = posterior.engine.name, solver = chosen.solver,
    neighbours = posterior.solver.provisional and chosen.neighbours or nil,
    asked = posterior.asked, parameters = places.describe(fit, writer), information = result.information,
    coefficients = coefficients_of(fit), loglik = loglik.value, loglik_error = loglik.error,
    converged = result.converged, evaluations = result.evaluations, probes = result.probes,
    warnings = fit.warnings, searched = fit.searched, bayes = fit.integration and saved_bayes.describe(fit),
    has_hessian = result.has_hessian, shift = result.adequacy and not result.adequacy.ran_away and result.adequacy.shift
      or nil,
    past = fit.model.past and saved_past.describe(fit.model),
    fields = fit.model.fields and later_fields.named(fit.model),
    sparse = fit.model.dense ~= nil or nil, tangents = linearised.tangents(fit.model),
    literal = frame.all_cells(fit.model.responses[1].source)[1].literal,
  }
end

---@param fit Fit
---@param path string
function saved.write(fit, path)
  local tree = saved.describe(fit)
  require("whittle.io.saved.archive").write(path, "fit", tree)
  if #tree.holes == 0 then return end
  messages.warn("a file holds no Lua functions or rasters, so %s lacks %s. Load it with w.load(path, { functions = "
    .. "{ %s = ... } }).", path, messages.list(tree.holes), table.concat(tree.holes, " = ..., "))
end

---@param model Model
---@param list table[]
---@return Array values
---@return number[] errors
local function read_coefficients(model, list)
  local by_name, values, errors = {}, {}, {}
  for i = 1, #list do
    local entry = api.check_options("a coefficient", COEFFICIENT, list[i])
    if type(entry.error) ~= "number" then messages.fail("the error of %s is not a number", entry.name) end
    by_name[entry.name] = by_name[entry.name] or {}
    table.insert(by_name[entry.name], entry)
  end
  for j, name in ipairs(model.names) do
    local entry = table.remove(by_name[name] or {}, 1) or messages.fail("it has no coefficient '%s'", name)
    values[j], errors[j] = entry.value, entry.error
  end
  return array.from(values), errors
end

---@param model Model
---@param list table
---@return Tangent[]
local function read_tangents(model, list)
  local own = linearised.tangents(model) or messages.fail("its model is linear, but it has tangents")
  for k, tangent in ipairs(own) do
    local given = api.check_options("a tangent", TANGENT, list[k])
    for j in ipairs(tangent.breakpoints) do
      tangent.breakpoints[j] = api.check_options("a breakpoint", BREAKPOINT, given.breakpoints[j])
    end
    local within = tangent.within and api.check_options("the weights within regions", WITHIN, given.within)
    tangent.within = within
      and { slopes = shaped(within.slopes, #tangent.within.slopes, 1, "the slopes within regions"),
      shifts = shaped(within.shifts, #tangent.within.shifts, 1, "the regions' shifts") }
  end
  return own
end

---The engine is the one that was used. What was asked for then governs the posteriors that follow from this one.
---@param model Model
---@param point Point
---@param varies boolean
---@param tree table
---@return Posterior
local function new_posterior(model, point, varies, tree)
  local asked = api.check_options("asked", ASKED, tree.asked)
  local posterior = posteriors.new(model, point, { varies = varies,
    restricted = inference.methods[tree.method].restricted,
    settings = engines.settings(asked, { engine = tree.engine, solver = tree.solver, neighbours = tree.neighbours }) })
  posterior.asked = engines.settings(asked)
  return posterior:ready()
end

---Makes every table in part of a file keep its levels as they are written, and its times in days.
---@param value any
local function take_literally(value)
  if class.name(value) == "table" then
    for _, column in ipairs(frame.all_cells(value)) do column.literal = true end
  end
  for _, item in pairs(type(value) == "table" and value or {}) do take_literally(item) end
end

---@param tree table
---@param functions table
---@return Fit
---@return number? loglik as it is computed now, if that is exact
local function rebuild(tree, functions)
  if (tree.method == "bayes" or tree.method == "mcmc") ~= (tree.bayes ~= nil) then
    messages.fail("its method and its results disagree")
  end
  if tree.literal then take_literally { tree.steps, tree.updates, tree.past } end
  local objects, warnings = steps.perform(tree.steps, functions, tree.version), {}
  local model = class.state(kinds.check("model", objects[tree.model], "the model's step"))
  if model.dense and not tree.sparse then model = model.dense() end
  for i, warning in ipairs(tree.warnings) do warnings[i] = kinds.check("string", warning, "a warning") end
  local place, order = places.match(model, tree.parameters, objects)
  if tree.tangents then model = linearised.about(model, read_tangents(model, tree.tangents)) end
  local point, coefficients, errors = points.new(model.free, place), read_coefficients(model, tree.coefficients)
  local size = #tree.information == #place + #coefficients and #tree.information or #place
  local information = size > 0 and places.reorder(array.transpose(places.reorder(
    shaped(tree.information, size, size, "information"), order)), order) or tree.information
  -- Version 1 searched for the coefficients of several normal responses, and predicted from where it stopped.
  local is_normal = model.observed.normal
  if size > #place then model.observed.normal = false end
  for _, rows in ipairs(tree.updates) do model = extension.with(model, kinds.check("table|list", rows, "an update")) end
  local survey = surveys.of(model)
  if tree.fields then model.fields = later_fields.with(model, tree.fields, function(_, whole) return whole end) end
  if tree.past then
    model = saved_past.restore(model, tree.past)
  elseif tree.fields then
    model = extension.with(model, {}, {})
  end
  local found = { points = { point }, result = { parameters = place, information = information,
    converged = tree.converged, evaluations = tree.evaluations, probes = tree.probes,
    has_hessian = tree.has_hessian, adequacy = tree.shift and { shift = tree.shift },
    loglik = { value = tree.loglik, error = tree.loglik_error },
    coefficient_errors = not tree.bayes and errors or nil } }
  point.weight, point.coefficients = 1, coefficients
  if tree.bayes then found.points, found.integration = saved_bayes.restore(model, tree.bayes, order) end
  -- The log-likelihood is of the mode, which need not be among a fit's points.
  local posterior = new_posterior(model, point, tree.bayes ~= nil, tree)
  local is_exact = not (posterior.engine.stochastic or select(2, posterior:note()))
  local loglik = is_exact and posterior:loglik().value or nil
  found.posterior, point.root = posterior, posterior.state.root
  if size > #place and is_normal then
    -- Its sites are exact, so the posterior about the coefficients as they were saved serves as it is.
    posterior:conditioned():keep(nil)
    posterior:ready().is_conditioned = true
  end
  posterior:move(found.points[1])
  return construct.new({ model = model, method = tree.method, survey = survey, searched = tree.searched,
    warnings = warnings }, found), loglik
end

---@param holes string[]
---@param functions table
local function check_functions(holes, functions)
  local wanted = {}
  for _, name in ipairs(holes) do
    wanted[name] = functions[name] ~= nil or messages.fail("w.load: this fit's model has Lua functions or rasters, "
      .. "which a file does not hold, and '%s' is missing. Write w.load(path, { functions = { %s = ... } }).", name,
      table.concat(holes, " = ..., "))
    kinds.check("function|raster", functions[name], "w.load: functions." .. name)
  end
  for name in pairs(functions) do
    if not wanted[name] then
      messages.fail("w.load: this fit needs no function %s. %s", messages.show(name), messages.suggest(name, holes))
    end
  end
end

---@param tree any
---@return table
local function checked(tree)
  tree = api.check_options("the fit", KEYS, tree)
  for _, name in ipairs(tree.holes) do kinds.check("string", name, "the name of a hole") end
  return tree
end

---Runs part of the loading. The warnings were given when the fit was made, and errors are the file's.
---@param subject string
---@param work function
---@param ... any
---@return any, any
local function attempt(subject, work, ...)
  local _ <close> = messages.silence()
  local ok, first, second = pcall(work, ...)
  if ok then return first, second end
  if type(first) ~= "string" then error(first, 0) end
  local line = core.messages.script_line()
  messages.fail("w.load: %s: %s", subject, first:sub(1, #line) == line and first:sub(#line + 1) or first)
end

---@param tree any from the archive
---@param options { functions: table? }
---@param path string
---@param version integer of the format
---@return userdata fit
function saved.restore(tree, options, path, version)
  local functions, subject = options.functions or {}, path .. " holds no fit that can be made again"
  tree = attempt(subject, checked, tree)
  tree.version, tree.literal = version, tree.literal or version == 1
  check_functions(tree.holes, functions)
  local fit, loglik = attempt(subject .. (next(functions) and " with these functions" or ""), rebuild, tree, functions)
  if loglik and math.abs(loglik - tree.loglik) > SAME_LOGLIK + SAME_SHARE * math.abs(loglik) then
    messages.warn("the log-likelihood was %.4f when %s was saved, and is %.4f now, so predictions will differ. %s",
      tree.loglik, path, loglik, next(functions) and "Give the functions that the model had." or "Fit the model again.")
  end
  return class.new(fits.Fit, fit)
end

return saved
