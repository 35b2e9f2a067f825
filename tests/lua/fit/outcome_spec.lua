local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local mixtures = require "whittle.fit.mixture"
local normal = require "whittle.data.normal"
local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

local close, fails = support.close, support.fails
local RESPONSE = { scale = "response" }
local mesh = w.mesh.interval { x = { -1, 2 }, n = 40 }
local targets = w.table { x = { 0.1, 0.45, 1.4 }, n = { 1, 5, 20 } }

local function survey(family, values, count, seed)
  local x, n = array.uniforms(count, 1, seed), array.map("floor", 1 + 6 * array.uniforms(count, 1, seed + 1))
  local eta = w.sin(7 * x) + (family == "binomial" and 0 or 0.5)
  return w.table { x = x, n = n, half = array.combine(">", x, 0.5), fold = array.map("floor", n / 3),
    y = columns.draw(families.named[family], family == "binomial" and n or 1, eta, array.from(values), seed) }
end

local function fitted(data, family, changes, method)
  local options = { data = data, formula = "y ~ 1", coords = "x", family = family,
    process = w.matern { mesh = mesh, range = 0.4, sigma = method ~= "bayes" and 0.8 or nil },
    trials = family == "binomial" and "n" or nil }
  for key, value in pairs(changes or {}) do options[key] = value end
  return select(2, support.warnings(function() return w.model(options):fit { method = method } end))
end

local function expect(mean, sd, f)
  local sum, step = 0, 0.02
  for z = -10, 10, step do sum = sum + step * f(mean + sd * z) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) end
  return sum
end

local function logistic(eta) return 1 / (1 + math.exp(-eta)) end
local exp = math.exp
-- The parameters, then the mean and the variance of a response.
local cases = {
  poisson = { {}, {}, exp, exp },
  negative_binomial = { { 3 }, { shape = 3 }, exp, function(eta) return exp(eta) + exp(2 * eta) / 3 end },
  gamma = { { 4 }, { shape = 4 }, exp, function(eta) return exp(2 * eta) / 4 end },
  tweedie = { { 2, 1.4 }, { dispersion = 2, power = 1.4 }, exp, function(eta) return 2 * exp(1.4 * eta) end },
  weibull = { { 2 }, { shape = 2 }, function(eta) return math.sqrt(math.pi) / 2 * exp(-eta / 2) end,
    function(eta) return (1 - math.pi / 4) * exp(-eta) end },
  student = { { 0.5, 6 }, { noise = 0.5, freedom = 6 }, function(eta) return eta end, function() return 0.375 end },
  binomial = { {}, {}, function(eta, n) return n * logistic(eta) end,
    function(eta, n) return n * logistic(eta) * logistic(-eta) end },
}

describe("the response scale", function()
  for family, case in pairs(cases) do
    it("has the moments, quantiles and exceedances of " .. family, function()
      local fit = fitted(survey(family, case[1], 60, 1), family, case[2])
      local link, got = fit:predict(targets), fit:predict(targets, RESPONSE)
      for i = 1, #targets do
        local n, m, s = targets.n[i], link.mean[i], link.sd[i]
        local mean = expect(m, s, function(eta) return case[3](eta, n) end)
        local variance = expect(m, s, function(eta) return (case[3](eta, n) - mean) ^ 2 end)
        local scatter = expect(m, s, function(eta) return case[4](eta, n) end)
        close({ got.mean[i], got.sd[i], got.sd_observed[i] }, { mean, variance ^ 0.5, (variance + scatter) ^ 0.5 },
          1e-7)
        local a, b = case[3](link.lower[i], n), case[3](link.upper[i], n)
        close({ got.lower[i], got.upper[i] }, { math.min(a, b), math.max(a, b) }, 1e-10)
      end
      close(link.sd_observed, got.sd_observed, 0)
      close(fit:exceedance { at = got, threshold = "upper", scale = "response" }.probability, { 0.025, 0.025, 0.025 },
        1e-9)
      close(fit:exceedance { at = link, threshold = "lower" }.probability, { 0.975, 0.975, 0.975 }, 1e-9)
      local drawn = fit:simulate { at = targets, seed = 4 }:values()
      close(fit:simulate { at = targets, seed = 4, scale = "response" }:values()[3], case[3](drawn[3], 20), 1e-10)
    end)

    it("gives standard normal quantile residuals for " .. family, function()
      local fit = fitted(survey(family, case[1], 1000, 2), family, case[2])
      local residuals = fit:residuals { type = "quantile", seed = 1 }
      local p = normal.cdf(array.take(residuals, array.order(residuals)))
      -- Kolmogorov's test, at 0.1%.
      close(p, (array.range(1, 1000) - 0.5) / 1000, 1.95 / math.sqrt(1000))
      close(fit:residuals { type = "standardised" }:sd(), 1, 0.15)
    end)
  end

  local data = survey("poisson", {}, 80, 3)
  local fit = fitted(data, "poisson")

  it("gives lognormal fields", function()
    local m, s = fit:field("mean"):values(), fit:field("sd"):values()
    local mean = w.exp(m + s ^ 2 / 2)
    close(fit:field("mean", RESPONSE):values(), mean, 1e-10)
    close(fit:field("sd", RESPONSE):values(), mean * (w.exp(s ^ 2) - 1) ^ 0.5, 1e-10)
    close(fit:exceedance { threshold = 2, scale = "response" }:values(), normal.cdf((m - math.log(2)) / s), 1e-12)
    assert.equal(1, fit:exceedance { threshold = -1, scale = "response" }:values():min())
  end)

  it("takes the exposure from the targets, or else one", function()
    local exposed = fitted(data, "poisson", { exposure = "n" })
    close(exposed:predict(targets, RESPONSE).mean,
      exposed:predict(targets:select { "x" }, RESPONSE).mean * targets.n, 1e-10)
  end)

  it("serves a family written in Lua", function()
    local written = fitted(data, w.family { link = "log", log_density = function(y, eta)
      return y * eta - w.exp(eta) - w.lgamma(y + 1)
    end })
    local got, wanted = written:predict(targets, RESPONSE), fit:predict(targets, RESPONSE)
    close({ got.mean, got.sd, got.upper }, { wanted.mean, wanted.sd, wanted.upper }, 1e-5)
    local asked = { at = targets, threshold = 2, scale = "response" }
    close(written:exceedance(asked).probability, fit:exceedance(asked).probability, 1e-5)
  end)

  it("mixes over the nodes of a Bayesian fit", function()
    local mixed = fitted(survey("weibull", { 2 }, 60, 5), "weibull", nil, "bayes")
    local got, one = mixed:predict(targets, RESPONSE), tables.take(targets, array.from { 2 })
    close(mixed:exceedance { at = got, threshold = "upper", scale = "response" }.probability, { 0.025, 0.025, 0.025 },
      1e-9)
    local total = mixed:total { at = one, count = 4000, seed = 1 }
    close(total.total[1], got.mean[2], 1e-10)
    close({ total.sd[1], total.lower[1] }, { got.sd[2], got.lower[2] }, 0.15 * got.sd[2])
    assert.is_true(mixed:cross_validate().predictions.upper:min() > 0)
    assert.equal(61, #mixed:update(w.table { x = { 0.5 }, y = { 1 } }):residuals())
  end)

  it("finds the quantiles of any mixture", function()
    local mixture = {}
    for k, weight in ipairs { 0.7, 0.29, 0.01 } do
      mixture[k] = { weight = weight, mean = 5 * array.normals(200, 1, k), variance = w.exp(3 * array.normals(200, 1,
        -k)) }
    end
    for _, level in ipairs { 0.1, 0.95, 0.999999 } do
      local lower, upper = mixtures.interval(mixture, level)
      close(mixtures.above(mixture, lower), array.new(200, 1, (1 + level) / 2), 1e-10)
      close(mixtures.above(mixture, upper), array.new(200, 1, (1 - level) / 2), 1e-10)
    end
  end)

  it("gives the same answers in chunks", function()
    local count = 300001
    local got = fit:predict(w.table { x = (array.range(1, count) - 1) / (count - 1) }, RESPONSE)
    local wanted = fit:predict(w.table { x = { 0, 0.9, 1 } }, RESPONSE)
    close({ got.sd[1], got.sd[270001], got.sd[count] }, wanted.sd, 1e-12)
  end)

  it("refuses what has no meaning", function()
    fails(function() fit:exceedance { threshold = "limit" } end, "names a column")
    fails(function() fit:residuals { seed = 1 } end, "quantile")
    fails(function() return fit:cross_validate().crps end, "not Gaussian")
    fails(function() fit:total { at = targets, count = 1 } end, "2 or more")
    fails(function() fit:total { at = w.table { x = { 0, 1 }, a = { 1, -1 } }, area = "a" } end, "row 2", "area")
    fails(function() fitted(survey("binomial", {}, 30, 1), "binomial"):predict(w.table { x = { 0 }, n = { -1 } }) end,
      "row 1", "trials")
  end)
end)

describe("a total", function()
  local x = array.range(1, 100) / 100
  local grid = w.table { x = x, area = 1 + x, n = 0 * x + 3, side = array.combine(">", x, 0.5) }

  for _, family in ipairs { "poisson", "binomial", "weibull" } do
    it("is the sum of its halves, and spreads as the draws do, for " .. family, function()
      local fit = fitted(survey(family, cases[family][1], 60, 1), family, { formula = "y ~ x" })
      local whole = fit:total { at = grid, area = "area", count = 50, seed = 7, level = 0.8 }
      local halves = fit:total { at = grid, area = "area", by = "side", count = 2 }
      close(halves.side, { 0, 1 }, 0)
      close(whole.total[1], array.sum(fit:predict(grid, RESPONSE).mean * grid.area), 1e-9)
      close(whole.total[1], halves.total[1] + halves.total[2], 1e-9)
      local sums = {}
      for k, draw in ipairs(fit:simulate { at = grid, count = 50, seed = 7, scale = "response" }) do
        sums[k] = array.sum(draw:values() * grid.area)
      end
      close({ whole.sd[1], whole.lower[1], whole.upper[1] },
        { array.sd(sums), array.quantile(sums, 0.1), array.quantile(sums, 0.9) }, 1e-9)
    end)
  end

  it("is exact in a Gaussian model", function()
    local data = w.table { x = { 0.1, 0.3, 0.6, 0.9 }, y = { 1, 2, 4, 9 } }
    local plain = select(2, support.warnings(function()
      return w.model { data = data, formula = "y ~ 1", noise = 2 }:fit()
    end))
    local total = plain:total { at = grid, area = 0.5 }
    close({ total.total[1], total.sd[1], total.upper[1] }, { 200, 50, 200 + 50 * normal.quantile(0.975) }, 1e-9)
    local fit, sums = fitted(data, "gaussian", { noise = 0.5 }), {}
    for k, draw in ipairs(fit:simulate { at = grid, count = 2000, seed = 1 }) do sums[k] = draw:values():sum() end
    close(fit:total { at = grid }.sd[1] / array.sd(sums), 1, 0.05)
  end)
end)

describe("counts that are held out or added", function()
  local data = survey("poisson", {}, 90, 6)
  local function rows(test) return tables.take(data, array.which(test)) end

  for _, method in ipairs { "ml", "reml" } do
    it("are predicted as by a fit without them, by " .. method, function()
      local validation = fitted(data, "poisson", nil, method):cross_validate { by = "fold" }
      local held = array.which(array.combine("==", data.fold, 1))
      local without = fitted(rows(array.combine("~=", data.fold, 1)), "poisson", nil, method)
      local link, got = without:predict(tables.take(data, held)), tables.take(validation.predictions, held)
      close(got.mean, w.exp(link.mean + link.sd ^ 2 / 2), 1e-4)
      for i = 1, #held do
        local y = got.y[i]
        local density = expect(link.mean[i], link.sd[i], function(eta) return exp(y * eta - exp(eta)) end)
        close(got.log_density[i], math.log(density) - w.lgamma(y + 1), 1e-4)
      end
      close(validation.log_score, -array.mean(validation.predictions.log_density), 1e-12)
      close(validation.mae, array.mean(array.map("abs", data.y - validation.predictions.mean)), 1e-12)
    end)

    it("update a fit to that of all the rows, by " .. method, function()
      local updated = fitted(rows(1 - data.half), "poisson", { exposure = "n" }, method):update(rows(data.half))
      local whole = fitted(data, "poisson", { exposure = "n" }, method)
      close(updated.loglik, whole.loglik, 1e-5)
      close(updated:predict(targets).mean, whole:predict(targets).mean, 1e-4)
      fails(function() whole:update(w.table { x = { 0 }, n = { 1 }, y = { 0.5 } }) end, "row 1", "count")
    end)
  end

  it("score alike when left out one at a time, or in many folds", function()
    local fit = fitted(data, "poisson")
    close(fit:cross_validate().log_score, fit:cross_validate { folds = 89, seed = 1 }.log_score, 0.01)
    close(fit:residuals(), data.y - fit:predict(data, RESPONSE).mean, 1e-10)
  end)
end)
