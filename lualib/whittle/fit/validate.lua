-- Cross-validation at the fitted parameters. The coefficients are estimated again without the held-out rows.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local class = require "whittle.base.class"
local densities = require "whittle.fit.densities"
local folds = require "whittle.fit.folds"
local messages = require "whittle.base.messages"
local predict = require "whittle.fit.predict"
local predictions = require "whittle.fit.prediction"
local samples = require "whittle.model.sample"
local scores = require "whittle.fit.score"
local subjects = require "whittle.fit.subject"
local tables = require "whittle.data.table"

local validate = {}

local NORMAL_SCORES = { crps = true, interval = true, coverage = true }

local Validation = class.define {
  name = "validation",
  show = function(self)
    local state = class.state(self)
    return state.title .. "\n" .. tostring(state.score)
      .. (state.normal and "" or ("\n  log_score %-11.5g minus the mean log density"):format(state.log_score))
  end,
  keys = function(self)
    return { "log_score", "predictions", table.unpack(class.members(class.state(self).score)) }
  end,
  index = function(self, key)
    local state = class.state(self)
    if key == "predictions" or key == "log_score" then return state[key] end
    if NORMAL_SCORES[key] and not state.normal then
      messages.fail("%s scores normal predictions, and this response is not Gaussian. Use log_score, mae or rmse.", key)
    end
    return class.named("score").index(state.score, key)
  end,
}

---@param fit Fit
---@param sample Sample
---@param assigned Folds?
---@return Mixture
---@return table<string, Array> checks with log_density
local function without_rows(fit, sample, assigned)
  if assigned then
    local law = folds.predict(fit, sample, assigned)
    return { law }, { log_density = densities.averaged(sample, law, false).log_density }
  end
  local left = cavity.leave_one_out(fit, sample)
  local doubtful = array.which(left.unreliable)
  if #doubtful > 0 then
    messages.warn("leave-one-out is unreliable for %d of %d rows, which the others barely predict; the first is %s. "
      .. "Check it with folds = 10.", #doubtful, #sample.y, tables.where(sample.data, math.floor(doubtful[1])))
  end
  return left.mixture,
    { log_density = left.log_density, pit_below = left.below, pit = left.at_most, unreliable = left.unreliable }
end

---@param self userdata the fit
---@param options table
---@return userdata
function validate.run(self, options)
  local fit = class.state(self)
  local sample = subjects.rows_of(fit.model, options, "fit:cross_validate")
  local assigned, is_normal = folds.assign(fit.model, sample, options), sample.response.family.normal
  local mixture, checks = without_rows(fit, sample, assigned)
  local truth, outcome = samples.uncensored(sample)
  local found = predictions.columns(predictions.of_response(mixture, outcome), 0.95)
  local wild = array.first_nonfinite(found.mean)
  if wild then
    messages.fail("%s cannot be predicted without it: the other rows leave its mean unbounded, as when a factor level "
      .. "has only zeros. Merge rare levels, or use more folds.", tables.where(sample.data, wild))
  end
  -- A lone normal prediction is told in full by its mean and sd.
  if not is_normal or #fit.model.responses > 1 or fit.integration and not assigned then
    for name, column in pairs(checks) do found[name] = column end
  end
  return class.new(Validation, { normal = is_normal, log_score = -array.mean(checks.log_density),
    title = assigned and ("Cross-validation in %d folds"):format(#assigned.labels) or "Leave-one-out cross-validation",
    score = scores.compute(truth, found.mean, is_normal and found.sd_observed or nil),
    predictions = predict.tabulate(sample.data, found) })
end

return validate
