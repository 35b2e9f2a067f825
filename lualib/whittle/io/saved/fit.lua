-- A fit as plain data, and back: the calls that make its model, and what the search found. See docs/saved-files.md.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local estimate = require "whittle.inference.estimate"
local estimates = require "whittle.fit.estimates"
local graphs = require "whittle.term.graph"
local iterative = require "whittle.engine.iterative"
local kinds = require "whittle.base.kinds"
local laplace = require "whittle.inference.laplace"
local messages = require "whittle.base.messages"
local nodes = require "whittle.inference.bayes.nodes"
local places = require "whittle.io.saved.places"
local posteriors = require "whittle.inference.posterior"
local saved_bayes = require "whittle.io.saved.bayes"
local shaped = require "whittle.io.saved.shaped"
local steps = require "whittle.io.saved.steps"
local update = require "whittle.fit.update"
require "whittle.model"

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
  needed("method", { "ml", "reml", "bayes" }), needed("engine", { "cholesky", "covariance", "iterative", "mumps" }),
  needed("asked", "list"), needed("parameters", "list"), needed("information", "array"),
  needed("coefficients", "list"), needed("loglik", "number"), needed("loglik_error", "number"),
  needed("converged", "boolean"), needed("evaluations", "integer"), needed("warnings", "list"),
  { "solver", { "cg", "trimr" }, "" }, { "neighbours", "count", "" }, { "probes", "count", "" },
  { "searched", "count", "" }, { "bayes", "list", "" },
}
local ASKED = {
  { "engine", { "auto", "exact", "cholesky", "covariance", "iterative", "mumps" }, "", default = "auto" },
  { "seed", "seed", "" }, { "neighbours", "integer", "" }, table.unpack(iterative.OPTIONS),
}
local COEFFICIENT = { needed("name", "string"), needed("value", "number"), needed("error", "any") }

---@param fit Fit
---@return table[]
local function coefficients_of(fit)
  local list = {}
  for j, found in ipairs(estimates.of_coefficients(fit.model, fit.result)) do
    list[j] = { name = fit.model.design.names[j], value = fit.result.coefficients[j], error = found.error }
  end
  return list
end

---@param fit Fit
---@return table tree for the archive
function saved.describe(fit)
  local writer, result, posterior = steps.writer(), fit.result, fit.posterior
  local asked = { engine = posterior.conditions.engine }
  for key, value in pairs(posterior.conditions.settings or {}) do asked[key] = value end
  local model = writer:step(fit.model, "model")
  return {
    steps = writer.steps, model = model, holes = writer.holes, updates = fit.model.updates or {},
    method = fit.method, engine = fit.engine, solver = posterior.solver, neighbours = posterior.neighbours,
    asked = asked, parameters = places.describe(fit, writer), information = result.information,
    coefficients = coefficients_of(fit), loglik = result.loglik, loglik_error = result.loglik_error or 0,
    converged = result.converged, evaluations = result.evaluations, probes = result.probes,
    warnings = fit.warnings, searched = fit.searched, bayes = fit.nodes and saved_bayes.describe(fit),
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
  for j, name in ipairs(model.design.names) do
    local entry = table.remove(by_name[name] or {}, 1) or messages.fail("it has no coefficient '%s'", name)
    values[j], errors[j] = entry.value, entry.error
  end
  return array.from(values), errors
end

---The engine is the one that was used. What was asked for then governs the posteriors that follow from this one.
---@param fit Fit
---@param tree table
---@param place Array the unbounded parameters
---@param values Values
---@return Posterior
local function new_posterior(fit, tree, place, values)
  local model, asked = fit.model, api.check_options("asked", ASKED, tree.asked)
  local settings, used = iterative.settings(asked), iterative.settings(asked)
  settings.neighbours = asked.neighbours
  used.solver, used.neighbours = tree.solver or used.solver, tree.neighbours or math.maxinteger
  local graph = fit.searched and graphs.new(values) or graphs.varying(model.free, place)
  if not fit.searched then graph.values = fit.survey.starts end
  local posterior = posteriors.new { graph = graph, observed = model.observed, latent = model.latent,
    projector = model.projector, engine = tree.engine, settings = used, restricted = fit.method ~= "ml",
    free = not fit.searched and #model.free or nil }
  posterior.conditions.engine, posterior.conditions.settings, posterior.values = asked.engine, settings, values
  return posterior
end

---One evaluation, with no search.
---@param posterior Posterior
---@param place Array
---@param coefficients Array
---@return table result
local function condition(posterior, place, coefficients)
  local conditions = posterior.conditions
  if not conditions.free then place = array.new(0, 1) end
  if posterior.form == "iterative" then
    return posterior:maximise(#place > 0 and array.beside { place, array.new(#place, 3, 0) } or array.new(0, 4), 0, 0)
  end
  if conditions.observed.responses and not conditions.restricted and #coefficients > 0 then
    place = laplace.with_coefficients(posterior, place, coefficients)
  end
  local result, cause = nodes.move(posterior, { parameters = place, values = posterior.values })
  return result or messages.fail("its model cannot be computed at its parameters: %s", cause)
end

---@param fit Fit with its model and its survey, which an update leaves as it was
---@param tree table
---@param values Values
local function add_updates(fit, tree, values)
  for _, rows in ipairs(tree.updates) do
    fit.model = update.model_with(fit.model, kinds.check("table", rows, "an update"))
    if fit.model.observed.noise == 0 then posteriors.drop_repeats(fit.model, values) end
  end
  if fit.method == "bayes" and #tree.updates > 0 then fit.survey = estimate.survey(fit.model) end
end

---@param tree table
---@param functions table
---@return Fit
---@return number? loglik as it is computed now, if that is exact
local function rebuild(tree, functions)
  if (tree.method == "bayes") ~= (tree.bayes ~= nil) then messages.fail("its method and its results disagree") end
  local objects = steps.perform(tree.steps, functions)
  local model = class.state(kinds.check("model", objects[tree.model], "the model's step"))
  local fit = { model = model, method = tree.method, engine = tree.engine, survey = estimate.survey(model),
    searched = tree.searched, warnings = {} }
  for i, warning in ipairs(tree.warnings) do fit.warnings[i] = kinds.check("string", warning, "a warning") end
  local place, order = places.match(model, tree.parameters, objects)
  local values, coefficients, errors = nodes.values(model.free, place), read_coefficients(model, tree.coefficients)
  local size = #tree.information == #place + #coefficients and #tree.information or #place
  local information = size > 0 and places.reorder(array.transpose(places.reorder(
    shaped(tree.information, size, size, "information"), order)), order) or tree.information
  add_updates(fit, tree, values)
  fit.posterior = new_posterior(fit, tree, place, values)
  local result = condition(fit.posterior, place, coefficients)
  local loglik = fit.engine ~= "iterative" and not tree.neighbours and result.loglik or nil
  for _, key in ipairs { "loglik", "loglik_error", "converged", "evaluations", "probes" } do result[key] = tree[key] end
  result.parameters, result.information = place, information
  result.coefficients, result.coefficient_errors = coefficients, errors
  fit.result, fit.coefficients = result, estimates.of_coefficients(fit.model, result)
  fit.parameters = estimates.of_parameters(fit.model, result)
  if tree.bayes then saved_bayes.restore(fit, tree.bayes, order) end
  return fit, loglik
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
---@return userdata fit
function saved.restore(tree, options, path)
  local functions, subject = options.functions or {}, path .. " holds no fit that can be made again"
  tree = attempt(subject, checked, tree)
  check_functions(tree.holes, functions)
  local fit, loglik = attempt(subject .. (next(functions) and " with these functions" or ""), rebuild, tree, functions)
  if loglik and math.abs(loglik - tree.loglik) > SAME_LOGLIK + SAME_SHARE * math.abs(loglik) then
    messages.warn("the log-likelihood was %.4f when %s was saved, and is %.4f now, so predictions will differ. %s",
      tree.loglik, path, loglik, next(functions) and "Give the functions that the model had." or "Fit the model again.")
  end
  return class.new(class.named("fit"), fit)
end

return saved
