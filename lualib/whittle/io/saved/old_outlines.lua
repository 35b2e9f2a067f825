-- Options that mean today what polygons meant up to version 2 of the format, so that old fits stay as they were.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local layouts = require "whittle.process.geometry.barrier_layout"
local meshes = require "whittle.mesh"
local modules = require "whittle.base.modules"
local polygons = require "whittle.mesh.polygons"
local rings = require "whittle.mesh.polygons.rings"

local old_outlines = {}

---A cell was land if its centre was, with every side as it is written.
---@param given any
---@param mesh Mesh
---@return any barrier as it was given if that still means the same, or else 1 or 0 for each cell
function old_outlines.barrier(given, mesh)
  local layout = layouts.read(given, mesh, "barrier")
  if type(given) == "function" or layouts.is_by_cell(given) then return given end
  local shape, centres = polygons.shape(kinds.check("polygons", given, "barrier"), "barrier"), core.cells.centres(mesh)
  local turn, land = meshes.describe(mesh).sphere and 360 or 0, array.new(#centres, 1, 0)
  if turn > 0 then centres = core.sphere.degrees(centres) end
  for shift = -turn, turn, 360 do
    local places = array.beside { array.column(centres, 1) + shift, array.column(centres, 2) }
    land = array.combine("max", land, modules.geos.covers(shape, places))
  end
  local is_same = not layout.edges and array.max(array.map("abs", land - layout.land)) == 0
  return is_same and given or land
end

---@param ring Array
---@return Array ring with a corner along each side that could be read the other way round
local function the_long_way(ring)
  local closed = array.stack { ring, array.take(ring, { 1 }) }
  local widths = array.map("abs", array.differences(array.column(closed, 1)))
  return rings.open(rings.subdivide(closed, 1 + 2 * array.combine(">", widths, 180)))
end

---@param given any polygons, a ring, or a list of either
---@return any
local function with_corners(given)
  if polygons.is_path(given) then return the_long_way((polygons.plane_points(given, "a ring"))) end
  local is_polygons, list = class.name(given) == "polygons", {}
  if not is_polygons and type(given) ~= "table" then return given end
  for i, item in ipairs(is_polygons and polygons.parts(given) or given) do
    list[i] = with_corners(item)
    if is_polygons then list[i].feature = item.feature end
  end
  return is_polygons and polygons.new(list, polygons.crs(given), polygons.attributes(given)) or list
end

---On a sphere, the sides of regions and windows ran as they are written.
---@param options table of a model or of its responses, which are changed
function old_outlines.keep_long_sides(options)
  for key, value in pairs(options) do
    if type(value) == "table" and (value.formula or key == "responses") then
      old_outlines.keep_long_sides(value)
    elseif key == "regions" or key == "boundary" then
      options[key] = with_corners(value)
    end
  end
end

return old_outlines
