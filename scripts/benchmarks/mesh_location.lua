-- Times the matrices of large meshes, and locating a million points in them, the index included.
-- whittle scripts/benchmarks/mesh_location.lua
local w = require "whittle"
local array = require "whittle.data.array"

local unit = array.uniforms(1000000, 2, 1)
local in_degrees = array.beside { 360 * unit:column(1), 180 * unit:column(2) - 90 }

---@param work function
---@return string
local function timed(work)
  local processor, wall = os.clock(), w.clock()
  work()
  return ("%.2f s (%.2f s of CPU)"):format(w.clock() - wall, os.clock() - processor)
end

---@param name string
---@param mesh userdata
---@param points userdata
local function measure(name, mesh, points)
  print(("%-7s %8d vertices   matrices %s   points %s"):format(name, #mesh:vertices(),
    timed(function() return mesh:mass(), mesh:stiffness() end), timed(function() return mesh:projector(points) end)))
end

measure("grid", w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 1000, ny = 1000 }, unit)
measure("sphere", w.mesh.sphere { subdivisions = 8 }, in_degrees)
measure("torus", w.mesh.torus { tube_radius = 0.25, around = 2000 }, in_degrees)
