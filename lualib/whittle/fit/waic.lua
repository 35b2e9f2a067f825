-- Watanabe's information criterion, from the law of the linear predictor at each point.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local densities = require "whittle.fit.densities"
local implied = require "whittle.model.implied"
local leverages = require "whittle.fit.leverages"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local points = require "whittle.inference.points"
local products = require "whittle.fit.product"
local quadrature = require "whittle.fit.quadrature"
local samples = require "whittle.model.sample"

local waic = {}

-- In sds: a skewed posterior has one long tail.
local SPAN = 14

---@class Pointwise for each row, at one point
---@field log_mean Array the log of its density's mean
---@field mean Array of its log density
---@field variance Array of its log density

---@param logs Array[] the log densities at each point
---@param weights Array[] their log weights, up to a constant
---@return Array log_mean
---@return Array mean
---@return Array variance
local function moments(logs, weights)
  local total, terms, shares, mean, variance = densities.log_sum(weights), {}, {}, 0, 0
  for k, weight in ipairs(weights) do
    terms[k], shares[k] = weight + logs[k], array.map("exp", weight - total)
    mean = mean + shares[k] * logs[k]
  end
  for k, share in ipairs(shares) do variance = variance + share * (logs[k] - mean) ^ 2 end
  return densities.log_sum(terms) - total, mean, variance
end

---@param sample Sample
---@param rows Array
---@param values Values
---@return fun(eta: Array): Array log_density times the rows' weights
local function weighted(sample, rows, values)
  local log_density, weights = densities.of(sample, rows, values, "log_density"), sample.outcome.weights
  return function(eta)
    return array.combine("max", log_density(eta), -1e100) * (weights and array.take(weights, rows) or 1)
  end
end

---The predictor of a Poisson-link hurdle's amount is all but linear in the two, over their posterior.
---@param posterior Posterior
---@param sample Sample
---@return Signal
local function signal_of(posterior, sample)
  local runs = cavity.runs(posterior, sample)
  if not runs then return cavity.signal(posterior, sample) end
  local u, v, sum = table.unpack(runs)
  local sd = quadrature.sd(u.variance)
  local low, high = products.crowding(u.mean - sd), products.crowding(u.mean + sd)
  local slope = (high - low) / (2 * sd)
  return { mean = v.mean + (low + high) / 2, slope = v.slope + sum.slope, curvature = v.curvature + sum.curvature,
    variance = v.variance + slope * (slope * u.variance + sum.variance - u.variance - v.variance) }
end

---@param posterior Posterior
---@param sample Sample
---@param etas Array a draw at all the rows
---@return Array etas that its density takes
local function drawn_at(posterior, sample, etas)
  local observed = posterior.problem.observed
  local function at(own) return observations.of_sample(observed, own, etas) + own.offset end
  local runs = implied.runs(observed, sample)
  return runs and at(sample) + products.crowding(at(runs[1])) or at(sample)
end

---Each row's predictor follows its cavity times its own density. A Gaussian in its place would reach where that
---density vanishes, and inflate the variance.
---@param posterior Posterior
---@param sample Sample
---@return Array log_mean
---@return Array mean
---@return Array variance
local function by_quadrature(posterior, sample)
  local signal = signal_of(posterior, sample)
  local sds = quadrature.sd(signal.variance)
  local precisions = array.combine("max", sds ^ -2 - signal.curvature, 0)
  return quadrature.by_rows(sample.response.family, signal, signal.mean - SPAN * sds,
    signal.mean + SPAN * sds, function(rows, etas, weights)
    local log_density, logs = weighted(sample, rows, posterior.point.values), {}
    local centre, slope = array.take(signal.mean, rows), array.take(signal.slope, rows)
    local bend = 0.5 * array.take(precisions, rows)
    for k, eta in ipairs(etas) do
      local offset = eta - centre
      logs[k] = log_density(eta)
      weights[k] = weights[k] + logs[k] - offset * (slope + bend * offset)
    end
    return moments(logs, weights)
  end)
end

---@param posterior Posterior
---@param observed Observed without the implied rows
---@return Pointwise
local function pointwise(posterior, observed)
  if observed.normal then
    local rows = array.range(1, observed.count)
    local residual, noise = array.take(posterior:residuals(), rows), array.take(leverages.noise(posterior), rows)
    local variance = array.take(posterior:variance(posterior:at_data()), rows)
    return { log_mean = densities.log_normal(residual, variance + noise),
      mean = densities.log_normal(residual, noise) - 0.5 * variance / noise,
      variance = variance * (0.5 * variance + residual ^ 2) / noise ^ 2 }
  end
  if posterior:is_drawn() then
    local etas = posterior:mean(posterior:at_data())
    local logs = observations.column(observed, function(sample)
      return weighted(sample, array.range(1, #sample.y), posterior.point.values)(drawn_at(posterior, sample, etas))
    end)
    return { log_mean = logs, mean = logs, variance = 0 * logs }
  end
  local log_means, means, variances = {}, {}, {}
  for k, sample in ipairs(observed.samples) do
    log_means[k], means[k], variances[k] = by_quadrature(posterior, sample)
  end
  return { log_mean = array.stack(log_means), mean = array.stack(means), variance = array.stack(variances) }
end

---@param fit Fit
---@return { value: number, parameters: number }
function waic.of(fit)
  if fit.waic then return fit.waic end
  if not fit.integration then
    messages.fail('WAIC needs a Bayesian fit. Use model:fit{ method = "bayes" }, or fit.aic.')
  end
  for _, sample in ipairs(fit.model.observed.samples) do
    if samples.is_noiseless(sample) then
      messages.fail("with noise = 0 the observations have no density, and so no WAIC. Use fit:cross_validate().")
    elseif sample.response.pattern then
      messages.fail("WAIC needs a response for each row, and a point process has none. Compare fit.log_evidence.")
    end
  end
  ---@type any, any, any, any
  local log_mean, origin, mean, square = nil, nil, 0, 0
  points.visit(fit.points, fit.posterior, function(point)
    local own = pointwise(fit.posterior, fit.model.observed)
    local term = math.log(point.weight) + own.log_mean
    log_mean, origin = log_mean and densities.log_sum { log_mean, term } or term, origin or own.mean
    mean = mean + point.weight * (own.mean - origin)
    square = square + point.weight * (own.variance + (own.mean - origin) ^ 2)
  end)
  local parameters = array.sum(square - mean ^ 2)
  fit.waic = { value = 2 * (parameters - array.sum(log_mean)), parameters = parameters }
  return fit.waic
end

return waic
