-- What it takes to search again from a fit's estimates: for a finer mesh, a fold or a profile.
local array = require "whittle.data.array"
local core = require "whittle.core"
local parameters = require "whittle.term.parameter"
local sparse = require "whittle.data.sparse"
local surveys = require "whittle.inference.survey"

local refits = {}

-- With a larger standard error on the unbounded scale, an estimate lies on a plateau that a search could not leave.
local VAGUE = 3
local ITERATIONS = 200

---@param fit Fit
---@return boolean[] told for each parameter, whether the data tell it well enough for a search to resume there
function refits.told(fit)
  local free, told = fit.model.free, {}
  if #free == 0 then return told end
  local errors = core.gaussian.standard_errors(fit.result.information, array.as_matrix(sparse.identity(#free):dense()))
  for k, term in ipairs(free) do
    local settings = free.settings[term]
    told[k] = errors[k] < ((settings.lower or settings.upper) and VAGUE or math.huge)
  end
  return told
end

---Values from which a search resumes. The model also gets the fit's bounds, which a file may have given it.
---@param fit Fit
---@param model Model
---@param survey ModelSurvey of that model
---@param counterparts table<userdata, userdata>? the model's parameters, where they are not the fit's own
---@return Values
function refits.resumed(fit, model, survey, counterparts)
  local old, told, values = fit.model.free, refits.told(fit), {}
  for k, term in ipairs(old) do
    local own = counterparts and counterparts[term] or term
    local was, now = old.settings[term], model.free.settings[own]
    if now then now.lower, now.upper, values[own] = was.lower, was.upper, told[k] and fit.points[1].values[term] end
  end
  return setmetatable({}, { __index = function(_, term)
    return values[parameters.original(term)] or survey.starts[term]
  end })
end

---@param fit Fit
---@param model Model
---@param counterparts table<userdata, userdata>? as for refits.resumed
---@return ModelSurvey survey whose search resumes from the fit's estimates
function refits.survey(fit, model, counterparts)
  local survey = surveys.of(model)
  survey.resumed = refits.resumed(fit, model, survey, counterparts)
  return survey
end

---A search that resumes has found its hill, and needs no wide look.
---@param fit Fit
---@return table options of model:fit that give such a fit
function refits.options(fit)
  local asked = { iterations = ITERATIONS }
  for key, value in pairs(fit.integration and fit.integration.options or fit.posterior.asked) do asked[key] = value end
  asked.method, asked.optimiser = fit.method, "newton"
  if asked.engine == "exact" then asked.engine = "auto" end
  return asked
end

return refits
