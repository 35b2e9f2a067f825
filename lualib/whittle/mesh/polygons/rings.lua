-- Rings: n x 2 arrays whose last vertex joins the first without repeating it.
local array = require "whittle.data.array"
local points = require "whittle.data.points"

local rings = {}

---@param ring Array closed or not
---@return Array
function rings.open(ring)
  local count = #ring
  if count < 2 then return array.as_matrix(ring) end
  local first, last = array.as_matrix(ring)[1], ring[count]
  return first[1] == last[1] and first[2] == last[2] and array.take(ring, array.range(1, count - 1)) or ring
end

---@param ring Array
---@return Array successors the vertex after each
function rings.successors(ring)
  return array.take(ring, array.stack { array.range(2, #ring), { 1 } })
end

---@param ring Array
---@return number area positive if the ring runs anticlockwise
function rings.signed_area(ring)
  local after = rings.successors(ring)
  local x, y, next_x, next_y = ring:column(1), ring:column(2), after:column(1), after:column(2)
  return array.sum(((x - x[1]) + (next_x - x[1])) * (next_y - y)) / 2
end

---@param ring Array
---@param x number
---@param y number
---@return boolean
local function encloses(ring, x, y)
  local after = rings.successors(ring)
  local ax, ay, bx, by = ring:column(1) - x, ring:column(2) - y, after:column(1) - x, after:column(2) - y
  local upward = array.combine(">", by, 0) - array.combine(">", ay, 0)
  return array.sum(array.combine(">", upward * (ax * by - ay * bx), 0)) % 2 == 1
end

---@class MeasuredRing: Bounds
---@field ring Array
---@field area number signed

---Tries places just within the inner ring, since its vertices and edges may lie on the outer one.
---@param inner MeasuredRing
---@param outer MeasuredRing
---@return boolean
local function lies_within(inner, outer)
  for k = 1, 2 do
    if inner.low[k] < outer.low[k] or inner.high[k] > outer.high[k] then return false end
  end
  if math.abs(inner.area) >= math.abs(outer.area) then return false end
  local ring, step = inner.ring, inner.area > 0 and 1e-4 or -1e-4
  for i = 1, #ring, #ring // 8 + 1 do
    local a, b = ring[i], ring[i % #ring + 1]
    local dx, dy = b[1] - a[1], b[2] - a[2]
    local has_length = dx ~= 0 or dy ~= 0
    if has_length and not encloses(outer.ring, a[1] + dx / 2 - step * dy, a[2] + dy / 2 + step * dx) then
      return false
    end
  end
  return true
end

---Groups loose rings: one within another is its hole, and one within a hole is an island.
---@generic T: { ring: Array, area: number }
---@param shapes T[]
---@param is_within fun(inner: T, outer: T): boolean
---@return Part[]
function rings.group(shapes, is_within)
  local by_size = {}
  for i, shape in ipairs(shapes) do shape.place, by_size[i] = i, shape end
  table.sort(by_size, function(a, b)
    if math.abs(a.area) == math.abs(b.area) then return a.place < b.place end
    return math.abs(a.area) > math.abs(b.area)
  end)
  for i, shape in ipairs(by_size) do
    local parent = i - 1
    while parent > 0 and not is_within(shape, by_size[parent]) do parent = parent - 1 end
    local part = parent > 0 and by_size[parent].part
    if part then part[#part + 1] = shape.ring else shape.part = { shape.ring } end
  end
  local parts = {}
  for _, shape in ipairs(shapes) do parts[#parts + 1] = shape.part end
  return parts
end

---@param loose Array[] on the plane
---@return Part[]
function rings.nest(loose)
  local shapes = {}
  for i, ring in ipairs(loose) do
    shapes[i] = points.bounds(ring)
    shapes[i].ring, shapes[i].area = ring, rings.signed_area(ring)
  end
  return rings.group(shapes, lies_within)
end

---@param path Array open, or a ring that repeats its first vertex
---@param pieces Array how many equal ones to cut each side into
---@return Array
function rings.subdivide(path, pieces)
  if array.max(pieces) == 1 then return path end
  local places = {}
  for side, count in ipairs(pieces:totable()) do
    for k = 0, count - 1 do places[#places + 1] = side + k / count end
  end
  local sides = array.map("floor", places)
  local starts = array.take(path, sides)
  return array.stack { starts + (array.take(path, sides + 1) - starts) * (places - sides), array.take(path, { #path }) }
end

return rings
