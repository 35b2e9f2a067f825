-- Lets field:write use the mesh formats that hold vertex data.
local fields = require "whittle.field"
local messages = require "whittle.messages"

---@param field Field
---@param path string
local function write(field, path)
  local mesh = fields.mesh(field)
    or messages.fail("%s would need a mesh, and this field is on points. Write a .csv file.", path)
  require("whittle.mesh.files").write(mesh, path, { data = { [fields.name(field)] = fields.values(field) } })
end

for _, extension in ipairs { "gii", "msh", "ply", "vtk", "vtu" } do fields.writers[extension] = write end
