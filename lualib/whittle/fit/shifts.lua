-- How far the estimates of two fits of one model lie apart.
local scalars = require "whittle.fit.scalars"
local tables = require "whittle.data.table"

local shifts = {}

-- These describe the mesh and the step, and so must move with them.
local OF_THE_MESH = { peclet = true }

---@param before Scalar
---@param after Scalar
---@return number shift NaN if neither fit has a standard error
local function shift_of(before, after)
  local change = scalars.change(before, after.value)
  if change == 0 then return 0 end
  local unit = before.error > 0 and before.error < math.huge and before.error or after.error
  return unit > 0 and unit < math.huge and change / unit or 0 / 0
end

---@param fit Fit
---@param refined Fit
---@return userdata table of name, estimate, refined and shift
function shifts.table(fit, refined)
  local later, columns = {}, { {}, {}, {}, {} }
  for _, scalar in ipairs(scalars.of(refined)) do later[scalar.name] = scalar end
  for _, before in ipairs(scalars.of(fit)) do
    local after = not (before.estimate.effect and OF_THE_MESH[before.estimate.name]) and later[before.name]
    for k, cell in ipairs(after and { before.name, before.value, after.value, shift_of(before, after) } or {}) do
      table.insert(columns[k], cell)
    end
  end
  return tables.new({ "name", "estimate", "refined", "shift" }, columns)
end

return shifts
