-- Whether a few wild responses make up most of the scatter, and what the scatter is without them.
local array = require "whittle.data.array"
local core = require "whittle.core"
local samples = require "whittle.model.sample"

local outliers = {}

-- A residual is wild past this many robust sds. The wild ones matter if they hold this share of the squares.
local WILD, SHARE = 6, 0.5
-- The median absolute deviation of a standard normal.
local MAD = 0.6745
-- Small counts are mostly ties, so on a log or logit scale the sd is taken to be at least this.
local LEAST_SD = 0.3
local MOST_ROUNDS, SETTLED = 30, 0.8

---@param residuals Array
---@param rows Array those that count
---@param floor number
---@return Array clipped residuals
---@return number sd
local function clip(residuals, rows, floor)
  local own = array.take(residuals, rows)
  local centre = array.quantile(own, 0.5)
  local sd = math.max(array.quantile(array.map("abs", own - centre), 0.5) / MAD, floor)
  local clipped = array.combine("max", array.combine("min", own, centre + WILD * sd), centre - WILD * sd)
  return array.scatter(residuals, rows, clipped), sd
end

---A zero or a censored time is only a bound, and is never wild. A wild row also tilts the regression, so it is pulled
---in and the regression is made again, until the sd settles.
---@param sample Sample
---@param residuals Array of its working response, by least squares
---@return Array? residuals with the wild ones pulled in; nil if those do not matter
---@return number sd of the rest
function outliers.tamed(sample, residuals)
  local rows = array.which(array.combine("==", samples.sides(sample), 0))
  if #rows == 0 then return nil, 0 end
  local floor = sample.response.family.link.has_units and 0 or LEAST_SD
  local clipped, sd = clip(residuals, rows, floor)
  local function squares(values) return array.sum(array.take(values, rows) ^ 2) end
  if sd == 0 or squares(clipped) >= (1 - SHARE) * squares(residuals) then return nil, sd end
  for _ = 1, MOST_ROUNDS do
    local again, smaller = clip(core.gaussian.least_squares_residuals(sample.matrix, clipped), rows, floor)
    if smaller == 0 or smaller > SETTLED * sd then break end
    clipped, sd = again, smaller
  end
  return clipped, sd
end

return outliers
