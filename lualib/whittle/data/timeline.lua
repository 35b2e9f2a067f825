-- The times of a process's slices, and how the rows of a table fall between them.
local array = require "whittle.data.array"
local calendars = require "whittle.data.calendar"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local period_names = require "whittle.data.table.period_names"
local readings = require "whittle.data.table.readings"
local spacing = require "whittle.data.spacing"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local timelines = {}

---@class Timeline
---@field times Array ascending; dates count as days since 1970
---@field dated boolean
---@field calendar? Calendar|false by which its steps are months; false if they are not, and nil to go by the times
---@field open? boolean an update gave it slices off its step, and the next may add more

timelines.MOST_SLICES = 1000000
local SLACK = spacing.SLACK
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

---@param timeline Timeline
---@return Calendar?
local function calendar_of(timeline)
  if timeline.calendar == false or not timeline.dated or #timeline.times == 1 then return nil end
  return timeline.calendar or calendars.exact(timeline.times) or calendars.halved(timeline.times)
end

---@param calendar Calendar?
---@param times Array
---@return Array times on the scale on which steps are even
local function evened(calendar, times)
  return calendar and calendars.months(calendar, times) or times
end

---The inverse of evened.
---@param calendar Calendar?
---@param places Array
---@return Array times
local function unevened(calendar, places)
  return calendar and calendars.days(calendar, places) or places
end

---A column as times. Text must be dates, or the names of periods.
---@param data userdata
---@param column string
---@return Array times NaN where blank
---@return boolean dated
function timelines.read(data, column)
  local contents = tables.key_column(data, column).cells
  if contents.kind ~= "text" then return tables.numbers(data, column), contents.kind == "time" end
  local days = readings.times(contents)
  local row = math.tointeger(array.which(array.map("is_finite", contents.values) - array.map("is_finite", days))[1])
  if not row then return days, true end
  if contents.suspect then messages.fail("%s", contents.complaint) end
  messages.fail("%s: column '%s' holds text, such as %s, that is no time. Times are numbers, or dates such as "
    .. "2020-01-31, 2020-01, 2020-Q1 or 2020-W05.", tables.where(data, row), column,
    messages.show(cells.get(contents, row)))
end

---Numbers, ISO 8601 dates or periods, or a column of those.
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
  local contents = tables.key_column(data, "times").cells
  if contents.kind == "text" and array.first_nonfinite(readings.times(contents)) then
    messages.fail("%s must be numbers, or dates such as 2020-01-31 or 2020-01", label)
  end
  local times, dated = timelines.read(data, "times")
  return kinds.check("finite_array", times, label), dated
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

---The times as further rows of a column, which keeps its names of periods if they all have one.
---@param like Cells
---@param timeline Timeline
---@return Cells
function timelines.cells_like(like, timeline)
  return like.kind == "text" and period_names.cells(timeline.times, cells.get(like, 1) --[[@as string]])
    or timelines.cells(timeline)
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
---@return Array times
---@return boolean dated
local function times_of(data, column, timeline)
  local times, dated = timelines.read(data, column)
  local blank = array.first_nonfinite(times)
  if blank then
    messages.fail("%s: the time '%s' is blank. Fill it in, or filter out the row.", tables.where(data, blank), column)
  end
  if timeline and timeline.dated ~= dated then
    messages.fail("column '%s' holds %s, but the process's times are %s. Use one kind for both.", column,
      timeline.dated and "numbers" or "dates", timeline.dated and "dates" or "numbers")
  end
  return times, dated
end

timelines.times_of = times_of

---@param count number
local function check_count(count)
  if count <= timelines.MOST_SLICES then return end
  messages.fail("these times need %.3g slices, and the limit is %d. Check their unit, or give the process its times.",
    count, timelines.MOST_SLICES)
end

---@param times Array that are to be the slices as they stand
---@param rows integer
local function check_uneven(times, rows)
  local unfilled = spacing.of_shortest(times)
  if unfilled then return check_count(unfilled.count + 1) end
  if #times <= math.max(MOST_UNEVEN, rows / 3) then return end
  messages.fail("the data have %d different times on no regular step. Give the process its times; rows between "
    .. "them are interpolated.", #times)
end

---The data's times, with the gaps filled if they lie on an even step.
---@param observed Array
---@param dated boolean
---@param literal boolean? the fit is of version 1, which knew no months and filled in the shortest gap alone
---@return Timeline
local function default_slices(observed, dated, literal)
  local times = distinct(observed)
  if #times == 1 then return { times = times, dated = dated, calendar = false } end
  local lattice, calendar = (literal and spacing.of_shortest or spacing.of)(times, dated)
  if lattice and calendar then
    local months = calendars.months(calendar, times)
    local marks = calendars.days(calendar, months[1] + lattice.step * array.range(0, lattice.count))
    times = array.scatter(marks, (months - months[1]) / lattice.step + 1, times)
  elseif lattice and #times > 2 then
    check_count(lattice.count + 1)
    times = times[1] + lattice.step * array.range(0, lattice.count)
  elseif not (lattice or calendar) then
    check_uneven(times, #observed)
  end
  return { times = times, dated = dated, calendar = calendar or false }
end

---The length of each step, in days for dates. Every month has the mean length of one, and steps that differ only by
---rounding are made equal.
---@param timeline Timeline
---@return number[]
function timelines.steps(timeline)
  local times, calendar = timeline.times, calendar_of(timeline)
  if #times == 1 then return {} end
  if calendar then return (array.differences(calendars.months(calendar, times)) * calendars.MONTH):totable() end
  local gaps, mean = array.differences(times), (times[#times] - times[1]) / (#times - 1)
  return (array.max(gaps) - array.min(gaps) <= SLACK * mean and array.new(#gaps, 1, mean) or gaps):totable()
end

---@param timeline Timeline
---@return number step infinite for one slice
function timelines.shortest(timeline)
  return #timeline.times > 1 and array.min(timelines.steps(timeline)) or math.huge
end

---@param timeline Timeline
---@return boolean whole every step is a whole number of the shortest
function timelines.has_whole_steps(timeline)
  local times = evened(calendar_of(timeline), timeline.times)
  return #times == 1 or spacing.of_shortest(times) ~= nil
end

---@param timeline Timeline
---@return string words such as "9 slices from 2003 to 2011, in steps of 1"
function timelines.describe(timeline)
  local count, label, calendar = #timeline.times, timelines.labels(timeline), calendar_of(timeline)
  if count == 1 then return "1 slice at " .. label(1) end
  local steps = array.from(timelines.steps(timeline))
  local function show(length) return spacing.show(length, timeline.dated, calendar ~= nil) end
  local shortest, longest = show(array.min(steps)), show(array.max(steps))
  return ("%d slices from %s to %s, in %s%s"):format(count, label(1), label(count),
    shortest == longest and "steps of " .. shortest or ("uneven steps of %s to %s"):format(shortest, longest),
    calendar and calendar.loose and (", give or take %.0f days"):format(
      math.floor(calendars.LEEWAY * calendar.loose * calendars.MONTH)) or "")
end

---The same times, continued by their last step as far as `last`.
---@param timeline Timeline
---@param last number
---@return Timeline
function timelines.extended(timeline, last)
  local times, calendar = timeline.times, calendar_of(timeline)
  if last <= times[#times] then return timeline end
  local ends = evened(calendar, array.from { times[math.max(#times - 1, 1)], times[#times], last })
  local step = calendar and ends[2] - ends[1] or timelines.steps(timeline)[#times - 1] or last - times[1]
  local more = math.ceil((ends[3] - ends[2]) / step - SLACK)
  if more <= 0 then return timeline end
  check_count(#times + more)
  local added = ends[2] + step * array.range(1, more)
  return { times = array.stack { times, unevened(calendar, added) }, dated = timeline.dated,
    calendar = calendar or false }
end

---The same times, and the middle of each step. Half a year is six months, whatever their days.
---@param timeline Timeline two or more
---@return Timeline
function timelines.halved(timeline)
  local calendar = calendar_of(timeline)
  local even = evened(calendar, timeline.times)
  local middles = array.take(even, array.range(2, #even)) - array.differences(even) / 2
  local both = array.stack { timeline.times, unevened(calendar, middles) }
  return { times = array.take(both, array.order(both)), dated = timeline.dated }
end

---A field is linear between its slices, whatever leeway the data's dates had.
---@param timeline Timeline of a process
---@return Timeline
function timelines.of_field(timeline)
  local calendar = timeline.calendar
  return calendar and calendar.loose and { times = timeline.times, dated = true } or timeline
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
  local observed, dated = times_of(sources[1], column)
  local literal = tables.key_column(sources[1], column).cells.literal
  local own = process.timeline or process.any_times and { times = distinct(observed), dated = dated }
    or default_slices(observed, dated, literal)
  -- The calendar is settled here, so that no target changes the steps between the data.
  local timeline = { times = own.times, dated = own.dated, calendar = not literal and calendar_of(own) or false }
  for _, data in ipairs(sources) do
    local times = times_of(data, column, timeline)
    if process.any_times then
      local all = array.stack { timeline.times, times }
      local places = evened(timeline.calendar or nil, all)
      timeline.times = array.take(all, core.table.match(distinct(places), places))
    else
      timeline = timelines.extended(timeline, array.max(times))
    end
  end
  return timeline
end

---The slices after an update. They keep their step, since parameters belong to its length.
---@param timeline Timeline two or more, which the earlier rows gave
---@param column string
---@param data userdata the earlier rows and the new ones
---@return Timeline? slices nil if those that all the rows give will do
function timelines.updated(timeline, column, data)
  local function keeps_step(new) return math.abs(timelines.shortest(new) / timelines.shortest(timeline) - 1) <= 1e-4 end
  if keeps_step(timelines.covering({}, column, { data })) then return nil end
  local joined = timelines.covering({ timeline = timeline, any_times = true }, column, { data })
  joined.open = true
  return keeps_step(joined) and joined or { times = timeline.times, dated = timeline.dated, calendar = joined.calendar }
end

---@param timeline Timeline
---@param times Array
---@param lag number? how long before each time to look
---@return Array slices the one at or before each time, short of the last
---@return Array shares of the way on to the next, which may lie outside 0 to 1
local function bracket(timeline, times, lag)
  local calendar = calendar_of(timeline)
  local slices = evened(calendar, timeline.times)
  times = evened(calendar, times)
  if lag then
    times = times - (calendar and calendars.snapped(array.new(1, 1, lag / calendars.MONTH), calendar.loose or 1,
      calendars.LEEWAY)[1] or lag)
  end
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
---@return number step the even one that they lie on, or else the shortest; infinite for one time
function timelines.occurring(data, column)
  local observed, dated = times_of(data, column)
  local timeline = { times = distinct(observed), dated = dated, calendar = false }
  if #timeline.times == 1 then return timeline, math.huge end
  local lattice, calendar = spacing.of(timeline.times, dated)
  timeline.calendar = calendar or false
  return timeline, lattice and lattice.step * (calendar and calendars.MONTH or 1) or timelines.shortest(timeline)
end

---@param timeline Timeline
---@param times Array
---@param lag number? how long before each time to look; by a calendar, about a month is a month
---@return Array slices the one at each time, or NaN
function timelines.match(timeline, times, lag)
  local before, shares = bracket(timeline, times, lag)
  local misses = array.combine("~=", shares, 0) * array.combine("~=", shares, #timeline.times > 1 and 1 or 0)
  return array.scatter(before + shares, array.which(misses), 0 / 0)
end

---@param timeline Timeline
---@param column string
---@param data userdata
---@return integer? row the first whose time lies between two slices
function timelines.first_between(timeline, column, data)
  local _, shares = bracket(timeline, (times_of(data, column, timeline)))
  return math.tointeger(array.which(array.combine(">", shares * (1 - shares), 0))[1])
end

---Whether a table's rows need no further slices.
---@param timeline Timeline
---@param process Slicing
---@param column string
---@param data userdata
---@return boolean
function timelines.cover(timeline, process, column, data)
  local _, shares = bracket(timeline, (times_of(data, column, timeline)))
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
