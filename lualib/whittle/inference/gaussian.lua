-- The exact likelihood of responses that are all normal (host/inference/likelihood/gaussian.h).
local array = require "whittle.data.array"
local core = require "whittle.core"
local observations = require "whittle.model.observed"
local samples = require "whittle.model.sample"

---@class Likelihood how the data's density is computed. The coefficients are profiled out, or else searched for.
---@field new fun(problem: Conditions, engine: userdata): userdata, any that, and what it borrows
---@field searched fun(problem: Conditions): Array? bounds of the coefficients that a search must find
---@field place? fun(posterior: Posterior, parameters: Array, coefficients: Array): Array where a search has those
---@field add_errors fun(posterior: Posterior, result: SearchResult) improves on the information of a search's end
---@field condition fun(posterior: Posterior) gives it the law of the unknowns and the coefficients at its point
---@field cure fun(problem: Conditions): string if it cannot be computed

---@class GaussianLikelihood: Likelihood
local gaussian = {}

---A direction that scales every variance alike, if the user left them all to be estimated.
---@param model Model
---@return Array?
function gaussian.scale_direction(model)
  -- A Hessian cannot be taken along a direction that is profiled.
  if observations.has_free_loadings(model.observed) then return nil end
  local powers = {}
  for _, sample in ipairs(model.weighed.samples) do
    if sample.response.noise_omitted then
      powers[sample.response.parameters[1]] = 1
    elseif not samples.is_noiseless(sample) then
      return nil
    end
  end
  for _, effect in ipairs(model.effects) do
    if not effect.scale then return nil end
    powers[effect.scale.parameter] = effect.scale.power
  end
  local direction = {}
  for k, term in ipairs(model.free) do direction[k] = powers[term] or 0 end
  return array.from(direction)
end

function gaussian.new(problem, engine)
  local observed, mean = problem.observed, problem.latent:mean_at_data(problem.observed)
  return core.gaussian.new(engine, observed.matrix, observations.column(observed, samples.working_response),
    problem.restricted, problem.scale_direction, mean and problem.graph:node(mean))
end

function gaussian.searched() end

---The average information is a poor guide to the error of a loading.
function gaussian.add_errors(posterior, result)
  if posterior.engine.stochastic or not observations.has_free_loadings(posterior.problem.observed) then return end
  result.information, result.has_hessian = posterior:hessian(nil, result.parameters, result.information,
    #result.parameters)
end

function gaussian.condition(posterior) posterior:ready() end

function gaussian.cure(problem)
  for _, part in ipairs(problem.latent.parts) do
    if part.sites then
      return "A smooth covariance with little noise loses all digits. Try more noise, a shorter scale or a rougher "
        .. "spatial model."
    end
  end
  return "A range of very many mesh edges with a high alpha, or a tiny noise, loses all digits. Try a coarser mesh, a "
    .. "lower alpha or other values."
end

return gaussian
