-- How far the estimates of two fits of one model lie apart.
local parameters = require "whittle.term.parameter"
local quantities = require "whittle.model.quantities"
local tables = require "whittle.data.table"

local shifts = {}

-- These describe the mesh and the step, and so must move with them.
local OF_THE_MESH = { peclet = true }

---@class Figure one estimated number
---@field name string as the fit prints it
---@field value number
---@field error number
---@field is_axis? boolean it is the angle of an ellipse, which repeats every half turn

---@param fit Fit
---@return Figure[]
local function figures_of(fit)
  local list, taken = {}, {}
  for _, estimate in ipairs(fit.parameters) do taken[quantities.title(estimate)] = true end
  for k, estimate in ipairs(fit.coefficients) do
    local name = quantities.title(estimate)
    list[k] = { name = (taken[name] and "coefficient " or "") .. name, value = estimate.values[1],
      error = estimate.error }
  end
  for _, estimate in ipairs(fit.parameters) do
    local name = quantities.title(estimate)
    if estimate.estimated and not (estimate.derived or estimate.effect and OF_THE_MESH[estimate.name]) then
      for i = 1, estimate.errors and #estimate.errors or 0 do
        list[#list + 1] = { name = ("%s[%d]"):format(name, i), value = estimate.values[i], error = estimate.errors[i] }
      end
      list[#list + 1] = estimate.error and { name = name, value = estimate.values[1], error = estimate.error,
        is_axis = estimate.effect and estimate.name == "angle" and not parameters.is_bare(estimate.term) } or nil
    end
  end
  return list
end

---@param before Figure
---@param after Figure
---@return number shift NaN if neither fit has a standard error
local function shift_of(before, after)
  local change = after.value - before.value
  if before.is_axis then change = change - math.pi * math.floor(change / math.pi + 0.5) end
  if change == 0 then return 0 end
  local unit = before.error > 0 and before.error < math.huge and before.error or after.error
  return unit > 0 and unit < math.huge and change / unit or 0 / 0
end

---@param fit Fit
---@param refined Fit
---@return userdata table of name, estimate, refined and shift
function shifts.table(fit, refined)
  local later, columns = {}, { {}, {}, {}, {} }
  for _, figure in ipairs(figures_of(refined)) do later[figure.name] = figure end
  for _, before in ipairs(figures_of(fit)) do
    local after = later[before.name]
    for k, cell in ipairs(after and { before.name, before.value, after.value, shift_of(before, after) } or {}) do
      table.insert(columns[k], cell)
    end
  end
  return tables.new({ "name", "estimate", "refined", "shift" }, columns)
end

return shifts
