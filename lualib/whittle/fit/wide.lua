-- The coefficients of wide terms. They are unknowns, so they are read as predictions are.
local array = require "whittle.data.array"
local core = require "whittle.core"
local mixtures = require "whittle.fit.mixture"
local posteriors = require "whittle.inference.posterior"
local predictive = require "whittle.fit.predictive"
local sparse = require "whittle.data.sparse"

local wide = {}

local MOST_DENSE = 1000

---@param fit Fit
---@param list Estimate[] coefficients, of either kind
---@return Targets
local function targets_of(fit, list)
  local terms, size = #fit.model.names, fit.posterior.problem.latent.law.size
  local places = {}
  for k, estimate in ipairs(list) do places[k] = estimate.unknown or size + estimate.column end
  local picks = sparse.selector(array.from(places), size + terms)
  local matrix = terms > 0 and (picks * sparse.selector(array.range(1, terms) + size, size + terms):t()):dense()
  return predictive.targets(fit, array.as_matrix(matrix or array.new(#list, 0)), 0,
    picks * sparse.selector(array.range(1, size), size + terms):t())
end

---Like the other coefficients of a point estimate, these are at the mode, and not at the posterior mean.
---@param fit Fit
---@param point Point
---@return Posterior
local function at_mode(fit, point)
  return posteriors.new(fit.model, { parameters = point.parameters, values = point.values,
    coefficients = point.coefficients }, { settings = fit.posterior:inherited(),
    restricted = fit.posterior.problem.restricted }):ready()
end

---@param fit Fit
---@param list Estimate[]
---@return Mixture
local function law_of(fit, list)
  local targets = targets_of(fit, list)
  if fit.integration then return predictive.at(fit, fit.posterior, targets) end
  local posterior <close> = at_mode(fit, fit.points[1])
  return { { weight = 1, values = fit.points[1].values,
    mean = core.gaussian.mean(posterior.native, targets.matrix, targets.projector),
    variance = core.gaussian.variance(posterior.native, targets.matrix, targets.projector) } }
end

---@param fit Fit
---@return Estimate[] coefficients all of them: those of the dense columns, and then these
function wide.coefficients(fit)
  if fit.all_coefficients then return fit.all_coefficients end
  local list, offset = {}, 0
  for _, part in ipairs(fit.posterior.problem.latent.parts) do
    local sample = fit.model.observed.samples[fit.model.anchors[part.effect]]
    for j, name in ipairs(part.effect.wide and part.effect.wide.names or {}) do
      list[#list + 1] = { name = name, owner = sample.response.name, sample = sample, estimated = true,
        unknown = offset + j }
    end
    offset = offset + part.law.size
  end
  if list[1] then
    local mixture = law_of(fit, list)
    local mean, variance = mixtures.mean(mixture), mixtures.variance(mixture)
    for k, estimate in ipairs(list) do
      estimate.values, estimate.error = array.new(1, 1, mean[k]), math.sqrt(variance[k])
    end
  end
  fit.all_coefficients = table.move(list, 1, #list, #fit.coefficients + 1, { table.unpack(fit.coefficients) })
  return fit.all_coefficients
end

---@param fit Fit
---@param list Estimate[] coefficients, of either kind
---@return Array covariance given the parameters
function wide.covariance(fit, list)
  local posterior <close>, targets = at_mode(fit, fit.points[1]), targets_of(fit, list)
  return array.as_matrix(core.gaussian.joint_covariance(posterior.native, targets.matrix, targets.projector))
end

---@param model Model
---@return integer count of their coefficients
function wide.count(model)
  local count = 0
  for _, effect in ipairs(model.effects) do count = count + (effect.wide and #effect.wide.names or 0) end
  return count
end

---@param model Model
---@return boolean whether it has wide terms, few enough for dense columns
function wide.can_be_dense(model) return model.dense ~= nil and #model.names + wide.count(model) <= MOST_DENSE end

return wide
