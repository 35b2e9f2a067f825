-- What validation and residuals are about: one response with a value in each row, or a hurdle as a whole.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local checked_hurdle = require "whittle.fit.checked_hurdle"
local densities = require "whittle.fit.densities"
local pasts = require "whittle.model.past"
local predictions = require "whittle.fit.prediction"
local predictive = require "whittle.fit.predictive"
local predictors = require "whittle.model.predictor"
local samples = require "whittle.model.sample"
local subjects = require "whittle.fit.subject"

local checking = {}

---@class Checked
---@field sample Sample that has all the rows
---@field parts Sample[] from which a row is left out
---@field normal boolean
---@field truth Array the responses, missing where they are censored
---@field take fun(rows: Array): Checked
---@field rows fun(): Rows[] that a posterior must be able to predict
---@field posterior fun(fit: Fit): Posterior, Posterior? one that can; again, if it is the caller's to close
---@field targets fun(fit: Fit, posterior: Posterior): Targets the linear predictors, end to end
---@field cdf fun(eta: Array, values: Values): Array, Array P(Y < y) and P(Y <= y), given a draw of those
---@field fitted fun(eta: Array): Array, string one number for each row from such a draw, and what it is
---@field marginal_targets fun(fit: Fit, posterior: Posterior): Targets whose marginal laws the rest take
---@field prediction fun(fit: Fit, mixture: Mixture): Prediction
---@field averaged fun(law: Component, with_cdf: boolean): Averaged
---@field leave_one_out fun(fit: Fit): LeftOut

---@param sample Sample
---@return Checked
local function single(sample)
  local truth, outcome = samples.uncensored(sample)
  local function targets(fit, posterior)
    return predictive.targets(fit, predictors.widen(sample.predictor, sample.matrix, #fit.model.names), sample.offset,
      posterior.problem.latent:project(sample, "observations", fit.model.areas))
  end
  return {
    sample = sample, parts = { sample }, truth = truth,
    normal = sample.response.family.normal == true and not sample.response.censoring,
    take = function(rows) return single(samples.take(sample, rows)) end,
    rows = function() return { sample } end,
    posterior = function(fit) return fit.posterior, nil end,
    targets = targets,
    cdf = function(eta, values) return densities.of(sample, array.range(1, #eta), values, "cdf")(eta) end,
    fitted = function(eta) return eta, "linear predictor" end,
    marginal_targets = targets,
    prediction = function(_, mixture) return predictions.of_response(mixture, outcome) end,
    averaged = function(law, with_cdf) return densities.averaged(sample, law, with_cdf) end,
    leave_one_out = function(fit) return cavity.leave_one_out(fit, sample) end,
  }
end

---@class Whole a response as the user gave it
---@field name? string
---@field parts Sample[] itself, or a hurdle's amount and presence

---@param model Model
---@return Whole[]
function checking.wholes(model)
  local list, hurdle = {}, nil
  for _, sample in ipairs(model.observed.samples) do
    local whole = sample.response.part and sample.response.part.whole
    if whole and whole == hurdle then
      table.insert(list[#list].parts, sample)
    else
      list[#list + 1], hurdle = { name = (whole or sample.response).name, parts = { sample } }, whole
    end
  end
  return list
end

---@param model Model
---@param options { response: string? }
---@param owner string
---@return Checked
function checking.of(model, options, owner)
  pasts.refuse(model, owner)
  for _, whole in ipairs(checking.wholes(model)) do
    if whole.parts[2] and whole.name == options.response then return checked_hurdle.new(table.unpack(whole.parts)) end
  end
  return single(subjects.rows_of(model, options, owner))
end

return checking
