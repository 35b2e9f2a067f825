local array = require "whittle.data.array"
local chebyshev = require "whittle.process.operator.chebyshev"
local dense = require "dense"
local fractional = require "whittle.process.operator.fractional"
local geometries = require "whittle.process.geometry"
local gradient = require "gradient"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"
local spatial = require "spatial"
local spectrum = require "spectrum"
local support = require "support"
local w = require "whittle"

-- With the covariance (shift - Laplacian)^-alpha / tau^2.
local function process(options, shift, alpha, tau)
  local geometry = geometries.new(options, "test")
  if type(alpha) ~= "number" then alpha = parameters.adopt(alpha, fractional.role(geometry.info.dimension), "test") end
  local law, basis = fractional.law(geometry, geometry:shifted(shift), shift, alpha)
  return processes.new { title = "test", mesh = options.mesh, law = laws.scaled(tau or 1, law),
    basis = geometry.basis and geometry.basis * basis or basis, quantities = { { name = "alpha", term = alpha } } }
end

local function integral(f, low, high)
  local sum, step = 0, (high - low) / 2000
  for k = 0.5, 2000 do sum = sum + f(low + k * step) * step end
  return sum
end

local function gamma(x)
  return integral(function(t) return math.exp(x * t - math.exp(t)) end, -100, 5)
end

-- For kappa = tau = 1.
local function matern(alpha, dimension, r)
  local nu, scale = alpha - dimension / 2, gamma(alpha) * (4 * math.pi) ^ (dimension / 2)
  if r == 0 then return gamma(nu) / scale end
  local bessel = integral(function(t) return math.exp(nu * t - r * (math.exp(t) + math.exp(-t)) / 2) / 2 end, -10, 10)
  return 2 ^ (1 - nu) * r ^ nu * bessel / scale
end

describe("a fractional power", function()
  local mesh = spatial.mesh(6)

  it("agrees with a dense eigendecomposition", function()
    for _, shift in ipairs { 9, w.exp(3 * array.column(mesh:vertices(), 1)) } do
      local geometry = geometries.new({ mesh = mesh }, "test")
      local of = spectrum.of(geometry:shifted(shift), geometry.mass)
      for _, alpha in ipairs { 0.3, 1.001, 1.5, 1.999, 2.4, 3.7, 4.5 } do
        local wanted, made = of(function(l) return l ^ -alpha end), process({ mesh = mesh }, shift, alpha)
        support.close(made:variance():values() / dense.diagonal_of(wanted), array.new(36, 1, 1), 1e-4)
        support.close(made:covariance { from = { 0.2, 0.2 } }:values(), wanted[8], 1e-4 * wanted[8][8])
      end
    end
  end)

  it("converges to the Matérn covariance on a line, on a plane and in a volume", function()
    local side = { -6, 6 }
    for dimension, case in ipairs {
      { function(n) return w.mesh.interval { x = side, n = n } end, 60, { 1.2, 1.8 } },
      { function(n) return w.mesh.grid { x = side, y = side, nx = n, ny = n } end, 36, { 1.8, 2.4 } },
      { function(n) return w.mesh.box { x = side, y = side, z = side, nx = n, ny = n, nz = n } end, 12, { 2.9 } },
    } do
      local function place(x) return { table.unpack({ x, 0, 0 }, 1, dimension) } end
      local function worst_error(alpha, cells)
        local covariance, worst = process({ mesh = case[1](cells + 1) }, 1, alpha):covariance { from = place(0) }, 0
        for r = 0, 2 do worst = math.max(worst, math.abs(covariance:at(place(r))[1] - matern(alpha, dimension, r))) end
        return worst / matern(alpha, dimension, 0)
      end
      for _, alpha in ipairs(case[3]) do
        local rate, fine = math.min(2, 2 * alpha - dimension), worst_error(alpha, 2 * case[2])
        assert.is_true(fine < worst_error(alpha, case[2]) / 2)
        assert.is_true(fine < (6 / case[2]) ^ rate / 2)
      end
    end
  end)

  it("gives the Legendre series on the sphere", function()
    local covariance = process({ mesh = w.mesh.sphere {} }, 4, 2.3):covariance { from = { 20, 10 } }
    for _, degrees in ipairs { 0, 15, 30, 60 } do
      local wanted = spectrum.legendre_series(function(l) return (4 + l) ^ -2.3 end, math.rad(degrees), 400)
      support.close(covariance:at { 20, 10 + degrees } / wanted, 1, 1e-2)
    end
  end)

  it("has the dense likelihood, with alpha fixed or free, on both sides of whole numbers", function()
    local data, geometry = spatial.data(40, 1), geometries.new({ mesh = mesh }, "test")
    local of = spectrum.of(geometry:shifted(9), geometry.mass)
    for _, alpha in ipairs { 1.3, 1.9999, 2, 2.0001, 2.6, 3, 3.8 } do
      local tau = 3 ^ -alpha
      local case = spatial.case { covariance = of(function(l) return l ^ -alpha / tau ^ 2 end) }
      local wanted = spatial.krige(case, data).loglik
      for _, given in ipairs { alpha, w.param { start = alpha } } do
        local model = spatial.model(data, process({ mesh = mesh }, 9, given, tau), { noise = 0.3 })
        local objective, start = gradient.objective(model, "ml")
        support.close(type(given) == "number" and model:fit().loglik or -objective(start), wanted, 1e-3)
      end
    end
  end)

  it("has exact gradients", function()
    local data, x = spatial.data(40, 2), mesh:field(function(x) return x end)
    local function check(count, options, shift, alpha)
      options.mesh = mesh
      gradient.check(spatial.model(data, process(options, shift, alpha, w.param { start = 0.1, lower = 0 })), "ml",
        count)
    end
    local function shift() return w.param { start = 9, lower = 0 } end
    check(3, {}, shift(), 1.7)
    for _, start in ipairs { 1.4, 1.99, 2.5, 3.3 } do check(4, {}, shift(), w.param { start = start }) end
    check(4, { boundary = "dirichlet" }, shift(), w.param { start = 2.4, lower = 2, upper = 3 })
    check(6, { anisotropy = { angle = 0.4, ratio = w.param { start = 2 } } }, shift() * w.exp(w.param {} * x),
      w.param { start = 1.5, upper = 2 })
  end)

  it("recovers alpha across a whole number from simulated data", function()
    local line = w.mesh.interval { x = { 0, 50 }, n = 501 }
    for _, case in ipairs { { 1.4, 2 }, { 2.3, 1.2 } } do
      local truth = chebyshev.process(geometries.new({ mesh = line }, "test"),
        function(l) return (1 + l) ^ (-case[1] / 2) end, "truth"):sample { seed = 1 }
      local data = w.table { x = array.range(0, 500) / 10, value = truth:values() + 0.003 * array.normals(501, 1, 2) }
      local made = process({ mesh = line }, w.param { start = 2, lower = 0 }, w.param { start = case[2] },
        w.param { start = 1, lower = 0 })
      local fit = w.model { data = data, formula = "value ~ 1", process = made, noise = 0.003 }:fit()
      assert.is_true(fit.converged and fit.errors.alpha < 0.1)
      support.close(fit.parameters.alpha, case[1], 3 * fit.errors.alpha)
    end
  end)

  it("takes its order from the bounds of alpha, or of an exponent", function()
    local function entries(alpha)
      local geometry = geometries.new({ mesh = spatial.mesh(12) }, "test")
      local law = fractional.law(geometry, geometry:shifted(9), 9, alpha)
      return select(3, sparse.size(graphs.evaluate(law.precision, { [graphs.parameters_of { alpha }[1]] = 0.9 })))
    end
    local function bounded(lower, upper) return w.param { lower = lower, upper = upper } end
    assert.equal(entries(2 * bounded(0.5, 1)), entries(1.5 * bounded(0.7, 1.3)))
    assert.is_true(entries(2 * bounded(0.5, 1)) < entries(2 * bounded(0.5, 1.5)))
    support.fails(function() entries(w.param {} + 4) end, "alpha is 4.9", "between 1 and 4")
  end)

  it("refuses what it cannot represent", function()
    support.fails(function() process({ mesh = mesh }, 0, 1.5) end, "kappa^2 above 0")
    local wall = w.polygons { { 0.4, -1 }, { 0.6, -1 }, { 0.6, 0.6 }, { 0.4, 0.6 } }
    support.fails(function() process({ mesh = mesh, barrier = wall }, 1, 1.5) end, "barrier")
  end)
end)
