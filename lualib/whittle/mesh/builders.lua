-- Meshes as given, and regular ones.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"

local builders = { public = {} }

---@param cells userdata|Array a table with a column for each corner, or a matrix
---@return Array
local function as_matrix(cells)
  if class.name(cells) ~= "table" then return cells end
  local corners = {}
  for k, name in ipairs(cells:names()) do
    corners[k] = kinds.check("finite_array", cells:column(name), ("w.mesh.new: the column '%s' of cells"):format(name))
  end
  return array.beside(corners)
end

builders.public.new = api.define({
  name = "w.mesh.new",
  makes = "mesh",
  summary = "A mesh of segments, triangles or tetrahedra, as given.",
  details = "Segments may lie in the plane or in space, and triangles in space. Flat cells, repeated cells and "
    .. "unused vertices are errors. A mesh holds at most 50 million vertices and 300 million cells.",
  options = {
    { "vertices", "points", "a row of 1, 2 or 3 coordinates for each vertex", required = true },
    { "cells", "table|finite_array", "a row of 2, 3 or 4 vertex numbers, from 1, for each cell", required = true },
  },
  returns = "a mesh",
  example = "print(w.mesh.new{ vertices = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } },\n"
    .. "                  cells = { { 1, 2, 3 }, { 1, 3, 4 } } })",
}, function(options) return meshes.new(options.vertices, as_matrix(options.cells)) end)

---Declares a builder of regular meshes.
---@param declaration Declaration whose options follow those of the axes
---@param axes string[][] for each axis, the options that hold its ends and its number of nodes
---@return function
local function define_lattice(declaration, axes)
  local declared = {}
  for k, axis in ipairs(axes) do
    table.insert(declared, k, { axis[1], "interval", "the two ends along " .. axis[1], required = true })
    table.insert(declared, { axis[2], "count", "the number of nodes along " .. axis[1], required = true })
  end
  for _, option in ipairs(declaration.options or {}) do table.insert(declared, option) end
  declaration.options, declaration.returns = declared, "a mesh"
  return api.define(declaration, function(options)
    local arguments = {}
    for _, axis in ipairs(axes) do
      local ends, nodes = options[axis[1]], options[axis[2]]
      local cyclic = options.cyclic or (options.periodic or ""):find(axis[1]) ~= nil
      local fewest = cyclic and 3 or 2
      if nodes < fewest then
        messages.fail("%s: %s counts nodes, and must be at least %d, not %d", declaration.name, axis[2], fewest, nodes)
      end
      if math.max(-ends[1], ends[2]) > 1e50 then
        messages.fail("%s: %s reaches past the limit of 1e+50. Use larger units.", declaration.name, axis[1])
      end
      table.move({ ends[1], ends[2], nodes, cyclic }, 1, 4, #arguments + 1, arguments)
    end
    return core.mesh.lattice(table.unpack(arguments))
  end)
end

builders.public.interval = define_lattice({
  name = "w.mesh.interval",
  makes = "mesh",
  summary = "A line of evenly spaced nodes.",
  details = "On a cyclic line the two ends are one place: the n nodes are (b - a) / n apart, starting at a, "
    .. "and points anywhere wrap around.",
  options = { { "cyclic", "boolean", "join the ends", default = false } },
  example = "print(w.mesh.interval{ x = { 0, 24 }, n = 48, cyclic = true })",
}, { { "x", "n" } })

builders.public.grid = define_lattice({
  name = "w.mesh.grid",
  makes = "mesh",
  summary = "A rectangle of nx by ny nodes.",
  details = "Nodes are numbered with x fastest. Each square is cut from lower left to upper right. Along a "
    .. "periodic axis the two ends are one place, as on a cyclic line: the nx nodes are (b - a) / nx apart.",
  options = { { "periodic", { "x", "y", "xy" }, "the axes whose ends are joined" } },
  example = "print(w.mesh.grid{ x = { 0, 2 }, y = { 0, 1 }, nx = 21, ny = 11 })",
}, { { "x", "nx" }, { "y", "ny" } })

builders.public.box = define_lattice({
  name = "w.mesh.box",
  makes = "mesh",
  summary = "A box of nx by ny by nz nodes.",
  details = "Nodes are numbered with x fastest, then y. Each cube is cut into six tetrahedra around the diagonal "
    .. "from its lowest corner to its highest.",
  example = "print(w.mesh.box{ x = { 0, 1 }, y = { 0, 1 }, z = { 0, 2 }, nx = 4, ny = 4, nz = 7 })",
}, { { "x", "nx" }, { "y", "ny" }, { "z", "nz" } })

return builders
