-- Smooth functions on a mesh, as the columns of a matrix that a vector of parameters can multiply.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"

local Mesh = class.named "mesh"

local MOST_FUNCTIONS = 2000

---@param count number
---@param owner string
local function check_count(count, owner)
  if count <= MOST_FUNCTIONS then return end
  messages.fail("%s would make %.0f functions, and can make at most %d", owner, count, MOST_FUNCTIONS)
end

api.method(Mesh, {
  name = "mesh:pilots",
  summary = "The matrix that interpolates smoothly between values at a few pilot points.",
  details = "Its rows are kriging weights under a Matérn kernel of smoothness 5/2 in the straight-line distance. "
    .. "Each row adds up to 1, so equal values give a constant field. The points need not lie on the mesh.",
  arguments = { { "points", "table|points", "a row for each pilot point, as for mesh:projector" } },
  options = {
    { "range", "positive", "of the kernel; by default four times the widest gap from a pilot to its nearest" },
  },
  returns = "a matrix with a row for each vertex and a column for each pilot point",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 10 }, n = 50 }
local basis = mesh:pilots{ 0, 5, 10 }
print(mesh:field(basis:column(2)):at{ 2.5, 5, 10 })
print(w.matern{ mesh = mesh, range = w.exp(basis * w.param{ size = 3 }) })]],
}, function(self, points, options)
  local pilots, period = meshes.embed(self, points), meshes.describe(self).period or {}
  if array.size(pilots) == 0 then messages.fail("mesh:pilots needs at least one point") end
  check_count(array.size(pilots), "mesh:pilots")
  return array.as_matrix(core.bases.pilots(meshes.vertices(self), pilots,
    array.from { period[1] or 0, period[2] or 0, period[3] or 0 }, options.range or 0))
end)

local AXES = { "x", "y", "z", "sin_latitude" }
local HIGHEST_DEGREE = 10

---@param mesh Mesh
---@param along any
---@return Array values at the vertices
---@return number period or 0
local function coordinate(mesh, along)
  local info, label = meshes.describe(mesh), "mesh:bsplines: along"
  if type(along) ~= "string" then
    local fields = require "whittle.mesh.field"
    if not meshes.same(fields.mesh(kinds.check("string|field", along, label)), mesh) then
      messages.fail("%s is not a field of this mesh. Move it with mesh:field(other:at(mesh:vertices())).", label)
    end
    local gap = array.first_nonfinite(fields.values(along))
    if gap then messages.fail("%s has no finite value at vertex %d", label, gap) end
    return fields.values(along), 0
  end
  if kinds.check(AXES, along, label) == "sin_latitude" then
    if not info.sphere then messages.fail('%s can be "sin_latitude" only for a mesh on a sphere', label) end
    return array.column(meshes.vertices(mesh), 3) / info.sphere, 0
  end
  local axis = ("xyz"):find(along)
  if axis > info.ambient then messages.fail("%s cannot be %q: this mesh has no such coordinate", label, along) end
  return array.column(meshes.vertices(mesh), axis), info.period and info.period[axis] or 0
end

---@param options table
---@param key string
---@param kind string
---@param axes integer
---@return integer[] values one for each axis
local function for_each_axis(options, key, kind, axes)
  local given, list = options[key], {}
  if type(given) == "table" and #given ~= axes then
    messages.fail("mesh:bsplines: %s has %d values, and along has %d. Give one number, or one each.", key, #given, axes)
  end
  for k = 1, axes do
    list[k] = kinds.check(kind, type(given) == "table" and given[k] or given, "mesh:bsplines: " .. key)
  end
  return list
end

---@param mesh Mesh
---@param options table
---@return Array
local function bsplines(mesh, options)
  local axes = type(options.along) == "table" and options.along or { options.along }
  if #axes == 0 then messages.fail('mesh:bsplines: along is empty. Give a coordinate, such as "x", or a field.') end
  local counts = for_each_axis(options, "count", "count", #axes)
  local degrees, total = for_each_axis(options, "degree", "integer", #axes), 1.0
  for _, count in ipairs(counts) do total = total * count end
  check_count(total, "mesh:bsplines")
  local basis = array.new(meshes.describe(mesh).vertices, 1, 1)
  for k, along in ipairs(axes) do
    local count, degree, values, period = counts[k], degrees[k], coordinate(mesh, along)
    if degree < 0 or degree > HIGHEST_DEGREE then
      messages.fail("mesh:bsplines: degree must be from 0 to %d, not %d", HIGHEST_DEGREE, degree)
    elseif count <= degree then
      messages.fail("mesh:bsplines: degree %d needs a count of %d or more, not %d", degree, degree + 1, count)
    elseif array.min(values) == array.max(values) then
      messages.fail("mesh:bsplines: along is %g at every vertex. Give something that varies.", values[1])
    end
    basis = core.bases.splines(values, count, degree, period, basis)
  end
  return array.as_matrix(basis)
end

api.method(Mesh, {
  name = "mesh:bsplines",
  summary = "B-splines of a coordinate or a field, or their tensor product.",
  details = "The knots are even, from the least value at the vertices to the greatest. Along a cyclic axis the "
    .. "splines wrap around. Each row adds up to 1. In a tensor product the first coordinate's index runs fastest.",
  options = {
    { "along", "string|field|list", '"x", "y", "z", "sin_latitude" or a field, or a list of them', required = true },
    { "count", "count|list", "the number of splines: one for all coordinates, or one each", default = 5 },
    { "degree", "integer|list", "of the polynomial pieces, from 0 to 10: one, or one each", default = 2 },
  },
  returns = "a matrix with a row for each vertex and a column for each spline",
  example = [[
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 20, ny = 20 }
local basis = mesh:bsplines{ along = { "x", "y" }, count = 3 }
print(w.matern{ mesh = mesh, sigma = w.exp(basis * w.param{ size = 9 }) })]],
}, bsplines)

api.method(Mesh, {
  name = "mesh:harmonics",
  summary = "The real spherical harmonics up to an order, on a mesh of a sphere.",
  details = "They are orthonormal on the unit sphere, whatever the radius. Column l^2 + l + m + 1 has degree l and "
    .. "goes as cos(m longitude) for m >= 0, and as sin(-m longitude) for m < 0, with no Condon-Shortley sign.",
  arguments = { { "order", "integer", "the highest degree, from 0" } },
  returns = "a matrix with a row for each vertex and (order + 1)^2 columns",
  example = "print(w.mesh.sphere{ subdivisions = 2 }:harmonics(1))",
}, function(self, order)
  if not meshes.describe(self).sphere then
    messages.fail("mesh:harmonics needs a mesh on a sphere. On any other, use mesh:eigenpairs.")
  end
  if order < 0 then messages.fail("mesh:harmonics: order must be 0 or more, not %d", order) end
  check_count((order + 1.0) ^ 2, "mesh:harmonics")
  return array.as_matrix(core.bases.harmonics(meshes.vertices(self), order))
end)

api.method(Mesh, {
  name = "mesh:eigenpairs",
  summary = "The smoothest eigenvectors of the Laplacian, and their eigenvalues.",
  details = "They solve G v = lambda C v for the stiffness G and the lumped mass C, with V' C V = I. Eigenvalues "
    .. "ascend from 0, and a repeated one comes as often as it is repeated.",
  arguments = { { "count", "count", "how many" } },
  returns = "a matrix with a row for each vertex and a column for each eigenvector, then the eigenvalues",
  example = "local vectors, values = w.mesh.sphere{ subdivisions = 2 }:eigenpairs(9)\nprint(vectors:size(), values)",
}, function(self, count)
  local info = meshes.describe(self)
  if count > info.vertices then
    messages.fail("mesh:eigenpairs: a mesh of %d vertices has only that many, not %d", info.vertices, count)
  end
  check_count(count, "mesh:eigenpairs")
  local vectors, values = require("whittle.base.modules").arpack.smallest(meshes.stiffness(self), meshes.mass(self),
    meshes.vertices(self), 10 / info.diameter ^ 2, count)
  return array.as_matrix(vectors), values
end)
