-- The window of a point pattern: which places it holds, and the integral of each basis function within it.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local polygons = require "whittle.mesh.polygons"
local regions = require "whittle.mesh.regions"
local sphere = require "whittle.mesh.polygons.sphere"

local windows = {}

local LABEL = "w.model: boundary"

---@class Window
---@field weights Array one for each vertex
---@field region? Regions its polygons as one, or its intervals; nil for the whole mesh
---@field holds fun(places: Array): Array on a sphere, the places are longitudes and latitudes

---@param mesh Mesh
---@param given any
---@return Window
local function within_polygons(mesh, given)
  local shape, radius = kinds.check("polygons", given, LABEL), meshes.describe(mesh).sphere
  local outline, west = (radius and polygons.shape_on_sphere or polygons.shape)(shape, LABEL)
  -- Parts that overlap count once.
  if radius or #shape > 1 then shape = polygons.new((radius and sphere or modules.geos).parts(outline)) end
  local region = regions.of({ shape }, LABEL)
  local averages = regions.averages(region, mesh, array.new(1, 1, 1))
  return {
    region = region,
    weights = averages:t() * array.new(1, 1, regions.area(polygons.parts(shape), radius)),
    holds = function(places)
      if radius then return sphere.covers(outline, west, places) end
      return modules.geos.covers(outline, places)
    end,
  }
end

---@param mesh Mesh
---@param given any
---@return Window
local function within_intervals(mesh, given)
  if class.name(given) == "array" then given = given:totable() end
  local list, lengths = {}, {}
  for i, item in ipairs(type(given) == "table" and type(given[1]) == "table" and given or { given }) do
    list[i] = kinds.check("interval", item, LABEL .. ", on a line,")
  end
  table.sort(list, function(a, b) return a[1] < b[1] end)
  for i, ends in ipairs(list) do
    if i > 1 and ends[1] < list[i - 1][2] then messages.fail("%s has intervals that overlap. Join them.", LABEL) end
    lengths[i] = ends[2] - ends[1]
  end
  local region = regions.of(list, LABEL)
  return {
    region = region,
    weights = regions.averages(region, mesh, array.range(1, #list)):t() * array.from(lengths),
    holds = function(places)
      local x, inside = array.column(places, 1), 0
      for _, ends in ipairs(list) do
        inside = inside + array.combine(">=", x, ends[1]) * array.combine("<=", x, ends[2])
      end
      return array.combine(">", inside, 0)
    end,
  }
end

---@param mesh Mesh
---@param boundary any polygons or a ring, or intervals on a line; nil for the whole mesh
---@return Window
function windows.new(mesh, boundary)
  local info = meshes.describe(mesh)
  if boundary == nil then
    return { weights = meshes.mass(mesh), holds = function(places) return array.new(#places, 1, 1) end }
  end
  if info.ambient == 1 then return within_intervals(mesh, boundary) end
  if info.dimension ~= 2 or info.ambient ~= 2 and not info.sphere then
    messages.fail("%s needs a mesh of a line, a plane or a sphere. Leave it out to use the whole mesh.", LABEL)
  end
  return within_polygons(mesh, boundary)
end

return windows
