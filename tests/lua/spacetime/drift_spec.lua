-- Fits of a field that drifts: what they find, what they report, and that every engine finds the same.
local command = require "command"
local continuous = require "continuous"
local evolving = require "evolving"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local TRUTH = { range = 6, memory = 8, drift = { 2.8, -1.1 } }
local mesh = w.mesh.grid { x = { -4, 18 }, y = { -4, 14 }, nx = 23, ny = 19 }

-- Stations that read the continuous field, which owes nothing to a mesh or a scheme.
local function stations(seed, truth)
  math.randomseed(seed)
  local places, columns = {}, { x = {}, y = {}, t = {}, value = {} }
  for i = 1, 40 do places[i] = { 14 * math.random(), 10 * math.random() } end
  for t, values in ipairs(continuous.draw(truth or TRUTH, places, 8)) do
    for i, place in ipairs(places) do
      local row = { x = place[1], y = place[2], t = t, value = 7 + values[i] + 0.2 * spatial.normal() }
      for name, value in pairs(row) do table.insert(columns[name], value) end
    end
  end
  return w.table(columns)
end

local data = stations(1)

local function fitted(process, model, options)
  return spatial.fit(w.model(evolving.with({ data = data, formula = "value ~ 1", time = "t",
    process = w.advection_diffusion(evolving.with({ mesh = mesh }, process)) }, model)), options)
end

describe("a default fit to the continuous field", function()
  local fit = fitted()

  it("finds the drift, the range and the memory, within their errors", function()
    for _, found in ipairs { fit, (fitted({}, { data = stations(2) })) } do
      local values, errors = found.parameters, found.errors
      assert.is_true(found.converged)
      for k, along in ipairs(TRUTH.drift) do
        assert.near(along, values.drift[k], 3 * errors.drift[k])
        assert.is_true(errors.drift[k] < 0.3)
      end
      assert.near(TRUTH.range, values.range, 3 * errors.range)
      assert.near(0, math.log(values.memory / TRUTH.memory), 3 * errors.memory / values.memory)
    end
  end)

  it("reports and prints both sets of parameters' meanings", function()
    local p = fit.parameters
    support.close({ 4 / p.kappa, p.c / p.kappa ^ 2, p.velocity[1] / p.c, p.velocity[2] / p.c,
      p.amplitude / math.sqrt(16 * math.pi) / p.kappa ^ 2, math.sqrt(p.drift[1] ^ 2 + p.drift[2] ^ 2) },
      { p.range, p.memory, p.drift[1], p.drift[2], p.sigma, p.speed }, 1e-10)
    for _, name in ipairs { "range", "sigma", "memory", "drift%[2%]", "speed" } do
      assert.matches(name .. " +[-%d.]+ +[%d.]+\n", tostring(fit))
    end
    assert.is_true(p.peclet > 0 and fit.errors.c > 0 and fit.errors.velocity[1] > 0)
  end)

  it("is the same fit in the papers' parameters", function()
    local other = fitted { kappa = w.param {}, c = w.param {}, amplitude = w.param {},
      velocity = { w.param { start = 8 }, w.param { start = -3 } } }
    assert.near(fit.loglik, other.loglik, 0.01)
    for _, name in ipairs { "range", "sigma", "memory", "speed" } do
      assert.near(fit.parameters[name], other.parameters[name], 0.1 * fit.errors[name], name)
      assert.near(1, other.errors[name] / fit.errors[name], 0.1, name)
      assert.matches(name, tostring(other))
    end
  end)

  it("is the same fit in other units", function()
    local other = fitted({ mesh = w.mesh.grid { x = { -4e3, 18e3 }, y = { -4e3, 14e3 }, nx = 23, ny = 19 } },
      { data = data:with { x = data.x * 1000, y = data.y * 1000, t = data.t * 3600 } })
    assert.near(fit.loglik, other.loglik, 0.01)
    assert.near(1, other.parameters.speed * 3.6 / fit.parameters.speed, 1e-3)
    assert.near(1, other.parameters.memory / 3600 / fit.parameters.memory, 1e-2)
  end)

  it("loads as it was saved", function()
    local folder <close> = support.folder()
    fit:save(folder:file("fit"))
    local loaded, ahead = w.load(folder:file("fit")), data:filter { t = 8 }:with { t = 9 }
    support.close(loaded:predict(ahead).mean, fit:predict(ahead).mean, 1e-8)
    assert.equal(tostring(fit), tostring(loaded))
  end)

  it("takes a known wind as drift, and warns if it is given as velocity", function()
    local known, heard = fitted { drift = TRUTH.drift }
    assert.near(7, known.coefficients.intercept, 0.7)
    assert.not_matches("as drift", heard)
    assert.matches("give it as drift", select(2, fitted { velocity = TRUTH.drift }))
  end)

  it("warns of a drift that may be chance, and of one that outruns the data", function()
    assert.not_matches("chance match", select(2, fitted()))
    assert.matches("chance match", select(2, fitted({},
      { data = stations(3, { range = 6, memory = 0.01, drift = { 0, 0 } }) })))
    assert.matches("data span only.*per unit of time", select(2, fitted { drift = { 2800, -1100 }, memory = 8 }))
  end)

  it("warns that the mean between two slices is wrong, unless it moves slowly", function()
    local function heard(drift)
      local known = fitted { range = 6, sigma = 1, memory = 8, drift = drift, times = { 1, 2, 3, 4, 5, 6, 7, 8 } }
      return (support.warnings(function() return known:predict(w.table { x = { 5 }, y = { 5 }, t = { 3.5 } }) end))
    end
    assert.matches("its mean is wrong", heard(TRUTH.drift))
    assert.equal("", heard { 0.2, 0 })
  end)

  it("keeps the memory of a frozen pattern where it can still predict", function()
    local frozen = fitted({}, { data = data:with { value = w.sin(0.5 * (data.x - 0.7 * data.t) + 0.3 * data.y)
      + 0.2 * w.sin(1e3 * data.x * data.t) } })
    assert.is_true(frozen.parameters.memory < 1.01e7)
    local places = w.mesh.grid { x = { 2, 12 }, y = { 2, 8 }, nx = 40, ny = 40 }:vertices()
    local x, y = places:column(1), places:column(2)
    support.close(frozen:predict(w.table { x = x, y = y }:with { t = 9 }).mean, w.sin(0.5 * (x - 6.3) + 0.3 * y), 0.3)
  end)

  it("is warned of in the papers' schemes, if the data move fast", function()
    assert.not_matches("cells in a step", select(2, fitted()))
    for _, options in ipairs { { scheme = "euler" }, { scheme = "midpoint", stabilisation = "none" } } do
      assert.matches("moves about [23][.%d]* cells in a step", select(2, fitted(options)))
    end
    assert.not_matches("cells in a step", select(2, fitted({ scheme = "euler" },
      { data = stations(1, { range = 6, memory = 8, drift = { 0.1, 0 } }) })))
  end)
end)

describe("a wind that is a field in time", function()
  local function windy(times)
    local east = evolving.mesh:field({ 0.1, 0.2, 0.3 }, { times = times })
    return w.advection_diffusion { mesh = evolving.mesh, range = 2, sigma = 1, memory = 3, drift = { east, 0 } }
  end
  local late = evolving.data:with { t = evolving.data.t + 100 }

  it("is warned of whenever the slices pass it, and only then", function()
    local heard, fit = support.warnings(function()
      return w.model { data = late, formula = "value ~ 1", time = "t", noise = 0.2,
        process = windy { 100.5, 101, 101.5 } }:fit()
    end)
    assert.not_matches("no slice", heard)
    for t = 102, 103 do
      assert.matches("no slice as late", (support.warnings(function()
        return fit:predict(w.table { x = { 0.5 }, y = { 0.5 }, t = { t } })
      end)))
    end
  end)

  it("must have the data's kind of time", function()
    support.fails(function()
      w.model { data = late, formula = "value ~ 1", time = "t",
        process = windy { "2024-01-01", "2024-01-02", "2024-01-03" } }
    end, "both be dates, or both numbers")
  end)

  it("may be closed once it is in an operator", function()
    local flow
    do
      local east <close> = evolving.mesh:field({ 1, 1 }, { times = { 0, 2 } })
      flow = w.op.advection { east, 0 }
    end
    local function covariance(advection)
      return evolving.covariance(evolving.process({ operator = w.op.dt + 4 - w.op.laplacian + advection, noise = 1 },
        w.spde))
    end
    support.close(covariance(flow), covariance(w.op.advection { 1, 0 }), 1e-9)
  end)

  it("can be the first thing that a script makes", function()
    local printed = command.run { "-e", "local w = require 'whittle' "
      .. "print(#w.mesh.interval{ x = { 0, 1 }, n = 3 }:field({ 1, 2 }, { times = { 1, 2 } }):times())" }
    assert.equal("2\n", printed)
  end)
end)

describe("the physical parameters", function()
  local GIVEN = { range = 0.8, sigma = 2, memory = 3, drift = { 0.5, -0.2 } }

  it("give the process that the papers' do, in every scheme", function()
    for _, scheme in ipairs { "lagrangian", "exact", "euler", "midpoint" } do
      support.close(evolving.covariance(evolving.process(evolving.with(GIVEN, { scheme = scheme }))),
        evolving.covariance(evolving.process { kappa = 5, sigma = 2, c = 75, velocity = { 37.5, -15 },
          scheme = scheme }), 1e-9)
    end
  end)

  it("estimate a drift that is true, even in exact steps", function()
    local function speed(drift)
      return spatial.fit(evolving.model(evolving.process { range = 0.8, memory = 3, scheme = "exact", drift = drift }))
        .parameters.speed
    end
    assert.is_nil(speed())
    assert.is_true(speed(true) > 0.05)
  end)

  it("are refused beside those, or where they mean nothing", function()
    local function refused(options, ...) support.fails(function() evolving.process(options) end, ...) end
    refused({ range = 1, kappa = 1 }, "kappa or range, not both")
    refused({ memory = 1, c = 1 }, "c or memory, not both")
    refused({ drift = { 1, 0 }, velocity = false }, "velocity or drift, not both")
    refused({ drift = { 1 } }, "drift must be a list of 2")
    refused({ memory = -1 }, "memory must be positive")
    refused({ range = 1, noise_alpha = 0 }, "has no range", "Give kappa")
    refused({ range = function(x) return 1 + x end, memory = 1 }, "so does the memory", "Give c")
    refused({ scheme = "lagrangian", stabilisation = "auto" }, "needs no stabilisation")
  end)

  it("give their names up to the user's own", function()
    local memory, drift = w.param { name = "memory", lower = 0 }, w.param { name = "drift" }
    local p = spatial.fit(evolving.model(evolving.process { range = 0.8, c = 2 * memory, velocity = { drift, 0 } }))
      .parameters
    support.close({ 2 * p.memory, p.drift }, { p.c, p.velocity[1] }, 1e-12)
    local fit = spatial.fit(w.model { data = evolving.data:with { speed = evolving.data.x, memory = evolving.data.y },
      formula = "value ~ speed + memory", time = "t", process = evolving.process { range = 0.8 } })
    assert.is_nil(fit.parameters.speed)
    assert.is_nil(fit.errors["coefficient speed"])
    assert.is_true(fit.parameters.process_memory > 0 and fit.errors.memory > 0)
  end)
end)

describe("every engine", function()
  local small = w.mesh.grid { x = { -2, 16 }, y = { -2, 12 }, nx = 8, ny = 7 }
  local counted = data:with { value = function(row) return math.floor(math.exp(row.value - 6)) end }

  it("finds the same drift, as the pattern of the step moves", function()
    for _, model in ipairs { {}, { data = counted, family = "poisson" } } do
      local from_rest = { mesh = small, drift = { w.param { start = 1 }, w.param { start = 0 } } }
      local exact, other = fitted(from_rest, model, { engine = "cholesky" }),
        fitted(from_rest, model, { engine = "covariance" })
      assert.is_true(exact.parameters.drift[1] > 2)
      assert.near(exact.loglik, other.loglik, 1e-3)
      support.close(other.parameters.drift, exact.parameters.drift, 0.01)
      if not model.family then
        local sampled = fitted(from_rest, model, { engine = "iterative", probes = 32 })
        for k = 1, 2 do
          assert.near(exact.parameters.drift[k], sampled.parameters.drift[k], exact.errors.drift[k])
        end
      end
    end
  end)

  it("has the same likelihood and gradient, beside an intrinsic process too", function()
    local long = evolving.data:cross { run = { 0, 1.5, 3, 4.5 } }
    long = long:with { t = long.t + long.run, x = (long.x + long.run / 5) / 2 }
    for _, changes in ipairs { {}, { family = "poisson", formula = "n ~ 1" }, { replicate = "run" } } do
      local model = w.model(evolving.with({ formula = "value ~ 1", time = "t",
        data = long:with { n = function(row) return math.floor(math.exp(row.value + 1)) end },
        processes = { flow = w.advection_diffusion { mesh = evolving.mesh,
          drift = { w.param { start = 0.63 }, w.param { start = -0.07 } } },
        lasting = w.matern { mesh = evolving.mesh, kappa = 0, tau = 2 } } }, changes))
      local wanted, got = gradient.near_start(model, true, "cholesky"), gradient.near_start(model, true, "covariance")
      support.close({ got[1], got[2] }, { wanted[1], wanted[2] }, 1e-5)
    end
  end)

  it("gives errors for counts near those of the field itself, even on a kink", function()
    -- On this mesh the estimate ends at one cell a step, where every vertex lands on an edge.
    local options = { mesh = small, range = 6, sigma = 1 }
    local direct = fitted(options, { noise = 0.5 })
    local counts = fitted(options, { data = counted, family = "poisson" })
    for k = 1, 2 do assert.is_true(counts.errors.drift[k] > 0.6 * direct.errors.drift[k]) end
  end)

  it("gives a posterior for the drift under both its names", function()
    local fit = fitted({ range = 6, sigma = 1 }, { noise = 0.2 }, { method = "bayes" })
    local most = fitted({ range = 6, sigma = 1 }, { noise = 0.2 })
    assert.near(most.parameters.drift[1], fit.parameters.drift[1], most.errors.drift[1])
    assert.near(1, fit.errors.drift[1] / most.errors.drift[1], 0.25)
    assert.is_true(fit.errors.velocity[1] < math.huge)
  end)
end)

describe("the gradient in a flow", function()
  local function check(on, options, count)
    math.randomseed(5)
    local vertices, columns = on:vertices():totable(), { t = {}, value = {} }
    for i = 1, 24 do
      local vertex = vertices[math.random(#vertices)]
      for k, along in ipairs(type(vertex) == "table" and vertex or { vertex }) do
        local name = ({ "x", "y", "z" })[k]
        columns[name] = columns[name] or {}
        columns[name][i] = along
      end
      columns.t[i], columns.value[i] = i % 3, spatial.normal()
    end
    local process = w.advection_diffusion(evolving.with({ mesh = on, range = w.param { start = 1 },
      memory = w.param { start = 2 } }, options))
    local objective, point = gradient.objective(w.model { data = w.table(columns), formula = "value ~ 1", time = "t",
      process = process }, "ml", "covariance")
    assert.equal(count + 4, #point)
    local _, slopes = objective(point)
    -- Rounding spoils a short step, and a longer one may pass the slight kink where a point crosses an edge.
    for k, slope in ipairs(slopes) do
      local miss = math.huge
      for _, step in ipairs { 1e-5, 1e-4 } do
        local change = objective(gradient.moved(point, k, step)) - objective(gradient.moved(point, k, -step))
        miss = math.min(miss, math.abs(change / (2 * step) - slope))
      end
      assert.near(0, miss, 1e-5 * math.max(1, math.abs(slope)), "parameter " .. k)
    end
  end

  local function swirl(on, ambient)
    local components = {}
    for k = 1, ambient do
      components[k] = w.param { start = 0.4 + 0.13 * k } * on:field(function(...)
        return math.sin(select(k % ambient + 1, ...) + k)
      end)
    end
    return components
  end

  for name, on in pairs {
    line = w.mesh.interval { x = { 0, 3 }, n = 12 },
    sphere = w.mesh.sphere { subdivisions = 1 },
    torus = w.mesh.torus { tube_radius = 0.5, around = 10 },
    cylinder = w.mesh.cylinder { z = { 0, 2 }, around = 10 },
    volume = w.mesh.box { x = { 0, 2 }, y = { 0, 2 }, z = { 0, 2 }, nx = 4, ny = 4, nz = 3 },
  } do
    it("is exact on a " .. name, function()
      local ambient = name == "line" and 1 or 3
      for _, conservative in ipairs { false, true } do
        check(on, { drift = swirl(on, ambient), conservative = conservative }, ambient)
      end
    end)
  end

  it("is exact on a plane with each boundary, and on a cyclic one", function()
    local on = w.mesh.plane { boundary = { { 0, 0 }, { 3, 0 }, { 3, 3 }, { 1.5, 2 }, { 0, 3 } }, max_edge = 0.7 }
    for _, options in ipairs { {}, { conservative = true }, { conservative = true, boundary = "neumann" },
      { boundary = "dirichlet" } } do
      check(on, evolving.with(options, { drift = swirl(on, 2) }), 2)
    end
    on = w.mesh.grid { x = { 0, 3 }, y = { 0, 3 }, nx = 7, ny = 7, periodic = "x" }
    check(on, { drift = { w.param { start = 4.1 }, w.param { start = 0.33 } } }, 2)
  end)

  it("is exact with fractional powers and with a barrier", function()
    local on = w.mesh.grid { x = { 0, 3 }, y = { 0, 3 }, nx = 9, ny = 8 }
    check(on, { drift = swirl(on, 2), alpha = 0.7, noise_alpha = 1.6 }, 2)
    check(on, { drift = swirl(on, 2), barrier = function(x) return x > 1.2 and x < 1.8 end }, 2)
  end)
end)
