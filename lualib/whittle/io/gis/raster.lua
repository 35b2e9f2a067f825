-- Rasters, as sources of covariates.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local crs = require "whittle.io.gis.crs"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local points = require "whittle.data.points"
local project = require "whittle.io.gis.project"

local rasters = { public = {} }

---@class RasterInfo: Bounds
---@field path string
---@field width integer
---@field height integer
---@field pixel number[] its two sides
---@field crs? string

---@param raster userdata
---@return RasterInfo
local function describe(raster)
  local path, width, height, system, in_degrees, x, xx, xy, y, yx, yy = modules.gdal.describe_raster(raster)
  local corners = {}
  for i, at in ipairs { { 0, 0 }, { width, 0 }, { 0, height }, { width, height } } do
    corners[i] = { x + xx * at[1] + xy * at[2], y + yx * at[1] + yy * at[2] }
  end
  local info = points.bounds(array.from(corners))
  info.path, info.width, info.height = path, width, height
  info.pixel = { math.sqrt(xx ^ 2 + yx ^ 2), math.sqrt(xy ^ 2 + yy ^ 2) }
  info.crs = crs.text(system) or in_degrees and crs.LONGITUDE_LATITUDE or nil
  return info
end

local Raster = class.define {
  name = "raster",
  show = function(self)
    local info = describe(self)
    return ("raster %s: %d x %d pixels of %.7g x %.7g\n  %s; %s"):format(info.path, info.width, info.height,
      info.pixel[1], info.pixel[2], points.show_bounds(info),
      info.crs and (info.crs:match('^%u+%["(.-)"') or info.crs) or "no coordinate system")
  end,
}

---The longitudes and latitudes of rows of x, y and z, if they lie on one sphere about the origin.
---@param given any
---@return Array?
local function sphere_degrees(given)
  if class.name(given) ~= "array" or #given == 0 or select(2, array.size(given)) ~= 3 then return nil end
  local squares = array.product(given * given, { 1, 1, 1 })
  return array.min(squares) > (1 - 1e-5) * array.max(squares) and array.as_matrix(core.gridded.degrees(given)) or nil
end

---@param given any
---@param info RasterInfo
---@param options table
---@return Array points in the raster's system
---@return (fun(row: integer): string)? where
local function raster_points(given, info, options)
  local degrees = sphere_degrees(given)
  local source = options.crs or degrees and info.crs and crs.LONGITUDE_LATITUDE or options.units and info.crs
  if (source or options.units) and not info.crs then
    messages.fail("raster:at: %s does not say what coordinate system it is in. Leave out crs and units, and give "
      .. "points in its own coordinates.", info.path)
  end
  local to = info.crs and crs.system(info.crs, info.path)
  local from = source and crs.measured(source, "raster:at: crs", options.units)
  local rows, where = project.points_of(degrees or given, from or to, "raster:at: points")
  return from and crs.transform(rows, from, to, "raster:at", where) or rows, where
end

local ELEVATION = "local stem = os.tmpname()\n"
  .. "local mesh = w.mesh.grid{ x = { 0, 4 }, y = { 0, 2 }, nx = 5, ny = 3 }\n"
  .. "mesh:field(function(x, y) return x * y end):write(stem .. '.tif')\n"
  .. "local raster = w.read_raster(stem .. '.tif')\n"
local TIDY = "\nos.remove(stem .. '.tif')\nos.remove(stem)"

api.method(Raster, {
  name = "raster:at",
  summary = "The values at points, with the file's scale and offset applied.",
  details = "A point in a pixel without data gives a missing value and a warning. A point outside the raster is an "
    .. "error. The vertices of a sphere's mesh count as longitudes and latitudes.",
  arguments = { { "points", "table|points", "a row for each point" } },
  options = {
    { "method", { "bilinear", "nearest" }, "interpolate between pixel centres, or take the pixel's own value",
      default = "bilinear" },
    { "crs", "crs", "the points' coordinate system; by default the raster's" },
    { "units", crs.UNITS, "of the points, if not their system's own" },
  },
  returns = "a vector with a value for each point",
  example = ELEVATION .. "print(raster:at{ { 1.5, 0.5 }, { 3, 2 } }, mesh:field(raster:at(mesh:vertices())))" .. TIDY,
}, function(self, given, options)
  local info = describe(self)
  local rows, where = raster_points(given, info, options)
  local function place(row)
    return ("%s, at %s"):format(points.show(rows, row), where and where(row) or "row " .. row)
  end
  local values, outside, first = modules.gdal.sample_raster(self, rows, options.method == "bilinear")
  if outside > 0 then
    messages.fail("raster:at: %d of %d points lie outside %s. The first is %s.\n  points: %s\n  raster: %s\n  %s",
      outside, #rows, info.path, place(first), points.show_bounds(points.bounds(rows)), points.show_bounds(info),
      options.crs and "Both are in the raster's coordinates. Use a raster that covers the points."
      or "Use a raster that covers them, or name their coordinate system with crs.")
  end
  local missing = array.which(array.combine("~=", values, values))
  if #missing > 0 then
    messages.warn("raster:at: %s has no data at %d of %d points, whose values are missing. The first is %s.", info.path,
      #missing, #rows, place(math.tointeger(missing[1])))
  end
  return values
end)

rasters.public.read_raster = api.define({
  name = "w.read_raster",
  makes = "raster",
  summary = "One band of a GeoTIFF, a netCDF file or an Esri ASCII grid.",
  details = "The file stays open, and raster:at reads only the pixels around its points.",
  arguments = { { "path", "path", "a local file" } },
  options = {
    { "band", "count", "the band, or a netCDF time, counted from 1; needed if there are several" },
    { "variable", "string", "the netCDF variable; needed if there are several" },
  },
  returns = "a raster",
  example = ELEVATION .. "print(raster)" .. TIDY,
}, function(path, options) return modules.gdal.open_raster(path, options.variable, options.band or 0) end)

return rasters
