-- Meshes of the unit line, square and cube whose vertices are shaken, and errors of fields on them.
local array = require "whittle.data.array"
local w = require "whittle"

local irregular = {}

function irregular.mesh(dimension, steps)
  local unit, n = { 0, 1 }, steps + 1
  local even = dimension == 1 and w.mesh.interval{ x = unit, n = n }
    or dimension == 2 and w.mesh.grid{ x = unit, y = unit, nx = n, ny = n }
    or w.mesh.box{ x = unit, y = unit, z = unit, nx = n, ny = n, nz = n }
  local vertices = even:vertices()
  local inside = array.combine(">", vertices * (1 - vertices), 1e-9)
  return w.mesh.new{ vertices = vertices + inside * (array.uniforms(#vertices, dimension, 1) - 0.5) * 0.3 / steps,
    cells = even:cells() }
end

function irregular.gap(a, b)
  return array.max(array.map("abs", (a - b):values()))
end

-- The power of the edge at which an error falls, when the edge is halved.
function irregular.order(error_of, coarse, fine)
  return math.log(error_of(coarse) / error_of(fine or 2 * coarse), 2)
end

return irregular
