local w = require "whittle"
local array = require "whittle.data.array"
local gradient = require "gradient"
local support = require "support"
local close, fails = support.close, support.fails

local function fit(model, options)
  return (select(2, support.warnings(function() return model:fit(options) end)))
end

-- A model of noisy draws on a line of some length, for the process that `make` puts on its mesh.
local function on_line(length, make)
  local mesh, x = w.mesh.interval{ x = { 0, length }, n = 80 }, array.range(1, 120) * length / 121
  local truth = w.matern{ mesh = mesh, range = length / 8, sigma = 1 }:sample{ seed = 3 }
  local data = w.table{ x = x, v = truth:at(x) + 0.2 * array.normals(120, 1, 4) }
  return w.model{ data = data, formula = "v ~ 1", process = make(mesh) }
end

local function stationary(mesh) return w.matern{ mesh = mesh } end

describe("a vector of parameters", function()
  it("fits as its entries would, and is reported by name", function()
    local p = w.param{ size = 3, start = { 0, 0.1, 0.2 }, name = "b" }
    local a, b, c = w.param{ name = "a" }, w.param{ name = "b" }, w.param{ name = "c" }
    local model = on_line(10, function(mesh)
      return w.matern{ mesh = mesh, kappa = w.exp(mesh:pilots{ 0, 5, 10 } * p) }
    end)
    local apart = fit(on_line(10, function(mesh)
      local basis = mesh:pilots{ 0, 5, 10 }
      return w.matern{ mesh = mesh, kappa = w.exp(basis:column(1) * a + basis:column(2) * b + basis:column(3) * c) }
    end))
    local together = fit(model)
    assert.equal(3, #p)
    assert.is_nil(p[4])
    close(together.parameters.b, { apart.parameters.a, apart.parameters.b, apart.parameters.c }, 1e-3)
    close(together.errors.b, { apart.errors.a, apart.errors.b, apart.errors.c }, 1e-3)
    assert.matches("\n  b%[3%] ", tostring(together))
    gradient.check(model, "reml", 5)
  end)

  it("may be used in part", function()
    local p = w.param{ size = 3, start = 1, name = "p" }
    local found = fit(on_line(10, function(mesh) return w.matern{ mesh = mesh, range = p[1], sigma = p[3] } end))
    local usual = fit(on_line(10, stationary))
    close(found.parameters.p, { usual.parameters.range, 1, usual.parameters.sigma }, 2e-3)
    assert.equal(math.huge, found.errors.p[2])
    close(found.aic, usual.aic, 1e-4)
  end)

  it("refuses sizes that do not agree", function()
    fails(function() w.param{ size = 3, start = { 1, 2 } } end, "start has 2 values")
    fails(function() w.param{ start = { 1, 2 } } end, "size")
    fails(function() w.param{ size = 2, start = { 1, -1 }, lower = 0 } end, "entry 2 starts at -1")
    fails(function() w.param{ size = 1e6 } end, "at most")
    fails(function() return w.array{ { 1, 2 }, { 3, 4 } } * w.param{ size = 3 } end, "2 x 2 matrix * 3 values")
  end)
end)

describe("a w.param", function()
  it("takes nothing from one model to the next", function()
    local used = w.param{ name = "p" }
    local function as_range(p) return function(mesh) return w.matern{ mesh = mesh, range = p } end end
    fit(on_line(10, as_range(used)))
    assert.equal("to be estimated: p", tostring(used))
    assert.equal(fit(on_line(1e6, as_range(w.param{}))).loglik, fit(on_line(1e6, as_range(used))).loglik)
    local logged = fit(on_line(1, function(mesh) return w.matern{ mesh = mesh, range = w.exp(used) } end))
    close(logged.parameters.p, math.log(fit(on_line(1, stationary)).parameters.range), 2e-3)
  end)

  it("is one parameter in two options", function()
    local p = w.param{}
    gradient.check(on_line(10, function(mesh) return w.matern{ mesh = mesh, range = p, sigma = p } end), "ml", 2)
  end)

  it("with no bounds is found whatever its units", function()
    local usual = fit(on_line(10, stationary))
    for _, unit in ipairs { 1e-6, 1, 1e6 } do
      local found = fit(on_line(10, function(mesh) return w.matern{ mesh = mesh, range = 5 + unit * w.param{} } end))
      close(found.loglik, usual.loglik, 1e-4)
      assert.is_true(found.evaluations < 30)
    end
  end)
end)

describe("the search", function()
  it("reaches the same optimum by CMA-ES, the same way from the same seed", function()
    local model = on_line(10, stationary)
    local newton, evolved = fit(model), fit(model, { optimiser = "cma-es", seed = 1 })
    assert.is_true(evolved.converged and evolved.evaluations > 5 * newton.evaluations)
    close(evolved.loglik, newton.loglik, 1e-4)
    close(evolved.errors.range / newton.errors.range, 1, 0.02)
    assert.equal(evolved.loglik, fit(model, { optimiser = "cma-es", seed = 1 }).loglik)
  end)

  it("takes a Gneiting model to the same optimum by CMA-ES", function()
    local process = w.gneiting { dimension = 1, space = { model = "exponential", scale = 2 },
      time = { model = "linear", b = 0.5 } }
    local data = w.table { x = { 0, 1, 2, 0 }, day = { 1, 1, 1, 2 }, value = { 0.3, 0.9, 1.4, 0.1 } }
    local model = w.model { data = data, formula = "value ~ 1", time = "day", process = process, noise = 0.1 }
    assert.near(fit(model).loglik, fit(model, { optimiser = "cma-es", seed = 1 }).loglik, 1e-4)
  end)

  it("leaves a lesser peak by CMA-ES", function()
    local model = on_line(10, function(mesh)
      local p = w.param{ start = 0.5 }
      return w.matern{ mesh = mesh, range = w.exp(1.5 + p * p * (0.5 - 0.2 * p)), sigma = 1 }
    end)
    local best = fit(on_line(10, function(mesh) return w.matern{ mesh = mesh, sigma = 1 } end)).loglik
    assert.is_true(fit(model).loglik < best - 1)
    -- The higher peak is narrow, so no run is sure to meet it.
    local found = 0
    for seed = 1, 20 do
      if math.abs(fit(model, { optimiser = "cma-es", seed = seed }).loglik - best) < 1e-3 then found = found + 1 end
    end
    assert.is_true(found >= 10, found .. " of 20")
  end)

  it("converges with 25 pilot points and 50 observations", function()
    local mesh, pilots = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 16, ny = 16 }, {}
    for k = 0, 24 do pilots[k + 1] = { k % 5 / 4, k // 5 / 4 } end
    local x, y = {}, {}
    for i = 1, 50 do x[i], y[i] = i * 0.7548776662 % 1, i * 0.5698402910 % 1 end
    local function turned(angle) return w.matern{ mesh = mesh, anisotropy = { angle = angle, ratio = 3 } } end
    local data = w.table{ x = x, y = y }
    data = data:with{ v = w.matern{ mesh = mesh, range = 0.5, sigma = 1, anisotropy = { angle = 0.5, ratio = 3 } }
      :sample{ seed = 1 }:at(data) }
    for _, noise in ipairs { 0, 0.1 } do
      local function fitted(angle)
        return fit(w.model{ data = data, formula = "v ~ 1", noise = noise, process = turned(angle) })
      end
      local found = fitted(mesh:pilots(pilots) * w.param{ size = 25 })
      assert.is_true(found.converged and found.evaluations < 150)
      assert.is_true(found.loglik > fitted(w.param{}).loglik)
    end
  end)
end)
