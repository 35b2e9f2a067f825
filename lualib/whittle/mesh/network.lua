-- Meshes of rivers and roads: segments along lines, joined where the lines meet.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local core = require "whittle.core"
local lines = require "whittle.mesh.lines"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"

local network = { public = {} }

local NAME = "w.mesh.network"
-- Of the diagonal of the lines' bounding box: three defaults, and a gap that looks like a slip.
local TOLERANCE, CUTOFF, SNAP, NEAR_MISS = 1e-6, 1e-3, 0.01, 1e-3
local DEFAULT_CELLS = 2000
-- Of the length, what the default cutoff may take without a word.
local SHORTENING = 0.01

---@param given Lines one or more
---@return Array points of all, end to end
---@return Array sizes
local function stacked(given)
  local sizes = {}
  for i, path in ipairs(lines.paths(given)) do sizes[i] = #path end
  return array.stack(lines.paths(given)), array.from(sizes)
end

---@param given Lines one or more
---@return Mesh mesh with a segment for each side, for drawing
function network.as_given(given)
  local all, sizes = stacked(given)
  return core.network.new(all, sizes, 0, false, math.huge, 0, 0)
end

---@param options table
---@return Mesh
local function new(options)
  if #options.lines == 0 then messages.fail("%s: lines is empty. Give one line or more.", NAME) end
  local all, sizes = stacked(options.lines)
  local bounds = points.bounds(all)
  local diameter = math.sqrt(array.sum((array.from(bounds.high) - bounds.low) ^ 2))
  if diameter == 0 then messages.fail("%s: the lines have no length, since all their points are one", NAME) end
  if options.crossings == "join" and #bounds.low == 3 then
    messages.fail('%s: crossings = "join" is for lines in the plane. Drop their heights, or give them a common point.',
      NAME)
  end
  if polygons.is_geographic(lines.crs(options.lines), all) then
    messages.warn("%s: the lines are in degrees, which are taken as flat coordinates, so lengths are distorted. "
      .. "Project them, with crs in w.read_lines or with w.project.", NAME)
  end
  local max_edge = options.max_edge or math.min(lines.length(options.lines) / DEFAULT_CELLS, diameter / 50)
  local tolerance, snap = options.tolerance or TOLERANCE * diameter, options.snap or SNAP * diameter
  local cutoff = options.cutoff or math.min(CUTOFF * diameter, max_edge / 10, snap / 2)
  local function joined(within, longest, shortest)
    return core.network.new(all, sizes, within, options.crossings == "join", longest, shortest, snap)
  end
  local mesh = joined(tolerance, max_edge, cutoff)
  local lost = options.cutoff and 0
    or 1 - meshes.describe(mesh).measure / meshes.describe(joined(tolerance, math.huge, 0)).measure
  if lost > SHORTENING then
    messages.warn("%s: dropping points within %.3g of the last has made the lines %.2g%% shorter. "
      .. "Give a smaller cutoff to keep their bends.", NAME, cutoff, 100 * lost)
  end
  local pieces = options.tolerance and 1 or core.mesh.quality(mesh).components
  local closed = pieces > 1 and messages.attempt(function() return joined(NEAR_MISS * diameter, math.huge, 0) end)
  if closed and core.mesh.quality(closed).components < pieces then
    messages.warn("%s: the lines fall into %d separate pieces, but some end within %.2g of another. Give a tolerance "
      .. "to close such gaps, or tolerance = 0 to keep them.", NAME, pieces, NEAR_MISS * diameter)
  end
  return mesh
end

network.public.network = api.define({
  name = NAME,
  makes = "mesh",
  summary = "A mesh of segments along rivers or roads, on which distance is measured along the lines.",
  details = "Lines are joined where they share a point, and where one ends within the tolerance of another. Each "
    .. "segment runs as its line does, and a velocity that is one number is a speed in that direction. A stretch that "
    .. "is given twice counts once. Below, D is the diagonal of the lines' bounding box.",
  options = {
    { "lines", "lines", "from w.read_lines, or lists of points with two or three coordinates", required = true },
    { "max_edge", "positive", "the longest segment; by default 1/2000 of the total length, and at most D/50" },
    { "tolerance", "nonnegative", "an end this close to a line moves onto it; D/1000000 by default" },
    { "cutoff", "nonnegative", "a point this close to the last one along its line is dropped; by default the least "
      .. "of D/1000, max_edge/10 and snap/2" },
    { "crossings", { "bridge", "join" }, "whether lines that cross with no common point pass each other or meet",
      default = "bridge" },
    { "snap", "positive", "an observation this close moves to the nearest point of the network, and one that is "
      .. "farther is an error; D/100 by default" },
  },
  returns = "a mesh",
  example = "print(w.mesh.network{ lines = { { { 0, 0 }, { 4, 0 } }, { { 1, 2 }, { 2, 0 } } }, max_edge = 0.1 })",
}, new)

return network
