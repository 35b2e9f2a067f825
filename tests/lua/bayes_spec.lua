local w = require "whittle"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local design = require "whittle.inference.bayes.design"
local support = require "support"

local exp, log, sqrt, pi = math.exp, math.log, math.sqrt, math.pi

local function bayes(model, integration)
  return (select(2, support.warnings(function() return model:fit { method = "bayes", integration = integration } end)))
end

local function exponential(x, rate) return log(rate) - rate * x end

-- The midpoint rule over a box. Gives the log of the integral, and each coordinate's mean, sd and cdf.
local function quadrature(box, count, log_density)
  local sums, place, index, volume, total = {}, {}, {}, 1, 0
  for k, ends in ipairs(box) do sums[k], volume = {}, volume * (ends[2] - ends[1]) / count end
  local function point(k, i) return box[k][1] + (box[k][2] - box[k][1]) * (i - 0.5) / count end
  local function sweep(k)
    for i = 1, count do
      place[k], index[k] = point(k, i), i
      if k < #box then
        sweep(k + 1)
      else
        local mass = exp(log_density(table.unpack(place)))
        for j = 1, #box do sums[j][index[j]] = (sums[j][index[j]] or 0) + mass end
        total = total + mass
      end
    end
  end
  sweep(1)
  local found = {}
  for k in ipairs(box) do
    local mean, square, below = 0, 0, {}
    for i, mass in ipairs(sums[k]) do
      mean, square = mean + point(k, i) * mass / total, square + point(k, i) ^ 2 * mass / total
      below[i] = { point(k, i + 0.5), (i > 1 and below[i - 1][2] or 0) + mass / total }
    end
    found[k] = { mean = mean, sd = sqrt(square - mean ^ 2), below = below }
  end
  return log(total * volume), found
end

-- The tolerance is in posterior sds, and half of it in probability.
local function agrees(marginal, wanted, tolerance)
  support.close(marginal.mean, wanted.mean, tolerance * wanted.sd)
  support.close(marginal.sd, wanted.sd, tolerance * wanted.sd)
  for _, pair in ipairs(wanted.below) do support.close(marginal:cdf(pair[1]), pair[2], tolerance / 2) end
end

local function grouped(groups, size, respond)
  local effects, errors, g, y = array.normals(groups, 1, 3), array.normals(groups * size, 1, 4), {}, {}
  for i = 1, groups * size do
    g[i] = (i - 1) // size + 1
    y[i] = respond(effects[g[i]], errors[i])
  end
  return w.table { g = g, y = y }, y
end

local function line(options, count)
  local x = array.range(1, count or 60) * (10 / (count or 60))
  options.mesh = options.mesh or w.mesh.interval { x = { -5, 15 }, n = 80 }
  local data = w.table { x = x, y = w.sin(x) + 0.2 * array.normals(#x, 1, 1) }
  return w.model { data = data, formula = "y ~ 1", coords = "x", process = w.matern(options) }
end

describe("a Bayesian fit", function()
  local GROUPS, SIZE = 12, 4
  local data, y = grouped(GROUPS, SIZE, function(effect, e) return 2 + effect + 0.6 * e end)
  local model = w.model { data = data, formula = "y ~ 1", noise = w.param { prior = w.prior.gamma(2, 3) },
    process = w.iid { by = "g", sigma = w.param { prior = w.prior.pc_sd(2, exp(-3)) } } }

  it("matches quadrature for a Gaussian model of groups", function()
    local values = w.array(y)
    local grand, within, between = values:mean(), 0, 0
    for g = 1, GROUPS do
      local own = array.take(values, array.range((g - 1) * SIZE + 1, g * SIZE))
      within, between = within + ((own - own:mean()) ^ 2):sum(), between + SIZE * (own:mean() - grand) ^ 2
    end
    local flat = -log(sqrt(2 * pi * ((values - grand) ^ 2):mean()) * 10)
    local evidence, wanted = quadrature({ { 0.1, 3.1 }, { 0.3, 1.3 }, { grand - 2.5, grand + 2.5 } }, 60,
      function(sigma, noise, mean)
        local outer = noise ^ 2 + SIZE * sigma ^ 2
        return flat + exponential(sigma, 1.5) + log(9 * noise) - 3 * noise - (#y * log(2 * pi) + GROUPS * log(outer)
          + (#y - GROUPS) * log(noise ^ 2) + within / noise ^ 2 + (between + #y * (mean - grand) ^ 2) / outer) / 2
      end)
    for rule, tolerance in pairs { grid = 0.02, ccd = 0.05 } do
      local fit = bayes(model, rule)
      for k, name in ipairs { "sigma", "noise", "intercept" } do agrees(fit:marginal(name), wanted[k], tolerance) end
      support.close(fit.log_evidence, evidence, tolerance / 2)
      support.close(fit.parameters.sigma, fit:marginal("sigma").mean, 0)
      support.close(fit.errors.intercept, fit:marginal("intercept").sd, 1e-12)
    end
    support.close(bayes(model, "mode").log_evidence, evidence, 0.05)
  end)

  it("matches quadrature for three parameters of an autoregression", function()
    local count, series, state = 120, {}, 0
    local shocks = array.normals(count, 2, 5)
    for t = 1, count do
      state = 0.7 * state + 0.7 * shocks[t][1]
      series[t] = state + 0.5 * shocks[t][2]
    end
    local evidence, wanted = quadrature({ { 0.3, 2.1 }, { 0.1, 1 }, { 0.1, 1 } }, 30, function(sigma, rho, noise)
      local mean, variance = 0, sigma ^ 2
      local total = exponential(sigma, 1.5) + log(3 * rho ^ 2) - log(noise * 0.3 * sqrt(2 * pi))
        - (log(noise) + 0.7) ^ 2 / 0.18
      for t = 1, count do
        local spread, miss = variance + noise * noise, series[t] - mean
        total = total - (log(2 * pi * spread) + miss * miss / spread) / 2
        mean = rho * (mean + variance / spread * miss)
        variance = rho * rho * variance * (1 - variance / spread) + (1 - rho * rho) * sigma * sigma
      end
      return total
    end)
    local series_model = w.model { data = w.table { t = array.range(1, count), y = series }, formula = "y ~ 0",
      noise = w.param { prior = w.prior.lognormal(-0.7, 0.3) },
      process = w.ar1 { by = "t", sigma = w.param { prior = w.prior.pc_sd(2, exp(-3)) },
        rho = w.param { lower = 0, prior = function(rho) return log(3 * rho ^ 2) end } } }
    for rule, tolerance in pairs { grid = 0.03, ccd = 0.15 } do
      local fit = bayes(series_model, rule)
      for k, name in ipairs { "sigma", "rho", "noise" } do agrees(fit:marginal(name), wanted[k], tolerance) end
      support.close(fit.log_evidence, evidence, tolerance / 2)
    end
  end)

  it("finds a tail that the composite design misses", function()
    local function is_heavy(along)
      return design.ccd(3, function(z) return { height = along(z[2]) - (z[1] ^ 2 + z[3] ^ 2) / 2 } end).has_heavy_tail()
    end
    assert.is_false(is_heavy(function(z) return -z ^ 2 / 2 end))
    assert.is_true(is_heavy(function(z) return log(exp(-z ^ 2 / 2) + 0.02 * exp(-z ^ 2 / 50)) end))
  end)

  it("matches quadrature for Poisson counts", function()
    local counts, seen = grouped(10, 3, function(effect, e)
      local mean = exp(2.5 + 0.6 * effect)
      return math.max(math.floor(mean + sqrt(mean) * e + 0.5), 0)
    end)
    local constant, likelihoods = -log(10 * sqrt(2 * pi)), {}
    for _, count in ipairs(seen) do
      for k = 2, count do constant = constant - log(k) end
    end
    for g = 1, 10 do
      local sum = seen[3 * g - 2] + seen[3 * g - 1] + seen[3 * g]
      likelihoods[g], constant = {}, constant + sum * log(sum / 3) - sum
      for z = -6, 6, 0.5 do
        local eta = log(sum / 3) + z / sqrt(sum)
        table.insert(likelihoods[g], { eta, exp(z * sqrt(sum) + sum - 3 * exp(eta)) * 0.5 / sqrt(sum) })
      end
    end
    local evidence, wanted = quadrature({ { 0.1, 2.3 }, { 0.5, 4.5 } }, 70, function(sigma, mean)
      local total = constant + exponential(sigma, -log(0.05) / 3)
      for _, points in ipairs(likelihoods) do
        local sum = 0
        for _, point in ipairs(points) do sum = sum + point[2] * exp(-((point[1] - mean) / sigma) ^ 2 / 2) end
        total = total + log(sum / (sigma * sqrt(2 * pi)))
      end
      return total
    end)
    local fit = bayes(w.model { data = counts, formula = "y ~ 1", family = "poisson", process = w.iid { by = "g" } })
    agrees(fit:marginal("sigma"), wanted[1], 0.02)
    agrees(fit:marginal("intercept"), wanted[2], 0.02)
    support.close(fit.log_evidence, evidence, 0.04)
  end)

  it("gives the same posterior for kappa and tau as for range and sigma", function()
    local plain, other = bayes(line {}, "grid"), bayes(line { kappa = w.param {}, tau = w.param {} }, "grid")
    support.close(other.log_evidence, plain.log_evidence, 0.02)
    for _, name in ipairs { "range", "sigma", "kappa", "tau" } do
      support.close(other:marginal(name):quantile(0.5) / plain:marginal(name):quantile(0.5), 1, 0.02)
    end
    support.close(plain:marginal("kappa"):quantile(0.1) * plain:marginal("range"):quantile(0.9), sqrt(12), 1e-6)
  end)

  it("has marginals whose density, cdf, quantiles and mode agree", function()
    local fit = bayes(model)
    for _, name in ipairs { "sigma", "intercept" } do
      local marginal = fit:marginal(name)
      for _, p in ipairs { 0.01, 0.3, 0.5, 0.975 } do
        local x = marginal:quantile(p)
        support.close(marginal:cdf(x), p, 1e-10)
        support.close((marginal:cdf(x + 1e-6) - marginal:cdf(x - 1e-6)) / 2e-6, marginal:density(x), 1e-4)
      end
      local near = marginal:density(marginal.mode + marginal.sd * w.array { -0.1, 0, 0.1 })
      assert.is_true(near[2] > near[1] and near[2] > near[3])
    end
    support.close(fit:marginal("sigma"):cdf { -1, 0, 1e9 }, { 0, 0, 1 }, 0)
    local folder <close> = support.folder()
    w.plot { fit:marginal("sigma"), file = folder.path .. "/m.svg" }
    assert.is_true(#support.read(folder.path .. "/m.svg") > 1000)
    for _, text in ipairs { "97.5%", "pc_sd(2, 0.0498)", "gamma(2, 3)", "on a grid" } do
      assert.truthy(tostring(fit):find(text, 1, true))
    end
  end)

  it("is back at its mode after a visit to the nodes", function()
    local fit = class.state(bayes(line {}))
    local before, total = fit.posterior.point.values, 0
    require("whittle.inference.points").visit(fit.points, fit.posterior, function(node)
      assert.equal(node.values, fit.posterior.point.values)
      support.close(fit.posterior:ready().state.parameters, node.parameters, 0)
      total = total + node.weight
    end)
    support.close(total, 1, 1e-12)
    assert.equal(before, fit.posterior.point.values)
    support.close(fit.posterior:ready().state.parameters, fit.points[1].parameters, 0)
  end)

  it("gives the posterior of all the rows after an update", function()
    local function part(first, last) return w.table { y = { table.unpack(y, first, last) } } end
    local function fit_to(rows) return bayes(w.model { data = rows, formula = "y ~ 1" }) end
    local updated, whole = fit_to(part(1, 20)):update(part(21, #y)), fit_to(part(1, #y))
    support.close(updated.log_evidence, whole.log_evidence, 1e-8)
    support.close(updated:marginal("noise").sd, whole:marginal("noise").sd, 1e-8)
  end)

  it("says what is wrong", function()
    local fit = bayes(line { range = 5 })
    support.fails(function() fit:marginal("range") end, "range is fixed")
    support.fails(function() fit:marginal("sigam") end, "sigma")
    support.fails(function() line {}:fit { integration = "grid" } end, "bayes")
    support.fails(function() line {}:fit { method = "bayes", engine = "iterative" } end, "exact likelihoods")
    local warnings, plain = support.warnings(function() return model:fit() end)
    assert.truthy(warnings:find("ignores priors"))
    support.fails(function() plain:marginal("sigma") end, "needs a Bayesian fit")
    local function refuses(name, options, ...)
      support.fails(function() line { [name] = w.param(options) }:fit { method = "bayes" } end, ...)
    end
    refuses("sigma", { prior = w.prior.pc_range(1, 0.1) }, "cannot be given to sigma")
    refuses("range", { prior = function() return "low" end }, "log of the density")
    refuses("range", { prior = function() return -math.huge end }, "zero at its start")
    refuses("range", { prior = w.prior.normal(-100, 1) }, "no mass")
    local calls = 0
    refuses("range", { prior = function()
      calls = calls + 1
      return calls < 9 and 0 or error("worn out")
    end }, "worn out")
  end)
end)

describe("a prior", function()
  -- The mass between two values of the unbounded parameter.
  local function mass(factor, low, high)
    return exp((quadrature({ { low, high } }, 4000, factor.log_density)))
  end
  local function factors(model)
    local named = {}
    for _, factor in ipairs(class.state(bayes(model, "mode")).integration.factors) do named[factor.name] = factor end
    return named
  end

  it("meets its tail statement, in the mesh's dimension", function()
    local given = { range = w.param { prior = w.prior.pc_range(2, 0.1) },
      sigma = w.param { prior = w.prior.pc_sd(3, 0.2) }, mesh = w.mesh.grid { x = { 0, 9 }, y = { 0, 9 }, nx = 6,
        ny = 6 } }
    local places = 9 * array.uniforms(30, 3, 1)
    local plane = factors(w.model { formula = "v ~ 1", process = w.matern(given),
      data = w.table { x = places:column(1), y = places:column(2), v = places:column(3) } })
    given.mesh = nil
    for dimension, found in ipairs { factors(line(given)), plane } do
      support.close(mass(found.range, -10, log(2)), 0.1, 1e-5)
      support.close(mass(found.range, -10, log(8)), 0.1 ^ (4 ^ (-dimension / 2)), 1e-5)
      support.close(mass(found.sigma, log(3), 10), 0.2, 1e-5)
    end
  end)

  it("integrates to 1 on the unbounded scale, within any bounds", function()
    local prior = w.prior
    for _, options in ipairs { {}, { upper = 20 }, { lower = 1, upper = 20, prior = prior.pc_range(2, 0.3) },
      { prior = prior.normal(3, 4) }, { prior = prior.lognormal(1, 2) }, { lower = 2, prior = prior.gamma(0.7,
        0.2) } } do
      for _, factor in pairs(factors(line { range = w.param(options) })) do
        support.close(mass(factor, -30, 30), 1, 1e-5)
      end
    end
    local t = array.range(1, 40)
    local data = w.table { t = t, y = array.map("floor", w.exp(2 + w.sin(t / 3) + array.normals(40, 1, 1) / 2)) + 1 }
    for _, family in ipairs { "negative_binomial", "student", "weibull", "tweedie" } do
      local model = w.model { data = data, formula = "y ~ 1", family = family, process = w.ar1 { by = "t" } }
      for _, factor in pairs(factors(model)) do support.close(mass(factor, -30, 30), 1, 1e-5) end
    end
  end)
end)

describe("the fractional factorial", function()
  it("has the known sizes, and confounds no pair of columns with another", function()
    for n, runs in pairs { [2] = 4, [5] = 16, [6] = 32, [8] = 64, [11] = 128, [16] = 256 } do
      local signs, products = w.array(design.factorial(n)), {}
      assert.equal(runs, #signs)
      for i = 1, n do
        for j = 1, i do products[#products + 1] = signs:column(i) * (j < i and signs:column(j) or 1) end
      end
      local all = array.beside(products)
      assert.equal(#products * runs ^ 2, (array.product(array.transpose(all), all) ^ 2):sum())
    end
  end)
end)
