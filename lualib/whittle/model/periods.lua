-- The times at which the intensity of a point process is integrated.
local array = require "whittle.data.array"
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
    messages.fail("w.model: %d events have %d different times, too many to be periods. Give the process times that "
      .. "span the time that was watched.", #events, #timeline.times)
  end
  local steps = timelines.steps(timeline)
  if #steps > 1 and array.max(array.from(steps)) > 1.5 * timelines.shortest(timeline) then
    messages.warn("the events' times have gaps, which are taken as periods that were not searched. If they were "
      .. "searched and had no events, give the process all its times.")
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

---@param found Periods
---@return string
function periods.describe(found)
  if not found.continuous then return "in " .. messages.counted(#found.weights, "period") end
  return ("over %.6g %s"):format(array.sum(found.weights), found.timeline.dated and "days" or "units of time")
end

return periods
