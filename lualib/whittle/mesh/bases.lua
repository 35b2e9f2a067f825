-- Smooth functions on a mesh, as the columns of a matrix that a vector of parameters can multiply.
local api = require "whittle.api"
local array = require "whittle.array"
local class = require "whittle.class"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"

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
