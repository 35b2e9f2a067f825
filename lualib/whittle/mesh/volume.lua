-- Meshes of tetrahedra around points. The work is done along the lattice's axes, with the third multiplied by the
-- aspect, where the cells are cubes.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local rotations = require "whittle.term.rotation"
require "whittle.mesh.plane" -- for the kinds of max_edge and offset

local volume = { public = {} }

local NAME = "w.mesh.volume"
local MOST_VERTICES = 5000000
-- By default the inner zone holds one cube for each point, within these limits. A factor grows fast in a volume.
local FEWEST_CUBES, MOST_CUBES = 12000, 30000
local MOST_ASPECT, MOST_LEVELS, LONGEST = 1e4, 12, 1e40

---@class VolumeLayout
---@field places Array the points about their middle, with z multiplied by the aspect
---@field origin number[] that middle
---@field aspect number
---@field diameter number of the places
---@field convex boolean
---@field margin number
---@field reach number the margin and the extension

---@param options table
---@param extents number[]
---@return number
local function aspect_of(options, extents)
  if options.aspect then
    if math.max(options.aspect, 1 / options.aspect) > MOST_ASPECT then
      messages.fail("%s: aspect must lie between %g and %g. Give z in other units.", NAME, 1 / MOST_ASPECT, MOST_ASPECT)
    end
    return options.aspect
  end
  if options.max_edge or extents[3] == 0 then return 1 end
  return math.min(math.max(math.floor(math.sqrt(extents[1] * extents[2]) / extents[3]), 1), MOST_ASPECT)
end

---@param given Array?
---@return number[]? angles
local function angles_of(given)
  if not given then return nil end
  if #given ~= 3 or select(2, array.size(given)) ~= 1 then
    messages.fail("%s: angle must be a list of 3, as in an anisotropy: the turns about z, y and x", NAME)
  end
  local angles = { given[1], given[2], given[3] }
  rotations.check(angles, NAME)
  return angles
end

---@param options table
---@param axes Array? of the lattice, in columns
---@return VolumeLayout
local function lay_out(options, axes)
  local given = points.within(options.points, { ambient = 3, owner = "a volume" }, NAME .. ": points")
  if #given == 0 then messages.fail("%s needs one or more points, to know what to cover", NAME) end
  if axes then given = array.as_matrix(array.product(given, axes)) end
  local bounds, origin, extents, columns = points.bounds(given), {}, {}, {}
  for k = 1, 3 do
    if math.max(-bounds.low[k], bounds.high[k]) > LONGEST then
      messages.fail("%s: the points reach past the limit of %g. Use larger units.", NAME, LONGEST)
    end
    origin[k], extents[k] = (bounds.low[k] + bounds.high[k]) / 2, bounds.high[k] - bounds.low[k]
    columns[k] = array.column(given, k) - origin[k]
  end
  local aspect, offset = aspect_of(options, extents), options.offset
  columns[3] = columns[3] * aspect
  local diameter = math.sqrt(extents[1] ^ 2 + extents[2] ^ 2 + (aspect * extents[3]) ^ 2)
  -- Holes that cross a dipping deposit span many of its ranges along the third axis, which needs no wider offset.
  local height = math.min(aspect * extents[3], axes and math.max(extents[1], extents[2]) or math.huge)
  local size = math.max(math.sqrt(extents[1] ^ 2 + extents[2] ^ 2 + height ^ 2), diameter / 5)
  local margin, width = size / 20, offset or 2 * size / 5
  if type(offset) == "table" then margin, width = offset[1], offset[2] end
  if diameter + margin + width == 0 then
    messages.fail("%s: the points are all at one place, so give an offset, the distance to cover around it", NAME)
  end
  return { places = array.as_matrix(array.beside(columns)), origin = origin, aspect = aspect, diameter = diameter,
    convex = options.hull == "convex", margin = margin, reach = margin + width }
end

---@param layout VolumeLayout
---@param side number of the finest cubes
---@param levels integer
---@return number vertices roughly
local function estimate(layout, side, levels)
  local coarsest = side * 2 ^ levels
  return core.octree.volume(layout.places, layout.convex, layout.margin + side) / side ^ 3
    + core.octree.volume(layout.places, layout.convex, layout.reach) / coarsest ^ 3
end

---@param layout VolumeLayout
---@return number side
local function suited_side(layout)
  local cubes, span = math.min(math.max(#layout.places, FEWEST_CUBES), MOST_CUBES), layout.diameter + 2 * layout.reach
  local side = span / 50
  -- The zone grows by the cubes that it touches, so their size is a fixed point.
  for _ = 1, 5 do
    side = math.max((core.octree.volume(layout.places, layout.convex, layout.margin + side) / cubes) ^ (1 / 3),
      (layout.diameter > 0 and layout.diameter or span) / 200)
  end
  return side
end

---@param layout VolumeLayout
---@param max_edge number|number[]|nil
---@return number side
---@return integer levels
local function sizes_of(layout, max_edge)
  local diagonal, span = math.sqrt(2 + layout.aspect ^ -2), layout.diameter + 2 * layout.reach
  local inner, outer = max_edge, nil
  if type(max_edge) == "table" then inner, outer = max_edge[1], max_edge[2] end
  if outer and outer < inner then
    messages.fail("%s: max_edge is { inner, outer }, and the outer cannot be the shorter", NAME)
  end
  local side = inner and inner / diagonal or suited_side(layout)
  local ratio = outer and outer / inner or span / 10 / side
  return side, math.floor(math.min(math.max(math.log(ratio, 2) + 1e-9, 0), MOST_LEVELS))
end

volume.public.volume = api.define({
  name = NAME,
  makes = "mesh",
  summary = "A mesh of tetrahedra around points in space, such as the samples of drill holes.",
  details = "An even lattice covers the hull of the points and a margin. Around it, cells double in size through an "
    .. "extension, which keeps the mesh's own edge away from the data. The points are not vertices. Sizes that are not "
    .. "given are chosen to suit a fit. The limit is 5 million vertices.",
  options = {
    { "points", "table|points", "a row of x, y and z for each place to cover", required = true },
    { "max_edge", "positive|edge_pair", "the longest edge, a cell's diagonal: in the inner zone, or in each zone" },
    { "offset", "nonnegative|offset_pair", "the width of the extension, or the inner zone's margin and that width; "
      .. "by default 1/20 and 2/5 of the diameter. Vertically, both are divided by the aspect" },
    { "aspect", "positive", "how many times wider than tall the cells are: best, the horizontal range over the "
      .. "vertical; by default the shape of the points' box, or 1 if max_edge is given" },
    { "angle", "finite_array", "three angles, as in an anisotropy, which turn the lattice to lie along a dipping "
      .. "deposit. Its third axis then stands for the vertical in aspect and offset" },
    { "hull", { "convex", "none" }, "with none, the zones lie around the points themselves, and leave out the gaps",
      default = "convex" },
  },
  returns = "a mesh",
  example = "print(w.mesh.volume{ points = { { 0, 0, 0 }, { 90, 10, -5 }, { 30, 70, -20 } }, max_edge = 20 })",
}, function(options)
  local angles = angles_of(options.angle)
  local axes = angles and array.from(rotations.matrix(angles, 3))
  local layout = lay_out(options, axes)
  local longest = type(options.max_edge) == "table" and options.max_edge[2] or options.max_edge or 0
  if math.max(layout.reach, longest) > LONGEST then
    messages.fail("%s: max_edge or offset reaches past the limit of %g. Use larger units.", NAME, LONGEST)
  end
  local side, levels = sizes_of(layout, options.max_edge)
  local aspect, mesh = layout.aspect, nil
  if estimate(layout, side, levels) <= MOST_VERTICES then
    mesh = core.octree.mesh(layout.places, layout.convex, side, levels, layout.margin, layout.reach, MOST_VERTICES,
      array.from { layout.origin }, array.from { { 1, 1, 1 / aspect } })
  end
  if not mesh then
    messages.fail("%s: cells %.3g wide are too small for a domain %.3g across: the limit is %d million vertices. Are "
      .. "max_edge and offset in the same units as the coordinates? Leave them out for sizes that suit the points.",
      NAME, side, layout.diameter + 2 * layout.reach, MOST_VERTICES // 1000000)
  end
  if axes then
    mesh = meshes.new(array.product(meshes.vertices(mesh), array.transpose(axes)), core.mesh.cells(mesh))
    class.state(mesh).lattice = { angles = angles, aspect = aspect }
  end
  class.state(mesh).note = ("the inner lattice has steps of %.3g across and %.3g %s"):format(side, side / aspect,
    angles and ("along its third axis, and is turned by %.3g, %.3g and %.3g"):format(table.unpack(angles)) or "in z")
  return mesh
end)

return volume
