-- The sites that guide a chain, and how they change with the parameters (host/inference/sampling/chain.h).
local array = require "whittle.data.array"
local points = require "whittle.inference.points"

local guides = {}

-- A curvature grows steadily if its log bends by less than this share of its rise. One that nears zero does not.
local STEADY = 0.2

---@class Guide
---@field mean Array
---@field slope Array
---@field curvature Array never negative, so that every value of the parameters has a Gaussian
---@field slope_rates Array a column for each axis
---@field growth_rates Array likewise

---@param centre Signal
---@param below Signal one sd along an axis
---@param above Signal
---@return Array slope_rate
---@return Array growth_rate
local function rates(centre, below, above)
  local up = array.map("log", above.curvature / centre.curvature)
  local down = array.map("log", centre.curvature / below.curvature)
  local is_steady = array.combine("<", array.map("abs", up - down), STEADY * array.map("abs", up + down))
    * array.combine(">", centre.curvature, 0)
  local growth = array.scatter((up + down) / 2, array.which(1 - is_steady), 0)
  local function slope_at_centre(signal)
    return signal.slope + array.combine("max", signal.curvature, 0) * (signal.mean - centre.mean)
  end
  local factor = array.map("exp", growth)
  return (slope_at_centre(above) / factor - slope_at_centre(below) * factor) / 2, growth
end

---@param posterior Posterior at the mode, where it is left
---@param axes Array the parameters' principal axes, each one sd long
---@return Guide
function guides.new(posterior, axes)
  local mode, slopes, growths = posterior:conditioned().point, {}, {}
  local centre = mode.signal --[[@as Signal]]
  local function signal_at(place)
    local point = points.new(posterior.problem.parameters, place)
    point.is_one_of_many = true
    posterior:move(point)
    return posterior:compute() and posterior:conditioned().point.signal or centre
  end
  for k = 1, #mode.parameters do
    local axis = array.column(axes, k)
    slopes[k], growths[k] = rates(centre, signal_at(mode.parameters - axis), signal_at(mode.parameters + axis))
  end
  posterior:move(mode)
  local none = array.new(#centre.mean, 0)
  return { mean = centre.mean, slope = centre.slope, curvature = array.combine("max", centre.curvature, 0),
    slope_rates = slopes[1] and array.beside(slopes) or none,
    growth_rates = growths[1] and array.beside(growths) or none }
end

return guides
