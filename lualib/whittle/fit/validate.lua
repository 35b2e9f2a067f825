-- Cross-validation: each observation is predicted without it or without its fold, and the predictions are scored.
local array = require "whittle.data.array"
local checking = require "whittle.fit.checked"
local class = require "whittle.base.class"
local folds = require "whittle.fit.folds"
local messages = require "whittle.base.messages"
local predict = require "whittle.fit.predict"
local predictions = require "whittle.fit.prediction"
local scores = require "whittle.fit.score"
local subjects = require "whittle.fit.subject"
local tables = require "whittle.data.table"

local validate = {}

---@type Option[]
validate.OPTIONS = {
  { "folds", "count", "the number of random folds" },
  { "by", "string", "a column whose values are the folds, such as a block or a station" },
  { "refit", "boolean", "fit each fold by the fit's own method; without folds or by, that is one fit for each row" },
  { "seed", "seed", "for the random folds" },
  subjects.SINGLE,
}

local NORMAL_SCORES = { crps = true, interval = true, coverage = true }

local Validation = class.define {
  name = "validation",
  show = function(self)
    local state = class.state(self)
    return state.title .. "\n" .. tostring(state.score)
      .. (state.normal and "" or ("\n  log_score %-11.5g minus the mean log density%s"):format(state.log_score,
        state.score.missing > 0 and ", censored rows included" or ""))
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
---@param checked Checked
---@return table<string, Array> columns those of a prediction, and of its checks
local function leave_one_out(fit, checked)
  local left, sample = checked.leave_one_out(fit), checked.sample
  local doubtful = array.which(left.unreliable)
  if #doubtful > 0 then
    messages.warn("leave-one-out is unreliable for %d of %d rows, which the others barely predict; the first is %s. "
      .. "Check it with folds = 10.", #doubtful, #sample.y, tables.where(sample.data, math.floor(doubtful[1])))
  end
  local found = predictions.columns(checked.prediction(fit, left.mixture), 0.95)
  found.log_density, found.unreliable = left.log_density, left.unreliable
  found.pit_below, found.pit = left.below, left.at_most
  return found
end

---@param assigned Folds?
---@param refit boolean?
---@return string
local function title_of(assigned, refit)
  if not assigned then return "Leave-one-out cross-validation" end
  return ("Cross-validation in %d folds%s"):format(#assigned.labels, refit and ", each fitted again" or "")
end

---@param self userdata the fit
---@param options table
---@return userdata
function validate.run(self, options)
  local fit = class.state(self)
  local checked = checking.of(fit.model, options, "fit:cross_validate")
  local assigned, data = folds.assign(fit.model, checked, options), checked.sample.data
  local found = assigned and folds.predict(fit, checked, assigned, options.refit) or leave_one_out(fit, checked)
  local wild, log_density = array.first_nonfinite(found.mean), found.log_density
  if wild then
    messages.fail("%s cannot be predicted without it: the other rows leave its mean unbounded, as when a factor level "
      .. "has only zeros. Merge rare levels.", tables.where(data, wild))
  end
  -- A lone normal prediction is told in full by its mean and sd.
  if checked.normal and #fit.model.responses == 1 and not (fit.integration and (options.refit or not assigned)) then
    found.log_density, found.pit_below, found.pit, found.unreliable = nil, nil, nil, nil
  end
  return class.new(Validation, { normal = checked.normal, log_density = log_density,
    log_score = -array.mean(log_density), title = title_of(assigned, options.refit),
    score = #array.which(array.map("is_finite", checked.truth)) == 0 and scores.none(#data)
      or scores.compute(checked.truth, found.mean, checked.normal and found.sd_observed or nil),
    predictions = predict.tabulate(data, found) })
end

return validate
