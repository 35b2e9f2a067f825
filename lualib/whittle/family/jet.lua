-- Columns that carry their derivatives through arithmetic: three in eta, and mixed ones in one parameter.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"

local jets = {}

---@alias Entry number|Array the number 0 costs nothing, so a column that is constant in eta is as cheap as its value
---@alias Series Entry[] a value, and its first three derivatives in eta

---@class Jet
---@field own Series
---@field change? Series its derivative in the parameter, as far as the second in eta

---@type Class
local Jet

---@param a Entry
---@param b Entry
---@return Entry
local function plus(a, b)
  return a == 0 and b or b == 0 and a or a + b
end

---@param a Entry
---@param b Entry
---@return Entry
local function times(a, b)
  return (a == 0 or b == 0) and 0 or a == 1 and b or b == 1 and a or a * b
end

---@param a Series?
---@param b Series?
---@return Series?
local function sum(a, b)
  if not (a and b) then return a or b end
  return { plus(a[1], b[1]), plus(a[2], b[2]), plus(a[3], b[3]), plus(a[4], b[4]) }
end

local BINOMIALS = { { 1 }, { 1, 1 }, { 1, 2, 1 }, { 1, 3, 3, 1 } }

---Leibniz's rule.
---@param a Series?
---@param b Series?
---@param count integer how many entries are wanted
---@return Series?
local function product(a, b, count)
  if not (a and b) then return nil end
  local result = { 0, 0, 0, 0 }
  for n = 1, count do
    for k, binomial in ipairs(BINOMIALS[n]) do
      result[n] = plus(result[n], times(binomial, times(a[k], b[n + 1 - k])))
    end
  end
  return result
end

---Faà di Bruno's rule.
---@param f Series the outer function's derivatives at u[1]
---@param u Series
---@param count integer
---@return Series
local function chain(f, u, count)
  local square = times(u[2], u[2])
  local third = count == 4
    and plus(times(f[2], u[4]), times(u[2], plus(times(times(3, u[3]), f[3]), times(f[4], square))))
  return { f[1], times(f[2], u[2]), plus(times(f[2], u[3]), times(f[3], square)), third or 0 }
end

---@param name string as array.map takes it
---@param x Entry
---@return Entry
local function map(name, x)
  return type(x) == "number" and array.map(name, array.new(1, 1, x))[1] or array.map(name, x)
end

---@param inverse Entry
---@return Entry, Entry, Entry
local function log_slopes(inverse)
  local square = inverse * inverse
  return inverse, -square, 2 * square * inverse
end

---The first three derivatives of each function, given its argument and its value.
---@type table<string, fun(x: Entry, value: Entry, all: boolean): Entry, Entry, Entry>
local slopes = {
  exp = function(_, value) return value, value, value end,
  log = function(x) return log_slopes(1 / x) end,
  log1p = function(x) return log_slopes(1 / (1 + x)) end,
  sqrt = function(x, value) return 0.5 / value, -0.25 / (x * value), 0.375 / (x * x * value) end,
  sin = function(x, value) return map("cos", x), -value, -map("cos", x) end,
  cos = function(x, value) return -map("sin", x), -value, map("sin", x) end,
  lgamma = function(x, _, all)
    return map("digamma", x), all and map("trigamma", x) or 0, all and map("tetragamma", x) or 0
  end,
}

---@param u Jet
---@return boolean
local function has_eta(u)
  return u.own[2] ~= 0 or u.own[3] ~= 0 or u.own[4] ~= 0
end

---@param u Jet
---@param value Entry of a function at u
---@param slopes_at fun(x: Entry, value: Entry, all: boolean): Entry, Entry, Entry
---@return Jet
local function compose(u, value, slopes_at)
  if not (has_eta(u) or u.change) then return { own = { value, 0, 0, 0 } } end
  local first, second, third = slopes_at(u.own[1], value, has_eta(u))
  return { own = chain({ value, first, second, third }, u.own, 4),
    change = u.change and product(chain({ first, second, third }, u.own, 3), u.change, 3) }
end

---@param u Jet
---@param name string
---@return Jet
local function apply(u, name)
  return compose(u, map(name, u.own[1]), slopes[name])
end

---@param a Jet
---@param b Jet
---@return Jet
local function multiply(a, b)
  return { own = product(a.own, b.own, 4), change = sum(product(a.change, b.own, 3), product(a.own, b.change, 3)) }
end

---@param a Jet
---@param b Jet
---@return Jet
local function add(a, b)
  return { own = sum(a.own, b.own), change = sum(a.change, b.change) }
end

---@param x Entry
---@param power Entry
---@param factor Entry
---@return Entry monomial zero wherever the factor is, even at x = 0
local function monomial(x, power, factor)
  if type(factor) == "number" then return factor == 0 and 0 or factor * x ^ power end
  return factor * x ^ (power * array.combine("~=", factor, 0))
end

---@param a Jet
---@param b Jet
---@return Jet
local function raise(a, b)
  local p = b.own[1]
  if not (has_eta(b) or b.change) then
    return compose(a, a.own[1] ^ p, function(x)
      return monomial(x, p - 1, p), monomial(x, p - 2, p * (p - 1)), monomial(x, p - 3, p * (p - 1) * (p - 2))
    end)
  end
  -- Zero to a positive power stays zero as the power moves, though its logarithm is infinite.
  local base = a.own[1]
  local is_zero = type(base) == "number" and (base == 0 and 1 or 0) or array.combine("==", base, 0)
  local exponent = multiply(b, apply(add(a, { own = { is_zero, 0, 0, 0 } }), "log"))
  return compose(exponent, base ^ p, slopes.exp)
end

---@type table<string, fun(a: Jet, b: Jet): Jet>
local operators = {
  ["+"] = add,
  ["-"] = function(a, b) return add(a, multiply({ own = { -1, 0, 0, 0 } }, b)) end,
  ["*"] = multiply,
  ["/"] = function(a, b)
    return multiply(a, compose(b, 1 / b.own[1], function(_, inverse)
      local square = inverse * inverse
      return -square, 2 * square * inverse, -6 * square * square
    end))
  end,
  ["^"] = raise,
}

---@param value any
---@return Jet
local function operand(value)
  if class.name(value) == "jet" then return class.state(value) end
  if type(value) == "number" then return { own = { value + 0.0, 0, 0, 0 } } end
  messages.fail("log_density cannot compute with %s. Use numbers and its own arguments: give a w.param in "
    .. "parameters, and a column as extra.", messages.show(value))
end

---Refuses what would treat a whole column as one number.
local function refuse()
  messages.fail("the arguments of log_density are whole columns, which cannot be indexed or compared. Use "
    .. "arithmetic: 0 ^ y is 1 where y is 0, and 0 where y is positive.")
end

Jet = class.define {
  name = "jet",
  rank = 70,
  arithmetic = function(operator, a, b) return class.new(Jet, operators[operator](operand(a), operand(b))) end,
  map = function(self, name) return class.new(Jet, apply(class.state(self), name)) end,
  show = function(self) return tostring(class.state(self).own[1]) end,
  missing = refuse,
}

local meta = require("whittle.core").userdata.metatable("jet")
meta.__lt, meta.__le, meta.__len = refuse, refuse, refuse

---@param value Entry
---@param role "eta"|"parameter"|nil what it is differentiated as; by default it is constant
---@return userdata
function jets.new(value, role)
  return class.new(Jet, { own = { value, role == "eta" and 1 or 0, 0, 0 },
    change = role == "parameter" and { 1, 0, 0, 0 } or nil })
end

---@param jet userdata
---@param part "own"|"change"
---@param rows integer
---@return Array columns the four of that series
function jets.columns(jet, part, rows)
  local columns = {}
  for k, entry in ipairs(class.state(jet)[part] or { 0, 0, 0, 0 }) do
    columns[k] = type(entry) == "number" and array.new(rows, 1, entry) or entry
  end
  return array.beside(columns)
end

return jets
