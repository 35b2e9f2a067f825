-- Correlation matrices that are estimated.
local parameters = require "whittle.term.parameter"

local correlations = {}

local NEAR_ONE = 1 - 1e-6

---@type Role
correlations.ROLE = { name = "correlation", lower = -1, upper = 1,
  sensible = function() return -NEAR_ONE, NEAR_ONE end }

---The Cholesky factor of a correlation matrix, from partial correlations, which may each lie anywhere in (-1, 1).
---@param count integer
---@param owner string
---@return Term[][] rows
function correlations.factor(count, owner)
  local factor = {}
  for i = 1, count do
    local rest = 1 ---@type any
    factor[i] = {}
    for j = 1, i - 1 do
      local partial = parameters.adopt(parameters.new { hidden = true }, correlations.ROLE, owner)
      factor[i][j], rest = partial * rest, rest * ((1 - partial) * (1 + partial)) ^ 0.5
    end
    factor[i][i] = rest
  end
  return factor
end

return correlations
