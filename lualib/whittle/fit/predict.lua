-- Predictions at the rows of a table.
local array = require "whittle.data.array"
local cautions = require "whittle.fit.cautions"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"
local places = require "whittle.model.places"
local predictions = require "whittle.fit.prediction"
local subjects = require "whittle.fit.subject"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"

local predict = {}

local COLUMNS = { "mean", "sd", "sd_observed", "lower", "upper", "probability", "log_density", "pit_below", "pit",
  "unreliable" }
local LEAST_TAIL = 1e-12

---A table with the columns of a prediction. Its own columns of those names are kept under others.
---@param data userdata
---@param found table<string, Array>
---@param further string[]? the names of columns that come after the usual ones
---@return userdata
function predict.tabulate(data, found, further)
  local names, columns = {}, {}
  for _, list in ipairs { COLUMNS, further } do
    for _, name in ipairs(list) do
      if found[name] then names[#names + 1], columns[#columns + 1] = name, found[name] end
    end
  end
  for k = 1, #names do
    if tables.has_exactly(data, names[k]) then
      local name = names[k] .. "_given"
      while tables.has_exactly(data, name) do name = name .. "_" end
      names[#names + 1], columns[#columns + 1] = name, tables.column(data, names[k])
    end
  end
  local whole, shown = tables.with(data, names, columns), {}
  for _, name in ipairs(tables.names(whole)) do
    if name ~= levels.ROW and name ~= places.TARGET then shown[#shown + 1] = name end
  end
  return whole:select(shown)
end

---A noise that was given row by row belongs to the rows of the model's own table.
---@param response Response
---@param data userdata
---@return userdata
function predict.with_noise(response, data)
  if not response.noise_by_row then return data end
  if data == response.source and #data == expression.shape(response.noise_by_row) then
    return tables.with(data, { levels.ROW }, { array.range(1, #data) })
  end
  messages.warn("the noise was given row by row, so sd_observed takes its root mean square at new rows. If the noise "
    .. "is known, name a column of it in the model, and give the targets that column.")
  return data
end

---@param given Array? the option quantiles
---@return string[] names of their columns, such as q2.5
local function quantile_names(given)
  local names, seen = {}, {}
  if not given then return names end
  if select(2, array.size(given)) > 1 then messages.fail("fit:predict: quantiles must be a flat list") end
  for k = 1, #given do
    if not (given[k] >= LEAST_TAIL and given[k] <= 1 - LEAST_TAIL) then
      messages.fail("fit:predict: quantiles[%d] is %s. Give probabilities between 0 and 1, such as 0.5 for the median.",
        k, messages.show(given[k]))
    end
    names[k] = ("q%.12g"):format(100 * given[k])
    if seen[names[k]] then messages.fail("fit:predict: quantiles has %s twice", messages.show(given[k])) end
    seen[names[k]] = true
  end
  return names
end

---@param self userdata the fit
---@param given userdata?
---@param options table
---@return userdata
function predict.table(self, given, options)
  local fit = class.state(self)
  local subject = subjects.of(fit.model, options, "fit:predict")
  if not given then pasts.refuse(fit.model, "fit:predict without a table", "Give it the rows to predict at.") end
  local first = subject.samples[1]
  local data = given and predict.with_noise(first.response, given) or first.given
  local quantiles = type(options.quantiles) == "number" and array.from { options.quantiles } or options.quantiles
  local names = quantile_names(quantiles)
  local whole, found = targets.columns(fit, subject, data, options, "fit:predict", function(prediction)
    local columns = predictions.columns(prediction, options.level)
    for k, name in ipairs(names) do columns[name] = predictions.quantile(prediction, quantiles[k]) end
    for grade, chance in pairs(prediction.grades and prediction.grades() or {}) do columns["p" .. grade] = chance end
    return columns
  end)
  local grades = first.response.family.grades
  if grades then
    for grade = grades.lowest, grades.highest do names[#names + 1] = "p" .. grade end
  end
  cautions.outside(fit.model, subject, whole)
  cautions.heavy_means(found, options.level)
  return predict.tabulate(whole, found, names)
end

return predict
