-- Mesh files: which format a name means, what each can hold, and the report of what reading mended.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"

local files = { public = {} }

---@class MeshFormat
---@field title string
---@field cells string the dimensions it is written with
---@field data? string a pattern for the characters that a column's name cannot have; nil if it holds no data
---@field binary? boolean the only choice, if there is one
---@field module? string

---@type table<string, MeshFormat>
local formats = {
  obj = { title = "OBJ", cells = "12", binary = false },
  off = { title = "OFF", cells = "2", binary = false },
  stl = { title = "STL", cells = "2" },
  ply = { title = "PLY", cells = "2", data = "[%c ]" },
  msh = { title = "Gmsh", cells = "123", data = '[%c"]' },
  vtk = { title = "VTK", cells = "123", data = "%c" },
  vtu = { title = "VTU", cells = "123", data = "%c" },
  gii = { title = "GIFTI", cells = "2", data = "[%c%]]", binary = true, module = "gifti" },
}

local LONGEST_NAME, MOST_COLUMNS = 240, 2000

---@param path string
---@param caller string
---@return MeshFormat format
---@return userdata native
---@return boolean gzipped
local function format_of(path, caller)
  local name, gzipped = path:lower():gsub("%.gz$", "")
  local extension = name:match("%.(%w+)$")
  local format = formats[extension]
  if not format then
    messages.fail("%s cannot tell a format from the name '%s'. End it in .%s, with or without .gz.", caller, path,
      table.concat(messages.sorted_keys(formats), ", ."))
  end
  local native = format.module and require("whittle.base.modules")[format.module].format
    or core.mesh_file.format(extension)
  return format, native, gzipped > 0
end

local repair_phrases = {
  { "merged", "merged %d repeated %s", "vertex", "vertices" },
  { "conflicting", "kept the first copy's data where %d %s differed", "copy", "copies" },
  { "split", "split %d %s into triangles", "polygon", "polygons" },
  { "flat", "dropped %d flat %s", "cell", "cells" },
  { "repeated", "dropped %d repeated %s", "cell", "cells" },
  { "unused", "dropped %d unused %s", "vertex", "vertices" },
  { "turned", "turned %d %s over", "triangle", "triangles" },
  { "one_sided", "could not orient %d one-sided %s", "piece", "pieces" },
}

---@param repairs table<string, integer>
---@return string? report nil if nothing was mended
local function report(repairs)
  local parts = {}
  for _, phrase in ipairs(repair_phrases) do
    local count = repairs[phrase[1]]
    if count > 0 then parts[#parts + 1] = phrase[2]:format(count, phrase[count == 1 and 3 or 4]) end
  end
  return parts[1] and table.concat(parts, ", ")
end

---Files may leave a name out or use it twice, and tables may not.
---@param names string[]
---@return string[]
local function distinct(names)
  local taken = {}
  for i, name in ipairs(names) do
    if not utf8.len(name) then name = name:gsub("[\128-\255]", "?") end
    local stem = name == "" and "value" or name
    name = stem
    while taken[name] do
      taken[stem] = taken[stem] + 1
      name = ("%s_%d"):format(stem, taken[stem])
    end
    names[i], taken[name] = name, 1
  end
  return names
end

files.public.read = api.define({
  name = "w.mesh.read",
  makes = "mesh",
  summary = "Reads a mesh from an OBJ, OFF, PLY, STL, Gmsh, VTK or GIFTI file.",
  details = "It keeps the cells of the highest dimension, merges repeated vertices, splits polygons, drops flat and "
    .. "repeated cells and unused vertices, orients triangles, and warns of what it mended. If every z is 0, the "
    .. "mesh has two coordinates. A GIFTI file of data alone gives nil and the data.",
  arguments = { { "path", "path", "ends in .obj, .off, .ply, .stl, .msh, .vtk, .vtu or .gii, and perhaps .gz" } },
  returns = "the mesh, and a table with a row for each vertex or nil if the file has no such data",
  example = "local stem = os.tmpname()\n"
    .. "w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }:write(stem .. '.off')\n"
    .. "local mesh = w.mesh.read(stem .. '.off')\nprint(mesh)\nos.remove(stem .. '.off')\nos.remove(stem)",
}, function(path)
  local _, native = format_of(path, "w.mesh.read")
  local mesh, repairs, names, columns = core.mesh_file.read(path, native)
  local mended = report(repairs)
  if mended then
    class.state(mesh).mended = mended
    messages.warn("%s: %s", path, mended)
  end
  return mesh, names[1] and require("whittle.data.table").new(distinct(names), columns)
end)

---@param mesh Mesh
---@param name string
---@param given any
---@return Array
local function vertex_values(mesh, name, given)
  local label, count = ("mesh:write: data '%s'"):format(name), meshes.describe(mesh).vertices
  if class.name(given) == "field" and not meshes.same(require("whittle.mesh.field").mesh(given), mesh) then
    messages.fail("%s is a field of another mesh. Move it with field:at(mesh:vertices()).", label)
  end
  local values = array.from(given, label)
  local rows, columns = array.size(values)
  if rows ~= count or columns ~= 1 then
    messages.fail("%s is %d x %d, and needs one value for each of the %d vertices", label, rows, columns, count)
  end
  return values
end

---@param mesh Mesh
---@param data Table|table
---@return string[] names
---@return Array[] columns
local function columns_of(mesh, data)
  local is_table = class.name(data) == "table"
  for key in pairs(is_table and {} or data) do
    if type(key) ~= "string" then messages.fail("mesh:write: data needs names, as in data = { depth = values }") end
  end
  local names, columns = is_table and data:names() or messages.sorted_keys(data), {}
  for i, name in ipairs(names) do
    columns[i] = vertex_values(mesh, name, is_table and data:column(name) or data[name])
  end
  return names, columns
end

---@param format MeshFormat
---@param names string[]
local function check_names(format, names)
  if names[1] and not format.data then
    messages.fail("%s files cannot hold vertex data. Write .vtu, .vtk, .ply, .msh or .gii, or leave the data out.",
      format.title)
  end
  if #names > MOST_COLUMNS then messages.fail("a mesh file takes at most %d columns of data", MOST_COLUMNS) end
  for _, name in ipairs(names) do
    local reserved = format == formats.ply and name:find("^[xyzXYZ]$")
    if name == "" or #name > LONGEST_NAME or not utf8.len(name) or name:find(format.data) or reserved then
      messages.fail("%s files cannot have data named %s. Use a short name of letters, digits and _%s.", format.title,
        messages.show(name), reserved and " that is not a coordinate's" or "")
    end
  end
end

---@param mesh Mesh
---@param path string
---@param options { data: Table|table?, binary: boolean? }
function files.write(mesh, path, options)
  local format, native, gzipped = format_of(path, "mesh:write")
  local info = meshes.describe(mesh)
  if info.period then
    messages.fail("no mesh file can say that an axis wraps around. Write a mesh that is not cyclic.")
  end
  if not format.cells:find(info.dimension) then
    messages.fail("%s files cannot hold %s. Write .vtu, .vtk or .msh.", format.title,
      info.dimension == 3 and "tetrahedra" or "segments")
  end
  if format.binary ~= nil and options.binary == not format.binary then
    messages.fail("%s files are always written %s. Leave the option binary out.", format.title,
      format.binary and "in binary" or "as text")
  end
  local names, columns = columns_of(mesh, options.data or {})
  check_names(format, names)
  core.mesh_file.write(path, native, mesh, names, columns, options.binary, gzipped)
end

return files
