-- Checks the records of a saved file, any part of which may be nonsense.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local messages = require "whittle.base.messages"

local records = {}

---@alias Test fun(value: any): boolean?

local Fault = {}

---Ends records.attempt unless the condition holds.
---@param condition any
---@param format string
---@param ... any
---@return any condition
function records.need(condition, format, ...)
  return condition or error(setmetatable({ cause = format:format(...) }, Fault))
end

---@param restore function
---@param ... any
---@return any result nil if a need was not met
---@return string? cause
function records.attempt(restore, ...)
  local ok, result = pcall(restore, ...)
  if ok then return result end
  if getmetatable(result) ~= Fault then error(result, 0) end
  return nil, result.cause
end

---Needs a table with just these keys.
---@param record any
---@param tests table<string, Test>
---@return table record
function records.check(record, tests)
  records.need(type(record) == "table", "%s stands where a record should", messages.show(record))
  for _, key in ipairs(messages.sorted_keys(tests)) do
    records.need(tests[key](record[key]), "'%s' cannot be %s", key, messages.show(record[key]))
  end
  for key in pairs(record) do records.need(tests[key], "the key %s is unknown", messages.show(key)) end
  return record
end

---@param name string a Lua type or a class
---@return Test
function records.is(name)
  return function(value) return type(value) == name and name ~= "table" or class.name(value) == name end
end

---@param test Test
---@return Test
function records.optional(test)
  return function(value) return value == nil or test(value) end
end

---@param tests table<string, Test>
---@return Test
function records.record(tests)
  return function(value) return type(value) == "table" and records.check(value, tests) ~= nil end
end

---@param test Test
---@return Test
function records.list(test)
  return function(value)
    if type(value) ~= "table" then return false end
    local count = 0
    for _ in pairs(value) do count = count + 1 end
    for i = 1, count do
      if value[i] == nil or not test(value[i]) then return false end
    end
    return true
  end
end

---@type Test
function records.count(value)
  return math.type(value) == "integer" and value >= 0 and value < 1 << 31
end

---@type Test
function records.length(value)
  return type(value) == "number" and value >= 0 and value < math.huge
end

---@type Test
function records.vector(value)
  return class.name(value) == "array" and not array.is_matrix(value)
end

---Whether every number that is not missing lies in a range.
---@param numbers Array
---@param low number
---@param high number
---@return boolean
function records.within(numbers, low, high)
  return #array.which(array.combine("<", numbers, low)) + #array.which(array.combine(">", numbers, high)) == 0
end

---Whether every number that is not missing is a whole one from 1 to `most`.
---@param codes Array
---@param most integer
---@return boolean
function records.are_codes(codes, most)
  local distinct = core.table.distinct(codes)
  return records.within(distinct, 1, most) and records.within(distinct - array.map("floor", distinct), 0, 0)
end

-- The days since 1970 of the years 0 to 9999, with a day's room for time zones.
records.FIRST_DAY, records.LAST_DAY = -719529, 2932898

return records
