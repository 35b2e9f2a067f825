-- An error in a parameter of a process's mean moves every prediction at first order, as one in a coefficient does.
-- Where a fit is a single point, the delta method allows for that.
local array = require "whittle.data.array"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local outputs = require "whittle.process.output"
local sparse = require "whittle.data.sparse"

local mean_errors = {}

-- Shares of the information's diagonal, of which the least that hides its rounding is added to it.
local RIDGES = { 1e-11, 1e-8, 1e-5 }
-- A variance that grows this many times when the other estimates are free is not told by the data at all.
local MOST_INFLATION = 1e6

---@param information Array perhaps flat in some directions, which then get a vast variance
---@return Array root T, with T T' its inverse
function mean_errors.inverse_root(information)
  local unit = array.as_matrix(sparse.identity(#information):dense())
  local diagonal = array.row_sums(information * unit)
  local floor = array.combine("<=", diagonal, 0) * (1 - diagonal)
  for _, ridge in ipairs(RIDGES) do
    local ok, root = pcall(core.bayes.axes, information + unit * (ridge * diagonal + floor))
    if ok then return root end
  end
  return core.bayes.axes(information + unit * floor)
end

---@param posterior Posterior
---@param term Term a vector
---@return Array slopes a row for each entry, and a column for each parameter
local function slopes_of(posterior, term)
  local graph <close> = graphs.varying(posterior.problem.parameters, posterior.point.parameters)
  return array.as_matrix(array.transpose(graph:slopes(term)))
end

---Kriging makes up for part of a change in the mean, and for all of it at an exact observation.
---@param posterior Posterior
---@param targets Targets
---@return Array? slopes of their conditional means, as far as the parameters act through the processes' means
local function conditional_slopes(posterior, targets)
  local problem = posterior.problem
  local at_data = posterior.point.spread and problem.latent:mean_at_data(problem.observed)
  if not at_data then return nil end
  posterior.mean_slopes = posterior.mean_slopes or slopes_of(posterior, at_data)
  local server, projector = posterior:serving("mean", posterior:projector(targets))
  local kriged = core.gaussian.kriged(server.native, targets.matrix, projector, posterior.mean_slopes)
  return (targets.mean and slopes_of(posterior, targets.mean) or 0) - array.as_matrix(kriged)
end

---@param posterior Posterior
---@param targets Targets
---@return Array? root of the covariance that the targets gain, with a row for each
function mean_errors.of(posterior, targets)
  local slopes = conditional_slopes(posterior, targets)
  return slopes and array.as_matrix(array.product(slopes, posterior.point.spread))
end

---@param posterior Posterior
---@return Array? slopes of the coefficients, a column each, in the parameters
function mean_errors.coefficient_slopes(posterior)
  local terms = select(2, array.size(posterior.problem.observed.matrix))
  if terms == 0 or not posterior.point.spread then return nil end
  local slopes = conditional_slopes(posterior, { matrix = array.as_matrix(sparse.identity(terms):dense()), offset = 0,
    projector = outputs.zeros(terms, posterior.problem.latent.law.size) })
  return slopes and array.as_matrix(array.transpose(slopes))
end

---@param model Model
---@return boolean whether the mean of some observation holds a parameter
function mean_errors.apply_to(model)
  return #graphs.parameters_of { model.latent:mean_at_data(model.weighed) } > 0
end

---Gives the one point of a fit its spread, and the coefficients their errors.
---@param model Model
---@param found Inference
function mean_errors.add(model, found)
  local point, result = found.points[1], found.result
  if found.integration or not mean_errors.apply_to(model) then return end
  point.spread = array.as_matrix(array.take(mean_errors.inverse_root(result.information), array.range(1, #model.free)))
  local slopes = not result.coefficient_errors and mean_errors.coefficient_slopes(found.posterior)
  if not slopes then return end
  local further = array.product(array.transpose(slopes), point.spread)
  result.coefficient_errors = (array.row_sums(point.root ^ 2) + array.row_sums(further ^ 2)) ^ 0.5
end

---@param fit Fit
---@return string? warning
function mean_errors.confounding(fit)
  local point, result = fit.points[1], fit.result
  if not point.spread then return nil end
  local count = #fit.model.free
  local diagonal = array.row_sums(result.information * array.as_matrix(sparse.identity(#result.information):dense()))
  local inflation = array.max(array.row_sums(point.spread ^ 2) * array.take(diagonal, array.range(1, count)))
  if result.coefficient_errors and #result.coefficient_errors > 0 then
    inflation = math.max(inflation, array.max(result.coefficient_errors ^ 2 / array.row_sums(point.root ^ 2)))
  end
  local of_mean, is_flat = graphs.parameters_of { fit.model.latent:mean_at_data(fit.model.weighed) }, false
  for k, term in ipairs(fit.model.free) do is_flat = is_flat or of_mean.settings[term] ~= nil and diagonal[k] <= 0 end
  if not (is_flat or inflation > MOST_INFLATION) then return nil end
  return "the data cannot tell some parameters of the equation from each other, or from a coefficient, so their "
    .. "estimates are arbitrary. Fix one of them, or write the formula with ~ 0."
end

return mean_errors
