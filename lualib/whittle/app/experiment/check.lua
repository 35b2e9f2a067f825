-- Finds every fault of an experiment, in each swept combination, before any work.
local calls = require "whittle.app.experiment.calls"
local censoring = require "whittle.model.censoring"
local Checker = require "whittle.app.experiment.checker"
local class = require "whittle.base.class"
local data = require "whittle.app.experiment.data"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local responses = require "whittle.app.experiment.responses"
local schema = require "whittle.app.experiment.schema"
local source = require "whittle.app.experiment.source"
local sweep = require "whittle.app.experiment.sweep"
local tables = require "whittle.data.table"
local varying = require "whittle.model.varying"
local w = require "whittle"

local check = {}

---@param config table
---@return userdata? rows with the columns that the simulation will have
function Checker:simulation(config)
  local spec, key, before, sites = config.data.simulate, "data.simulate", self.count, nil
  self:options("data", config.data, { { "simulate", "section" } })
  self:options(key, spec, schema.SIMULATE)
  if type(spec) ~= "table" then return nil end
  if config.mesh ~= nil and spec.mesh == nil then self:call("mesh", config.mesh, "mesh") end
  for _, name in ipairs { "held_out", "sites" } do
    sites = spec[name] ~= nil and type(spec[name]) ~= "number" and self:table(key .. "." .. name, spec[name]) or nil
    if type(spec[name]) == "number" then self:value(key .. "." .. name, spec[name], "count") end
  end
  if spec.within ~= nil then self:options(key .. ".within", spec.within, schema.WITHIN) end
  if self.count > before then return nil end
  local process = spec.process
  local mesh, times = process.mesh or spec.mesh or config.mesh, process.times or spec.times
  local is_placed = not (process.by or process.projector)
  if not is_placed then self:fault(key .. ".process", "must be a process in space, not %s", process.type) end
  if not mesh and process.type ~= "gneiting" then self:fault(key .. ".mesh", "is needed, here or at the top") end
  if process.type == "gneiting" and not spec.times then self:fault(key .. ".times", "is needed to simulate") end
  if is_placed then self:nested_keys(key .. ".process", process, true) end
  if spec.times and process.type ~= "gneiting" then
    self:fault(key .. ".times", "is for gneiting. Use process.times.")
  end
  if type(spec.sites) == "number" and not spec.within and (type(mesh) ~= "table" or calls.needs_points(mesh)) then
    self:fault(key .. ".within", "is needed to place the sites, as in { x = { 0, 1 }, y = { 0, 1 } }")
  end
  if type(spec.sites) ~= "number" and not sites then return nil end
  local columns = { truth = { 1 }, value = { 1 }, time = times and { 1 } }
  local box = spec.within or data.box_of(type(mesh) == "table" and mesh or nil) or { x = true, y = true, z = true }
  for _, name in ipairs(sites and sites:names() or { "x", box.y and "y" or "x", box.z and "z" or "x" }) do
    columns[name] = { 1 }
  end
  return w.table(columns)
end

---@param key string
---@param spec any a process, or one wrapped with options
---@param rows userdata?
function Checker:process(key, spec, rows)
  if type(spec) == "table" and spec[1] ~= nil and spec.type == nil then
    local own = sweep.copy(spec)
    own[1] = nil
    self:options(key, own, schema.WRAPPER)
    for _, name in ipairs { "covariate", "replicate", "coords" } do
      self:columns(key .. "." .. name, rows, own[name])
    end
    key, spec = key .. ".1", spec[1]
  end
  self:call(key, spec, "process")
  if type(spec) == "table" then self:columns(key .. ".by", rows, spec.by) end
end

---@param rows userdata?
---@param spec table a model or a response
---@return userdata? rows with a stand-in for each of its covariates, which only a run reads
local function with_covariates(rows, spec)
  for name in pairs(rows and type(spec.covariates) == "table" and spec.covariates or {}) do
    local is_new = rows and type(name) == "string" and name ~= "" and not tables.has(rows, name)
    if rows and is_new then rows = rows:with { [name] = 1 } end
  end
  return rows
end

---@class CheckedTables
---@field rows? userdata the experiment's data, if they can be read
---@field others table<string, userdata> the tables to predict, by key

---@param key string
---@param spec table the options of a response
---@param config table
---@param known CheckedTables
---@param is_scored boolean
---@param model table
function Checker:response(key, spec, config, known, is_scored, model)
  local before, rows, origin, validation = self.count, known.rows, spec.data or config.data, config.validation
  if spec.data ~= nil then
    rows = self:table(key .. ".data", spec.data)
  elseif config.data == nil then
    self:fault("data", "is needed: a file, or { simulate = { ... } }")
  end
  local own = rows
  rows = with_covariates(with_covariates(rows, model), spec)
  for _, name in ipairs(schema.RESPONSE_COLUMNS) do
    if not varying.is_formula(spec[name]) then self:columns(key .. "." .. name, rows, spec[name]) end
  end
  for name, value in pairs(rows and spec or {}) do
    if name ~= "formula" and varying.is_formula(value) then
      self:try(key .. "." .. name, { name, value, rows:names() }, function()
        formulas.check_names(value, rows, true)
      end)
    end
  end
  if is_scored and type(validation) == "table" then self:columns("validation.by", rows, validation.by) end
  if spec.formula == nil then self:fault(key .. ".formula", 'is needed, as in "value ~ 1"') end
  local test = is_scored and known.others["validation.test"]
  if spec.family == "point_process" then
    return test and self:fault("validation.test", "cannot score %s: a point process has no response in each row.", key)
  end
  if not rows or type(spec.formula) ~= "string" then return end
  local design = self:try(key .. ".formula", { "formula", spec.formula, origin, rows:names(), spec.censored or {} },
    function()
      if rows ~= own or spec.regions and spec.aggregate or type(origin) == "table" and origin.simulate then
        return formulas.check_names(spec.formula, rows)
      end
      return formulas.design(spec.formula, censoring.filled(censoring.of(spec), rows))
    end)
  if self.count > before then return end
  for other, targets in pairs(known.others) do
    if other ~= "validation.test" or test then
      local read = { formula = spec.formula, trials = spec.trials, event = spec.event, exposure = spec.exposure,
        censored = spec.censored }
      self:try(other, { other, read, origin, validation or {}, config.outputs or {} }, function()
        if other == "validation.test" then responses.observed(read, targets) end
        if design then formulas.apply(design.recipe, targets) end
      end)
    end
  end
end

---@param key string
---@param spec table a model
---@param config table
---@param known CheckedTables
function Checker:responses(key, spec, config, known)
  if spec.responses ~= nil and type(spec.responses) ~= "table" then
    return self:fault(key .. ".responses", "must be a table, not %s", messages.show(spec.responses))
  end
  local before, wanted = self.count, type(config.validation) == "table" and config.validation.response
  for name, options in pairs(spec.responses or {}) do
    if type(name) ~= "string" then self:fault(key .. ".responses." .. name, "has no name. Write name = { ... }.") end
    self:options(key .. ".responses." .. name, options, schema.response())
  end
  if self.count > before then return end
  local scored, names = {}, {}
  for _, response in ipairs(responses.scored(spec, type(wanted) == "string" and wanted or nil)) do
    scored[response.options] = true
  end
  for k, response in ipairs(responses.of(spec)) do
    names[k] = response.name
    self:response(response.name and key .. ".responses." .. response.name or key, response.options, config, known,
      scored[response.options] or false, spec)
  end
  if next(scored) then return end
  if wanted then
    self:fault("validation.response", "%s has no response %s. %s", key, messages.show(wanted),
      messages.suggest(wanted, names))
  elseif known.others["validation.test"] then
    self:fault("validation.test", "cannot score %s: a point process has no response in each row.", key)
  end
end

---@param key string
---@param spec any
---@param config table
---@param known CheckedTables
function Checker:model(key, spec, config, known)
  self:options(key, spec, schema.model())
  if type(spec) ~= "table" then return end
  if config.mesh ~= nil then self:call("mesh", config.mesh, "mesh") end
  -- A response with a table of its own may be the only one that needs a column.
  local rows = with_covariates(known.rows, spec)
  for _, response in ipairs(responses.of(spec)) do
    rows = with_covariates(rows, response.options)
    if response.options.data ~= nil then rows = nil end
  end
  if spec.fit ~= nil then self:options(key .. ".fit", spec.fit, calls.keys(class.extended("model").methods.fit)) end
  if spec.process ~= nil then self:process(key .. ".process", spec.process, rows) end
  if spec.processes ~= nil and type(spec.processes) ~= "table" then
    self:fault(key .. ".processes", "must be a table, not %s", messages.show(spec.processes))
  end
  for name, process in pairs(type(spec.processes) == "table" and spec.processes or {}) do
    self:process(("%s.processes.%s"):format(key, name), process, rows)
  end
  for _, name in ipairs(schema.PLACING_COLUMNS) do self:columns(key .. "." .. name, rows, spec[name]) end
  local mesh, process = spec.mesh or config.mesh or { type = "plane" }, spec.process
  local is_placed = type(process) == "table" and process.type and not (process.by or process.projector or spec.regions)
  if rows and is_placed and type(mesh) == "table" then
    local coords = spec.coords or data.coords(rows, type(process.mesh) == "table" and process.mesh or mesh, process)
    self:columns(key .. ".coords", rows, coords)
    for other, targets in pairs(known.others) do self:columns(other, targets, coords) end
  end
  self:responses(key, spec, config, known)
end

---@param config table
function Checker:models(config)
  local rows, others = nil, {}
  if type(config.data) == "table" and config.data.simulate ~= nil then
    self:defining(config, "data.simulate", config.data.simulate, function() rows = self:simulation(config) end)
  elseif config.data ~= nil then
    rows = self:table("data", config.data)
  end
  for key, name in pairs { validation = "test", outputs = "predictions" } do
    if config[key] ~= nil then self:options(key, config[key], schema[key:upper()]) end
    local targets = type(config[key]) == "table" and config[key][name]
    others[key .. "." .. name] = targets and self:table(key .. "." .. name, targets) or nil
  end
  local validation = type(config.validation) == "table" and config.validation or {}
  if validation.folds == 1 then self:fault("validation.folds", "must be 2 or more") end
  if (validation.folds and 1 or 0) + (validation.by and 1 or 0) + (validation.leave_one_out and 1 or 0) > 1 then
    self:fault("validation", "takes only one of folds, by and leave_one_out")
  end
  if type(config.models) ~= "table" or #config.models > 0 or not next(config.models) then
    return self:fault("models", 'must name one or more, as in { matern = { formula = "z ~ 1", process = ... } }')
  end
  for name, spec in pairs(config.models) do
    local key = "models." .. name
    self:defining(config, key, spec, function() self:model(key, spec, config, { rows = rows, others = others }) end)
  end
end

---@param config table one combination
function Checker:combination(config)
  self:options("", config, schema.TOP)
  for _, key in ipairs(config.script and schema.FOR_MODELS or schema.FOR_SCRIPTS) do
    if config[key] ~= nil then
      self:fault(key, config.script and "has no use beside script. Pass it in settings." or "is only for a script")
    end
  end
  if not config.script then return self:models(config) end
  if config.settings ~= nil and type(config.settings) ~= "table" then
    self:value("settings", config.settings, "list")
  end
  for name, path in pairs(type(config.inputs) == "table" and config.inputs or {}) do
    self:file("inputs." .. name, path)
  end
  local script = self:file("script", config.script)
  local problem = script and self:try("script", { "script", script }, function()
    return (select(2, loadfile(script, "t")))
  end)
  if problem then self:fault("script", "%s", problem) end
end

---@param config table
---@return number combinations
function Checker:sweeps(config)
  local count = 1.0
  for key, values in pairs(type(config.sweep) == "table" and config.sweep or {}) do
    local label, size, seen = "sweep." .. key, 0, {}
    for _ in pairs(type(values) == "table" and values or {}) do size = size + 1 end
    if type(key) ~= "string" or size == 0 or #values > 0 and #values < size then
      self:fault(label, 'must be a key with its values, as in ["mesh.max_edge"] = { 50, 100 }')
    elseif schema.UNSWEPT[key:match("^[^.]*")] then
      self:fault(label, "cannot be swept")
    else
      for _, choice in ipairs(sweep.choices(values)) do
        local text = source(choice.value, true)
        if seen[text] then self:fault(label, "has %s twice. Use repetitions.", text:sub(1, 60)) end
        seen[text] = true
      end
      count = count * size
    end
  end
  return count
end

---@param config table
---@param shallow boolean? only to list the inputs
---@return string[] faults each "key: what is wrong"
---@return string[] inputs
function check.experiment(config, shallow)
  local self = setmetatable({ folder = type(config.folder) == "string" and config.folder or ".", faults = {}, count = 0,
    inputs = {}, known = {}, defined = {}, used = {}, shallow = shallow }, Checker)
  local repetitions = type(config.repetitions) == "number" and math.max(config.repetitions, 1) or 1
  local runs, usable = self:sweeps(config) * repetitions, sweep.copy(config)
  if self.count > 0 or runs > sweep.MOST_RUNS or type(config.sweep) ~= "table" then usable.sweep = nil end
  if config.sweep ~= nil and type(config.sweep) ~= "table" then self:value("sweep", config.sweep, "list") end
  if runs * #source(config, true) > schema.MOST_BYTES * repetitions and runs <= sweep.MOST_RUNS then
    self:fault("sweep", "its combinations hold over %d MB of settings. Keep data in files.", schema.MOST_BYTES >> 20)
    usable.sweep = nil
  end
  local counted = 0
  for _, combination in ipairs(sweep.combinations(usable)) do
    for key, fault in pairs(combination.faults) do self:fault("sweep." .. key, "%s", fault) end
    self:combination(combination.config)
    local models = combination.config.models
    for _ in pairs(type(models) == "table" and models or { true }) do counted = counted + repetitions end
  end
  if math.max(runs, counted) > sweep.MOST_RUNS then
    self:fault("sweep", "with the repetitions, it makes at least %.0f runs, and the limit is %d. Split the experiment.",
      math.max(runs, counted), sweep.MOST_RUNS)
  end
  for _, key in ipairs(not (shallow or next(self.faults)) and messages.sorted_keys(self.defined) or {}) do
    if not self.used[self.defined[key]] then messages.warn("%s is in no expression, so it has no effect.", key) end
  end
  return messages.sorted_keys(self.faults), messages.sorted_keys(self.inputs)
end

return check
