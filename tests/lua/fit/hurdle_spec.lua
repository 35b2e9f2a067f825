local case = require "joint_case"
local dense = require "dense"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local data = case.data(70, 5)
local positive = data:filter(function(row) return row.catch > 0 end)
local targets = w.table { x = { 0.2, 0.55, 0.95 }, y = { 0.1, 0.6, 0.9 }, z = { 0, 1, -1 } }
local BOTH = { "presence", "amount" }

local function hurdle(changes)
  local options = { data = data, formula = "catch ~ z", family = "gamma", hurdle = true, process = case.matern(4) }
  for key, value in pairs(changes or {}) do options[key] = value or nil end
  return w.model(options)
end

local known = spatial.fit(w.model { data = data, processes = { own = case.matern(6, 0.2), shared = case.matern(4,
  0.1) },
  responses = {
    presence = { formula = "I(catch > 0) ~ z", family = "binomial", processes = { shared = 1.5 } },
    amount = { formula = "catch ~ z", family = "gamma", shape = 2, data = positive },
  } }, { method = "reml" })

local function presence_rows(rows) return case.rows(rows, { 0, 1.5 }, function(i) return { 0, 0, 1, rows.z[i] } end) end
local function amount_rows(rows) return case.rows(rows, { 1, 1 }, function(i) return { 1, rows.z[i], 0, 0 } end) end
local centre, covariance = case.propagate({ { 6, 0.2 }, { 4, 0.1 } }, {
  { rows = presence_rows(data), y = data.found, density = case.densities.binomial },
  { rows = amount_rows(positive), y = positive.catch, density = case.densities.gamma_of_shape_2 },
})

local presence = known:predict(targets, { response = "presence", scale = "link" })
local amount = known:predict(targets, { response = "amount", scale = "link" })

-- The means, as the fit has recentred them, and the sds of the two etas at a target, and their correlation.
local function law_at(i)
  local p, a = presence_rows(targets)[i], amount_rows(targets)[i]
  local function between(u, v) return dense.dot(u, dense.apply(covariance, v)) end
  local sp, sa = math.sqrt(between(p, p)), math.sqrt(between(a, a))
  return presence.mean[i], sp, amount.mean[i], sa, between(p, a) / (sp * sa)
end

local function expectation(i, of)
  local mp, sp, ma, sa, rho = law_at(i)
  local sum, step = 0, 0.25
  for u = -9, 9, step do
    for v = -9, 9, step do
      sum = sum + math.exp(-(u ^ 2 + v ^ 2) / 2)
        * of(case.logistic(mp + sp * u), math.exp(ma + sa * (rho * u + math.sqrt(1 - rho ^ 2) * v)))
    end
  end
  return sum * step ^ 2 / (2 * math.pi)
end

local function column(draws, i)
  return w.array(dense.vector(#draws, function(k) return draws[k]:values()[i] end))
end

describe("the predictions of a joint model", function()
  it("are the dense ones for each response", function()
    for i = 1, #targets do
      local _, presence_sd, _, amount_sd = law_at(i)
      support.close({ presence.sd[i], amount.sd[i] }, { presence_sd, amount_sd }, 1e-6)
      assert.near(dense.dot(presence_rows(targets)[i], centre), presence.mean[i], 0.02 * presence.sd[i])
      assert.near(dense.dot(amount_rows(targets)[i], centre), amount.mean[i], 0.02 * amount.sd[i])
    end
    assert.equal(#positive, #known:predict(nil, { response = "amount" }))
  end)

  it("give a product its moments, with the correlation", function()
    local found = known:predict(targets, { response = BOTH })
    for i = 1, #targets do
      local mean = expectation(i, function(p, size) return p * size end)
      support.close({ found.mean[i], found.sd[i] ^ 2, found.sd_observed[i] ^ 2 }, { mean,
        expectation(i, function(p, size) return (p * size - mean) ^ 2 end),
        expectation(i, function(p, size) return 1.5 * p * size ^ 2 end) - mean ^ 2 }, 1e-5)
    end
  end)

  it("give a product quantiles, exceedances and totals that its draws bear out", function()
    local found, count = known:predict(targets, { response = BOTH, level = 0.8 }), 4000
    local draws, sums = known:simulate { at = targets, response = BOTH, count = count, seed = 1 }, 0
    local above = known:exceedance { at = targets, threshold = found.upper[2], response = BOTH }
    assert.near(0.1, above.probability[2], 1e-6)
    for i = 1, #targets do
      local own, inside = column(draws, i), 0
      for k = 1, count do inside = inside + (own[k] > found.lower[i] and own[k] < found.upper[i] and 1 or 0) end
      assert.near(0.8, inside / count, 4 * math.sqrt(0.16 / count))
      assert.near(found.mean[i], own:mean(), 4 * found.sd[i] / math.sqrt(count))
      sums = sums + own
    end
    local total = known:total { at = targets, area = 2, response = BOTH, count = count, seed = 2 }
    assert.near(2 * (found.mean[1] + found.mean[2] + found.mean[3]), total.total[1], 1e-9)
    assert.near(1, total.sd[1] / (2 * sums:sd()), 0.1)
  end)

  it("give the quantiles of a product whose factors are almost one", function()
    local fit = spatial.fit(w.model { data = data, process = case.matern(4, 0.1), responses = {
      presence = { formula = "found ~ 0", family = "binomial", processes = { process = 2 } },
      amount = { formula = "catch ~ 0", family = "gamma", shape = 2, data = positive },
    } })
    local eta, found = fit:predict(targets, { response = "amount" }), fit:predict(targets, { response = BOTH })
    for i = 1, #targets do
      for _, bound in ipairs { "lower", "upper" } do
        assert.near(1, found[bound][i] / (case.logistic(2 * eta[bound][i]) * math.exp(eta[bound][i])), 1e-3)
      end
    end
  end)

  it("multiply two means with log links", function()
    local fit = spatial.fit(w.model { data = data, process = case.matern(4, 0.1), responses = {
      number = { formula = "count ~ 0", family = "negative_binomial", shape = 3, processes = { process = 0.5 } },
      amount = { formula = "catch ~ 0", family = "gamma", shape = 2, data = positive },
    } })
    local eta = fit:predict(targets, { response = "amount" })
    local function moment(k) return math.exp(k * eta.mean[1] + (k * eta.sd[1]) ^ 2 / 2) end
    for _, names in ipairs { { "number", "amount" }, { "amount", "number" } } do
      local found = fit:predict(targets, { response = names })
      support.close({ found.mean[1], found.upper[1], found.sd_observed[1] ^ 2 + found.mean[1] ^ 2 },
        { moment(1.5), math.exp(1.5 * eta.upper[1]), 1.5 * (moment(2.5) + 4 / 3 * moment(3)) }, 1e-6)
    end
  end)

  it("draw every response from the same fields for one seed", function()
    local function draw(response)
      return known:simulate { at = targets, response = response, scale = "response", seed = 3 }:values()
    end
    support.close(draw "presence" * draw "amount", draw(BOTH), 1e-10)
  end)

  it("give fields with the weights and the intercept", function()
    support.close(known:field("mean", { response = "presence", scale = "link" }):values(),
      centre[#centre - 1] + 1.5 * known:field("mean", { process = "shared" }):values(), 1e-6)
    support.close(known:field("mean", { response = BOTH }):values()[1],
      known:predict(w.table { x = { 0 }, y = { 0 }, z = { 0 } }, { response = BOTH }).mean, 1e-7)
  end)

  it("say which response to choose", function()
    support.fails(function() known:predict(targets) end, "response = ...", "amount, presence")
    support.fails(function() known:predict(targets, { response = "amuont" }) end, "Did you mean 'amount'")
    support.fails(function() known:predict(targets, { response = { "amount", "amount" } }) end, "twice")
    support.fails(function() known:predict(targets, { response = BOTH, scale = "link" }) end, "no link scale")
    support.fails(function() known:field("sd", { response = "amount", process = "own" }) end, "not both")
    support.fails(function() known:residuals() end, "response = ...")
    support.fails(function() known:update { amuont = positive } end, "Did you mean 'amount'")
    support.fails(function() w.variogram { fit = known } end, "response = ...", "amount, presence")
    support.fails(function() spatial.fit_case(spatial.case(), data):predict(targets, { response = "a" }) end,
      "one response")
  end)
end)

describe("a hurdle", function()
  it("with a process for each part is the two separate fits", function()
    local effort = data:with { effort = data.error }
    local fit = spatial.fit(hurdle { data = effort, exposure = "effort", process = false, shape = 2,
      processes = { presence = case.matern(4, 0.1), amount = case.matern(5, 0.2) } })
    local parts = {
      presence = spatial.fit(w.model { data = data, formula = "found ~ z", family = "binomial",
        process = case.matern(4, 0.1) }),
      amount = spatial.fit(w.model { data = positive:with { effort = positive.error }, formula = "catch ~ z",
        family = "gamma", shape = 2, exposure = "effort", process = case.matern(5, 0.2) }),
    }
    assert.near(parts.presence.loglik + parts.amount.loglik, fit.loglik, 1e-6)
    local at, product = targets:with { effort = 3 }, 1
    for name, part in pairs(parts) do
      product = product * w.array(part:predict(at, { scale = "response" }).mean)
      for _, options in ipairs { {}, { folds = 3, seed = 1 }, { by = "soil" } } do
        local alone = part:cross_validate(options)
        options.response = name
        support.close(fit:cross_validate(options).predictions.mean, alone.predictions.mean, 1e-3)
      end
    end
    support.close(fit:predict(at).mean, product, 1e-3)
    support.close(fit:residuals { response = "presence" }, parts.presence:residuals(), 1e-4)
    local residuals, alone, k = fit:residuals { response = "amount" }, parts.amount:residuals(), 0
    for i = 1, #data do
      k = k + data.found[i]
      if data.found[i] == 1 then assert.near(alone[k], residuals[i], 1e-4) end
      assert.equal(data.found[i] == 1, residuals[i] == residuals[i])
    end
  end)

  it("shares any other process, with an estimated weight in the presence", function()
    local fit = spatial.fit(hurdle())
    local long = spatial.fit(w.model { data = data, process = case.matern(4), responses = {
      presence = { formula = "found ~ z", family = "binomial", processes = { process = w.param {} } },
      amount = { formula = "catch ~ z", family = "gamma", data = positive },
    } })
    support.close({ fit.loglik, fit.parameters.presence.process }, { long.loglik, long.parameters.presence.process },
      1e-8)
    assert.matches("Hurdle model", tostring(fit))
  end)

  it("can be Bayesian", function()
    local fit = spatial.fit(hurdle { family = "lognormal" }, { method = "bayes" })
    local found, count = fit:predict(targets), 2000
    local draws = fit:simulate { at = targets, count = count, seed = 1 }
    for i = 1, #targets do assert.near(found.mean[i], column(draws, i):mean(), 4 * found.sd[i] / math.sqrt(count)) end
    assert.is_true(fit.parameters.presence.process > 0 and fit.errors.amount.z > 0)
  end)

  it("explains bad input", function()
    support.fails(function() hurdle { family = "tweedie" } end, '"gamma" or "lognormal"')
    support.fails(function() hurdle { data = positive } end, "never zero")
    support.fails(function() hurdle { data = data:with { catch = 0 } } end, "always zero")
    support.fails(function()
      hurdle { data = data:with { catch = function(row, i) return i == 60 and -2 or row.catch end } }
    end, "row 60", "-2")
  end)
end)
