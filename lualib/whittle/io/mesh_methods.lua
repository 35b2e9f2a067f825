-- What files add to every mesh. The formats load on first use.
local api = require "whittle.base.api"
local class = require "whittle.base.class"

local Mesh = class.named("mesh")

api.method(Mesh, {
  name = "mesh:write",
  summary = "Writes the mesh in the format that the file's extension names.",
  details = "Vertex data need .vtu, .vtk, .ply, .msh or .gii, and tetrahedra .vtu, .vtk or .msh. "
    .. "A failure leaves any old file as it was.",
  arguments = { { "path", "path", "ends in .obj, .off, .ply, .stl, .msh, .vtk, .vtu or .gii, and perhaps .gz" } },
  options = {
    { "data", "table|list", "a table with a row for each vertex, or name = a field or an array" },
    { "binary", "boolean", "write binary numbers, not text: for .ply, .stl, .msh, .vtk and .vtu" },
  },
  example = "local stem = os.tmpname()\n"
    .. "w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 3, ny = 3 }:write(stem .. '.obj')\n"
    .. "os.remove(stem .. '.obj')\nos.remove(stem)",
}, function(self, path, options) require("whittle.io.mesh_files").write(self, path, options) end)

require("whittle.io.saved.method")(Mesh,
  "Unlike mesh:write, it keeps a mesh cyclic, or on its sphere, cylinder or torus.",
  "w.mesh.interval{ x = { 0, 1 }, n = 5 }")
