-- Scores of predictions against held-out values.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local messages = require "whittle.base.messages"

local scores = { public = {} }

local DEFAULT_LEVEL = 0.95

local measures = {
  { "mae", "mean absolute error" },
  { "rmse", "root mean squared error" },
  { "crps", "continuous ranked probability score" },
  { "interval", "score of the %g%% interval" },
  { "coverage", "share inside the %g%% interval" },
}
local needs_sd = { crps = true, interval = true, coverage = true }

---@param self userdata
---@return { name: string, value: number, meaning: string }[] the measures that it has
function scores.rows(self)
  local state, rows = class.state(self), {}
  for _, measure in ipairs(measures) do
    local value = state.values[measure[1]]
    rows[#rows + 1] = value and { name = measure[1], value = value, meaning = measure[2]:format(100 * state.level) }
  end
  return rows
end

---@param self userdata
---@return string
local function show(self)
  local values = class.state(self).values
  local lines = { ("Scores of %d prediction%s"):format(values.count, values.count == 1 and "" or "s") }
  if values.missing > 0 then lines[1] = ("%s (%d more had no truth)"):format(lines[1], values.missing) end
  for _, row in ipairs(scores.rows(self)) do
    lines[#lines + 1] = ("  %-9s %-11.5g %s"):format(row.name, row.value, row.meaning)
  end
  return table.concat(lines, "\n")
end

local Scores = class.define {
  name = "score",
  show = show,
  keys = function(self) return messages.sorted_keys(class.state(self).values) end,
  index = function(self, key)
    local value = class.state(self).values[key]
    if not value and needs_sd[key] then messages.fail("%s needs the predictions' sd. Give sd to w.score.", key) end
    return value
  end,
}

---@param name string
---@param values userdata
---@param rows integer
local function check_shape(name, values, rows)
  local own_rows, columns = array.size(values)
  if columns ~= 1 then messages.fail("%s has %d columns. Give a single one to score.", name, columns) end
  if own_rows ~= rows then
    messages.fail("truth has %d values but %s has %d. Give one prediction for each truth.", rows, name, own_rows)
  end
end

---@param truth userdata an array, NaN where missing
---@param mean userdata
---@param sd userdata?
---@param level number?
---@return userdata
function scores.compute(truth, mean, sd, level)
  level = level or DEFAULT_LEVEL
  local rows = array.size(truth)
  check_shape("truth", truth, rows)
  check_shape("mean", mean, rows)
  if sd then check_shape("sd", sd, rows) end
  return class.new(Scores, { level = level, values = core.score.compute(truth, mean, sd, level) })
end

---@param count integer of rows, none of which has a truth
---@return userdata
function scores.none(count)
  return class.new(Scores, { level = DEFAULT_LEVEL, values = { count = 0, missing = count } })
end

---@param value number|userdata|nil
---@param rows integer
---@return userdata?
local function spread(value, rows)
  return type(value) == "number" and array.new(rows, 1, value) or value
end

scores.public.score = api.define({
  name = "w.score",
  summary = "Scores normal predictions against the true values.",
  details = "Each score is a mean over the rows, and lower is better, except that coverage should be near level. "
    .. "The interval score is the interval's width, plus 2 / (1 - level) times the distance by which it misses. "
    .. "To score against noisy observations, give the sd that includes the noise.",
  options = {
    { "truth", "array", "the true values; missing ones are left out and counted", required = true },
    { "mean", "number|array", "the predicted means", required = true },
    { "sd", "nonnegative|array", "the predicted standard deviations" },
    { "level", "probability", "the probability of the central interval", default = DEFAULT_LEVEL },
  },
  returns = "a score with mae, rmse, count and missing; given sd, also crps, interval and coverage",
  example = "print(w.score{ truth = { 1.2, 0.4, 2.9 }, mean = { 1, 1, 2 }, sd = { 0.5, 0.5, 0.4 } })",
}, function(options)
  local rows = array.size(options.truth)
  return scores.compute(options.truth, spread(options.mean, rows), spread(options.sd, rows), options.level)
end)

return scores
