-- The covariance of a fit's estimates. Their correlations are found here, and scaled by the errors that the fit gives.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local mean_errors = require "whittle.inference.mean_errors"
local messages = require "whittle.base.messages"
local posteriors = require "whittle.inference.posterior"
local scalars = require "whittle.fit.scalars"
local sparse = require "whittle.data.sparse"
local wide = require "whittle.fit.wide"

local covariances = {}

local TINY = 1e-300
local MOST_ESTIMATES = 5000

---@param count integer
---@return Array
local function identity(count) return array.as_matrix(sparse.identity(count):dense()) end

---@param a Array
---@param b Array
---@return Array products of each row of the one with each row of the other
local function inner(a, b) return array.as_matrix(array.product(a, array.transpose(b))) end

---@param rows Array
---@return Array rows of unit length, whose inner products are correlations
local function normalised(rows) return rows / array.combine("max", array.row_sums(rows ^ 2), TINY) ^ 0.5 end

---A loaded fit's own likelihood holds its parameters as constants, so these need one in which they vary.
---@param fit Fit whose search was for the coefficients too
---@return Array slopes of the coefficients, a column each, in all that was searched for
local function coefficient_slopes(fit)
  local posterior <close> = posteriors.new(fit.model, fit.points[1],
    { settings = fit.posterior:inherited(), restricted = false, varies = true })
  return core.laplace.coefficient_slopes(posterior:build().native)
end

---By the delta method. Coefficients that were not searched for have their covariance at the parameters' estimates.
---@param fit Fit of one point
---@param list Scalar[]
---@return Array
local function of_maximum(fit, list)
  local result, count, terms, rows = fit.result, #fit.model.free, #fit.model.names, {}
  local is_joint = #result.information > count and not fit.searched
  local size = math.max(#result.information, count)
  local root = size > 0 and mean_errors.inverse_root(result.information)
  local graph <close> = graphs.varying(fit.model.free, result.parameters)
  local slopes = is_joint and coefficient_slopes(fit)
  local moves = not is_joint and mean_errors.coefficient_slopes(fit.posterior)
  for k, scalar in ipairs(list) do
    local searched, own = array.new(size, 1, 0), array.new(terms, 1, 0)
    if scalar.term and scalar.error < math.huge then
      searched = array.scatter(searched, array.range(1, count), array.column(graph:slopes(scalar.term), 1))
    elseif scalar.coefficient and slopes then
      searched = array.column(slopes, scalar.coefficient)
    elseif scalar.coefficient then
      own = array.reshape(array.take(fit.points[1].root, { scalar.coefficient }), terms, 1)
      if moves then searched = array.column(moves, scalar.coefficient) end
    end
    rows[k] = array.stack { searched, own }
  end
  local columns, parts = array.beside(rows), {}
  if root then parts[1] = array.product(array.transpose(array.take(columns, array.range(1, size))), root) end
  if terms > 0 then parts[#parts + 1] = array.transpose(array.take(columns, array.range(size + 1, size + terms))) end
  local loadings = normalised(array.beside(parts))
  return inner(loadings, loadings)
end

---@param scalar Scalar
---@param values Array of it, at some weighted values of the parameters
---@param weights Array
---@return Array deviations from their mean, times the roots of the weights; zero where it has no value
local function deviations(scalar, values, weights)
  values = values - scalar.value
  if scalar.is_axis then values = values - math.pi * array.map("floor", values / math.pi + 0.5) end
  values = array.scatter(values, array.which(1 - array.map("is_finite", values)), 0)
  return (values - array.sum(weights * values)) * weights ^ 0.5
end

---Only the points know the coefficients, but the cloud knows the parameters better.
---@param fit Fit Bayesian
---@param list Scalar[]
---@return Array
local function of_posterior(fit, list)
  local weights, places, means, terms = {}, {}, {}, #fit.model.names
  local within = array.new(terms, terms, 0)
  for k, point in ipairs(fit.points) do
    weights[k], places[k], means[k] = point.weight, point.parameters, point.coefficients
    if terms > 0 then within = within + point.weight * inner(point.root, point.root) end
  end
  local graph <close> = graphs.varying(fit.model.free, fit.result.parameters)
  local shares, integration = array.from(weights), fit.integration --[[@as Integration]]
  local coefficients = terms > 0 and array.transpose(array.beside(means)) or within
  local over_points, over_cloud, picks, is_parameter = {}, {}, {}, {}
  for k, scalar in ipairs(list) do
    picks[k], is_parameter[k] = array.new(terms, 1, 0), scalar.term and 1 or 0
    if scalar.coefficient then
      picks[k] = array.scatter(picks[k], { scalar.coefficient }, 1)
      over_points[k] = deviations(scalar, array.column(coefficients, scalar.coefficient), shares)
      over_cloud[k] = 0 * integration.weights
    else
      local node = graph:node(scalar.term)
      over_points[k] = deviations(scalar, core.bayes.values(graph.native, node, array.beside(places)), shares)
      over_cloud[k] = deviations(scalar, core.bayes.values(graph.native, node, integration.cloud), integration.weights)
    end
  end
  local spread, cloud = array.transpose(array.beside(over_points)), array.transpose(array.beside(over_cloud))
  local total, flags = inner(spread, spread), array.from(is_parameter)
  if terms > 0 then
    local picked = array.transpose(array.beside(picks))
    total = total + inner(array.product(picked, within), picked)
  end
  local sds = array.combine("max", array.row_sums(total * identity(#list)), TINY) ^ 0.5
  return total / inner(sds, sds) * (1 - inner(flags, flags)) + inner(normalised(cloud), normalised(cloud))
end

---@param block Array square
---@param places integer[] of its rows among all
---@param count integer
---@return Array
local function placed(block, places, count)
  local spread = sparse.selector(array.from(places), count):t()
  return spread * array.as_matrix(array.transpose(spread * block))
end

---The coefficients of wide terms are correlated with the others as they are at known parameters.
---@param fit Fit
---@param list Scalar[]
---@return Array
local function correlations_of(fit, list)
  local rest, rest_places, coefficients, places = {}, {}, {}, {}
  for k, scalar in ipairs(list) do
    if not scalar.estimate.unknown then rest[#rest + 1], rest_places[#rest + 1] = scalar, k end
    if not scalar.term then coefficients[#places + 1], places[#places + 1] = scalar.estimate, k end
  end
  local own = rest[1] and (fit.integration and of_posterior or of_maximum)(fit, rest)
  if #rest == #list then return own end
  if #list > MOST_ESTIMATES then
    messages.fail("fit:covariance takes at most %d estimates, and this fit has %d. Choose some with names.",
      MOST_ESTIMATES, #list)
  end
  local covariance = wide.covariance(fit, coefficients)
  local sds = array.row_sums(covariance * identity(#places)) ^ 0.5
  local among = array.scatter(array.new(#list, 1, 0), places, 1)
  return placed(covariance / inner(sds, sds), places, #list)
    + (own and placed(own, rest_places, #list) * (1 - inner(among, among)) or 0)
end

---@param self userdata the fit
---@param options { names: string[]? }
---@return Array
function covariances.run(self, options)
  local fit, errors = class.state(self), {}
  local list = scalars.of(fit, options.names, "fit:covariance")
  if #list == 0 then return array.as_matrix(array.new(0, 0)) end
  for k, scalar in ipairs(list) do errors[k] = scalar.error end
  local count, correlations = #list, correlations_of(fit, list)
  local sds = array.from(errors)
  -- What has no standard error has no correlations either.
  local scales = array.scatter(sds, array.which(1 - array.map("is_finite", sds)), 0 / 0)
  local symmetric = (correlations + array.transpose(correlations)) / 2
  local flat = array.reshape(symmetric * inner(scales, scales), count * count, 1)
  flat = array.scatter(flat, (array.range(1, count) - 1) * (count + 1) + 1, sds ^ 2)
  return array.as_matrix(array.reshape(flat, count, count))
end

return covariances
