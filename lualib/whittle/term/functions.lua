-- w.exp and its kin: one function for numbers, arrays, columns, fields and parameters.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"
require "whittle.term.expression"

local functions = { public = {} }

local meanings = {
  exp = "The exponential",
  log = "The natural logarithm",
  log1p = "The logarithm of 1 + x, accurate for small x,",
  lgamma = "The logarithm of the gamma function, for positive x,",
  sqrt = "The square root",
  sin = "The sine, in radians,",
  cos = "The cosine, in radians,",
}

---@param name string
---@param x any
---@return any
local function apply(name, x)
  local definition = class.named(class.name(x))
  if definition and definition.map then return definition.map(x, name) end
  local values = type(x) == "number" and array.new(1, 1, x) or array.from(x, "w." .. name .. ": x")
  local result = array.map(name, values)
  local row, column = array.first_nonfinite(result * array.map("is_finite", values))
  local given = row and array.column(values, column)[row]
  if given and given == given then messages.fail("w.%s of %s is not a finite number", name, messages.show(given)) end
  return type(x) == "number" and result[1] or result
end

for _, name in ipairs(messages.sorted_keys(meanings)) do
  functions.public[name] = api.define({
    name = "w." .. name,
    summary = meanings[name] .. " of a number or a parameter, or of each value of an array, a column or a field.",
    arguments = { { "x", "any", "a number, array, column, field or parameter" } },
    returns = "the same kind of thing",
    example = ("print(w.%s{ 1, 2, 3 }, w.%s(w.param{ name = 'a' }))"):format(name, name),
  }, function(x) return apply(name, x) end)
end

return functions
