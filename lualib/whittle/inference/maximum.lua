-- Maximum likelihood, restricted or not: a fit of one point.
local adequacy = require "whittle.inference.adequacy"
local engines = require "whittle.engine"
local gaussian = require "whittle.inference.gaussian"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local searches = require "whittle.inference.search"
local wide_terms = require "whittle.model.wide_terms"

local maximum = {}

local TOLERANCE, ROUGH_TOLERANCE = 2e-5, 5

---@param model Model
---@param options table of model:fit
function maximum.check(model, options)
  if options.integration then
    messages.fail('model:fit: integration applies to method = "bayes" alone. Leave it out.')
  end
  for _, term in ipairs(model.free) do
    if parameters.settings(model.free, term).prior then
      return messages.warn('method = "%s" ignores priors. Fit with method = "bayes" to use them.', options.method)
    end
  end
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Search
function maximum.search(model, survey, options)
  local needs_exact = options.engine == "auto" and options.optimiser == "cma-es"
  return searches.new(model, survey, { restricted = options.method == "reml",
    settings = engines.settings(options, { engine = needs_exact and "exact" or nil }),
    scale_direction = model.observed.normal and not survey.exact and gaussian.scale_direction(model) or nil })
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Inference
local function maximise(model, survey, options)
  local search = maximum.search(model, survey, options)
  -- With nothing left to explain, the likelihood grows without end as the variances shrink.
  local iterations = survey.exact and 0 or options.iterations
  local result = searches.run(search, { iterations = iterations, tolerance = TOLERANCE,
    rough_tolerance = ROUGH_TOLERANCE, optimiser = options.optimiser, seed = options.seed })
  local posterior = search.posterior
  if iterations > 0 or #model.free == 0 then posterior.likelihood.add_errors(posterior, result) end
  result.converged, posterior.point.weight = result.converged or survey.exact, 1
  return { posterior = posterior, points = { posterior.point }, result = result }
end

---Unless it was asked for, Laplace's approximation gives way to expectation propagation where it runs away.
---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Inference
function maximum.run(model, survey, options)
  local found = maximise(model, survey, options)
  local result = found.result
  if model.observed.normal or options.approximation == "ep" or #model.effects == 0 or survey.exact
    or options.method == "ml" and wide_terms.among(model.latent) then
    return found
  end
  result.adequacy = adequacy.of(found.posterior, result)
  if not result.adequacy.ran_away then return found end
  result.converged = false
  if options.approximation then return found end
  local other = messages.attempt(function()
    return maximise(model, survey, setmetatable({ approximation = "ep" }, { __index = options }))
  end)
  if not other then return found end
  other.result.adequacy, other.result.evaluations = result.adequacy, other.result.evaluations + result.evaluations
  -- Where a density is not log-concave, a search that fails may have climbed anywhere.
  if other.result.converged then found, other = other, found end
  other.posterior:__close()
  return found
end

return maximum
