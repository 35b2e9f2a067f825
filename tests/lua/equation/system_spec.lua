-- Systems of equations, against their spectra.
local cases = require "equation.cases"
local support = require "support"
local w = require "whittle"

local L, dt, pi, UV = w.op.laplacian, w.op.dt, math.pi, { "u", "v" }

local function ring(n) return w.mesh.interval { x = { 0, 20 }, n = n, cyclic = true } end

local function on_ring(of_wave, distance)
  local sum = 0
  for m = -20000, 20000 do sum = sum + of_wave((pi * m / 10) ^ 2) * math.cos(pi * m / 10 * distance) / 20 end
  return sum
end

describe("a system in space", function()
  it("has the cross-covariance of its spectrum, at second order", function()
    cases.converges(function(k)
      return w.spde { mesh = ring(80 * k), fields = UV, operator = { { 1 - L, 0.5 }, { -2 - L, 4 - 2 * L } },
        noise = { 1, 3 } }
        :covariance { from = 10, from_field = "u", field = "v" }:at { 11 }[1] - on_ring(function(s)
          return (-(4 + 2 * s) * (s - 2) - 9 * 0.5 * (1 + s)) / ((1 + s) * (4 + 2 * s) - 0.5 * (s - 2)) ^ 2
        end, 1)
    end, 2, 1e-3)
  end)

  it("gives the complex equation of Lindgren, Rue and Lindström two independent parts", function()
    local real, imaginary = -0.5 - w.op.diffusion(2), 1 - w.op.diffusion(0.5)
    cases.converges(function(k)
      local pair = w.spde { mesh = ring(80 * k), fields = UV, operator = { { real, -imaginary }, { imaginary, real } },
        noise = { 1, 1 } }
      assert.near(0, pair:covariance { from = 10, from_field = "u", field = "v" }:at { 11 }[1], 1e-12)
      return pair:covariance { from = 10, field = "u" }:at { 11 }[1]
        - on_ring(function(s) return 1 / ((2 * s - 0.5) ^ 2 + (1 + 0.5 * s) ^ 2) end, 1)
    end, 2, 1e-3)
  end)

  it("takes an equation without noise, whether or not it gives a field", function()
    for coupling, symbol in pairs { [-1] = function() return 1 end, [L] = function(s) return s end } do
      cases.converges(function(k)
        local pair = w.spde { mesh = ring(100 * k), fields = UV, operator = { { 1 - L, 0 }, { coupling, 2 - L } },
          noise = { 1, 0 } }
        support.close(pair:sample { seed = 1 }.v:values(), pair:sample { seed = 1, field = "v" }:values(), 0)
        return pair:variance { field = "v" }:at { 10 }[1]
          - on_ring(function(s) return (symbol(s) / (1 + s) / (2 + s)) ^ 2 end, 0)
      end, 2, 1e-3)
    end
  end)

  it("gives each field its own source and boundary", function()
    cases.converges(function(k)
      local mesh = cases.line(10 * k + 1)
      local mean = w.spde { mesh = mesh, fields = UV, operator = { { -L, -1 }, { L, 1 - L } }, noise = 0,
        source = { u = function(x) return math.sin(x) - math.exp(x) end, v = function(x) return -math.sin(x) end },
        boundary = { { field = "u", value = math.sin }, { field = "v", where = cases.left, value = 1 },
          { field = "v", where = cases.right, flux = math.exp(1) - math.cos(1) } } }:mean()
      return cases.error(mean.u, mesh, math.sin) + cases.error(mean.v, mesh, math.exp)
    end, 2, 1e-3)
  end)

  it("can be each slice of an autoregression", function()
    local pair = w.spde { mesh = ring(40), fields = UV, operator = { { 1 - L, 0 }, { -1, 2 - L } }, noise = { 1, 1 } }
    local options = { from = 10, from_field = "u", field = "v" }
    assert.near(0.25 * pair:covariance(options):at { 11 }[1],
      w.separable { space = pair, rho = 0.5, times = { 1, 2, 3 } }:covariance(options):at({ 11 }, 3)[1], 1e-12)
  end)
end)

describe("an oscillating field whose kappa varies", function()
  it("has the variance of its own kappa where that changes slowly", function()
    local mesh = w.mesh.interval { x = { 0, 200 }, n = 4001 }
    local variance = w.oscillating { mesh = mesh, kappa = function(x) return 1 + x / 200 end, tau = 2,
      theta = 0.6 }:variance()
    for _, x in ipairs { 50, 150 } do
      assert.near(1, variance:at { x }[1] * 16 * math.cos(0.3 * pi) * (1 + x / 200) ^ 3, 0.003)
    end
  end)
end)

describe("a system in time", function()
  -- Lyapunov's equation for du = -(a u + b v) + dW1 and dv = -(c u + d v) + q dW2.
  local function cross(a, b, c, d, q)
    return -(c * d + a * b * q * q) / (2 * (a + d) * (a * d - b * c))
  end

  it("starts in its stationary law and stays there", function()
    for _, q in ipairs { 2, 0 } do
      cases.converges(function(k)
        local warnings, pair = support.warnings(function()
          return w.spde { mesh = ring(40 * k), times = cases.steps(3, 0.01), fields = UV, noise = { 1, q },
            operator = { { dt + 1 - L, 1 }, { -2, dt + 3 - 0.5 * L } } }
        end)
        assert.equal("", warnings)
        local function at(time)
          return pair:covariance { from = 10, time = time, from_field = "u", field = "v" }:at({ 11 }, time)[1]
        end
        assert.near(at(0), at(0.03), 1e-5)
        return at(0) - on_ring(function(s) return cross(1 + s, 1, -2, 3 + 0.5 * s, q) end, 1)
      end, 2, 2e-4)
    end
  end)

  it("is the wave that it spells out", function()
    local options = { mesh = ring(50), times = { 0, 0.2, 0.5 }, operator = dt ^ 2 + 0.5 * dt + 1 - L,
      noise = 1 / (1 - L) }
    local wave = w.spde(options):covariance { from = 10 }
    options.fields, options.operator, options.noise = UV, { { dt, -1 }, { 1 - L, dt + 0.5 } }, { 0, options.noise }
    support.close(w.spde(options):covariance { from = 10, field = "u" }:values(), wave:values(), 1e-10)
    assert.near(on_ring(function(s) return (1 + s) ^ -2 end, 0), w.spde(options):variance { field = "v" }:at({ 10 },
      0.5)[1],
      0.01)
  end)

  it("joins fields of different orders", function()
    local mesh, times = ring(50), cases.steps(3, 0.1)
    local pair = w.spde { mesh = mesh, times = times, fields = UV, noise = { 1, 1 / (1 - L) },
      operator = { { (dt + 1 - L) ^ 2, 0 }, { 0, dt + 1 - L } } }
    assert.near(on_ring(function(s) return math.exp(-0.3 * (1 + s)) / (2 * (1 + s) ^ 3) end, 0),
      pair:covariance { from = 10, field = "v" }:at({ 10 }, 0.3)[1], 1e-3)
    assert.near(on_ring(function(s) return 1 / (4 * (1 + s) ^ 3) end, 0),
      pair:variance { field = "u" }:at({ 10 }, 0.3)[1], 1e-3)
  end)

  it("follows a chain of decay, at second order", function()
    cases.converges(function(k)
      return w.spde { mesh = cases.line(5), times = cases.steps(4 * k, 0.25 / k), fields = UV, noise = 0,
        initial = { u = 1 },
        operator = { { dt + 2 - L, 0 }, { -2, dt + 1 - L } } }:mean().v:at({ 0.5 }, 1)[1] - 2
        * (math.exp(-1) - math.exp(-2))
    end, 2, 1e-4)
  end)
end)

describe("a system that cannot be solved", function()
  local function fails(options, ...)
    options.mesh, options.fields, options.noise = ring(30), options.fields ~= false and UV or nil, options.noise
      or { 1, 1 }
    support.fails(function() w.spde(options) end, ...)
  end

  it("is refused for its shape", function()
    fails({ operator = { { 1 - L, 0 } } }, "2 rows of 2", "1 row")
    fails({ operator = { { 1 - L, 0 }, { 1 - L } } }, "row 2 has 1 item")
    fails({ operator = { { 1 - L, 0 }, { 0, 1 - L } }, noise = { 1, 1, 1 } }, "noise must have an item for each")
    fails({ operator = { { 1 - L, 0 }, { 0, 1 - L } }, fields = false, noise = 1 }, "needs fields")
    fails({ operator = { { 1 - L, 0 }, { 0, 1 - L } }, source = { w = 1 } }, "no field")
  end)

  it("is refused if it is singular or unstable, even at one wavelength", function()
    fails({ operator = { { 1 - L, 0 }, { 1, 0 } } }, "is singular")
    fails({ operator = { { 1 - L, 3 }, { 3, 1 - L } } }, "'{ { 1 - laplacian, 3 }, { 3, 1 - laplacian } }' vanishes")
    fails({ operator = { { dt + 1 - L, -3 }, { -3, dt + 1 - L } } }, "is unstable")
    -- Turing's.
    fails({ operator = { { dt - 1 - 0.1 * L, 2 }, { -2, dt + 3 - 10 * L } } }, "is unstable", "waves of a length")
    fails({ operator = { { dt + 1 - L, 0 }, { L, dt + 1 - L } }, noise = { 1, 0 } }, "without noise")
  end)

  it("asks for a field", function()
    local pair = w.spde { mesh = ring(30), fields = UV, operator = { { 1 - L, 0 }, { 0, 1 - L } }, noise = { 1, 1 } }
    support.fails(function() pair:variance() end, "Choose with { field = ... }")
    support.fails(function() w.model { data = cases.data(9), formula = "value ~ 1", process = pair } end, "field")
  end)
end)
