-- What one run does: fits, validates and writes, or calls the experiment's script.
local append = require "whittle.data.table.append"
local calls = require "whittle.app.experiment.calls"
local class = require "whittle.base.class"
local data = require "whittle.app.experiment.data"
local messages = require "whittle.base.messages"
local responses = require "whittle.app.experiment.responses"
local scores = require "whittle.app.experiment.scores"
local sweep = require "whittle.app.experiment.sweep"
local tables = require "whittle.data.table"
local w = require "whittle"

local perform = {}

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

---Asks a fit for what some models lack. The run then keeps its other results, and warns.
---@param what string
---@param ask fun(): any
---@return any answer nil if there is none
local function if_offered(what, ask)
  local is_offered, answer = pcall(ask)
  if is_offered then return answer end
  messages.warn("left out %s: %s", what, tostring(answer):gsub("^[^\n:]*:%d+: ", "", 1))
end

---@param parameters table
---@return table parameters without those that vary over a mesh, which are no rows of a table of results
local function without_fields(parameters)
  for name, value in pairs(parameters) do
    if class.name(value) == "field" then parameters[name] = nil end
    if type(value) == "table" then without_fields(value) end
  end
  return parameters
end

---@param rows table[]
---@param prefix string
---@param coefficients table by name, or by response
---@param errors table
local function add_coefficients(rows, prefix, coefficients, errors)
  for _, name in ipairs(messages.sorted_keys(coefficients)) do
    local value = coefficients[name]
    if type(value) == "table" then
      add_coefficients(rows, prefix .. name .. ".", value, errors[name] or {})
    else
      add(rows, prefix .. name, value, errors["coefficient " .. name] or errors[name])
    end
  end
end

---@param rows table[]
---@param fit userdata
---@param bayesian boolean?
local function add_estimates(rows, fit, bayesian)
  add(rows, "", without_fields(fit.parameters), fit.errors)
  add_coefficients(rows, "coefficient ", fit.coefficients, fit.errors)
  add(rows, "loglik", fit.loglik, fit.loglik_error > 0 and fit.loglik_error or nil)
  for _, name in ipairs(bayesian and { "log_evidence", "waic" } or { "aic" }) do
    local value = if_offered(name, function() return fit[name] end)
    if value then add(rows, name, value) end
  end
  add(rows, "converged", fit.converged)
end

---@param spec table the model
---@param mesh table
---@param sources userdata[] the tables of its responses
---@return userdata points of all that have the coordinates
local function points_of(spec, mesh, sources)
  local coords, placed = spec.coords or data.coords(sources[1], mesh), {}
  if type(coords) ~= "table" then coords = { coords } end
  for _, rows in ipairs(sources) do
    if tables.has(rows, coords[1]) then placed[#placed + 1] = rows:select(coords) end
  end
  local points = placed[1] or sources[1]:select(coords)
  for k = 2, #placed do points = append(points, placed[k]) end
  return points
end

---@param run Run
---@param spec table the model
---@param observed userdata?
---@return userdata fit
local function fit_model(run, spec, observed)
  local config, given, own_tables, sources, built = run.config, sweep.copy(spec), {}, { observed }, nil
  for _, response in ipairs(responses.of(given)) do
    if response.options.data then
      own_tables[response.name], response.options.data = data.read(response.options.data, config.folder), nil
      sources[#sources + 1] = own_tables[response.name]
    end
  end
  local mesh = spec.mesh or config.mesh or { type = "plane" }
  local scene = { folder = config.folder, definitions = calls.definitions(config.folder, config.define, spec.define) }
  function scene.points() return points_of(spec, mesh, sources) end
  function scene.mesh()
    built = built or calls.build(mesh, scene)
    return built
  end
  given.mesh, given.define = nil, nil
  local options = calls.build(given, scene)
  for _, response in ipairs(responses.of(options)) do
    local own = response.options
    own.data = own_tables[response.name]
    -- A point process is integrated on its model's own mesh, or on the experiment's if no process brings one.
    local is_bare = (spec.mesh or config.mesh) and not responses.has_field(spec, response.name)
    if own.family == "point_process" and (is_bare or spec.mesh and not response.name) then
      own.mesh = own.mesh or scene.mesh()
    end
  end
  local fitting = options.fit or {}
  options.data, options.fit, fitting.seed = observed, nil, fitting.seed or run.seed
  return w.model(options):fit(fitting)
end

---@param response DeclaredResponse
---@param stem string
---@param ending string
---@return string name of a file that is the response's own
local function file_name(response, stem, ending)
  if not response.name then return stem .. ending end
  return ("%s-%s%s"):format(stem, response.name:gsub("[%c%%/]", function(c) return ("%%%02X"):format(c:byte()) end),
    ending)
end

---@param name string of the model
---@param fit userdata
---@param response DeclaredResponse
---@param path fun(name: string): string
local function draw(name, fit, response, path)
  local options = { response = response.name }
  if response.name then name = ("%s, %s"):format(name, response.name) end
  for _, what in ipairs { "mean", "sd" } do
    local field = if_offered("the maps of " .. name, function() return fit:field(what, options) end)
    if not field then return end
    w.plot { field, title = ("%s: %s"):format(name, what), file = path(file_name(response, what, ".png")) }
  end
end

---@param run Run
---@param path fun(name: string): string
---@param rows table[]
local function perform_model(run, path, rows)
  local config, spec, outputs = run.config, run.config.models[run.settings.model], run.config.outputs or {}
  local observed, held_out = data.of(config, run.data_seed)
  if outputs.data and observed then observed:write(path "data.csv") end
  local fit = fit_model(run, spec, observed)
  add_estimates(rows, fit, class.state(fit).integration ~= nil)
  local validations = scores.add(run, fit, held_out, rows)
  if outputs.fit then fit:save(path "fit.whittle") end
  local targets = outputs.predictions and data.read(outputs.predictions, config.folder)
  for _, response in ipairs(responses.of(spec)) do
    if targets then
      fit:predict(targets, { response = response.name }):write(path(file_name(response, "predictions", ".csv")))
    end
    if outputs.pictures and responses.has_field(spec, response.name) then
      draw(run.settings.model, fit, response, path)
    end
  end
  if outputs.report then
    fit:report(path "fit.html", { title = run.label, validation = validations, seed = run.seed })
  end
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
