local irregular = require "irregular"
local support = require "support"
local w = require "whittle"

local gap, order = irregular.gap, irregular.order
local L, dt, pi = w.op.laplacian, w.op.dt, math.pi

local function wave(x, y, z) return math.sin(2 * x + (y or 0) - (z or 0) + 0.3) end

local function square(steps)
  return w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = steps + 1, ny = steps + 1 }
end

describe("field:apply, pointwise,", function()
  for dimension = 1, 2 do
    it("gives the Laplacian to second order at every irregular vertex, in dimension " .. dimension, function()
      assert.near(2, order(function(steps)
        local field = irregular.mesh(dimension, steps):field(wave)
        return gap(field:apply(L), -(3 + dimension) * field)
      end, 16), 0.35)
    end)
  end

  it("is exact for a cubic in an irregular volume", function()
    local mesh = irregular.mesh(3, 5)
    local found = mesh:field(function(x, y, z) return x ^ 3 + x * y * z - y * z ^ 2 end):apply(L)
    assert.near(0, gap(found, mesh:field(function(x, y) return 6 * x - 2 * y end)), 1e-9)
  end)

  it("has the eigenvalues of the sphere", function()
    assert.is_true(order(function(subdivisions)
      local field = w.mesh.sphere{ subdivisions = subdivisions }:field(function(x, _, z) return x * z end)
      return gap(field:apply(L), -6 * field)
    end, 2, 3) > 1.9)
  end)

  it("takes coefficients, tensors and velocities that vary, in their order", function()
    local mesh = irregular.mesh(2, 6)
    local field, x = mesh:field(function(x, y) return x * y end), mesh:field(function(x) return x end)
    local function check(operator, wanted) assert.near(0, gap(field:apply(operator), mesh:field(wanted)), 1e-9) end
    check(x * L, 0)
    check(L * x, function(_, y) return 2 * y end)
    check(L * x / (1 + x), function(a, y) return 2 * y / (1 + a) end)
    check(w.op.diffusion(1 + x), function(_, y) return y end)
    check(w.op.diffusion{ { 1 + x, 0.5 }, { 0.5, 2 } }, function(_, y) return y + 1 end)
    check(2 - w.op.advection{ x, 3 }, function(a, y) return a * y - 3 * a end)
    check(w.op.advection(field:gradient()), function(a, y) return a * a + y * y end)
  end)

  it("takes the fourth order with a warning, and no higher", function()
    local field, found = irregular.mesh(2, 8):field(function(x, y) return x ^ 4 + x * x * y * y end), nil
    assert.matches("boundary", (support.warnings(function() found = field:apply(L ^ 2) end)))
    assert.near(0, gap(found, 32), 1e-5)
    support.fails(function() field:apply(L ^ 3) end, "the order 6", 'method = "elements"')
  end)
end)

describe("field:apply, by elements,", function()
  local function mode(mesh, f) return mesh:field(function(x, y) return f(pi * x) * f(2 * pi * y) end) end
  local LAMBDA = 5 * pi ^ 2

  for name, case in pairs {
    ["Poisson's equation"] = { -1 / L, 1 / LAMBDA },
    ["the Laplacian"] = { L, -LAMBDA },
    ["a root"] = { (9 - L) ^ 0.5, (9 + LAMBDA) ^ 0.5 },
    ["a negative power"] = { (9 - L) ^ -2, (9 + LAMBDA) ^ -2 },
    ["a function"] = { w.op.apply(function(lambda) return math.exp(-0.01 * lambda) end), math.exp(-0.01 * LAMBDA) },
    ["the inverse of a sum with a root"] = { 1 / (1 + (9 - L) ^ 0.5), 1 / (1 + (9 + LAMBDA) ^ 0.5) },
  } do
    it("converges for " .. name, function()
      assert.near(2, order(function(steps)
        local field = mode(square(steps), math.sin)
        return gap(field:apply(case[1], { boundary = "dirichlet" }), case[2] * field)
      end, 12), 0.1)
    end)
  end

  it("solves with advection and a Robin boundary", function()
    -- x - x'' + 2 x' = 1 on a line, with dx/dn + 3 x = 0 at both ends.
    local a, b = 1 + math.sqrt(2), 1 - math.sqrt(2)
    local p, q, r, s = 3 - a, 3 - b, (3 + a) * math.exp(a), (3 + b) * math.exp(b)
    assert.near(2, order(function(steps)
      local mesh = w.mesh.interval{ x = { 0, 1 }, n = steps + 1 }
      return gap(mesh:field(1):apply(1 / (1 - L + w.op.advection(2)), { boundary = "robin", robin = 3 }),
        mesh:field(function(x)
          return 1 + 3 * ((q - s) * math.exp(a * x) + (r - p) * math.exp(b * x)) / (p * s - q * r)
        end))
    end, 20), 0.05)
  end)

  it("conserves, and undoes its own inverse, on an irregular mesh", function()
    local field, operator = irregular.mesh(2, 8):field(wave), 3 - L + w.op.advection{ 1, 2 }
    assert.near(0, field:apply(L, { method = "elements" }):integral(), 1e-12)
    assert.near(0, gap(field:apply(1 / operator):apply(operator, { method = "elements" }), field), 1e-11)
  end)

  it("names what it cannot do", function()
    local field = square(4):field(wave)
    support.fails(function() field:apply(1 / L) end, "cannot invert 'laplacian'", "singular")
    support.fails(function() field:apply((L - 1) ^ 0.5) end, "'laplacian - 1'", "no root")
    support.fails(function() field:apply((1 - L + w.op.advection{ 1, 0 }) ^ 0.5) end, "not a function of one Laplacian")
    support.fails(function() field:apply(1 / (1 - L), { method = "pointwise" }) end, "has no inverses")
    support.fails(function() field:apply(w.param{} - L) end, "holds a parameter")
    support.fails(function() field:apply(L / 0) end, "no finite number")
    support.fails(function() field:apply(L * square(5):field(1)) end, "another mesh")
    support.fails(function() field:apply(dt) end, "has no times")
  end)
end)

describe("field:apply, in time,", function()
  local function evolving(mesh, steps, f)
    local times, slices = {}, {}
    for k = 0, steps do
      local t = (k + 0.3 * (k % 2)) / steps
      times[k + 1], slices[k + 1] = t, function(x) return f(x, t) end
    end
    return mesh:field(slices, { times = times })
  end

  it("leaves of the heat and wave equations a residual of second order, at uneven times", function()
    for operator, solution in pairs { [dt - L] = function(x, t) return math.exp(-t) * math.sin(x) end,
      [dt ^ 2 - 4 * L] = function(x, t) return math.sin(x - 2 * t) end } do
      assert.near(2, order(function(steps)
        return gap(evolving(irregular.mesh(1, steps), steps, solution):apply(operator), 0)
      end, 20), 0.3)
    end
  end)

  it("takes coefficients and flows that change", function()
    local mesh = irregular.mesh(1, 6)
    local field, clock = evolving(mesh, 4, function(x) return x * x end), evolving(mesh, 4, function(_, t) return t end)
    local wanted = evolving(mesh, 4, function(x, t) return 2 * x * t end)
    assert.near(0, gap(field:apply(w.op.advection{ clock }), wanted), 1e-12)
    assert.near(0, gap(field:apply(w.op.advection{ at = function(t) return t end }), wanted), 1e-12)
    assert.near(0, gap(field:apply(dt * clock), field), 1e-12)
    local operator = 1 + clock - L
    assert.near(0, gap(field:apply(1 / operator):apply(operator, { method = "elements" }), field), 1e-11)
    support.fails(function() field:apply(1 / (dt - L)) end, "w.spde")
    support.fails(function() field:apply(L * evolving(mesh, 5, wave)) end, "other times")
    support.fails(function() field:slice(1):apply(L * clock) end, "has no times")
  end)
end)
