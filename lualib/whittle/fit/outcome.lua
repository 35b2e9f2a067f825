-- From the linear predictor to the response: the family of a set of targets, and the law of its mean there.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local predictive = require "whittle.fit.predictive"
local tables = require "whittle.data.table"

local outcomes = {}

-- The trapezoid rule for a normal expectation, in sds. Its error is about exp(-2 pi^2 / step^2), or, for the
-- logistic function of something with sd s, exp(-2 pi^2 / (s step)).
local STEP, STEP_OF_ETA, SHORTEST_STEP, REACH, MOST_TILT = 0.8, 0.55, 0.05, 7, 8
-- Bisection for the eta, in sds from its mean, at which a written family has a given mean.
local WIDEST_Z, HALVINGS = 16, 44

---@class Outcome
---@field response Response
---@field family Family
---@field extra Array for each target
---@field link "log"|"logit"|"identity"|nil if the mean has that closed form

---The response that a method was asked about.
---@param fit Fit
---@param _ table the method's options
---@return Response? response nil for a Gaussian model
function outcomes.response(fit, _)
  local list = fit.model.observed.responses
  return list and list[1]
end

---A column such as the trials at targets, which is one where they do not give it.
---@param data userdata?
---@param column string?
---@param noun string?
---@return Array?
local function sizes(data, column, noun)
  if not (data and column and tables.has(data, column)) then return nil end
  local given = tables.numbers(data, column)
  given = array.scatter(given, array.which(1 - array.map("is_finite", given)), 1)
  local bad = noun == "trials" and math.tointeger(array.which(array.combine("<=", given, 0))[1])
  if bad then
    messages.fail("%s: the trials, column '%s', are %s. Give a positive number, or a blank for one.",
      tables.where(data, bad), column, messages.show(given[bad]))
  end
  return given
end

---@param response Response?
---@param count integer of targets
---@param data userdata? their table
---@return Outcome?
function outcomes.at(response, count, data)
  if not response then return nil end
  local family = response.family
  local link = type(family.native) == "string" and not family.mean and family.link or nil
  -- A new survival time is never censored.
  local extra = link ~= "log" and sizes(data, response.extra, family.extra)
  return { response = response, family = family, link = link, extra = extra or array.new(count, 1, 1) }
end

---@param outcome Outcome
---@param rows Array
---@return Outcome
function outcomes.take(outcome, rows)
  return setmetatable({ extra = array.take(outcome.extra, rows) }, { __index = outcome })
end

---@param response Response
---@param values Values
---@return Array the family's parameters
function outcomes.parameters(response, values)
  local list = {}
  for i, quantity in ipairs(response.quantities) do list[i] = graphs.evaluate(quantity.term, values)[1] end
  return array.from(list)
end

---With a log link, a moment is exp(a + b eta), and two values of it give both numbers.
---@param moment fun(extra: Array, eta: Array): Array
---@return number a
---@return number b
local function exponents(moment)
  local logs = array.map("log", moment(array.new(2, 1, 1), array.from { 0, 1 }))
  return logs[1], math.abs(logs[1]) < math.huge and logs[2] - logs[1] or 1
end

---The log of the mean is a + b eta. For a survival time, b is negative.
---@param outcome Outcome with a log link
---@param values Values
---@return number a
---@return number b
function outcomes.log_line(outcome, values)
  local own = outcomes.parameters(outcome.response, values)
  return exponents(function(extra, eta) return columns.mean(outcome.family, extra, eta, own) end)
end

---@param outcome Outcome
---@param eta Array a vector
---@param values Values
---@return Array the mean of the response given eta
function outcomes.mean_given(outcome, eta, values)
  return columns.mean(outcome.family, outcome.extra, eta, outcomes.parameters(outcome.response, values))
end

---@param component table of a Mixture
---@param visit fun(eta: Array, weight: number)
local function quadrature(component, visit)
  local sd = array.map("sqrt", component.variance)
  local widest = array.max(sd)
  local step = math.max(math.min(STEP, STEP_OF_ETA / widest), SHORTEST_STEP)
  local last, weights, sum = math.ceil((REACH + math.min(2 * widest, MOST_TILT)) / step), {}, 0
  for k = -last, last do
    weights[k] = math.exp(-(k * step) ^ 2 / 2)
    sum = sum + weights[k]
  end
  for k = -last, last do visit(component.mean + k * step * sd, weights[k] / sum) end
end

---@param component table of a Mixture
---@param a number
---@param b number
---@return Array the expectation of exp(a + b eta)
local function lognormal_mean(component, a, b)
  return array.map("exp", a + b * component.mean + b ^ 2 / 2 * component.variance)
end

---Each takes an outcome and a component, and gives the mean and variance of the response's mean, and the expected
---variance of a response about it.
---@type table<string, fun(outcome: Outcome, component: table): Array, Array, Array>
local moments = {}

function moments.identity(outcome, component)
  return component.mean, component.variance, columns.variance(outcome.family, outcome.extra, component.mean,
    outcomes.parameters(outcome.response, component.values))
end

function moments.log(outcome, component)
  local family, own = outcome.family, outcomes.parameters(outcome.response, component.values)
  local a, b = outcomes.log_line(outcome, component.values)
  local mean = lognormal_mean(component, a, b)
  -- Written so that an overflow never meets a zero.
  local variance = array.map("exp", 2 * (a + b * component.mean + b ^ 2 * component.variance)
    + array.map("log1p", -array.map("exp", -b ^ 2 * component.variance)))
  if family.native == "negative_binomial" then return mean, variance, mean + (variance + mean ^ 2) / own[1] end
  return mean, variance, lognormal_mean(component, exponents(function(extra, eta)
    return columns.variance(family, extra, eta, own)
  end))
end

---@param component table of a Mixture
---@param mean_given fun(eta: Array): Array
---@return Array mean
---@return Array variance
local function integrated(component, mean_given)
  local centre, first, second = mean_given(component.mean), 0, 0
  quadrature(component, function(eta, weight)
    local change = mean_given(eta) - centre
    local share = weight * change
    first, second = first + share, second + share * change
  end)
  return centre + first, array.combine("max", second - first ^ 2, 0)
end

function moments.logit(outcome, component)
  local trials = outcome.extra
  local p, variance = integrated(component, function(eta) return 1 / (1 + array.map("exp", -eta)) end)
  return trials * p, trials ^ 2 * variance, trials * array.combine("max", p * (1 - p) - variance, 0)
end

function moments.written(outcome, component)
  local family, own, scatter = outcome.family, outcomes.parameters(outcome.response, component.values), 0
  local mean, variance = integrated(component, function(eta) return columns.mean(family, outcome.extra, eta, own) end)
  if not family.variance then return mean, variance end
  quadrature(component, function(eta, weight)
    scatter = scatter + weight * columns.variance(family, outcome.extra, eta, own)
  end)
  return mean, variance, scatter
end

---@param outcome Outcome
---@param mixture Mixture
---@return Array mean
---@return Array variance of the response's mean
---@return Array? variance of a new response, if the family has one
function outcomes.moments(outcome, mixture)
  if mixture.moments then return mixture.moments() end
  local parts = {}
  for k, component in ipairs(mixture) do
    local mean, variance, scatter = moments[outcome.link or "written"](outcome, component)
    parts[k] = { weight = component.weight, mean = mean, variance = variance, scatter = scatter }
  end
  local variance = predictive.variance(parts)
  return predictive.mean(parts), variance,
    parts[1].scatter and variance + predictive.average(parts, function(part) return part.scatter end)
end

---The first of the moments, without paying for the others.
---@param outcome Outcome
---@param mixture Mixture
---@return Array
function outcomes.mean(outcome, mixture)
  if mixture.mean then return mixture.mean() end
  return predictive.average(mixture, function(component)
    if outcome.link == "log" then return lognormal_mean(component, outcomes.log_line(outcome, component.values)) end
    return (moments[outcome.link or "written"](outcome, component))
  end)
end

---@param outcome Outcome with a log link
---@param mixture Mixture
---@return Mixture of the log of the response's mean
local function logarithm(outcome, mixture)
  if mixture.logarithm then return mixture.logarithm() end
  local logs = {}
  for k, component in ipairs(mixture) do
    local a, b = outcomes.log_line(outcome, component.values)
    logs[k] = { weight = component.weight, mean = a + b * component.mean, variance = b ^ 2 * component.variance }
  end
  return logs
end

---@param outcome Outcome
---@param mixture Mixture
---@param level number
---@return Array lower quantile of the response's mean
---@return Array upper
function outcomes.interval(outcome, mixture, level)
  if outcome.link == "log" then
    local lower, upper = predictive.interval(logarithm(outcome, mixture), level)
    return array.map("exp", lower), array.map("exp", upper)
  end
  local values, first, second = mixture[1].values, predictive.interval(mixture, level)
  first, second = outcomes.mean_given(outcome, first, values), outcomes.mean_given(outcome, second, values)
  return array.combine("min", first, second), array.combine("max", first, second)
end

---@param outcome Outcome of a written family, whose mean rises or falls with eta
---@param component table of a Mixture
---@param threshold Array
---@return Array
local function above_by_bisection(outcome, component, threshold)
  local function mean_given(eta) return outcomes.mean_given(outcome, eta, component.values) end
  local sd = array.map("sqrt", component.variance)
  local sign = 2 * array.combine(">=", mean_given(component.mean + sd), mean_given(component.mean - sd)) - 1
  local z, step = array.new(#sd, 1, 0), WIDEST_Z / 2
  for _ = 1, HALVINGS do
    z = z + step * (1 - 2 * array.combine(">", mean_given(component.mean + sign * sd * z), threshold))
    step = step / 2
  end
  return predictive.above({ { mean = -z, variance = array.new(#sd, 1, 1) } }, 0)
end

---@param outcome Outcome
---@param mixture Mixture
---@param threshold Array
---@return Array probability that the response's mean is greater
function outcomes.above(outcome, mixture, threshold)
  if outcome.link == "identity" then return predictive.above(mixture, threshold) end
  if not outcome.link then
    return predictive.average(mixture, function(own) return above_by_bisection(outcome, own, threshold) end)
  end
  threshold = array.combine("max", threshold, 0)
  if outcome.link == "log" then return predictive.above(logarithm(outcome, mixture), array.map("log", threshold)) end
  local p = array.combine("min", threshold / outcome.extra, 1)
  return predictive.above(mixture, array.map("log", p / (1 - p)))
end

---Whether a method is to leave the link scale.
---@param outcome Outcome?
---@param options table with scale and process
---@return boolean
function outcomes.wanted(outcome, options)
  if options.scale ~= "response" or not outcome then return false end
  if options.process then
    messages.fail('one process alone has no response scale. Leave out process, or scale = "response".')
  end
  return true
end

return outcomes
