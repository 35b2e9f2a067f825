-- Starts from the moments of space-time data, after Clarotto, Allard, Romary and Desassis, with a velocity besides.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local parameters = require "whittle.term.parameter"

local starts = {}

-- A correlation nearer 0 or 1 than these says little of the time scale.
local LEAST_KEPT, MOST_KEPT = 0.1, 0.93

---@class Moments
---@field range? number
---@field share? number of the variance that is not noise
---@field kept? number the correlation over the lag, following the flow
---@field shift Array how far features move over the lag
---@field lag number a time

---@class Sliced
---@field places Array
---@field times Array
---@field replicates? Array a whole number for each row
---@field values Array residuals, not all zero
---@field step number between slices
---@field diameter number
---@field flat boolean a shift is the same vector everywhere

---@param data Sliced
---@return Moments
function starts.moments(data)
  local ticks = array.map("floor", (data.times - array.min(data.times)) / data.step + 0.5)
  local last = array.max(ticks)
  local slices = data.replicates and ticks + data.replicates * (2 * last + 2) or ticks
  local order = array.order(slices)
  slices = array.take(slices, order)
  local gaps = array.take(array.stack { slices, slices }, array.range(2, #slices + 1)) - slices
  gaps = array.take(gaps, array.which(array.combine(">", gaps, 0) * array.combine("<=", gaps, last)))
  local lag = #gaps > 0 and array.take(gaps, array.order(gaps))[(#gaps + 1) // 2] or 1
  local range, share, kept, shift = core.moments.find(array.take(data.places, order), slices,
    array.take(data.values, order) / math.sqrt(array.mean(data.values ^ 2)), lag, data.diameter, data.flat)
  return { range = range == range and range or nil, share = share == share and share or nil, shift = shift,
    kept = kept == kept and math.min(math.max(kept, LEAST_KEPT), MOST_KEPT) or nil, lag = lag * data.step }
end

---@param survey Survey
---@return number rho the correlation over one step
function starts.correlation(survey)
  local moments = survey.moments
  return moments and moments.kept and moments.kept ^ (survey.step / moments.lag) or 0.5
end

---The time in which the broadest features fade, by implicit steps. Typical ones fade about twice as fast.
---@param survey Survey
---@return number
function starts.memory(survey)
  local rho = starts.correlation(survey)
  return 2 * survey.step * rho / (1 - rho)
end

---A pattern that only moves would take the memory on until its steps lost all their digits.
---@param survey Survey
---@return number shortest memory that data could tell from another
---@return number longest
function starts.sensible_memories(survey)
  return survey.step / 100, 1e7 * survey.step
end

---Starts the bare components of a constant velocity where features, which move at velocity / c, follow the data's.
---@param components Term[]?
---@param c Term
function starts.guide_velocity(components, c)
  for k, term in ipairs(components or {}) do
    local parameter = parameters.is_bare(term) and class.state(term)
    if parameter and not parameter.shared then
      function parameter.guess(survey)
        return survey.moments and survey.start(c) * survey.moments.shift[k] / survey.moments.lag or 0
      end
      -- Half a typical range in a step, or as much again as the start.
      function parameter.reach(survey)
        return math.max(survey.start(c) * survey.diameter / 10 / survey.step, math.abs(survey.start(term)))
      end
    end
  end
end

return starts
