-- Draws a Matérn field with alpha = 1.6 on an N x N grid, and fits it to noisy values at half as many random places.
-- whittle scripts/benchmarks/fractional.lua N [UPPER]    (with UPPER, alpha is estimated below it)
local array = require "whittle.data.array"
local w = require "whittle"

local n, upper = tonumber(arg[1]), tonumber(arg[2])
local mesh, count = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = n, ny = n }, n * n // 2
local truth = w.matern{ mesh = mesh, alpha = 1.6, range = 0.2, sigma = 1 }:sample{ seed = 1 }
local places = array.uniforms(count, 2, 2)
local data = w.table{ x = array.column(places, 1), y = array.column(places, 2),
  value = truth:at(places) + 0.05 * array.normals(count, 1, 3) }

warn("@off") -- the data reach the boundary on purpose
local started = os.clock()
local process = w.matern{ mesh = mesh, alpha = upper and w.param{ upper = upper } or 1.6 }
local fit = w.model{ data = data, formula = "value ~ 1", process = process }:fit()
print(("cpu_seconds=%.2f alpha=%.4f range=%.4f sigma=%.4f evaluations=%d"):format(os.clock() - started,
  fit.parameters.alpha or 1.6, fit.parameters.range, fit.parameters.sigma, fit.evaluations))
