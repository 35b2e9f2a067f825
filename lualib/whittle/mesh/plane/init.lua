-- Quality meshes of any region of the plane.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local lines = require "whittle.mesh.lines"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local outside = require "whittle.mesh.outside"
local polygons = require "whittle.mesh.polygons"
local shapes = require "whittle.mesh.polygons.shapes"
local sizes = require "whittle.mesh.plane.sizes"
local zones = require "whittle.mesh.plane.zones"

local plane = { public = {} }

local CONCAVITY = 0.8

---@class PlaneRequest
---@field points Array perhaps with no rows
---@field where? fun(row: integer): string
---@field boundary? Polygons
---@field holes Polygons
---@field lines Array[]
---@field edges? number[] inner and outer
---@field size? function
---@field margin? number the inner offset
---@field extension? number the outer offset
---@field cutoff? number
---@field min_angle number
---@field concavity? number nil for a convex hull

---@param name string
---@param kind string of each of the two
local function define_pair(name, kind)
  kinds.define(name, "{ inner, outer }", function(value, label)
    if (type(value) ~= "table" and class.name(value) ~= "array") or #value ~= 2 then return nil end
    return { kinds.check(kind, value[1], label .. "[1]"), kinds.check(kind, value[2], label .. "[2]") }
  end)
end

define_pair("edge_pair", "positive")
define_pair("offset_pair", "nonnegative")

---@param options table
---@return number? concavity
local function read_hull(options)
  if options.boundary and (options.hull or options.concavity) then
    messages.fail("w.mesh.plane: a boundary takes the place of the hull. Leave out hull and concavity, or boundary.")
  elseif options.hull == "convex" and options.concavity then
    messages.fail('w.mesh.plane: a convex hull has no concavity. Use hull = "concave".')
  end
  return options.concavity or options.hull == "concave" and CONCAVITY or nil
end

---@param options table
---@return PlaneRequest
local function read_request(options)
  local request = {
    boundary = options.boundary,
    holes = options.holes or polygons.new {},
    lines = options.lines and lines.on_plane(options.lines) or {},
    cutoff = options.cutoff,
    min_angle = options.min_angle,
    concavity = read_hull(options),
  }
  request.points, request.where = polygons.plane_points(options.points or {}, "w.mesh.plane: points")
  if #request.points > 0 then
    shapes.check_reach(request.points, "w.mesh.plane: points")
  elseif not options.boundary then
    messages.fail("w.mesh.plane needs one or more points, or a boundary, to know what to cover")
  end
  local max_edge, offset = options.max_edge, options.offset
  if type(max_edge) == "function" then
    request.size = max_edge
  else
    request.edges = type(max_edge) == "number" and { max_edge, max_edge } or max_edge
  end
  if type(offset) == "table" then
    request.margin, request.extension = offset[1], offset[2]
  else
    request.extension = offset
  end
  shapes.check_reach({ request.margin or 0, request.extension or 0 }, "w.mesh.plane: offset")
  return request
end

---@param request PlaneRequest
---@param layout Zones
---@return Mesh
local function triangulate(request, layout)
  local chosen = sizes.choose(request, layout)
  local corners, segments, merged = modules.geos.constraints(layout.domain, layout.inner, layout.holes, layout.lines)
  if #segments == 0 then messages.fail("w.mesh.plane: the domain is too thin to mesh. Widen it with an offset.") end
  local mesh, report = core.delaunay.triangulate {
    points = array.stack { corners, request.points },
    fixed = #corners,
    segments = segments,
    max_edge = chosen.edges,
    size = chosen.size,
    min_angle = request.min_angle,
    cutoff = chosen.cutoff,
    max_vertices = sizes.MOST_VERTICES,
  }
  if report.outside > 0 then
    local row = report.first_outside - #corners
    local place = request.where and request.where(row) or "row " .. row
    outside.fail(meshes.describe(mesh), request.points,
      { count = report.outside, first = row, place = place }, "points")
  end
  class.state(mesh).merged = { count = merged + report.merged, cutoff = chosen.cutoff }
  return mesh
end

plane.public.plane = api.define({
  name = "w.mesh.plane",
  makes = "mesh",
  summary = "A mesh of well-shaped triangles around points, or within a boundary.",
  details = "A fine inner zone covers the hull of the points, or the boundary. A coarser extension around it keeps "
    .. "the mesh's own edge, where variances are too large, away from the data. A boundary with no offset is covered "
    .. "exactly. Sizes that are not given are chosen to suit a fit. Rings that cross themselves are mended with a "
    .. "warning, and a point outside the domain is an error. The limit is 10 million vertices.",
  options = {
    { "points", "table|points", "places that become vertices" },
    { "boundary", "polygons", "the region, in place of the hull of the points" },
    { "holes", "polygons", "regions to leave out, also from the extension" },
    { "lines", "lines", "lines for edges to follow, wherever they lie in the domain" },
    { "max_edge", "positive|edge_pair|function",
      "the longest edge: one for both zones, one for each, or a function of x and y" },
    { "offset", "nonnegative|offset_pair", "the width of the extension, or the inner zone's margin and that width; "
      .. "by default 1/20 and 2/5 of the diameter around points, and none around a boundary" },
    { "cutoff", "nonnegative", "points closer than this share a vertex; by default a fraction of the inner edge" },
    { "min_angle", "nonnegative", "in degrees; it holds but in sharper corners of the input", default = 21 },
    { "hull", { "convex", "concave" }, "the outline around the points, convex by default" },
    { "concavity", "probability", "how tight a concave hull is, from 0 for convex to 1; 0.8 by default" },
  },
  returns = "a mesh",
  example = "print(w.mesh.plane{ points = { { 0, 0 }, { 3, 1 }, { 1, 2 } }, max_edge = { 0.2, 1 } })",
}, function(options)
  local request = read_request(options)
  return triangulate(request, zones.lay_out(request))
end)

return plane
