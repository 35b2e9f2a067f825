-- Whether a mesh is fine enough for a range.
local array = require "whittle.data.array"

local resolution = {}

-- With fewer edges to a range, variances are off by more than about a tenth.
local FEWEST_EDGES, GOOD_EDGES = 3, 6

---@param range Array one value, or one for each place
---@param spacing Array the edge length at each place
---@return string? warning
function resolution.warning(range, spacing)
  local ratio = array.quantile((#range == 1 and range[1] or range) / spacing, 0.5)
  if ratio >= FEWEST_EDGES then return nil end
  local typical = array.quantile(range, 0.5)
  return ("the range, %.3g, is only %.2g times the mesh spacing, so the mesh cannot resolve the process. "
    .. "Use edges of %.2g or shorter."):format(typical, ratio, typical / GOOD_EDGES)
end

return resolution
