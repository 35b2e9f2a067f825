local array = require "whittle.data.array"
local class = require "whittle.base.class"
local columns = require "whittle.family.columns"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local mesh = w.mesh.interval { x = { -6, 16 }, n = 200 }

local function poisson_draw(mean, u)
  local k, p = 0, math.exp(-mean)
  while u > p do u, k, p = u - p, k + 1, p * mean / (k + 1) end
  return k
end

local function counts(n, zeros, spread)
  local u, z, x, y = array.as_matrix(array.uniforms(n, 3, 5)):totable(), array.normals(n, 1, 6), {}, {}
  for i = 1, n do
    x[i] = 10 * u[i][1]
    y[i] = u[i][2] < zeros and 0 or poisson_draw(math.exp(1.5 + 0.7 * math.sin(x[i]) + spread * z[i]), u[i][3])
  end
  return w.table { x = x, y = y }
end

local data = counts(150, 0, 0.5)

local function model(family, given)
  return w.model { data = given or data, formula = "y ~ x", family = family, process = w.matern { mesh = mesh } }
end

local function log_poisson(y, eta) return y * eta - w.exp(eta) - w.lgamma(y + 1) end

local function negative_binomial(shape)
  return w.family { link = "log", parameters = { shape = shape }, log_density = function(y, eta, p)
    local mean, k = w.exp(eta), p.shape
    return w.lgamma(y + k) - w.lgamma(k) - w.lgamma(y + 1) - k * w.log1p(mean / k) + y * w.log(mean / (mean + k))
  end }
end

describe("a family written in Lua", function()
  for name, family in pairs { poisson = w.family { link = "log", log_density = log_poisson },
    negative_binomial = negative_binomial(w.param { lower = 0 }) } do
    it("equals the native " .. name, function()
      local native, point = gradient.objective(model(name), "reml")
      local value, slopes = native(point)
      local own_value, own_slopes = gradient.objective(model(family), "reml")(point)
      support.close(own_value, value, 1e-8)
      support.close(own_slopes, slopes, 1e-6)
      local own, wanted = spatial.fit(model(family)), spatial.fit(model(name))
      assert.near(wanted.loglik, own.loglik, 1e-5)
      assert.near(wanted.coefficients.x, own.coefficients.x, 1e-4)
      for key, estimate in pairs(wanted.parameters) do assert.near(1, own.parameters[key] / estimate, 5e-3) end
    end)
  end

  it("differentiates every operation", function()
    local family = class.state(w.family { parameters = { a = 0.7, b = 1.3 }, log_density = function(y, eta, p, extra)
      local u = w.exp(eta * p.a)
      return w.sin(u) * w.cos(eta / p.b) - w.sqrt(u + y) + w.lgamma(u * p.b) + w.log1p(u) / w.log(2 + u)
        + u ^ p.b + (eta * p.a) ^ y - y ^ (u + p.a) * extra + 2 ^ -eta + eta ^ 2
    end })
    local call = family.callback(array.from { 0, 1, 2, 3 }, array.from { 1, 2, 3, 4 })
    local eta, values, step = array.from { 0.3, -0.4, 0, 0.8 }, array.from { 0.7, 1.3 }, 1e-5
    local own = call(eta, values, 0)
    local by_eta = (call(eta + step, values, 0) - call(eta - step, values, 0)) / (2 * step)
    for k = 1, 3 do support.close(own:column(k + 1):totable(), by_eta:column(k):totable(), 1e-6) end
    for j, move in ipairs { { step, 0 }, { 0, step } } do
      local by_value = (call(eta, values + move, 0) - call(eta, values - move, 0)) / (2 * step)
      for k = 1, 3 do support.close(call(eta, values, j):column(k):totable(), by_value:column(k):totable(), 1e-6) end
    end
  end)

  it("recovers a zero-inflated Poisson", function()
    local family = w.family { link = "log", parameters = { zeros = w.param { lower = 0, upper = 1 } },
      log_density = function(y, eta, p)
        local zero = 0 ^ y
        return zero * w.log(p.zeros + (1 - p.zeros) * w.exp(-w.exp(eta)))
          + (1 - zero) * (w.log1p(-p.zeros) + log_poisson(y, eta))
      end }
    gradient.check(model(family, counts(150, 0.3, 0)), "reml", 3)
    local fit = model(family, counts(1500, 0.3, 0)):fit()
    assert.is_true(fit.converged)
    assert.near(0.3, fit.parameters.zeros, 3 * fit.errors.zeros)
    assert.near(math.sqrt(0.3 * 0.7 / 1500), fit.errors.zeros, 0.002)
  end)

  it("reads a further column, and gives moments for several columns of eta", function()
    local family = w.family { link = "log", extra = "effort", mean = function(eta, _, t) return t * w.exp(eta) end,
      log_density = function(y, eta, _, t) return log_poisson(y, eta + w.log(t)) end }
    local given = w.table { y = { 1, 4, 7 }, effort = { 1, 2, 3 } }
    local fit = w.model { data = given, formula = "y ~ 1", family = family }:fit()
    assert.near(math.log(2), select(2, next(fit.coefficients)), 1e-7)
    -- The rate has a gamma posterior, of shape 12 and rate 6.
    assert.near(4, fit:predict(w.table { effort = { 2 } }, { scale = "response" }).mean[1], 5e-3)
    support.close(columns.mean(class.state(family), array.from { 1, 2 }, w.log { { 1, 2 }, { 3, 4 } }):totable(),
      { { 1, 2 }, { 6, 8 } }, 1e-12)
  end)

  it("works from a coroutine that has ended", function()
    local family = negative_binomial(3)
    local objective, point = coroutine.wrap(function() return gradient.objective(model(family), "reml") end)()
    collectgarbage()
    assert.near(gradient.objective(model(family), "reml")(point), objective(point), 1e-10)
  end)

  it("leaves one out as the native family does, without a cdf", function()
    local function validate(family)
      return spatial.fit(w.model { data = data, formula = "y ~ x", family = family,
        process = w.matern { mesh = mesh, range = 3, sigma = 0.7 } }):cross_validate()
    end
    local own, wanted = validate(w.family { link = "log", log_density = log_poisson }), validate("poisson")
    assert.near(wanted.log_score, own.log_score, 1e-7)
    for _, name in ipairs { "log_density", "mean", "sd", "lower", "upper" } do
      support.close(own.predictions[name], wanted.predictions[name], 1e-6)
    end
    assert.not_matches("pit", table.concat(own.predictions:names(), " "))
  end)

  it("explains faulty functions", function()
    for wanted, log_density in pairs {
      ["returned nil"] = function() end,
      ["does not depend on eta"] = function(y) return -y end,
      ["exp cannot take a whole column"] = function(_, eta) return math.exp(eta) end,
      ["cannot be indexed or compared"] = function(y, eta) return y > 0 and eta end,
      ["== is always false"] = function(y, eta) return y == 0 and -1 or -eta ^ 2 - 5 end,
      ["no parameter 'shape'"] = function(_, eta, p) return eta * p.shape end,
      ["give a w.param in parameters"] = function(_, eta) return eta * w.param {} end,
      ["log_density is finite"] = function(y, eta) return -(w.log(y) - eta) ^ 2 end,
    } do
      support.fails(function() model(w.family { log_density = log_density }) end, wanted)
    end
    support.fails(function() w.family { log_density = log_poisson, parameters = { 1 } } end, "needs a name")
  end)

  it("reports an error in mid search at its own line", function()
    for _, last in ipairs { 2, 9, 30 } do
      local calls, line = 0, debug.getinfo(1, "l").currentline + 3
      local failing = model(w.family { link = "log", log_density = function(y, eta)
        calls = calls + 1
        if calls >= last then error("gave up") end
        return log_poisson(y, eta)
      end })
      support.fails(function() failing:fit() end, ("written_family_spec.lua:%d: gave up"):format(line))
    end
  end)
end)
