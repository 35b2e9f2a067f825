-- Meshes: their methods, and what processes and models need to know of them.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local outside = require "whittle.mesh.outside"
local points = require "whittle.data.points"
local sparse = require "whittle.data.sparse"

local meshes = {}

---@alias Mesh userdata

---@class Chart
---@field name "sphere"|"cylinder"|"torus"
---@field radius number
---@field tube_radius? number

---@class MeshInfo: Bounds
---@field vertices integer
---@field cells integer
---@field dimension integer of a cell
---@field ambient integer coordinates of a vertex
---@field diameter number the diagonal of the bounding box, and at most a sphere's diameter
---@field measure number length, area or volume
---@field sphere? number the radius
---@field chart? Chart
---@field period? number[] positive along each axis that wraps
---@field snap? number of a network: how far off it a point may lie
---@field closed boolean it has no boundary

---Keeps a function's result with its mesh. Such results never go to users, who could close them.
---@generic T
---@param compute fun(mesh: Mesh): T
---@return fun(mesh: Mesh): T
local function cached(compute)
  return function(mesh)
    local state = class.state(mesh)
    if state[compute] == nil then state[compute] = compute(mesh) end
    return state[compute]
  end
end

meshes.cached = cached

---Everything of meshes.info but `closed`, which takes a pass over the cells.
---@type fun(mesh: Mesh): MeshInfo
meshes.describe = core.mesh.describe

---@param mesh Mesh
---@return MeshInfo
function meshes.info(mesh)
  local info = meshes.describe(mesh)
  info.closed = core.mesh.is_closed(mesh)
  return info
end

---The surface that the mesh stands for, if two coordinates name a place on it.
---@param mesh Mesh
---@return Chart?
function meshes.chart(mesh)
  return meshes.describe(mesh).chart
end

---Cells x 3: the unit tangent along the first chart coordinate, or else along x.
---@type fun(mesh: Mesh): Array
meshes.chart_directions = cached(core.mesh.chart_directions)

---With a radius, the mesh stands for that sphere about the origin.
---@type fun(vertices: Array, cells: Array, radius: number?): Mesh
meshes.new = core.mesh.new

---@param mesh Mesh
---@return Array coordinates a row for each vertex
function meshes.vertices(mesh)
  return array.as_matrix(core.mesh.vertices(mesh))
end

---Whether two meshes are one. A file cannot keep identity, so a loaded mesh stands for any that it equals.
---@param a Mesh?
---@param b Mesh?
---@return boolean
function meshes.same(a, b)
  if a == b or not (a and b) then return a == b end
  return (class.state(a).loaded or class.state(b).loaded or false) and core.mesh.equal(a, b)
end

---How w.mesh.volume laid the cells, if it turned them.
---@param mesh Mesh
---@return { angles: number[], aspect: number }?
function meshes.lattice(mesh)
  return class.state(mesh).lattice
end

---The lumped mass of each vertex.
---@type fun(mesh: Mesh): Array
meshes.mass = cached(core.fem.lumped_mass)

---@type fun(mesh: Mesh): userdata
meshes.stiffness = cached(core.fem.stiffness)

---@type fun(mesh: Mesh): Sparse
meshes.consistent_mass = cached(core.fem.consistent_mass)

---A copy for the nodes of a graph to borrow.
---@type fun(mesh: Mesh): Mesh
meshes.private = cached(core.graph.private_mesh)

---The mean length of the edges at each vertex.
---@type fun(mesh: Mesh): Array
meshes.spacing = cached(core.mesh.spacing)

---How many segments meet at each vertex of a mesh of them.
---@param mesh Mesh
---@return Array
function meshes.degrees(mesh)
  return core.cells.means(mesh):t() * array.new(meshes.describe(mesh).cells, 1, 2)
end

---Each vertex's distance to the boundary, at most 2% too long; nil if there is no boundary.
---@type fun(mesh: Mesh): Array?
meshes.boundary_distance = cached(function(mesh)
  return not core.mesh.is_closed(mesh) and core.mesh.boundary_distance(mesh) or nil
end)

---@param mesh Mesh
---@param given any points, or a table of them
---@return Array points in the mesh's own coordinates
function meshes.embed(mesh, given)
  return array.as_matrix(core.mesh.embed(mesh, (points.within(given, meshes.describe(mesh), "points"))))
end

---@param mesh Mesh
---@param given any points, or a table of them
---@param noun string? what errors call them, in the plural
---@param where (fun(row: integer): string)? where a row came from
---@return userdata projector sparse, points x vertices
function meshes.projector(mesh, given, noun, where)
  noun = noun or "points"
  local info = meshes.describe(mesh)
  local rows, where_in_table = points.within(given, info, noun, where ~= nil)
  local projector, count, first = core.fem.projector(mesh, rows)
  if projector then return projector end
  where = where or where_in_table
  local strays = { count = count, first = first, place = where and where(first) or "row " .. first }
  if info.snap then
    local stray = array.as_matrix(array.take(rows, { first }))
    strays.gap = math.sqrt(array.sum((stray - array.as_matrix(core.fem.closest_points(mesh, stray))) ^ 2))
  end
  outside.fail(info, rows, strays, noun)
end

meshes.cell_names = { { "segment", "segments" }, { "triangle", "triangles" }, { "tetrahedron", "tetrahedra" } }
meshes.measure_names = { "length", "area", "volume" }

---@param merged { count: integer, cutoff: number }? the points that a builder gave no vertex of their own
---@return string
local function show_merged(merged)
  if not merged or merged.count == 0 then return "" end
  return ("\n  %d point%s merged with others (cutoff %.3g)"):format(merged.count, merged.count == 1 and "" or "s",
    merged.cutoff)
end

---@param mesh Mesh
---@param snap number?
---@return string
local function show_network(mesh, snap)
  if not snap then return "" end
  local degrees = meshes.degrees(mesh)
  return ("\n  a network of %s, with %s and %s; points snap within %.3g"):format(
    messages.counted(core.mesh.quality(mesh).components, "piece"),
    messages.counted(#array.which(array.combine(">", degrees, 2)), "junction"),
    messages.counted(#array.which(array.combine("==", degrees, 1)), "end"), snap)
end

---@param mesh Mesh
---@return string
local function show(mesh)
  local info = meshes.describe(mesh)
  local setting = info.chart and (" on a %s of radius %.7g"):format(info.chart.name, info.chart.radius)
    or info.period and ", cyclic"
    or info.ambient > info.dimension and (info.ambient == 2 and " in the plane" or " in space")
  return ("mesh of %d vertices and %d %s%s\n  %s; %s %.7g"):format(info.vertices, info.cells,
    meshes.cell_names[info.dimension][math.min(info.cells, 2)], setting or "", points.show_bounds(info),
    meshes.measure_names[info.dimension], info.measure) .. show_merged(class.state(mesh).merged)
    .. show_network(mesh, info.snap)
    .. (class.state(mesh).mended and "\n  on reading: " .. class.state(mesh).mended or "")
    .. (class.state(mesh).note and "\n  " .. class.state(mesh).note or "")
end

---@param coefficient number|Array
---@return Array
local function as_array(coefficient)
  return type(coefficient) == "number" and array.new(1, 1, coefficient) or coefficient
end

local Mesh = class.define { name = "mesh", show = show }

local SQUARE = "local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }\n"

api.method(Mesh, {
  name = "mesh:vertices",
  summary = "The coordinates of the vertices.",
  returns = "a matrix with a row for each vertex",
  example = SQUARE .. "print(mesh:vertices())",
}, meshes.vertices)

api.method(Mesh, {
  name = "mesh:cells",
  summary = "The vertices of each cell, numbered from 1.",
  returns = "a matrix with a row for each cell",
  example = SQUARE .. "print(mesh:cells())",
}, core.mesh.cells)

api.method(Mesh, {
  name = "mesh:refine",
  summary = "A mesh with every edge halved: each cell becomes 2, 4 or 8.",
  details = "The old vertices come first, in their order. On a sphere, a cylinder or a torus the new ones lie on "
    .. "that surface. A cyclic mesh stays cyclic.",
  returns = "a mesh",
  example = SQUARE .. "print(mesh:refine())",
}, core.mesh.subdivide)

api.method(Mesh, {
  name = "mesh:mass",
  summary = "The mass matrix: the integrals of ψi ψj, for the piecewise linear basis ψ.",
  options = { { "lumped", "boolean", "put each row's sum on the diagonal", default = true } },
  returns = "a sparse matrix",
  example = SQUARE .. "print(mesh:mass():diagonal())",
}, function(self, options)
  return options.lumped and sparse.diagonal(meshes.mass(self)) or core.fem.consistent_mass(self)
end)

api.method(Mesh, {
  name = "mesh:stiffness",
  summary = "The stiffness matrix: the integrals of ∇ψi · H ∇ψj.",
  options = {
    { "diffusion", "positive|finite_array",
      "H: a number, or a symmetric positive definite matrix with a row for each coordinate", default = 1 },
  },
  returns = "a sparse matrix",
  example = SQUARE .. "print(mesh:stiffness{ diffusion = { { 2, 0.5 }, { 0.5, 1 } } })",
}, function(self, options) return core.fem.stiffness(self, as_array(options.diffusion)) end)

api.method(Mesh, {
  name = "mesh:advection",
  summary = "The advection matrix: entry (i, j) is the integral of ψi v · ∇ψj.",
  details = "The velocity is constant on each cell: given at the vertices, it is the mean of the cell's corners. "
    .. "Where cells and vertices are as many, rows belong to cells. On a surface, only its tangent part acts.",
  options = {
    { "velocity", "number|finite_array", "v: one vector, or a row for each cell or each vertex", required = true },
  },
  returns = "a sparse matrix",
  example = SQUARE .. "print(mesh:advection{ velocity = { 1, 0.5 } })",
}, function(self, options) return core.fem.advection(self, as_array(options.velocity)) end)

api.method(Mesh, {
  name = "mesh:projector",
  summary = "The matrix that interpolates values at the vertices to points.",
  details = "A table gives its columns x, y and z, or lon and lat, or else all of its one to three columns. "
    .. "A flat list is one point, or several on a line. A point off the mesh is an error, but one within a cell's "
    .. "longest edge or 2% of the diameter of a curve or surface moves to its closest point. "
    .. "On a network that distance is its snap.",
  arguments = { { "points", "table|points", "a row for each point" } },
  returns = "a sparse matrix with a row for each point and a column for each vertex",
  example = SQUARE .. "print(mesh:projector{ { 0.25, 0.1 }, { 1, 1 } }:dense())",
}, meshes.projector)

api.method(Mesh, {
  name = "mesh:field",
  summary = "A field with a value at each vertex, linear on each cell.",
  arguments = {
    { "values", "any", "a function of x, y and z, one number, or one for each vertex; with times, a list of such "
      .. "or of fields, one for each time" },
  },
  options = { { "times", "any", "a list of ascending numbers or dates, which make it a field in time" } },
  returns = "a field",
  example = SQUARE .. "print(mesh:field(function(x, y) return x * y end))\n"
    .. "print(mesh:field({ 0, function(x) return x end }, { times = { 1, 2 } }))",
}, function(self, values, options)
  -- Loaded here because fields need meshes.
  if options.times ~= nil then return require("whittle.mesh.slices").joined(self, values, options.times) end
  if type(values) == "table" and class.name(values[1]) == "field" then
    messages.fail("mesh:field: a list of fields needs their times. Write mesh:field(list, { times = { ... } }).")
  end
  values = kinds.check("function|number|finite_array", values, "mesh:field: values")
  return require("whittle.mesh.field").from(self, values, "mesh:field")
end)

-- These add to this module, and require it in turn.
package.loaded["whittle.mesh"] = meshes
require "whittle.mesh.quality"
require "whittle.mesh.bases"
require "whittle.mesh.averages"

return meshes
