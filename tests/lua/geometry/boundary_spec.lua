local dense = require "dense"
local geometries = require "whittle.process.geometry"
local gradient = require "gradient"
local graphs = require "whittle.term.graph"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local function line(n) return w.mesh.interval { x = { 0, 1 }, n = n } end

local function quietly(call) return select(2, support.warnings(call)) end

local function covariance(options, from)
  return quietly(function() return w.matern(options):covariance { from = from } end)
end

-- The Matérn correlations of alpha = 2 at r = kappa * distance: on a line, then r K1(r) on a plane.
local CORRELATIONS = {
  function(r) return (1 + r) * math.exp(-r) end,
  function(r)
    local sum = math.exp(-r) / 2
    for k = 1, 30 do
      local cosh = (math.exp(k / 5) + math.exp(-k / 5)) / 2
      sum = sum + math.exp(-r * cosh) * cosh
    end
    return r * sum / 5
  end,
}

-- The images of v in the unit interval's ends, as offsets from u and signs: theorem 1 of Lindgren, Rue and Lindström.
local function images(boundary, u, v)
  local found = {}
  for k = -4, 4 do
    found[#found + 1] = { u - v + (boundary == "periodic" and k or 2 * k), 1 }
    if boundary ~= "periodic" then found[#found + 1] = { u + v + 2 * k, boundary == "neumann" and 1 or -1 } end
  end
  return found
end

local function folded(boundary, kappa, u, v)
  local sum = 0
  for _, x in ipairs(images(boundary, u[1], v[1])) do
    for _, y in ipairs(u[2] and images(boundary, u[2], v[2]) or { { 0, 1 } }) do
      sum = sum + x[2] * y[2] * CORRELATIONS[#u](kappa * math.sqrt(x[1] ^ 2 + y[1] ^ 2))
    end
  end
  return sum
end

describe("a boundary", function()
  for _, boundary in ipairs { "neumann", "dirichlet", "periodic" } do
    it(boundary .. " folds the covariance, with an error of second order", function()
      for _, case in ipairs {
        { mesh = line, from = { 0.125 }, to = { { 0 }, { 0.125 }, { 0.5 }, { 0.875 } } },
        { mesh = spatial.mesh, from = { 0.125, 0.25 }, to = { { 0, 0.5 }, { 0.375, 0.25 }, { 0.875, 0.75 } } },
      } do
        local errors = {}
        for k, n in ipairs { 33, 65 } do
          local got = covariance({ mesh = case.mesh(n), kappa = 6, sigma = 1, boundary = boundary }, case.from)
          errors[k] = 0
          for _, to in ipairs(case.to) do
            errors[k] = math.max(errors[k], math.abs(got:at(to)[1] - folded(boundary, 6, case.from, to)))
          end
        end
        assert.is_true(errors[2] < 2e-3)
        -- On the plane the error holds a logarithm too.
        assert.near(2, math.log(errors[1] / errors[2], 2), #case.from == 1 and 0.05 or 0.35)
      end
    end)
  end

  it("is periodic as a cyclic line is, and along the axis of a cylinder and all three of a box", function()
    local function of(mesh, boundary)
      return covariance({ mesh = mesh, kappa = 3, tau = 1, boundary = boundary }, { 0.2 }):at { 0, 0.35, 0.9 }
    end
    support.close(of(line(11), "periodic"), of(w.mesh.interval { x = { 0, 1 }, n = 10, cyclic = true }), 1e-14)
    for mesh, size in pairs { [w.mesh.cylinder { z = { 0, 1 }, around = 7, along = 4 }] = 21,
      [w.mesh.box { x = { 0, 1 }, y = { 0, 2 }, z = { 0, 1 }, nx = 4, ny = 5, nz = 4 }] = 36 } do
      local geometry = geometries.new({ mesh = mesh, boundary = "periodic" }, "test")
      assert.equal(size, geometry.size)
      support.close(geometry.mass:max(), geometry.mass:min(), 1e-14)
      support.close(geometry:null_space(), dense.vector(size, function() return 1 end), 0)
    end
  end)

  it("gives Robin's Green function on a line", function()
    local kappa, beta = 3, 1.7
    local function rising(x) return (kappa + beta) * math.exp(kappa * x) + (kappa - beta) * math.exp(-kappa * x) end
    local wronskian = 2 * kappa * ((kappa + beta) ^ 2 * math.exp(kappa) - (kappa - beta) ^ 2 * math.exp(-kappa))
    local got = covariance({ mesh = line(1001), alpha = 1, kappa = kappa, tau = 1, boundary = "robin", robin = beta },
      { 0.3 })
    support.close(got:at { 0, 0.3, 1 }, { rising(0) * rising(0.7) / wronskian, rising(0.3) * rising(0.7) / wronskian,
      rising(0.3) * rising(0) / wronskian }, 1e-6)
  end)

  it("takes Robin's default from kappa and alpha", function()
    for alpha, ratio in ipairs { 1, math.sqrt(2) - 1 } do
      local geometry = geometries.new({ mesh = line(5), alpha = alpha, boundary = "robin" }, "test", 3)
      support.close(geometry.quantities[1].term, 3 * ratio, 1e-8)
    end
  end)

  it("has sigma^2 along a Robin side by default", function()
    local process = w.matern { mesh = spatial.mesh(81), range = 0.3, sigma = 2, boundary = "robin" }
    support.close(process:variance():at { { 0.5, 0 }, { 1, 0.5 }, { 0.5, 0.5 } } / 4, { 1, 1, 1 }, 0.03)
  end)

  it("carries Robin's condition through a deformation", function()
    local function precision(mesh, deformation)
      return quietly(function()
        return w.matern { mesh = mesh, kappa = 2, tau = 1, boundary = "robin", robin = 1.3, deformation = deformation }
          :precision():dense()
      end)
    end
    local mesh = spatial.mesh(4)
    local function map(x, y) return 2 * x + y * y, y + 0.3 * x * x end
    local moved = dense.vector(16, function(i) return { map(table.unpack(mesh:vertices()[i]:totable())) } end)
    support.close(precision(mesh, map), precision(w.mesh.new { vertices = moved, cells = mesh:cells() }), 1e-10)
  end)

  it("leaves in the null space only the pieces that it does not hold", function()
    local mesh = w.mesh.new { vertices = { { 0, 0 }, { 1, 0 }, { 0, 1 }, { 2, 0 }, { 3, 0 }, { 4, 0 }, { 5, 0 } },
      cells = { { 1, 2 }, { 2, 3 }, { 3, 1 }, { 4, 5 }, { 5, 6 }, { 6, 7 } } }
    support.close(geometries.new({ mesh = mesh, boundary = "dirichlet" }, "test"):null_space(), { 1, 1, 1, 0, 0 }, 0)
    for _, boundary in ipairs { "dirichlet", "robin" } do
      local geometry = geometries.new({ mesh = line(6), boundary = boundary }, "test")
      assert.is_nil(geometry:null_space())
      assert.is_false(geometry.reflects)
    end
  end)

  it("makes the intrinsic field of order 1 a Brownian bridge under Dirichlet's condition", function()
    local law = geometries.new({ mesh = line(6), boundary = "dirichlet" }, "test"):intrinsic_law(1)
    support.close(dense.inverse(dense.from_sparse(graphs.evaluate(law.precision, {}))),
      dense.matrix(4, 4, function(i, j) return math.min(i, j) / 5 - i * j / 25 end), 1e-13)
  end)

  it("has exact gradients, with any medium", function()
    local mesh, data = spatial.mesh(5), spatial.data(25, 1)
    for _, case in ipairs {
      { w.matern, { boundary = "dirichlet", anisotropy = {} }, 5 },
      { w.matern, { boundary = "periodic", diffusion = w.param { start = 1 }, range = 0.5 }, 3 },
      { w.matern, { boundary = "robin", robin = w.param {}, anisotropy = {} }, 6 },
      { w.matern, { boundary = "robin" }, 3 },
      { w.spline, { boundary = "robin" }, 3 },
      { w.spline, { boundary = "dirichlet" }, 2 },
      { w.spline, { boundary = "periodic", anisotropy = {} }, 4 },
      { w.spline, { boundary = "free", metric = { scales = { w.param { start = 2 }, 1 } } }, 4 },
    } do
      case[2].mesh = mesh
      gradient.check(spatial.model(data, case[1](case[2])), "reml", case[3])
    end
  end)

  it("explains what it cannot do", function()
    local function refused(mesh, options, text)
      options.mesh = mesh
      support.fails(function() w.matern(options) end, text)
    end
    local square = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 }, { 0, 0.4 } }
    refused(w.mesh.new { vertices = square, cells = { { 1, 2, 5 }, { 2, 3, 5 }, { 3, 4, 5 } } },
      { boundary = "periodic" }, "no vertex faces vertex 5 from the other end of x")
    refused(w.mesh.new { vertices = { { 0, 0 }, { 1, 0 }, { 0, 1 } }, cells = { { 1, 2, 3 } } },
      { boundary = "periodic" }, "leaves the sides of the box")
    refused(spatial.mesh(2), { boundary = "dirichlet" }, "fewer than 2 free vertices")
    refused(spatial.mesh(2), { boundary = "periodic" }, "fewer than 2 free vertices")
    refused(w.mesh.sphere { subdivisions = 0 }, { boundary = "robin" }, "closed")
    refused(w.mesh.cylinder { z = { 0, 1 } }, { boundary = "free" }, "curved")
    refused(line(5), { boundary = "free" }, "only for the intrinsic field")
    refused(line(5), { robin = 1 }, 'needs boundary = "robin"')
    refused(line(5), { boundary = "robin", robin = -1 }, "must be positive")
  end)
end)

describe("a free boundary", function()
  local function precision(mesh, medium)
    return w.spline { mesh = mesh, amplitude = 1, boundary = "free", diffusion = medium }:precision()
  end

  it("is the second-order random walk on a line", function()
    local steps = dense.matrix(5, 7, function(i, j) return ({ 1, -2, 1 })[j - i + 1] or 0 end)
    support.close(precision(line(7)):dense() / 6 ^ 3, dense.product(dense.transpose(steps), steps), 1e-12)
  end)

  it("serves the intrinsic equation too, and no other", function()
    local function solved(operator)
      return w.spde { mesh = line(7), operator = operator, noise = 1, boundary = "free" }:precision():dense()
    end
    support.close(solved(-w.op.laplacian), precision(line(7)):dense(), 1e-10)
    support.fails(function() solved(1 - 2 * w.op.laplacian) end, "only for the intrinsic field")
  end)

  it("leaves exactly the affine functions free, even with ears", function()
    for _, mesh in ipairs { spatial.mesh(4), w.mesh.plane { boundary = { { 0, 0 }, { 3, 0 }, { 0, 1 } },
      max_edge = 0.7 },
      w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 3, ny = 3, nz = 3 } } do
      local matrix, null = precision(mesh), geometries.new({ mesh = mesh, boundary = "free" }, "test"):null_space()
      local rows = null:totable()
      assert.equal(#mesh:vertices()[1] + 1, #rows[1])
      assert.is_true((matrix * null):max() < 1e-9 and (matrix * null):min() > -1e-9)
      local filled = dense.add(dense.from_sparse(matrix), dense.product(rows, dense.transpose(rows)))
      assert.is_true(math.max(table.unpack(dense.diagonal_of(dense.inverse(filled)))) < 10)
    end
  end)

  it("has the first bending mode of a free plate", function()
    -- With Poisson's ratio zero a plate bends as a beam does, and cos(k) cosh(k) = 1.
    local k, mesh = 4.730040744862704, spatial.mesh(41)
    local mode = mesh:field(function(x)
      return math.cos(k * (x - 0.5)) / math.cos(k / 2)
        + (math.exp(k * (x - 0.5)) + math.exp(k * (0.5 - x))) / (math.exp(k / 2) + math.exp(-k / 2))
    end):values()
    local function quotient(matrix) return (mode * (matrix * mode)):sum() / (mode * (mesh:mass() * mode)):sum() end
    assert.near(1, quotient(precision(mesh)) / k ^ 4, 0.01)
    assert.near(9, quotient(precision(mesh, { { 3, 0 }, { 0, 1 } })) / k ^ 4, 0.09)
  end)
end)

describe("a boundary in w.spde", function()
  local interval, base = w.mesh.interval { x = { 0, 1 }, n = 21 }, 4 - w.op.laplacian

  it("gives the circulant covariance when periodic", function()
    local wanted = {}
    for lag = 0, 20 do
      wanted[lag + 1] = 0
      for k = 0, 19 do
        local angle = 2 * math.pi * k / 20
        local symbol = (4 + 800 * (1 - math.cos(angle))) ^ 2 + (3 * 20 * math.sin(angle)) ^ 2
        wanted[lag + 1] = wanted[lag + 1] + math.cos(angle * lag) / symbol
      end
    end
    local process = w.spde { mesh = interval, operator = base + w.op.advection(3), noise = 1, boundary = "periodic" }
    support.close(process:covariance { from = 0 }:at(interval:vertices()), wanted, 1e-12)
  end)

  it("has no covariance with a point that Dirichlet's condition holds at zero", function()
    for _, operator in ipairs { base, base ^ 0.8, w.op.apply(function(lambda) return 4 + lambda end) } do
      local process = w.spde { mesh = interval, operator = operator, noise = 1, boundary = "dirichlet" }
      assert.equal(0, (process:covariance { from = 1 }:at(interval:vertices()) ^ 2):max())
      assert.is_true(process:covariance { from = 0.99 }:at(interval:vertices()):max() > 0)
    end
  end)
end)
