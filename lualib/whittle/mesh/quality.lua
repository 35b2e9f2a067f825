-- mesh:quality(): the figures by which to judge a mesh.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local core = require "whittle.core"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"

local face_names = { "ends", "boundary edges", "boundary faces" }

---@param self userdata
---@return string
local function show(self)
  local state, lines = class.state(self), { "mesh quality" }
  local figures, dimension = state.figures, state.dimension
  local function add(label, format, ...) lines[#lines + 1] = ("  %-22s" .. format):format(label, ...) end
  add("vertices", "%d", figures.vertices)
  add(meshes.cell_names[dimension][2], "%d", figures.cells)
  add(meshes.measure_names[dimension], "%.7g", figures.measure)
  if dimension > 1 then
    add("edges", "%d", figures.edges)
    add(dimension == 2 and "angles" or "dihedral angles", "%.4g° to %.4g°", figures.min_angle, figures.max_angle)
  end
  add("edge lengths", "%.5g to %.5g, mean %.5g", figures.min_edge, figures.max_edge, figures.mean_edge)
  add("components", "%d", figures.components)
  add(face_names[dimension], "%d", figures.boundary)
  add("Euler characteristic", "%d", figures.euler)
  return table.concat(lines, "\n")
end

local Quality = class.define {
  name = "mesh quality",
  show = show,
  index = function(self, key) return class.state(self).figures[key] end,
  keys = function(self) return messages.sorted_keys(class.state(self).figures) end,
}

api.method(class.named("mesh"), {
  name = "mesh:quality",
  summary = "The counts, angles, edge lengths and topology of the mesh.",
  details = "The result prints, and has the fields vertices, cells, edges, measure (length, area or volume), "
    .. "min_edge, mean_edge, max_edge, min_angle and max_angle (in degrees; dihedral for tetrahedra, and none for "
    .. "segments), components, boundary (how many ends, edges or faces belong to one cell only) and euler.",
  returns = "the figures",
  example = "local quality = w.mesh.sphere{ subdivisions = 2 }:quality()\nprint(quality)\nprint(quality.min_angle)",
}, function(self)
  local info, figures = meshes.describe(self), core.mesh.quality(self)
  figures.vertices, figures.cells, figures.measure = info.vertices, info.cells, info.measure
  return class.new(Quality, { figures = figures, dimension = info.dimension })
end)
