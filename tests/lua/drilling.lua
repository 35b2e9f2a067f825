-- Samples down holes in the unit cube, a coarse mesh around them, and their models.
local array = require "whittle.data.array"
local w = require "whittle"

local drilling = {}

function drilling.table(places)
  return w.table{ x = places:column(1), y = places:column(2), z = places:column(3) }
end

local columns, errors = { x = {}, y = {}, z = {}, value = {}, count = {} }, array.normals(96, 1, 1)
for i = 1, 96 do
  local hole = (i - 1) // 6
  local x, y, z = (hole * 0.618) % 1, (hole * 0.755) % 1, (i - 1) % 6 / 5
  local signal = math.sin(3 * x + y) * math.cos(4 * z - y)
  columns.x[i], columns.y[i], columns.z[i] = x, y, z
  columns.value[i], columns.count[i] = signal + 0.2 * errors[i], math.floor(math.exp(1 + signal + 0.3 * errors[i]))
end
drilling.data = w.table(columns)
drilling.mesh = w.mesh.volume{ points = drilling.data, max_edge = { 0.6, 1.3 }, offset = { 0, 0.4 } }

function drilling.model(process, changes)
  local options = { data = drilling.data, formula = "value ~ 1", process = process }
  for key, value in pairs(changes or {}) do options[key] = value end
  return w.model(options)
end

-- Around the cube from -0.5 to 0.5, with that many steps to the unit.
function drilling.cube(steps)
  local corners = {}
  for i = 0, 7 do corners[i + 1] = { (i & 1) - 0.5, (i >> 1 & 1) - 0.5, (i >> 2) - 0.5 } end
  return w.mesh.volume{ points = corners, max_edge = { math.sqrt(3) / steps, 0.9 }, offset = { 0.1, 1.4 } }
end

return drilling
