-- Links: each knows how a normal linear predictor gives the law of a response's mean.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"

local links = {}

-- The trapezoid rule for a normal expectation, in sds. Its error is about exp(-2 pi^2 / step^2), or, for the
-- logistic function of something with sd s, exp(-2 pi^2 / (s step)).
local STEP, STEP_OF_ETA, SHORTEST_STEP, REACH, MOST_TILT = 0.8, 0.55, 0.05, 7, 8

---@class Normal a normal law for each row
---@field mean Array
---@field variance Array

---@class Conditional the law of a response given eta, at some rows and one value of the parameters
---@field family Family
---@field extra Array|number what else the density reads
---@field parameters Array

---@class Link
---@field name string
---@field has_units? boolean eta is on the scale of the response
---@field line fun(given: Conditional): number, number a and b, such that the link of the mean is a + b eta
---@field apply fun(mean: Array, extra: Array|number): Array
---@field inverse fun(value: Array, extra: Array|number): Array
---@field mean fun(given: Conditional, eta: Normal): Array the expectation of the response
---@field moments fun(given: Conditional, eta: Normal): Array, Array, (Array|number)? that, the variance of the
---response's mean, and the expected variance of a response about its mean

---@return number a
---@return number b
local function plain_line()
  return 0, 1
end

---@param eta Normal
---@param visit fun(point: Array, weight: number)
---@param longest number? step
local function quadrature(eta, visit, longest)
  local sd = array.map("sqrt", eta.variance)
  local widest = array.max(sd)
  if widest == 0 then return visit(eta.mean, 1) end
  local step = math.max(math.min(longest or STEP, STEP_OF_ETA / widest), SHORTEST_STEP)
  local last, weights, sum = math.ceil((REACH + math.min(2 * widest, MOST_TILT)) / step), {}, 0.0
  for k = -last, last do
    weights[k] = math.exp(-(k * step) ^ 2 / 2)
    sum = sum + weights[k]
  end
  for k = -last, last do visit(eta.mean + k * step * sd, weights[k] / sum) end
end

---@param eta Normal
---@param f fun(point: Array): Array
---@param longest number? step, in sds, for an f that is not smooth
---@return Array mean of f
---@return Array variance
local function integrated(eta, f, longest)
  local centre = f(eta.mean)
  local first, second = 0 * centre, 0 * centre
  quadrature(eta, function(point, weight)
    local change = f(point) - centre
    local share = weight * change
    first, second = first + share, second + share * change
  end, longest)
  return centre + first, array.combine("max", second - first ^ 2, 0)
end
links.integrated = integrated

---The moments of a family whose mean is any function of eta.
---@param given Conditional
---@param eta Normal
---@return Array mean
---@return Array variance
---@return Array? scatter if the family has a variance
function links.moments_by_quadrature(given, eta)
  local family, extra, parameters = given.family, given.extra, given.parameters
  local mean, variance = integrated(eta, function(point) return columns.mean(family, extra, point, parameters) end)
  if not family.variance then return mean, variance, nil end
  local scatter = 0 * mean
  quadrature(eta, function(point, weight)
    scatter = scatter + weight * columns.variance(family, extra, point, parameters)
  end)
  return mean, variance, scatter
end

---@type Link
links.identity = {
  name = "identity",
  has_units = true,
  line = plain_line,
  apply = function(mean) return mean end,
  inverse = function(value) return value end,
  mean = function(_, eta) return eta.mean end,
  moments = function(given, eta)
    local same = type(given.extra) == "number"
    local scatter = columns.variance(given.family, given.extra, same and array.new(1, 1) or eta.mean, given.parameters)
    return eta.mean, eta.variance, same and scatter[1] or scatter
  end,
}

---Two values of exp(a + b eta) give both numbers.
---@param moment fun(family: Family, extra: number, eta: Array, parameters: Array): Array
---@param given Conditional
---@return number a
---@return number b
local function exponents(moment, given)
  local logs = array.map("log", moment(given.family, 1, array.from { 0, 1 }, given.parameters))
  return logs[1], math.abs(logs[1]) < math.huge and logs[2] - logs[1] or 1
end

---Under a log link, the variance of a response is a sum of terms exp(a + b eta).
---@param given Conditional
---@return number[][] lines each a and b
function links.variance_lines(given)
  local own = given.family.variance_lines
  return own and own(given.parameters) or { { exponents(columns.variance, given) } }
end

---@param eta Normal
---@param a number
---@param b number
---@return Array expectation of exp(a + b eta)
function links.lognormal_mean(eta, a, b)
  return array.map("exp", a + b * eta.mean + b ^ 2 / 2 * eta.variance)
end

---@type Link
links.log = {
  name = "log",
  -- For a survival time, b is negative.
  line = function(given) return exponents(columns.mean, given) end,
  apply = function(mean) return array.map("log", array.combine("max", mean, 0)) end,
  inverse = function(value) return array.map("exp", value) end,
  mean = function(given, eta) return links.lognormal_mean(eta, exponents(columns.mean, given)) end,
  moments = function(given, eta)
    local a, b = exponents(columns.mean, given)
    -- Written so that an overflow never meets a zero.
    local variance = array.map("exp", 2 * (a + b * eta.mean + b ^ 2 * eta.variance)
      + array.map("log1p", -array.map("exp", -b ^ 2 * eta.variance)))
    local scatter
    for _, line in ipairs(links.variance_lines(given)) do
      local term = links.lognormal_mean(eta, line[1], line[2])
      scatter = scatter and scatter + term or term
    end
    return links.lognormal_mean(eta, a, b), variance, scatter
  end,
}

---@param value Array
---@return Array
local function logistic(value)
  return 1 / (1 + array.map("exp", -value))
end

---The mean is the trials times a probability.
---@type Link
links.logit = {
  name = "logit",
  line = plain_line,
  apply = function(mean, trials)
    local p = array.combine("min", array.combine("max", mean, 0) / trials, 1)
    return array.map("log", p / (1 - p))
  end,
  inverse = function(value, trials) return trials * logistic(value) end,
  mean = function(given, eta) return given.extra * integrated(eta, logistic) end,
  moments = function(given, eta)
    local trials, p, variance = given.extra, integrated(eta, logistic)
    return trials * p, trials ^ 2 * variance, trials * array.combine("max", p * (1 - p) - variance, 0)
  end,
}

return links
