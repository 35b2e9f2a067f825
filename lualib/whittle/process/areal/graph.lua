-- The graph of some regions, and its intrinsic autoregression, scaled as in Freni-Sterrantino, Ventrucci and Rue,
-- "A note on intrinsic conditional autoregressive models for disconnected graphs".
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local intrinsic = require "whittle.law.intrinsic"
local messages = require "whittle.base.messages"
local neighbours = require "whittle.mesh.polygons.neighbours"
local regions = require "whittle.mesh.regions"
local sparse = require "whittle.data.sparse"

local areal_graph = {}

-- Relative to a weight: what rounding explains.
local ASYMMETRY = 1e-10

---@class AreaGraph
---@field count integer of regions
---@field islands integer how many have no neighbour
---@field pieces integer how many connected components have two regions or more
---@field precision Sparse scaled, with ones for the islands
---@field law Law whose variances have the geometric mean 1 in each piece, and are 1 on the islands
---@field trace number the sum of those variances
---@field log_product number the sum of the logs of the precision's eigenvalues that are not zero

---@param given Sparse
---@param label string
---@return Sparse adjacency without its diagonal and its zeros
local function checked_adjacency(given, label)
  local count, width = sparse.size(given)
  if count ~= width then
    messages.fail("%s is a %d x %d matrix. Give a row and a column for each region.", label, count, width)
  end
  local i, j, x = sparse.entries(given)
  local kept = array.which(array.combine("~=", i, j) * array.combine("~=", x, 0))
  i, j, x = array.take(i, kept), array.take(j, kept), array.take(x, kept)
  local negative = array.which(array.combine("<", x, 0))[1]
  if negative then
    messages.fail("%s has %g in row %d, column %d. Give 1 for neighbours; a precision belongs in w.gmrf.", label,
      x[negative], i[negative], j[negative])
  end
  if #x == 0 then return 0 * sparse.identity(count) end
  local mirrors = core.table.match((j - 1) * count + i, (i - 1) * count + j)
  local lopsided = array.first_nonfinite(mirrors)
    or array.which(array.combine(">", array.map("abs", x - array.take(x, mirrors)), ASYMMETRY * x))[1]
  if lopsided then
    messages.fail("%s is not symmetric: row %d, column %d differs from its mirror image. Give both triangles, as in "
      .. "A + A:t().", label, i[lopsided], j[lopsided])
  end
  return sparse.public.sparse { i = i, j = j, x = (x + array.take(x, mirrors)) / 2, rows = count,
    columns = count }
end

---@param adjacency Sparse
---@return Array roots for each region, the first of those that it is connected to
local function roots_of(adjacency)
  local i, j = sparse.entries(adjacency)
  local parent = array.range(1, (sparse.size(adjacency))):totable()
  local function root(k)
    while parent[k] ~= k do parent[k], k = parent[parent[k]], parent[k] end
    return k
  end
  for e = 1, #i do
    local a, b = root(i[e]), root(j[e])
    parent[math.max(a, b)] = math.min(a, b)
  end
  for k = 1, #parent do parent[k] = root(k) end
  return array.from(parent)
end

---@param given any polygons, a list of them, or an adjacency matrix
---@param owner string
---@return AreaGraph
function areal_graph.of(given, owner)
  local label = owner .. ": regions"
  local adjacency = class.name(given) == "sparse" and checked_adjacency(given, label)
    or neighbours.find(regions.plane_members(given, label), {}, label)
  local count = sparse.size(adjacency)
  local ones = array.new(count, 1, 1)
  local degrees = adjacency * ones
  local alone, linked = array.combine("==", degrees, 0), array.which(degrees)
  if #linked == 0 then
    messages.fail("%s: no region has a neighbour. If gaps part them, give regions = polygons:neighbours{ snap = ... }; "
      .. "otherwise use w.iid.", owner)
  end
  local roots = array.take(roots_of(adjacency), linked)
  local distinct = core.table.distinct(roots)
  if #distinct > intrinsic.MOST_CONSTRAINTS then
    messages.fail("%s: the regions fall into %d separate pieces, and the limit is %d. If gaps part them, give "
      .. "regions = polygons:neighbours{ snap = ... }.", owner, #distinct, intrinsic.MOST_CONSTRAINTS)
  end
  local members = sparse.public.sparse { i = linked, j = core.table.match(roots, distinct), x = 1, rows = count,
    columns = #distinct }
  local null, sizes = members:dense(), members:t() * ones
  local structure = sparse.diagonal(degrees + alone) - adjacency
  local plain = intrinsic.law({ matrix = structure, null = null, mass = ones }, 1)
  local graph <close> = graphs.new {}
  local variances = core.graph.inverse_forms(graph.native, graph:node(plain.logdet), sparse.identity(count))
  local log_scales = members:t() * array.map("log", variances) / sizes
  local scales = array.map("exp", members * log_scales)
  local precision = sparse.diagonal(scales) * structure
  return { count = count, islands = count - #linked, pieces = #distinct, precision = precision,
    law = intrinsic.law({ matrix = precision, null = null, mass = ones }, 1), trace = array.sum(variances / scales),
    log_product = graph:value(plain.logdet)[1] + array.sum((sizes - 1) * log_scales - array.map("log", sizes)) }
end

return areal_graph
