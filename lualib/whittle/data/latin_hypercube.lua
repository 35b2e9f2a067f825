-- Maximin Latin hypercube designs.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"

local designs = { public = {} }

-- The search takes time in proportion to count^2 dimension.
local MOST_POINTS, MOST_DIMENSIONS = 5000, 50

---@param options table
---@return Array
local function new(options)
  local bounds, count = options.bounds, options.count
  if bounds and options.dimension then messages.fail("w.latin_hypercube takes dimension or bounds, not both") end
  local dimension = options.dimension or bounds and #bounds or 0
  if dimension == 0 then
    messages.fail("w.latin_hypercube needs a dimension, or bounds as in { { 0, 360 }, { -90, 90 } }")
  end
  if count > MOST_POINTS or dimension > MOST_DIMENSIONS then
    messages.fail("w.latin_hypercube makes at most %d points in %d dimensions, not %d in %d", MOST_POINTS,
      MOST_DIMENSIONS, count, dimension)
  end
  local sides, columns = {}, {}
  for k = 1, dimension do
    sides[k] = bounds and kinds.check("interval", bounds[k], ("w.latin_hypercube: bounds[%d]"):format(k)) or { 0, 1 }
  end
  local design = core.latin_hypercube.maximin(count, dimension, array.seed(options.seed))
  for k, side in ipairs(sides) do
    local shares = array.column(design, k)
    columns[k] = (1 - shares) * side[1] + shares * side[2]
  end
  return array.as_matrix(array.beside(columns))
end

designs.public.latin_hypercube = api.define({
  name = "w.latin_hypercube",
  summary = "Points that fill a box: one in the middle of each slice along every axis, with the nearest far apart.",
  details = "Distances are measured with the box scaled to a cube. Simulated annealing seeks the maximin design, "
    .. "and need not find the very best.",
  options = {
    { "count", "count", "the number of points, up to 5000", required = true },
    { "dimension", "count", "of the unit cube, up to 50" },
    { "bounds", "list", "instead of dimension, { low, high } for each axis" },
    { "seed", "seed", "the same seed gives the same design; a fresh one by default" },
  },
  returns = "a matrix with a row for each point",
  example = "print(w.latin_hypercube{ count = 10, bounds = { { -180, 180 }, { -90, 90 } }, seed = 1 })",
}, new)

return designs
