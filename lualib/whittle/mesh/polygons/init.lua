-- Polygons: regions of the plane, with holes and islands. Only their geometry needs GEOS.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local degrees = require "whittle.mesh.degrees"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local neighbours = require "whittle.mesh.polygons.neighbours"
local points = require "whittle.data.points"
local rings = require "whittle.mesh.polygons.rings"
local shapes = require "whittle.mesh.polygons.shapes"
local sphere = require "whittle.mesh.polygons.sphere"

local polygons = { public = {} }

---@alias Polygons userdata

---@class Part
---@field [integer] Array the outline, then the holes: n x 2, in any winding, the first vertex not repeated
---@field feature? integer the feature of a file that it came from

---@param p Polygons
---@return Part[] parts not to be changed
function polygons.parts(p)
  return class.state(p).parts
end

---@param p Polygons
---@return string?
function polygons.crs(p)
  return class.state(p).crs
end

---@param p Polygons
---@return Array[] rings each outline, followed by its holes
function polygons.rings(p)
  local all = {}
  for _, part in ipairs(polygons.parts(p)) do table.move(part, 1, #part, #all + 1, all) end
  return all
end

---@param p Polygons
---@return Table? attributes of the file that they came from, a row for each feature
function polygons.attributes(p)
  return class.state(p).attributes
end

---@param given Polygons
---@return Part[][] members by feature, or else an outline each
function polygons.features(given)
  local parts, members, last = polygons.parts(given), {}, 0
  for _, part in ipairs(parts) do last = last and part.feature and part.feature >= last and part.feature end
  for i = 1, last or #parts do members[i] = {} end
  for i, part in ipairs(parts) do table.insert(members[last and part.feature or i], part) end
  return members
end

---The region as a valid shape of GEOS. It is kept, so a repair warns only once.
---@param p Polygons
---@param label string
---@return Geometry
function polygons.shape(p, label)
  local state = class.state(p)
  if state.crs then polygons.in_degrees(p, label) end
  state.shape = state.shape or shapes.region(state.parts, label)
  return state.shape
end

---The same, as a mesh of the sphere reads the rings.
---@param p Polygons
---@param label string
---@return Geometry shape on a map
---@return number west the map's edge
function polygons.shape_on_sphere(p, label)
  local state = class.state(p)
  state.west = state.west or sphere.west(state.parts)
  state.map = state.map or sphere.shape(state.parts, state.west, label)
  return state.map, state.west
end

---Tells without PROJ. The few projected systems among EPSG's codes from 4000 are in metres, which their size shows.
---@param crs string?
---@param corners Array
---@return boolean
function polygons.is_geographic(crs, corners)
  if not crs then return false end
  local is_named = crs:find("^EPSG:4%d%d%d$") or crs:find("^%s*GEOGC") or crs:find("proj=l[oa][nt]g?l[oa]")
    or crs == "OGC:CRS84"
  return is_named ~= nil and sphere.are_degrees { { corners } }
end

---Whether longitudes wrap for polygons that meet no mesh of the sphere. Their sides are as written, either way.
---@param p Polygons
---@param label string
---@return boolean
function polygons.in_degrees(p, label)
  local state = class.state(p)
  if state.in_degrees == nil then
    state.in_degrees = #p > 0 and polygons.is_geographic(state.crs, array.stack(polygons.rings(p)))
    if state.in_degrees then
      sphere.warn_of_long_sides(state.parts, label, true)
    elseif not state.crs and sphere.seem_to_cross(state.parts) then
      messages.warn("%s: the rings are read on the plane. If they are degrees and cross the date line, make them with "
        .. "w.polygons(rings, { sphere = true }).", label)
    end
  end
  return state.in_degrees
end

---@param p Polygons in degrees
---@param label string
---@return Geometry shape on a map
---@return number west the map's edge
local function wrapped(p, label)
  local state, west = class.state(p), sphere.centred(polygons.parts(p))
  state.wrapped = state.wrapped or sphere.as_written(state.parts, west, label)
  return state.wrapped, west
end

---@param p Polygons
---@param label string
---@param change fun(shape: Geometry): Geometry
---@return Polygons
local function reshaped(p, label, change)
  local parts_of = polygons.in_degrees(p, label) and sphere.parts or modules.geos.parts
  return polygons.new(parts_of(change(polygons.shape(p, label))), polygons.crs(p))
end

---@param self Polygons
---@return string
local function show(self)
  local count, all, crs = #self, polygons.rings(self), polygons.crs(self)
  if count == 0 then return "no polygons" end
  local vertices, holes = array.stack(all), #all - count
  return ("%d polygon%s with %d vertices%s\n  %s%s"):format(count, count == 1 and "" or "s", #vertices,
    holes == 0 and "" or (" and %d hole%s"):format(holes, holes == 1 and "" or "s"),
    points.show_bounds(points.bounds(vertices)), crs and "; " .. (crs:match('^%u+%["(.-)"') or crs) or "")
end

local Polygons = class.define {
  name = "polygons",
  show = show,
  length = function(self) return #polygons.parts(self) end,
}

---@param parts Part[] whose rings may also be closed
---@param crs string?
---@param attributes Table?
---@return Polygons
function polygons.new(parts, crs, attributes)
  local opened = {}
  for i, part in ipairs(parts) do
    opened[i] = { feature = part.feature }
    for j, ring in ipairs(part) do opened[i][j] = rings.open(ring) end
  end
  return class.new(Polygons, { parts = opened, crs = crs, attributes = attributes })
end

---Points in the plane. A table's z is left alone.
---@param value any
---@param label string
---@return Array
---@return (fun(row: integer): string)? where
function polygons.plane_points(value, label)
  if class.name(value) ~= "table" then
    value = kinds.check("points", value, label)
    local rows, columns = array.size(value)
    local count = array.is_matrix(value) and columns or rows
    if rows > 0 and count ~= 2 then
      messages.fail("%s must be rows of two coordinates, as in { { 0, 0 }, { 1, 0 } }, not of %d", label, count)
    end
  end
  local given, where = points.within(value, { ambient = 2 }, label)
  return array.as_matrix(given), where
end

---Whether a value is one run of points, and not a list of such runs.
---@param value any
---@return boolean
function polygons.is_path(value)
  if type(value) ~= "table" then return class.name(value) == "table" or class.name(value) == "array" end
  local first = value[1]
  if class.name(first) == "array" then return not array.is_matrix(first) end
  return type(first) == "number" or (type(first) == "table" and type(first[1]) == "number")
end

---A reader's second result joins a list if the call stands last in it.
---@param list any[]
---@param label string
function polygons.refuse_attributes(list, label)
  local name = class.name(list[#list - 1])
  if (name == "polygons" or name == "lines") and rawequal(class.state(list[#list - 1]).attributes, list[#list]) then
    messages.fail("%s[%d] is the table of attributes that w.read_%s returns after the %s. Put the call in parentheses, "
      .. "as in { ..., (w.read_%s(path)) }.", label, #list, name, name, name)
  end
end

---@param value any
---@param label string
---@return Array
local function checked_ring(value, label)
  local ring = rings.open((polygons.plane_points(value, label)))
  if #ring < 3 then messages.fail("%s needs 3 or more corners to enclose an area, and has %d", label, #ring) end
  return ring
end

kinds.define("polygons", "polygons (a ring of points, or a list of rings)", function(value, label)
  if class.name(value) == "polygons" then return value end
  if polygons.is_path(value) then return polygons.new { { checked_ring(value, label) } } end
  if type(value) ~= "table" or (#value == 0 and next(value) ~= nil) then return nil end
  polygons.refuse_attributes(value, label)
  local parts, loose, crs = {}, {}, nil
  for i = 1, #value do
    local item, item_label = value[i], ("%s[%d]"):format(label, i)
    if polygons.is_path(item) then
      loose[#loose + 1] = checked_ring(item, item_label)
    elseif class.name(item) == "polygons" then
      if crs and (polygons.crs(item) or crs) ~= crs then
        messages.fail("%s is in another coordinate system than those before it. Project them to one.", item_label)
      end
      crs = crs or polygons.crs(item)
      table.move(polygons.parts(item), 1, #item, #parts + 1, parts)
    else
      messages.fail("%s must be a ring of points or polygons, not %s", item_label, messages.show(item))
    end
  end
  local nested = rings.nest(loose)
  return polygons.new(table.move(nested, 1, #nested, #parts + 1, parts), crs)
end)

polygons.public.polygons = api.define({
  name = "w.polygons",
  summary = "A region of the plane, with holes and islands.",
  details = "A ring is a list of rows, a matrix or a table of coordinates, closed or not, in either winding. "
    .. "In a list, a ring within another is a hole, and one within a hole is an island. #p counts the outlines.",
  arguments = { { "rings", "polygons", "a ring, or a list of rings or of polygons" } },
  options = {
    { "sphere", "boolean", "they are longitudes and latitudes, whose sides go the short way round; a mesh of the "
      .. "sphere reads them so without it", default = false },
  },
  returns = "polygons",
  example = "print(w.polygons{ { { 0, 0 }, { 4, 0 }, { 4, 4 }, { 0, 4 } }, { { 1, 1 }, { 3, 1 }, { 2, 3 } } })",
}, function(given, options)
  if not options.sphere or #given == 0 then return given end
  degrees.check(array.stack(polygons.rings(given)), "w.polygons", function(row) return "corner " .. row end)
  -- Written again so that the plane and the sphere read them alike.
  local parts = {}
  for _, part in ipairs(sphere.nest(polygons.parts(given), "w.polygons")) do
    for _, piece in ipairs(sphere.flattened({ part }, "w.polygons")) do
      piece.feature, parts[#parts + 1] = part.feature, piece
    end
  end
  return polygons.new(parts, "EPSG:4326", polygons.attributes(given))
end)

local TRIANGLE = "local region = w.polygons{ { 0, 0 }, { 4, 0 }, { 0, 3 } }\n"

api.method(Polygons, {
  name = "polygons:rings",
  summary = "The rings: each outline, followed by its holes. The first vertex is not repeated.",
  returns = "a list of matrices, each with a row for each vertex",
  example = TRIANGLE .. "print(region:rings()[1])",
}, polygons.rings)

api.method(Polygons, {
  name = "polygons:attributes",
  summary = "The attributes of the features, which those of a file have, and a difference or an intersection keeps.",
  returns = "a table with a row for each feature, or nil",
  example = TRIANGLE .. "print(region:difference{ { 0, 0 }, { 1, 0 }, { 0, 1 } }:attributes())",
}, polygons.attributes)

api.method(Polygons, {
  name = "polygons:area",
  summary = "The area, in the square of the coordinates' unit. Overlaps count once.",
  options = { { "radius", "positive", "for degrees: the area on a sphere of this radius, in the square of its unit" } },
  returns = "a number",
  example = TRIANGLE .. "print(region:area())",
}, function(self, options)
  local label = "polygons:area"
  local in_degrees = (polygons.crs(self) or not options.radius) and polygons.in_degrees(self, label)
  local shape = (in_degrees and wrapped or options.radius and polygons.shape_on_sphere or polygons.shape)(self, label)
  return options.radius and options.radius ^ 2 * sphere.area(modules.geos.parts(shape)) or (modules.geos.measure(shape))
end)

api.method(Polygons, {
  name = "polygons:buffer",
  summary = "The region grown by a distance, or shrunk by a negative one. A quarter circle has 16 sides.",
  arguments = { { "distance", "number", "in the coordinates' unit" } },
  returns = "polygons",
  example = TRIANGLE .. "print(region:buffer(0.5):area())",
}, function(self, distance)
  shapes.check_reach({ distance }, "polygons:buffer: distance")
  return reshaped(self, "polygons:buffer", function(shape) return modules.geos.buffer(shape, distance, 16) end)
end)

api.method(Polygons, {
  name = "polygons:simplify",
  summary = "The region with fewer vertices. Islands and holes stay.",
  arguments = { { "tolerance", "nonnegative", "how far an outline may move" } },
  returns = "polygons",
  example = TRIANGLE .. "print(region:buffer(1):simplify(0.1))",
}, function(self, tolerance)
  return reshaped(self, "polygons:simplify", function(shape) return shapes.simplify(shape, tolerance) end)
end)

api.method(Polygons, {
  name = "polygons:contains",
  summary = "Which points lie in the region or on its edge.",
  arguments = { { "points", "table|points", "a row for each point" } },
  returns = "a vector of 1 and 0, which table:filter takes",
  example = TRIANGLE .. "print(region:contains{ { 1, 1 }, { 4, 3 } })",
}, function(self, given)
  given = polygons.plane_points(given, "polygons:contains: points")
  if polygons.in_degrees(self, "polygons:contains") then
    local shape, west = wrapped(self, "polygons:contains")
    return sphere.covers(shape, west, given)
  end
  return modules.geos.covers(polygons.shape(self, "polygons:contains"), given)
end)

api.method(Polygons, {
  name = "polygons:neighbours",
  summary = "Which regions touch. A region is a feature of a file, or else an outline.",
  details = "Two regions touch where a corner of one lies on a side of the other, so they need share no vertex.",
  options = {
    { "contiguity", { "queen", "rook" }, "a queen's neighbours touch at one point or more, and a rook's at several",
      default = "queen" },
    { "snap", "nonnegative", "borders this close touch; by default 1e-8 of the map's extent" },
  },
  returns = "a symmetric sparse matrix with a row for each region, and 1 for each pair of neighbours",
  example = "print(w.polygons{ { { 0, 0 }, { 1, 0 }, { 0, 1 } }, { { 1, 0 }, { 1, 1 }, { 0, 1 } } }:neighbours())",
}, function(self, options)
  if #self == 0 then messages.fail("polygons:neighbours: there are no polygons") end
  return neighbours.find(polygons.features(self), options, "polygons:neighbours")
end)

-- This adds to the class, and requires this module in turn.
package.loaded["whittle.mesh.polygons"] = polygons
require "whittle.mesh.polygons.overlay"

return polygons
