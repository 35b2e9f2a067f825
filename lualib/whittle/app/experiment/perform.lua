-- What one run does: fits, validates and writes, or calls the experiment's script.
local calls = require "whittle.app.experiment.calls"
local class = require "whittle.base.class"
local data = require "whittle.app.experiment.data"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local sweep = require "whittle.app.experiment.sweep"
local tables = require "whittle.data.table"
local w = require "whittle"

local perform = {}

local SCORES = { "mae", "rmse", "crps", "interval", "coverage", "log_score" }

---@class Outcome
---@field rows { quantity: string, value: number, error: number? }[]
---@field warnings string[]
---@field files string[]

---Adds a row for each number in a value, which may be a vector or hold others by name.
---@param rows table[]
---@param name string
---@param value any
---@param errors any shaped like the value
local function add(rows, name, value, errors)
  if type(value) == "boolean" then value = value and 1 or 0 end
  if type(value) == "number" then
    rows[#rows + 1] = { quantity = name, value = value, error = type(errors) == "number" and errors == errors and errors
      or nil }
    return
  end
  if class.name(value) == "array" then value = value:totable() end
  if class.name(errors) == "array" then errors = errors:totable() end
  if type(value) ~= "table" then
    messages.fail("the result %s is %s. Return numbers, or tables of them.", name, messages.show(value))
  end
  local names = {}
  errors = type(errors) == "table" and errors or {}
  for i, item in ipairs(value) do add(rows, ("%s[%d]"):format(name, i), item, rawget(errors, i)) end
  for key in pairs(value) do names[#names + 1] = type(key) == "string" and key or nil end
  table.sort(names)
  for _, key in ipairs(names) do
    add(rows, name == "" and key or name .. "." .. key, value[key], rawget(errors, key))
  end
end

---@param rows table[]
---@param fit userdata
---@param bayesian boolean?
local function add_estimates(rows, fit, bayesian)
  add(rows, "", fit.parameters, fit.errors)
  for _, name in ipairs(messages.sorted_keys(fit.coefficients)) do
    local quantity = "coefficient " .. name
    add(rows, quantity, fit.coefficients[name], rawget(fit.errors, quantity) or rawget(fit.errors, name))
  end
  add(rows, "loglik", fit.loglik, fit.loglik_error > 0 and fit.loglik_error or nil)
  for _, name in ipairs(bayesian and { "log_evidence", "waic" } or { "aic" }) do add(rows, name, fit[name]) end
  add(rows, "converged", fit.converged)
end

---@param rows table[]
---@param prefix string
---@param score userdata
local function add_scores(rows, prefix, score)
  local present = {}
  for _, name in ipairs(class.members(score)) do present[name] = true end
  for _, name in ipairs(SCORES) do
    if present[name] then add(rows, prefix .. name, score[name]) end
  end
end

---Scores the rows of a table that have a response. Only a Gaussian model's predictions are normal.
---@param fit userdata
---@param spec table the model
---@param test userdata
---@return userdata score
local function score_test(fit, spec, test)
  local truth, rows = formulas.response(spec.formula, test)
  if (spec.family or "gaussian") ~= "gaussian" then
    return w.score { truth = truth, mean = fit:predict(tables.take(test, rows), { scale = "response" }).mean }
  end
  local predicted = fit:predict(tables.take(test, rows))
  return w.score { truth = truth, mean = predicted.mean, sd = predicted.sd_observed }
end

---@param run Run
---@param spec table the model
---@param observed userdata
---@return userdata fit
local function fit_model(run, spec, observed)
  local mesh, built = spec.mesh or run.config.mesh, nil
  local scene = { folder = run.config.folder }
  function scene.points()
    local coords = spec.coords or data.coords(observed, mesh or { type = "plane" })
    return observed:select(table.unpack(type(coords) == "table" and coords or { coords }))
  end
  function scene.mesh()
    built = built or calls.build(mesh or { type = "plane" }, scene)
    return built
  end
  local given = {}
  for key, value in pairs(spec) do given[key] = value end
  given.mesh = nil
  local options = calls.build(given, scene)
  local fitting = options.fit or {}
  options.data, options.fit, fitting.seed = observed, nil, fitting.seed or run.seed
  if spec.family == "point_process" and spec.mesh then options.mesh = scene.mesh() end
  return w.model(options):fit(fitting)
end

---@param run Run
---@param fit userdata
---@param held_out userdata? simulated rows with their truth
---@param rows table[]
---@return userdata? cross_validation
local function validate(run, fit, held_out, rows)
  local config, crossed = run.config, nil
  local wanted = config.validation or {}
  if wanted.folds or wanted.by or wanted.leave_one_out then
    crossed = fit:cross_validate { folds = wanted.folds, by = wanted.by, response = wanted.response,
      seed = sweep.seed(run.data_seed, "folds") }
    add_scores(rows, "cv ", crossed)
  end
  if wanted.test then
    add_scores(rows, "test ", score_test(fit, config.models[run.settings.model], data.read(wanted.test, config.folder)))
  end
  if held_out then
    local predicted = fit:predict(held_out)
    add_scores(rows, "truth ", w.score { truth = predicted.truth, mean = predicted.mean, sd = predicted.sd })
  end
  return crossed
end

---A model with no one map, such as a replicated one, keeps its other results.
---@param name string of the model
---@param fit userdata
---@param path fun(name: string): string
local function draw(name, fit, path)
  for _, what in ipairs(class.state(fit).model.main and { "mean", "sd" } or {}) do
    local mapped, field = pcall(fit.field, fit, what)
    if not mapped and not field:find("fit:field", 1, true) then error(field, 0) end
    if not mapped then return messages.warn("no maps were drawn, since %s", field:match("fit:field.*")) end
    w.plot { field, title = ("%s: %s"):format(name, what), file = path(what .. ".png") }
  end
end

---@param run Run
---@param path fun(name: string): string
---@param rows table[]
local function perform_model(run, path, rows)
  local config, spec, outputs = run.config, run.config.models[run.settings.model], run.config.outputs or {}
  local observed, held_out = data.of(config, run.data_seed)
  if outputs.data then observed:write(path "data.csv") end
  local fit = fit_model(run, spec, observed)
  add_estimates(rows, fit, spec.fit and spec.fit.method == "bayes")
  local crossed = validate(run, fit, held_out, rows)
  if outputs.fit then fit:save(path "fit.whittle") end
  if outputs.predictions then
    fit:predict(data.read(outputs.predictions, config.folder)):write(path "predictions.csv")
  end
  if outputs.pictures then draw(run.settings.model, fit, path) end
  if outputs.report then fit:report(path "fit.html", { title = run.label, validation = crossed, seed = run.seed }) end
end

---@param run Run
---@param folder string
---@param path fun(name: string): string
---@param rows table[]
local function perform_script(run, folder, path, rows)
  local config = run.config
  local script, inputs = calls.resolve(config.folder, config.script), {}
  for name, input in pairs(config.inputs or {}) do inputs[name] = calls.resolve(config.folder, input) end
  local chunk, problem = loadfile(script, "t", setmetatable({ arg = { [0] = script } }, { __index = _G }))
  if not chunk then error(problem, 0) end
  local results, errors = chunk { settings = sweep.copy(config.settings or {}), seed = run.seed,
    data_seed = run.data_seed, repetition = run.repetition, folder = folder, inputs = inputs, file = path }
  if type(results) ~= "table" then
    messages.fail("%s returned %s. End it with its results, as in: return { rmse = 0.1 }", config.script,
      messages.show(results))
  end
  add(rows, "", results, errors)
end

---Raises if the run fails.
---@param run Run
---@param folder string which exists
---@return Outcome
function perform.run(run, folder)
  local outcome, named, listening, original = { rows = {}, warnings = {}, files = {} }, {}, true, warn
  local function path(name)
    if type(name) ~= "string" or not name:find("^[^/.][^/]*$") then
      messages.fail("run.file needs a file name with no folder, not %s", messages.show(name))
    end
    named[name] = true
    return folder .. "/" .. name
  end
  local function listen(...)
    local message = table.concat { ... }
    if message:find("^@") then
      listening = message ~= "@off"
    elseif listening then
      outcome.warnings[#outcome.warnings + 1] = message:match("warning: (.*)$") or message
    end
  end
  rawset(_G, "warn", listen)
  local _ <close> = setmetatable({}, { __close = function() rawset(_G, "warn", original) end })
  -- Whatever is drawn without a seed of its own takes one from here.
  math.randomseed(run.seed)
  if run.config.script then
    perform_script(run, folder, path, outcome.rows) else perform_model(run, path, outcome.rows)
  end
  for _, name in ipairs(messages.sorted_keys(named)) do
    local written <close> = io.open(folder .. "/" .. name)
    outcome.files[#outcome.files + 1] = written and name or nil
  end
  return outcome
end

return perform
