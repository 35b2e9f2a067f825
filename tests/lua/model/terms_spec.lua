-- Priors, weights, large factors, hurdles and smoothers, against closed forms and against models written by hand.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local models = require "whittle.model"
local peers = require "peers"
local pieces = require "model_pieces"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, normal, rows = support.close, spatial.normal, pieces.rows

local function fit_of(options, method) return peers.quietly(function() return w.model(options):fit(method) end) end

local function made(count, row)
  math.randomseed(1)
  local columns = {}
  for k = 1, count do
    for name, value in pairs(row(k)) do
      columns[name] = columns[name] or {}
      columns[name][k] = value
    end
  end
  return w.table(columns)
end

local function poisson(mean)
  local count, time = -1, 0
  while time < mean do count, time = count + 1, time - math.log(1 - math.random()) end
  return count
end

describe("a prior on a coefficient", function()
  it("gives the conjugate posterior", function()
    local precision = array.sum(rows.z ^ 2) / 4 + 100
    for _, method in ipairs { "ml", "bayes" } do
      local fit = fit_of({ data = rows, formula = "real ~ 0 + z", noise = 2, priors = { z = w.prior.normal(1, 0.1) } },
        { method = method })
      close({ fit.coefficients.z, fit.errors.z }, { (array.sum(rows.z * rows.real) / 4 + 100) / precision,
        precision ^ -0.5 }, 1e-7)
    end
  end)
end)

describe("a weight of zero", function()
  it("is a row left out, in levels and in validation", function()
    local data = made(60, function(k)
      return { g = "g" .. k % 3, y = k % 3 == 2 and 900 or poisson(3), w = k % 3 // 2 ~ 1 }
    end)
    local weighted = fit_of { data = data, formula = "y ~ g", family = "poisson", weights = "w" }
    local fewer = fit_of { data = data:filter { w = 1 }, formula = "y ~ g", family = "poisson" }
    close(weighted.loglik, fewer.loglik, 1e-9)
    close(weighted:cross_validate().rmse, fewer:cross_validate().rmse, 1e-6)
  end)
end)

describe("a large factor", function()
  local data = made(840, function(k)
    local is_empty = k % 210 == 7 and k // 210 % 2 == 1
    return { g = "g" .. k % 210, h = "h" .. k // 210 % 2, x = math.random(), y = math.random(), value = normal(),
      count = is_empty and 0 or 1 + poisson(4) }
  end)

  it("gives the fit of dense columns", function()
    local model = w.model { data = data, formula = "value ~ g + x",
      process = w.matern { mesh = spatial.mesh(6), range = 0.5, sigma = 0.4 } }
    for _, method in ipairs { "ml", "reml" } do
      local found = {}
      for k, own in ipairs { model, class.new(models.Model, class.state(model).dense()) } do
        local fit = peers.quietly(function() return own:fit { method = method } end)
        found[k] = { fit.loglik, fit.coefficients.gg7, fit.errors.gg7, fit.coefficients.x, fit:predict().sd[7] }
      end
      close(found[1], found[2], 1e-4)
    end
  end)

  it("has a profile interval for a level", function()
    local fit = fit_of { data = data, formula = "value ~ 0 + g", noise = 1 }
    local found = fit:estimates { method = "profile", names = "gg7" }
    close(found.upper[1] - data:filter { g = "g7" }.value:mean(), 1.959964 / 2, 1e-3)
  end)

  it("gives an empty cell of an interaction half an event, and says so", function()
    local fit = fit_of { data = data, formula = "count ~ 0 + g:h", family = "poisson" }
    assert.matches("separation: g:h", fit.warnings[1])
    close(fit:predict(w.table { g = { "g7" }, h = { "h1" } }, { scale = "response" }).mean[1], 0.25, 0.05)
  end)

  it("refuses one prior for all coefficients", function()
    support.fails(function() w.model { data = data, formula = "value ~ g", priors = w.prior.normal(0, 1) } end,
      "coefficients of g take no priors")
  end)
end)

describe("a hurdle", function()
  local COORDS = { "east", "north" }
  local function field() return w.matern { mesh = pieces.mesh, range = 6 } end

  it("with shared = false is two models", function()
    local whole = fit_of { data = rows, formula = "mass ~ z", family = "gamma", hurdle = true, shared = false,
      coords = COORDS, process = field() }
    local presence = fit_of { data = rows, formula = "I(mass > 0) ~ z", family = "binomial", coords = COORDS,
      process = field() }
    local amount = fit_of { data = rows:filter(function(row) return row.mass > 0 end), formula = "mass ~ z",
      family = "gamma", coords = COORDS, process = field() }
    close(whole.loglik, presence.loglik + amount.loglik, 2e-3)
  end)

  it("with the Poisson link has Thorson's density", function()
    local fit = fit_of { data = rows, formula = "mass ~ z", family = "gamma", hurdle = "poisson_link",
      exposure = "effort" }
    local function exponential(own) return w.exp(own.intercept + own.z * rows.z) end
    local groups, each = rows.effort * exponential(fit.coefficients.presence), exponential(fit.coefficients.amount)
    local shape, loglik = fit.parameters.amount.shape, 0
    for k = 1, #rows do
      local p, y = 1 - math.exp(-groups[k]), rows.mass[k]
      local rate = shape * p / (groups[k] * each[k])
      loglik = loglik + (y == 0 and -groups[k] or math.log(p / y) + shape * math.log(rate * y) - rate * y
        - w.lgamma(shape))
    end
    close(fit.loglik, loglik, 1e-6)
    close(fit:total { at = rows, seed = 1 }.total[1] / array.sum(groups * each), 1, 0.03)
  end)

  it("with the Poisson link has the mean of its draws, where the parts are far from independent", function()
    local data = made(60, function(k) return { mass = k > 1 and math.exp(normal() / 2) or 0 } end)
    local fit = fit_of { data = data, formula = "mass ~ 1", family = "gamma", hurdle = "poisson_link" }
    local total = fit:total { at = data, seed = 1, count = 4000 }
    close({ total.total[1] / data.mass:sum(), total.total[1] / total.median[1] }, { 1, 1 }, 0.015)
  end)

  it("takes a zero as an absence, whatever its detection limit", function()
    local options = { data = rows:with { limit = 1e-9 }, formula = "mass ~ z", family = "lognormal", hurdle = true }
    local plain = fit_of(options)
    options.censored = { upper = "limit" }
    close(fit_of(options).loglik, plain.loglik, 1e-6)
  end)
end)

describe("a square root that is censored at zero", function()
  it("is the same as a column of the roots", function()
    local data = made(200, function() return { root = math.max(normal(), 0), limit = 0 } end)
    data = data:with { y = data.root ^ 2 }
    close(fit_of { data = data, formula = "sqrt(y) ~ 1", censored = { upper = "limit" } }.coefficients.intercept,
      fit_of { data = data, formula = "root ~ 1", censored = { upper = "limit" } }.coefficients.intercept, 1e-8)
  end)
end)

describe("an updated breakpoint", function()
  it("is that of all the rows", function()
    local data = made(300, function(k)
      local x = 10 * math.random()
      return { x = x, y = math.min(x, k <= 40 and 3 or 7) + 0.2 * normal(), early = k <= 40 and 1 or 0 }
    end)
    local first = fit_of { data = data:filter { early = 1 }, formula = "y ~ breakpoint(x)", noise = 0.2 }
    local all = fit_of { data = data, formula = "y ~ breakpoint(x)", noise = 0.2 }
    local at = w.table { x = { 2, 4, 6, 9 } }
    close(first:update(data:filter { early = 0 }):predict(at).mean, all:predict(at).mean, 1e-3)
  end)
end)

describe("a smoother under a log link", function()
  local function rate(x) return 20 * math.exp(-((x - 1.5) / 0.6) ^ 2) end
  local data = made(400, function()
    local x = 5 * math.random() ^ 2
    return { x = x, count = poisson(rate(x)) }
  end)
  local fit = fit_of { data = data, formula = "count ~ s(x)", family = "poisson" }

  it("gives the true total over a grid that runs far past the data, and says how", function()
    local grid = w.table { x = array.range(1, 1000) / 100 }
    local warned, total = support.warnings(function() return fit:total { at = grid, area = 0.01, seed = 1 } end)
    assert.matches("the curve of x is too far past", warned)
    close({ total.total[1], total.upper[1] }, { 12 * math.sqrt(math.pi), 12 * math.sqrt(math.pi) + 1 }, 1.5)
  end)

  it("keeps to its tangent on the link scale", function()
    local far = peers.quietly(function() return fit:predict(w.table { x = { 6, 8, 10 } }) end)
    close(far.mean[2], (far.mean[1] + far.mean[3]) / 2, 1e-8)
    assert.is_true(far.sd[3] > far.sd[1] + 2)
  end)
end)

describe("a map of a mean that a parameter's formula changes", function()
  it("says that it holds the parameter still", function()
    local fit = peers.quietly(function()
      return pieces.model(pieces.cases.inflated,
        { process = w.matern { mesh = pieces.mesh, range = 6, sigma = 0.3 } }):fit()
    end)
    assert.matches("takes zero_inflated at its covariates' means",
      (support.warnings(function() fit:field("mean", { scale = "response" }) end)))
  end)
end)

describe("a covariate that separates hundreds of rows", function()
  it("gets its warning", function()
    local fit = fit_of { data = made(2000, function() return { x = normal() } end), formula = "I(x > 0) ~ x",
      family = "binomial" }
    assert.matches("separation", table.concat(fit.warnings))
  end)
end)

describe("an inverse link", function()
  it("warns where an interval passes its pole", function()
    local fit = fit_of { data = rows, formula = "amount ~ z", family = "gamma", link = "inverse" }
    local far = w.table { z = { -fit.coefficients.intercept / fit.coefficients.z } }
    assert.matches("no limit", (support.warnings(function() fit:predict(far, { scale = "response" }) end)))
  end)
end)

describe("data that are all intervals", function()
  it("have a log score near their likelihood, and no other", function()
    local data = rows:with { low = function(row) return row.amount // 1 end,
      high = function(row) return row.amount // 1 + 1 end }
    local fit = fit_of { data = data, formula = "amount ~ z", family = "gamma",
      censored = { lower = "low", upper = "high" } }
    local found = fit:cross_validate()
    close(found.log_score, -fit.loglik / #data, 0.03)
    assert.equal(0, found.count)
    assert.matches("log_score", tostring(w.compare { a = fit, b = fit }))
  end)
end)

describe("a mistake", function()
  local data = w.table { y = { 0.2, 0.5, 1.5, 0.4, 0.3, 0.6 }, n = { 1, 0, 2, 3, 1, 2 }, w = { 1, -1, 1, 1, 1, 1 },
    x = { 1, 2, 1, 2, 1, 2 } }
  for words, options in pairs {
    ["row 3.*strictly between 0 and 1.*Divide percentages"] = { family = "beta" },
    ["row 2.*hurdle = true in place of truncated"] = { formula = "n ~ 1", family = "poisson", truncated = true },
    ["logit link cannot serve the gamma family. Use log"] = { family = "gamma", link = "logit" },
    ["row 2.*weight.*zero or more"] = { weights = "w" },
    ["x has only 2 distinct values.*factor%(x%)"] = { formula = "y ~ s(x)" },
    ["stands for its first cut"] = { formula = "n ~ 0 + y", family = "ordinal" },
    ['family = "negative_binomial"'] = { family = "nbinom2" },
    ["write %(1 | g%)"] = { formula = 'y ~ f(x, model = "iid")' },
    ["priors names 'z'"] = { formula = "y ~ x", priors = { z = w.prior.normal(0, 1) } },
  } do
    it("is told " .. words, function()
      options.data, options.formula = data, options.formula or "y ~ 1"
      assert.matches(words, select(2, pcall(w.model, options)))
    end)
  end

  it("of a link whose best mean lies on its bound is told the link", function()
    local rising = w.table { x = array.range(1, 12), n = { 0, 0, 0, 0, 0, 0, 1, 3, 6, 9, 14, 20 } }
    support.fails(function() fit_of { data = rising, formula = "n ~ x", family = "poisson", link = "identity" } end,
      "Use the log link")
  end)

  it("of re_form is told without", function()
    support.fails(function() fit_of { data = data, formula = "y ~ 1" }:predict(data, { re_form = false }) end,
      "without")
  end)
end)
