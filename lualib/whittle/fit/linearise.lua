-- Where to make a model linear, if a breakpoint or a sum over regions keeps it from being so.
local aggregation = require "whittle.inference.aggregation"
local breakpoints = require "whittle.inference.breakpoints"
local inference = require "whittle.inference"
local linearised = require "whittle.model.linearised"
local messages = require "whittle.base.messages"
local refits = require "whittle.fit.refit"
local surveys = require "whittle.inference.survey"

---The model is fitted again and again, each time from the last estimates.
---@param model Model
---@param options table of model:fit
---@param survey ModelSurvey
---@return Model
---@return ModelSurvey
---@return boolean settled
return function(model, options, survey)
  local list, resumed, last, settled = linearised.tangents(model), survey.resumed, nil, true
  if not list then return model, survey, true end
  local _ <close> = messages.silence()
  local function estimate_by(method)
    return function(own)
      local rough = setmetatable({ method = method, optimiser = "newton" }, { __index = options })
      local starts = surveys.of(own)
      rough.integration, starts.resumed = method == "bayes" and "mode" or false, resumed
      if last then last.posterior:__close() end
      last = inference.run(own, starts, rough)
      resumed = refits.resumed(setmetatable({ model = own }, { __index = last }) --[[@as Fit]], own, starts)
      return last
    end
  end
  local has_breakpoints, has_sums = false, false
  for _, tangent in ipairs(list) do
    has_breakpoints, has_sums = has_breakpoints or tangent.breakpoints[1] ~= nil, has_sums or tangent.within ~= nil
  end
  if has_breakpoints then model = breakpoints.settle(model, list, estimate_by "ml") end
  if has_sums then
    model, settled = aggregation.settle(model, list, estimate_by(options.method == "mcmc" and "bayes"
      or options.method))
  end
  assert(last).posterior:__close()
  survey = surveys.of(model)
  survey.resumed = resumed
  return model, survey, settled
end
