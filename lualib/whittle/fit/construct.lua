-- The one constructor of a fit, and the search that gives its parts.
local array = require "whittle.data.array"
local breakpoints = require "whittle.inference.breakpoints"
local copy = require "whittle.base.copy"
local diagnose = require "whittle.fit.diagnose"
local estimates = require "whittle.fit.estimates"
local family_warnings = require "whittle.fit.family_warnings"
local inference = require "whittle.inference"
local laws = require "whittle.law"
local linearise = require "whittle.fit.linearise"
local mean_errors = require "whittle.inference.mean_errors"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local rounding = require "whittle.fit.rounding"
local samples = require "whittle.model.sample"
local surveys = require "whittle.inference.survey"
local tables = require "whittle.data.table"
local wide = require "whittle.fit.wide"

local construct = {}

-- Observations, each of which costs the covariance engine a solve in every evaluation.
local MOST_RETRIED = 1000

---@class Fit: Inference
---@field model Model
---@field method string
---@field survey ModelSurvey
---@field coefficients Estimate[]
---@field parameters Estimate[]
---@field warnings string[]
---@field all_coefficients? Estimate[] those, and then the ones of wide terms, once they are wanted
---@field entries? Entry[] of a Bayesian fit
---@field searched? integer after an update, how many observations the search saw
---@field last_mixture? { key: Array, mixture: Mixture }
---@field waic? { value: number, parameters: number }

---@class FitOrigin where a fit's numbers come from
---@field model Model
---@field method string
---@field survey ModelSurvey
---@field warnings? string[] if they are already known
---@field searched? integer

---@param sample Sample with noise = 0
---@param residuals Array
local function check_interpolated(sample, residuals)
  local misses, y = array.map("abs", residuals), samples.working_response(sample)
  if array.max(misses) <= 1e-4 * (array.max(y) - array.min(y)) + 1e-9 * array.max(array.map("abs", y)) then return end
  messages.fail("%s cannot be matched with noise = 0: the mesh has too few vertices among the observations there. "
    .. "Refine the mesh, or leave noise out to estimate it.",
    tables.where(sample.data, math.floor(array.order(-misses)[1])))
end

---@param origin FitOrigin
---@param found Inference
---@return Fit
function construct.new(origin, found)
  local model, observed = origin.model, origin.model.observed
  for _, sample in ipairs(observed.samples) do
    if samples.is_noiseless(sample) then
      check_interpolated(sample, observations.of_sample(observed, sample, found.posterior:residuals()))
    end
  end
  mean_errors.add(model, found)
  local fit = { model = model, method = origin.method, survey = origin.survey, searched = origin.searched,
    posterior = found.posterior, points = found.points, result = found.result, integration = found.integration,
    coefficients = estimates.of_coefficients(model, found.points, found.result.coefficient_errors),
    parameters = estimates.of_parameters(model, found.result), warnings = origin.warnings or {} }
  if family_warnings.runaway(fit) then fit.result.converged = false end
  if not origin.warnings then fit.warnings = diagnose.warnings(fit) end
  if fit.integration then require("whittle.fit.posterior_summary").summarise(fit) end
  return fit
end

---The plan counts time, and cannot foresee that a stiff precision will use up the digits of its factor.
---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Fit
local function searched(model, survey, options)
  local function by(own)
    return construct.new({ model = model, method = own.method, survey = survey }, inference.run(model, survey, own))
  end
  if options.engine ~= "auto" or not laws.is_stiff(model.latent.law) or model.observed.count > MOST_RETRIED then
    return by(options)
  end
  local fit, failure = messages.attempt(function() return by(options) end)
  if fit and not rounding.warning(fit) then return fit end
  local again = copy(options)
  again.engine = "covariance"
  return messages.attempt(function() return by(again) end) or fit or messages.fail("%s", failure)
end

---@param model Model
---@param options table of model:fit
---@param survey ModelSurvey?
---@return Fit
function construct.fit(model, options, survey)
  local count, terms = model.observed.count, #model.names + wide.count(model)
  if #model.free > 0 and count <= terms then
    messages.fail("%s cannot estimate %s and the variances. Give numbers for the parameters, or more data.",
      messages.counted(count, "observation"), messages.counted(terms, "coefficient"))
  end
  survey = survey or surveys.of(model)
  estimates.check_starts(model, survey.starts)
  inference.check(model, options)
  local settled
  model, survey, settled = linearise(model, options, survey)
  local fit = searched(model, survey, options)
  breakpoints.warn(fit.coefficients, fit.warnings)
  if not settled then
    fit.result.converged = false
    table.insert(fit.warnings, "the weights within the regions did not settle, so the estimates are rough. Give the "
      .. 'processes priors with method = "bayes", or use fewer terms.')
  end
  for _, warning in ipairs(fit.warnings) do messages.warn("%s", warning) end
  return fit
end

return construct
