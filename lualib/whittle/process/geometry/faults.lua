-- Faults, and land that is narrower than the cells: each edge that crosses them conducts less, or not at all.
local array = require "whittle.data.array"
local core = require "whittle.core"
local crossings = require "whittle.mesh.crossings"
local meshes = require "whittle.mesh"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"

local faults = {}

-- What a cut edge still conducts. It keeps the tensors definite against rounding.
local SEALED = 1e-12

---@param values Array one for each edge
---@param count integer of cells
---@return Array values a column for each edge of a cell
local function by_cell(values, count)
  return array.reshape(values, count, #values // count)
end

---@param values Array one for each cell
---@param mesh Mesh
---@return Array values one for each edge
function faults.on_edges(values, mesh)
  return meshes.describe(mesh).dimension == 1 and values or array.stack { values, values, values }
end

---@param cut Array 1 for each edge that is cut
---@param mesh Mesh
---@return Array crossed 1 for each cell that has such an edge
function faults.cells(cut, mesh)
  return array.combine(">", array.row_sums(by_cell(cut, meshes.describe(mesh).cells)), 0)
end

---@param chosen Array 1 or 0 for each edge
---@param mesh Mesh
---@return Sparse links symmetric, with an entry for the ends of each chosen edge
function faults.links(chosen, mesh)
  local edges, rows, count = crossings.edges(mesh), array.which(chosen), meshes.describe(mesh).vertices
  local from, to = array.take(edges.from, rows), array.take(edges.to, rows)
  return sparse.public.sparse { i = array.stack { from, to }, j = array.stack { to, from }, x = 1, rows = count,
    columns = count }
end

---@param projector Sparse
---@param cuts Sparse the links of the edges that are cut
---@param least number of the products of a row's weights on the two banks, which reach 1/4
---@return Array rows that draw more than that on both
function faults.astride(projector, cuts, least)
  local count, vertices = sparse.size(projector)
  local rows, columns, weights = sparse.entries(projector)
  local far_rows, far_columns, far_weights = sparse.entries(projector * cuts)
  local found = core.table.match(far_rows * vertices + far_columns, rows * vertices + columns)
  local both = array.which(array.map("is_finite", found))
  if #both == 0 then return both end
  local products = array.take(far_weights, both) * array.take(weights, array.take(found, both))
  -- Each pair of weights comes from both ends, and from both cells, of its edge.
  local sums = sparse.selector(array.take(far_rows, both), count):t() * products / 4
  return array.which(array.combine(">", sums, least))
end

---@param groups Array
---@param values Array
---@return Array rows that of the least value in each group, by ascending group
local function least_in_each(groups, values)
  local order = array.order(values)
  return array.take(order, core.table.match(core.table.distinct(groups), array.take(groups, order)))
end

---A sliver that faults cut off would have a huge variance. If it holds no whole cell, it keeps its shortest edge to
---one bank, and those beside it that reach the same bank. Nothing can pass through them to another.
---@param cut Array
---@param mesh Mesh
---@return Array cut
function faults.without_slivers(cut, mesh)
  local edges, info = crossings.edges(mesh), meshes.describe(mesh)
  local labels, pieces = core.cells.components(faults.links(1 - cut, mesh))
  local in_whole = core.cells.means(mesh):t() * (1 - faults.cells(cut, mesh))
  local is_bank = array.take(array.combine(">", sparse.selector(labels, pieces):t() * in_whole, 0), labels)
  local from_bank = array.take(is_bank, edges.from)
  local rows = array.which(from_bank - array.take(is_bank, edges.to))
  if #rows == 0 then return cut end
  local slivers = array.take(labels, array.take(from_bank * edges.to + (1 - from_bank) * edges.from, rows))
  local kept = array.take(rows, least_in_each(slivers, array.row_sums(array.take(edges.vectors, rows) ^ 2)))
  local pair = array.combine("min", edges.from, edges.to) * info.vertices + array.combine("max", edges.from, edges.to)
  local function in_cell(values) return faults.on_edges(array.row_sums(by_cell(values, info.cells)), mesh) end
  local to_bank = array.map("abs", from_bank - array.take(is_bank, edges.to))
  local bank_sides = in_cell(from_bank * array.take(is_bank, edges.to))
  while #kept > 0 do
    cut = cut * (1 - array.map("is_finite", core.table.match(pair, array.take(pair, kept))))
    kept = array.which(cut * to_bank * bank_sides * array.combine("==", in_cell(cut), 1))
  end
  return cut
end

---@class Obstacles
---@field shares Array of each edge that lie on land
---@field cut Array 1 for each edge that a fault crosses

---The land and the water along an edge resist in series.
---@param share Array
---@param fraction Term
---@return Term
local function conductance(share, fraction)
  return 1 / (1 - share + share / fraction ^ 2)
end

---A line across a triangle spares one edge and crosses two. The cell conducts as that edge does along it, and as the
---mean of the others across. Without the gradient across, it conducts 1 / t' H^-1 t along a direction t.
---@param medium Medium
---@param obstacles Obstacles
---@param fraction Term
---@return Tensor diffusion
function faults.diffusion(medium, obstacles, fraction)
  local frames, open = medium.cells, medium.diffusion
  local count, sealing = frames.info.cells, 1 - obstacles.cut + SEALED * obstacles.cut
  local function of_edges(rows)
    return array.take(sealing, rows) * conductance(array.take(obstacles.shares, rows), fraction)
  end
  local each = array.range(1, count)
  if #open == 1 then return { { of_edges(each) * open[1][1] } } end
  local best = least_in_each(array.stack { each, each, each }, obstacles.shares + 2 * obstacles.cut)
  local function following(rows) return rows + count - 3 * count * array.combine(">", rows, 2 * count) end
  local across = (of_edges(following(best)) + of_edges(following(following(best)))) / 2
  local vectors, adjugate = array.take(crossings.edges(frames.mesh).vectors, best), tensors.adjugate(open)
  local t = { array.row_sums(vectors * frames.frame[1]), array.row_sums(vectors * frames.frame[2]) }
  local along = (of_edges(best) - across) * tensors.determinant(open)
    / (adjugate[1][1] * t[1] ^ 2 + adjugate[1][2] * (2 * t[1] * t[2]) + adjugate[2][2] * t[2] ^ 2)
  return tensors.symmetric(2, function(a, b) return across * open[a][b] + along * (t[a] * t[b]) end)
end

---A vertex in narrow land is as quiet as its best edge is weak, which keeps its variance near the water's.
---@param shares Array of each edge that lie on land
---@param mesh Mesh
---@param fraction Term
---@return Term factor of the noise's variance at each vertex
function faults.quieting(shares, mesh, fraction)
  local edges, both = crossings.edges(mesh), array.stack { shares, shares }
  local least = array.take(both, least_in_each(array.stack { edges.from, edges.to }, both))
  return conductance(least, fraction) ^ (meshes.describe(mesh).dimension / 2)
end

return faults
