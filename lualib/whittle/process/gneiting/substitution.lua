-- The substitution method, algorithm 4 of Allard, Emery, Lacaux and Lantuéjoul: each wave's phase follows its own
-- intrinsic Gaussian path in time.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"

local native = core.paths

local substitution = {}

local MOST_FACTORED, MOST_STEPS, MOST_PHASES = 5000, 1 << 20, 1 << 28
-- Up to this many times a factor is as fast as an embedding.
local FEW_TIMES = 512
-- Sums of larger ones would overflow.
local LARGEST_GAMMA = 1e300

---@class PathPlan
---@field route "factor"|"embedding"|"walk"
---@field law Array
---@field nodes Array where each time lies on the path, from 0

---@param fixed Fixed
---@param lags Array all positive
---@return Array
local function variogram(fixed, lags)
  if #lags == 0 then return lags end
  local gamma = models.variogram(fixed, lags)
  local row = array.first_nonfinite(gamma) or array.min(gamma) < -1e-12 and array.order(gamma)[1]
    or array.max(gamma) > LARGEST_GAMMA and array.order(gamma)[#gamma]
  if row then
    messages.fail("the variogram is %s at the lag %s. It must lie from 0 to %g at every lag.",
      messages.show(gamma[row]), messages.show(lags[row]), LARGEST_GAMMA)
  end
  return gamma
end

---@param fixed Fixed
---@param times Array sorted and distinct
---@return Array
local function factor(fixed, times)
  local made = native.factor(variogram(fixed, native.lags(times)), #times)
  if made then return made end
  local dimension = select(2, array.size(times))
  messages.fail("the time model is no variogram%s: it is not conditionally negative definite, so some contrast of "
    .. "these times would have a negative variance. Take one that is, such as |u|^alpha with alpha up to 2.",
    dimension > 1 and (" in %d dimensions of time"):format(dimension) or "")
end

---Finds the even steps, some perhaps skipped, on which the times lie.
---@param times Array sorted and distinct, in one dimension
---@return Array? nodes
---@return number? step
local function lattice(times)
  local first, last, between = times[1], times[#times], array.differences(times)
  local steps = array.sum(array.map("floor", between / array.min(between) + 0.5))
  if steps > (#times > MOST_FACTORED and MOST_STEPS or 4 * #times) then return nil end
  local step = (last - first) / steps
  local places = (times - first) / step
  local nodes = array.map("floor", places + 0.5)
  local rounding = 1e-6 + math.min(1e-3, 1e-15 * math.max(-first, last) / step)
  if array.max(array.map("abs", places - nodes)) > rounding then return nil end
  return nodes, step
end

---@param least number
---@return integer length at most an eighth more, with no prime factor above 5
local function fast_length(least)
  local best = math.maxinteger
  for _, length in ipairs { 1, 3, 5, 9, 15, 25, 27, 45 } do
    while length < least do length = 2 * length end
    best = math.min(best, length)
  end
  return best
end

---Doubles the circle until it is positive, for as long as that beats the alternative.
---@param fixed Fixed
---@param steps number
---@param step number
---@param doublings integer
---@return Array?
local function embedding(fixed, steps, step, doublings)
  local half = fast_length(steps)
  for _ = 0, doublings do
    local law = native.embedding(variogram(fixed, array.range(1, half + 1) * step), steps)
    if law or half >= 2 * MOST_STEPS then return law end
    half = 2 * half
  end
end

---@param fixed Fixed
---@param times Array
---@param is_even boolean
local function refuse_many(fixed, times, is_even)
  -- A function that is no variogram is the likelier cause, and shows on a part of the times.
  for _, stride in ipairs { 1, #times // FEW_TIMES } do
    factor(fixed, array.take(times, array.range(1, FEW_TIMES) * stride))
  end
  messages.fail("the substitution method takes at most %d distinct times %s, and here are %d. Ask for fewer%s.",
    MOST_FACTORED, is_even and "when the variogram is too smooth over their span for circulant embedding"
    or ("unless they lie on one line of up to %d even steps"):format(MOST_STEPS), #times,
    select(2, array.size(times)) == 1 and ', or use method = "spectral"' or "")
end

---@param fixed Fixed
---@param times Array sorted and distinct
---@return PathPlan
local function plan_distinct(fixed, times)
  local count, is_line = #times, select(2, array.size(times)) == 1
  local in_turn = array.range(0, count - 1)
  if is_line and count > 1 and fixed.time == "linear" then
    return { route = "walk", law = array.map("sqrt", 2 * variogram(fixed, array.differences(times))), nodes = in_turn }
  end
  local nodes, step
  if is_line and count > FEW_TIMES then nodes, step = lattice(times) end
  local law = nodes and embedding(fixed, nodes[count], step, count > MOST_FACTORED and 6 or 2)
  if law then return { route = "embedding", law = law, nodes = nodes } end
  if count > MOST_FACTORED then refuse_many(fixed, times, nodes ~= nil) end
  return { route = "factor", law = factor(fixed, times), nodes = in_turn }
end

---The paths depend on the set of times, and not on their order or repeats.
---@param fixed Fixed
---@param times Array a row a time
---@return PathPlan
function substitution.plan(fixed, times)
  local order = array.order(times)
  local sorted = array.take(times, order)
  local is_new, rank = native.distinct(sorted)
  local distinct = array.take(sorted, array.which(is_new))
  if select(2, array.size(times)) == 1 then distinct = array.column(distinct, 1) end
  local plan = plan_distinct(fixed, distinct)
  plan.nodes = array.scatter(rank, order, array.take(plan.nodes, rank))
  return plan
end

-- Several samples at one array of times share a plan.
local latest = setmetatable({}, { __mode = "k" })

---@param fixed Fixed
---@param drawn Waves
---@param times Array a row a time, and a column a dimension of time
---@param seed integer
---@return Array phases a row a wave, and a column a time; without the drift
function substitution.phases(fixed, drawn, times, seed)
  if #drawn.rate * #times > MOST_PHASES then
    messages.fail("the substitution method keeps a phase for each wave and time, at most %d, and %d waves at %d times "
      .. "are more. Ask for fewer waves or times.", MOST_PHASES, #drawn.rate, #times)
  end
  if not (latest[times] and latest[times].fixed == fixed) then
    latest[times] = { fixed = fixed, plan = substitution.plan(fixed, times) }
  end
  local plan = latest[times].plan
  return array.as_matrix(native.phases(plan.route, plan.law, plan.nodes, drawn.rate, seed))
end

return substitution
