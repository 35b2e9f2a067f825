-- A likelihood and its gradient at T and 10 T times: whittle scripts/benchmarks/kalman.lua [SIDE] [T] [STATIONS]
local w = require "whittle"
local class = require "whittle.base.class"
local core = require "whittle.core"
local maximum = require "whittle.inference.maximum"
local surveys = require "whittle.inference.survey"

local side, shortest, stations = tonumber(arg[1]) or 17, tonumber(arg[2]) or 30, tonumber(arg[3]) or 12
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = side, ny = side }

---@param times integer
---@param moving boolean stations that stand still let the filter reach a steady state
---@return Model
local function model_of(times, moving)
  local x, y, t, z = {}, {}, {}, {}
  for i = 1, times * stations do
    local place = moving and i or i % stations + 1
    x[i], y[i], t[i] = place * 0.7548776662 % 1, place * 0.569840291 % 1, (i - 1) // stations
    z[i] = math.sin(4 * x[i] - t[i] / 3) + y[i] + 0.3 * math.sin(i * i)
  end
  return class.state(w.model{ data = w.table{ x = x, y = y, t = t, z = z }, formula = "z ~ 1", time = "t",
    process = w.advection_diffusion{ mesh = mesh } })
end

---@param model Model
---@param engine string
---@return string
local function measure(model, engine)
  local search = maximum.search(model, surveys.of(model), { engine = engine })
  local posterior <close>, start = search.posterior, search.starts
  -- The first evaluation also analyses patterns and touches fresh memory.
  core.search.derivatives(posterior.native, nil, start + 0.01)
  local started = os.clock()
  local value = core.search.derivatives(posterior.native, nil, start)
  return ("%-8s %6.2f s, value %.8f"):format(posterior.engine.form, os.clock() - started, value)
end

print(("%d vertices, %d stations; processor time"):format(side * side, stations))
for _, times in ipairs { shortest, 10 * shortest } do
  print(("%5d times, moving: %s"):format(times, measure(model_of(times, true), "covariance")))
  for _, engine in ipairs { "covariance", "cholesky" } do
    print(("%5d times, fixed:  %s"):format(times, measure(model_of(times, false), engine)))
  end
end
