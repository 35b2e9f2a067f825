-- Watanabe's information criterion, from the law of the linear predictor at each node.
local array = require "whittle.data.array"
local densities = require "whittle.fit.densities"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local nodes = require "whittle.inference.bayes.nodes"
local quadrature = require "whittle.fit.quadrature"

local waic = {}

-- In sds: a skewed posterior has one long tail.
local SPAN = 14

---@class Pointwise for each row, at one node
---@field weight number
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

---Each row's predictor follows its cavity times its own density. A Gaussian in its place would reach where that
---density vanishes, and inflate the variance.
---@param observed Observed
---@param node Node
---@return Pointwise
local function by_quadrature(observed, node)
  local signal, own = node.signal, { weight = node.weight }
  local sds = quadrature.sd(signal.variance)
  local precisions = array.combine("max", sds ^ -2 - signal.curvature, 0)
  own.log_mean, own.mean, own.variance = quadrature.by_rows(observed, signal, signal.mean - SPAN * sds,
    signal.mean + SPAN * sds, function(rows, points, weights)
    local log_density, logs = densities.of(observed, rows, node.values, "log_density"), {}
    local centre, slope = array.take(signal.mean, rows), array.take(signal.slope, rows)
    local bend = 0.5 * array.take(precisions, rows)
    for k, eta in ipairs(points) do
      local offset = eta - centre
      logs[k] = array.combine("max", log_density(eta), -1e100)
      weights[k] = weights[k] + logs[k] - offset * (slope + bend * offset)
    end
    return moments(logs, weights)
  end)
  return own
end

---@param posterior Posterior of a Gaussian model
---@param result table
---@param node Node
---@return Pointwise
local function in_closed_form(posterior, result, node)
  local observed, residual = posterior.conditions.observed, result.residuals
  local noise = graphs.evaluate(observed.noise, node.values) ^ 2
  noise = #noise == 1 and noise[1] or noise
  local variance = posterior:variance { matrix = observed.matrix,
    projector = graphs.evaluate(posterior.conditions.projector, node.values) }
  return { weight = node.weight, log_mean = densities.log_normal(residual, variance + noise),
    mean = densities.log_normal(residual, noise) - 0.5 * variance / noise,
    variance = variance * (0.5 * variance + residual ^ 2) / noise ^ 2 }
end

---@param fit Fit
---@return Pointwise[]
local function pointwise(fit)
  local observed, list = fit.model.observed, {}
  if observed.responses then
    for k, node in ipairs(fit.nodes) do list[k] = by_quadrature(observed, node) end
  else
    nodes.visit(fit, nil, function(...) list[#list + 1] = in_closed_form(...) end)
  end
  return list
end

---@param fit Fit
---@return { value: number, parameters: number }
function waic.of(fit)
  if fit.waic then return fit.waic end
  if not fit.nodes then messages.fail('WAIC needs a Bayesian fit. Use model:fit{ method = "bayes" }, or fit.aic.') end
  if fit.model.observed.noise == 0 then
    messages.fail("with noise = 0 the observations have no density, and so no WAIC. Use fit:cross_validate().")
  end
  for _, response in ipairs(fit.model.observed.responses or {}) do
    if response.family.pattern then
      messages.fail("WAIC needs a response for each row, and a point process has none. Compare fit.log_evidence.")
    end
  end
  local list, terms, mean, variance = pointwise(fit), {}, 0, 0
  for k, own in ipairs(list) do terms[k], mean = math.log(own.weight) + own.log_mean, mean + own.weight * own.mean end
  for _, own in ipairs(list) do variance = variance + own.weight * (own.variance + (own.mean - mean) ^ 2) end
  local parameters = array.sum(variance)
  fit.waic = { value = 2 * (parameters - array.sum(densities.log_sum(terms))), parameters = parameters }
  return fit.waic
end

return waic
