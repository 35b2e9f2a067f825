-- Integrals over each observation's linear predictor, with points placed about its posterior.
local array = require "whittle.data.array"

local quadrature = {}

-- The trapezoid rule has this many intervals, and reaches at least this many sds.
local INTERVALS, SPAN = 40, 6.5
-- Gauss and Hermite's seven points and weights, for a standard normal.
local POINTS = { 0, 1.154405394739968, 2.366759410734541, 3.750439717725742 }
local WEIGHTS = { 16 / 35, 0.2401231786050127, 0.03075712396758650, 0.0005482688559722178 }
-- They serve a row whose leverage, whose pull in sds, and whose variance on a log or logit scale are below these.
local LEVERAGE, PULL, VARIANCE = 0.3, 1, 0.5

---@class Signal the linear predictor at the observations, at one value of the parameters
---@field mean Array
---@field variance Array
---@field slope Array of each log density, as the prior balances it
---@field curvature Array
---@field push? Array as in host/inference/likelihood/recentre.h
---@field settled? boolean expectation propagation converged

---@param variance Array
---@return Array sd positive even for a row that sees no unknown
function quadrature.sd(variance)
  return array.map("sqrt", array.combine("max", variance, 1e-20))
end

---@param x Array positive
---@return Array
local function asinh(x)
  return array.map("log", x + array.map("sqrt", x * x + 1))
end

---@param mean Array
---@param sd Array
---@return Array[] points
---@return number[] log_weights up to a constant
local function short_rule(mean, sd)
  local points, weights = {}, {}
  for k = -3, 3 do
    local z = POINTS[math.abs(k) + 1]
    points[k + 4], weights[k + 4] = mean + (k < 0 and -z or z) * sd, math.log(WEIGHTS[math.abs(k) + 1]) + z * z / 2
  end
  return points, weights
end

---A trapezoid rule whose points crowd about the mean, where the row's density may be narrow.
---@param mean Array
---@param sd Array
---@param lowest Array
---@param highest Array
---@return Array[] points
---@return Array[] log_weights up to a constant
local function long_rule(mean, sd, lowest, highest)
  local first = -asinh(array.combine("max", (mean - lowest) / sd, SPAN) / 2)
  local length = asinh(array.combine("max", (highest - mean) / sd, SPAN) / 2) - first
  local points, weights = {}, {}
  for k = 0, INTERVALS do
    local growth = array.map("exp", first + length * (k / INTERVALS))
    points[k + 1], weights[k + 1] = mean + sd * (growth - 1 / growth), array.map("log", growth + 1 / growth)
  end
  return points, weights
end

---Hands the rows that a short rule serves, and then the rest, to a function that gives three integrals for each.
---@param family Family
---@param signal Signal
---@param lowest Array where the integrands end
---@param highest Array
---@param integrate fun(rows: Array, points: Array[], log_weights: (Array|number)[]): Array, Array, Array
---@return Array, Array, Array
function quadrature.by_rows(family, signal, lowest, highest, integrate)
  local variance, sd = signal.variance, quadrature.sd(signal.variance)
  local easy = array.combine("<", array.map("abs", signal.curvature) * variance, LEVERAGE)
    * array.combine("<", array.map("abs", signal.slope) * sd, PULL)
    * (family.link.has_units and 1 or array.combine("<", variance, VARIANCE))
  local results = { 0 * sd, 0 * sd, 0 * sd }
  for rule, rows in pairs { [short_rule] = array.which(easy), [long_rule] = array.which(1 - easy) } do
    local found = #rows == 0 and {} or { integrate(rows, rule(array.take(signal.mean, rows), array.take(sd, rows),
      array.take(lowest, rows), array.take(highest, rows))) }
    for k, column in ipairs(found) do results[k] = array.scatter(results[k], rows, column) end
  end
  return table.unpack(results)
end

return quadrature
