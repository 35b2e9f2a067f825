-- The scores of a run's fit: by cross-validation, on a test table, and against a simulation's truth.
local class = require "whittle.base.class"
local data = require "whittle.app.experiment.data"
local messages = require "whittle.base.messages"
local responses = require "whittle.app.experiment.responses"
local subjects = require "whittle.fit.subject"
local sweep = require "whittle.app.experiment.sweep"
local tables = require "whittle.data.table"
local w = require "whittle"

local scores = {}

local SCORES = { "mae", "rmse", "crps", "interval", "coverage", "log_score" }

---Adds the scores that are on offer.
---@param rows table[]
---@param source string
---@param response string? if the quantities must say whose they are
---@param score userdata
local function add(rows, source, response, score)
  local offered, prefix = {}, response and ("%s %s "):format(source, response) or source .. " "
  for _, name in ipairs(class.members(score)) do offered[name] = true end
  for _, name in ipairs(SCORES) do
    if offered[name] then rows[#rows + 1] = { quantity = prefix .. name, value = score[name] } end
  end
end

---A hurdle is validated whole and, unless its parts are linked, part by part. They hold its coefficients.
---@param coefficients table
---@param owner string?
---@param into table<string, boolean>
---@return table<string, boolean> into
local function owners(coefficients, owner, into)
  for name, value in pairs(coefficients) do
    if type(value) == "table" then
      owners(value, owner and owner .. "." .. name or name, into)
    elseif owner then
      into[owner] = true
    end
  end
  return into
end

---@param fit userdata
---@param model table
---@return string[] names of the responses to validate; none if there is only one
local function validated(fit, model)
  local names = owners(fit.coefficients, nil, {})
  for _, response in ipairs(responses.of(model)) do
    local prefix = response.name and response.name .. "." or ""
    if response.options.hurdle == "poisson_link" then
      names[prefix .. "amount"], names[prefix .. "presence"] = nil, nil
    end
    if response.name then
      names[response.name] = response.options.family ~= "point_process" or nil
    end
  end
  return messages.sorted_keys(names)
end

---@param run Run
---@param fit userdata
---@param model table
---@param rows table[]
---@return userdata[] validations
local function cross_validate(run, fit, model, rows)
  local wanted, validations = run.config.validation, {}
  local function validate(response, label)
    validations[#validations + 1] = fit:cross_validate { folds = wanted.folds, by = wanted.by, response = response,
      seed = sweep.seed(run.data_seed, "folds") }
    add(rows, "cv", label, validations[#validations])
  end
  local names = validated(fit, model)
  if #names == 0 then
    validate(model.responses and responses.of(model)[1].name)
  elseif wanted.response then
    validate(wanted.response)
  else
    if model.hurdle then validate(nil) end
    for _, name in ipairs(names) do validate(name, name) end
  end
  return validations
end

---Only a Gaussian response has normal predictions.
---@param fit userdata
---@param response DeclaredResponse
---@param test userdata
---@param model table
---@return userdata score
local function score_test(fit, response, test, model)
  local subject = subjects.of(class.state(fit).model, { response = response.name }, "validation")
  local truth, rows = responses.observed(response.options, test, subject.samples[1].predictor.recipe)
  local region = model.region and tables.has(rows, model.region) and model.region or nil
  local predicted = fit:predict(rows, { scale = "response", response = response.name, region = region })
  local is_normal = (response.options.family or "gaussian") == "gaussian"
  return w.score { truth = truth, mean = predicted.mean, sd = is_normal and predicted.sd_observed or nil }
end

---@param run Run
---@param fit userdata
---@param held_out userdata? simulated rows with their truth
---@param rows table[] which gains the scores
---@return userdata[]? validations by fit:cross_validate
function scores.add(run, fit, held_out, rows)
  local config, validations = run.config, nil
  local model, wanted = config.models[run.settings.model], config.validation or {}
  if wanted.folds or wanted.by or wanted.leave_one_out then validations = cross_validate(run, fit, model, rows) end
  local scored = responses.scored(model, wanted.response)
  local function label(response) return not wanted.response and response.name or nil end
  local test = wanted.test and data.read(wanted.test, config.folder)
  for _, response in ipairs(test and scored or {}) do
    add(rows, "test", label(response), score_test(fit, response, test, model))
  end
  for _, response in ipairs(held_out and scored or {}) do
    local predicted = fit:predict(held_out, { response = response.name })
    add(rows, "truth", label(response), w.score { truth = predicted.truth, mean = predicted.mean, sd = predicted.sd })
  end
  return validations
end

return scores
