-- The times of a process's slices, and how the rows of a table fall between them.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local timelines = {}

---@class Timeline
---@field times Array ascending; dates count as days since 1970
---@field dated boolean

timelines.MOST_SLICES = 1000000
-- Times within this share of a step are one time. Dates to the second need that much.
local SLACK = 1e-5
-- With more uneven times than this, and few rows at each, the data's own are no use as slices.
local MOST_UNEVEN = 200

---@param values Array
---@return Array values each once, ascending
local function distinct(values)
  local sorted = array.take(values, array.order(values))
  if #sorted == 1 then return sorted end
  local rises = array.combine(">", array.differences(sorted), 1e-14 * array.max(array.map("abs", sorted)))
  return array.take(sorted, array.stack { array.new(1, 1, 1), array.which(rises) + 1 })
end

---Numbers, ISO 8601 dates, or a column of either.
---@param given any
---@param label string
---@return Array times
---@return boolean dated
function timelines.numbers(given, label)
  if type(given) == "number" or type(given) == "string" then given = { given } end
  if class.name(given) ~= "column" and not (type(given) == "table" and type(given[1]) == "string") then
    local times = kinds.check("finite_array", given, label)
    if select(2, array.size(times)) > 1 then messages.fail("%s must be a list of times, not a matrix", label) end
    return array.column(times, 1), false
  end
  local data = tables.public.table { times = given }
  if tables.kind(data, "times") == "text" then
    messages.fail("%s must be numbers, or dates such as 2020-01-31", label)
  end
  return kinds.check("finite_array", tables.numbers(data, "times"), label), tables.kind(data, "times") == "time"
end

kinds.define("times", "a list of ascending numbers or dates", function(value, label)
  if type(value) ~= "table" and type(value) ~= "userdata" then return nil end
  local times, dated = timelines.numbers(value, label)
  if #times == 0 or #times > timelines.MOST_SLICES then
    messages.fail("%s must hold from 1 to %d times, not %d", label, timelines.MOST_SLICES, #times)
  end
  local fall = #times > 1 and array.which(array.combine("<=", array.differences(times), 0))[1]
  if fall then messages.fail("%s must ascend, but time %d is not after time %d", label, fall + 1, fall) end
  return { times = times, dated = dated }
end)

kinds.define("time", "a number or a date", function(value, label)
  if type(value) ~= "number" and type(value) ~= "string" then return nil end
  local times, dated = timelines.numbers(value, label)
  return { times = times, dated = dated, single = true }
end)

---@param timeline Timeline
---@param dated boolean of times that are to be placed on it
---@param label string
function timelines.check_kind(timeline, dated, label)
  if dated == timeline.dated then return end
  messages.fail("%s must be %s, as the slices' times are", label, dated and "in numbers" or "in dates")
end

---@param timeline Timeline of dates
---@return Array seconds since 1970, without the rounding that days bring
function timelines.seconds(timeline)
  local seconds = timeline.times * 86400
  local whole = array.map("floor", seconds + 0.5)
  return array.max(array.map("abs", seconds - whole)) < 1e-4 and whole or seconds
end

---The times as the contents of a column. Dates are spelled as briefly as they all allow.
---@param timeline Timeline
---@return Cells
function timelines.cells(timeline)
  if not timeline.dated then return cells.numbers(timeline.times) end
  local seconds = timelines.seconds(timeline)
  local function all_whole(values) return array.max(values - array.map("floor", values)) == 0 end
  local clock = all_whole(seconds / 86400) and "" or all_whole(seconds) and "T00:00:00" or "T00:00:00.000000"
  return { kind = "time", values = seconds / 86400, styles = cells.strings({ "1970-01-01" .. clock }, 1).styles }
end

---@param timeline Timeline
---@return fun(k: integer): string label of a slice
function timelines.labels(timeline)
  local contents = timelines.cells(timeline)
  return function(k) return cells.show(contents, k) end
end

---@param a Timeline
---@param b Timeline
---@return boolean
function timelines.same(a, b)
  return a.dated == b.dated and #a.times == #b.times
    and array.max(array.map("abs", a.times - b.times)) <= SLACK * (#a.times > 1 and timelines.shortest(a) or 0)
end

---@param data userdata
---@param column string
---@param timeline Timeline? which the column must agree with
---@return Array
local function times_of(data, column, timeline)
  local times = tables.numbers(data, column)
  local blank = array.first_nonfinite(times)
  if blank then
    messages.fail("%s: the time '%s' is blank. Fill it in, or filter out the row.", tables.where(data, blank), column)
  end
  if timeline and timeline.dated ~= (tables.kind(data, column) == "time") then
    messages.fail("column '%s' holds %s, but the process's times are %s. Use one kind for both.", column,
      timeline.dated and "numbers" or "dates", timeline.dated and "dates" or "numbers")
  end
  return times
end

timelines.times_of = times_of

---@param count number
local function check_count(count)
  if count <= timelines.MOST_SLICES then return end
  messages.fail("these times need %.3g slices, and the limit is %d. Check their unit, or give the process its times.",
    count, timelines.MOST_SLICES)
end

---The data's times, with the gaps filled if they lie on a lattice.
---@param observed Array
---@param uneven boolean the process is exact at any times
---@return Array
local function default_times(observed, uneven)
  local times = distinct(observed)
  if #times < 3 or uneven then return times end
  local gaps = array.differences(times)
  local counts = array.map("floor", gaps / array.min(gaps) + 0.5)
  local step = (times[#times] - times[1]) / array.sum(counts)
  if array.max(array.map("abs", gaps / step - counts)) <= SLACK then
    check_count(array.sum(counts) + 1)
    return times[1] + step * array.range(0, array.sum(counts))
  end
  if #times > math.max(MOST_UNEVEN, #observed / 3) then
    messages.fail("the data have %d different times on no regular step. Give the process its times; rows between "
      .. "them are interpolated.", #times)
  end
  return times
end

---The length of each step. Steps that differ only by rounding are made equal.
---@param timeline Timeline
---@return number[]
function timelines.steps(timeline)
  local times = timeline.times
  if #times == 1 then return {} end
  local gaps, mean = array.differences(times), (times[#times] - times[1]) / (#times - 1)
  return (array.max(gaps) - array.min(gaps) <= SLACK * mean and array.new(#gaps, 1, mean) or gaps):totable()
end

---@param timeline Timeline
---@return number step infinite for one slice
function timelines.shortest(timeline)
  return #timeline.times > 1 and array.min(timelines.steps(timeline)) or math.huge
end

---The same times, continued by their last step as far as `last`.
---@param timeline Timeline
---@param last number
---@return Timeline
function timelines.extended(timeline, last)
  local times, steps = timeline.times, timelines.steps(timeline)
  local step = steps[#steps] or last - times[1]
  local more = last > times[#times] and math.ceil((last - times[#times]) / step - SLACK) or 0
  if more <= 0 then return timeline end
  check_count(#times + more)
  return { times = array.stack { times, times[#times] + step * array.range(1, more) }, dated = timeline.dated }
end

---@class Slicing what a process asks of its slices
---@field timeline? Timeline those that it was given
---@field any_times? boolean it takes one at every time

---The slices that a process needs for the rows of some tables.
---@param process Slicing
---@param column string
---@param sources userdata[] the observations, then any targets
---@return Timeline
function timelines.covering(process, column, sources)
  local timeline = process.timeline or {
    times = default_times(times_of(sources[1], column), process.any_times),
    dated = tables.kind(sources[1], column) == "time",
  }
  for _, data in ipairs(sources) do
    local times = times_of(data, column, timeline)
    timeline = process.any_times and { times = distinct(array.stack { timeline.times, times }), dated = timeline.dated }
      or timelines.extended(timeline, array.max(times))
  end
  return timeline
end

---@param timeline Timeline
---@param times Array
---@return Array slices the one at or before each time, short of the last
---@return Array shares of the way on to the next, which may lie outside 0 to 1
local function bracket(timeline, times)
  local slices = timeline.times
  if #slices == 1 then return array.new(#times, 1, 1), times - slices[1] end
  local order = array.order(array.stack { slices, times })
  local places = array.which(array.combine(">", order, #slices))
  local before = array.scatter(times, array.take(order, places) - #slices, places - array.range(1, #times))
  before = array.combine("min", array.combine("max", before, 1), #slices - 1)
  local shares = (times - array.take(slices, before)) / (array.take(slices, before + 1) - array.take(slices, before))
  local whole = array.map("floor", shares + 0.5)
  return before, shares + (whole - shares) * array.combine("<=", array.map("abs", whole - shares), SLACK)
end

---The times that occur in a column.
---@param data userdata
---@param column string
---@return Timeline
function timelines.occurring(data, column)
  return { times = distinct(times_of(data, column)), dated = tables.kind(data, column) == "time" }
end

---@param timeline Timeline
---@param times Array
---@return Array slices the one at each time, or NaN
function timelines.match(timeline, times)
  local before, shares = bracket(timeline, times)
  local misses = array.combine("~=", shares, 0) * array.combine("~=", shares, #timeline.times > 1 and 1 or 0)
  return array.scatter(before + shares, array.which(misses), 0 / 0)
end

---Whether a table's rows need no further slices.
---@param timeline Timeline
---@param process Slicing
---@param column string
---@param data userdata
---@return boolean
function timelines.cover(timeline, process, column, data)
  local _, shares = bracket(timeline, times_of(data, column, timeline))
  if process.any_times or #timeline.times == 1 then return array.max(array.map("abs", shares * (shares - 1))) == 0
    and (#timeline.times > 1 or array.max(shares) == 0) end
  return array.max(shares) <= 1
end

---Linear interpolation: a row for each time, and a column for each slice.
---@param timeline Timeline
---@param times Array
---@param where fun(row: integer): string
---@return Sparse
function timelines.weights(timeline, times, where)
  local before, shares = bracket(timeline, times)
  local last = #timeline.times > 1 and 1 or 0
  local stray = array.which(array.combine("<", shares, 0) + array.combine(">", shares, last))[1]
  if stray then
    stray = math.tointeger(stray)
    messages.fail("%s: the time lies %.6g%s %s the %s slice. Give the process times that reach it.", where(stray),
      math.abs(times[stray] - timeline.times[shares[stray] < 0 and 1 or #timeline.times]), timeline.dated and " days"
        or "",
      shares[stray] < 0 and "before" or "after", shares[stray] < 0 and "first" or "last")
  end
  local rows, weights = array.range(1, #times), array.stack { 1 - shares, shares }
  local kept = array.which(weights)
  return sparse.public.sparse { i = array.take(array.stack { rows, rows }, kept), x = array.take(weights, kept),
    j = array.take(array.stack { before, before + 1 }, kept), rows = #times, columns = #timeline.times }
end

---The weights of times that a user gave.
---@param timeline Timeline
---@param given any
---@param label string
---@return Sparse
function timelines.weights_of(timeline, given, label)
  local times, dated = timelines.numbers(given, label .. ": time")
  if #times == 0 then messages.fail("%s: time is empty. Give a number or a date, or a list of them.", label) end
  timelines.check_kind(timeline, dated, label .. ": time")
  return timelines.weights(timeline, times, function() return label end)
end

---@param timeline Timeline
---@param column string
---@param data userdata
---@return Sparse
function timelines.weights_of_rows(timeline, column, data)
  return timelines.weights(timeline, times_of(data, column, timeline), function(row) return tables.where(data, row) end)
end

return timelines
