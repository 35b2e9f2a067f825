-- Points: an array with a row for each point, from whatever users hold their coordinates in.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"

local points = {}

points.axes = { "x", "y", "z" }

local spellings = { points.axes, { "lon", "lat" }, { "longitude", "latitude" }, { "long", "lat" } }

---The columns of a table that hold its coordinates.
---@param names string[]
---@param most integer how many of x, y and z to take
---@param label string
---@return string[]
local function coordinate_names(names, most, label)
  local spelt = {}
  for _, name in ipairs(names) do spelt[name:lower()] = name end
  for _, name in ipairs(names) do spelt[name] = name end -- x wins over X
  for _, spelling in ipairs(spellings) do
    local found = {}
    for k = 1, math.min(most, #spelling) do
      if not spelt[spelling[k]] then break end
      found[k] = spelt[spelling[k]]
    end
    if #found >= 2 or (#found == 1 and most == 1 and spelling == points.axes) then return found end
  end
  if #names < 1 or #names > 3 then
    messages.fail("%s: cannot tell which of the columns %s are the coordinates. Choose them with :select, "
      .. "or name them x, y and z, or lon and lat.", label, messages.list(names))
  end
  return names
end

---@param value number
---@return string
local function fault_of(value)
  return value ~= value and "is blank (NaN)" or "is infinite"
end

---@param t userdata a whittle table
---@param most integer
---@param label string
---@return Array
---@return fun(row: integer): string where
local function from_table(t, most, label)
  local tables = require "whittle.data.table"
  local columns = {}
  for k, name in ipairs(coordinate_names(tables.names(t), most, label)) do
    columns[k] = tables.numbers(t, name)
    local row = array.first_nonfinite(columns[k])
    if row then
      messages.fail("%s: column '%s' %s at %s. Every point needs all its coordinates.", label, name,
        fault_of(columns[k][row]), tables.where(t, row))
    end
  end
  return array.as_matrix(array.beside(columns)), function(row) return tables.where(t, row) end
end

kinds.define("points", "points (a list of rows, a matrix or a table of coordinates)", function(value, label)
  if class.name(value) == "table" then return (from_table(value, 3, label)) end
  local given = array.accept(value, label)
  if not given then return nil end
  local _, columns = array.size(given)
  if columns > 3 then
    messages.fail("%s has rows of %d numbers, but a point has 1, 2 or 3 coordinates. Give one row for each point.",
      label, columns)
  end
  local row, column = array.first_nonfinite(given)
  if row then
    messages.fail("%s: row %d, column %d %s. Every point needs all its coordinates.", label, row, column,
      fault_of(array.column(given, column)[row]))
  end
  return given
end)

---Points in a known space. Declare them as "table|points" and pass them here: a table's z is then left alone
---on a plane, and its rows keep their file and line.
---@param value any
---@param space { ambient: integer, sphere: number?, chart: Chart?, owner: string? } the owner is a mesh by default
---@param noun string what errors call the points
---@param are_rows boolean? a flat list is never one point
---@return Array
---@return (fun(row: integer): string)? where
function points.within(value, space, noun, are_rows)
  local given, where
  if class.name(value) == "table" then
    given, where = from_table(value, space.ambient, noun)
  else
    given = kinds.check("points", value, noun)
  end
  local rows, columns = array.size(given)
  local function fits(count) return count == space.ambient or ((space.sphere or space.chart) and count == 2) end
  if fits(columns) then return given, where end
  if rows == 0 then return array.new(0, space.ambient) end
  local is_flat = not (are_rows or array.is_matrix(given))
  if is_flat and fits(rows) then return array.transpose(given) end
  local count = is_flat and rows or columns
  messages.fail("%s: got %d coordinate%s for a point, but %s takes %s.%s", noun, count, count == 1 and "" or "s",
    space.owner or "the mesh", space.sphere and "longitude and latitude, or x, y and z"
      or space.chart and "its two chart coordinates, or x, y and z"
      or table.concat(points.axes, ", ", 1, space.ambient),
    is_flat and " For several points, give a list of rows." or "")
end

---@class Bounds
---@field low number[]
---@field high number[]

---@param given Array at least one point
---@return Bounds
function points.bounds(given)
  local bounds = { low = {}, high = {} }
  for k = 1, select(2, array.size(given)) do
    local column = array.column(given, k)
    bounds.low[k], bounds.high[k] = array.min(column), array.max(column)
  end
  return bounds
end

---@param bounds Bounds
---@param axes string[]? their names, x, y and z by default
---@return string
function points.show_bounds(bounds, axes)
  local parts = {}
  for k, low in ipairs(bounds.low) do
    parts[k] = ("%s %.10g to %.10g"):format((axes or points.axes)[k], low, bounds.high[k])
  end
  return table.concat(parts, ", ")
end

---@param given Array
---@param row integer
---@return string
function points.show(given, row)
  local point, parts = array.reshape(array.take(given, { row }), select(2, array.size(given)), 1), {}
  for k = 1, #point do parts[k] = messages.show(point[k]) end
  return "(" .. table.concat(parts, ", ") .. ")"
end

---@param test function of a place's coordinates
---@param places Array a matrix, with a row for each
---@param label string
---@return Array flags 1 where it is true, and 0 where it is false
function points.where(test, places, label)
  local flags = {}
  for k, place in ipairs(places:totable()) do
    local answer = test(table.unpack(place))
    flags[k] = (answer == true or answer == 1) and 1 or (answer == false or answer == 0) and 0
      or messages.fail("%s gives %s at %s. It must give true or false.", label, messages.show(answer),
        points.show(places, k))
  end
  return array.from(flags)
end

return points
