-- The runs of an experiment: each combination of the swept values, model and repetition.
local messages = require "whittle.base.messages"
local source = require "whittle.app.experiment.source"

local sweep = { MOST_RUNS = 10000 }

---@class Run
---@field id string safe in file names
---@field label string
---@field settings table<string, string|number|boolean> the swept keys, and model; a table shows as its name or source
---@field repetition integer
---@field seed integer
---@field data_seed integer shared by the runs that differ in nothing under `data`
---@field config table with the swept values in place

---@param value any
---@return any
local function copy(value)
  if type(value) ~= "table" then return value end
  local copied = {}
  for key, item in pairs(value) do copied[key] = copy(item) end
  return copied
end

sweep.copy = copy

---FNV-1a, then the finaliser of SplitMix64. Changing it would change every experiment's results.
---@param value any
---@return integer
local function hash(value)
  local text, h = source(value, true), 0xcbf29ce484222325
  for i = 1, #text do h = (h ~ text:byte(i)) * 0x100000001b3 end
  h = (h ~ h >> 30) * 0xbf58476d1ce4e5b9
  h = (h ~ h >> 27) * 0x94d049bb133111eb
  return h ~ h >> 31
end

---@param ... any
---@return integer seed of 48 bits, which 15 digits hold
function sweep.seed(...)
  return hash { ... } >> 16
end

---Sets a dotted key, and makes the tables on the way to it.
---@param config table
---@param key string
---@param value any
---@return string? fault
function sweep.assign(config, key, value)
  if ("." .. key .. "."):find("..", 1, true) then return "a key is names joined by dots, as in mesh.max_edge" end
  local holder, last = config, nil
  for name in key:gmatch("[^.]+") do
    if last then
      if holder[last] == nil then holder[last] = {} end
      if type(holder[last]) ~= "table" then return ("%s is not a table, so it has no %s"):format(last, name) end
      holder = holder[last]
    end
    last = name:find("^%d+$") and math.tointeger(tonumber(name)) or name
    if math.type(last) and (last < 1 or last > #holder + 1 or value == nil and last < #holder) then
      return ("that would leave a gap in a list of %d"):format(#holder)
    end
  end
  holder[last] = copy(value)
end

---@param values table a list, or values by name
---@return { value: any, shown: any }[]
function sweep.choices(values)
  local choices = {}
  for i, value in ipairs(values) do
    choices[i] = { value = value, shown = type(value) == "table" and source(value, true) or value }
  end
  for i, name in ipairs(#values == 0 and messages.sorted_keys(values) or {}) do
    choices[i] = { value = values[name], shown = name }
  end
  return choices
end

---@class Combination
---@field config table
---@field values table<string, any>
---@field settings table<string, any>
---@field faults table<string, string> by swept key

---The last key in alphabetical order varies fastest.
---@param config table
---@return Combination[]
function sweep.combinations(config)
  local keys, choices, count, base = messages.sorted_keys(config.sweep or {}), {}, 1, copy(config)
  for k, key in ipairs(keys) do
    choices[k] = sweep.choices(config.sweep[key])
    count = count * #choices[k]
  end
  base.sweep = nil
  local combinations = {}
  for i = 1, count do
    local made, stride = { config = copy(base), values = {}, settings = {}, faults = {} }, count
    for k, key in ipairs(keys) do
      stride = stride // #choices[k]
      local choice = choices[k][(i - 1) // stride % #choices[k] + 1]
      made.values[key], made.settings[key] = choice.value, choice.shown
      made.faults[key] = sweep.assign(made.config, key, choice.value)
    end
    combinations[i] = made
  end
  return combinations
end

---@param combination Combination
---@param model string|false
---@param repetition integer
---@return Run
local function new_run(combination, model, repetition)
  local config, settings, words, of_data = combination.config, copy(combination.settings), { model or nil }, {}
  for _, key in ipairs(messages.sorted_keys(settings)) do
    local shown = settings[key]
    words[#words + 1] = ("%s=%s"):format(key, type(shown) == "string" and shown or source(shown, true))
    if (key .. "."):find("^data%.") then of_data[key] = combination.values[key] end
  end
  if (config.repetitions or 1) > 1 or #words == 0 then words[#words + 1] = "repetition " .. repetition end
  settings.model = model or nil
  return {
    id = ("%s-%012x-%d"):format((model or "run"):gsub("[^%w_]", "_"):sub(1, 32), sweep.seed(combination.values, model),
      repetition),
    label = table.concat(words, ", "), settings = settings, repetition = repetition, config = config,
    seed = sweep.seed(config.seed or 1, combination.values, model, repetition),
    data_seed = sweep.seed(config.seed or 1, of_data, repetition),
  }
end

---@param config table as file.read gives it
---@return Run[]
function sweep.runs(config)
  local runs = {}
  for _, combination in ipairs(sweep.combinations(config)) do
    local models = combination.config.models
    for _, model in ipairs(models and messages.sorted_keys(models) or { false }) do
      for repetition = 1, config.repetitions or 1 do runs[#runs + 1] = new_run(combination, model, repetition) end
    end
  end
  return runs
end

return sweep
