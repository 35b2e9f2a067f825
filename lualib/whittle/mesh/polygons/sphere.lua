-- Rings of longitudes and latitudes, read by the rules of host/mesh/outline.h, as shapes on a flat map.
local array = require "whittle.data.array"
local degrees = require "whittle.mesh.degrees"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local rings = require "whittle.mesh.polygons.rings"
local shapes = require "whittle.mesh.polygons.shapes"

local sphere = {}

local SLACK = 1e-9
-- In degrees. A side whose short way is no longer than this is plainly a hop over the date line.
local LONGEST_HOP = 90

---@class Unrolled a ring whose sides are straight on the map
---@field corners Array as they were written
---@field turns Array|number how many times 360 to add to each longitude
---@field is_plain? boolean it is the ring as it was written

---@param a number
---@param b number
---@return boolean
local function same(a, b)
  return math.abs(a - b) <= SLACK
end

---@param corner number[]
---@return boolean
local function at_pole(corner)
  return same(math.abs(corner[2]), 90)
end

---The turns that make the side from a to b go the short way. A full circle between two meridians stays.
---@param before number[]
---@param a number[]
---@param b number[]
---@param after number[]
---@return integer
local function turns_of(before, a, b, after)
  local width = math.abs(b[1] - a[1])
  if width <= 180 + SLACK or same(width, 360) and same(before[1], a[1]) and same(b[1], after[1]) then return 0 end
  return -math.floor((b[1] - a[1]) / 360 + 0.5)
end

---@param ring Array
---@return number[]? side the longitudes of the narrowest one that is written the long way round, if not along a pole
---@return boolean? is_cap the ring goes round the axis if its sides go the short way
local function long_side(ring)
  local longitudes = array.column(ring, 1)
  if #ring < 3 or array.max(longitudes) - array.min(longitudes) <= 180 then return nil end
  local list, side, winding = ring:totable(), nil, 0
  for i, a in ipairs(list) do
    local b = list[i % #list + 1]
    local turns = turns_of(list[(i - 2) % #list + 1], a, b, list[(i + 1) % #list + 1])
    if turns ~= 0 and not (at_pole(a) and at_pole(b))
      and (not side or math.abs(b[1] - a[1]) < math.abs(side[2] - side[1])) then
      side = { a[1], b[1] }
    end
    winding = winding + turns
  end
  return side, winding ~= 0
end

---Warns of a side that could have been meant the other way round.
---@param parts Part[] in degrees
---@param label string
---@param as_written boolean? how the sides are read; otherwise they go the short way
function sphere.warn_of_long_sides(parts, label, as_written)
  for _, part in ipairs(parts) do
    for _, ring in ipairs(part) do
      local side, is_cap = long_side(ring)
      if side and as_written then
        return messages.warn("%s: the side from longitude %g to %g is read as it is written, the long way round. If "
          .. "that is meant, add a corner along it. For the short way, use w.polygons(rings, { sphere = true }).",
          label, side[1], side[2])
      elseif side and not is_cap and math.abs(side[2] - side[1]) < 360 - LONGEST_HOP then
        return messages.warn("%s: the side from longitude %g to %g goes the short way round, and so not through %g. "
          .. "Add a corner along it, on the way that is meant.", label, side[1], side[2], (side[1] + side[2]) / 2)
      end
    end
  end
end

---The pole that a ring encloses if it goes round the axis, and its corner nearest to that pole.
---@param list number[][]
---@return integer corner
---@return number pole its latitude
local function nearest_to_pole(list)
  local winding, height, pole = 0, 0, nil
  for i, a in ipairs(list) do
    local b = list[i % #list + 1]
    local width = b[1] - a[1] + 360 * turns_of(list[(i - 2) % #list + 1], a, b, list[(i + 1) % #list + 1])
    winding, height = winding + width, height + width * math.sin(math.rad(a[2] + b[2]) / 2)
    if at_pole(a) then pole = a[2] end
  end
  pole = pole or height * winding >= 0 and 90 or -90
  local nearest = 1
  for i, corner in ipairs(list) do
    if corner[2] * pole > list[nearest][2] * pole then nearest = i end
  end
  return nearest, pole
end

---@param path number[][] rows of longitude, latitude and turns
---@return Unrolled ring with only the two ends of each run along a pole, which could retrace itself
local function trimmed(path)
  local kept = {}
  for i, corner in ipairs(path) do
    local before, after = path[(i - 2) % #path + 1], path[i % #path + 1]
    if not (at_pole(corner) and same(before[2], corner[2]) and same(after[2], corner[2])) then
      kept[#kept + 1] = corner
    end
  end
  local all = array.from(#kept >= 3 and kept or path)
  return { corners = array.beside { array.column(all, 1), array.column(all, 2) }, turns = array.column(all, 3) }
end

---@param ring Array
---@return Unrolled
local function unroll(ring)
  local plain = { corners = ring, turns = 0, is_plain = true }
  if #ring < 3 then return plain end
  local bounds = points.bounds(ring)
  if bounds.high[1] - bounds.low[1] <= 180 and math.max(bounds.high[2], -bounds.low[2]) < 90 - SLACK then
    return plain
  end
  local list = ring:totable()
  local first, pole = nearest_to_pole(list)
  local function corner(i) return list[(first + i - 1) % #list + 1] end
  local path, turns, is_plain = {}, 0, true
  for i = 0, #list - 1 do
    local a, b = corner(i), corner(i + 1)
    local next_turns = turns + turns_of(corner(i - 1), a, b, corner(i + 2))
    path[#path + 1] = { a[1], a[2], turns }
    -- A side that ends at a pole is a meridian.
    if (at_pole(a) or at_pole(b)) and not (same(a[1], b[1]) or same(a[2], b[2])) then
      path[#path + 1], is_plain = at_pole(a) and { b[1], a[2], next_turns } or { a[1], b[2], turns }, false
    end
    turns, is_plain = next_turns, is_plain and next_turns == 0
  end
  if is_plain then return plain end
  if turns ~= 0 then
    local start = corner(0)
    table.move({ { start[1], start[2], turns }, { start[1], pole, turns }, { start[1], pole, 0 } }, 1, 3, #path + 1,
      path)
  end
  return trimmed(path)
end

---Whole turns are added last, so that the two ends of a cap meet to the last digit.
---@param ring Unrolled
---@param turns number
---@return Array
local function shifted(ring, turns)
  if ring.is_plain and turns == 0 then return ring.corners end
  return array.as_matrix(array.beside { array.column(ring.corners, 1) + 360 * (ring.turns + turns),
    array.column(ring.corners, 2) })
end

---The parts, repeated at each turn and cut to the map.
---@param parts { [integer]: Unrolled, feature: integer? }[]
---@param west number
---@param label string
---@return Geometry
local function on_map(parts, west, label)
  local copies, overhangs, east = {}, false, west + 360
  for _, part in ipairs(parts) do
    local bounds = points.bounds(shifted(part[1], 0))
    local low, high = bounds.low[1], bounds.high[1]
    for turns = math.ceil((west + SLACK - high) / 360), math.floor((east - SLACK - low) / 360) do
      local copy = { feature = part.feature }
      for j, ring in ipairs(part) do copy[j] = shifted(ring, turns) end
      copies[#copies + 1] = copy
      overhangs = overhangs or low + 360 * turns < west or high + 360 * turns > east
        or math.max(bounds.high[2], -bounds.low[2]) > 90
    end
  end
  local shape = shapes.region(copies, label)
  if not overhangs then return shape end
  local map = modules.geos.polygon { array.from { { west, -90 }, { east, -90 }, { east, 90 }, { west, 90 } } }
  return shapes.areas(modules.geos.intersection(shape, map))
end

---@param parts Part[]
---@return Array corners
local function corners_of(parts)
  local all = {}
  for _, part in ipairs(parts) do table.move(part, 1, #part, #all + 1, all) end
  return array.as_matrix(array.stack(all))
end

---@param part Part
---@return Unrolled[] unrolled
---@return boolean is_plain it means on the sphere what it does on the plane
local function unroll_part(part)
  local unrolled, is_plain, outline = { feature = part.feature }, true, points.bounds(part[1])
  for j, ring in ipairs(part) do
    unrolled[j] = unroll(ring)
    is_plain = is_plain and unrolled[j].is_plain == true and outline.low[1] <= ring[1][1]
      and ring[1][1] <= outline.high[1]
  end
  return unrolled, is_plain
end

---@param parts Part[]
---@return boolean
local function are_plain(parts)
  for _, part in ipairs(parts) do
    if not select(2, unroll_part(part)) then return false end
  end
  return true
end

---@param parts Part[]
---@return number west of a map with the largest part at its centre
local function around_largest(parts)
  local largest, centre = -1, 0
  for _, part in ipairs(parts) do
    local outline = shifted(unroll(part[1]), 0)
    local area, bounds = math.abs(rings.signed_area(outline)), points.bounds(outline)
    if area > largest then largest, centre = area, (bounds.low[1] + bounds.high[1]) / 2 end
  end
  return math.floor(centre + 0.5) - 180
end

---The western edge of a map that cuts the parts little, and leaves plain ones as they were written.
---@param parts Part[]
---@return number longitude
function sphere.west(parts)
  if #parts == 0 then return -180 end
  local west, fit = sphere.centred(parts)
  return fit and are_plain(parts) and west or around_largest(parts)
end

---Whether the corners could be degrees. A ring may overshoot a pole, to be sure of covering it.
---@param parts Part[] one or more
---@return boolean
function sphere.are_degrees(parts)
  local bounds = points.bounds(array.map("abs", corners_of(parts)))
  return bounds.high[1] <= 720 and bounds.high[2] <= 100
end

---Groups loose rings as rings.nest does, where the plane would misjudge which lies within which.
---@param parts Part[] those of a file's features stay as they are
---@param label string
---@return Part[]
function sphere.nest(parts, label)
  local nested, loose, found, geos = {}, {}, {}, modules.geos
  for _, part in ipairs(parts) do table.insert(part.feature and nested or loose, part) end
  if #loose == 0 or #loose == 1 and #loose[1] == 1 then return parts end
  local bounds = points.bounds(corners_of(loose))
  local is_one_spelling = bounds.low[1] >= -180 and bounds.high[1] <= 180
    or bounds.low[1] >= 0 and bounds.high[1] <= 360
  if is_one_spelling and are_plain(loose) then return parts end
  for _, part in ipairs(loose) do
    for _, ring in ipairs(part) do
      local shape = on_map({ { unroll(ring) } }, -180, label)
      found[#found + 1] = { ring = ring, shape = shape, area = geos.measure(shape) }
    end
  end
  local grouped = rings.group(found, function(inner, outer)
    return inner.area < (1 - SLACK) * outer.area
      and geos.measure(geos.intersection(inner.shape, outer.shape)) >= (1 - SLACK) * inner.area
  end)
  return table.move(grouped, 1, #grouped, #nested + 1, nested)
end

---@param parts Part[]
---@param west number
---@param label string
---@return Geometry shape within the longitudes from west to west + 360
function sphere.shape(parts, west, label)
  if #parts > 0 and not sphere.are_degrees(parts) then
    degrees.check(corners_of(parts), label, function(row) return "corner " .. row end)
  end
  sphere.warn_of_long_sides(parts, label)
  local plain, members = {}, {}
  for _, part in ipairs(sphere.nest(parts, label)) do
    local unrolled, is_plain = unroll_part(part)
    if is_plain then
      plain[#plain + 1] = unrolled
    else
      local holes = {}
      for j = 2, #unrolled do holes[j - 1] = { unrolled[j] } end
      members[#members + 1] = modules.geos.difference(on_map({ { unrolled[1] } }, west, label),
        on_map(holes, west, label))
    end
  end
  members[#members + 1] = on_map(plain, west, label)
  return #members == 1 and members[1] or modules.geos.dissolve(modules.geos.collect(members))
end

---@param parts Part[] one or more
---@return number west of a map with them at its centre, as they are written
---@return boolean fit they lie within it
function sphere.centred(parts)
  local bounds = points.bounds(corners_of(parts))
  return (bounds.low[1] + bounds.high[1]) / 2 - 180, bounds.high[1] - bounds.low[1] <= 360 + SLACK
end

---The parts with their sides as they are written, and only their longitudes wrapped.
---@param parts Part[]
---@param west number
---@param label string
---@return Geometry shape within the longitudes from west to west + 360
function sphere.as_written(parts, west, label)
  local plain = {}
  for i, part in ipairs(parts) do
    plain[i] = { feature = part.feature }
    for j, ring in ipairs(part) do plain[i][j] = { corners = ring, turns = 0, is_plain = true } end
  end
  return on_map(plain, west, label)
end

---A shape's parts, with corners added so that no side could be read the other way round.
---@param shape Geometry on a map
---@return Part[]
function sphere.parts(shape)
  local parts = modules.geos.parts(shape)
  for _, part in ipairs(parts) do
    for j, ring in ipairs(part) do
      local widths = array.map("abs", array.differences(array.column(ring, 1)))
      part[j] = rings.open(rings.subdivide(ring, array.map("floor", widths / 180) + 1))
    end
  end
  return parts
end

---The same region, as parts that mean on a flat map what the given ones do on the sphere, and lie together there.
---@param parts Part[]
---@param label string
---@return Part[]
function sphere.flattened(parts, label)
  if #parts == 0 or not sphere.are_degrees(parts) then return parts end
  local bounds = points.bounds(corners_of(parts))
  if (#parts == 1 or bounds.high[1] - bounds.low[1] <= 180) and are_plain(parts) then return parts end
  return sphere.parts(sphere.shape(parts, around_largest(parts), label))
end

---@param shape Geometry on a map
---@param west number
---@param places Array longitudes in any spelling, and latitudes
---@return Array mask
function sphere.covers(shape, west, places)
  local longitudes, latitudes = array.column(places, 1), array.column(places, 2)
  longitudes = longitudes - 360 * array.map("floor", (longitudes - west) / 360)
  -- The map's two edges are one meridian.
  return array.combine("max", modules.geos.covers(shape, array.beside { longitudes, latitudes }),
    modules.geos.covers(shape, array.beside { longitudes + 360, latitudes }))
end

---@param ring Array on a map
---@return number area on the unit sphere
local function ring_area(ring)
  local after = rings.successors(ring)
  local width, low, high = array.column(after - ring, 1), array.column(ring, 2), array.column(after, 2)
  local half = array.combine("max", array.map("abs", high - low) * math.rad(0.5), 1e-100)
  return math.abs(math.rad(array.sum(width * array.map("sin", (low + high) * math.rad(0.5)) * array.map("sin", half)
    / half)))
end

---@param parts Part[] on a map, which do not overlap
---@return number area on the unit sphere
function sphere.area(parts)
  local area = 0
  for _, part in ipairs(parts) do
    for k, ring in ipairs(part) do area = area + (k == 1 and 1 or -1) * ring_area(ring) end
  end
  return area
end

---Whether rings that were not said to be degrees look as if they hop across the date line.
---@param parts Part[]
---@return boolean
function sphere.seem_to_cross(parts)
  for _, part in ipairs(parts) do
    local bounds, nearest = points.bounds(part[1]), array.min(array.map("abs", array.column(part[1], 1)))
    if nearest > 120 and nearest < 180 and bounds.low[1] < 0 and bounds.high[1] > 0 and bounds.low[1] >= -180
      and bounds.high[1] <= 180 and math.max(bounds.high[2], -bounds.low[2]) <= 90 then
      return true
    end
  end
  return false
end

return sphere
