-- The slices that an evolving effect keeps once it has dropped its earlier ones.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local spacing = require "whittle.data.spacing"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local kept = {}

-- Times within this share of a step are one time, and steps within ten times that are one length.
local SLACK = spacing.SLACK
-- Of a time: more than the rounding that one more step adds.
local ROUNDING = 2 ^ -46

---@class Kept
---@field times Array of the slices that were kept at the last drop
---@field timeline Timeline those, the one before, which tells the step, and any that are known to follow
---@field shortest number of all the steps so far; parameters belong to that length
---@field fixed boolean rows get no slices at their own times
---@field uneven boolean gaps are not filled

---@generic T: table
---@param original T
---@param changes table
---@return T copy
local function changed(original, changes)
  for key, value in pairs(original) do
    if changes[key] == nil then changes[key] = value end
  end
  return changes
end

---@param timeline Timeline
---@param first integer
---@param last integer?
---@return Timeline
function kept.between(timeline, first, last)
  return changed(timeline, { times = array.take(timeline.times, array.range(first, last or #timeline.times)) })
end

---@param timeline Timeline
---@param time number
---@return number position among the slices, which is whole at one; a time beyond them counts as the nearest
function kept.position(timeline, time)
  local times = timeline.times
  local inside = array.new(1, 1, math.min(math.max(time, times[1]), times[#times]))
  return (timelines.weights(timeline, inside, tostring) * array.range(1, #times))[1]
end

---@param own Kept
---@param times Array
---@return Array flags of those that need a dropped slice
function kept.are_early(own, times)
  local early = array.combine("<", times, own.times[1])
  if #array.which(early) == 0 then return early end
  return early * array.combine("~=", timelines.match(own.timeline, times), kept.position(own.timeline, own.times[1]))
end

---@param own Kept
---@param times Array
---@param where fun(row: integer): string
function kept.check_times(own, times, where)
  local early = math.tointeger(array.which(kept.are_early(own, times))[1])
  if not early then return end
  messages.fail("%s: the time lies before %s, the first slice that this fit keeps. Update with a larger keep, or use "
    .. "a fit from before that time was dropped.", where(early),
    timelines.labels(changed(own.timeline, { times = own.times }))(1))
end

---@param own Kept
---@param column string
---@param data userdata
---@return Array times of the rows, none of which is early
function kept.times_of(own, column, data)
  local times = timelines.times_of(data, column, own.timeline)
  kept.check_times(own, times, function(row) return tables.where(data, row) end)
  return times
end

---@class Span the slices that some rows need, from the first kept one on
---@field kept Kept
---@field whole Timeline which may start earlier and end later
---@field first integer
---@field last integer

---@param own Kept
---@param column string
---@param sources userdata[]
---@param any_times boolean?
---@return Span
function kept.span(own, column, sources, any_times)
  local latest = own.times[#own.times]
  for _, data in ipairs(sources) do latest = math.max(latest, array.max(kept.times_of(own, column, data))) end
  local whole = timelines.covering({ timeline = own.timeline, any_times = any_times }, column, sources)
  return { kept = own, whole = whole, first = math.floor(kept.position(whole, own.times[1])),
    last = math.ceil(kept.position(whole, latest)) }
end

---As timelines.weights_of_rows. A span may be one slice, and so needs its neighbours to tell what is rounding.
---@param span Span
---@param column string
---@param data userdata
---@return Sparse
function kept.weights(span, column, data)
  return timelines.weights_of_rows(span.whole, column, data)
    * sparse.selector(array.range(span.first, span.last), #span.whole.times):t() --[[@as Sparse]]
end

---The slices for further rows: those that the whole history would get.
---@param own Kept
---@param column string
---@param data userdata
---@return Kept
function kept.extended(own, column, data)
  local timeline, times = timelines.covering({ timeline = own.timeline }, column, { data }),
    timelines.occurring(data, column).times
  local slices, fixed = timelines.match(timeline, times), own.fixed
  if not fixed and (own.uneven or array.first_nonfinite(slices)) then
    local finer = timelines.covering({ timeline = own.timeline, any_times = true }, column, { data })
    fixed = timelines.shortest(finer) < (1 - 10 * SLACK) * own.shortest
    if not fixed then return changed(own, { timeline = finer, uneven = true }) end
  end
  -- Each slice is one step from the last, so without the rows' own digits the rounding would add up.
  local matched = array.which(array.combine("==", slices, slices))
  slices, times = array.take(slices, matched), array.take(times, matched)
  local near = array.which(array.combine("<=", array.map("abs", array.take(timeline.times, slices) - times),
    ROUNDING * array.max(array.map("abs", timeline.times))))
  local snapped = array.scatter(timeline.times, array.take(slices, near), array.take(times, near))
  return changed(own, { fixed = fixed, timeline = changed(timeline, { times = snapped }) })
end

---@param timeline Timeline all the slices so far, of which those from `first` to `last` stay
---@param first integer
---@param last integer
---@param fixed boolean
---@param before Kept?
---@return Kept
function kept.new(timeline, first, last, fixed, before)
  local steps, shortest = timelines.steps(timeline), timelines.shortest(timeline)
  return { times = kept.between(timeline, first, last).times, timeline = kept.between(timeline, math.max(first - 1, 1)),
    shortest = math.min(shortest, before and before.shortest or math.huge),
    fixed = fixed or before ~= nil and before.fixed,
    uneven = before and before.uneven or #steps > 0 and array.max(steps) > (1 + 10 * SLACK) * shortest }
end

return kept
