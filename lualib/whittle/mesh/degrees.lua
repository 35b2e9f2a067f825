-- Longitudes and latitudes: checking them, and turning them into directions.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"

local degrees = {}

---@param given Array rows of longitude and latitude
---@param label string
---@param where (fun(row: integer): string)?
function degrees.check(given, label, where)
  local lon, lat = array.map("abs", array.column(given, 1)), array.map("abs", array.column(given, 2))
  local function first_past(values, limit) return math.tointeger(array.which(array.combine(">", values, limit))[1]) end
  local row, column, fault = first_past(lat, 90 + 1e-11), 2, "latitude %.10g, which is not from -90 to 90"
  if not row then row, column, fault = first_past(lon, 720), 1, "longitude %.10g, which is over two turns" end
  if not row then return end
  local advice = math.max(array.max(lon), array.max(lat)) > 720 and "Are these projected coordinates?"
    or "Are the columns swapped?"
  messages.fail("%s: %s has %s. %s Give longitude then latitude, in degrees.", label,
    where and where(row) or "row " .. row, fault:format(array.column(given, column)[row]), advice)
end

---@param given Array rows of longitude and latitude
---@param label string
---@param where (fun(row: integer): string)?
---@return Array directions a unit vector in each row
function degrees.directions(given, label, where)
  degrees.check(given, label, where)
  return array.as_matrix(core.sphere.directions(given))
end

---About the largest angle between two directions: the farthest from the farthest from the first.
---@param directions Array
---@return number radians
function degrees.spread(directions)
  local row, chord = 1, 0
  for _ = 1, 2 do
    local from, squares = directions[row], 0
    for k = 1, 3 do squares = squares + (array.column(directions, k) - from[k]) ^ 2 end
    local largest = array.max(squares)
    row, chord = math.tointeger(array.which(array.combine("==", squares, largest))[1]), math.sqrt(largest)
  end
  return 2 * math.asin(math.min(chord / 2, 1))
end

return degrees
