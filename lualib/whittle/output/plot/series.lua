-- Series: curves, points and bands against an axis, from what users give.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local readings = require "whittle.data.table.readings"
local tables = require "whittle.data.table"

local series = {}

-- More levels than this that are numbers lie on a plain axis.
local MOST_LABELLED = 6

---@class Series
---@field x Array
---@field frames Array[] y in each frame
---@field lower? Array
---@field upper? Array
---@field sizes? Array of the points, about 1
---@field label? string
---@field style "line"|"points"|"dashed"
---@field dates? boolean x holds days since 1970
---@field levels? string[] x holds their numbers
---@field held? string the values of the other covariates, along a curve of fit:effect

series.options = {
  { "x", "any", "numbers or dates; 1, 2, 3... by default" },
  { "y", "array", "a number for each x", required = true },
  { "lower", "array", "the bottom of a band" },
  { "upper", "array", "the top of a band" },
  { "label", "string", "in the legend" },
  { "style", { "line", "points", "dashed" }, "how y is drawn", default = "line" },
}

---@param given any
---@param label string
---@return Array
---@return boolean are_dates
local function abscissae(given, label)
  if type(given) == "table" and type(given[1]) == "string" then
    given = tables.new({ "x" }, { given }):column("x")
  end
  local contents = class.name(given) == "column" and class.state(given).cells
  local days = contents and contents.kind == "text" and readings.times(contents)
  if days and not array.first_nonfinite(days) then return days, true end
  return kinds.check("array", given, label), contents and contents.kind == "time"
end

---@param given table
---@param label string
---@return Series
function series.from(given, label)
  local made = api.check_options(label, series.options, given)
  if #made.y == 0 then messages.fail("%s: y is empty, so there is nothing to draw", label) end
  made.x, made.dates = abscissae(made.x or array.range(1, #made.y), label .. ": x")
  for _, key in ipairs { "y", "x", "lower", "upper" } do
    local rows, columns = array.size(made[key] or made.y)
    if columns > 1 then messages.fail("%s: %s has %d columns. Give a series for each.", label, key, columns) end
    if rows ~= #made.y then messages.fail("%s: y has %d values, but %s has %d", label, #made.y, key, rows) end
  end
  if (made.lower == nil) ~= (made.upper == nil) then messages.fail("%s: a band needs both lower and upper", label) end
  made.frames = { made.y }
  return made
end

---Values along a line, in order of place.
---@param places Array
---@param frames Array[]
---@param label string?
---@return Series
function series.along(places, frames, label)
  local order, sorted = array.order(places), {}
  for i, values in ipairs(frames) do sorted[i] = array.take(values, order) end
  return { x = array.take(array.column(places, 1), order), frames = sorted, label = label, style = "line" }
end

---A curve with its band, or the levels of a factor with their bars.
---@param t Table from fit:effect
---@return Subject
function series.of_curve(t)
  local curve = class.state(t).curve --[[@as Curve]]
  local kind = tables.kind(t, curve.along)
  local made = { frames = { tables.numbers(t, "mean") }, lower = tables.numbers(t, "lower"), held = curve.note,
    upper = tables.numbers(t, "upper"), style = curve.discrete and "points" or "line", dates = kind == "time" }
  if kind == "text" or curve.discrete and #t <= MOST_LABELLED then
    made.x, made.levels, made.dates = array.range(1, #t), {}, false
    for k, level in ipairs(tables.column(t, curve.along):totable()) do made.levels[k] = cells.spell(level) end
  else
    made.x = tables.numbers(t, curve.along)
  end
  return { series = { made }, x_label = curve.along, y_label = curve.label, note = curve.note }
end

---A curve for each time lag.
---@param state Variogram
---@return Series[]
local function by_lag(state)
  local list = {}
  for k, lag in ipairs(select(2, tables.groups(tables.new({ "lag" }, { state.lag }), "lag"))) do
    local rows = array.which(array.combine("==", state.lag, lag))
    list[k] = { x = array.take(state.distance, rows), frames = { array.take(state.semivariance, rows) }, style = "line",
      label = ("lag %.4g"):format(lag) }
  end
  return list
end

---Points whose areas follow the number of pairs, under any fitted curve.
---@param variogram userdata
---@return Subject
function series.of_variogram(variogram)
  local state = class.state(variogram)
  local counts = array.from(state.pairs)
  local list = state.lag and by_lag(state) or { {
    x = array.from(state.distance), frames = { array.from(state.semivariance) }, style = "points",
    sizes = 0.6 + array.map("sqrt", counts / array.max(counts)), label = state.fitted and "empirical",
  } }
  if state.fitted then
    list[2] = { x = array.from(state.fitted.distance), frames = { array.from(state.fitted.semivariance) },
      style = "line", label = "fitted" }
  end
  return { series = list, name = state.label, x_label = "distance", y_label = "semivariance", from_zero = true }
end

return series
