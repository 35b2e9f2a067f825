-- The times at which the intensity of a point process is integrated.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local periods = {}

---@class Periods
---@field timeline Timeline
---@field weights Array one for each of its times
---@field continuous boolean the intensity is per unit of time, and not per period

---Simpson's rule on each step.
---@param slices Timeline
---@return Periods
local function throughout(slices)
  local gaps, zero = array.differences(slices.times), array.new(1, 1, 0)
  local middles = array.take(slices.times, array.range(1, #gaps)) + gaps / 2
  return { continuous = true, timeline = { times = array.stack { slices.times, middles }, dated = slices.dated },
    weights = array.stack { array.stack { zero, gaps } + array.stack { gaps, zero }, 4 * gaps } / 6 }
end

---@param events userdata
---@param column string
---@return Timeline
local function occurring(events, column)
  local timeline = timelines.occurring(events, column)
  if #timeline.times > math.max(#events / 2, 2) then
    messages.fail("w.model: %d events have %d different times, too many to be periods. Give the time that was "
      .. "watched as during = { from, to }, or list the periods in searched.", #events, #timeline.times)
  end
  local steps = timelines.steps(timeline)
  if #steps > 1 and array.max(array.from(steps)) > 1.5 * timelines.shortest(timeline) then
    messages.warn("the events' times have gaps, which are taken as periods that were not searched. If they were "
      .. "searched and had no events, list all the periods in searched.")
  end
  return timeline
end

---Events that all lie on slices come in periods: the process's times, or else those that occur. Events between a
---process's times come in continuous time, which was watched from the first of those to the last.
---@param events userdata
---@param column string
---@param slices Timeline? the process's times
---@param continuous boolean? as it was found for the model's first events, since it sets the intensity's units
---@return Periods
function periods.of(events, column, slices, continuous)
  if slices then
    local times = timelines.times_of(events, column, slices)
    local is_off = 1 - array.map("is_finite", timelines.match(slices, times))
    local late = math.tointeger(array.which(is_off * array.combine(">", times, array.max(slices.times)))[1])
    if late and continuous ~= nil then
      messages.fail("%s: this event is after the last of the process's times, which a fit keeps. Fit a new model whose "
        .. "times reach it.", tables.where(events, late))
    end
    timelines.weights(slices, times, function(row) return tables.where(events, row) end)
    local off = array.which(is_off)
    local between = math.tointeger(off[1])
    if between and continuous == nil and 2 * #off < #times then
      messages.warn("%d of %d events lie between the process's times, the first at %s, so all are taken to come in "
        .. "continuous time. If they came in periods, correct those times.", #off, #times,
        tables.where(events, between))
    end
    if between and continuous == false then
      messages.fail("%s: this event lies between the process's times, but the model's events came in periods. Give it "
        .. "its period's time, or fit a new model to all the events.", tables.where(events, between))
    end
    if between or continuous then return throughout(slices) end
  end
  local timeline = slices or occurring(events, column)
  return { timeline = timeline, weights = array.new(#timeline.times, 1, 1), continuous = false }
end

---@class Watch continuous time that a model declares
---@field ends Timeline[] of each interval
---@field rule Periods
---@field halved fun(): Watch with twice the steps and one more, so that no season is in phase with both

---@param given any the option during
---@return Timeline[] intervals in order
local function intervals_of(given)
  local list = {}
  for i, item in ipairs(type(given) == "table" and type(given[1]) == "table" and given or { given }) do
    local times, dated = timelines.numbers(item, "w.model: during")
    if #times ~= 2 or times[1] >= times[2] or i > 1 and dated ~= list[1].dated then
      messages.fail("w.model: during must be { from, to } with from before to, or a list of such intervals, all in "
        .. "numbers or all in dates")
    end
    list[i] = { times = times, dated = dated }
  end
  table.sort(list, function(a, b) return a.times[1] < b.times[1] end)
  for i = 2, #list do
    if list[i].times[1] < list[i - 1].times[2] then
      messages.fail("w.model: during has intervals that overlap. Join them.")
    end
  end
  return list
end

---Gauss's two points on each step. Neither is an end, so the intensity may jump from one step to the next.
---@param given any the option during
---@param steps integer over all the intervals
---@param slices Timeline[] at which a process or a covariate bends, which also end steps
---@return Watch
function periods.watch(given, steps, slices)
  local ends, total, times, weights = intervals_of(given), 0, {}, {}
  for _, interval in ipairs(ends) do total = total + interval.times[2] - interval.times[1] end
  for i, interval in ipairs(ends) do
    local from, to = interval.times[1], interval.times[2]
    local count = math.max(math.ceil(steps * (to - from) / total - 1e-9), 1)
    local all = { from + (to - from) * array.range(0, count) / count }
    for k, own in ipairs(slices) do
      timelines.check_kind(own, interval.dated, "w.model: during")
      all[k + 1] = array.combine("min", array.combine("max", own.times, from), to)
    end
    local breaks = core.table.distinct(array.stack(all))
    local kept = array.which(array.combine(">", array.differences(breaks), 1e-12 * (to - from)))
    local starts, gaps = array.take(breaks, kept), array.take(array.differences(breaks), kept)
    times[i] = array.stack { starts + (0.5 - 12 ^ -0.5) * gaps, starts + (0.5 + 12 ^ -0.5) * gaps }
    weights[i] = array.stack { gaps, gaps } / 2
  end
  local rule = { continuous = true, weights = array.stack(weights),
    timeline = { times = array.stack(times), dated = ends[1].dated } }
  return { ends = ends, rule = rule, halved = function() return periods.watch(given, #rule.weights + 1, slices) end }
end

---@param watch Watch
---@param events userdata
---@param column string
---@return Periods
function periods.during(watch, events, column)
  local inside, times, dated = array.new(#events, 1, 0), timelines.times_of(events, column)
  if dated ~= watch.ends[1].dated then
    messages.fail("w.model: during must be in %s, as column '%s' is", dated and "dates" or "numbers", column)
  end
  for _, interval in ipairs(watch.ends) do
    inside = inside + array.combine(">=", times, interval.times[1]) * array.combine("<=", times, interval.times[2])
  end
  local row = math.tointeger(array.which(array.combine("==", inside, 0))[1])
  if row then
    messages.fail("%s: this event lies outside the time that was watched. Make a model whose during holds it, or leave "
      .. "the event out.", tables.where(events, row))
  end
  return watch.rule
end

---@param found Periods
---@return string
function periods.describe(found)
  if not found.continuous then return "in " .. messages.counted(#found.weights, "period") end
  return ("over %.6g %s"):format(array.sum(found.weights), found.timeline.dated and "days" or "units of time")
end

return periods
