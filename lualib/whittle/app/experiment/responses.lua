-- The responses that a model of an experiment file declares, and their values in a test table.
local array = require "whittle.data.array"
local calls = require "whittle.app.experiment.calls"
local censoring = require "whittle.model.censoring"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"

local responses = {}

---@class DeclaredResponse
---@field name? string among `responses`
---@field options table its formula, family and so on

---@param model table as the file gives it
---@return DeclaredResponse[] in the order of their names
function responses.of(model)
  if model.responses == nil then return { { options = model } } end
  local list = {}
  for name, options in pairs(type(model.responses) == "table" and model.responses or {}) do
    if type(name) == "string" and type(options) == "table" then list[#list + 1] = { name = name, options = options } end
  end
  table.sort(list, function(a, b) return a.name < b.name end)
  return list
end

---A point process has no response in each row, so it is scored only if it is asked for, and then says so.
---@param model table
---@param wanted string? validation.response, which a model of one response ignores
---@return DeclaredResponse[]
function responses.scored(model, wanted)
  local list = {}
  for _, response in ipairs(responses.of(model)) do
    local name, is_scored = response.name, true
    if name and wanted then
      is_scored = name == wanted or response.options.hurdle and wanted:sub(1, #name + 1) == name .. "."
    elseif name then
      is_scored = response.options.family ~= "point_process"
    end
    if is_scored then list[#list + 1] = response end
  end
  return list
end

---@param spec any a process, one wrapped with options, or one made of others
---@return boolean
local function lies_on_mesh(spec)
  if type(spec) ~= "table" then return false end
  if calls.takes_mesh(spec) then return true end
  for _, item in pairs(spec) do
    if lies_on_mesh(item) then return true end
  end
  return false
end

---@param model table a sound one
---@param name string? of one of its responses
---@return boolean whether the response sees a process on a mesh
function responses.has_field(model, name)
  local processes = model.processes or { process = model.process }
  local seen = name and model.responses[name].processes
  if not seen then return lies_on_mesh(processes) end
  for key, weight in pairs(type(seen) == "table" and seen or { seen }) do
    if weight ~= 0 and lies_on_mesh(processes[type(key) == "string" and key or weight]) then return true end
  end
  return false
end

---A prediction takes 1 for a size that its table lacks, and could then not be compared with the response.
---@param rows userdata
---@param option string
---@param name string of the column
---@param wanted string
---@param admits fun(values: Array): Array
---@return Array
local function checked_column(rows, option, name, wanted, admits)
  local values = tables.numbers(rows, name)
  local bad = math.tointeger(array.which(1 - admits(values))[1])
  if bad then
    messages.fail("%s: the %s, column '%s', must be %s. Correct it, or leave the row out.", tables.where(rows, bad),
      option, name, wanted)
  end
  return values
end

---The rows that can be scored: those with a response that is not censored.
---@param options table of a response
---@param test userdata
---@param recipe Recipe? of its fit, once there is one, which keeps the constants of the formula's left
---@return Array truth
---@return userdata rows
function responses.observed(options, test, recipe)
  test = censoring.measured(censoring.of(options), test)
  local truth, present = (recipe and formulas.response_by or formulas.response)(recipe or options.formula, test)
  local rows = tables.take(test, present)
  for _, option in ipairs { "trials", "exposure" } do
    if options[option] then
      checked_column(rows, option, options[option], "a positive number", function(size)
        return array.combine(">", size, 0)
      end)
    end
  end
  if not options.event then return truth, rows end
  -- A hurdle's zeros are never censored, whatever the column says of them.
  local is_zero = array.combine("==", truth, 0)
  local event = checked_column(rows, "event", options.event, "1, or 0 for a censored time", function(values)
    return array.combine("max", is_zero, array.combine("==", values, 0) + array.combine("==", values, 1))
  end)
  local seen = array.which(is_zero + array.combine("==", event, 1))
  if #seen == 0 then messages.fail("every time is censored, so none can be scored. Give rows with events.") end
  return array.take(truth, seen), tables.take(rows, seen)
end

return responses
