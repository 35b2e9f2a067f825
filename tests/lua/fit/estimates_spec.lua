local array = require "whittle.data.array"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local Z, CHI = 1.959963984540054, 3.841458820694124

local function quietly(call) return select(2, support.warnings(call)) end

local function fitted(options, how)
  return quietly(function()
    local fit = w.model(options):fit(how)
    return fit
  end)
end

local function rows_of(t)
  local rows = {}
  for k = 1, #t do rows[t.name[k]] = { t.lower[k], t.upper[k], estimate = t.estimate[k], error = t.error[k] } end
  return rows
end

local function profile(fit, names) return rows_of(fit:estimates { method = "profile", names = names }) end

-- Where a function that is negative at `inside` crosses zero on the way to `outside`.
local function root(f, inside, outside)
  for _ = 1, 60 do
    local middle = (inside + outside) / 2
    if f(middle) < 0 then inside = middle else outside = middle end
  end
  return inside
end

local function names_of(t)
  local names = {}
  for k = 1, #t do names[k] = t.name[k] end
  return names
end

local function has_squared_errors(fit)
  local errors, covariance = fit:estimates().error, fit:covariance()
  assert.equal(#errors, #covariance)
  for i = 1, #errors do
    assert.equal(errors[i] ^ 2, covariance[i][i])
    for j = 1, #errors do assert.equal(covariance[i][j], covariance[j][i]) end
  end
end

local N = 30
local x = array.range(1, N) / 10
local line = w.table { x = x, y = 1 + 2 * x + 0.5 * array.normals(N, 1, 3) }

describe("the estimates of a linear regression", function()
  local fit = fitted { data = line, formula = "y ~ x" }
  local sxx = ((x - x:mean()) ^ 2):sum()
  local slope = ((x - x:mean()) * line.y):sum() / sxx
  local noise = math.sqrt(((line.y - line.y:mean() - slope * (x - x:mean())) ^ 2):mean())

  it("have Wald intervals, on the log scale for the noise", function()
    local t = fit:estimates { level = 0.9 }
    assert.same({ "intercept", "x", "noise" }, names_of(t))
    local rows, z = rows_of(t), 1.6448536269514722
    support.close(rows.x, { slope - z * noise / sxx ^ 0.5, slope + z * noise / sxx ^ 0.5 }, 1e-6)
    local spread = z * rows.noise.error / noise
    support.close(rows.noise, { noise * math.exp(-spread), noise * math.exp(spread) }, 1e-6)
  end)

  it("have the covariance of least squares", function()
    local v = noise ^ 2 / sxx
    support.close(fit:covariance { names = { "x", "intercept" } },
      { { v, -v * x:mean() }, { -v * x:mean(), v * (x ^ 2):mean() } }, 1e-8)
    has_squared_errors(fit)
  end)

  it("have the profiles' closed forms", function()
    local rows, half = profile(fit), noise * math.sqrt(N * (math.exp(CHI / N) - 1) / sxx)
    support.close(rows.x, { slope - half, slope + half }, 1e-5)
    local function excess(s) return N * (2 * math.log(s / noise) + (noise / s) ^ 2 - 1) - CHI end
    support.close(rows.noise, { root(excess, noise, noise / 5), root(excess, noise, 5 * noise) }, 1e-5)
    local restricted = profile(fitted({ data = line, formula = "y ~ x" }, { method = "reml" }))
    local unbiased = noise * math.sqrt(N / (N - 2))
    local function other(s) return (N - 2) * (2 * math.log(s / unbiased) + (unbiased / s) ^ 2 - 1) - CHI end
    support.close(restricted.noise, { root(other, unbiased, noise / 5), root(other, unbiased, 5 * noise) }, 1e-5)
    support.close(restricted.x, rows.x, 1e-5)
  end)

  it("leave out what is fixed, and refuse an unknown name", function()
    assert.same({ "intercept", "x" }, names_of(fitted { data = line, formula = "y ~ x", noise = 1 }:estimates()))
    local none = fitted { data = line, formula = "y ~ 0", noise = 1 }
    assert.same({ 0, 0 }, { #none:estimates { method = "profile" }, #none:covariance() })
    support.fails(function() fit:estimates { names = "nois" } end, "Did you mean 'noise'?")
  end)

  it("have no profile where the line fits exactly", function()
    support.fails(function() profile(fitted { data = line, formula = "I(2 * x) ~ x" }) end, "has no maximum")
  end)
end)

describe("the estimates of counts in two groups", function()
  local groups = { "a", "a", "a", "b", "b", "b" }
  local function counts(y)
    return fitted { data = w.table { g = groups, y = y }, formula = "y ~ g", family = "poisson" }
  end
  -- Given the total, the second group's count is binomial.
  local function deviance(a, b)
    local function loglik(p) return a * math.log(1 - p) + (b > 0 and b * math.log(p) or 0) end
    return function(beta) return 2 * (loglik(b / (a + b)) - loglik(1 / (1 + math.exp(-beta)))) - CHI end
  end

  it("have the covariance and the profile of a Poisson regression", function()
    local fit = counts { 1, 2, 4, 0, 3, 0 }
    support.close(fit:covariance(), { { 1 / 7, -1 / 7 }, { -1 / 7, 1 / 7 + 1 / 3 } }, 1e-3)
    support.close(profile(fit).gb, { root(deviance(7, 3), -0.85, -9), root(deviance(7, 3), -0.85, 9) }, 1e-4)
  end)

  it("have one infinite end, with a word, where a group has only zeros", function()
    local heard, rows = support.warnings(function() return profile(counts { 1, 2, 4, 0, 0, 0 }) end)
    assert.matches("no 95%% limit below gb:", heard)
    assert.equal(-math.huge, rows.gb[1])
    support.close(rows.gb[2], root(deviance(7, 0), -9, 9), 1e-4)
  end)
end)

describe("the profiles of a balanced one-way analysis of variance", function()
  local GROUPS, EACH = 8, 5
  local group = array.map("floor", (array.range(1, GROUPS * EACH) - 1) / EACH) + 1

  local function compare(sigma)
    local y = sigma * array.take(array.normals(GROUPS, 1, 1), group) + array.normals(#group, 1, 4)
    local between, within = 0, 0
    for g = 1, GROUPS do
      local own = array.take(y, array.range((g - 1) * EACH + 1, g * EACH))
      between, within = between + EACH * (own:mean() - y:mean()) ^ 2, within + ((own - own:mean()) ^ 2):sum()
    end
    local function deviance(s)
      local least = math.huge
      for k = 0, 3000 do
        local v = math.exp(k / 1000 - 1.5)
        local total = v + EACH * s ^ 2
        least = math.min(least, GROUPS * (EACH - 1) * math.log(v) + within / v
          + GROUPS * math.log(total) + between / total)
      end
      return least + #y * math.log(2 * math.pi)
    end
    local fit = fitted { data = w.table { g = group, y = y }, formula = "y ~ 1", process = w.iid { by = "g" } }
    local heard, rows = support.warnings(function() return profile(fit, "sigma") end)
    return rows.sigma, function(s) return deviance(s) + 2 * fit.loglik end, heard
  end

  it("fall by the quantile of chi-square at both ends", function()
    local ends, drop, heard = compare(2)
    support.close({ drop(ends[1]), drop(ends[2]) }, { CHI, CHI }, 1e-3)
    assert.equal("", heard)
  end)

  it("reach zero where the groups do not differ", function()
    local ends, drop, heard = compare(0)
    assert.equal(0, ends[1])
    support.close(drop(ends[2]), CHI, 1e-3)
    assert.matches("below sigma", heard)
  end)
end)

describe("the estimates of a field", function()
  local data, mesh = spatial.data(120, 1), w.mesh.grid { x = { -0.5, 1.5 }, y = { -0.5, 1.5 }, nx = 13, ny = 13 }
  data = data:with { time = w.exp(data.value) }
  local function field(options, more)
    options = options or {}
    options.mesh = mesh
    local all = { data = data, formula = "value ~ z", process = w.matern(options) }
    for key, value in pairs(more or {}) do all[key] = value end
    return all
  end
  local WEIBULL = { family = "weibull", formula = "time ~ z" }

  it("agree with fits that hold a parameter or a derived quantity at each end", function()
    local fit = fitted(field())
    local rows = profile(fit, { "range", "kappa" })
    for _, range in ipairs(rows.range) do
      support.close(2 * (fit.loglik - fitted(field { range = range }).loglik), CHI, 2e-3)
    end
    support.close(rows.kappa, { 8 ^ 0.5 / rows.range[2], 8 ^ 0.5 / rows.range[1] }, 1e-3)
    local other = fitted(field { kappa = w.param {}, tau = w.param {} })
    for _, sigma in ipairs(profile(other, "sigma").sigma) do
      support.close(2 * (fit.loglik - fitted(field { sigma = sigma }).loglik), CHI, 2e-3)
    end
  end)

  it("agree with fits that hold a coefficient, where a shape moves it", function()
    local fit = fitted(field(nil, WEIBULL))
    for _, slope in ipairs(profile(fit, "z").z) do
      local held = fitted(field(nil, { family = "weibull", formula = ("time ~ offset(%.12g * z)"):format(slope) }))
      support.close(2 * (fit.loglik - held.loglik), CHI, 2e-3)
    end
  end)

  it("have the covariance that the likelihood's curvature gives", function()
    local fit = fitted { data = data, family = "weibull", formula = "time ~ z" }
    local function loglik(p)
      local eta = p[1] + p[2] * data.z
      return (math.log(p[3]) + (p[3] - 1) * data.value + eta - w.exp(eta + p[3] * data.value)):sum()
    end
    local centre, h, hessian = fit:estimates().estimate, 1e-4, { {}, {}, {} }
    support.close(loglik(centre), fit.loglik, 1e-6)
    local function unit(k) return h * array.combine("==", array.range(1, 3), k) end
    for i = 1, 3 do
      for j = 1, 3 do
        local a, b = unit(i), unit(j)
        hessian[i][j] = (loglik(centre + a - b) + loglik(centre - a + b) - loglik(centre + a + b)
          - loglik(centre - a - b)) / (4 * h * h)
      end
    end
    support.close(array.product(fit:covariance(), hessian), { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }, 0.01)
  end)

  it("are the same after saving, and follow an update", function()
    local folder <close> = support.folder()
    for _, case in ipairs { { field(nil, WEIBULL) }, { field() }, { field(), { method = "bayes" } } } do
      local fit = fitted(case[1], case[2])
      fit:save(folder:file("fit.whittle"))
      local loaded = w.load(folder:file("fit.whittle"))
      support.close(loaded:covariance(), fit:covariance(), 1e-8)
      support.close(loaded:estimates().upper, fit:estimates().upper, 1e-8)
      if not case[2] then support.close(profile(loaded, "z").z, profile(fit, "z").z, 1e-5) end
      local more = spatial.data(60, 2)
      local updated = quietly(function() return (fit:update(more:with { time = w.exp(more.value) })) end)
      has_squared_errors(updated)
      assert.is_true(rows_of(updated:estimates()).z.error < rows_of(fit:estimates()).z.error)
    end
  end)

  it("profile all the rows of an updated fit, and say that its estimates are not their maximum", function()
    local first, second = line:filter(array.combine("<=", x, 1)), line:filter(array.combine(">", x, 1))
    local updated = fitted { data = first, formula = "y ~ x" }:update(second)
    local heard, rows = support.warnings(function() return profile(updated) end)
    assert.matches("An update keeps the parameters", heard)
    support.close(rows.noise, profile(fitted { data = line, formula = "y ~ x" }).noise, 1e-4)
  end)

  it("list a vector's entries, within their bounds", function()
    local p = w.param { size = 2, name = "p", lower = 0.01, upper = 3 }
    local fit = fitted(field({ range = 0.6, sigma = p[1] }, { noise = p[2] }))
    local row = rows_of(fit:estimates { level = 1 - 1e-12 })["p[2]"]
    assert.is_true(row[1] > 0.01 and row[2] < 3)
    local rows = profile(fit, { "p[2]", "noise" })
    support.close(rows["p[2]"], rows.noise, 1e-5)
    has_squared_errors(fit)
  end)

  it("refuse a profile by the iterative engine", function()
    local fit = fitted(field { range = 0.6 }, { engine = "iterative" })
    has_squared_errors(fit)
    support.fails(function() profile(fit) end, "needs exact likelihoods", '"wald"')
  end)
end)

describe("the estimates of a Bayesian fit", function()
  it("are the posterior's, as quadrature gives it", function()
    local prior = w.param { prior = w.prior.lognormal(0, 1) }
    local fit = fitted({ data = line, formula = "y ~ x", noise = prior }, { method = "bayes" })
    local squares = (fitted { data = line, formula = "y ~ x" }:residuals() ^ 2):sum()
    local s = w.exp(array.range(1, 4000) / 1000 - 2.5)
    local mass = w.exp(-w.log(s) ^ 2 / 2 - (N - 2) * w.log(s) - squares / (2 * s ^ 2))
    mass = mass / mass:sum()
    local rows, mean, square = rows_of(fit:estimates()), (mass * s):sum(), (mass * s ^ 2):sum()
    support.close({ rows.noise.estimate, rows.noise.error }, { mean, math.sqrt(square - mean ^ 2) }, 2e-3)
    for k, p in ipairs { 0.025, 0.975 } do
      support.close((mass * array.combine("<", s, rows.noise[k])):sum(), p, 3e-3)
    end
    local v = square / ((x - x:mean()) ^ 2):sum()
    support.close(fit:covariance(), { { v * (x ^ 2):mean(), -v * x:mean(), 0 }, { -v * x:mean(), v, 0 },
      { 0, 0, square - mean ^ 2 } }, 2e-4)
    assert.is_true(rows.x[2] - rows.x.estimate > Z * rows.x.error)
    support.fails(function() profile(fit) end, "has no profile")
  end)
end)
