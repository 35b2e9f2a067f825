-- Fits `value ~ 1` with an advection-diffusion field on a grid, and prints what the R baseline prints.
-- whittle scripts/benchmarks/advection_diffusion_fit.lua DATA.csv X0 X1 Y0 Y1 NX NY    (columns: x, y, time, value)
local w = require "whittle"

local data = w.read_table(arg[1])
local x0, x1, y0, y1, nx, ny = table.unpack(arg, 2)

local started = w.clock()
local mesh = w.mesh.grid{ x = { tonumber(x0), tonumber(x1) }, y = { tonumber(y0), tonumber(y1) }, nx = tonumber(nx),
  ny = tonumber(ny) }
local fit = w.model{ data = data, formula = "value ~ 1", time = "time",
  process = w.advection_diffusion{ mesh = mesh, boundary = "neumann", stabilisation = "none" } }:fit()
local found = fit.parameters
print(("seconds=%.3f loglik=%.5f kappa=%.6g vx=%.6g vy=%.6g c=%.6g amplitude=%.6g noise=%.6g evaluations=%d"):format(
  w.clock() - started, fit.loglik, found.kappa, found.velocity[1], found.velocity[2], found.c, found.amplitude,
  found.noise, fit.evaluations))
