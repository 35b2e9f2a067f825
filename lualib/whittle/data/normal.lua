-- The standard normal distribution.
local array = require "whittle.data.array"
local core = require "whittle.core"

local normal = {}

---P(Z <= z) for each cell of an array. A missing cell stays missing.
---@type fun(z: userdata): userdata
normal.cdf = core.normal.cdf

---The z with P(Z <= z) = p.
---@type fun(p: number): number
normal.quantile = core.normal.quantile

---The same for each cell of an array.
---@type fun(p: userdata): userdata
normal.scores = core.normal_mixture.scores

---For a normal X, the two numbers of which every moment of max(X, 0) is made.
---@param mean Array
---@param variance Array|number which may be zero
---@return Array probability that X is positive
---@return Array density of X at zero, times its variance
function normal.positive_part(mean, variance)
  local sd = (variance + 1e-300) ^ 0.5
  local z = mean / sd
  return normal.cdf(z), sd / math.sqrt(2 * math.pi) * array.map("exp", -0.5 * z * z)
end

return normal
