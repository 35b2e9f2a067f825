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

return calls
