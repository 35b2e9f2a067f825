-- Links: each knows how a normal linear predictor gives the law of a response's mean.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local messages = require "whittle.base.messages"
local normal = require "whittle.data.normal"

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
---@field parameters Array as family/columns.lua takes them
---@field presence? Outcome as the Outcome has it

---@class Link
---@field name string
---@field has_units? boolean eta has the units of the response, or of a power of it
---@field has_pole? boolean the mean grows without limit as eta falls to zero
---@field line fun(given: Conditional): Array|number, number a and b, such that the link of the mean is a + b eta
---@field apply fun(mean: Array, extra: Array|number): Array
---@field inverse fun(value: Array, extra: Array|number): Array
---@field mean fun(given: Conditional, eta: Normal): Array the expectation of the response
---@field moments fun(given: Conditional, eta: Normal): Array, Array, (Array|number)? that, the variance of the
---response's mean, and the expected variance of a response about its mean

---@alias VarianceLine { [1]: Array|number, [2]: Array|number } a and b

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
links.quadrature = quadrature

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

---Under the inverse link no normal eta gives a mean, so eta is kept above this share of its own.
local NEAREST_POLE = 0.2

---@param given Conditional
---@param eta Normal
---@param point Array
---@return Array
local function off_the_pole(given, eta, point)
  return given.family.link.has_pole and array.combine("max", point, NEAREST_POLE * eta.mean) or point
end

---@param given Conditional of a curved family
---@param eta Normal
---@return Array mean
---@return Array variance of the response's mean
local function curved_mean(given, eta)
  return integrated(eta, function(point)
    return columns.mean(given.family, given.extra, off_the_pole(given, eta, point), given.parameters)
  end)
end

---@param family Family
---@param eta Array draws, or the ends of intervals
function links.warn_of_pole(family, eta)
  if family.link.has_pole and array.min(eta) <= 0 then
    messages.warn("under the inverse link, the linear predictor may be zero or less at some rows, where the mean has "
      .. "no limit. 1e+100 stands for that in draws and intervals. Use the log link, or report medians.")
  end
end

---As a Link's moments, for any family.
---@param given Conditional
---@param eta Normal
---@return Array mean
---@return Array variance
---@return (Array|number)? scatter if the family has a variance
function links.moments(given, eta)
  local family, extra, parameters = given.family, given.extra, given.parameters
  if not family.curved then return family.link.moments(given, eta) end
  local mean, variance = curved_mean(given, eta)
  if not (family.native or family.variance) then return mean, variance, nil end
  local scatter = array.new(array.size(mean))
  quadrature(eta, function(point, weight)
    scatter = scatter + weight * columns.variance(family, extra, off_the_pole(given, eta, point), parameters)
  end)
  return mean, variance, scatter
end

---As a Link's mean, for any family.
---@param given Conditional
---@param eta Normal
---@return Array
function links.mean(given, eta)
  if not given.family.curved then return given.family.link.mean(given, eta) end
  return (curved_mean(given, eta))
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
    local same = type(given.extra) == "number" and not columns.vary_by_row(given.family, given.parameters)
    local scatter = columns.variance(given.family, given.extra, same and array.new(1, 1) or eta.mean, given.parameters)
    return eta.mean, eta.variance, same and scatter[1] or scatter
  end,
}

---Two values of exp(a + b eta) give both numbers.
---@param moment fun(family: Family, extra: number, eta: Array, parameters: Array): Array
---@param given Conditional
---@return Array|number a
---@return Array|number b
local function exponents(moment, given)
  local rows = columns.vary_by_row(given.family, given.parameters) and #given.parameters or 1
  local logs = array.map("log", moment(given.family, 1, array.beside { array.new(rows, 1, 0), array.new(rows, 1, 1) },
    given.parameters))
  local a = array.column(logs, 1)
  local b = array.scatter(array.column(logs, 2) - a, array.which(1 - array.map("is_finite", a)), 1)
  if rows > 1 then return a, b end
  return a[1], b[1]
end

---A family whose b differs from row to row is curved.
---@param given Conditional
---@return Array|number a
---@return number b
local function mean_line(given)
  local a, b = exponents(columns.mean, given)
  return a, type(b) == "number" and b or b[1]
end

---Under a log link, the variance of a response is a sum of terms exp(a + b eta).
---@param given Conditional
---@return VarianceLine[]
function links.variance_lines(given)
  local own = given.family.variance_lines
  return own and own(given) or { { exponents(columns.variance, given) } }
end

---@param eta Normal
---@param a Array|number
---@param b Array|number
---@return Array expectation of exp(a + b eta)
function links.lognormal_mean(eta, a, b)
  return array.map("exp", a + b * eta.mean + b ^ 2 / 2 * eta.variance)
end

---@type Link
links.log = {
  name = "log",
  -- For a survival time, b is negative.
  line = mean_line,
  apply = function(mean) return array.map("log", array.combine("max", mean, 0)) end,
  inverse = function(value) return array.map("exp", value) end,
  mean = function(given, eta) return links.lognormal_mean(eta, mean_line(given)) end,
  moments = function(given, eta)
    local a, b = mean_line(given)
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
    -- The variance of each such family is a multiple of p (1 - p).
    local multiple = 4 * columns.variance(given.family, trials, array.new(#p, 1, 0), given.parameters)
    return trials * p, trials ^ 2 * variance, multiple * array.combine("max", p * (1 - p) - variance, 0)
  end,
}

---The other links have no closed forms, and make a family curved.
---@param name string
---@param apply fun(mean: Array): Array
---@param facts table?
local function add_curved(name, apply, facts)
  local link = facts or {}
  link.name, link.apply, links[name] = name, apply, link
end

add_curved("probit", normal.scores)
add_curved("cloglog", function(p) return array.map("log", -array.map("log1p", -p)) end)
add_curved("inverse", function(mean) return 1 / mean end, { has_units = true, has_pole = true })
add_curved("sqrt", function(mean) return mean ^ 0.5 end, { has_units = true })

links.NAMES = { "identity", "log", "logit", "probit", "cloglog", "inverse", "sqrt" }

return links
