-- The kinds of value that an argument or option may be declared to take.
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"

local kinds = {}

---@alias Accept fun(value: any, label: string): any the value to use, or nil to refuse it

---@type table<string, { phrase: string, accept: Accept }>
local known = {}

---Adds a kind. `accept` may convert the value, and may raise a more exact error that names `label`.
---A name that was never defined means an object of that class.
---@param name string
---@param phrase string completes "must be ..."
---@param accept Accept
function kinds.define(name, phrase, accept)
  known[name] = { phrase = phrase, accept = accept }
end

---@param name string
---@param phrase string
---@param test fun(value: any): boolean
local function define_test(name, phrase, test)
  kinds.define(name, phrase, function(value)
    if test(value) then return value end
  end)
end

---@param value any
---@return boolean
local function finite(value)
  return type(value) == "number" and value - value == 0
end

define_test("any", "anything", function() return true end)
define_test("boolean", "true or false", function(value) return type(value) == "boolean" end)
define_test("string", "a string", function(value) return type(value) == "string" end)
define_test("function", "a function", function(value) return type(value) == "function" end)
define_test("list", "a Lua table", function(value) return type(value) == "table" end)
define_test("number", "a finite number", finite)
define_test("positive", "a positive number", function(value) return finite(value) and value > 0 end)
define_test("nonnegative", "a number, zero or more", function(value) return finite(value) and value >= 0 end)
define_test("probability", "a number between 0 and 1", function(value)
  return finite(value) and value > 0 and value < 1
end)
define_test("path", "a file name", function(value)
  return type(value) == "string" and value ~= "" and not value:find("\0", 1, true)
end)
kinds.define("integer", "a whole number", function(value)
  return finite(value) and math.tointeger(value) or nil
end)
kinds.define("count", "a whole number from 1 to 2147483647", function(value)
  return finite(value) and value >= 1 and value < 2 ^ 31 and math.tointeger(value) or nil
end)
kinds.define("names", "a name or a list of names", function(value)
  if type(value) == "string" then return { value } end
  if type(value) ~= "table" or #value == 0 then return nil end
  for i = 1, #value do
    if type(value[i]) ~= "string" then return nil end
  end
  return value
end)

---@alias Kind string|string[] kinds joined by "|", or a list of the strings allowed

---@param kind Kind
---@return string
function kinds.phrase(kind)
  if type(kind) == "table" then return '"' .. table.concat(kind, '" or "') .. '"' end
  return (kind:gsub("[^|]+", function(name)
    return known[name] and known[name].phrase or (name:find("^[aeiou]") and "an " or "a ") .. name
  end):gsub("|", " or "))
end

---The value as the first kind that accepts it, or an error that names `label`.
---@param kind Kind
---@param value any
---@param label string
---@return any
function kinds.check(kind, value, label)
  if type(kind) == "table" then
    for _, choice in ipairs(kind) do
      if value == choice then return value end
    end
    messages.fail("%s cannot be %s. %s", label, messages.show(value), messages.suggest(value, kind))
  end
  for name in kind:gmatch("[^|]+") do
    if known[name] then
      local accepted = known[name].accept(value, label)
      if accepted ~= nil then return accepted end
    elseif class.name(value) == name then
      return value
    end
  end
  messages.fail("%s must be %s, not %s", label, kinds.phrase(kind), messages.show(value))
end

return kinds
