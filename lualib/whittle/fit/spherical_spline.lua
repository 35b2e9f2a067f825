-- The classical spline on the sphere, from its series of spherical harmonics. It needs no mesh.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local degrees = require "whittle.mesh.degrees"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"

local splines = { public = {} }

-- The solve is dense.
local MOST_POINTS, HIGHEST_DEGREE = 5000, 1000
-- Past this, the noise's variance overflows.
local MOST_NOISE = 1e100

---@param given any longitudes and latitudes, or x, y and z
---@param label string
---@return Array directions a unit vector in each row
local function directions_of(given, label)
  local rows, where = points.within(given, { ambient = 3, sphere = 1 }, label)
  if select(2, array.size(rows)) == 2 then return degrees.directions(rows, label, where) end
  local lengths = array.map("sqrt", array.product(rows ^ 2, { 1, 1, 1 }))
  local lost = array.first_nonfinite(array.map("log", lengths))
  if lost then
    messages.fail("%s: %s, %s, gives no direction from the centre of the sphere", label,
      where and where(lost) or "row " .. lost, points.show(rows, lost))
  end
  return rows / lengths
end

local Spline = class.define {
  name = "spherical_spline",
  show = function(self)
    local spline = class.state(self)
    return ("Spherical spline of degree %d on %d points, noise %g"):format(spline.degree, #spline.sites, spline.noise)
  end,
}

---@param options table
---@return userdata
local function new(options)
  local sites, values, degree = directions_of(options.points,
    "w.spherical_spline: points"), options.values, options.degree
  if #sites == 0 or #sites > MOST_POINTS then
    messages.fail("w.spherical_spline takes 1 to %d points, not %d. w.spline takes any number.", MOST_POINTS, #sites)
  end
  if #values ~= #sites or select(2, array.size(values)) ~= 1 then
    messages.fail("w.spherical_spline: values must be one number for each of the %d points, not %d x %d", #sites,
      array.size(values))
  end
  if degree > HIGHEST_DEGREE then messages.fail("w.spherical_spline: degree can be at most %d", HIGHEST_DEGREE) end
  if options.noise > MOST_NOISE then messages.fail("w.spherical_spline: noise can be at most %g", MOST_NOISE) end
  if options.noise == 0 and #sites > (degree + 1) ^ 2 then
    messages.fail("w.spherical_spline: the %d harmonics up to degree %d cannot pass through %d points. "
      .. "Raise noise or degree, or use w.spline.", (degree + 1) * (degree + 1), degree, #sites)
  end
  local weights = core.spherical_spline.solve(sites, values, degree, options.noise)
  if array.first_nonfinite(weights) then
    messages.fail("w.spherical_spline: the values are too large. Rescale them.")
  end
  return class.new(Spline, { sites = sites, weights = weights, degree = degree, noise = options.noise })
end

local EXAMPLE = "local spline = w.spherical_spline{ points = { { 0, 10 }, { 90, -30 }, { 200, 50 } }, "
  .. "values = { 1, 3, 2 } }\n"

splines.public.spherical_spline = api.define({
  name = "w.spherical_spline",
  summary = "The classical spline on the unit sphere, from spherical harmonics and a dense solve.",
  details = "It is the limit, on finer meshes, of the mean of a model with an intercept and w.spline of amplitude 1. "
    .. "Its time grows with the cube of the number of points.",
  options = {
    { "points", "table|points", "up to 5000: longitude and latitude in degrees, or x, y and z", required = true },
    { "values", "finite_array", "one for each point", required = true },
    { "degree", "count", "the last degree in the kernel's series, up to 1000", default = 40 },
    { "noise", "nonnegative", "the sd of the observation error, over the amplitude; 0 interpolates", default = 0 },
  },
  returns = "a spherical_spline",
  example = EXAMPLE .. "print(spline)",
}, new)

api.method(Spline, {
  name = "spherical_spline:at",
  summary = "The spline's values at points.",
  arguments = { { "points", "table|points", "longitude and latitude in degrees, or x, y and z" } },
  returns = "an array",
  example = EXAMPLE .. "print(spline:at{ { 45, 0 }, { 0, 90 } })",
}, function(self, targets)
  local spline = class.state(self)
  return core.spherical_spline.at(spline.sites, spline.weights, spline.degree,
    directions_of(targets, "spherical_spline:at: points"))
end)

return splines
