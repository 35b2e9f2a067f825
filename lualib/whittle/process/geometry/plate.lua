-- The thin-plate energy, which leaves a boundary free.
--
-- Lindgren, Rue and Lindström (appendix C.3) square the Laplacian G - B, taken with no boundary condition. Beyond one
-- dimension that leaves every harmonic function almost free, so this squares the whole Hessian, whose trace it is.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local meshes = require "whittle.mesh"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"

local plates = {}

---Entry (a, b) takes x to the integrals of psi_i d2x/da db, by parts, with the boundary's term kept.
---@param mesh Mesh
---@return Sparse[][]
local function hessian(mesh)
  local means, owners, normals = core.boundary.faces(mesh)
  local measures, derivatives, tests = sparse.diagonal(core.cells.measures(mesh)), {}, {}
  for a = 1, meshes.describe(mesh).ambient do
    derivatives[a] = core.cells.derivatives(mesh, a)
    tests[a] = means:t() * sparse.diagonal(array.column(normals, a)) * owners - derivatives[a]:t() * measures
  end
  return tensors.symmetric(#tests, function(a, b) return tests[a] * derivatives[b] end)
end

---The matrix of the integral of trace((H Hessian)^2) / density.
---@param mesh Mesh flat
---@param medium Medium?
---@param mass Term
---@return Term
function plates.energy(mesh, medium, mass)
  local second, blocks = hessian(mesh), {}
  local order, mixed = #second, second
  if medium then
    local on_cells = medium.cells:in_coordinates(medium.diffusion)
    local diffusion = tensors.symmetric(order, function(a, b)
      return expression.diagonal(medium.cells:on_vertices(on_cells[a][b]))
    end)
    mixed = tensors.new(order, function(a, b)
      return tensors.sum(order, function(k) return diffusion[a][k] * second[k][b] end)
    end)
  end
  local weights = expression.diagonal(1 / mass)
  for a = 1, order do
    for b = 1, order do blocks[#blocks + 1] = expression.transpose(mixed[a][b]) * (weights * mixed[b][a]) end
  end
  return expression.sum(table.unpack(blocks))
end

---The constant and the coordinates on each piece, centred and scaled to keep the constraints well conditioned.
---@param pieces Array[] 1 on each piece, and 0 elsewhere
---@param places Array
---@return Array[]
function plates.affine_functions(pieces, places)
  local columns = {}
  for _, piece in ipairs(pieces) do
    columns[#columns + 1] = piece
    for axis = 1, select(2, array.size(places)) do
      local coordinate = array.column(places, axis)
      local own = array.take(coordinate, array.which(piece))
      local low, high = array.min(own), array.max(own)
      columns[#columns + 1] = piece * (coordinate - (low + high) / 2) / (high - low)
    end
  end
  return columns
end

return plates
