-- The time and memory of a spline's mean on a large grid, by one engine.
-- /usr/bin/time -f %MkB whittle scripts/benchmarks/spline_iterative.lua ENGINE SIDE NOISE
local w = require "whittle"

local engine, side, noise = arg[1] or "iterative", math.tointeger(arg[2] or 300), tonumber(arg[3] or 0)
local design = w.latin_hypercube { count = 200, dimension = 2, seed = 1 }
local x, y = design:column(1), design:column(2)
local data = w.table { x = x, y = y, value = w.sin(6 * x) * w.cos(4 * y) }
local mesh = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = side, ny = side }

local started = w.clock()
local model = w.model { data = data, formula = "value ~ 1", process = w.spline { mesh = mesh, amplitude = 5 },
  noise = noise }
local mean = model:fit { engine = engine }:field("mean")
print(("%s, %d vertices: %.1f s; the mean at the centre is %.8f, and at a corner %.8f"):format(engine, side * side,
  w.clock() - started, table.unpack(mean:at({ { 0.5, 0.5 }, { 0, 0 } }):totable())))
