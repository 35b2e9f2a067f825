-- Sources, boundary values and fluxes in space, against closed forms.
local cases = require "equation.cases"
local support = require "support"
local w = require "whittle"

local L, left, right, pi = w.op.laplacian, cases.left, cases.right, math.pi

describe("the mean of an equation in space", function()
  it("converges at second order on a line, with values at both ends", function()
    local function sinh(x) return (math.exp(x) - math.exp(-x)) / 2 end
    cases.converges(function(k)
      local mesh = cases.line(20 * k + 1)
      return cases.error(w.spde { mesh = mesh, operator = 4 - L, source = 1, noise = 0,
        boundary = { { where = left, value = 0 }, { where = right, value = 2 } } }:mean(), mesh,
        function(x) return 0.25 + (1.75 * sinh(2 * x) - 0.25 * sinh(2 - 2 * x)) / sinh(2) end)
    end, 2, 1e-4)
  end)

  it("does so on a plane, with a tensor, a flow, and parts that meet at corners", function()
    local function truth(x, y) return math.exp(x) * math.sin(2 * y) end
    local function mixed(x, y) return 2 * math.exp(x) * math.cos(2 * y) end
    cases.converges(function(k)
      local mesh = cases.square(16 * k + 1)
      return cases.error(w.spde { mesh = mesh, noise = 0,
        operator = w.op.advection { 3, 0 } - w.op.diffusion { { 2, 0.5 }, { 0.5, 1 } },
        source = function(x, y) return 5 * truth(x, y) - mixed(x, y) end,
        boundary = { { where = left, value = truth }, { where = function(_, y) return y == 0 or y == 1 end,
          value = truth },
          { where = right, flux = function(x, y) return 2 * truth(x, y) + 0.5 * mixed(x, y) end } } }:mean(), mesh,
          truth)
    end, 2, 1e-3)
  end)

  it("does so in a volume", function()
    local function truth(x, y, z) return math.exp(x) * math.cos(pi * y) + z * z end
    cases.converges(function(k)
      local mesh = cases.cube(6 * k + 1)
      return cases.error(w.spde { mesh = mesh, noise = 0, operator = -L,
        source = function(x, y) return (pi ^ 2 - 1) * math.exp(x) * math.cos(pi * y) - 2 end,
        boundary = { { where = function(x) return left(x) or right(x) end, value = truth },
          { where = function(_, _, z) return z == 1 end, flux = 2 } } }:mean(), mesh, truth)
    end, 2, 0.01)
  end)

  it("does so on a sphere, where nothing holds the constant", function()
    cases.converges(function(k)
      local mesh = w.mesh.sphere { subdivisions = 2 + k }
      return cases.error(w.spde { mesh = mesh, operator = -L, noise = 0, source = function(x, y) return 6 * x * y end }
        :mean(), mesh, function(x, y) return x * y end)
    end, 2, 1e-3)
  end)

  it("heeds the operator's sign, and takes all that multiplies the Laplacian as the flux's H", function()
    local mesh, boundary = cases.line(11),
      { { where = { x = 0 }, value = 10 }, { where = { x = { 0.9, 2 } }, flux = 1 } }
    local function head(x) return 10 + 2 * x - 0.75 * x ^ 2 end
    for operator, source in pairs { [-2 * L] = 3, [2 * L] = -3, [-w.op.diffusion(2)] = 3, [mesh:field(2) * -L] = 3 } do
      local mean = w.spde { mesh = mesh, operator = operator, source = source, noise = 0, boundary = boundary }:mean()
      assert.is_true(cases.error(mean, mesh, head) < 1e-10)
    end
  end)

  it("gives Thiem's cone round a well", function()
    local ring = {}
    for k = 1, 120 do ring[k] = { 500 * math.cos(k * pi / 60), 500 * math.sin(k * pi / 60) } end
    local head = w.spde { mesh = w.mesh.plane { boundary = ring, max_edge = 25, offset = 0 }, operator = -200 * L,
      noise = 0,
      source = { points = { { 0, 0 } }, rate = -1000 }, boundary = { value = 50 } }:mean()
    support.close(head:at { { 100, 0 }, { 0, -250 } },
      { 50 + 5 * math.log(0.2) / (2 * pi), 50 + 5 * math.log(0.5) / (2 * pi) }, 0.005)
  end)

  it("solves Helmholtz's equation, and a periodic one", function()
    local mesh = cases.line(201)
    local wave = w.spde { mesh = mesh, operator = -25 - L, noise = 0, boundary = { { where = left, value = 1 } } }
    assert.is_true(cases.error(wave:mean(), mesh, function(x) return math.cos(5 - 5 * x) / math.cos(5) end) < 3e-3)
    local round = w.spde { mesh = mesh, operator = 1 - L, noise = 1, boundary = "periodic",
      source = function(x) return (1 + 4 * pi ^ 2) * math.sin(2 * pi * x) end }
    assert.is_true(cases.error(round:mean(), mesh, function(x) return math.sin(2 * pi * x) end) < 1e-4)
  end)

  it("balances pure fluxes against the source, and has mean zero", function()
    local mesh = cases.line(101)
    local mean = w.spde { mesh = mesh, operator = -L, source = 2, noise = 0,
      boundary = { { where = right, flux = -2 } } }
      :mean()
    assert.is_true(cases.error(mean, mesh, function(x) return 1 / 3 - x * x end) < 1e-4)
  end)

  it("is added to draws, and needs no number for the noise", function()
    local options = { mesh = cases.line(21), operator = 4 - L, boundary = { { where = left, value = 0 } }, noise = 1 }
    local centred = w.spde(options):sample { seed = 3 }
    options.source, options.boundary[1].value = 8, 2
    support.close((w.spde(options):sample { seed = 3 } - centred):values(), options.mesh:field(2):values(), 1e-10)
    options.noise = nil
    support.close(w.spde(options):mean():values(), options.mesh:field(2):values(), 1e-10)
  end)
end)

describe("a process among the inputs", function()
  it("gives Brownian bridges their variance, as white noise that is a source and as noise", function()
    cases.converges(function(k)
      local mesh = cases.line(20 * k + 1)
      local white = w.spde { mesh = mesh, operator = 1, noise = 1 }
      return w.spde { mesh = mesh, operator = -L, source = white, noise = 2, boundary = "dirichlet" }:variance()
        :at { 0.3 }[1] - 5 * 0.3 ^ 2 * 0.7 ^ 2 / 3
    end, 2, 1e-3)
  end)

  it("spreads from the boundary as the closed form says", function()
    local mesh = cases.line(201)
    local level = w.matern { mesh = mesh, range = 0.3, sigma = 2 }
    local function cosh(x) return (math.exp(x) + math.exp(-x)) / 2 end
    for kind, gain in pairs { value = cosh(1) / cosh(2), flux = cosh(1) / (math.exp(2) - math.exp(-2)) } do
      local process = w.spde { mesh = mesh, operator = 4 - L, noise = 0,
        boundary = { { where = left, [kind] = level } } }
      local variance = level:variance():at { 0 }[1]
      assert.near(gain ^ 2 * variance, process:variance():at { 0.5 }[1], 1e-4)
      assert.near(gain * variance, process:covariance { from = 0, from_field = kind }:at { 0.5 }[1], 1e-4)
      assert.near(gain * process:sample { seed = 2, field = kind }:at { 0 }[1],
        process:sample { seed = 2 }:at { 0.5 }[1], 1e-4)
    end
  end)

  it("drives the same state, whatever its order, mesh or boundary", function()
    local mesh, operator = cases.square(9), 1 - L + w.op.advection { 2, 1 }
    local boundary = { { where = left, value = 1 } }
    for _, source in ipairs { w.matern { mesh = mesh, range = 0.5, sigma = 1, alpha = 1.7 },
      w.matern { mesh = mesh, range = 0.5, sigma = 1, boundary = "dirichlet" },
      w.matern { mesh = cases.square(7), range = 0.9, sigma = 1 }, w.spline { mesh = mesh, amplitude = 1 },
      { 3, w.matern { mesh = mesh, range = 0.5, sigma = 1 }, w.spde { mesh = mesh, operator = 9 - L, source = 2,
        noise = 9 } } } do
      local process = w.spde { mesh = mesh, operator = operator, source = source, noise = 0, boundary = boundary }
      local forward = w.spde { mesh = mesh, operator = operator, source = process:sample { seed = 1, field = "source" },
        noise = 0, boundary = boundary }
      support.close(process:sample { seed = 1 }:values(), forward:mean():values(), 1e-8)
    end
  end)
end)

describe("an equation that cannot be solved", function()
  local mesh = cases.square(5)
  local function fails(options, ...)
    options.mesh, options.operator, options.noise = mesh, options.operator or 1 - L, options.noise or 0
    support.fails(function() w.spde(options) end, ...)
  end

  it("is refused where fluxes do not balance", function()
    fails({ operator = -L, source = 3, boundary = { { where = left, flux = -1 } } }, "'-laplacian' has no solution",
      "2")
    fails({ operator = -L, source = w.param {} }, "has no solution", "free parameters")
    fails({ operator = -L, source = w.matern { mesh = mesh } }, "has no solution", "its source")
    fails({ operator = w.op.advection { 1, 0 } - L, source = 1 }, "no one solution")
  end)

  it("is refused where the parts of the boundary are amiss", function()
    fails({ boundary = { { where = left, value = 1 }, { where = function(x) return x < 0.5 end, flux = 1 } } },
      "part 2 overlaps part 1")
    fails({ boundary = { { where = function(x) return x > 7 end, value = 1 } } }, "part 1 picks no vertex")
    fails({ boundary = { { where = function(x, y) return x + y == 0 end, flux = 1 } } }, "no whole face")
    fails({ boundary = { { where = left } } }, "either value or flux")
    fails({ boundary = { { where = function(x) return x + 5 end, value = 1 } } }, "true or false")
    fails({ boundary = { { where = left, value = 1, field = "u" } } }, "no field 'u'")
    fails({ operator = (1 - L) ^ 2, boundary = { value = 1 } }, "more than second order")
  end)

  it("is refused where the source or the operator is", function()
    fails({ source = w.separable { space = w.matern { mesh = mesh } } }, "needs w.op.dt")
    fails({ source = { 1, 2, 3 } }, "3 values")
    fails({ source = { points = { { 0.5, 0.5 } }, rate = { 1, 2 } } }, "2 values for 1 points")
    fails({ source = 1, operator = (1 - L) ^ 0.7 }, "(1 - laplacian)^0.7")
  end)
end)
