-- Where coasts and faults cross the edges of a mesh of the plane or the sphere.
local array = require "whittle.data.array"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local rings = require "whittle.mesh.polygons.rings"
local sphere = require "whittle.mesh.polygons.sphere"

local crossings = {}

-- In degrees. Great circles this short stand for a side that is straight in longitude and latitude.
local SHORTEST_ARC, LONGEST_ARC = 0.01, 1
-- Of an edge: the crossings at a map's cut cancel to within this.
local ROUNDING = 1e-9

---@param paths Array[] on a sphere, longitudes and latitudes, whose sides are straight as they are written
---@param mesh Mesh
---@return Array sides as in host/mesh/crossings.h
local function sides_of(paths, mesh)
  local radius, sides = meshes.describe(mesh).sphere, {}
  local arc = radius and math.deg(array.quantile(meshes.spacing(mesh), 0.5) / radius) / 2 or 0
  for i, path in ipairs(paths) do
    if radius then
      local spans = array.map("abs", array.differences(array.column(path, 1)))
        + array.map("abs", array.differences(array.column(path, 2)))
      local step = math.min(math.max(arc, SHORTEST_ARC), LONGEST_ARC)
      path = core.sphere.directions(rings.subdivide(path, array.map("floor", spans / step) + 1))
    end
    sides[i] = array.beside { array.take(path, array.range(1, #path - 1)), array.take(path, array.range(2, #path)) }
  end
  return array.stack(sides)
end

---@param path Array longitudes and latitudes
---@return Array path whose sides go the short way round, unless they are a full circle
local function short_way(path)
  local list, turns = path:totable(), 0
  for i, width in ipairs(array.differences(array.column(path, 1)):totable()) do
    local is_circle = #list == 2 and math.abs(width) == 360
    if math.abs(width) > 180 and not is_circle then turns = turns - math.floor(width / 360 + 0.5) end
    list[i + 1][1] = list[i + 1][1] + 360 * turns
  end
  return array.from(list)
end

---@class Edges of the cells, edge by edge: first those opposite each cell's first corner. A segment has one.
---@field from Array a vertex for each
---@field to Array
---@field vectors Array from the one to the other

---@type fun(mesh: Mesh): Edges
crossings.edges = meshes.cached(function(mesh)
  local info, corners, from, to = meshes.describe(mesh), array.as_matrix(core.mesh.cells(mesh)), {}, {}
  for k = 1, info.dimension == 1 and 1 or 3 do
    from[k] = array.column(corners, k % (info.dimension + 1) + 1)
    to[k] = array.column(corners, (k + 1) % (info.dimension + 1) + 1)
  end
  local edges, vertices, columns = { from = array.stack(from), to = array.stack(to) }, meshes.vertices(mesh), {}
  for k = 1, info.ambient do
    local along, period = array.column(vertices, k), info.period and info.period[k] or 0
    columns[k] = array.take(along, edges.to) - array.take(along, edges.from)
    if period > 0 then columns[k] = columns[k] - period * array.map("floor", columns[k] / period + 0.5) end
  end
  edges.vectors = array.beside(columns)
  return edges
end)

---@param by_cell Array a row for each cell, and a column for each of its edges
---@return Array by_edge
local function by_edge(by_cell)
  local rows, columns = array.size(by_cell)
  return array.reshape(by_cell, rows * columns, 1)
end

---A mesh of the plane may spell its longitudes in another way than a file does.
---@param path Array
---@param crs string?
---@param mesh Mesh of the plane
---@return number[] shifts of whole turns, other than none, that bring onto the mesh a path that sticks out of it
local function shifts_onto(path, crs, mesh)
  local info, bounds, shifts = meshes.describe(mesh), points.bounds(path), {}
  if bounds.low[1] >= info.low[1] and bounds.high[1] <= info.high[1]
    or not polygons.is_geographic(crs, array.from { { info.low[1], 0 }, { info.high[1], 0 } }) then
    return shifts
  end
  for shift = -720, 720, 360 do
    if shift ~= 0 and bounds.low[1] + shift < info.high[1] and bounds.high[1] + shift > info.low[1] then
      shifts[#shifts + 1] = shift
    end
  end
  return shifts
end

---@param path Array
---@param shift number
---@return Array
local function moved_east(path, shift)
  return array.as_matrix(array.beside { array.column(path, 1) + shift, array.column(path, 2) })
end

---@param paths Array[] of two coordinates; one or more
---@param mesh Mesh
---@param label string
---@param crs string?
---@return Array cut 1 for each edge that a path crosses
function crossings.cut(paths, mesh, label, crs)
  local straight = {}
  for i, path in ipairs(paths) do
    if meshes.describe(mesh).sphere then
      degrees.check(path, label, function(row) return ("point %d of line %d"):format(row, i) end)
      path = short_way(path)
    elseif crs then
      for _, shift in ipairs(shifts_onto(path, crs, mesh)) do straight[#straight + 1] = moved_east(path, shift) end
    end
    straight[#straight + 1] = path
  end
  return array.combine(">", by_edge((core.crossings.edges(mesh, sides_of(straight, mesh)))), 0)
end

---@class Coast polygons, as a mesh meets them
---@field covers fun(places: Array): Array in the mesh's own coordinates
---@field parts Part[] with closed rings

---@param region Polygons
---@param mesh Mesh of the plane
---@param label string
---@return Geometry shape of the region, and of its parts at the mesh's own longitudes
local function shape_on_plane(region, mesh, label)
  local shape, crs, geos = polygons.shape(region, label), polygons.crs(region), modules.geos
  local members = { shape }
  for _, part in ipairs(crs and geos.parts(shape) or {}) do
    for _, shift in ipairs(shifts_onto(part[1], crs, mesh)) do
      local copy = {}
      for k, ring in ipairs(part) do copy[k] = moved_east(ring, shift) end
      -- Rounding may make a moved ring touch itself.
      members[#members + 1] = geos.repair(geos.polygon(copy))
    end
  end
  return #members == 1 and shape or geos.dissolve(geos.collect(members))
end

---@param region Polygons
---@param mesh Mesh
---@param label string
---@return Coast
function crossings.coast(region, mesh, label)
  if not meshes.describe(mesh).sphere then
    local shape = shape_on_plane(region, mesh, label)
    return { parts = modules.geos.parts(shape),
      covers = function(places) return modules.geos.covers(shape, places) end }
  end
  local shape, west = polygons.shape_on_sphere(region, label)
  return { parts = modules.geos.parts(shape),
    covers = function(places) return sphere.covers(shape, west, core.sphere.degrees(places)) end }
end

---@param given any polygons
---@param mesh Mesh
---@param label string
---@return Array mask
function crossings.vertices_within(given, mesh, label)
  local region, info = kinds.check("polygons|function", given, label), meshes.describe(mesh)
  if info.ambient ~= 2 and not info.sphere then
    messages.fail("%s can be polygons only on a plane or a sphere. Give a function of place.", label)
  end
  return crossings.coast(region, mesh, label).covers(meshes.vertices(mesh))
end

---@param coast Coast
---@param mesh Mesh
---@return Array sides with the land on their left
local function shores(coast, mesh)
  local paths = {}
  for _, part in ipairs(coast.parts) do
    for k, ring in ipairs(part) do
      local is_backwards = (rings.signed_area(ring) > 0) ~= (k == 1)
      paths[#paths + 1] = is_backwards and array.take(ring, #ring + 1 - array.range(1, #ring)) or ring
    end
  end
  return sides_of(paths, mesh)
end

---The cells where land is too narrow for their centres to show it, so that water would touch water across it.
---@param coast Coast
---@param mesh Mesh
---@param land Array 1 for each cell whose centre is on land
---@return Array? narrow 2 for each such cell, and 1 for those along the coast from it; nil if there is none
---@return Array? shares of each edge that lie on land
function crossings.narrows(coast, mesh, land)
  if #coast.parts == 0 then return nil end
  local sides = shores(coast, mesh)
  local narrow = meshes.describe(mesh).dimension == 2 and core.crossings.narrow(mesh, sides, land)
    or 2 * array.combine(">", core.crossings.edges(mesh, sides), 1)
  if array.max(narrow) == 0 then return nil end
  local _, net, gain = core.crossings.edges(mesh, sides)
  net, gain = by_edge(net), by_edge(gain)
  -- An edge starts on land if it leaves more often than it enters, or as often but sooner.
  local is_even = array.combine("==", net, 0)
  local starts = array.combine("<", net, 0) + is_even * array.combine("<", gain, -ROUNDING)
  local uncrossed = array.which(is_even * array.combine("<=", array.map("abs", gain), ROUNDING))
  local edges = crossings.edges(mesh)
  local middles = array.take(array.take(meshes.vertices(mesh), edges.from) + edges.vectors / 2, uncrossed)
  starts = array.scatter(starts, uncrossed, coast.covers(middles))
  return narrow, array.combine("min", array.combine("max", starts + gain, 0), 1)
end

return crossings
