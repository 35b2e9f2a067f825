-- mesh:averages. Polygons load only when it is called.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
require "whittle.mesh"

api.method(class.named("mesh"), {
  name = "mesh:averages",
  summary = "The matrix that turns values at the vertices into their averages over regions.",
  details = "Each feature of a file's polygons is a region, and so is each outline of other polygons, or each item of "
    .. "a list. On a line, give { from, to } for each. Averages are exact on a line and a plane. On a sphere, a "
    .. "cylinder or a torus they are weighted by area, and sides are straight in the two chart coordinates. "
    .. "On a sphere each side goes the short way round, unless it is a full circle. "
    .. "In a volume, give blocks as { centres = points, size = { dx, dy, dz } }, with an angle if they are turned "
    .. "about the vertical; their averages are exact. A region that reaches off the mesh is an error.",
  arguments = { { "regions", "any", "polygons, or a list of polygons, rings or intervals; or blocks" } },
  returns = "a sparse matrix with a row for each region and a column for each vertex",
  example = "local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }\n"
    .. "print(mesh:averages(w.polygons{ { 0, 0 }, { 1, 0 }, { 0, 1 } }) * mesh:vertices())",
}, function(self, given)
  local regions = require "whittle.mesh.regions"
  local all = regions.of(given, "mesh:averages: regions")
  return regions.averages(all, self, array.range(1, all.count))
end)
