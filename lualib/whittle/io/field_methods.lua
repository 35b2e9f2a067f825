-- What files add to every field. The formats load on first use.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local crs = require "whittle.io.gis.crs"
local fields = require "whittle.mesh.field"
local messages = require "whittle.base.messages"
local points = require "whittle.data.points"
local streams = require "whittle.io.stream"
local tables = require "whittle.data.table"

local Field = class.named("field")

---What field:write does for each extension, in lower case.
---@type table<string, fun(field: Field, path: string, options: table)>
local writers = {}

function writers.csv(field, path)
  local vertices, names, columns = fields.places(field), {}, {}
  for k = 1, select(2, array.size(vertices)) do names[k], columns[k] = points.axes[k], array.column(vertices, k) end
  names[#names + 1], columns[#columns + 1] = fields.name(field), fields.values(field)
  tables.new(names, columns):write(path)
end

-- The formats that put a field on a regular grid, and their writers in io/gis/write.lua.
local gridded = { tif = "geotiff", tiff = "geotiff", nc = "netcdf" }
for extension, name in pairs(gridded) do
  writers[extension] = function(...) require("whittle.io.gis.write")[name](...) end
end

---@param field Field
---@param path string
local function with_mesh(field, path)
  local mesh = fields.mesh(field)
    or messages.fail("%s would need a mesh, and this field is on points. Write a .csv file.", path)
  require("whittle.io.mesh_files").write(mesh, path, { data = { [fields.name(field)] = fields.values(field) } })
end

for _, extension in ipairs { "gii", "msh", "ply", "vtk", "vtu" } do writers[extension] = with_mesh end

Field.write_slices = streams.write

api.method(Field, {
  name = "field:write",
  summary = "Writes the field in the format that the file's extension names.",
  details = "A .csv file has a row for each vertex: its coordinates, then the value. A GeoTIFF (.tif) or CF netCDF "
    .. "(.nc) file holds the field on a regular grid, with no data off the mesh; the options are for those two. "
    .. "A field that is on a grid already keeps it by default. A field in time goes to .nc, with a time axis, "
    .. "or to .csv, with a row for each vertex at each time.",
  arguments = { { "path", "path", "the file" } },
  options = {
    { "resolution", "positive", "the side of a pixel, in the mesh's units, or in degrees on a sphere" },
    { "nx", "count", "instead of resolution, the number of nodes along x" },
    { "ny", "count", "the number along y" },
    { "nz", "count", "the number along z" },
    { "crs", "crs", "the coordinate system that the field is in; 4326 on a sphere" },
    { "units", crs.UNITS, "of the field's coordinates, if not the system's own" },
  },
  example = fields.EXAMPLE .. "local stem = os.tmpname()\nfield:write(stem .. '.csv')\n"
    .. "os.remove(stem .. '.csv')\nos.remove(stem)",
}, function(self, path, options)
  local extension = (path:match("%.(%w+)$") or ""):lower()
  local writer = writers[extension]
  if not writer then
    messages.fail("field:write cannot tell a format from the name %s. End it in .%s.", messages.show(path),
      table.concat(messages.sorted_keys(writers), " or ."))
  end
  if next(options) and not gridded[extension] then
    messages.fail("field:write: %s is for .tif and .nc files, not .%s", messages.sorted_keys(options)[1], extension)
  end
  local timeline = fields.timeline(self)
  if not timeline then return writer(self, path, options) end
  streams.write(fields.slice(self, 1), timeline, path, options, function(emit)
    for k = 1, #timeline.times do emit(fields.values(fields.slice(self, k)), k) end
  end)
end)

require("whittle.io.saved.method")(Field, "The file holds its mesh or points, its times and its name too.",
  "w.mesh.interval{ x = { 0, 1 }, n = 5 }:field(math.exp)")
