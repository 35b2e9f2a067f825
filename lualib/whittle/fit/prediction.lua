-- The marginal law of what a method was asked about, at each of some rows: the linear predictor, or a response's mean.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local links = require "whittle.family.links"
local mixtures = require "whittle.fit.mixture"
local normal = require "whittle.data.normal"
local outcomes = require "whittle.family.outcome"

local predictions = {}

-- Bisection for the eta, in sds from its mean, at which a written family has a given mean.
local WIDEST_Z, HALVINGS = 16, 44

---@class Prediction
---@field mean fun(): Array
---@field moments fun(): Array, Array the mean and the variance
---@field observed fun(): Array? the variance of a new response, if it has one
---@field interval fun(level: number): Array, Array
---@field above fun(threshold: Array): Array the probability of a greater value

---@param family Family
---@return boolean whether a response's mean is its linear predictor
function predictions.is_linear(family)
  return family.link.has_units == true and not family.mean
end

---@param outcome Outcome
---@param eta Array a vector
---@param values Values
---@return Array mean of the response given eta
function predictions.mean_given(outcome, eta, values)
  if predictions.is_linear(outcome.family) then return eta end
  local given = outcomes.given(outcome, values)
  return columns.mean(given.family, given.extra, eta, given.parameters)
end

---Mixes what is known of a response's mean at each point, the first time that it is wanted.
---@generic T
---@param list T[] each with a weight
---@param moments_of fun(item: T): Array, Array, (Array|number)? as a Link's moments
---@return fun(): Array, Array, Array? moments the mean, the variance, and the variance of a new response
function predictions.mixed_moments(list, moments_of)
  local mean, variance, observed
  return function()
    if mean then return mean, variance, observed end
    local parts = {}
    for k, item in ipairs(list) do
      parts[k] = { weight = item.weight }
      parts[k].mean, parts[k].variance, parts[k].scatter = moments_of(item)
    end
    mean, variance = mixtures.mean(parts), mixtures.variance(parts)
    observed = parts[1].scatter and variance + mixtures.average(parts, function(part) return part.scatter end)
    return mean, variance, observed
  end
end

---@param outcome Outcome of a written family, whose mean rises or falls with eta
---@param component Component
---@param threshold Array
---@return Array
local function above_by_bisection(outcome, component, threshold)
  local function mean_given(eta) return predictions.mean_given(outcome, eta, component.values) end
  local sd = array.map("sqrt", component.variance)
  local sign = 2 * array.combine(">=", mean_given(component.mean + sd), mean_given(component.mean - sd)) - 1
  local z, step = array.new(#sd, 1, 0), WIDEST_Z / 2
  for _ = 1, HALVINGS do
    z = z + step - array.combine(">", mean_given(component.mean + sign * sd * z), threshold) * (2 * step)
    step = step / 2
  end
  return normal.cdf(-z)
end

---A family that gives its own mean has no closed forms.
---@param mixture Mixture
---@param outcome Outcome
---@return Prediction
local function of_written(mixture, outcome)
  local moments = predictions.mixed_moments(mixture, function(component)
    return links.moments_by_quadrature(outcomes.given(outcome, component.values), component)
  end)
  return {
    mean = function() return (moments()) end,
    moments = moments,
    observed = function() return (select(3, moments())) end,
    interval = function(level)
      local values, first, second = mixture[1].values, mixtures.interval(mixture, level)
      first, second = predictions.mean_given(outcome, first, values), predictions.mean_given(outcome, second, values)
      return array.combine("min", first, second), array.combine("max", first, second)
    end,
    above = function(threshold)
      return mixtures.average(mixture, function(own) return above_by_bisection(outcome, own, threshold) end)
    end,
  }
end

---The response's mean.
---@param mixture Mixture
---@param outcome Outcome
---@return Prediction
function predictions.of_response(mixture, outcome)
  if outcome.family.mean then return of_written(mixture, outcome) end
  local link, extra = outcome.family.link, outcome.extra --[[@as Array]]
  local function given(component) return outcomes.given(outcome, component.values) end
  local moments = predictions.mixed_moments(mixture, function(own) return link.moments(given(own), own) end)
  ---@return Mixture of the link of the mean
  local function linked()
    local list = {}
    for k, own in ipairs(mixture) do
      local a, b = link.line(given(own))
      list[k] = a == 0 and b == 1 and own
        or { weight = own.weight, mean = a + b * own.mean, variance = b ^ 2 * own.variance }
    end
    return list
  end
  return {
    mean = function() return mixtures.average(mixture, function(own) return link.mean(given(own), own) end) end,
    moments = moments,
    observed = function() return (select(3, moments())) end,
    interval = function(level)
      local lower, upper = mixtures.interval(linked(), level)
      return link.inverse(lower, extra), link.inverse(upper, extra)
    end,
    above = function(threshold) return mixtures.above(linked(), link.apply(threshold, extra)) end,
  }
end

---The linear predictor.
---@param mixture Mixture
---@param outcome Outcome? of the response that it belongs to
---@return Prediction
function predictions.of_link(mixture, outcome)
  return {
    mean = function() return mixtures.mean(mixture) end,
    moments = function() return mixtures.mean(mixture), mixtures.variance(mixture) end,
    observed = function() return outcome and predictions.of_response(mixture, outcome).observed() end,
    interval = function(level) return mixtures.interval(mixture, level) end,
    above = function(threshold) return mixtures.above(mixture, threshold) end,
  }
end

---@param prediction Prediction
---@param p number
---@return Array
function predictions.quantile(prediction, p)
  return (select(p < 0.5 and 1 or 2, prediction.interval(math.abs(2 * p - 1))))
end

---@param prediction Prediction
---@param level number
---@return table<string, Array> columns as fit:predict gives them
function predictions.columns(prediction, level)
  local mean, variance = prediction.moments()
  local observed, lower, upper = prediction.observed(), prediction.interval(level)
  return { mean = mean, sd = array.map("sqrt", variance), sd_observed = observed and array.map("sqrt", observed),
    lower = lower, upper = upper }
end

return predictions
