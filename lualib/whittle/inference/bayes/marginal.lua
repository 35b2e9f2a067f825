-- The posterior of one number, tabulated on a scale where it has no bounds.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local parameters = require "whittle.term.parameter"
local EXAMPLE = require "whittle.model.example" .. 'local range = model:fit{ method = "bayes" }:marginal("range")\n'

local marginals = {}

local PLACES = 801
-- The smoothing kernel's sd, as a share of the posterior's. It must hide the gaps between the cloud's points.
local SMOOTHING = 0.15
-- In sds, from the mean.
local SPAN = 12

---@class Marginal
---@field name string
---@field bounds { lower: number?, upper: number? }
---@field places number[] rising, on the unbounded scale
---@field heights number[] the density there, on that scale
---@field below number[] the probability below each place
---@field mean number
---@field sd number
---@field mode number

---@param list number[] rising
---@param value number within it
---@return integer k such that list[k] <= value <= list[k + 1]
local function bracket(list, value)
  local low, high = 1, #list
  while high - low > 1 do
    local middle = (low + high) // 2
    if list[middle] <= value then low = middle else high = middle end
  end
  return low
end

---@param marginal Marginal
---@param x number
---@return number density
---@return number probability below
local function at(marginal, x)
  local places, heights = marginal.places, marginal.heights
  local u = parameters.unbound(marginal.bounds, x)
  if u ~= u then return u, u end
  if u <= places[1] or u >= places[#places] then return 0, u <= places[1] and 0 or 1 end
  local k = bracket(places, u)
  local height = heights[k] + (heights[k + 1] - heights[k]) * (u - places[k]) / (places[k + 1] - places[k])
  return height / math.exp(select(2, parameters.bound_number(marginal.bounds, u))),
    math.min(marginal.below[k] + (u - places[k]) * (heights[k] + height) / 2, 1)
end

---@param marginal Marginal
---@param p number strictly between 0 and 1
---@return number
function marginals.quantile(marginal, p)
  local places, heights, k = marginal.places, marginal.heights, bracket(marginal.below, p)
  local rest, slope = p - marginal.below[k], (heights[k + 1] - heights[k]) / (places[k + 1] - places[k])
  local step = rest > 0 and 2 * rest / (heights[k] + math.sqrt(math.max(heights[k] ^ 2 + 2 * slope * rest, 0))) or 0
  return (parameters.bound_number(marginal.bounds, places[k] + step))
end

---The peak of the density of the value itself. The far tails are too rough to be searched.
---@param marginal Marginal
---@return number
local function find_mode(marginal)
  local places, logs, best = marginal.places, {}, nil
  for k, u in ipairs(places) do
    logs[k] = math.log(marginal.heights[k]) - select(2, parameters.bound_number(marginal.bounds, u))
    local is_inside = k > 1 and k < #places and marginal.below[k + 1] > 0.005 and marginal.below[k - 1] < 0.995
    if is_inside and (not best or logs[k] > logs[best]) then best = k end
  end
  local u, rise, fall = places[best], logs[best] - logs[best - 1], logs[best] - logs[best + 1]
  if rise >= 0 and fall >= 0 and rise + fall > 0 and rise + fall < math.huge then
    u = u + (places[best + 1] - places[best - 1]) * (rise - fall) / (4 * (rise + fall))
  end
  return (parameters.bound_number(marginal.bounds, u))
end

---@param marginal table with name, bounds, mean and sd
---@param places Array
---@param heights Array
---@return Marginal
local function tabulated(marginal, places, heights)
  local list, values, below = places:totable(), heights:totable(), { 0 }
  for k = 2, #list do below[k] = below[k - 1] + (list[k] - list[k - 1]) * (values[k] + values[k - 1]) / 2 end
  marginal.places, marginal.heights = list, (heights / below[#below]):totable()
  marginal.below = (array.from(below) / below[#below]):totable()
  marginal.mode = find_mode(marginal)
  return marginal
end

---@param values Array
---@param weights Array that sum to 1
---@return number mean
---@return number sd
function marginals.moments(values, weights)
  local mean = array.sum(weights * values)
  return mean, math.sqrt(array.sum(weights * (values - mean) ^ 2))
end

---@param name string
---@param values Array finite, and not all alike
---@param weights Array that sum to 1
---@param bounds { lower: number?, upper: number? }
---@return Marginal
function marginals.of_cloud(name, values, weights, bounds)
  local function log_gap(gap) return array.map("log", array.combine("max", gap, 1e-300)) end
  local free = not (bounds.lower or bounds.upper) and values
    or (bounds.lower and log_gap(values - bounds.lower) or 0) - (bounds.upper and log_gap(bounds.upper - values) or 0)
  local centre, spread = marginals.moments(free, weights)
  local width = SMOOTHING * spread
  -- Drawing the points in by as much as the kernel spreads them keeps the variance.
  free = (free - centre) * math.sqrt(1 - SMOOTHING ^ 2)
  local low = math.max(array.min(free) - 4 * width, -SPAN * spread)
  local high = math.min(array.max(free) + 4 * width, SPAN * spread)
  local mean, sd = marginals.moments(values, weights)
  return tabulated({ name = name, bounds = bounds, mean = mean, sd = sd },
    centre + low + (high - low) * (array.range(1, PLACES) - 1) / (PLACES - 1),
    core.bayes.density(free, weights, low, high, width, PLACES))
end

---The density of the log of a gamma variable, or of minus that, with mean 0 and sd 1. That is the posterior of a log
---rate after 1 / skewness^2 events.
---@param skewness number
---@return fun(z: Array): Array density up to a factor
local function skewed(skewness)
  if math.abs(skewness) < 1e-3 then return function(z) return array.map("exp", -0.5 * z ^ 2) end end
  local shape = array.new(1, 1, skewness ^ -2)
  local centre, sd = array.map("digamma", shape)[1] - math.log(shape[1]), math.sqrt(array.map("trigamma", shape)[1])
  return function(z)
    local u = centre + (skewness < 0 and sd or -sd) * z
    return array.map("exp", shape[1] * (1 + u - array.map("exp", u)))
  end
end

---@param name string
---@param weights Array that sum to 1
---@param means Array
---@param sds Array positive
---@param skewness number of every component
---@return Marginal
function marginals.of_mixture(name, weights, means, sds, skewness)
  local mean, between = marginals.moments(means, weights)
  -- The places crowd in the middle, since the sds may differ many times over.
  local unit, reach = 2 * array.min(sds), array.max(array.map("abs", means - mean) + SPAN * sds)
  local grown = array.map("exp", math.log(2 * reach / unit + 1) * (2 * array.range(1, PLACES) - PLACES - 1)
    / (PLACES - 1))
  local places, heights = mean + unit * (grown - 1 / grown) / 2, 0
  local density = skewed(skewness)
  for k = 1, #weights do heights = heights + weights[k] / sds[k] * density((places - means[k]) / sds[k]) end
  return tabulated({ name = name, bounds = {}, mean = mean,
    sd = math.sqrt(between ^ 2 + array.sum(weights * sds ^ 2)) }, places, heights)
end

local properties = { mean = true, mode = true, sd = true }

local Marginal = class.define {
  name = "marginal",
  show = function(self)
    local own = class.state(self)
    return ("marginal of %s: mean %.5g, sd %.3g, mode %.5g, 95%% between %.5g and %.5g"):format(own.name, own.mean,
      own.sd, own.mode, marginals.quantile(own, 0.025), marginals.quantile(own, 0.975))
  end,
  keys = function() return { "mean", "mode", "sd" } end,
  index = function(self, key) return properties[key] and class.state(self)[key] or nil end,
}

---@param marginal Marginal
---@return userdata
function marginals.wrap(marginal)
  return class.new(Marginal, marginal)
end

---@param marginal Marginal
---@param x number|Array
---@param which integer of the results of `at`
---@return number|Array
local function at_each(marginal, x, which)
  if type(x) == "number" then return (select(which, at(marginal, x))) end
  local rows, columns = array.size(x)
  local list = array.reshape(x, rows * columns, 1):totable()
  for i, value in ipairs(list) do list[i] = select(which, at(marginal, value)) end
  return array.shaped_like(array.reshape(list, rows, columns), x)
end

---The density over all but the far tails, as w.plot takes it.
---@param object userdata
---@return Subject
function marginals.subject(object)
  local own = class.state(object)
  local low, high = marginals.quantile(own, 0.001), marginals.quantile(own, 0.997)
  local x = low + (high - low) * (array.range(1, 400) - 1) / 399
  return { series = { { x = x, frames = { at_each(own, x, 1) }, style = "line", label = own.name } }, name = own.name,
    y_label = "density" }
end

api.method(Marginal, {
  name = "marginal:quantile",
  summary = "The value below which the posterior has a given probability.",
  arguments = { { "p", "probability", "0.5 gives the median" } },
  returns = "a number",
  example = EXAMPLE .. "print(range:quantile(0.025), range:quantile(0.975))",
}, function(self, p) return marginals.quantile(class.state(self), p) end)

api.method(Marginal, {
  name = "marginal:density",
  summary = "The posterior density.",
  arguments = { { "x", "number|finite_array", "where" } },
  returns = "a number, or an array",
  example = EXAMPLE .. "print(range:density(range.mode))",
}, function(self, x) return at_each(class.state(self), x, 1) end)

api.method(Marginal, {
  name = "marginal:cdf",
  summary = "The posterior probability of a value at or below x.",
  arguments = { { "x", "number|finite_array", "the threshold" } },
  returns = "a number, or an array",
  example = EXAMPLE .. "print(range:cdf{ 5, 10 })",
}, function(self, x) return at_each(class.state(self), x, 2) end)

return marginals
