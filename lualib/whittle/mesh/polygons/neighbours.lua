-- Which regions share a border.
local array = require "whittle.data.array"
local core = require "whittle.core"
local points = require "whittle.data.points"
local rings = require "whittle.mesh.polygons.rings"
local shapes = require "whittle.mesh.polygons.shapes"
local sparse = require "whittle.data.sparse"

local neighbours = {}

-- Of the map's extent: a centimetre in 1000 km.
local SNAP = 1e-8
-- Of the largest coordinate: a corner on a slanting side is off it by this much.
local ROUNDING = 1e-15

---@param members Part[][] of each region
---@return Array? sides as in host/mesh/contacts.h
local function sides_of(members)
  local list = {}
  for number, parts in ipairs(members) do
    for _, part in ipairs(parts) do
      for _, ring in ipairs(part) do
        if #ring > 1 then
          list[#list + 1] = array.beside { ring, rings.successors(ring), array.new(#ring, 1, number) }
        end
      end
    end
  end
  return list[1] and array.stack(list)
end

---@param members Part[][] of each region, of which there is one or more
---@param options { contiguity: string?, snap: number? }
---@param label string
---@return Sparse adjacency
function neighbours.find(members, options, label)
  local count, sides = #members, sides_of(members)
  local function linking(a, b)
    return sparse.public.sparse { i = array.stack { a, b }, j = array.stack { b, a }, x = 1, rows = count,
      columns = count }
  end
  if not sides then return linking(array.new(0, 1), array.new(0, 1)) end
  local corners = array.as_matrix(array.beside { array.column(sides, 1), array.column(sides, 2) })
  shapes.check_reach(corners, label)
  local bounds = points.bounds(corners)
  local snap = (options.snap or SNAP * math.max(bounds.high[1] - bounds.low[1], bounds.high[2] - bounds.low[2]))
    + ROUNDING * array.max(array.map("abs", corners))
  local contacts = core.polygons.contacts(sides, math.min(snap, shapes.FARTHEST))
  local rows, others = array.column(contacts, 1), array.column(contacts, 2)
  if #rows == 0 then return linking(rows, others) end
  local own = array.take(array.column(sides, 5), rows)
  local low, high = array.combine("min", own, others), array.combine("max", own, others)
  local pair = (low - 1) * count + high
  local firsts = core.table.match(pair, pair)
  if options.contiguity == "rook" then
    -- The corners that meet at one point may lie a snap to either side of it.
    local gaps = array.take(corners, rows) - array.take(corners, array.take(rows, firsts))
    firsts = array.take(firsts, array.which(array.combine(">", array.row_sums(gaps ^ 2), (2 * snap) ^ 2)))
  end
  firsts = core.table.distinct(firsts)
  return linking(array.take(low, firsts), array.take(high, firsts))
end

return neighbours
