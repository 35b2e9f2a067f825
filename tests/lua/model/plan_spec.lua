-- The choice of engine, its estimates and its refusals.
local class = require "whittle.base.class"
local core = require "whittle.core"
local engines = require "whittle.engine"
local plans = require "whittle.engine.plan"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local function evolving(side, times, count, changes)
  local x, y, t, value = {}, {}, {}, {}
  for i = 1, count do
    x[i], y[i], t[i] = i * 0.7548776662 % 1, i * 0.569840291 % 1, i % times
    value[i] = math.sin(4 * x[i] - t[i] / 3) + 0.3 * math.sin(i * i)
  end
  local options = { data = w.table { x = x, y = y, t = t, value = value }, formula = "value ~ 1", time = "t",
    process = w.advection_diffusion { mesh = spatial.mesh(side), scheme = "euler" } }
  for key, given in pairs(changes or {}) do options[key] = given end
  return w.model(options)
end

describe("the plan", function()
  local ask_system, build, free = core.system.available_memory, engines.build, nil
  before_each(function()
    free = 16e9
    core.system.available_memory = function() return free end
  end)
  after_each(function() core.system.available_memory, engines.build = ask_system, build end)

  it("reads the free memory", function()
    assert.is_true(ask_system() > 1e6)
  end)

  it("names the engine that a fit then takes", function()
    local few = spatial.model(spatial.data(20, 1), w.matern { mesh = spatial.mesh(8) })
    for engine, model in pairs { cholesky = few, covariance = evolving(14, 12, 40) } do
      assert.equal(engine, model:plan().engine)
      assert.equal(engine, spatial.fit(model, { iterations = 1 }).engine)
      assert.matches("auto chooses the " .. engine .. " engine", tostring(model:plan()))
    end
  end)

  it("keeps an exact engine that takes a minute, though the iterative one is faster", function()
    local plan = evolving(40, 20, 8000):plan()
    assert.is_true(plan.iterative.seconds < plan.cholesky.seconds / 2)
    assert.equal("cholesky", plan.engine)
  end)

  it("takes the iterative engine for a million unknowns, whatever the memory, and refuses the others", function()
    local model = evolving(100, 100, 100000)
    free = 1e15
    assert.equal("iterative", model:plan().engine)
    local state = class.state(model)
    assert.equal("cholesky", plans.choose { observed = state.observed, latent = state.latent, free = 0,
      projector = state.projector, settings = engines.settings { engine = "exact" } }.name)
    free = 8e9
    assert.equal("iterative", model:plan().engine)
    assert.matches("cholesky[^\n]*GB +it needs more memory than is free", tostring(model:plan()))
    engines.build = function() error("an engine was built") end
    for _, engine in ipairs { "cholesky", "covariance" } do
      support.fails(function() model:fit { engine = engine } end, "the " .. engine .. " engine would need about",
        "8.0 GB is free", 'Use engine = "iterative"')
    end
    free = 1e8
    assert.matches("No engine fits", tostring(model:plan()))
    support.fails(function() model:fit() end, "the iterative engine would need about", "No engine fits")
  end)

  it("takes the iterative engine for a large volume, and the Cholesky engine for as large a surface", function()
    local span = { -5, 5 }
    local meshes = { iterative = w.mesh.box { x = span, y = span, z = span, nx = 56, ny = 56, nz = 56 },
      cholesky = spatial.mesh(420) }
    for engine, mesh in pairs(meshes) do
      assert.equal(engine, spatial.model(spatial.data(20001, 1), w.matern { mesh = mesh }):plan().engine)
    end
  end)

  it("passes to the next engine as memory runs short", function()
    local model = evolving(30, 20, 4000)
    local plan = model:plan()
    assert.equal("cholesky", plan.engine)
    free = 0.9 * plan.cholesky.bytes
    assert.equal("covariance", model:plan().engine)
    free = 0.9 * plan.covariance.bytes
    assert.equal("iterative", model:plan().engine)
  end)

  it("knows that a flow widens the precision, which only the Cholesky engine forms", function()
    local narrow = evolving(30, 20, 4000):plan()
    local wide = evolving(30, 20, 4000, { process = w.advection_diffusion { mesh = spatial.mesh(30) } }):plan()
    assert.is_true(wide.cholesky.bytes > 2 * narrow.cholesky.bytes)
    assert.equal("covariance", wide.engine)
  end)

  it("grows the iterative engine's costs no faster than the times", function()
    local short, long = evolving(50, 30, 300):plan().iterative, evolving(50, 300, 3000):plan().iterative
    for key, value in pairs(short) do assert.is_true(long[key] > value and long[key] <= 10.001 * value) end
  end)

  it("says why an engine cannot serve", function()
    local model = evolving(5, 3, 9, { noise = 0 })
    local obstacle = "takes noise = 0 only for one process in space, of a whole order and with no estimated weight "
      .. "or source"
    assert.same({ obstacle = "it " .. obstacle }, model:plan().iterative)
    assert.matches("iterative[ -]+it " .. obstacle, tostring(model:plan()))
    support.fails(function() model:fit { engine = "iterative" } end,
      "the iterative engine " .. obstacle .. '. Use engine = "cholesky".')
    local many = spatial.model(spatial.data(20001, 1), w.matern { mesh = spatial.mesh(4) })
    support.fails(function() many:fit { engine = "covariance" } end, "takes up to 20000 observations")
    support.fails(function() return many:plan().kalman end, "this plan has no")
  end)

  it("leaves a Chebyshev series to the iterative engine", function()
    local heat = w.op.apply(function(lambda) return math.exp(0.01 * lambda) end)
    local model = spatial.model(spatial.data(20, 1), w.spde { mesh = spatial.mesh(5), operator = heat },
      { noise = 0.3 })
    assert.equal("iterative", model:plan().engine)
    assert.same({ obstacle = "it needs a sparse precision, which a function of the Laplacian in this model lacks" },
      model:plan().cholesky)
    support.fails(function() spatial.fit(model):cross_validate() end, "no sparse precision", "folds = 5")
  end)

  it("covers a model with no process", function()
    assert.equal("cholesky", spatial.model(spatial.data(20, 1)):plan().engine)
  end)
end)
