-- Meshes of the sphere, the cylinder and the torus.
local api = require "whittle.base.api"
local core = require "whittle.core"
local globe = require "whittle.mesh.globe"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
require "whittle.mesh.plane" -- for the kinds of option that the two share

local surfaces = { public = {} }

local MOST_SUBDIVISIONS = 11

kinds.define("extent", "a length from 1e-50 to 1e+50", function(value)
  return type(value) == "number" and value >= 1e-50 and value <= 1e50 and value or nil
end)

---@param name string
---@param options table
---@param key string
---@param fewest integer
local function check_nodes(name, options, key, fewest)
  if options[key] >= fewest then return end
  messages.fail("%s: %s counts nodes, and must be at least %d, not %d", name, key, fewest, options[key])
end

---@param count number
---@param fewest integer
---@return integer
local function rounded_count(count, fewest)
  return math.floor(math.min(math.max(count + 0.5, fewest), 2 ^ 31 - 1))
end

---@param radius number
---@param subdivisions integer
---@return Mesh
local function icosphere(radius, subdivisions)
  if subdivisions < 0 or subdivisions > MOST_SUBDIVISIONS then
    messages.fail("w.mesh.sphere: subdivisions must be from 0 to %d, not %d. Each one halves every edge: "
      .. "5 give 10242 vertices, and 8 give 655362.", MOST_SUBDIVISIONS, subdivisions)
  end
  return core.mesh.icosphere(radius, subdivisions)
end

surfaces.public.sphere = api.define({
  name = "w.mesh.sphere",
  makes = "mesh",
  summary = "A mesh of the sphere: an icosphere, or well-shaped triangles around points or within a boundary.",
  details = "Places are longitude and latitude in degrees, and lengths are in the units of the radius. An icosphere "
    .. "of k subdivisions has 10 × 4^k + 2 vertices; any of the later options asks for a refined mesh instead, of at "
    .. "most 10 million. The inner edge holds within a tenth of the points' diameter of any point, and edges grow to "
    .. "the outer one beyond. A boundary's sides are straight in longitude and latitude and go the short way round; "
    .. "a ring around the axis encloses the nearer pole. A point outside the boundary is an error.",
  options = {
    { "radius", "extent", "the radius, in the unit of every length and range", default = 1 },
    { "subdivisions", "integer", "how often to halve the edges of an icosahedron; 4 by default" },
    { "points", "table|points", "places that become vertices" },
    { "boundary", "polygons", "the region to cover, in place of the whole sphere" },
    { "max_edge", "positive|edge_pair|function",
      "the longest edge: one length, one near the points and one far from them, or a function of lon and lat" },
    { "cutoff", "nonnegative", "points closer than this share a vertex; by default at most a fifth of the inner edge" },
    { "min_angle", "nonnegative", "in degrees, 21 by default; it holds but in sharper corners of the boundary" },
  },
  returns = "a mesh",
  example = "print(w.mesh.sphere{ subdivisions = 3 })\n"
    .. "print(w.mesh.sphere{ points = { { 179, 10 }, { -170, 25 } }, radius = 6371, max_edge = { 200, 2000 } })",
}, function(options)
  for _, key in ipairs { "points", "boundary", "max_edge", "cutoff", "min_angle" } do
    if options[key] and options.subdivisions then
      messages.fail("w.mesh.sphere: subdivisions makes an icosphere, which takes no %s. Leave one of them out.", key)
    end
    if options[key] then return globe.mesh(options) end
  end
  return icosphere(options.radius, options.subdivisions or 4)
end)

surfaces.public.cylinder = api.define({
  name = "w.mesh.cylinder",
  makes = "mesh",
  summary = "An open cylinder around the z axis.",
  details = "Two coordinates are the angle in degrees from the x axis, and z. Nodes are numbered with the angle "
    .. "fastest.",
  options = {
    { "radius", "extent", "the radius", default = 1 },
    { "z", "interval", "the two ends along the axis", required = true },
    { "around", "count", "the number of nodes around the axis", default = 48 },
    { "along", "count", "the number of nodes along the axis; by default as far apart as those around it" },
  },
  returns = "a mesh",
  example = "print(w.mesh.cylinder{ radius = 0.5, z = { 0, 2 }, around = 24 })",
}, function(options)
  local low, high, spacing = options.z[1], options.z[2], 2 * math.pi * options.radius / options.around
  options.along = options.along or rounded_count(1 + (high - low) / spacing, 2)
  check_nodes("w.mesh.cylinder", options, "around", 3)
  check_nodes("w.mesh.cylinder", options, "along", 2)
  return core.mesh.revolved(options.radius, 0, options.around, low, high, options.along)
end)

surfaces.public.torus = api.define({
  name = "w.mesh.torus",
  makes = "mesh",
  summary = "A torus around the z axis.",
  details = "Two coordinates are angles in degrees: around the axis from x, then around the tube, which is 0 on the "
    .. "outer equator and 90 on top. Nodes are numbered with the first fastest. For a flat torus, see the option "
    .. "periodic of w.mesh.grid.",
  options = {
    { "radius", "extent", "from the axis to the middle of the tube", default = 1 },
    { "tube_radius", "extent", "the radius of the tube, which is the smaller", required = true },
    { "around", "count", "the number of nodes around the axis", default = 48 },
    { "around_tube", "count", "the number of nodes around the tube; by default about as far apart, and at least 8" },
  },
  returns = "a mesh",
  example = "print(w.mesh.torus{ radius = 2, tube_radius = 0.5 })",
}, function(options)
  local radius, tube_radius = options.radius, options.tube_radius
  if tube_radius >= radius then
    messages.fail("w.mesh.torus: tube_radius (%g) must be less than radius (%g), or the tube meets itself",
      tube_radius, radius)
  end
  options.around_tube = options.around_tube or rounded_count(options.around * tube_radius / radius, 8)
  check_nodes("w.mesh.torus", options, "around", 3)
  check_nodes("w.mesh.torus", options, "around_tube", 3)
  return core.mesh.revolved(radius, tube_radius, options.around, 0, 360, options.around_tube)
end)

return surfaces
