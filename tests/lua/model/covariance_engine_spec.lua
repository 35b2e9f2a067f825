local array = require "whittle.data.array"
local class = require "whittle.base.class"
local command = require "command"
local engines = require "whittle.engine"
local gradient = require "gradient"
local kalman = require "whittle.engine.kalman"
local posteriors = require "whittle.inference.posterior"
local support = require "support"
local surveys = require "whittle.inference.survey"
local w = require "whittle"

local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 7, ny = 7 }

-- Rows at five times. Moving sensors are also read between the slices.
local function rows(stations, moving)
  math.randomseed(stations)
  local data = { x = {}, y = {}, time = {}, day = {}, depth = {}, value = {} }
  for i = 1, 5 * stations do
    local fresh, t = moving or i <= stations, (i - 1) // stations + 1
    data.x[i], data.y[i] = fresh and math.random() or data.x[i - stations], fresh and math.random()
      or data.y[i - stations]
    data.day[i], data.time[i], data.depth[i] = t, moving and math.min(t + math.random(), 5) or t, 1 + math.random()
    data.value[i] = math.sin(4 * data.x[i] - t / 2) + data.y[i] + 0.3 * math.random()
  end
  return w.table(data)
end

local fixed, moving, times = rows(12), rows(12, true), { 1, 2, 3, 4, 5 }
local gappy = fixed:filter(function(row) return row.depth < 1.8 end)
local function matern() return w.matern{ mesh = mesh } end
local function drift() return w.advection_diffusion{ mesh = mesh, times = times } end

local cases = {
  { "replicates", { data = fixed, process = matern(), replicate = "day" } },
  { "several processes", { data = moving, processes = { a = matern(), b = { matern(), covariate = "depth" } } } },
  { "an intrinsic process", { data = moving, process = w.spline{ mesh = mesh } } },
  { "a basis with parameters", { data = moving, process = w.matern{ mesh = mesh, alpha = 1.6 } }, 1e-5 },
  { "no noise", { data = rows(3, true), process = matern(), noise = 0 }, 1e-4 },
  { "stations with gaps", { data = gappy, process = drift(), time = "time" } },
  { "stations with a covariate", { data = fixed, process = { drift(), covariate = "depth" }, time = "time" } },
  { "moving sensors", { data = moving, process = drift(), time = "time" } },
  { "midpoint steps", { data = fixed, time = "time",
    process = w.advection_diffusion{ mesh = mesh, scheme = "midpoint" } } },
  { "a separable process beside a spatial one", { data = fixed, time = "time",
    processes = { a = w.separable{ space = matern() }, b = matern() } } },
}

local function agree(got, wanted, tolerance)
  got, wanted = array.from(got), array.from(wanted)
  support.close(got, wanted, tolerance * math.max(1, array.max(array.map("abs", wanted))))
end

local function predictions(model, engine)
  local state = class.state(model)
  local posterior <close> = posteriors.new(state, { values = surveys.of(state).starts },
    { restricted = false, settings = engines.settings { engine = engine } })
  assert.equal(engine, posterior.engine.name)
  local places = w.table{ x = { 0.1, 0.5, 0.93 }, y = { 0.2, 0.55, 0.9 }, time = { 1, 2.5, 5 }, day = { 1, 2, 5 },
    depth = { 1, 2, 3 } }
  local problem, wanted = posterior.problem, { predictor = state.observed.samples[1].predictor, data = places }
  local targets = { matrix = array.as_matrix(array.new(3, 1, 1)), offset = 0,
    projector = problem.graph:value(problem.latent:project(wanted, "targets")) }
  return posterior:mean(targets), posterior:variance(targets), array.transpose(posterior:draws(targets, 1, 1000))
end

describe("the covariance engine's dense form", function()
  local obstacle = kalman.obstacle
  lazy_setup(function() kalman.obstacle = function() return "it is not under test" end end)
  lazy_teardown(function() kalman.obstacle = obstacle end)

  for _, case in ipairs(cases) do
    it("agrees with the Cholesky engine on " .. case[1], function()
      case[2].formula = "value ~ 1"
      local model, tolerance = w.model(case[2]), case[3] or 1e-7
      for _, method in ipairs { "ml", "reml" } do
        local exact, start = gradient.objective(model, method, "cholesky")
        local wanted, got = { exact(start) }, { gradient.objective(model, method, "covariance")(start) }
        agree({ got[1] }, { wanted[1] }, tolerance)
        for k = 2, 3 do agree(got[k], wanted[k], tolerance) end
      end
      local wanted_mean, wanted_variance = predictions(model, "cholesky")
      local mean, variance, draws = predictions(model, "covariance")
      agree(mean, wanted_mean, tolerance)
      agree(variance, wanted_variance, tolerance)
      for k = 1, #mean do
        local scores = (array.column(draws, k) - mean[k]) / math.sqrt(variance[k])
        assert.near(0, array.mean(scores), 4 / math.sqrt(#scores))
        assert.near(1, array.mean(scores ^ 2), 4 * math.sqrt(2 / #scores))
      end
    end)
  end

  it("gives the same bits on one thread and on two", function()
    local folder <close> = support.folder()
    rows(110):write(folder:file("rows.csv"))
    local script = folder:file("fit.lua", [[
local w = require "whittle"
local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 17, ny = 17 }
local fit = w.model{ data = w.read_table(arg[1]), formula = "value ~ 1", time = "time",
  process = w.advection_diffusion{ mesh = mesh } }:fit{ engine = "covariance", iterations = 2 }
print(("%a %a %a"):format(fit.loglik, fit.parameters.kappa, fit.parameters.velocity[1]))]])
    local function on(threads) return (command.run { "--threads", threads, script, folder:file("rows.csv") }) end
    local single = on("1")
    assert.matches("0x", single)
    assert.equal(single, on("2"))
  end)
end)
