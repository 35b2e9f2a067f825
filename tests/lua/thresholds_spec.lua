-- Where a size changes the method, both sides agree, or the result says which it used. See docs/thresholds.md.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local columns = require "whittle.family.columns"
local core = require "whittle.core"
local families = require "whittle.family"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

describe("on both sides of a threshold", function()
  it("Tweedie's density is the sum of its whole series", function()
    -- With the power 1.5 the amounts are exponential, and the terms peak at 2 sqrt(y) / dispersion.
    for _, peak in ipairs { 99, 101, 5000 } do
      local dispersion, j = 2 / peak, array.range(1, 3 * peak)
      local terms = 2 * j * math.log(peak) - 2 * peak - w.lgamma(j + 1) - w.lgamma(j)
      support.close(columns.log_density(families.named.tweedie, 1, 1, array.new(1, 1, 0),
        array.from { dispersion, 1.5 }), math.log(w.exp(terms):sum()), 1e-9)
    end
  end)

  it("Poisson draws have their mean and variance", function()
    for _, mean in ipairs { 0.99e9, 1.01e9 } do
      local counts = columns.draw(families.named.poisson, 1, array.new(20000, 1, math.log(mean)), nil, 1)
      local z = (counts - mean) / mean ^ 0.5
      support.close({ z:mean(), z:sd() }, { 0, 1 }, 0.02)
    end
  end)

  it("the short and the long rule give a count its predictive density", function()
    local y, eta = w.array { 0, 1, 2, 3 }, array.range(1, 4001) / 250 - 8.004
    for _, sigma in ipairs { 0.2, 0.5, 0.6, 0.7, 1 } do
      local fit = spatial.fit(w.model { data = w.table { y = y, g = y }, formula = "y ~ 0", family = "poisson",
        process = w.iid { by = "g", sigma = sigma } })
      for i, found in ipairs(fit:cross_validate().predictions.log_density:totable()) do
        local terms = w.exp(y[i] * eta - w.exp(eta) - (eta / sigma) ^ 2 / 2) / (250 * sigma * math.sqrt(2 * math.pi))
        support.close(found, math.log(terms:sum()) - w.lgamma(y[i] + 1), 1e-3)
      end
    end
  end)

  it("the dense covariance engine's variances are those of the factor that takes over", function()
    local data, many = spatial.data(250, 1), spatial.data(30000, 2)
    local fit = spatial.fit(spatial.model(data, w.matern { mesh = spatial.mesh(20), range = 0.5, sigma = 1 },
      { noise = 0.2 }), { engine = "covariance" })
    local few = many:filter(array.combine("<=", array.range(1, #many), 20))
    local posterior, own = class.state(fit).posterior, fit:predict(few).sd
    -- As if the planner had chosen it.
    posterior.problem.settings.engine = "auto"
    local borrowed = fit:predict(many).sd
    assert.equal("cholesky", posterior.helper.engine.name)
    support.close(array.take(borrowed, array.range(1, 20)), own, 1e-9)
  end)
end)

describe("past a threshold", function()
  it("the draws of an exact Gneiting fit say that they use neighbours", function()
    local process = w.gneiting { sigma = 1, space = { model = "exponential", scale = 0.4 },
      time = { model = "linear", b = 0.5 } }
    local fit = spatial.fit(spatial.model(spatial.data(20, 1), process, { time = "year", noise = 0.2 }))
    local function heard(count)
      return (support.warnings(function() fit:simulate { at = spatial.data(count, 2):with { z = 0 }, seed = 1 } end))
    end
    assert.equal("", heard(50))
    assert.matches("60 neighbours. Up to 5000", heard(5001))
  end)

  it("an exact fit says that a forecast has only the memory for the iterative engine", function()
    local data = spatial.data(6000, 1)
    data = data:with { year = array.range(1, #data) - 4 * array.map("floor", array.range(1, #data) / 4) }
    local fit = spatial.fit(spatial.model(data, w.separable { space = w.matern { mesh = spatial.mesh(30), range = 0.5,
      sigma = 1 }, rho = 0.5 }, { time = "year", noise = 0.2 }))
    local later, ask = spatial.data(2, 2):with { year = 30 }, core.system.available_memory
    finally(function() core.system.available_memory = ask end)
    core.system.available_memory = function() return 1.7e8 end
    assert.matches("the iterative engine takes over", (support.warnings(function() fit:predict(later) end)))
  end)

  it("a fitted variogram says that it comes from some of the observations", function()
    local function shown(count)
      return tostring(w.variogram { (spatial.fit(spatial.model(spatial.data(count, 1),
        w.matern { mesh = spatial.mesh(8), range = 0.5, sigma = 1 }, { noise = 0.2 }))) })
    end
    assert.not_matches("a random", shown(512))
    assert.matches("fitted from the pairs of a random 512", shown(513))
  end)
end)
