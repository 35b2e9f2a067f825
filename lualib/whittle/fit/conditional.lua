-- The law of a response given its linear predictor, on the formula's scale or on the original one.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local outcomes = require "whittle.family.outcome"
local predictions = require "whittle.fit.prediction"

local conditionals = {}

local HALVINGS = 52

---@class ResponseLaw each function takes a column for each draw
---@field mean fun(eta: Array): Array
---@field variance? fun(eta: Array): Array
---@field eta_at fun(mean: Array, low: Array|number, high: Array|number): Array the eta that has this mean, which lies
---between those bounds

---@param mean fun(eta: Array): Array which rises or falls
---@return fun(wanted: Array, low: Array|number, high: Array|number): Array
local function by_bisection(mean)
  return function(wanted, low, high)
    local zeros = array.new(array.size(wanted))
    local from, to = array.combine("+", zeros, low), array.combine("+", zeros, high)
    local sign = 2 * array.combine(">=", mean(to), mean(from)) - 1
    local eta, step = (from + to) / 2, sign * (to - from) / 4
    for _ = 1, HALVINGS do
      eta, step = eta + step * (1 - 2 * array.combine(">", mean(eta), wanted)), step / 2
    end
    return eta
  end
end

---@param transform Transform
---@param noise Array|number its variance
---@return ResponseLaw
function conditionals.original(transform, noise)
  local mean = type(noise) == "number" and transform.smoothed and transform.smoothed(noise)
    or function(eta) return transform.mean { mean = eta, variance = noise --[[@as Array]] } end
  return { mean = mean, eta_at = by_bisection(mean),
    variance = function(eta) return transform.variance { mean = eta, variance = noise --[[@as Array]] } end }
end

---@param outcome Outcome
---@param values Values
---@param transform Transform? to undo, if the family is normal
---@return ResponseLaw
function conditionals.of(outcome, values, transform)
  local family = outcome.family
  if transform and family.normal then
    return conditionals.original(transform, outcomes.noise_variance(outcome, values))
  end
  local given = outcomes.given(outcome, values)
  local function mean(eta)
    return predictions.is_linear(family) and eta or columns.mean(family, given.extra, eta, given.parameters)
  end
  return {
    mean = mean,
    variance = (family.variance or family.native)
      and function(eta) return columns.variance(family, given.extra, eta, given.parameters) end or nil,
    eta_at = family.curved and by_bisection(mean) or function(wanted)
      local a, b = family.link.line(given)
      return (family.link.apply(wanted, given.extra) - a) / b
    end,
  }
end

return conditionals
