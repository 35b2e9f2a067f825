-- Leave-one-out from the cavities, against refitting without each row.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local class = require "whittle.base.class"
local predictive = require "whittle.fit.predictive"
local small = require "small_posteriors"
local spatial = require "spatial"
local subjects = require "whittle.fit.subject"
local support = require "support"
local targets = require "whittle.fit.targets"
local w = require "whittle"

-- The Poisson probabilities of y, and of less, where eta is normal.
local function poisson_lognormal(y, mean, sd)
  local z = array.range(-2000, 2000) / 250
  local eta, weights = mean + sd * z, array.map("exp", -0.5 * z ^ 2)
  local log_mass, below = -array.map("exp", eta), 0
  weights = weights / array.sum(weights)
  for k = 1, y do
    below, log_mass = below + array.sum(weights * array.map("exp", log_mass)), log_mass + eta - math.log(k)
  end
  return array.sum(weights * array.map("exp", log_mass)), below
end

local function without(data, row)
  return require("whittle.data.table").take(data, array.which(array.combine("~=", array.range(1, #data), row)))
end

local function leave_one_out(fit)
  local state = class.state(fit)
  return cavity.leave_one_out(state, state.model.observed.samples[1])
end

describe("leave-one-out by cavities", function()
  it("is exact for independent effects, however narrow a row's density is", function()
    local counts = { 0, 1, 3, 20, 150, 600 }
    local data = w.table { id = { 1, 2, 3, 4, 5, 6 }, value = counts }
    local fit = spatial.fit(w.model { data = data, formula = "value ~ 0", family = "poisson",
      process = w.iid { by = "id", sigma = 2 } })
    local left = leave_one_out(fit)
    for i, y in ipairs(counts) do
      local mass, below = poisson_lognormal(y, 0, 2)
      assert.near(math.log(mass), left.log_density[i], 2e-3)
      assert.near(below, left.below[i], 1e-3)
      assert.near(below + mass, left.at_most[i], 1e-3)
    end
    assert.equal(0, array.sum(left.unreliable))
  end)

  it("flags a row about which the others say next to nothing", function()
    local data = w.table { id = { 1, 1, 1, 2 }, value = { 4, 6, 5, 3 } }
    local fit = spatial.fit(w.model { data = data, formula = "value ~ 0", family = "poisson",
      process = w.iid { by = "id", sigma = 10 } })
    local warnings, validation = support.warnings(function() return fit:cross_validate() end)
    assert.same({ 0, 0, 0, 1 }, array.from(validation.predictions.unreliable):totable())
    assert.matches("unreliable for 1 of 4 rows", warnings)
  end)

  it("names a row that alone sets a coefficient", function()
    local data = w.table { soil = { "clay", "clay", "clay", "sand" }, value = { 4, 6, 5, 3 } }
    local fit = spatial.fit(w.model { data = data, formula = "value ~ soil", family = "poisson" })
    support.fails(function() leave_one_out(fit) end, "row 4", "alone sets a coefficient")
  end)

  it("agrees with Bayesian fits without the row", function()
    local case = { family = "poisson", vertices = 9, rows = 45, seed = 1, range = 0.5, sigma = 1, intercept = 0.5 }
    local data = small.simulate(case)
    local left = spatial.fit(small.model(case, data), { method = "bayes" }):cross_validate().predictions
    for row = 1, 45, 8 do
      local fit = class.state((spatial.fit(small.model(case, without(data, row)), { method = "bayes" })))
      local target = w.table { x = { data.x[row] }, z = { data.z[row] } }
      local mass, below = 0, 0
      local asked = targets.at_table(fit, subjects.of(fit.model, {}, "test"), target, {}, "test")
      for _, part in ipairs(predictive.at(fit, asked.posterior, asked.targets[1])) do
        local own, less = poisson_lognormal(data.value[row], part.mean[1], math.sqrt(part.variance[1]))
        mass, below = mass + part.weight * own, below + part.weight * less
      end
      assert.near(math.log(mass), left.log_density[row], 0.03)
      assert.near(below, left.pit_below[row], 0.01)
      assert.near(below + mass, left.pit[row], 0.01)
    end
  end)

  it("reweights the nodes as the ratio of evidences does, for Gaussian data", function()
    local data = spatial.data(30, 3)
    local function fit_to(rows)
      return (spatial.fit(w.model { data = rows, formula = "value ~ z",
        noise = w.param { prior = w.prior.lognormal(-1, 1) } }, { method = "bayes" }))
    end
    -- The height of the coefficients' flat prior depends on the data's spread.
    local function evidence(own)
      return own.log_evidence - require("whittle.inference.bayes.density").of_coefficients(class.state(own).model)
    end
    local fit = fit_to(data)
    local left = fit:cross_validate().predictions
    for row = 1, 30, 5 do
      assert.near(evidence(fit) - evidence(fit_to(without(data, row))), left.log_density[row], 0.01)
    end
  end)
end)
