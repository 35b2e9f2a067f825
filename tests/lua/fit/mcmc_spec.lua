-- Markov chains against quadrature, closed forms, and chains that share no code with them.
local array = require "whittle.data.array"
local command = require "command"
local core = require "whittle.core"
local groups = require "groups_case"
local small = require "small_posteriors"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local function sampled(model, draws, chains)
  return spatial.fit(model, { method = "mcmc", draws = draws or 400, chains = chains or 2, seed = 1 })
end

-- Within four Monte Carlo errors, at the least effective size.
local function agree(fit, got_mean, got_sd, exact)
  assert.near(exact.mean, got_mean, 4 * exact.sd / math.sqrt(fit.ess))
  assert.near(exact.sd, got_sd, 4 * exact.sd / math.sqrt(fit.ess))
end

describe("the chains", function()
  for _, given in ipairs { { "binomial", 40, 3, -0.5, 2 }, { "poisson", 12, 2, -0.5, 1.3 } } do
    it("have the posterior of quadrature: " .. given[1], function()
      local case = groups.new(given[1], given[2], given[3], given[4], given[5], 2)
      local fit = sampled(case:model(), 1500)
      local exact = case:posterior(fit)
      assert.is_true(fit.converged and fit.ess > 500 and fit.rhat < 1.02)
      agree(fit, fit.parameters.sigma, fit.errors.sigma, exact.sigma)
      agree(fit, fit.coefficients.intercept, fit.errors.intercept, exact.intercept)
      local total = fit:total { at = case.data, seed = 1 }
      assert.near(exact.total.mean, total.total[1], 4 * total.sd[1] / math.sqrt(fit.ess))
    end)
  end

  local densities = {
    student = { parameter = "noise", y = { -0.3, 0.1, 0.2, 0.9, 1.1, 7 }, of = function(y, mean, noise)
      return -math.log(noise) - 1.5 * math.log(1 + ((y - mean) / noise) ^ 2 / 2)
    end },
    gamma = { parameter = "shape", y = { 0.02, 0.3, 0.4, 1.5, 6 }, of = function(y, eta, shape)
      return shape * (math.log(shape * y) - eta - y / math.exp(eta)) - w.lgamma(w.array { shape })[1]
    end },
  }
  for family, case in pairs(densities) do
    it("have the posterior of quadrature for a family's own parameter: " .. family, function()
      local sums = { 0, 0, 0, 0, 0 }
      for eta = -10, 12, 0.1 do
        for u = -3, 3, 0.1 do
          local log_density, value = -2 * u ^ 2, math.exp(u)
          for _, y in ipairs(case.y) do log_density = log_density + case.of(y, eta, value) end
          for k, power in ipairs { 1, eta, eta ^ 2, value, value ^ 2 } do
            sums[k] = sums[k] + math.exp(log_density) * power
          end
        end
      end
      local function law(k)
        return { mean = sums[k] / sums[1], sd = math.sqrt(sums[k + 1] / sums[1] - (sums[k] / sums[1]) ^ 2) }
      end
      local fit = sampled(w.model { data = w.table { y = case.y }, formula = "y ~ 1", family = family,
        freedom = family == "student" and 2 or nil,
        [case.parameter] = w.param { prior = w.prior.lognormal(0, 0.5) } }, 5000)
      assert.is_true(fit.ess > 1000, fit.ess)
      agree(fit, fit.coefficients.intercept, fit.errors.intercept, law(2))
      agree(fit, fit.parameters[case.parameter], fit.errors[case.parameter], law(4))
    end)
  end

  it("have the field, the WAIC and the parameters of other chains", function()
    local case = { family = "poisson", vertices = 7, rows = 35, seed = 1, range = 0.5, sigma = 1 }
    local data = small.simulate(case)
    local fit, other = sampled(small.model(case, data), 600), small.chains(case, data, 60, 1800)
    local function law(draws) return { mean = draws:mean(), sd = draws:sd() } end
    for _, name in ipairs { "range", "sigma", "z" } do
      agree(fit, fit:marginal(name).mean, fit:marginal(name).sd, law(other[name]))
    end
    local field = fit:predict(small.vertices(case))
    for i = 1, case.vertices do
      local own = array.column(other.field, i)
      agree(fit, field.mean[i], field.sd[i], law(own))
      assert.near(array.quantile(own, 0.025), field.lower[i], 0.4 * own:sd())
    end
    assert.near(small.waic(other.densities), fit.waic, 0.7)
  end)

  it("have the Student's t of a normal mean, and sample only the noise", function()
    local y = w.array { 1.2, 3.1, 0.4, 2.2, 2.9, 1.7, 0.1, 2.4, 1.9, 3.6 }
    local flat_in_log = w.param { lower = 0, prior = function(noise) return -math.log(noise) end }
    local fit = sampled(w.model { data = w.table { y = y }, formula = "y ~ 1", noise = flat_in_log }, 1000)
    -- Nine degrees of freedom.
    assert.near(y:mean() + 2.262157 * y:sd() / math.sqrt(10), fit:marginal("intercept"):quantile(0.975), 0.04)
    assert.near(y:sd() * math.sqrt(9 / 8.342833), fit:marginal("noise"):quantile(0.5), 0.04)
    assert.same({ "chain", "draw", "noise" }, fit:draws():names())
  end)
end)

describe("the chains of a model with many observations", function()
  local count = 90
  local x, u = array.column(array.uniforms(count, 1, 1), 1), array.column(array.normals(count, 1, 2), 1)
  local eta = array.map("sin", 6 * x)
  local data = w.table { x = x, amount = array.map("exp", eta + u / 2),
    t = array.map("floor", array.range(0, count - 1) / 18) }
  data = data:with { count = array.map("floor", 2 * data.amount), catch = data.amount * array.combine(">", u, -0.7) }
  local line = w.mesh.interval { x = { -0.3, 1.3 }, n = 12 }
  local at = w.table { x = { 0.25, 0.8 }, t = { 4, 7 } }
  local geometric = w.family { link = "log",
    log_density = function(y, e) return y * e - (y + 1) * w.log1p(w.exp(e)) end }

  for name, given in pairs {
    student = { formula = "log(amount) ~ 1", family = "student", freedom = 4 },
    negative_binomial = { formula = "count ~ 1", family = "negative_binomial", shape = 10 },
    gamma = { formula = "amount ~ 1", family = "gamma" },
    lognormal = { formula = "amount ~ 1", family = "lognormal" },
    weibull = { formula = "amount ~ 1", family = "weibull" },
    tweedie = { formula = "catch ~ 1", family = "tweedie", power = 1.4 },
    hurdle = { formula = "catch ~ 1", family = "gamma", hurdle = true },
    written = { formula = "count ~ 1", family = geometric },
    events = { formula = "~ 1", family = "point_process", boundary = { 0, 1 } },
    intrinsic = { formula = "count ~ x", family = "poisson", process = w.spline { mesh = line, boundary = "free" } },
    forecast = { formula = "count ~ 1", family = "poisson", time = "t",
      process = w.separable { space = w.matern { mesh = line, range = 0.6 }, rho = 0.7 } },
    joint = { responses = { a = { formula = "log(amount) ~ 1" }, b = { formula = "count ~ 1", family = "poisson" } } },
  } do
    it("agree with integration: " .. name, function()
      given.data, given.process = data, given.process or w.matern { mesh = line, range = 0.6 }
      local model, options = w.model(given), { response = given.responses and "b" }
      local fit, wanted = sampled(model, 200), spatial.fit(model, { method = "bayes" }):predict(at, options)
      local got = fit:predict(at, options)
      assert.is_true(fit.ess > 60, fit.ess)
      for i = 1, #at do agree(fit, got.mean[i], got.sd[i], { mean = wanted.mean[i], sd = wanted.sd[i] }) end
    end)
  end
end)

describe("a fit by MCMC", function()
  local case = groups.new("poisson", 12, 3, 0.5, 0.8, 3)
  local fit
  setup(function() fit = sampled(case:model(), 150) end)

  it("gives a new level the law of the intercept, and the variance of the prior", function()
    local draws, both = fit:draws(), fit:predict(w.table { id = { 99, 2 } })
    assert.equal(300, #draws)
    agree(fit, both.mean[1], math.sqrt(both.sd[1] ^ 2 - (draws.sigma ^ 2):mean()),
      { mean = draws.intercept:mean(), sd = draws.intercept:sd() })
    assert.near(fit:predict(w.table { id = { 2 } }).mean[1], both.mean[2], 1e-4)
  end)

  it("simulates each of its draws once before any twice", function()
    local sum = 0
    for _, draw in ipairs(fit:simulate { at = w.table { id = { 2 } }, count = 300, seed = 1 }) do
      sum = sum + draw:values()[1]
    end
    assert.near(fit:predict(w.table { id = { 2 } }).mean[1], sum / 300, 1e-10)
  end)

  it("pairs all its draws with those of the parameters, and warns when asked for more", function()
    local at = w.table { id = { 1 } }
    local drawn = fit:simulate { at = at, without = "process", count = 300 }
    for k, value in ipairs(fit:draws().intercept:totable()) do assert.near(value, drawn[k]:values()[1], 1e-10) end
    assert.matches("only 300 draws", (support.warnings(function() fit:simulate { at = at, count = 301 } end)))
  end)

  it("is validated as a Bayesian fit is", function()
    local bayes = spatial.fit(case:model(), { method = "bayes" })
    assert.near(bayes:cross_validate().log_score, fit:cross_validate().log_score, 0.02)
    assert.equal(#case.data, #fit:residuals { type = "quantile", seed = 1 })
  end)

  it("saves, loads, plots and reports", function()
    local folder <close> = support.folder()
    fit:save(folder:file "fit.whittle")
    local heard, loaded = support.warnings(function() return w.load(folder:file "fit.whittle") end)
    local at = w.table { id = { 2, 99 } }
    assert.equal("", heard)
    assert.equal(tostring(fit), tostring(loaded))
    assert.equal(tostring(fit:draws()), tostring(loaded:draws()))
    support.close(loaded:predict(at).upper, fit:predict(at).upper, 1e-8)
    w.plot { loaded, file = folder:file "traces.svg" }
    assert.is_true(#support.read(folder:file "traces.svg") > 10000)
    fit:report(folder:file "fit.html")
    assert.matches("Traces.*R%-hat", support.read(folder:file "fit.html"))
  end)

  it("warns of chains that are too short, and has not converged", function()
    local short = sampled(case:model(), 20)
    assert.is_false(short.converged)
    assert.matches("the chains have not mixed", short.warnings[1])
  end)

  it("has the same digits on any number of threads", function()
    local script = [[local w = require "whittle"
      local data = w.table{ id = { 1, 1, 2, 2, 3, 3 }, y = { 0, 1, 3, 2, 7, 5 } }
      print(("%.17g"):format(w.model{ data = data, formula = "y ~ 1", family = "poisson", process = w.iid{ by = "id" } }
        :fit{ method = "mcmc", draws = 30, chains = 3, seed = 7 }.parameters.sigma))]]
    local one = command.run { "--quiet", "--threads=1", "-e", script }
    assert.is_true(tonumber(one) > 0)
    assert.equal(one, (command.run { "--quiet", "--threads=3", "-e", script }))
  end)

  it("refuses what it cannot mean", function()
    support.fails(function() case:model():fit { draws = 100 } end, 'applies to method = "mcmc"')
    support.fails(function() case:model():fit { method = "mcmc", draws = 3 } end, "20 or more draws")
    support.fails(function() case:model():fit { method = "mcmc", draws = 2000000000 } end, "in all")
    support.fails(function() return spatial.fit(case:model()).rhat end, "needs Markov chains")
    support.fails(function() spatial.fit(case:model()):draws() end, "needs Markov chains")
  end)
end)

describe("the measures of mixing", function()
  local function autoregression(rho, shift)
    local noise, values = array.normals(4000, 4, 1):totable(), {}
    for i, row in ipairs(noise) do
      values[i] = {}
      for k, z in ipairs(row) do values[i][k] = i == 1 and z or rho * values[i - 1][k] + math.sqrt(1 - rho ^ 2) * z end
    end
    return array.transpose(array.transpose(values) + w.array { shift, 0, 0, 0 })
  end

  it("give an autoregression its effective size", function()
    for _, rho in ipairs { -0.3, 0, 0.5, 0.9 } do
      local rhat, size = core.chains.mixing(autoregression(rho, 0))
      assert.near(1, size / (16000 * (1 - rho) / (1 + rho)), 0.15)
      assert.near(1, rhat, 0.01)
    end
  end)

  it("notice a chain that lies apart, is wider, or never moves", function()
    assert.is_true(core.chains.mixing(autoregression(0, 1)) > 1.08)
    local widened = array.transpose(array.transpose(autoregression(0, 0)) * w.array { 3, 1, 1, 1 })
    assert.is_true(core.chains.mixing(widened) > 1.08)
    assert.equal(math.huge, (core.chains.mixing(array.new(50, 2, 1))))
  end)
end)
