-- Rectangular blocks as the regions of a volume, and the averages of a mesh's basis functions over them.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local rotations = require "whittle.term.rotation"
local sparse = require "whittle.data.sparse"

local blocks = {}

-- The share of a block that rounding may leave off the mesh.
local SLACK = 1e-6
-- Below this share of the mesh's diameter, rounding would spoil a block's average.
local THINNEST = 1e-8
-- Gauss's points along an axis, for each cell that a block spans, and at most.
local POINTS_PER_CELL, MOST_POINTS = 2, 32
-- The cells that a block is taken to span, where there is no mesh.
local PLAIN_SPAN = 3
-- The columns of a summary, as in host/fem/blocks.h.
local COVERED, SPANS = 1, 2

---@class Blocks as wh_blocks
---@field centres Array
---@field sizes Array
---@field angle number
---@field on table<Mesh, { summary: Array, matrix: Sparse }>

local OPTIONS = {
  { "centres", "table|points", "a row of x, y and z for each block", required = true },
  { "size", "positive|table|finite_array", "the three sides, or a row of them for each block", required = true },
  { "angle", "number", "by which the blocks are turned about the vertical", default = 0 },
}

---@param given any
---@return boolean
function blocks.are_given(given)
  return type(given) == "table" and #given == 0 and next(given) ~= nil
end

---@param given any
---@param count integer
---@param label string
---@return Array sizes a row for each block
local function sizes_of(given, count, label)
  if type(given) == "number" then return array.new(count, 3, given) end
  local sizes = points.within(given, { ambient = 3, owner = "a block" }, label)
  if #sizes ~= 1 and #sizes ~= count then
    messages.fail("%s has %d rows for %s. Give three sides, or a row of three for each block.", label, #sizes,
      messages.counted(count, "block"))
  end
  local flat = math.tointeger(array.which(array.row_sums(array.combine("<=", sizes, 0)))[1])
  if flat then
    messages.fail("%s: block %d has the sides %s. Each must be positive.", label, flat, points.show(sizes, flat))
  end
  return #sizes == count and sizes * 1 or array.take(sizes, array.new(count, 1, 1))
end

---@param given table
---@param label string
---@return Blocks
function blocks.of(given, label)
  local options = api.check_options(label, OPTIONS, given)
  local centres = points.within(options.centres, { ambient = 3, owner = "a block" }, label .. ": centres")
  if #centres == 0 then messages.fail("%s is empty. Give one block or more.", label) end
  rotations.check({ options.angle }, label)
  return { centres = centres * 1, sizes = sizes_of(options.size, #centres, label .. ": size"), angle = options.angle,
    on = setmetatable({}, { __mode = "k" }) }
end

---Only the chosen blocks need lie on the mesh.
---@param all Blocks
---@param mesh Mesh
---@param chosen Array
---@return { summary: Array, matrix: Sparse }
local function measured(all, mesh, chosen)
  local info = meshes.describe(mesh)
  if info.dimension ~= 3 then
    messages.fail("blocks need a mesh of tetrahedra. On a plane give polygons as the regions, and on a line intervals.")
  end
  if not all.on[mesh] then
    if array.min(all.sizes) < THINNEST * info.diameter then
      messages.fail("a block's side of %g is too short to average over on this mesh. Give its row as a point.",
        array.min(all.sizes))
    end
    local summary, matrix = core.fem.block_averages(all.centres, all.sizes, all.angle, mesh)
    all.on[mesh] = { summary = array.as_matrix(summary), matrix = matrix }
  end
  local covered = array.take(array.column(all.on[mesh].summary, COVERED), chosen)
  local off = array.which(array.combine("<", covered, 1 - SLACK))
  if #off > 0 then
    local first = math.floor(chosen[off[1]])
    messages.fail("%d of %s %s off the mesh\n  first: block %d, at %s, by %.3g%% of its volume\n  mesh: %s\n  Leave "
      .. "them out, or use a mesh that covers them: give w.mesh.volume a wider offset, or their centres as points too.",
      #off, messages.counted(#chosen, "block"), #off == 1 and "reaches" or "reach", first,
      points.show(all.centres, first), 100 * (1 - covered[off[1]]), points.show_bounds(info))
  end
  return all.on[mesh]
end

---@param all Blocks
---@param mesh Mesh
---@param chosen Array their numbers
---@return Sparse averages a row for each
function blocks.averages(all, mesh, chosen)
  return sparse.selector(chosen, #all.centres) * measured(all, mesh, chosen).matrix
end

---@param all Blocks
---@param mesh Mesh
---@param chosen Array
---@return Array
function blocks.centres(all, mesh, chosen)
  measured(all, mesh, chosen)
  return array.as_matrix(array.take(all.centres, chosen))
end

---As regions.nodes. A block meets too many tetrahedra for a rule on each, so it has one rule, finer than the cells.
---@param all Blocks
---@param mesh Mesh?
---@param chosen Array
---@param most integer nodes
---@return Array owners
---@return Array weights
---@return Array places
function blocks.nodes(all, mesh, chosen, most)
  local summary, orders = mesh and array.take(measured(all, mesh, chosen).summary, chosen), {}
  for k = 1, 3 do
    local spans = summary and array.column(summary, SPANS + k - 1) or array.new(#chosen, 1, PLAIN_SPAN)
    local wanted = array.map("floor", POINTS_PER_CELL * spans + 1.5)
    orders[k] = array.combine("min", array.combine("max", wanted, 2), MOST_POINTS)
  end
  local count = array.sum(orders[1] * orders[2] * orders[3])
  if count > most then
    messages.fail("the mean response over these blocks needs %.0f points, and the limit is %d. Ask for fewer rows at a "
      .. "time.", count, most)
  end
  local nodes = core.fem.block_nodes(array.take(all.centres, chosen), array.take(all.sizes, chosen), all.angle,
    array.beside(orders))
  return array.column(nodes, 1), array.column(nodes, 2),
    array.as_matrix(array.beside { array.column(nodes, 3), array.column(nodes, 4), array.column(nodes, 5) })
end

return blocks
