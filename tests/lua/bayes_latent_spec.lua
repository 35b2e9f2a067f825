-- The coefficients and the field of Bayesian fits, against Markov chains, closed forms and simulated data.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local points = require "whittle.inference.points"
local small = require "small_posteriors"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local BAYES = { method = "bayes" }

for _, case in ipairs {
  { family = "poisson", vertices = 7, rows = 35, seed = 1, range = 0.5, sigma = 1 },
  { family = "binomial", vertices = 7, rows = 70, seed = 2, range = 0.5, sigma = 1, intercept = -1.5 },
} do
  describe("a small " .. case.family .. " posterior", function()
    local fit, draws
    setup(function()
      local data = small.simulate(case)
      fit, draws = spatial.fit(small.model(case, data), BAYES), small.chains(case, data, 100, 3000)
    end)

    -- In posterior sds. A symmetric law cannot match both tails of a skewed one.
    local function agree(got, sample)
      local sd = sample:sd()
      assert.near(sample:mean(), got.mean, 0.12 * sd)
      assert.near(sd, got.sd, 0.15 * sd)
      assert.near(array.quantile(sample, 0.025), got.lower, 0.5 * sd)
      assert.near(array.quantile(sample, 0.975), got.upper, 0.5 * sd)
    end

    it("has the chains' coefficients, parameters and field", function()
      for _, name in ipairs { "intercept", "z", "range", "sigma" } do
        agree(small.summarise(fit, name), draws[name])
      end
      local field = fit:predict(small.vertices(case))
      for i = 1, case.vertices do
        agree({ mean = field.mean[i], sd = field.sd[i], lower = field.lower[i], upper = field.upper[i] },
          array.column(draws.field, i))
      end
      support.close(fit:field("mean"):values():totable(), array.from(field.mean):totable(), 1e-9)
      support.close(fit:field("sd"):values():totable(), array.from(field.sd):totable(), 1e-9)
      assert.near(draws.z:mean(), fit.coefficients.z, 0.12 * draws.z:sd())
      assert.near(draws.z:sd(), fit.errors.z, 0.15 * draws.z:sd())
    end)

    it("has their field's mean to a twentieth of an sd", function()
      assert.is_true(small.field_error(fit, draws) < 0.05)
    end)

    it("has the WAIC of their draws", function()
      local value, parameters = small.waic(draws.densities)
      assert.near(value, fit.waic, 1)
      assert.near(parameters, fit.effective_parameters, 0.5)
    end)
  end)
end

describe("a Bayesian fit", function()
  local case = { family = "poisson", vertices = 7, rows = 35, seed = 1, range = 0.5, sigma = 1 }
  local fit
  setup(function() fit = spatial.fit(small.model(case, (small.simulate(case))), BAYES) end)

  it("draws from the law that it predicts", function()
    local at, list = small.vertices(case), {}
    for k, draw in ipairs(fit:simulate { at = at, count = 4000, seed = 1 }) do list[k] = draw:values() end
    local draws, field = array.transpose(array.beside(list)), fit:predict(at)
    for i = 1, case.vertices do
      assert.near(field.mean[i], array.column(draws, i):mean(), 4 * field.sd[i] / math.sqrt(4000))
      assert.near(field.sd[i], array.column(draws, i):sd(), 0.05 * field.sd[i])
    end
  end)

  it("gives a draw that depends on the seed and its number alone", function()
    local few, many = fit:simulate { count = 3, seed = 5 }, fit:simulate { count = 50, seed = 5 }
    for k = 1, 3 do support.close(few[k]:values():totable(), many[k]:values():totable(), 1e-6) end
    assert.are_not.equal(few[1]:values()[1], fit:simulate { seed = 6 }:values()[1])
  end)

  it("visits the nodes once for a field's mean and sd", function()
    fit:predict(w.table { x = { 0.3 }, z = { 1 } })
    local visit = spy.on(points, "visit")
    fit:field("mean")
    fit:field("sd")
    visit:revert()
    assert.equal(1, #visit.calls)
  end)

  it("corrects a log rate to the mean of its log-gamma posterior", function()
    local rate = spatial.fit(w.model { data = w.table { value = { 1, 0, 2, 1, 0, 1 } }, formula = "value ~ 1",
      family = "poisson" }, BAYES)
    local digamma = 1 + 1 / 2 + 1 / 3 + 1 / 4 - 0.5772156649
    assert.near(digamma - math.log(6), small.summarise(rate, "intercept").mean, 0.005)
  end)

  it("has the true mean where a level has only zeros and a wide prior", function()
    for _, family in ipairs { "poisson", "binomial" } do
      for _, sigma in ipairs { 2, 5, 10, 100 } do
        local data = w.table { id = { 1, 1, 2, 2 }, value = { 0, 0, 1, 0 } }
        local model = w.model { data = data, formula = "value ~ 0", family = family,
          process = w.iid { by = "id", sigma = sigma } }
        local eta = sigma * array.range(-3000, 3000) / 500
        local rate = array.map("exp", array.combine("min", eta, 50))
        local weights = array.map("exp", -0.5 * (eta / sigma) ^ 2
          - 2 * (family == "poisson" and rate or array.map("log1p", rate)))
        local mean = array.sum(weights * eta) / array.sum(weights)
        assert.near(mean, class.state((spatial.fit(model, BAYES))).points[1].signal.mean[1],
          (sigma < 100 and 0.03 or 0.06) * sigma)
      end
    end
  end)

  it("predicts a level that the data lack about the corrected intercept", function()
    local data = w.table { id = { 1, 1, 2, 2, 3, 3, 4, 4 }, value = { 0, 1, 3, 2, 0, 0, 5, 1 } }
    local own = spatial.fit(w.model { data = data, formula = "value ~ 1", family = "poisson",
      process = w.iid { by = "id" } }, BAYES)
    local both, known = own:predict(w.table { id = { 9, 2 } }), own:predict(w.table { id = { 2 } })
    assert.near(small.summarise(own, "intercept").mean, both.mean[1], 1e-6)
    assert.near(known.mean[1], both.mean[2], 1e-6)
  end)

  it("has the WAIC of its own draws, for Gaussian data", function()
    local data = spatial.data(30, 3)
    local own = spatial.fit(spatial.model(data, w.matern { mesh = spatial.mesh(5), range = 0.6 }, { noise = 0.4 }),
      BAYES)
    local list = {}
    for k, draw in ipairs(own:simulate { at = data, count = 4000, seed = 1 }) do
      list[k] = -0.5 * ((array.from(data.value) - draw:values()) / 0.4) ^ 2 - math.log(0.4 * math.sqrt(2 * math.pi))
    end
    local value, parameters = small.waic(array.transpose(array.beside(list)))
    assert.near(value, own.waic, 0.6)
    assert.near(parameters, own.effective_parameters, 0.3)
  end)

  it("predicts as it draws for a Gneiting model", function()
    local process = w.gneiting { space = { model = "exponential", scale = 0.4 },
      time = { model = "cauchy", a = 1, alpha = 1, beta = 0.5 } }
    local own = spatial.fit(spatial.model(spatial.data(30, 1), process, { time = "year", noise = 0.2 }), BAYES)
    local at, list = w.table { x = { 0.5 }, y = { 0.5 }, z = { 0 }, year = { 2002 } }, {}
    for k, draw in ipairs(own:simulate { at = at, count = 2000, seed = 1 }) do list[k] = draw:values()[1] end
    local predicted = own:predict(at)
    assert.near(array.from(list):mean(), predicted.mean[1], 0.1 * predicted.sd[1])
    assert.near(array.from(list):sd(), predicted.sd[1], 0.07 * predicted.sd[1])
  end)

  it("covers the truth about 95% of the time", function()
    local covered = small.coverage({ family = "poisson", vertices = 7, rows = 56, intercept = 0.5 }, 30)
    -- Fewer than 24 hits of 30 has the chance 0.0006.
    for name, share in pairs(covered) do assert.is_true(share > 0.79, name) end
    assert.near(0.95, (covered.range + covered.sigma + covered.z + covered.intercept + covered.field) / 5, 0.05)
  end)
end)
