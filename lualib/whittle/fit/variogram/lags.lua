-- Pairs of points that lie a given time apart.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local timelines = require "whittle.data.timeline"

local lags = {}

local MOST_LAGS, USUAL_LAGS = 100, 4

---@param sample Cloud with times
---@param given Array?
---@return number[]
function lags.chosen(sample, given)
  if not given then
    local times = sample.timeline.times
    if #times == 1 then return { 0 } end
    local steps = math.floor((times[#times] - times[1]) / sample.step + 0.5)
    return (array.range(0, math.min(USUAL_LAGS - 1, steps)) * sample.step):totable()
  end
  if #given == 0 or #given > MOST_LAGS or select(2, array.size(given)) > 1 or array.min(given) < 0 then
    messages.fail("w.variogram: lags must list from 1 to %d differences in time, none negative", MOST_LAGS)
  end
  return core.table.distinct(array.column(given, 1)):totable()
end

---A number for each point, which those share that have one replicate and, less the lag, one time of the sample's.
---@param sample Cloud
---@param lag number
---@return Array groups NaN where there is no such time
function lags.groups(sample, lag)
  local replicates = sample.replicates or array.new(#sample.values, 1, 1)
  if not sample.times then return replicates end
  return (replicates - 1) * #sample.timeline.times + timelines.match(sample.timeline, sample.times, lag)
end

---The sums of core.variogram.sums over the pairs that lie this lag apart.
---@param sample Cloud
---@param rows Array those to use
---@param lag number
---@param pair fun(rows: Array, groups: Array): Pairing
---@return Array
function lags.sums(sample, rows, lag, pair)
  local function within(chosen, groups)
    local pairing = pair(chosen, groups)
    return pairing.call(core.variogram.sums, array.take(sample.values, pairing.rows))
  end
  local own = array.take(lags.groups(sample, 0), rows)
  local earlier = within(rows, own)
  if lag == 0 then return earlier end
  local shifted = array.take(lags.groups(sample, lag), rows)
  -- A lag that is lost in rounding would pair each point with itself.
  local kept = array.which(array.combine("<", shifted, own))
  if #kept == 0 then return 0 * earlier end
  local later, groups = array.take(rows, kept), array.take(shifted, kept)
  -- The pairs across two times are those of both together, less those of each.
  local across = within(array.stack { rows, later }, array.stack { own, groups }) - earlier - within(later, groups)
  return array.combine("max", across, 0)
end

return lags
