-- Sources in time, fields times dt and higher orders, against closed forms.
local cases = require "equation.cases"
local support = require "support"
local w = require "whittle"

local L, dt, left, steps, pi = w.op.laplacian, w.op.dt, cases.left, cases.steps, math.pi

local function ring(n) return w.mesh.interval { x = { 0, 20 }, n = n, cyclic = true } end

-- The covariance on that ring, from each wave's.
local function on_ring(of_wave, distance)
  local sum = 0
  for m = -4000, 4000 do sum = sum + of_wave((pi * m / 10) ^ 2) * math.cos(pi * m / 10 * distance) / 20 end
  return sum
end

describe("the mean of an equation in time", function()
  it("converges at second order, with a source and a boundary value that change, and a field times dt", function()
    local function truth(x, t) return math.cos(2 * t) * math.exp(x) end
    cases.converges(function(k)
      local mesh = cases.line(10 * k + 1)
      return cases.error(w.spde { mesh = mesh, times = steps(10 * k, 0.1 / k), noise = 0, initial = math.exp,
        operator = mesh:field(function(x) return 1 + x end) * dt - L,
        source = function(x, t) return -2 * (1 + x) * math.sin(2 * t) * math.exp(x) - truth(x, t) end,
        boundary = { { where = left, value = truth }, { where = cases.right, flux = truth } } }:mean(), mesh,
        function(x) return truth(x, 1) end, 1)
    end, 2, 2e-3)
  end)

  it("does so where the operator changes with time", function()
    cases.converges(function(k)
      return w.spde { mesh = cases.line(5), times = steps(5 * k, 0.2 / k), noise = 0, initial = 0, source = 1,
        operator = dt + function(_, t) return 1 / (1 + t) end - L }:mean():at({ 0.5 }, 1)[1] - 0.75
    end, 2, 1e-3)
  end)

  it("does so for a wave that is plucked and struck", function()
    cases.converges(function(k)
      local mesh = cases.square(10 * k + 1)
      local function shape(x, y) return math.sin(pi * x) * math.sin(pi * y) end
      local frequency = 2 * math.sqrt(2) * pi
      return cases.error(w.spde { mesh = mesh, times = steps(8 * k, 0.05 / k), operator = dt ^ 2 - 4 * L, noise = 0,
        boundary = "dirichlet", initial = shape, initial_rate = 3 * mesh:field(shape) }:mean(), mesh,
        function(x, y) return shape(x, y) * (math.cos(0.4 * frequency) + 3 * math.sin(0.4 * frequency) / frequency) end,
          0.4)
    end, 2, 2e-3)
  end)

  it("carries a front as Ogata and Banks say, whichever way the flow is written", function()
    local mesh = cases.line(401)
    local function erfc(z)
      local sum = 0
      for k = 0.5, 4000 do sum = sum + math.exp(-(z + k / 500) ^ 2) / 500 end
      return 2 * sum / math.sqrt(pi)
    end
    for _, flow in ipairs { dt + w.op.advection(1), dt - w.op.advection(-1) } do
      local mean = w.spde { mesh = mesh, times = steps(40, 0.01), operator = flow - 0.02 * L, noise = 0, initial = 0,
        boundary = { { where = left, value = 1 } } }:mean()
      local width = 2 * math.sqrt(0.02 * 0.4)
      assert.near((erfc(0.05 / width) + math.exp(0.45 / 0.02) * erfc(0.85 / width)) / 2, mean:at({ 0.45 }, 0.4)[1],
        1e-3)
    end
  end)

  it("starts steady unless it is told otherwise", function()
    local mesh = cases.line(11)
    local process = w.spde { mesh = mesh, times = { 0, 1, 2 }, operator = dt + 2 - L, noise = 1,
      source = function(_, t) return t > 1.5 and 0 or 6 end }
    support.close(process:mean():at({ 0.2, 0.7 }, 1), { 3, 3 }, 1e-10)
  end)

  it("warns of steps that are too long", function()
    local mesh = cases.line(41)
    local function heard(step)
      return (support.warnings(function()
        w.spde { mesh = mesh, times = steps(20, step), operator = dt ^ 2 - L, noise = 0, boundary = "dirichlet",
          initial = function(x) return math.sin(pi * x) end }:mean()
      end))
    end
    assert.matches("steps are long", heard(0.8))
    assert.equal("", heard(0.05))
  end)
end)

describe("noise in time", function()
  local function oscillator(g, lag)
    return function(square)
      local turn = math.sqrt(1 + square - g * g / 4)
      return math.exp(-g * lag / 2) * (math.cos(turn * lag) + g / (2 * turn) * math.sin(turn * lag))
        / (2 * g * (1 + square) ^ 3)
    end
  end

  it("gives a damped wave its covariance, at second order", function()
    cases.converges(function(k)
      return w.spde { mesh = ring(60 * k), times = steps(4 * k, 0.5 / k), operator = dt ^ 2 + 0.5 * dt + 1 - L,
        noise = 1 / (1 - L) }:covariance { from = 10, time = 0 }:at({ 11 }, 2)[1] - on_ring(oscillator(0.5, 2), 1)
    end, 2, 2e-3)
  end)

  it("keeps the variance through uneven steps", function()
    local _, variance = support.warnings(function()
      return w.spde { mesh = ring(100), times = { 0, 0.1, 0.5, 2.5 }, operator = dt ^ 2 + 0.5 * dt + 1 - L, noise = 1 }
        :variance()
    end)
    assert.near(0.5, variance:at({ 10 }, 0)[1], 0.005)
    assert.near(variance:at({ 10 }, 0)[1], variance:at({ 10 }, 2.5)[1], 1e-9)
  end)

  it("gives powers of dt + A Matérn's covariance in time", function()
    for power, shape in pairs { [2] = function(z) return (1 + z) / 4 end,
      [3] = function(z) return (3 + 3 * z + z * z) / 16 end } do
      cases.converges(function(k)
        return w.spde { mesh = ring(40 * k), times = steps(2 * k, 0.5 / k), operator = (dt + 1 - L) ^ power, noise = 1 }
          :covariance { from = 10, time = 0 }:at({ 10 }, 1)[1] - on_ring(function(square)
            return shape(1 + square) * math.exp(-1 - square) / (1 + square) ^ (2 * power - 1)
          end, 0)
      end, 2, 2e-4)
    end
  end)

  it("starts a field times dt in its stationary law, which is Gibbs's where the noise goes as its root", function()
    local mesh = ring(100)
    local capacity = mesh:field(function(x) return 3 + 2 * math.sin(pi * x / 10) end)
    local warnings, variance = support.warnings(function()
      return w.spde { mesh = mesh, times = steps(20, 0.05), operator = capacity * dt + 1 - L, noise = capacity ^ 0.5 }
        :variance()
    end)
    assert.equal("", warnings)
    support.close(variance:at({ 5, 15 }, 0), { 0.25, 0.25 }, 0.003)
    support.close(variance:at({ 5, 15 }, 1), { 0.25, 0.25 }, 0.02)
  end)

  it("warns of long steps, and of a start that is not quite stationary", function()
    local function heard(step, damping)
      return (support.warnings(function()
        w.spde { mesh = ring(50), times = steps(3, step), operator = dt ^ 2 + damping * dt + 1 - L, noise = 1 }:sample()
      end))
    end
    assert.equal("", heard(0.2, 0.5))
    assert.matches("steps of 3 are long", heard(3, 0.5))
    assert.matches("only roughly stationary", heard(0.2, function(x) return 0.01 + x / 1000 end))
  end)
end)

describe("a process among the inputs in time", function()
  local mesh, times = cases.line(21), steps(6, 0.05)
  local lasting = w.matern { mesh = mesh, range = 0.4, sigma = 1 }
  local changing = w.separable { space = lasting, rho = 0.7 }

  it("drives the state that its own draw does", function()
    for _, case in ipairs { { "source", lasting }, { "source", lasting, 0 }, { "source", changing },
      { "source", changing, 1 },
      { "initial", lasting }, { "flux", changing }, { "value", changing, 0 } } do
      for _, operator in ipairs { dt + 2 - L, dt ^ 2 + dt + 2 - L } do
        local function process(input)
          local options = { mesh = mesh, times = times, operator = operator, noise = 0, initial = case[3] }
          local is_part = case[1] == "flux" or case[1] == "value"
          options[is_part and "boundary" or case[1]] = is_part and { { where = left, [case[1]] = input } } or input
          options.source = options.source or 1
          return w.spde(options)
        end
        support.warnings(function()
          local input = process(case[2]):sample { seed = 1, field = case[1] }
          support.close(process(case[2]):sample { seed = 1 }:values(),
            process(case[1] == "initial" and mesh:field(input:at(mesh:vertices(), 0)) or input):mean():values(), 1e-9)
        end)
      end
    end
  end)
end)

describe("an equation in time that cannot be solved", function()
  local mesh = cases.line(9)
  local function fails(options, ...)
    options.mesh, options.times, options.noise = mesh, { 0, 1 }, options.noise or 1
    support.fails(function() w.spde(options) end, ...)
  end

  it("is refused by its term", function()
    fails({ operator = dt ^ 2 - 0.5 * dt + 1 - L }, "'dt^2 - 0.5 * dt + 1 - laplacian' is unstable")
    fails({ operator = dt ^ 2 + 1 + L, initial = 0 }, "short waves grow")
    fails({ operator = dt ^ 2 + 1 - L }, "lacks damping", "Give initial")
    fails({ operator = (dt + 1 - L) ^ 1.5 }, "cannot step '(dt + 1 - laplacian)^1.5'")
    fails({ operator = dt ^ 2 + dt + 1 - L, scheme = "euler" }, "midpoint")
    fails({ operator = dt ^ 2 + dt + function(_, t) return 1 + t end - L }, "may change with time")
    fails({ operator = dt + 1 - L, initial = 0, initial_rate = 1 }, "w.op.dt ^ 2")
    fails({ operator = mesh:field(function(x) return x end) * dt - L }, "nowhere zero")
  end)
end)
