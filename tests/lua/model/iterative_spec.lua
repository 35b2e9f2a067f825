local array = require "whittle.data.array"
local class = require "whittle.base.class"
local command = require "command"
local core = require "whittle.core"
local engines = require "whittle.engine"
local gradient = require "gradient"
local posteriors = require "whittle.inference.posterior"
local support = require "support"
local surveys = require "whittle.inference.survey"
local sweeps = require "whittle.engine.sweeps"
local w = require "whittle"

local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 5, ny = 5 }

-- Moving sensors on four days. They are also read between the slices, at `time`.
local function rows(each)
  math.randomseed(each)
  local data = { x = {}, y = {}, time = {}, day = {}, depth = {}, sd = {}, value = {} }
  for i = 1, 4 * each do
    local t = (i - 1) // each + 1
    data.x[i], data.y[i], data.depth[i], data.sd[i] = math.random(), math.random(), 1 + math.random(),
      0.1 + 0.2 * math.random()
    data.day[i], data.time[i] = t, math.min(t + math.random(), 4)
    data.value[i] = math.sin(4 * data.x[i] - t / 2) + data.y[i] + 0.6 * math.random()
  end
  return w.table(data)
end

local data = rows(10)
local function matern(options)
  options.mesh = mesh
  return w.matern(options)
end
local function drift(options)
  options.mesh, options.times = mesh, options.times or { 1, 2, 3, 4 }
  return w.advection_diffusion(options)
end
local function model_of(options)
  options.data, options.formula = options.data or data, "value ~ depth"
  return w.model(options)
end

-- A fit on so small a mesh warns of it.
local function quietly(call) return select(2, support.warnings(call)) end

-- The model's own data, so that its likelihood has one clear peak.
local function simulated()
  local sites = rows(40)
  local field = drift{ kappa = 3, memory = 3, amplitude = 40, drift = { 0.15, 0.1 } }:sample{ seed = 1 }
  local values = array.normals(160, 1, 1) * 0.1
  for day = 1, 4 do
    local today = array.combine("==", sites.day, day)
    values = values + today * field:slice(day):at(array.beside { sites.x, sites.y })
  end
  return w.table{ x = sites.x, y = sites.y, day = sites.day, depth = sites.depth, value = values }
end

local slope = w.param{ name = "slope", start = 0.4 }
local cases = {
  { "advection", { process = drift{}, time = "day" } },
  { "a separable process", { process = w.separable{ space = matern{} }, time = "day" } },
  { "midpoint steps", { process = drift{ scheme = "midpoint" }, time = "day" } },
  { "a velocity that changes", { time = "day",
    process = drift{ velocity = function(x, _, t) return { 0.1 * t, 0.2 * x } end } } },
  { "uneven times, and rows between slices", { process = drift{ times = { 1, 1.5, 3, 3.2, 4 } }, time = "time" } },
  { "slices without data", { process = drift{ times = { 0, 1, 2, 2.5, 3, 4, 5 } }, time = "day" } },
  { "replicates", { process = matern{}, replicate = "day" } },
  { "several processes", { processes = { a = drift{}, b = { matern{}, covariate = "depth" } }, time = "time" } },
  { "a noise column", { process = drift{}, time = "day", noise = "sd" } },
  { "an odd alpha", { process = matern{ alpha = 3 } } },
  { "an odd alpha in the noise", { process = drift{ noise_alpha = 1 }, time = "day" } },
  { "a range that varies", { process = matern{ range = 0.5 * w.exp(slope * mesh:vertices():column(1)) } } },
  { "a spline", { process = w.spline{ mesh = mesh } } },
  { "a fractional alpha", { process = matern{ alpha = 1.6 } } },
}

-- The last row is a forecast.
local places = w.table{ x = { 0.1, 0.5, 0.93, 0.4 }, y = { 0.2, 0.55, 0.9, 0.3 }, time = { 1, 2.5, 4, 6 },
  day = { 1, 2, 4, 6 }, depth = { 1, 2, 3, 1 } }

local function at_start(model, engine, options, where)
  local state = class.state(model)
  where = where or places
  local wanted = { predictor = state.observed.samples[1].predictor, data = where }
  local posterior = posteriors.new(state, { values = surveys.of(state).starts },
    { targets = { wanted }, restricted = false, settings = engines.settings(options or {}, { engine = engine }) })
  local problem = posterior.problem
  return posterior, posterior:ready().state, { matrix = array.beside { array.new(#where.depth, 1, 1), where.depth },
    offset = 0, projector = problem.graph:value(problem.latent:project(wanted, "targets")) }
end

-- The gradient and the information that a search sees at the start.
local function derivatives(model, method, options)
  options.method, options.engine = method, "iterative"
  local posterior <close>, start = gradient.posterior(model, options)
  core.engine.set_searching(posterior.solver.native, true)
  local _, slopes, information = core.search.derivatives(posterior.native, nil, start, true)
  return slopes:totable(), array.as_matrix(information):totable()
end

local function exact_derivatives(model, method)
  local objective, start = gradient.objective(model, method, "cholesky")
  return select(2, objective(start))
end

local function with_pivots(kind)
  local usual = sweeps.MOST_WITH_OWN_PIVOTS
  sweeps.MOST_WITH_OWN_PIVOTS = kind == "shared" and 0 or usual
  return setmetatable({}, { __close = function() sweeps.MOST_WITH_OWN_PIVOTS = usual end })
end

local function root_mean_square(values) return math.sqrt(array.mean(values ^ 2)) end

local PROBES = 64

local function check_kriging(model, solver)
  local exact <close>, wanted, targets = at_start(model, "cholesky")
  local posterior <close>, got = at_start(model, "iterative", { solver = solver, probes = PROBES, tolerance = 1e-8 })
  assert.equal(solver, posterior.solver.chosen.solver)
  local mean, variance = exact:mean(targets), exact:variance(targets)
  support.close(got.coefficients, wanted.coefficients, 1e-6)
  support.close(posterior:mean(targets), mean, 1e-6)
  support.close(posterior:variance(targets) / variance, { 1, 1, 1, 1 }, 4 * math.sqrt(2 / PROBES))
  -- The quadrature may add 0.01 to the error of sampling.
  local loglik = posterior:loglik()
  assert.near(exact:loglik().value, loglik.value, 4 * loglik.error + 0.01)
  assert.is_true(loglik.error < 1)
  local draws = array.transpose(posterior:draws(targets, 1, PROBES))
  for k = 1, #mean do
    local scores = (array.column(draws, k) - mean[k]) / math.sqrt(variance[k])
    assert.near(0, array.mean(scores), 4 / math.sqrt(PROBES))
    assert.near(1, array.mean(scores ^ 2), 4 * math.sqrt(2 / PROBES))
  end
end

-- A probe's slope has a variance of at most half the number of rows, times the square of d log V.
local function check_derivatives(model, solver, method)
  local wanted_slopes, wanted = exact_derivatives(model, method)
  local slopes, information = derivatives(model, method, { solver = solver, probes = PROBES })
  for i, row in ipairs(wanted) do
    assert.near(wanted_slopes[i], slopes[i], 6 * math.sqrt(row[i] / PROBES), "slope " .. i)
    for j = 1, #row do assert.near(row[j], information[i][j], 1e-2 * math.sqrt(row[i] * wanted[j][j])) end
  end
end

describe("the iterative engine", function()
  for _, case in ipairs(cases) do
    for _, way in ipairs { { "cg", "own", "ml" }, { "cg", "shared", "reml" }, { "trimr", "shared", "ml" } } do
      local solver, pivots, method = table.unpack(way)
      it(("agrees with the Cholesky engine on %s (%s, %s pivots, %s)"):format(case[1], solver, pivots, method),
        function()
          local _ <close> = with_pivots(pivots)
          local model = model_of(case[2])
          check_kriging(model, solver)
          check_derivatives(model, solver, method)
        end)
    end
  end

  it("has a gradient that tends to the exact one", function()
    local model = model_of { process = drift{}, time = "day" }
    local wanted, information = exact_derivatives(model, "ml")
    local function distance(probes)
      local scores = {}
      for seed = 1, 4 do
        for k, got in ipairs((derivatives(model, "ml", { probes = probes, seed = seed }))) do
          scores[#scores + 1] = (got - wanted[k]) / math.sqrt(information[k][k])
        end
      end
      return root_mean_square(array.from(scores))
    end
    local few, many = distance(4), distance(400)
    assert.is_true(many < few / 4)
    assert.is_true(many < 2 / math.sqrt(400))
  end)

  for _, pivots in ipairs { "own", "shared" } do
    it(("has better variances than as many plain draws give, with %s pivots"):format(pivots), function()
      local _ <close> = with_pivots(pivots)
      local model, where = model_of { process = drift{}, time = "day" }, rows(50)
      local exact <close>, _, targets = at_start(model, "cholesky", nil, where)
      local posterior <close> = at_start(model, "iterative", { probes = 64 }, where)
      local wanted, squares = exact:variance(targets), 0
      local draws = posterior:draws(targets, 1, 64)
      for k = 1, 64 do squares = squares + (array.column(draws, k) - exact:mean(targets)) ^ 2 / 64 end
      assert.is_true(root_mean_square(posterior:variance(targets) / wanted - 1)
        < 0.75 * root_mean_square(squares / wanted - 1))
    end)
  end

  for _, way in ipairs { { "cg", "ml" }, { "trimr", "reml" } } do
    it(("fits, forecasts and simulates as the Cholesky engine does (%s, %s)"):format(way[1], way[2]), function()
      local model = model_of { data = simulated(), process = drift{ kappa = 3, drift = { 0.15, 0.1 } }, time = "day" }
      local exact, fit = quietly(function()
        return model:fit{ engine = "cholesky", method = way[2] },
          model:fit{ engine = "iterative", solver = way[1], method = way[2], probes = 64 }
      end)
      assert.is_true(fit.converged)
      assert.equal("iterative", fit.engine)
      for _, name in ipairs { "c", "amplitude", "noise" } do
        assert.near(exact.parameters[name], fit.parameters[name], 4 * exact.errors[name] / 8, name)
        assert.near(1, fit.errors[name] / exact.errors[name], 0.3, name)
      end
      local got, wanted = fit:predict(places), exact:predict(places)
      support.close((got.mean - wanted.mean) / wanted.sd, { 0, 0, 0, 0 }, 0.2)
      support.close(got.sd / wanted.sd, { 1, 1, 1, 1 }, 0.3)
      assert.same(fit:simulate{ at = places, seed = 2 }:totable(), fit:simulate{ at = places, seed = 2 }:totable())
      -- It is read last, since it is computed then.
      assert.near(exact.loglik, fit.loglik, 4 * fit.loglik_error + 0.2)
    end)
  end

  it("does not call a search converged that gave up with much to gain", function()
    local maximise = core.search.newton
    finally(function() core.search.newton = maximise end)
    function core.search.newton(...)
      local result = maximise(...)
      result.converged, result.promise = true, 3
      return result
    end
    local model = model_of { process = matern{} }
    assert.is_false(quietly(function() return model:fit{ engine = "iterative", iterations = 1 } end).converged)
  end)

  it("gives the same bits on one thread and on two", function()
    local folder <close> = support.folder()
    rows(50):write(folder:file("rows.csv"))
    local script = folder:file("fit.lua", [[
local w = require "whittle"
local mesh, data = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 13, ny = 13 }, w.read_table(arg[1])
for _, solver in ipairs { "cg", "trimr" } do
  local fit = w.model{ data = data, formula = "value ~ 1", time = "day", process = w.advection_diffusion{ mesh = mesh },
    noise = 0.5 }:fit{ engine = "iterative", solver = solver, iterations = 1 }
  print(("%a %a %a"):format(fit.loglik, fit.parameters.kappa, fit:predict(data).sd[1]))
end]])
    local function on(threads) return (command.run { "--threads", threads, script, folder:file("rows.csv") }) end
    local single = on("1")
    assert.matches("0x.*\n%-?0x", single)
    assert.equal(single, on("2"))
  end)

  for _, solver in ipairs { "cg", "trimr" } do
    it(("states the residual at which %s stalls"):format(solver), function()
      local model = model_of { process = matern{ range = 0.5, sigma = 1 }, noise = 0.1 }
      local function fit() model:fit{ engine = "iterative", solver = solver, tolerance = 1e-30 } end
      support.fails(fit, "stalled", "1.0e-30 was asked for")
      assert.matches("residual of %d%.%de%-1%d", select(2, pcall(fit)))
    end)
  end

  it("refuses what it cannot do", function()
    local function refuses(options, settings, text)
      settings.engine = "iterative"
      support.fails(function() model_of(options):fit(settings) end, text)
    end
    refuses({ data = rows(2), process = drift{}, time = "day", noise = 0 }, {}, "noise = 0")
    refuses({ data = rows(2), processes = { a = matern{}, b = matern{} }, noise = 0 }, {}, "noise = 0")
    for _, probes in ipairs { 3, 100001, 0, 4.5 } do refuses({ process = matern{} }, { probes = probes }, "probes") end
    for _, tolerance in ipairs { 0, 1 } do refuses({ process = matern{} }, { tolerance = tolerance }, "tolerance") end
    refuses({ process = matern{} }, { solver = "gmres" }, "solver")
    refuses({ process = matern{} }, { optimiser = "cma-es" }, "gradients alone")
  end)
end)
