-- Quality meshes of the sphere, around stations or within a boundary in degrees.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local polygons = require "whittle.mesh.polygons"
local sphere = require "whittle.mesh.polygons.sphere"
local sizes = require "whittle.mesh.globe_sizes"

local globe = {}

local NAME = "w.mesh.sphere"

---@class Globe
---@field radius number
---@field stations Array unit vectors, perhaps none
---@field samples Array from core.sphere.samples
---@field area number of the domain, on the unit sphere

---@param given any
---@return Array stations
---@return fun(row: integer): string describe
local function read_stations(given)
  local label = NAME .. ": points"
  local places, where = polygons.plane_points(given or {}, label)
  if given and #places == 0 then messages.fail("%s is empty. Give one or more, or leave the option out.", label) end
  where = where or function(row) return "row " .. row end
  return degrees.directions(places, label, where),
    function(row) return ("%s, at %s"):format(where(row), points.show(places, row)) end
end

---@param boundary Polygons?
---@return userdata outline
local function read_boundary(boundary)
  local rings, lengths = boundary and polygons.rings(boundary) or {}, {}
  if boundary and #rings == 0 then messages.fail("%s: the boundary holds no polygons", NAME) end
  for i, ring in ipairs(rings) do
    degrees.check(ring, NAME .. ": boundary", function(row) return ("corner %d of ring %d"):format(row, i) end)
    lengths[i] = #ring
  end
  if boundary then sphere.warn_of_long_sides(polygons.parts(boundary), NAME .. ": boundary") end
  return core.sphere.outline(boundary and array.stack(rings) or array.new(0, 2), array.from(lengths))
end

---The sample that stands for most area, and so lies well within the domain.
---@param samples Array
---@return Array direction
local function deep_inside(samples)
  local areas = array.column(samples, 3)
  local sample = samples[math.tointeger(array.which(array.combine("==", areas, array.max(areas)))[1])]
  return core.sphere.directions(array.from { { sample[1], sample[2] } })
end

---@param options table of w.mesh.sphere
---@return Mesh
function globe.mesh(options)
  local stations, describe = read_stations(options.points)
  local outline = read_boundary(options.boundary)
  local samples = array.as_matrix(core.sphere.samples(outline))
  local area = #samples > 0 and array.sum(array.column(samples, 3)) or 0
  if area < 1e-20 then
    messages.fail("%s: the boundary encloses no area. Give its corners in order around the region, each less than "
      .. "180 degrees of longitude from the last.", NAME)
  end
  local domain = { radius = options.radius, stations = stations, samples = samples, area = area }
  local chosen = sizes.choose(domain, options.max_edge, options.cutoff)
  local corners, arcs = core.sphere.arcs(outline, math.deg(chosen.step / options.radius))
  local mesh, report = core.delaunay.triangulate {
    points = array.stack { corners, stations },
    fixed = #corners,
    segments = #arcs > 0 and array.beside { arcs, array.new(#arcs, 1, 1) } or nil,
    sphere = options.radius,
    inside = deep_inside(samples),
    max_edge = { chosen.longest, chosen.longest },
    size = chosen.size,
    min_angle = options.min_angle or 21,
    cutoff = chosen.cutoff,
    max_vertices = sizes.MOST_VERTICES,
  }
  if report.outside > 0 then
    messages.fail("%s: %d of %d points %s outside the boundary\n  first: %s\n  Widen the boundary, or leave them out.",
      NAME, report.outside, #stations, report.outside == 1 and "lies" or "lie",
      describe(report.first_outside - #corners))
  end
  class.state(mesh).merged = { count = report.merged, cutoff = chosen.cutoff }
  return mesh
end

return globe
