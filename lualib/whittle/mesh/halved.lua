-- A mesh with its edges halved, and the matrices that take values there.
local array = require "whittle.data.array"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local sparse = require "whittle.data.sparse"

local halved = {}

---@class Halved
---@field coarse Mesh
---@field info MeshInfo of the coarse mesh
---@field mesh Mesh the finer one
---@field vertices Sparse interpolates linearly from the coarse vertices
---@field cells Sparse gives each cell the value of the one that it was cut from

---The old vertices come first, and a new one shares cells with the two ends of its edge alone, as many with each. That
---needs no coordinates, and so holds on curved and cyclic meshes.
---@param mesh Mesh the finer one
---@param count integer of old vertices
---@return Sparse
local function interpolation(mesh, count)
  local corners = core.cells.means(mesh)
  local shared = corners:t() * (corners * sparse.selector(array.range(1, count), meshes.describe(mesh).vertices):t())
  return sparse.diagonal(1 / (shared * array.new(count, 1, 1))) * shared
end

---@param coarse Mesh
---@return Halved
function halved.new(coarse)
  local info, mesh = meshes.describe(coarse), core.mesh.subdivide(coarse)
  local children = 1 << info.dimension
  local parents = array.map("floor", array.range(0, children * info.cells - 1) / children) + 1
  return { coarse = coarse, info = info, mesh = mesh, vertices = interpolation(mesh, info.vertices),
    cells = sparse.selector(parents, info.cells) }
end

return halved
