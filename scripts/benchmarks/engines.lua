-- The engines over a ladder of sizes, beside model:plan's estimates. Run it with OMP_NUM_THREADS=1.
--   whittle scripts/benchmarks/engines.lua [MOST_SECONDS]       measures whatever is estimated to take less
--   whittle scripts/benchmarks/engines.lua DIMENSION SIDE TIMES OBSERVATIONS ENGINE       one measurement
-- A time is that of one likelihood and gradient. Each measurement is a process of its own, for its peak memory.
local w = require "whittle"
local class = require "whittle.base.class"
local core = require "whittle.core"
local engines = require "whittle.engine"
local maximum = require "whittle.inference.maximum"
local plans = require "whittle.engine.plan"
local surveys = require "whittle.inference.survey"

-- Dimension, vertices on a side, times and observations.
local LADDER = { { 2, 15, 200, 4000 }, { 2, 20, 20, 2000 }, { 2, 30, 20, 4000 }, { 2, 40, 20, 8000 },
  { 2, 30, 100, 10000 }, { 2, 50, 100, 25000 }, { 2, 100, 100, 100000 }, { 2, 250, 1, 2000 },
  { 3, 24, 1, 5000 }, { 3, 32, 1, 10000 } }

---@param dimension integer
---@param side integer
---@param times integer
---@param count integer
---@return userdata model
local function model_of(dimension, side, times, count)
  local span = { 0, side - 1 }
  local mesh = dimension == 2 and w.mesh.grid{ x = span, y = span, nx = side, ny = side }
    or w.mesh.box{ x = span, y = span, z = span, nx = side, ny = side, nz = side }
  local x, y, z, t, value = {}, {}, {}, {}, {}
  math.randomseed(1)
  for i = 1, count do
    x[i], y[i], z[i], t[i] = math.random() * span[2], math.random() * span[2], math.random() * span[2], i % times
    value[i] = math.sin(x[i] / 3 - t[i] / 3) + math.cos(y[i] / 4) + math.random()
  end
  local function from(start) return w.param{ start = start } end
  return w.model{ data = w.table{ x = x, y = y, z = z, t = t, value = value }, formula = "value ~ 1",
    time = times > 1 and "t" or nil, noise = from(0.3),
    process = times > 1 and w.advection_diffusion{ mesh = mesh, kappa = from(0.3), c = from(1), amplitude = from(1) }
      or w.matern{ mesh = mesh, range = from(10), sigma = from(1) } }
end

---@param model Model
---@param engine string
local function measure(model, engine)
  local survey, before = surveys.of(model), core.system.peak_memory()
  local search = maximum.search(model, survey, { engine = engine })
  local posterior <close>, start = search.posterior, search.starts
  if engine == "iterative" then core.engine.set_searching(posterior.solver.native, true) end
  -- The first evaluation also analyses patterns and touches fresh memory.
  core.search.derivatives(posterior.native, nil, start + 0.1)
  local started = os.clock()
  core.search.derivatives(posterior.native, nil, start)
  io.write(("measured %6.2f s %8s"):format(os.clock() - started, plans.show_bytes(core.system.peak_memory() - before)))
end

if arg[5] then
  local sizes = {}
  for k = 1, 4 do sizes[k] = math.tointeger(tonumber(arg[k])) end
  return measure(class.state(model_of(table.unpack(sizes))), arg[5])
end

local function quoted(text) return "'" .. text:gsub("'", "'\\''") .. "'" end

for _, sizes in ipairs(LADDER) do
  local model = model_of(table.unpack(sizes))
  local state, plan = class.state(model), model:plan()
  print(("%d vertices in %d dimensions, %d times, %d observations: auto chooses %s"):format(sizes[2] ^ sizes[1],
    sizes[1], sizes[3], sizes[4], plan.engine))
  for _, engine in ipairs(plans.offered()) do
    local candidate = plans.candidate({ observed = state.observed, latent = state.latent, projector = state.projector,
      free = #state.free, settings = engines.settings {} }, engine)
    local cost = candidate.cost
    local seconds = cost.operations / plans.RATE
    io.write(("  %-10s  %s  "):format(engine,
      candidate.obstacle or ("estimated %8.2f s %8s"):format(seconds, plans.show_bytes(cost.bytes)))):flush()
    if candidate.fits and seconds < (tonumber(arg[1]) or 5) then
      os.execute(("%s %s %s %s"):format(quoted(arg[-1]), quoted(arg[0]), table.concat(sizes, " "), engine))
    end
    print()
  end
end
