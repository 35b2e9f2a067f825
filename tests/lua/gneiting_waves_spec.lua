local array = require "whittle.data.array"
local native = require("whittle.core").variates
local measure = require "whittle.process.gneiting.measure"
local support = require "support"
local waves = require "whittle.process.gneiting.waves"

local COUNT = 20000
local abs, exp, log, pi, sqrt = math.abs, math.exp, math.log, math.pi, math.sqrt

local function fixed(options)
  local time, drift = options.numbers or { 1 }, options.drift or { 0, 0, 0 }
  local numbers = { options.sigma or 1, options.scale or 1, options.nu or 1, time[1], time[2] or 1, time[3] or 1 }
  table.move(drift, 1, 3, 7, numbers)
  table.move(options.transform or { 1, 0, 0, 0, 1, 0, 0, 0, 1 }, 1, 9, 10, numbers)
  return { dimension = options.dimension or 2, space = options.space or "gaussian", time = options.time or "linear",
    numbers = array.from(numbers), custom = options.custom or {} }
end

local function frequencies(model, lambda, count, seed)
  return waves.time_frequencies(model, { rate = array.new(count, 1, lambda) }, seed)
end

local function assert_mean(values, wanted, label)
  local got, bound = values:mean(), 4.5 * values:sd() / sqrt(#values) + 1e-12
  assert(abs(got - wanted) <= bound, ("%s: %.5f is not within %.5f of %.5f"):format(label, got, bound, wanted))
end

local function lag_where(variogram, value)
  local low, high = -40, 40
  for _ = 1, 40 do
    local middle = (low + high) / 2
    if variogram(exp(middle)) < value then low = middle else high = middle end
  end
  return exp(low)
end

local function assert_characteristic(model, variogram, lambdas)
  for seed, lambda in ipairs(lambdas or { 0.05, 1, 2.5, 40, 1e5 }) do
    local drawn = frequencies(model, lambda, COUNT, seed)
    for _, exponent in ipairs { 0.1, 0.6, 2 } do
      local u = math.min(lag_where(variogram, exponent / lambda), 1e6)
      assert_mean(array.map("cos", drawn * u), exp(-lambda * variogram(u)), ("lambda %g, u %g"):format(lambda, u))
      assert_mean(array.map("sin", drawn * u), 0, "symmetry")
    end
  end
end

local table_one = {
  integrated_exponential = function(u) return u - 1 + exp(-u) end,
  kinked = function(u) return u < 1 and u or 2 * u - 1 end,
  cubic = function(u) return u < 1 and u * u * (3 - u) or 3 * u - 1 end,
  logarithmic = function(u) return log(1 + u * u) end,
  arcsinh = function(u) return 4 * sqrt(pi) * (sqrt((1 + sqrt(1 + u * u)) / 2) - 1) end,
  arctangent = function(u) return 2 * u * math.atan(u) - log(1 + u * u) end,
  three_halves = function(u) return 8 * sqrt(pi) / 3 * (1 - (1 + u * u) ^ 0.75 * math.cos(1.5 * math.atan(u))) end,
}

describe("time frequencies", function()
  it("follow the linear and power variograms", function()
    assert_characteristic(fixed { numbers = { 1.7 } }, function(u) return 1.7 * u end)
    for _, alpha in ipairs { 0.6, 1.5, 2 } do
      assert_characteristic(fixed { time = "power", numbers = { 2, 0.7, alpha } },
        function(u) return 0.7 * (2 * u) ^ alpha end)
    end
  end)

  for name, variogram in pairs(table_one) do
    it("follow the variogram " .. name, function()
      assert_characteristic(fixed { time = name, numbers = { 2, 0.7 } }, function(u) return 0.7 * variogram(2 * u) end)
    end)
  end

  it("follow the Cauchy family, to its edges", function()
    for _, pair in ipairs { { 1.4, 0.5 }, { 2, 0.1 }, { 2, 1 }, { 0.7, 1 }, { 1, 0.97 } } do
      local alpha, beta = table.unpack(pair)
      assert_characteristic(fixed { time = "cauchy", numbers = { 1.3, alpha, beta } },
        function(u) return (1 + 1.3 * u ^ alpha) ^ beta - 1 end)
    end
  end)

  it("are finite for any rate and any parameters", function()
    local models = { fixed { time = "power", numbers = { 1e200, 1e200, 1e-3 } } }
    for name in pairs(table_one) do models[#models + 1] = fixed { time = name } end
    for _, beta in ipairs { 1e-300, 1e-9, 0.01, 0.5, 1 - 1e-15 } do
      models[#models + 1] = fixed { time = "cauchy", numbers = { 1, beta, beta } }
    end
    for _, model in ipairs(models) do
      for _, lambda in ipairs { 0, 1e-299, 1e-12, 3, 1e11, 1e16, 1e26, 1e308 } do
        assert.is_nil(array.first_nonfinite(frequencies(model, lambda, 200, 1)))
      end
    end
  end)
end)

describe("a tabulated measure", function()
  it("gives back its variogram", function()
    for _, name in ipairs { "integrated_exponential", "kinked", "cubic", "arctangent", "three_halves" } do
      for _, u in ipairs { 1e-3, 0.3, 1, 2.5, 1e3, 1e7 } do
        local ratio = native.jump_variogram(measure.named(name).table, u) / table_one[name](u)
        assert(abs(ratio - 1) < 1e-3, ("%s at %g is off by a factor of %g"):format(name, u, ratio))
      end
    end
  end)

  local function custom(variogram, density)
    return fixed { time = "custom", custom = { variogram = variogram, measure = density } }
  end

  it("may be a user's, with a heavy end on either side", function()
    for alpha, constant in pairs { [0.5] = 1 / sqrt(8 * pi), [1.5] = 3 / sqrt(32 * pi) } do
      local function variogram(u) return u ^ alpha end
      assert_characteristic(custom(variogram, function(x) return constant / x ^ (1 + alpha) end), variogram,
        { 0.05, 40 })
    end
  end)

  it("may be finite, with a hole effect", function()
    local function variogram(u) return 1 - math.cos(u) * exp(-(0.02 * u) ^ 2 / 2) end
    local model = custom(variogram, function(x) return exp(-((x - 1) / 0.02) ^ 2 / 2) / (0.04 * sqrt(2 * pi)) end)
    for seed, lambda in ipairs { 0.5, 40 } do
      local drawn = frequencies(model, lambda, COUNT, seed)
      for _, u in ipairs { 0.2, pi, 2 * pi } do
        assert_mean(array.map("cos", drawn * u), exp(-lambda * variogram(u)), "u " .. u)
      end
    end
  end)

  it("forgives the rounding of a variogram at tiny lags", function()
    local model = custom(function(u) return table_one.three_halves(u / 50) end,
      function(x) return 50 * exp(-50 * x) / (50 * x) ^ 2.5 end)
    assert_characteristic(model, model.custom.variogram, { 1 })
  end)

  it("is refused when it is missing, wrong or no measure", function()
    local function refuses(density, ...)
      support.fails(function() frequencies(custom(abs, density), 1, 1, 1) end, ...)
    end
    refuses(nil, "Give time.measure", 'method = "substitution"')
    refuses(function(x) return 2 / (pi * x * x) end, "at u = 1 the variogram is 1, but", 'method = "substitution"')
    refuses(function(x) return 1 / x end, "finite integral")
    refuses(function(x) return 1 / x ^ 3 end, "finite integral")
    refuses(function() return -1 end, "measure(", "gave -1")
    refuses(function() end, "gave nil")
  end)
end)

describe("waves", function()
  local correlations = {
    { { space = "gaussian" }, function(r) return exp(-r * r) end },
    { { space = "exponential" }, function(r) return exp(-r) end },
    { { space = "matern", nu = 0.5 }, function(r) return exp(-r) end },
    { { space = "matern", nu = 2.5 }, function(r) return (1 + r + r * r / 3) * exp(-r) end },
    { { space = "cauchy", nu = 0.3 }, function(r) return (1 + r * r) ^ -0.3 end },
    { { space = "custom", custom = { mixing = function(p) return -log(1 - p) end } },
      function(r) return 1 / (1 + r * r) end },
  }

  it("have Gneiting's covariance, with anisotropy and drift", function()
    for seed, case in ipairs(correlations) do
      local options, correlation = table.unpack(case)
      options.dimension, options.sigma, options.scale = seed % 3 + 1, 1.5, 2
      options.transform, options.drift = { 1, 0.5, 0, -0.8, 2, 0, 0, 0.3, 1 }, { 0.5, 0, 0 }
      local model = fixed(options)
      local drawn = waves.draw(model, COUNT, seed)
      local rates = waves.time_frequencies(model, drawn, seed) - drawn.drift
      local squared_length = options.dimension == 1 and 1 or 1.25
      for _, lag in ipairs { { 0, 0 }, { 0.6, 0 }, { 3, 0 }, { 0, 0.7 }, { 2, 0.7 } } do
        local h, u = table.unpack(lag)
        local later = array.map("cos", array.column(drawn.frequency, 1) * h + rates * u + drawn.phase)
        local products = COUNT * drawn.amplitude ^ 2 * array.map("cos", drawn.phase) * later
        local r = abs(h - 0.5 * u) * sqrt(squared_length / (1 + u)) / 2
        assert_mean(products, 2.25 * (1 + u) ^ (-options.dimension / 2) * correlation(r), options.space)
      end
    end
  end)

  it("match the covariance of the process that a user describes", function()
    local w = require "whittle"
    local times = { { model = "linear", b = 1.7 }, { model = "power", a = 2, b = 0.7, alpha = 1.3 },
      { model = "cauchy", a = 1.3, alpha = 1.4, beta = 0.3 }, { model = "logarithmic", a = 2 } }
    for name in pairs(table_one) do times[#times + 1] = { model = name, a = 2, b = 0.3 } end
    for _, time in ipairs(times) do
      local process = w.gneiting { dimension = 2, sigma = 1, time = time, drift = { 0.4, -0.3 },
        space = { model = "cauchy", scale = 2, nu = 0.8 }, anisotropy = { angle = 0.5, ratio = 3 } }
      local model = require("whittle.process.gneiting.models").fixed(process, "sample")
      local drawn = waves.draw(model, COUNT, 1)
      local angles = array.product(drawn.frequency, array.from { 1, -0.7 })
        + (waves.time_frequencies(model, drawn, 1) - drawn.drift) * 0.6
      assert_mean(array.map("cos", angles), process:covariance_at({ 1, -0.7 }, 0.6), time.model)
    end
  end)

  it("do not depend on their count", function()
    local model = fixed { space = "matern", time = "kinked" }
    local few, many = waves.draw(model, 50, 7), waves.draw(model, 5000, 7)
    local first = array.range(1, 50)
    assert.same(few.frequency:totable(), array.take(many.frequency, first):totable())
    assert.same(waves.time_frequencies(model, few, 7):totable(),
      array.take(waves.time_frequencies(model, many, 7), first):totable())
  end)

  it("stay finite for the roughest model, and refuse what cannot", function()
    assert.is_nil(array.first_nonfinite(waves.draw(fixed { space = "matern", nu = 1e-4 }, 500, 1).frequency))
    support.fails(function() waves.draw(fixed { scale = 1e-320 }, 5, 1) end, "Change the units")
    support.fails(function() waves.draw(fixed { space = "custom", custom = { mixing = log } }, 5, 1) end,
      "mixing(", "zero or more")
  end)
end)
