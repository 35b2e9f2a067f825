-- Predictions and densities of responses that are not Gaussian, given a law for their linear predictors.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local columns = require "whittle.family.columns"
local densities = require "whittle.fit.densities"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local views = require "whittle.fit.view"

local held_out = {}

local MOST_STEPS, SHORT_STEP = 100, 0.01
-- The quadrature reaches this many sds of the linear predictor, which has at least this variance.
local SPAN, LEAST_VARIANCE = 6.5, 1e-20

---@class Seen the observations of one response
---@field model Model|Member whose table they are rows of
---@field rows Array among all the observations
---@field outcome Outcome
---@field y Array
---@field truth Array y, but missing where it is censored

---@param fit Fit
---@param options table
---@param owner string
---@return Seen
function held_out.seen(fit, options, owner)
  local observed, model = fit.model.observed, views.of(fit, options, owner, true).model
  local response, kind = model.observed.responses[1], model.kind or 1
  if response.family.pattern then
    messages.fail("%s needs a response for each row, and a point process has none. Compare fit:total over parts of "
      .. "the window with the numbers of points in them.", owner)
  end
  local rows = array.which(array.combine("==", observed.kind, kind))
  local outcome, y = outcomes.at(response, #rows), array.take(observed.outcome, rows)
  local extra, truth = array.take(observed.extra, rows), y
  if response.family.extra == "event" then
    truth = array.scatter(y, array.which(1 - extra), 0 / 0)
  else
    outcome.extra = extra
  end
  return { model = model, rows = rows, outcome = outcome, y = y,
    truth = truth }
end

---@param mixture Mixture whose weights may be columns
---@param rows Array
---@return Mixture
function held_out.take(mixture, rows)
  local taken = {}
  for k, own in ipairs(mixture) do
    taken[k] = { weight = type(own.weight) == "number" and own.weight or array.take(own.weight, rows),
      mean = array.take(own.mean, rows), variance = array.take(own.variance, rows), values = own.values }
  end
  return taken
end

---Where each row's density times the law of its linear predictor peaks, by Newton's steps that halve on failure.
---@param terms_at fun(eta: Array): Array as columns.terms
---@param mean Array
---@param variance Array
---@return { mean: Array, variance: Array }
local function peak(terms_at, mean, variance)
  local function state(eta)
    local terms = terms_at(eta)
    local precision = 1 / variance + array.combine("max", -array.column(terms, 3), 0)
    return array.beside { eta, array.column(terms, 1) - (eta - mean) ^ 2 / (2 * variance),
      (array.column(terms, 2) - (eta - mean) / variance) / precision, precision }
  end
  local best, share = state(mean), array.new(#mean, 1, 1)
  for _ = 1, MOST_STEPS do
    local step = array.column(best, 3)
    if array.max(step ^ 2 * array.column(best, 4)) < SHORT_STEP ^ 2 then break end
    local trial = state(array.column(best, 1) + share * step)
    local better = array.which(array.combine(">=", array.column(trial, 2), array.column(best, 2)))
    best, share = array.scatter(best, better, array.take(trial, better)), array.scatter(share / 2, better, 1)
  end
  return { mean = array.column(best, 1), variance = 1 / array.column(best, 4) }
end

---The log of each response's density, averaged over a normal linear predictor.
---@param observed Observed
---@param seen Seen
---@param law table one component of a Mixture, for the rows seen
---@return Array
function held_out.log_density(observed, seen, law)
  local family, extra = seen.outcome.family, array.take(observed.extra, seen.rows)
  local own = outcomes.parameters(seen.outcome.response, law.values)
  local variance = array.combine("max", law.variance, LEAST_VARIANCE)
  local top = peak(function(eta) return columns.terms(family, seen.y, extra, eta, own) end, law.mean, variance)
  local reach, terms = SPAN * array.map("sqrt", variance), {}
  local points, weights = cavity.rule(top, law.mean - reach, law.mean + reach)
  for k, eta in ipairs(points) do
    weights[k] = weights[k] - (eta - law.mean) ^ 2 / (2 * variance)
    terms[k] = weights[k] + columns.log_density(family, seen.y, extra, eta, own)
  end
  return densities.log_sum(terms) - densities.log_sum(weights)
end

return held_out
