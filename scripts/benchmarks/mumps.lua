-- Times and peak memory of the exact sparse engines on a drifting field.
--   mpirun -n 2 whittle scripts/benchmarks/mumps.lua mumps [SIDE TIMES]
--   OMP_NUM_THREADS=1 whittle scripts/benchmarks/mumps.lua cholesky [SIDE TIMES]
local w = require "whittle"
local class = require "whittle.base.class"
local core = require "whittle.core"
local maximum = require "whittle.inference.maximum"
local ranks = require "whittle.base.ranks"
local surveys = require "whittle.inference.survey"

local engine, side, times = arg[1], math.tointeger(tonumber(arg[2] or 32)), math.tointeger(tonumber(arg[3] or 18))

---@param count integer
---@return userdata
local function rows(count)
  local x, y, t, value = {}, {}, {}, {}
  for i = 1, count do
    x[i], y[i], t[i] = math.random() * (side - 1), math.random() * (side - 1), i % times
    value[i] = math.sin(x[i] / 3 - t[i] / 3) + math.cos(y[i] / 4) + math.random()
  end
  return w.table{ x = x, y = y, t = t, value = value }
end

---@param with fun(value: number): any
---@return userdata
local function model_of(with)
  math.randomseed(1)
  local mesh = w.mesh.grid{ x = { 0, side - 1 }, y = { 0, side - 1 }, nx = side, ny = side }
  return w.model{ data = rows(side * side * times // 4), formula = "value ~ 1", time = times > 1 and "t" or nil,
    noise = with(0.3), process = times == 1 and w.matern{ mesh = mesh, range = with(10), sigma = with(1) }
      or w.advection_diffusion{ mesh = mesh, kappa = with(0.3), c = with(1), amplitude = with(1), velocity = { 1,
        0 } } }
end

---@param label string
---@param work fun(): number
local function timed(label, work)
  local started, processor = w.clock(), os.clock()
  local value = work()
  print(("%-26s %6.2f s (%.2f s of rank 0's CPU)  %.10f"):format(label, w.clock() - started, os.clock() - processor,
    value))
end

local function show_peaks()
  io.stdout:flush()
  ranks.everywhere("os", "execute", "echo rank ${OMPI_COMM_WORLD_RANK:-0} $(grep VmHWM /proc/$PPID/status)")
end

do
  local model, fit = model_of(function(value) return value end), nil
  timed("analysis and likelihood", function()
    fit = model:fit{ engine = engine }
    return fit.loglik
  end)
  timed("kriging at 1000 points", function() return fit:predict(rows(1000)).sd:mean() end)
  show_peaks()
  class.state(fit).posterior:__close()
end

local model = class.state(model_of(function(value) return w.param{ start = value } end))
local search = maximum.search(model, surveys.of(model), { engine = engine })
local posterior <close>, start = search.posterior, search.starts
timed("likelihood and gradient", function()
  return select(2, core.search.derivatives(posterior.native, nil, start))[1]
end)
show_peaks()
