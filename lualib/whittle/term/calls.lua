-- Makes a remembered call again, with the arguments that it is given now.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local making = require "whittle.base.making"
local maps = require("whittle.term.functions").public
local messages = require "whittle.base.messages"

local calls = {}

local ARITHMETIC = {
  ["+"] = function(a, b) return a + b end,
  ["-"] = function(a, b) return a - b end,
  ["*"] = function(a, b) return a * b end,
  ["/"] = function(a, b) return a / b end,
  ["^"] = function(a, b) return a ^ b end,
}

---@param call string as in a Making
---@return boolean whether it is arithmetic, or a function such as w.exp
function calls.is_formula(call)
  return (ARITHMETIC[call] or maps[call:match("^w%.(.*)$")]) ~= nil
end

---@param call any as in a Making; it may come from a file
---@param a any
---@param b any
---@return userdata
function calls.perform(call, a, b)
  local left, right = class.name(a), class.name(b)
  local declaration, constructor = api.constructor(call)
  if declaration and making.REMEMBERED[declaration.makes] then
    return declaration.constant and constructor or constructor(a, b)
  end
  local map = type(call) == "string" and maps[call:match("^w%.(.*)$")]
  if map and left == "parameter" then return map(a) end
  if call == "entry" and left == "parameter" and math.type(b) == "integer" and a[b] then return a[b] end
  if ARITHMETIC[call] and (left == "parameter" or left == "operator" or right == "parameter" or right == "operator")
    and type(a) ~= "string" and type(b) ~= "string" then
    return ARITHMETIC[call](a, b)
  end
  messages.fail("%s, with these arguments, is not a call that makes part of a model", messages.show(call))
end

---Makes an object again from changed arguments, or leaves it if none changes.
---@param object userdata
---@param change fun(argument: any): any
---@return userdata
function calls.again(object, change)
  local made = class.state(object).made
  if not made then return object end
  local a, b = change(made.arguments[1]), change(made.arguments[2])
  if rawequal(a, made.arguments[1]) and rawequal(b, made.arguments[2]) then return object end
  return calls.perform(made.call, a, b)
end

---@param given table
---@param change fun(item: any, key: any): any
---@return table copy or the table itself, if no item changes
function calls.mapped(given, change)
  local copy, changed = {}, false
  for key, item in pairs(given) do
    copy[key] = change(item, key)
    changed = changed or not rawequal(copy[key], item)
  end
  return changed and copy or given
end

return calls
