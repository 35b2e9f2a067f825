-- Predictions at the rows of a table.
local array = require "whittle.data.array"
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

---A table with the columns of a prediction. Its own columns of those names are kept under others.
---@param data userdata
---@param found table<string, Array>
---@return userdata
function predict.tabulate(data, found)
  local names, columns = {}, {}
  for _, name in ipairs(COLUMNS) do
    if found[name] then names[#names + 1], columns[#columns + 1] = name, found[name] end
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
local function with_noise(response, data)
  if not response.noise_by_row then return data end
  if data == response.source and #data == expression.shape(response.noise_by_row) then
    return tables.with(data, { levels.ROW }, { array.range(1, #data) })
  end
  messages.warn("the noise was given row by row, so sd_observed takes its root mean square at new rows. If the noise "
    .. "is known, name a column of it in the model, and give the targets that column.")
  return data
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
  local data = given and with_noise(first.response, given) or first.given
  return predict.tabulate(targets.columns(fit, subject, data, options, "fit:predict", function(prediction)
    return predictions.columns(prediction, options.level)
  end))
end

return predict
