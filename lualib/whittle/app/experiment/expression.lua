-- Text such as "= kappa^2 - laplacian", with Lua's precedence. It is parsed here and never loaded as code, since an
-- experiment file is not trusted.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local maps = require("whittle.term.functions").public
local messages = require "whittle.base.messages"
local w = require "whittle"

local expressions = {}

local DEEPEST = 50
local NEGATION = 3
-- An operator's right operand takes in whatever has a priority above `right`.
local BINARY = {
  ["+"] = { priority = 1, right = 1, apply = function(a, b) return a + b end },
  ["-"] = { priority = 1, right = 1, apply = function(a, b) return a - b end },
  ["*"] = { priority = 2, right = 2, apply = function(a, b) return a * b end },
  ["/"] = { priority = 2, right = 2, apply = function(a, b) return a / b end },
  ["^"] = { priority = 4, right = NEGATION, apply = function(a, b) return a ^ b end },
}

---@param value any
---@return boolean
function expressions.is(value)
  return type(value) == "string" and value:sub(1, 1) == "="
end

---@class Definitions
---@field specs table<string, any> as the file gives them
---@field value fun(name: string): any

---@class ExpressionReader
---@field text string
---@field at integer the place of the next character that is not a blank
---@field depth integer
---@field definitions Definitions
local Reader = {}
Reader.__index = Reader

---@param pattern string
---@return string? token if it comes next; the reader then moves past it
function Reader:accept(pattern)
  local token, after = self.text:match("^(" .. pattern .. ")%s*()", self.at)
  if token then self.at = after end
  return token
end

---@param wanted string
function Reader:refuse(wanted)
  local found = self.at > #self.text and "ends" or "has " .. messages.show(self.text:sub(self.at))
  messages.fail("the expression %s where it needs %s.", found, wanted)
end

---@param bracket string
function Reader:close(bracket)
  if not self:accept("%" .. bracket) then self:refuse(("'%s'"):format(bracket)) end
end

---@return any[] items of a list whose brace is open
function Reader:list()
  local items = {}
  repeat items[#items + 1] = self:operation(0) until not self:accept(",")
  self:close("}")
  return items
end

---@return any value of a bracket that is open
function Reader:bracketed()
  local value = self:operation(0)
  self:close(")")
  return value
end

---@param is_called boolean
---@return table<string, any> known the library's functions by name, or else its constants
local function library(is_called)
  local known = {}
  for name, operator in pairs(w.op) do
    if (not api.declaration_of[operator].constant) == is_called then known[name] = operator end
  end
  for name, map in pairs(is_called and maps or {}) do known[name] = map end
  return known
end

---@param name string
---@return any result
function Reader:call(name)
  local known = library(true)
  if not known[name] then
    messages.fail("an expression has no function '%s'. %s", name, messages.suggest(name, messages.sorted_keys(known)))
  end
  if self:accept("{") then return known[name](self:list()) end
  self:accept("%(")
  return known[name](self:bracketed())
end

---@param name string
---@return any
function Reader:variable(name)
  if self.definitions.specs[name] ~= nil then return self.definitions.value(name) end
  local known = library(false)
  if known[name] then return known[name] end
  if name == "w" then messages.fail("an expression has no 'w'. Write laplacian for w.op.laplacian, and so on.") end
  for defined in pairs(self.definitions.specs) do known[defined] = true end
  messages.fail("'%s' is not defined. Add it to define. %s", name, messages.suggest(name, messages.sorted_keys(known)))
end

---A variable, with any columns and entries that are taken from it.
---@param name string
---@return any
function Reader:selection(name)
  local value = self:variable(name)
  if self:accept("%.") then
    if class.name(value) ~= "table" then messages.fail("%s is %s, with no columns.", name, messages.show(value)) end
    value = value:column(self:accept("[%w_\128-\255]+") or self:refuse("the name of a column"))
  end
  while self:accept("%[") do
    local digits = self:accept("%d+") or self:refuse("the number of an entry")
    self:close("]")
    local entry = (type(value) == "table" or class.name(value)) and value[tonumber(digits)]
    value = entry or messages.fail("%s has no entry %s.", name, digits)
  end
  return value
end

---@param operator string
---@param a any
---@param b any
---@return any
local function calculate(operator, a, b)
  if not (class.name(a) or class.name(b) or type(a) == "number" and type(b) == "number") then
    messages.fail("cannot compute %s %s %s.", messages.show(a), operator, messages.show(b))
  end
  return BINARY[operator].apply(a, b)
end

---@return any
function Reader:operand()
  if self:accept("%-") then return calculate("*", -1, self:operation(NEGATION)) end
  if self:accept("%(") then return self:bracketed() end
  if self:accept("{") then return self:list() end
  local digits = self:accept("[%d.]+[eE][-+]?%d+") or self:accept("[%d.]+")
  if digits then return tonumber(digits) or messages.fail("%s is not a number.", messages.show(digits)) end
  local name = self:accept("[%a_][%w_]*") or self:refuse("a number, a name or a bracket")
  if self.text:find("^[({]", self.at) then return self:call(name) end
  return self:selection(name)
end

---@param least integer it stops at an operator whose priority is no higher
---@return any
function Reader:operation(least)
  self.depth = self.depth + 1
  if self.depth > DEEPEST then messages.fail("the expression is nested past the limit of %d levels.", DEEPEST) end
  local value = self:operand()
  while true do
    local operator = self.text:sub(self.at, self.at)
    if not BINARY[operator] or BINARY[operator].priority <= least then break end
    self:accept(".")
    value = calculate(operator, value, self:operation(BINARY[operator].right))
  end
  self.depth = self.depth - 1
  return value
end

---@param text string
---@param definitions Definitions
---@return any
function expressions.evaluate(text, definitions)
  local reader = setmetatable({ text = text, at = 1, depth = 0, definitions = definitions }, Reader)
  reader:accept("=")
  local value = reader:operation(0)
  if reader.at <= #text then reader:refuse("one of + - * / ^") end
  return value
end

return expressions
