-- Table 1 of Clarotto, Allard, Romary and Desassis, "The SPDE approach for spatio-temporal datasets with advection and
-- diffusion": estimates from simulations. whittle models/clarotto_table1.lua [SIMULATIONS]
local w = require "whittle"

local simulations = math.tointeger(tonumber(arg[1] or 10))
if not simulations or simulations < 2 then
  io.stderr:write("usage: whittle models/clarotto_table1.lua [SIMULATIONS], with at least 2\n")
  os.exit(2)
end

-- The paper does not give its noise.
local STATIONS, STEPS, NOISE = 100, 10, 0.3
local names = { "kappa", "velocity x", "velocity y", "c", "amplitude" }
local cases = {
  { truth = { 0.2, -2, 3, 1, 1 }, seconds = 120,
    means = { 0.203, -2.043, 2.979, 1.037, 1.036 }, sds = { 0.051, 0.262, 0.351, 0.093, 0.092 } },
  { truth = { 0.33, -1, 1, 0.5, 1.2 }, seconds = 124,
    means = { 0.328, -1.008, 1.018, 0.546, 1.221 }, sds = { 0.059, 0.134, 0.143, 0.041, 0.037 } },
}
local mesh = w.mesh.grid{ x = { 0, 100 }, y = { 0, 100 }, nx = 30, ny = 30 }

local function process(options)
  options.mesh, options.boundary, options.scheme, options.stabilisation = mesh, "neumann", "euler", "none"
  return w.advection_diffusion(options)
end

local function simulate(truth, seed)
  math.randomseed(seed)
  local stations, times, rows = {}, {}, { x = {}, y = {}, time = {}, value = {} }
  for i = 1, STATIONS do stations[i] = { 100 * math.random(), 100 * math.random() } end
  for t = 1, STEPS do times[t] = t end
  local field = process{ times = times, kappa = truth[1], velocity = { truth[2], truth[3] }, c = truth[4],
    amplitude = truth[5] }:sample{ seed = seed }
  for t = 1, STEPS do
    local values = field:at(stations, t)
    for i, station in ipairs(stations) do
      local row, normal = #rows.x + 1, math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi
        * math.random())
      rows.x[row], rows.y[row], rows.time[row], rows.value[row] = station[1], station[2], t, values[i] + NOISE * normal
    end
  end
  return w.table(rows)
end

local function listed(p)
  return { p.kappa, p.velocity[1], p.velocity[2], p.c, p.amplitude }
end

for number, case in ipairs(cases) do
  local estimates, errors, converged, started = {}, {}, 0, w.clock()
  for k = 1, simulations do
    local data = simulate(case.truth, 1000 * number + k)
    local fit = w.model{ data = data, formula = "value ~ 1", time = "time", process = process{} }:fit()
    estimates[k], errors[k] = listed(fit.parameters), listed(fit.errors)
    converged = converged + (fit.converged and 1 or 0)
  end
  print(("Set %d: %d of %d fits converged, in %.1f s each; the paper's took %d s"):format(number, converged,
    simulations, (w.clock() - started) / simulations, case.seconds))
  print(("%-12s %6s %16s %11s %16s"):format("", "truth", "mean (sd)", "std. error", "paper"))
  for j, name in ipairs(names) do
    local column = w.array(estimates):column(j)
    local sd = math.sqrt(((column - column:mean()) ^ 2):sum() / (simulations - 1))
    print(("%-12s %6.2f %8.3f (%.3f) %11.3f %8.3f (%.3f)"):format(name, case.truth[j], column:mean(), sd,
      w.array(errors):column(j):mean(), case.means[j], case.sds[j]))
  end
end
