-- What a fit that is not Gaussian gives a user, against quadrature and closed forms.
local array = require "whittle.data.array"
local gradient = require "gradient"
local groups = require "groups_case"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local function said(fit) return table.concat(fit.warnings, "\n") end

describe("a total of sparse counts", function()
  for seed, sigma in ipairs { 1, 1.5, 2 } do
    for _, method in ipairs { "ml", "reml" } do
      it(("is the expectation given the data, at a sigma of %g by %s"):format(sigma, method), function()
        local case = groups.new("poisson", 300, 2, -1.8, sigma, seed)
        local fit = spatial.fit(case:model(sigma), { method = method })
        -- Under a flat prior on the intercept, that is the number counted.
        local total, counted = fit:total { at = case.data, seed = 1 }, case.data.y:sum()
        assert.near(counted, total.total[1], 0.015 * counted)
        assert.near(math.sqrt(counted), total.sd[1], 0.25 * math.sqrt(counted))
        assert.is_true(total.lower[1] < counted and counted < total.upper[1])
      end)
    end
  end
end)

describe("a total of a point pattern", function()
  it("is the number of events", function()
    math.randomseed(3)
    local x, y = {}, {}
    for i = 1, 150 do
      x[i], y[i] = 2 + 3 * (i % 3) + 0.4 * spatial.normal(), 2 + 6 * (i % 2) + 0.4 * spatial.normal()
    end
    local mesh = w.mesh.grid { x = { 0, 10 }, y = { 0, 10 }, nx = 14, ny = 14 }
    local fit = spatial.fit(w.model { data = w.table { x = x, y = y }, formula = "~ 1", family = "point_process",
      process = w.matern { mesh = mesh, range = 3, sigma = 2 } })
    assert.near(150, fit:total { seed = 1 }.total[1], 1.5)
  end)
end)

describe("a Bayesian fit of groups with few observations", function()
  for _, given in ipairs { { "binomial", 60, 3, -0.5, 2 }, { "poisson", 60, 2, -1, 1.3 } } do
    it("has the posterior of quadrature: " .. given[1], function()
      local case = groups.new(given[1], given[2], given[3], given[4], given[5], 2)
      local fit = spatial.fit(case:model(), { method = "bayes" })
      local exact = case:posterior(fit)
      -- A site for each row misses a little of what two or three rows say together.
      assert.near(exact.sigma.mean, fit.parameters.sigma, 0.2 * exact.sigma.sd)
      assert.near(exact.sigma.sd, fit.errors.sigma, 0.08 * exact.sigma.sd)
      assert.near(exact.intercept.mean, fit.coefficients.intercept, 0.1 * exact.intercept.sd)
      assert.near(exact.intercept.sd, fit.errors.intercept, 0.05 * exact.intercept.sd)
      assert.near(exact.total.mean, fit:total { at = case.data, seed = 1 }.total[1], 0.01 * exact.total.mean)
    end)
  end
end)

describe("the marginal of a log rate", function()
  -- After k events in an exposure of n, n times the rate is gamma of shape k.
  for k, quantiles in pairs { [1] = { 0.0253178, 3.6888795 }, [3] = { 0.6186721, 7.2246877 } } do
    it(("is the log of a gamma variable after %d events"):format(k), function()
      local data = w.table { y = array.combine("<=", array.range(1, 200), k) }
      local fit = spatial.fit(w.model { data = data, formula = "y ~ 1", family = "poisson" }, { method = "bayes" })
      local marginal, sd = fit:marginal("intercept"), math.sqrt(array.map("trigamma", w.array { k })[1])
      assert.near(sd, fit.errors.intercept, 0.02 * sd)
      assert.near(math.log(quantiles[1] / 200), marginal:quantile(0.025), 0.08 * sd)
      assert.near(math.log(quantiles[2] / 200), marginal:quantile(0.975), 0.08 * sd)
      assert.equal(k == 1, said(fit):find("few events inform intercept") ~= nil)
    end)
  end
end)

describe("Laplace's approximation", function()
  local function fit_of(case, options) return spatial.fit(case:model(), options) end

  it("is said to be biased where it is, and expectation propagation is near the true maximum", function()
    local case = groups.new("binomial", 250, 2, 0, 2, 1)
    local exact, laplace, better = case:maximum(), fit_of(case, { approximation = "laplace" }),
      fit_of(case, { approximation = "ep" })
    assert.is_true(exact.sigma - laplace.parameters.sigma > laplace.errors.sigma)
    assert.matches('Laplace\'s approximation biases.*sigma would move from.*"mcmc"', said(laplace))
    assert.near(exact.sigma, better.parameters.sigma, 0.3 * better.errors.sigma)
    assert.near(exact.intercept, better.coefficients.intercept, 0.05 * better.errors.intercept)
    assert.near(exact.loglik, better.loglik, 0.5)
    assert.equal("", said(better))
    assert.matches("by expectation propagation", tostring(better))
  end)

  it("draws no warning where it is good, and the print says how good", function()
    local fit = fit_of(groups.new("poisson", 40, 5, 1.5, 0.7, 1))
    assert.equal("", said(fit))
    assert.matches("shifts the estimates by about 0%.[01] standard errors", tostring(fit))
  end)

  it("gives way where it runs away, unless it was asked for", function()
    local case = groups.new("binomial", 150, 2, -4, 3, 4)
    local exact, asked, fit = case:maximum(), fit_of(case, { approximation = "laplace" }), fit_of(case)
    assert.is_true(asked.parameters.sigma > 2 * exact.sigma)
    assert.is_false(asked.converged)
    assert.matches('run away.*"mcmc"', said(asked))
    assert.near(exact.sigma, fit.parameters.sigma, fit.errors.sigma)
    assert.matches('Laplace\'s approximation ran away.*"mcmc"', said(fit))
    local folder <close> = support.folder()
    fit:save(folder:file "fit.whittle")
    local heard, loaded = support.warnings(function() return w.load(folder:file "fit.whittle") end)
    assert.equal("", heard)
    support.close(loaded:predict(case.data).mean, fit:predict(case.data).mean, 1e-6)
  end)

  it("is no option of a Gaussian model", function()
    local model = w.model { data = w.table { y = { 1, 2, 4 } }, formula = "y ~ 1" }
    support.fails(function() model:fit { approximation = "ep" } end, "is exact")
  end)
end)

describe("a level with no events", function()
  local years = w.table { year = { 1, 2, 3 } }
  local function data_with(of)
    return w.table { i = array.range(1, 120) }:with { year = function(row) return 1 + row.i % 3 end,
      x = function(row) return row.i * 0.618 % 1 end }:with { y = of }
  end
  local counts = data_with(function(row) return row.year == 2 and 0 or row.i % 7 end)
  local line = w.matern { mesh = w.mesh.interval { x = { -0.5, 1.5 }, n = 21 }, range = 0.5, sigma = 0.01 }

  for _, method in ipairs { "ml", "reml", "bayes", "mcmc" } do
    it("has half an event, and leaves the others as they were, by " .. method, function()
      for _, process in ipairs { false, line } do
        local fit = spatial.fit(w.model { data = counts, formula = "y ~ factor(year)", family = "poisson",
          process = process or nil }, { method = method, seed = 1 })
        local total = fit:total { at = years:with { x = 0.5 }, by = "year", seed = 1 }
        assert.matches("separation: every response with year = 2 is zero", said(fit))
        assert.near(0.5 / 40, total.total[2], 0.1 / 40)
        -- The gamma of shape 1 / 2 has the upper limit 2.51.
        assert.near(0, math.log(total.upper[2] / (2.51 / 40)), 0.5)
        assert.near(counts:filter { year = 3 }.y:mean(), total.total[3], 0.03)
      end
    end)
  end

  it("is nearly always present in a hurdle, if it has no zeros", function()
    local data = data_with(function(row) return row.year ~= 2 and row.i % 4 == 0 and 0 or 8 + row.i % 5 end)
    local fit = spatial.fit(w.model { data = data, formula = "y ~ factor(year)", family = "gamma", hurdle = true })
    assert.near(39.5 / 40, fit:predict(years, { response = "presence", scale = "response" }).mean[2], 0.003)
    assert.near(data:filter { year = 2 }.y:mean() * 39.5 / 40, fit:predict(years).mean[2], 0.05)
  end)

  it("has next to no intensity in a point pattern", function()
    local fit = spatial.fit(w.model { data = w.table { x = { 0.1, 0.2, 0.25, 0.3, 0.4 } }, formula = "~ side",
      family = "point_process", mesh = w.mesh.interval { x = { 0, 1 }, n = 100 },
      covariates = { side = function(x) return x < 0.5 and "left" or "right" end } })
    assert.near(5.5, fit:total { seed = 1 }.total[1], 0.1)
  end)
end)

describe("the estimates and their errors", function()
  local base = groups.new("poisson", 30, 6, 0.3, 0.6, 5).data
  base = base:with { u = array.column(array.normals(#base, 1, 1), 1), g = function(_, row) return row % 29 end }
  local function fit_of(data, formula, family)
    return spatial.fit(w.model { data = data, formula = formula, family = family, process = w.iid { by = "id" } })
  end

  it("do not depend on a covariate's unit or origin", function()
    for family, left in pairs { poisson = "y", binomial = "I(y > 1)", gamma = "I(y + 0.5 + abs(u))",
      tweedie = "I(y * exp(u / 9))" } do
      local plain = fit_of(base:with { v = base.u }, left .. " ~ v", family)
      for unit, origin in pairs { [3600] = 1.7e9, [1e4] = 5.6e6, [1e-7] = 0 } do
        local moved = fit_of(base:with { v = origin + unit * base.u }, left .. " ~ v", family)
        assert.near(plain.loglik, moved.loglik, 1e-4)
        assert.near(plain.coefficients.v, unit * moved.coefficients.v, 0.01 * plain.errors.v)
        assert.near(plain.errors.v, unit * moved.errors.v, 0.005 * plain.errors.v)
        assert.near(plain.errors.sigma, moved.errors.sigma, 0.005 * plain.errors.sigma)
      end
    end
  end)

  it("are those of the profile likelihood among many coefficients", function()
    local terms = "y ~ 0 + factor(g) + "
    local fit = fit_of(base, terms .. "u", "poisson")
    local step = fit.errors.u / 2
    local function held(by)
      return fit_of(base, ("%soffset(%.9f * u)"):format(terms, fit.coefficients.u + by), "poisson")
    end
    assert.near(step / math.sqrt(2 * fit.loglik - held(step).loglik - held(-step).loglik), fit.errors.u,
      0.005 * fit.errors.u)
  end)
end)

describe("the gradient of expectation propagation", function()
  local data = groups.new("poisson", 25, 3, 0, 1, 6).data
  data = data:with { x = array.column(array.uniforms(#data, 1, 2), 1), u = array.column(array.normals(#data, 1, 3), 1) }
  local line = w.mesh.interval { x = { -0.5, 1.5 }, n = 15 }
  for family, left in pairs { negative_binomial = "y", tweedie = "I(y * exp(u / 3))", weibull = "exp(u + y / 3)",
    student = "I(u + y)" } do
    for _, restricted in ipairs { false, true } do
      it(("is that of its log-likelihood: %s, restricted %s"):format(family, restricted), function()
        gradient.check_propagated(w.model { data = data, formula = left .. " ~ x", family = family,
          process = w.matern { mesh = line } }, restricted)
      end)
    end
  end
end)

describe("where expectation propagation does not settle", function()
  -- Cauchy errors give the posterior many modes.
  local function model_of(seed)
    local x, y = {}, {}
    math.randomseed(seed)
    for i = 1, 40 do
      x[i] = math.random()
      y[i] = math.sin(9 * x[i]) + 0.05 * math.tan(math.pi * (math.random() - 0.5))
    end
    return w.model { data = w.table { x = x, y = y }, formula = "y ~ 1", family = "student", freedom = 1.5,
      coords = "x", process = w.matern { mesh = w.mesh.interval { x = { -0.5, 1.5 }, n = 81 } } }, w.array(x)
  end

  it("a fit says so, and stays near the truth", function()
    local model, x = model_of(4)
    for _, method in ipairs { "ml", "bayes" } do
      local fit = spatial.fit(model, { method = method })
      assert.matches("did not settle", table.concat(fit.warnings))
      assert.is_true(fit.parameters.noise < 0.2)
      assert.is_true(((fit:predict().mean - w.sin(9 * x)) ^ 2):mean() < 0.15 ^ 2)
    end
    -- The sweeps are chaotic here, so rounding decides whether the search can start.
    local started, found = pcall(spatial.fit, model, { approximation = "ep" })
    assert.matches(started and "did not settle" or 'Try approximation = "laplace"',
      started and table.concat(found.warnings) or found)
  end)

  it("so does one that was asked for it", function()
    assert.matches("did not settle", table.concat(spatial.fit((model_of(6)), { approximation = "ep" }).warnings))
  end)
end)

describe("few events", function()
  local function heard(call) return (support.warnings(call)) end

  it("widen a contrast between two levels, as the logit of a beta variable has it", function()
    for events, variance in pairs { [1] = math.pi ^ 2 / 3, [2] = math.pi ^ 2 / 3 - 2 } do
      local row = array.range(1, 40)
      local data = w.table { g = array.combine(">", row, 20),
        y = events * (array.combine("==", row, 1) + array.combine("==", row, 21)) }
      local fit = spatial.fit(w.model { data = data, formula = "y ~ g", family = "poisson" }, { method = "bayes" })
      assert.near(variance ^ 0.5, fit.errors.g, 0.03 * variance ^ 0.5)
    end
  end)

  it("leave a mean that rests on the tail with a warning", function()
    local fit = spatial.fit(w.model { data = w.table { id = { 1, 2, 3, 4 }, y = { 0, 1, 0, 5 } }, formula = "y ~ 1",
      family = "poisson", process = w.iid { by = "id", sigma = 4.5 } })
    local new, seen = w.table { id = { 9 } }, w.table { id = { 4 } }
    assert.matches("3 times its median", heard(function() fit:total { at = new, seed = 1 } end))
    assert.matches("mean lies above", heard(function() fit:predict(new, { scale = "response" }) end))
    assert.equal("", heard(function() return fit:total { at = seen }, fit:predict(seen, { scale = "response" }) end))
  end)

  local years = w.table { year = { 1, 2, 3 } }
  local catches = years:cross { tow = array.range(1, 30) }:with { y = function(row)
    return (row.year == 2 or row.tow % (row.year + 1) == 0) and 0 or row.year + row.tow % 4
  end }

  it("give a hurdle's year with no catch half a catch, of another year's size", function()
    local model = w.model { data = catches, formula = "y ~ factor(year)", family = "gamma", hurdle = true, shape = 1e3 }
    local fit = spatial.fit(model)
    local told, index = support.warnings(function() return fit:total { at = years, by = "year", seed = 1 } end)
    assert.matches("only zeros where year = 2, so the amounts there are taken to be as where year = 3", told)
    local third = catches:filter { year = 3 }.y
    assert.near(third:mean(), index.total[3], 0.01 * third:mean())
    assert.near(0.5 / 30 * third:sum() / #array.which(third), index.total[2], 0.1 * index.total[2])
    support.fails(function() fit:predict(w.table { year = { 4 } }) end, "a level that the model's data do not have")
    support.warnings(function() assert.equal(#catches, #fit:residuals()) end)
  end)

  it("hide no other warning", function()
    local fit = spatial.fit(w.model { data = catches, formula = "y ~ factor(year)", family = "tweedie" },
      { iterations = 1 })
    assert.matches("^separation.*did not converge", table.concat(fit.warnings))
  end)
end)

describe("a point pattern that is integrated too coarsely", function()
  it("says by how much its maps are low", function()
    local line, cells = w.mesh.interval { x = { -1, 2 }, n = 31 }, w.table { x = (array.range(1, 2000) - 0.5) / 2000 }
    local function fitted(mesh)
      local fit = spatial.fit(w.model { data = w.table { x = 0.5 + array.range(-20, 20) / 500 }, formula = "~ 1",
        family = "point_process", boundary = { 0, 1 }, mesh = mesh,
        process = w.matern { mesh = line, range = 0.4, sigma = 2 } })
      local low = 100 * (1 - fit:predict(cells, { scale = "response" }).mean:mean() / fit:total().total[1])
      return low, tonumber(table.concat(fit.warnings):match("maps are about (%d+)%%"))
    end
    local low, told = fitted(w.mesh.interval { x = { -1, 2 }, n = 61 })
    assert.is_true(low > 5)
    assert.near(low, told, 0.25 * low)
    low, told = fitted(w.mesh.interval { x = { -1, 2 }, n = 601 })
    assert.is_true(low < 1 and not told)
  end)
end)
