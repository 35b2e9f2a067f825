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
---@field map number[] x, and its change with the column and the row; then the same of y
---@field in_degrees boolean
---@field has_classes boolean as its file declares

---@param raster userdata
---@return RasterInfo
local function describe(raster)
  local path, width, height, system, in_degrees, x, xx, xy, y, yx, yy, has_classes =
    modules.gdal.describe_raster(raster)
  local corners = {}
  for i, at in ipairs { { 0, 0 }, { width, 0 }, { 0, height }, { width, height } } do
    corners[i] = { x + xx * at[1] + xy * at[2], y + yx * at[1] + yy * at[2] }
  end
  local info = points.bounds(array.from(corners))
  info.path, info.width, info.height = path, width, height
  info.map, info.in_degrees, info.has_classes = { x, xx, xy, y, yx, yy }, in_degrees, has_classes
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

-- In pixels. The sampler allows twice this past the raster's edge.
local ROUNDING = 5e-7
local NEIGHBOURS = { { 1, 0 }, { -1, 0 }, { 0, 1 }, { 0, -1 }, { 1, 1 }, { -1, -1 }, { 1, -1 }, { -1, 1 } }

---@param info RasterInfo
---@param column Array in pixels from the corner
---@param row Array
---@return Array places
local function on_map(info, column, row)
  local x, xx, xy, y, yx, yy = table.unpack(info.map)
  return array.as_matrix(array.beside { x + xx * column + xy * row, y + yx * column + yy * row })
end

---@param info RasterInfo
---@param places Array
---@return Array column in pixels from the corner
---@return Array row
local function in_pixels(info, places)
  local x, xx, xy, y, yx, yy = table.unpack(info.map)
  local east, north, area = array.column(places, 1) - x, array.column(places, 2) - y, xx * yy - xy * yx
  if info.in_degrees then
    east = east - 360 * array.map("floor", (east + x - (info.low[1] + info.high[1]) / 2) / 360 + 0.5)
  end
  return (yy * east - xy * north) / area, (xx * north - yx * east) / area
end

---The values for a model, which are missing outside the raster. A point on the edge of the data has a value. So has
---one in a pixel that a mask left empty because its centre is not inside the window: that of a pixel beside it.
---@param self userdata
---@param places Array
---@param options { nearest: boolean, in_degrees: boolean, holds: (fun(places: Array): Array)? }
---@return Array
function Raster.sample(self, places, options)
  local info, holds = describe(self), options.holds
  if options.in_degrees and info.crs and not info.in_degrees then
    places, holds = raster_points(places, info, { crs = crs.LONGITUDE_LATITUDE }), nil
  end
  local values, column, row = array.new(#places, 1, 0 / 0), in_pixels(info, places)
  local function is_within(across, down)
    return array.combine("<=", array.map("abs", across - info.width / 2), info.width / 2 + ROUNDING)
      * array.combine("<=", array.map("abs", down - info.height / 2), info.height / 2 + ROUNDING)
  end
  ---@return Array rows that still have no value
  local function fill(rows, right, down)
    if #rows == 0 then return rows end
    local across, along = array.take(column, rows) + right, array.take(row, rows) + down
    local inside = array.which(is_within(across, along))
    if #inside == 0 then return rows end
    values = array.scatter(values, array.take(rows, inside), (modules.gdal.sample_raster(self,
      on_map(info, array.take(across, inside), array.take(along, inside)), not options.nearest)))
    return array.take(rows, array.which(1 - array.map("is_finite", array.take(values, rows))))
  end
  local gaps = fill(array.which(is_within(column, row)), 0, 0)
  for _, step in ipairs(NEIGHBOURS) do gaps = fill(gaps, step[1] * ROUNDING, step[2] * ROUNDING) end
  if not holds or #gaps == 0 then return values end
  local function centres(at) return array.map("floor", array.take(at, gaps)) + 0.5 end
  local is_inner = array.new(#gaps, 1, 1)
  for _, step in ipairs(NEIGHBOURS) do
    is_inner = is_inner * holds(on_map(info, centres(column) + step[1] * ROUNDING, centres(row) + step[2] * ROUNDING))
  end
  gaps = array.take(gaps, array.which(1 - is_inner))
  for _, step in ipairs(NEIGHBOURS) do gaps = fill(gaps, step[1], step[2]) end
  return values
end

---@param self userdata
---@param in_degrees boolean they are wanted as longitudes and latitudes
---@param step number 1 for the edges of the pixels, or 0.5 for their centres too
---@return Array[]? lines their x and their y; nil unless they run along those axes
function Raster.lines(self, in_degrees, step)
  local info = describe(self)
  local x, xx, xy, y, yx, yy = table.unpack(info.map)
  if xy ~= 0 or yx ~= 0 or in_degrees and info.crs and not info.in_degrees then return nil end
  local xs = x + xx * step * array.range(0, math.floor(info.width / step))
  return { info.in_degrees and array.stack { xs - 360, xs, xs + 360 } or xs,
    y + yy * step * array.range(0, math.floor(info.height / step)) }
end

---@param self userdata
---@return boolean
function Raster.has_classes(self)
  return describe(self).has_classes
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
    { "method", { "bilinear", "nearest" }, "interpolate between pixel centres, or take the pixel's own value; by "
      .. "default the first, unless the file declares classes" },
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
  local method = options.method or info.has_classes and "nearest" or "bilinear"
  local values, outside, first = modules.gdal.sample_raster(self, rows, method == "bilinear")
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
