-- The function on a formula's left, and the way back from it to the original variable.
local array = require "whittle.data.array"
local evaluate = require "whittle.formula.evaluate"
local normal = require "whittle.data.normal"
local normal_scores = require "whittle.formula.normal_score"
local syntax = require "whittle.formula.syntax"

local transforms = {}

---@class Transform
---@field variable? string the original one, as the formula writes it
---@field inverse fun(z: Array): Array which never falls
---@field mean fun(z: Normal): Array of the inverse of a normal variable
---@field variance fun(z: Normal): Array
---@field smoothed? fun(variance: number): fun(mean: Array): Array a quicker `mean`, for one variance
---@field rate? number the inverse is exp(rate z), less a constant

---@param rate number
---@param shift number
---@return Transform
local function logarithm(rate, shift)
  return {
    rate = rate,
    inverse = function(z) return array.map("exp", rate * z) - shift end,
    mean = function(z) return array.map("exp", rate * z.mean + rate ^ 2 / 2 * z.variance) - shift end,
    variance = function(z)
      local spread = array.combine("+", rate ^ 2 * z.variance, 0 * z.mean)
      -- Written so that an overflow never meets a zero.
      return array.map("exp", 2 * (rate * z.mean + spread) + array.map("log1p", -array.map("exp", -spread)))
    end,
  }
end

---@param z Normal
---@return Array second moment of max(z, 0)
---@return Array fourth
local function even_moments(z)
  local m, v = z.mean, z.variance
  local probability, density = normal.positive_part(m, v)
  return array.combine("max", (m * m + v) * probability + m * density, 0),
    (m ^ 4 + 6 * m * m * v + 3 * v * v) * probability + (m * m + 5 * v) * m * density
end

---No root is negative, so one that the model puts below zero stands for zero.
---@return Transform
local function root()
  return {
    inverse = function(z) return array.combine("max", z, 0) ^ 2 end,
    mean = function(z) return (even_moments(z)) end,
    variance = function(z)
      local second, fourth = even_moments(z)
      return array.combine("max", fourth - second ^ 2, 0)
    end,
  }
end

---@type table<string, fun(node: Node): Transform>
local by_name = {
  log = function() return logarithm(1, 0) end,
  log2 = function() return logarithm(math.log(2), 0) end,
  log10 = function() return logarithm(math.log(10), 0) end,
  log1p = function() return logarithm(1, 1) end,
  sqrt = root,
  normal_score = function(node) return normal_scores.transform(node.scores --[[@as Scores]]) end,
}

---@param node Node
---@return Node
local function unwrapped(node)
  return (node.kind == "group" or node.kind == "call" and node.value == "I") and unwrapped(node[1]) or node
end

---@param node Node
---@return Node rest
---@return number constant that is added to it, as in y + 1
local function split(node)
  local sign = node.kind == "binary" and ({ ["+"] = 1, ["-"] = -1 })[node.value]
  if sign and node[2].kind == "number" then return node[1], sign * node[2].value end
  if sign == 1 and node[1].kind == "number" then return node[2], node[1].value --[[@as number]] end
  return node, 0
end

---@param transform Transform
---@param constant number
---@return Transform
local function less(transform, constant)
  if constant == 0 then return transform end
  local function lowered(f) return function(z) return f(z) - constant end end
  return { inverse = lowered(transform.inverse), mean = lowered(transform.mean), variance = transform.variance,
    rate = transform.rate,
    smoothed = transform.smoothed and function(variance) return lowered(transform.smoothed(variance)) end }
end

---@param left Node
---@return boolean whether it holds a function, a power or a reciprocal, so that its sums are not the variable's
function transforms.is_transformed(left)
  local found = false
  syntax.walk(left, function(node)
    found = found or node.kind == "call" and node.value ~= "I" or node.kind == "binary"
      and (node.value == "^" or node.value == "/" and unwrapped(node[1]).kind == "number")
  end)
  return found and not evaluate.is_condition(left)
end

---@param left Node as it was evaluated on the model's data
---@return Transform? transform nil unless it is one function that can be undone
function transforms.of(left)
  local call = unwrapped(left)
  local make = call.kind == "call" and by_name[call.value]
  if not make or transforms.is_transformed(call[1]) then return nil end
  local variable, constant = split(unwrapped(call[1]))
  local transform = less(make(call), constant)
  transform.variable = syntax.write(variable)
  return transform
end

return transforms
