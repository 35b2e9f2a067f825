-- Covariates that are known at every place: fields, rasters and functions of the coordinates.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local frame = require "whittle.data.table.frame"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local tables = require "whittle.data.table"

local covariates = {}

---@param given any
---@param name string
---@return any covariate which later changes to the user's cannot reach
function covariates.checked(given, name)
  local label = "w.model: covariates." .. name
  if type(given) == "function" or class.name(given) == "raster" then return given end
  if class.name(given) ~= "field" then
    messages.fail("%s must be a field, a raster or a function of the coordinates, not %s", label, messages.show(given))
  end
  local mesh = fields.mesh(given)
  if not mesh or fields.timeline(given) then
    return messages.fail("%s must be a field on a mesh, without times", label)
  end
  return fields.new(mesh, fields.values(given) * 1)
end

---@param given function
---@param places Array
---@param label string
---@return table values numbers, or the levels of a factor
local function call_at(given, places, label)
  local values = {}
  for i, place in ipairs(array.as_matrix(places):totable()) do
    local value = given(table.unpack(place))
    if type(value) ~= "number" and type(value) ~= "string" or i > 1 and type(value) ~= type(values[1]) then
      messages.fail("%s gives %s at %s. It must give a number everywhere, or a string everywhere.", label,
        messages.show(value), points.show(places, i))
    end
    values[i] = value
  end
  return values
end

---@param given any as covariates.checked gives it
---@param name string
---@param places Array on a sphere, longitudes and latitudes
---@return Cells
function covariates.at(given, name, places)
  local label = "the covariate " .. name
  local values = type(given) == "function" and call_at(given, places, label) or given:at(places)
  local bad = type(values[1]) == "number" and array.first_nonfinite(values)
  if bad then
    messages.fail("%s has no finite value at %s. A point process needs it at every event, throughout the window, and "
      .. "up to a cell beyond it. Fill the gap, or shrink the boundary.", label, points.show(places, bad))
  end
  return frame.cells(tables.new({ name }, { values }), name)
end

return covariates
