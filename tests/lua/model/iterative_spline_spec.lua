local array = require "whittle.data.array"
local core = require "whittle.core"
local dense = require "dense"
local gradient = require "gradient"
local support = require "support"
local sweeps = require "whittle.engine.sweeps"
local w = require "whittle"

local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 11, ny = 11 }

local function rows(count, on_vertices)
  math.randomseed(count)
  local data = { x = {}, y = {}, day = {}, value = {} }
  for i = 1, count do
    local vertex = i * 37 % 121
    data.x[i] = on_vertices and vertex % 11 / 10 or math.random()
    data.y[i] = on_vertices and vertex // 11 / 10 or math.random()
    data.day[i], data.value[i] = i % 2, 2 + math.sin(4 * data.x[i]) + data.y[i] ^ 2 + 0.1 * math.random()
  end
  return w.table(data)
end

local function quietly(call) return select(2, support.warnings(call)) end

-- A small mesh then goes the way of a large one.
local function with_multigrid(wanted)
  local usual = sweeps.MOST_FACTORED
  sweeps.MOST_FACTORED = wanted and 0 or usual
  return setmetatable({}, { __close = function() sweeps.MOST_FACTORED = usual end })
end

local function spline(options)
  options.mesh, options.amplitude = mesh, 5
  return w.spline(options)
end

local places = w.table{ x = { 0.13, 0.55, 0.93, 0.02 }, y = { 0.21, 0.55, 0.87, 0.98 }, day = { 0, 1, 1, 0 } }
local PROBES = 64

local cases = {
  { "smoothing", { data = rows(20), process = spline{}, noise = 0.1 } },
  { "smoothing many rows", { data = rows(90), process = spline{}, noise = 0.1 } },
  { "interpolating on vertices", { data = rows(20, true), process = spline{}, noise = 0 } },
  { "interpolating many vertices", { data = rows(50, true), process = spline{}, noise = 0 } },
  { "interpolating between vertices", { data = rows(12), process = spline{}, noise = 0 } },
  { "a metric", { data = rows(20, true), noise = 0, process = spline{ metric = { angle = 1, scales = { 1, 3 } } } } },
  { "a thin plate", { data = rows(20, true), process = spline{ boundary = "free" }, noise = 0,
    formula = "value ~ x + y" } },
  { "no intercept", { data = rows(20), process = spline{}, noise = 0.1, formula = "value ~ 0 + x" } },
  { "replicates", { data = rows(20, true), process = spline{}, noise = 0, replicate = "day" } },
  { "a spline beside a Matérn field", { data = rows(60), noise = 0.1,
    processes = { a = spline{}, b = w.matern{ mesh = mesh, range = 0.3, sigma = 0.2 } } } },
  { "a Matérn field without noise", { data = rows(12), noise = 0,
    process = w.matern{ mesh = mesh, range = 0.5, sigma = 1 } } },
}

local function model_of(options)
  options.formula = options.formula or "value ~ 1"
  return w.model(options)
end

describe("a spline by conjugate gradients", function()
  for _, case in ipairs(cases) do
    for _, multigrid in ipairs { false, true } do
      it(("agrees with the exact engine: %s, %s"):format(case[1], multigrid and "multigrid" or "factored"), function()
        local _ <close> = with_multigrid(multigrid)
        local exact, fit = quietly(function()
          local model = model_of(case[2])
          return model:fit{ engine = "cholesky" }, model:fit{ engine = "iterative", probes = PROBES }
        end)
        local wanted, got = exact:predict(places), fit:predict(places)
        support.close(got.mean, wanted.mean, 1e-5)
        support.close(got.sd / wanted.sd, { 1, 1, 1, 1 }, 4 / math.sqrt(2 * PROBES))
        assert.near(exact.loglik, fit.loglik, 4 * fit.loglik_error + 0.01)
      end)
    end
  end

  for _, noise in ipairs { 0, 0.1 } do
    it(("has the least penalised energy, with a noise of %g"):format(noise), function()
      local _ <close> = with_multigrid(true)
      local data, stiffness = rows(20, true), dense.from_sparse(mesh:stiffness())
      local mass = mesh:mass():diagonal():totable()
      local seen = dense.from_sparse(mesh:projector(data:select("x", "y")))
      local inverse_mass = dense.diagonal(dense.vector(#mass, function(i) return 1 / mass[i] end))
      local normal = dense.add(dense.product(dense.transpose(seen), seen),
        dense.product(stiffness, inverse_mass, stiffness), (math.max(noise, 1e-6) / 5) ^ 2)
      local wanted = dense.solve(dense.cholesky(normal), dense.apply(dense.transpose(seen), data.value:totable()))
      local fit = quietly(function()
        return model_of{ data = data, process = spline{}, noise = noise }:fit{ engine = "iterative" }
      end)
      support.close(fit:field("mean"):values(), wanted, 1e-5)
    end)

    it(("factors no matrix of the mesh's size, with a noise of %g"):format(noise), function()
      local _ <close> = with_multigrid(true)
      local model = model_of{ data = rows(50, true), process = w.spline{ mesh = mesh }, noise = noise }
      local usual, sizes = { core.graph.logdet, core.graph.constrained_logdet }, {}
      local function watched(add)
        return function(graph, inputs, detail)
          sizes[#sizes + 1] = core.graph.value(graph, inputs[1]):size()
          return add(graph, inputs, detail)
        end
      end
      core.graph.logdet, core.graph.constrained_logdet = watched(usual[1]), watched(usual[2])
      finally(function() core.graph.logdet, core.graph.constrained_logdet = table.unpack(usual) end)
      local fit = quietly(function() return model:fit{ engine = "iterative" } end)
      assert.is_true(array.min(fit:predict(places).sd) > 0 and fit.loglik_error > 0)
      assert.equal(1, math.max(table.unpack(sizes)))
    end)
  end

  it("has the exact gradient, but for its probes, where the parameters move the constraint", function()
    local _ <close> = with_multigrid(true)
    local density = w.exp(w.param{ name = "slope", start = 1 } * mesh:vertices():column(1))
    local model = model_of{ data = rows(20), formula = "value ~ 0", noise = 0.1,
      process = spline{ metric = { angle = 0, scales = { density, density } } } }
    local objective, start = gradient.objective(model, "ml", "cholesky")
    local wanted = (objective { start[1] + 1e-4 } - objective { start[1] - 1e-4 }) / 2e-4
    local posterior <close> = gradient.posterior(model, { engine = "iterative", probes = PROBES })
    core.engine.set_searching(posterior.solver.native, true)
    core.search.derivatives(posterior.native, nil, array.from(start) - 0.5)
    local _, slopes = core.search.derivatives(posterior.native, nil, array.from(start))
    assert.near(wanted, slopes[1], 0.01 * math.abs(wanted))
  end)

  for _, noise in ipairs { 0, false } do
    it(("estimates a metric as the Cholesky engine does, %s noise"):format(noise and "without" or "with"), function()
      local _ <close> = with_multigrid(true)
      local data = rows(60, true)
      local drawn = spline{ metric = { angle = 0.5, scales = { 0.6, 1 / 0.6 } } }:sample{ seed = 1 }
      data = data:with{ value = drawn:at(data:select("x", "y")) + (noise or 0.05) * array.normals(60, 1, 1) }
      local model = model_of{ data = data, noise = noise or nil,
        process = w.spline{ mesh = mesh, metric = { angle = w.param{ start = 0.3 }, scales = { 0.6, 1 / 0.6 } } } }
      local exact, fit = quietly(function()
        return model:fit{ engine = "cholesky" }, model:fit{ engine = "iterative", probes = PROBES }
      end)
      assert.is_true(fit.converged)
      for _, name in ipairs { "amplitude", "angle" } do
        assert.near(exact.parameters[name], fit.parameters[name], 4 * exact.errors[name] / math.sqrt(PROBES), name)
      end
      local folder <close> = support.folder()
      fit:save(folder.path .. "/fit.whittle")
      support.close(w.load(folder.path .. "/fit.whittle"):predict(places).mean, fit:predict(places).mean, 1e-5)
    end)
  end

  it("draws through the data, and with a mean of zero", function()
    local _ <close> = with_multigrid(true)
    local data = rows(20, true)
    local fit = quietly(function()
      return model_of{ data = data, formula = "value ~ 0", process = spline{}, noise = 0 }:fit{ engine = "iterative" }
    end)
    local drawn = fit:simulate{ seed = 1 }
    support.close(drawn:at(data:select("x", "y")), data.value, 1e-5)
    assert.near(0, array.sum(mesh:mass() * drawn:values()), 1e-7)
  end)

  it("takes TriMR only with noise", function()
    local function fit(noise, engine, solver)
      return model_of{ data = rows(12), process = spline{}, noise = noise }:fit{ engine = engine, solver = solver }
    end
    support.close(fit(0.1, "iterative", "trimr"):predict(places).mean, fit(0.1, "cholesky"):predict(places).mean, 1e-5)
    support.fails(function() fit(0, "iterative", "trimr") end, "without noise", 'solver = "cg"')
  end)
end)
