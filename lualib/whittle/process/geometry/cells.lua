-- A mesh cell by cell: its frames, and element matrices whose coefficients are terms.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"

local cells = {}

---@class Cells
---@field mesh Mesh
---@field info MeshInfo
---@field measures Array
---@field means Sparse from the vertices to the cells
---@field frame Array[] an orthonormal basis of each cell: a matrix of cells x coordinates for each direction
---@field aligned boolean the frames are the axes
---@field derivatives Sparse[] from the vertices to the cells, along each direction
local Cells = {}
Cells.__index = Cells

---@param a Array
---@param b Array
---@return Array products of the rows
local function dot(a, b)
  return array.row_sums(a * b)
end

---@param a Array
---@param b Array
---@return Array products of the rows
local function cross(a, b)
  local columns = {}
  for k = 1, 3 do
    local i, j = k % 3 + 1, (k + 1) % 3 + 1
    columns[k] = array.column(a, i) * array.column(b, j) - array.column(a, j) * array.column(b, i)
  end
  return array.beside(columns)
end

---@param info MeshInfo
---@param axis integer
---@return Array
local function axis_vectors(info, axis)
  local columns = {}
  for k = 1, info.ambient do columns[k] = array.new(info.cells, 1, k == axis and 1 or 0) end
  return array.beside(columns)
end

---@param mesh Mesh
---@param info MeshInfo
---@param first Array? a vector for each cell, along which the frame starts
---@return Array[]
local function frame_of(mesh, info, first)
  if info.dimension == info.ambient and not first then
    local frame = {}
    for k = 1, info.dimension do frame[k] = axis_vectors(info, k) end
    return frame
  end
  local orientations = core.cells.orientations(mesh)
  ---@param vectors Array of three columns
  ---@return Array
  local function trimmed(vectors)
    return info.ambient == 3 and vectors or array.beside { array.column(vectors, 1), array.column(vectors, 2) }
  end
  if info.dimension == 1 then return { trimmed(orientations) } end
  if info.ambient == 2 then
    first, orientations = array.beside { first, array.new(info.cells, 1, 0) }, orientations * orientations
  end
  first = first or meshes.chart_directions(mesh)
  local tangent = first - dot(first, orientations) * orientations
  local lengths = array.map("sqrt", dot(tangent, tangent))
  local lost = array.which(array.combine("<=", lengths, 1e-9 * array.map("sqrt", dot(first, first))))[1]
  if lost then messages.fail("the direction is zero, or normal to the surface, on cell %d", math.tointeger(lost)) end
  return { trimmed(tangent / lengths), trimmed(cross(orientations, tangent / lengths)) }
end

---@param mesh Mesh
---@param direction Array? on triangles, where the frames start: a row for each vertex or cell, or one for all
---@return Cells
function cells.new(mesh, direction)
  local info = meshes.describe(mesh)
  local self = { mesh = mesh, info = info, measures = core.cells.measures(mesh), means = core.cells.means(mesh),
    derivatives = {} }
  if direction then
    direction = #direction == info.vertices and self.means * direction
      or #direction == 1 and array.take(direction, array.new(info.cells, 1, 1)) or direction
  end
  self.aligned = info.dimension == info.ambient and not direction
  self.frame = frame_of(mesh, info, direction)
  local along_axes = {}
  for k = 1, info.ambient do along_axes[k] = core.cells.derivatives(mesh, k) end
  for a, vectors in ipairs(self.frame) do
    self.derivatives[a] = self.aligned and along_axes[a]
      or tensors.sum(info.ambient, function(k) return sparse.diagonal(array.column(vectors, k)) * along_axes[k] end)
  end
  return setmetatable(self, Cells)
end

---@param term Term one value, or one for each vertex or cell
---@return Term term one value, or one for each cell
function Cells:on_cells(term)
  return expression.shape(term) == self.info.vertices and self.means * term or term
end

---@param tensor Tensor symmetric
---@return Tensor
function Cells:tensor_on_cells(tensor)
  return tensors.symmetric(#tensor, function(a, b) return self:on_cells(tensor[a][b]) end)
end

---The diffusion and the density of a metric's Laplacian.
---@param metric Tensor on the cells
---@return table
function Cells:metric_medium(metric)
  local density, adjugate = expression.map("sqrt", tensors.determinant(metric)), tensors.adjugate(metric)
  return { cells = self, density = density,
    diffusion = tensors.symmetric(#metric, function(a, b) return adjugate[a][b] / density end) }
end

---@param tensor Tensor symmetric, in the frames
---@return Tensor tensor in the mesh's coordinates, on each cell
function Cells:in_coordinates(tensor)
  return tensors.symmetric(self.info.ambient, function(i, j)
    return tensors.sum(#tensor, function(a)
      return array.column(self.frame[a], i)
        * tensors.sum(#tensor, function(b) return tensor[a][b] * array.column(self.frame[b], j) end)
    end)
  end)
end

---The integral of each basis function times a density.
---@param density Term one value, or one for each cell
---@return Term
function Cells:mass(density)
  return expression.is_number(density) and density * meshes.mass(self.mesh) or self.means:t() * (self.measures
    * density)
end

---@param term Term one value, or one for each cell
---@return Term term one value, or one for each vertex
function Cells:on_vertices(term)
  return expression.is_number(term) and term or self:mass(term) / meshes.mass(self.mesh)
end

---The matrix of the sums over cells of (T_a x)' H_ab (D_b y).
---@param tests Sparse[] T: from the vertices to the cells, one for each direction
---@param diffusion Tensor H in the frames: each entry one value, or one for each cell
---@return Term
function Cells:form(tests, diffusion)
  local count, order, uniform = self.info.cells, #diffusion, true
  tensors.new(order, function(a, b)
    uniform = uniform and expression.is_number(diffusion[a][b])
    return 0
  end)
  local blocks, left, right = {}, {}, {}
  for a = 1, order do
    for b = 1, order do
      blocks[#blocks + 1] = uniform and { diffusion[a][b] * (tests[a]:t() * self.derivatives[b]) }
        or { diffusion[a][b] * array.new(count, 1, 1), row = (a - 1) * count, column = (b - 1) * count }
    end
    left[a], right[a] = tests[a]:t(), { self.derivatives[a], row = (a - 1) * count }
  end
  local vertices = self.info.vertices
  if uniform then return expression.blocks(vertices, vertices, blocks) end
  local fluxes = expression.blocks(order * count, order * count, blocks) * expression.blocks(order * count, vertices,
    right)
  return expression.beside(left) * fluxes
end

---The integrals of grad psi_i . H grad psi_j.
---@param diffusion Tensor
---@return Term
function Cells:stiffness(diffusion)
  local tests = {}
  for a, derivatives in ipairs(self.derivatives) do tests[a] = sparse.diagonal(self.measures) * derivatives end
  return self:form(tests, diffusion)
end

return cells
