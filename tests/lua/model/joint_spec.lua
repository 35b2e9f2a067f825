local case = require "joint_case"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local first, second = case.data(60, 1), case.data(45, 2)

local function counts_and_presences(processes, weight)
  return w.model { data = first, processes = processes, responses = {
    a = { formula = "count ~ z", family = "poisson", processes = { "shared" } },
    b = { formula = "found ~ 1", family = "binomial", data = second, processes = { shared = weight, own = 0.5 } },
  } }
end

local function dense_loglik(kappa, weight)
  return case.laplace({ { 6, 0.2 }, { kappa, 0.1 } }, {
    { rows = case.rows(first, { 0, 1 }, function(i) return { 1, first.z[i], 0 } end), y = first.count,
      density = case.densities.poisson },
    { rows = case.rows(second, { 0.5, weight }, function() return { 0, 0, 1 } end), y = second.found,
      density = case.densities.binomial },
  })
end

describe("a joint model", function()
  it("has the dense approximation's value and gradient", function()
    local model = counts_and_presences({ shared = case.matern(w.param {}, 0.1), own = case.matern(6, 0.2) }, w.param {})
    local value, slopes = gradient.objective(model, "reml") { math.log(4), 1.3 }
    local step = 1e-4
    assert.near(dense_loglik(4, 1.3), -value, 1e-7)
    support.close(slopes, {
      (dense_loglik(4 * math.exp(-step), 1.3) - dense_loglik(4 * math.exp(step), 1.3)) / (2 * step),
      (dense_loglik(4, 1.3 - step) - dense_loglik(4, 1.3 + step)) / (2 * step) }, 1e-6)
  end)

  it("takes a w.gmrf, by a mesh or by a projector", function()
    local entries = { i = {}, j = {}, x = {} }
    for i, row in ipairs(spatial.precision(case.mesh, 2, 4, 0.1)) do
      for j, x in ipairs(row) do
        local k = #entries.x + 1
        entries.i[k], entries.j[k], entries.x[k] = i, j, x
      end
    end
    local function project(rows) return case.mesh:projector(rows:select("x", "y")) end
    local function results(shared)
      local fit = spatial.fit(counts_and_presences({ shared = shared, own = case.matern(6, 0.2) }, 1.3),
        { method = "reml" })
      local at = fit:predict(case.data(5, 3), { response = "b" })
      return fit.loglik, { at.mean, at.sd }
    end
    local _, wanted = results(case.matern(4, 0.1))
    for _, options in ipairs { { mesh = case.mesh }, { projector = project } } do
      options.precision = w.sparse(entries)
      local loglik, got = results(w.gmrf(options))
      assert.near(dense_loglik(4, 1.3), loglik, 1e-7)
      support.close(got, wanted, 1e-7)
      options.precision = w.param { start = 1, lower = 0 } * options.precision
      gradient.check(counts_and_presences({ shared = w.gmrf(options), own = case.matern(6, 0.2) }, w.param {}),
        "reml", 2)
    end
  end)

  it("has an exact gradient in the families' parameters and in weights, with replicates", function()
    gradient.check(w.model { data = first, replicate = "year", process = case.matern(), responses = {
      a = { formula = "value ~ z", processes = { process = w.param { start = 0.5 } } },
      b = { formula = "count ~ 1", family = "negative_binomial", data = second },
    } }, "reml", 5)
  end)

  it("equals the separate fits when nothing is shared", function()
    local fit = spatial.fit(w.model { data = first, processes = { p = case.matern(4), q = case.matern(5) },
      responses = {
      a = { formula = "count ~ z", family = "poisson", processes = "p" },
      b = { formula = "value ~ z", data = second, processes = "q" },
    } })
    local a = spatial.fit(w.model { data = first, formula = "count ~ z", family = "poisson", process = case.matern(4) })
    local b = spatial.fit(w.model { data = second, formula = "value ~ z", process = case.matern(5) })
    support.close({ fit.loglik, fit.aic }, { a.loglik + b.loglik, a.aic + b.aic }, 1e-4)
    support.close({ fit.coefficients.a.z, fit.coefficients.b.intercept, fit.errors.a.z, fit.parameters.b.noise,
      fit.parameters.p.sigma, fit.parameters.q.sigma }, { a.coefficients.z, b.coefficients.intercept, a.errors.z,
      b.parameters.noise, a.parameters.sigma, b.parameters.sigma }, 2e-3)
  end)

  it("equals the stacked Gaussian model", function()
    local columns = { x = {}, y = {}, value = {}, part = {}, error = {}, weight = {} }
    for k, data in ipairs { first, second } do
      for i = 1, #data do
        local row = { x = data.x[i], y = data.y[i], value = k == 1 and data.value[i] or data.other[i],
          part = k == 1 and "a" or "b", error = 0.2 * k, weight = k == 1 and 1 or -0.8 }
        for name, column in pairs(columns) do column[#column + 1] = row[name] end
      end
    end
    local stacked = spatial.fit(w.model { data = w.table(columns), formula = "value ~ part - 1", noise = "error",
      process = { case.matern(), covariate = "weight" } })
    local fit = spatial.fit(w.model { process = case.matern(), responses = {
      a = { formula = "value ~ 1", data = first, noise = 0.2 },
      b = { formula = "other ~ 1", data = second, noise = 0.4, processes = { process = -0.8 } },
    } })
    assert.near(stacked.loglik, fit.loglik, 1e-5)
    support.close({ fit.parameters.range, fit.parameters.sigma, fit.coefficients.b.intercept },
      { stacked.parameters.range, stacked.parameters.sigma, stacked.coefficients.partb }, 2e-3)
  end)

  it("recovers a weight of either sign, whatever the responses' units", function()
    local mesh = spatial.mesh(14)
    for _, weight in ipairs { -600, 0.002 } do
      local data = spatial.data(400, 3)
      data = data:with { field = w.matern { mesh = mesh, range = 0.4, sigma = 0.8 }:sample { seed = 4 }
        :at(data:select("x", "y")) }
      data = data:with { count = function(row) return case.poisson(math.exp(1 + row.field)) end }
      data = data:with { value = function(row) return weight * (3 + row.field + 0.5 * spatial.normal()) end }
      local fit = spatial.fit(w.model { data = data, processes = { shared = w.matern { mesh = mesh } }, responses = {
        count = { formula = "count ~ 1", family = "poisson" },
        value = { formula = "value ~ 1", processes = { shared = w.param {} } },
      } })
      assert.is_true(fit.converged)
      assert.near(weight, fit.parameters.value.shared, 3 * fit.errors.value.shared)
      assert.is_true(fit.errors.value.shared < 0.1 * math.abs(weight))
    end
  end)

  it("needs a process's columns only of the responses that see it", function()
    local fit = spatial.fit(w.model { processes = { field = case.matern(4, 0.1), soil = w.iid { by = "soil" } },
      responses = {
        a = { formula = "count ~ 1", family = "poisson", data = first:select("x", "y", "count"), processes = "field" },
        b = { formula = "value ~ 1", data = second:select("soil", "value"), processes = "soil" },
      } })
    assert.matches("Joint model", tostring(fit))
    assert.matches("b +Gaussian, value ~ 1, with soil; 45 observations", tostring(fit))
    assert.matches("a.intercept", tostring(fit), 1, true)
  end)

  it("names the response that is separated", function()
    local _, warnings = spatial.fit(w.model { data = first, responses = { a = { formula = "value ~ z" },
      b = { formula = "I(z > 0) ~ z", family = "binomial" } } })
    assert.matches("b: separation: 'z'", warnings)
  end)

  it("takes one response at points and another over regions", function()
    local regions = { { { 0, 0 }, { 0.5, 0 }, { 0.5, 0.5 }, { 0, 0.5 } }, { { 0.5, 0.5 }, { 1, 0.5 }, { 1, 1 } } }
    local areas = w.table { district = { 1, 2, 1 }, count = { 3, 5, 2 } }
    local function model(column)
      return w.model { data = first, regions = regions, region = column, processes = { f = case.matern(4, 0.1) },
        responses = { a = { formula = "value ~ z" }, b = { formula = "count ~ 1", family = "poisson", data = areas } } }
    end
    local fit = spatial.fit(model "district")
    local field = fit:predict(areas, { process = "f", region = "district" })
    local intercept = fit:predict(nil, { response = "b" }).mean - field.mean
    support.close(intercept, intercept * 0 + intercept[1], 1e-10)
    assert.near(fit.coefficients.b.intercept, intercept[1], 0.2 * fit.errors.b.intercept)
    support.fails(function() model "distrct" end, "no response's data")
  end)

  it("explains bad input", function()
    local function with(b, changes)
      local options = { data = first, processes = { shared = case.matern() },
        responses = { a = { formula = "count ~ 1", family = "poisson" }, b = b } }
      for key, value in pairs(changes or {}) do options[key] = value or nil end
      return function() w.model(options) end
    end
    local function changed(name, value)
      return second:with { [name] = function(row, i) return i == 7 and value or row[name] end }
    end
    local plain = { formula = "value ~ 1" }
    support.fails(with(nil), "two or more")
    support.fails(with { family = "poisson" }, "responses.b needs the option 'formula'")
    support.fails(with { formula = "value ~ 1", famliy = "gamma" }, "Did you mean 'family'")
    support.fails(with { formula = "value ~ 1", processes = { "shard" } }, "Did you mean 'shared'")
    support.fails(with { formula = "value ~ 1", processes = { case.matern() } }, "give its name here")
    support.fails(with { formula = "value ~ 1", processes = { shared = "z" } }, "one number or one parameter")
    support.fails(with { formula = "value ~ 1", processes = { "shared", shared = 2 } }, "twice")
    support.fails(with { formula = "count ~ 1", family = "poisson", data = changed("count", -1) }, "row 7", "-1")
    support.fails(with { formula = "value ~ 1", data = changed("x", 9) }, "row 7, for b")
    support.fails(with { formula = "value ~ 1", data = second:select("x", "value") }, "no column 'y'")
    support.fails(with(plain, { formula = "value ~ 1" }), "formula belongs to each")
    support.fails(with(plain, { data = false }), "responses.a has no data")
    support.fails(with(plain, { hurdle = true }), "hurdle belongs to each")
    support.fails(with(plain, { responses = { plain, plain } }), "needs a name")
    support.fails(with(plain, { responses = { a = { formula = "value ~ 1", processes = {} },
      b = { formula = "other ~ 1", processes = {} } } }), "no response sees the process 'shared'")
    assert.matches("Fix one weight at 1", (support.warnings(with(plain, { responses = {
      a = { formula = "value ~ 1", processes = { shared = w.param {} } },
      b = { formula = "other ~ 1", processes = { shared = w.param {} } } } }))))
  end)
end)
