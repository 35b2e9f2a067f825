-- The marginal law of what a method was asked about, at each of some rows: the linear predictor, or a response's mean.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local core = require "whittle.core"
local links = require "whittle.family.links"
local mixtures = require "whittle.fit.mixture"
local normal = require "whittle.data.normal"
local outcomes = require "whittle.family.outcome"

local predictions = {}

-- Bisection for the eta, in sds from its mean, at which a curved family has a given mean.
local WIDEST_Z, HALVINGS = 16, 44

---@class Prediction
---@field mean fun(): Array
---@field moments fun(): Array, Array the mean and the variance
---@field observed fun(): Array? the variance of a new response, if it has one
---@field interval fun(level: number): Array, Array
---@field above fun(threshold: Array): Array the probability of a greater value
---@field grades? fun(): table<integer, Array> the chance that a new ordinal response has each

---@param family Family
---@return boolean whether a response's mean is its linear predictor
function predictions.is_linear(family)
  return family.link == links.identity and not family.curved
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

---@param outcome Outcome of a curved family, whose mean rises or falls with eta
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

---The mean given eta differs from point to point. About its own quantile, each point's law is close to a normal one,
---of the mean or of its log, and the mixture of those has the quantile.
---@param mixture Mixture
---@param outcome Outcome
---@param p number
---@return Array
local function mixed_quantile(mixture, outcome, p)
  local z, is_logged, list = normal.quantile(p), not outcome.family.signed, {}
  local least, most = math.huge, -math.huge ---@type any, any
  for k, own in ipairs(mixture) do
    local sd = array.map("sqrt", own.variance)
    local function at(place)
      local mean = predictions.mean_given(outcome, own.mean + place * sd, own.values)
      return is_logged and array.map("log", array.combine("min", array.combine("max", mean, 1e-300), 1e300)) or mean
    end
    local sign = 2 * array.combine(">=", at(1), at(-1)) - 1
    local centre, slope = at(sign * z), array.map("abs", at(sign * z + 0.5) - at(sign * z - 0.5))
    list[k] = { weight = own.weight, mean = centre - z * slope, variance = slope ^ 2 }
    least, most = array.combine("min", centre, least), array.combine("max", centre, most)
  end
  local found = array.combine("min", array.combine("max", core.normal_mixture.quantiles(list, #most, p), least), most)
  return is_logged and array.map("exp", found) or found
end

---@param mixture Mixture
---@param outcome Outcome ordinal
---@return table<integer, Array>
local function grades_of(mixture, outcome)
  local chances, grades = {}, assert(outcome.family.grades)
  for grade = grades.lowest, grades.highest do
    chances[grade] = mixtures.average(mixture, function(own)
      local given = outcomes.given(outcome, own.values)
      return (links.integrated(own, function(eta)
        return array.map("exp", columns.log_density(given.family, grade, 1, eta, given.parameters))
      end))
    end)
  end
  return chances
end

---A curved family has no closed forms.
---@param mixture Mixture
---@param outcome Outcome
---@return Prediction
local function of_curved(mixture, outcome)
  local function given(component) return outcomes.given(outcome, component.values) end
  local moments = predictions.mixed_moments(mixture, function(own) return links.moments(given(own), own) end)
  return {
    mean = function() return mixtures.average(mixture, function(own) return links.mean(given(own), own) end) end,
    moments = moments,
    observed = function() return (select(3, moments())) end,
    interval = function(level)
      if mixture[2] and not outcome.family.steady then
        return mixed_quantile(mixture, outcome, (1 - level) / 2), mixed_quantile(mixture, outcome, (1 + level) / 2)
      end
      local values, first, second = mixture[1].values, mixtures.interval(mixture, level)
      links.warn_of_pole(outcome.family, first)
      first, second = predictions.mean_given(outcome, first, values), predictions.mean_given(outcome, second, values)
      return array.combine("min", first, second), array.combine("max", first, second)
    end,
    above = function(threshold)
      return mixtures.average(mixture, function(own) return above_by_bisection(outcome, own, threshold) end)
    end,
    grades = outcome.family.grades and function() return grades_of(mixture, outcome) end,
  }
end

---The response's mean.
---@param mixture Mixture
---@param outcome Outcome
---@return Prediction
function predictions.of_response(mixture, outcome)
  if outcome.family.curved then return of_curved(mixture, outcome) end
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
