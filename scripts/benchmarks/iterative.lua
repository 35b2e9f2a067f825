-- The iterative engine on a simulated advection-diffusion field, with sensors that move at every step:
-- whittle scripts/benchmarks/iterative.lua krige|fit SIDE STEPS OBSERVATIONS [SOLVER] [SCHEME]
local w = require "whittle"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"

local task, side, steps, count = arg[1], tonumber(arg[2]), tonumber(arg[3]), tonumber(arg[4])
if not count then error("give krige or fit, the nodes along a side, the steps and the observations", 0) end
local truth = { kappa = 0.2, c = 1, amplitude = 1, velocity = { 0.5, 0.3 }, noise = 0.5 }
local mesh = w.mesh.grid{ x = { 1, side }, y = { 1, side }, nx = side, ny = side }
local times = array.range(1, steps)
local process = w.advection_diffusion{ mesh = mesh, times = times, kappa = truth.kappa, c = truth.c,
  amplitude = truth.amplitude, velocity = truth.velocity, scheme = arg[6] }

---@param field Field
---@param rows integer in all
---@param seed integer
---@return userdata table with the signal, and its noisy value
local function observe(field, rows, seed)
  local each, x, y, t, signal = rows // steps, {}, {}, {}, {}
  for k = 1, steps do
    local places = 1 + (side - 1) * array.uniforms(each, 2, seed + k)
    x[k], y[k], t[k] = array.column(places, 1), array.column(places, 2), array.new(each, 1, k)
    signal[k] = field:slice(k):at(places)
  end
  signal = array.stack(signal)
  return w.table{ x = array.stack(x), y = array.stack(y), t = array.stack(t), signal = signal,
    value = signal + truth.noise * array.normals(#signal, 1, seed) }
end

local field = process:sample{ seed = 1 }
local data, targets = observe(field, count, 100000), observe(field, 100 * steps, 200000)
local started = w.clock()
local fit = w.model{ data = data, formula = "value ~ 1", time = "t", noise = task == "krige" and truth.noise or nil,
  process = task == "krige" and process or w.advection_diffusion{ mesh = mesh, times = times, scheme = arg[6] },
}:fit{ engine = "iterative", solver = arg[5] }
local mean = fit:field("mean")
local seconds, posterior = w.clock() - started, class.state(fit).posterior

if task == "fit" then
  print(fit)
  print(("true: kappa %g, c %g, amplitude %g, velocity (%g, %g), noise %g"):format(truth.kappa, truth.c,
    truth.amplitude, truth.velocity[1], truth.velocity[2], truth.noise))
  local miss = 0
  for name, value in pairs(truth) do
    local function listed(values) return array.from(type(values) == "number" and { values } or values) end
    local scores = (listed(fit.parameters[name]) - listed(value)) / listed(fit.errors[name])
    for k = 1, #scores do miss = math.max(math.abs(scores[k]), miss) end
  end
  print(("largest_miss=%.2f standard errors"):format(miss))
end
local squares = 0
for k = 1, steps do
  local rows = array.range(100 * k - 99, 100 * k)
  local kriged = mean:slice(k):at(array.beside { array.take(targets.x, rows), array.take(targets.y, rows) })
  squares = squares + ((kriged - array.take(targets.signal, rows)) ^ 2):mean() / steps
end
print(("%d nodes x %d steps, %d observations: seconds=%.3f gigabytes=%.4f solver=%s iterations=%d"):format(
  side * side, steps, #data, seconds, core.system.peak_memory() / 1e9, posterior.solver.chosen.solver,
  core.iterative.iterations(posterior.solver.native)))
print(("RMS error %.3f at new points, where the field has the sd %.3f"):format(math.sqrt(squares), targets.signal:sd()))
