-- Fields: a value at each vertex of a mesh, linear on each cell, or at each of some points.
local api = require "whittle.api"
local array = require "whittle.array"
local class = require "whittle.class"
local core = require "whittle.core"
local crs = require "whittle.gis.crs"
local meshes = require "whittle.mesh"
local messages = require "whittle.messages"
local points = require "whittle.points"

local fields = {}

---@alias Field userdata

---@type Class
local Field

---@param values Array
---@param count integer
---@param label string
local function check_size(values, count, label)
  local rows, columns = array.size(values)
  if rows ~= count or columns ~= 1 then
    messages.fail("%s needs one value for each of the mesh's %d vertices, not %s", label, count,
      columns == 1 and rows or ("a %d x %d matrix"):format(rows, columns))
  end
end

---@param values Array
---@return Array vector that its holder may close without harming the original
local function copy(values)
  return array.reshape(values, #values, 1)
end

---@param mesh Mesh
---@param values Array one for each vertex
---@param name string? such as "mean", for files and pictures
---@return Field
function fields.new(mesh, values, name)
  values = array.from(values)
  check_size(values, meshes.describe(mesh).vertices, "a field")
  return class.new(Field, { mesh = mesh, values = copy(values), name = name })
end

---@param places Array a row for each point
---@param values Array one for each point
---@param name string?
---@return Field
function fields.on_points(places, values, name)
  return class.new(Field, { places = places, values = copy(values), name = name })
end

---@param field Field
---@return Mesh? mesh nil for a field on points
function fields.mesh(field)
  return class.state(field).mesh
end

---@param field Field
---@return Array places of the vertices or the points: not for users
function fields.places(field)
  return class.state(field).places or meshes.vertices(fields.mesh(field))
end

---@param field Field
---@param method string
---@return Mesh
local function mesh_for(field, method)
  return fields.mesh(field)
    or messages.fail("field:%s needs a field on a mesh, and this one is on points. Use :values().", method)
end

---@param field Field
---@return Array values the field's own: not for users
function fields.values(field)
  return class.state(field).values
end

---@param field Field
---@return string
function fields.name(field)
  return class.state(field).name or "value"
end

---@param places Array
---@param vertex integer
---@param value any
---@param source string what gave the value
local function refuse_value(places, vertex, value, source)
  messages.fail("%s gives %s at vertex %d, %s. A field needs a finite number at every vertex.", source,
    messages.show(value), vertex, points.show(places, vertex))
end

---A field from what a user gave.
---@param mesh Mesh
---@param given Array|number|function
---@param label string
---@return Field
function fields.from(mesh, given, label)
  local count = meshes.describe(mesh).vertices
  if type(given) == "number" then return fields.new(mesh, array.new(count, 1, given)) end
  if type(given) ~= "function" then
    check_size(given, count, label)
    return fields.new(mesh, given)
  end
  local values, vertex, value = core.mesh.evaluate(mesh, given)
  if not values then refuse_value(meshes.vertices(mesh), vertex, value, label .. ": the function") end
  return fields.new(mesh, values)
end

---@param like Field whose mesh or points it takes
---@param values Array
---@param source string
---@return Field
local function computed(like, values, source)
  local vertex = array.first_nonfinite(values)
  if vertex then refuse_value(fields.places(like), vertex, values[vertex], source) end
  return class.new(Field, { mesh = fields.mesh(like), places = class.state(like).places, values = copy(values) })
end

---@param operator string
---@param a any
---@param b any
---@return Field
local function arithmetic(operator, a, b)
  local field = class.name(a) == "field" and a or b
  local source = ("%s %s %s"):format(messages.show(a), operator, messages.show(b))
  local function operand(value)
    if type(value) == "number" then return value end
    if class.name(value) == "field" and fields.mesh(value) ~= fields.mesh(field) then
      messages.fail("cannot compute %s: they are on different meshes. Move one with "
        .. "mesh:field(field:at(mesh:vertices())).", source)
    end
    local values = array.accept(value, "the operand")
    if not values then messages.fail("cannot compute %s. Fields combine with numbers, arrays and fields.", source) end
    check_size(values, #field, source)
    return values
  end
  return computed(field, array.combine(operator, operand(a), operand(b)), source)
end

Field = class.define {
  name = "field",
  rank = 30,
  arithmetic = arithmetic,
  numbers = function(self) return copy(fields.values(self)) end,
  length = function(self) return #fields.values(self) end,
  index = function(self, key) return type(key) == "number" and fields.values(self)[key] or nil end,
  map = function(self, name)
    return computed(self, array.map(name, fields.values(self)), name .. " of this field")
  end,
  show = function(self)
    local state = class.state(self)
    local values = state.values
    return ("field%s on %d %s: min %.6g, mean %.6g, max %.6g"):format(
      state.name and (" '%s'"):format(state.name) or "", #values, state.mesh and "vertices" or "points",
      array.min(values), array.mean(values), array.max(values))
  end,
}

local SLOPE = "local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }\n"
  .. "local field = mesh:field(function(x, y) return x + 2 * y end)\n"

api.method(Field, {
  name = "field:values",
  summary = "The value at each vertex.",
  details = "#field counts them and field[i] is one. + - * / and ^ combine a field with numbers, arrays and "
    .. "fields of the same mesh, vertex by vertex.",
  returns = "a vector",
  example = SLOPE .. "print((2 * field + 1):values())",
}, Field.numbers)

api.method(Field, {
  name = "field:totable",
  summary = "The value at each vertex, as a plain Lua table.",
  returns = "a list of numbers",
  example = SLOPE .. "print(table.concat(field:totable(), ' '))",
}, function(self) return fields.values(self):totable() end)

api.method(Field, {
  name = "field:at",
  summary = "The values at points, interpolated linearly.",
  arguments = { { "points", "table|points", "as mesh:projector takes them" } },
  returns = "a vector with a value for each point, even for one",
  example = SLOPE .. "print(field:at{ { 0.2, 0.3 }, { 1, 0.5 } })",
}, function(self, given)
  local projector <close> = meshes.projector(mesh_for(self, "at"), given)
  return projector * fields.values(self)
end)

api.method(Field, {
  name = "field:integral",
  summary = "The integral over the mesh.",
  returns = "a number",
  example = SLOPE .. "print(field:integral())",
}, function(self) return array.sum(meshes.mass(mesh_for(self, "integral")) * fields.values(self)) end)

---What field:write does for each extension, in lower case.
---@type table<string, fun(field: Field, path: string, options: table)>
fields.writers = {}

function fields.writers.csv(field, path)
  local vertices, names, columns = fields.places(field), {}, {}
  for k = 1, select(2, array.size(vertices)) do names[k], columns[k] = points.axes[k], array.column(vertices, k) end
  names[#names + 1], columns[#columns + 1] = fields.name(field), fields.values(field)
  require("whittle.table").new(names, columns):write(path)
end

-- The formats that put a field on a regular grid, and their writers in gis/write.lua.
local gridded = { tif = "geotiff", tiff = "geotiff", nc = "netcdf" }
for extension, name in pairs(gridded) do
  fields.writers[extension] = function(...) require("whittle.gis.write")[name](...) end
end

api.method(Field, {
  name = "field:write",
  summary = "Writes the field in the format that the file's extension names.",
  details = "A .csv file has a row for each vertex: its coordinates, then the value. A GeoTIFF (.tif) or CF netCDF "
    .. "(.nc) file holds the field on a regular grid, with no data off the mesh; the options are for those two. "
    .. "A field that is on a grid already keeps it by default.",
  arguments = { { "path", "path", "the file" } },
  options = {
    { "resolution", "positive", "the side of a pixel, in the mesh's units, or in degrees on a sphere" },
    { "nx", "count", "instead of resolution, the number of nodes along x" },
    { "ny", "count", "the number along y" },
    { "nz", "count", "the number along z" },
    { "crs", "crs", "the coordinate system that the field is in; 4326 on a sphere" },
    { "units", crs.UNITS, "of the field's coordinates, if not the system's own" },
  },
  example = SLOPE .. "local stem = os.tmpname()\nfield:write(stem .. '.csv')\n"
    .. "os.remove(stem .. '.csv')\nos.remove(stem)",
}, function(self, path, options)
  local extension = (path:match("%.(%w+)$") or ""):lower()
  local writer = fields.writers[extension]
  if not writer then
    messages.fail("field:write cannot tell a format from the name %s. End it in .%s.", messages.show(path),
      table.concat(messages.sorted_keys(fields.writers), " or ."))
  end
  if next(options) and not gridded[extension] then
    messages.fail("field:write: %s is for .tif and .nc files, not .%s", messages.sorted_keys(options)[1], extension)
  end
  writer(self, path, options)
end)

-- These add to this module, and require it in turn.
package.loaded["whittle.field"] = fields
require "whittle.mesh.files_field"

return fields
