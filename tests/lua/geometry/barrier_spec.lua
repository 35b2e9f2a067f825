local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local SPIT = { { 0.45, -1 }, { 0.55, -1 }, { 0.55, 0.8 }, { 0.45, 0.8 } }

local function precision(mesh, barrier)
  local _, matrix = support.warnings(function()
    return w.matern { mesh = mesh, kappa = 2, tau = 1, barrier = barrier, barrier_fraction = 0.2 }:precision():dense()
  end)
  return matrix
end

describe("a barrier", function()
  it("parts two points that face each other across a spit of land", function()
    local mesh = spatial.mesh(41)
    local function correlation(barrier)
      local process = w.matern { mesh = mesh, range = 0.5, sigma = 1, barrier = barrier }
      local covariance = process:covariance { from = { 0.4, 0.3 } }:at { { 0.6, 0.3 }, { 0.4, 0.3 } }
      return covariance[1] / covariance[2]
    end
    assert.is_true(correlation(nil) > 0.5)
    assert.is_true(correlation(SPIT) < 0.02)
  end)

  it("is the model of Bakka and others, from polygons, a function or a value a cell", function()
    local mesh, land, wet, dry = spatial.mesh(5), {}, {}, {}
    local vertices = mesh:vertices():totable()
    for cell, corners in ipairs(mesh:cells():totable()) do
      land[cell] = vertices[corners[1]][1] + vertices[corners[2]][1] + vertices[corners[3]][1] > 1.5 and 1 or 0
      table.insert(land[cell] == 1 and dry or wet, corners)
    end
    local operator, noise = dense.from_sparse(4 * mesh:mass()), dense.vector(25, function() return 0 end)
    for cells, scale in pairs { [wet] = 1, [dry] = 0.04 } do
      for _, corners in ipairs(cells) do
        local one = w.mesh.new { vertices = dense.take(vertices, corners), cells = { { 1, 2, 3 } } }
        local stiffness = dense.from_sparse(one:stiffness())
        for a, i in ipairs(corners) do
          noise[i] = noise[i] + scale / 96
          for b, j in ipairs(corners) do operator[i][j] = operator[i][j] + scale * stiffness[a][b] end
        end
      end
    end
    local wanted = dense.product(operator, dense.inverse(dense.diagonal(noise)), operator)
    for _, barrier in ipairs { land, function(x) return x > 0.5 end, { { 0.5, 0 }, { 1, 0 }, { 1, 1 }, { 0.5, 1 } } } do
      support.close(precision(mesh, barrier), wanted, 1e-10)
    end
  end)

  it("takes longitudes and latitudes on the sphere, across the date line", function()
    local mesh = w.mesh.sphere { subdivisions = 2 }
    local function within(x, y, z)
      local longitude = math.deg(math.atan(y, x)) % 360
      return longitude > 151 and longitude < 223 and math.deg(math.atan(z, math.sqrt(x * x + y * y))) > 11
    end
    local got = precision(mesh, { { 151, 11 }, { 223, 11 }, { 223, 90 }, { 151, 90 } })
    assert.equal(0, ((got - precision(mesh, within)) ^ 2):max())
  end)

  it("has exact gradients, with a medium and a boundary", function()
    local mesh, data = spatial.mesh(6), spatial.data(25, 2)
    gradient.check(spatial.model(data, w.matern { mesh = mesh, barrier = SPIT, barrier_fraction = w.param {},
      anisotropy = {}, boundary = "dirichlet" }), "ml", 6)
    gradient.check(spatial.model(data, w.spline { mesh = mesh, barrier = SPIT, barrier_fraction = w.param {} }),
      "reml", 3)
  end)

  it("acts in w.spde as in w.matern", function()
    local mesh = spatial.mesh(12)
    local _, got = support.warnings(function()
      return w.spde { mesh = mesh, operator = 4 - w.op.laplacian, noise = 1, barrier = SPIT, barrier_fraction = 0.2 }
        :precision():dense()
    end)
    support.close(got, precision(mesh, SPIT), 1e-8)
  end)

  it("keeps the variance on land for every operator that it accepts", function()
    local mesh, base = w.mesh.interval { x = { 0, 20 }, n = 801 }, 4 - w.op.laplacian
    for _, operator in ipairs { base, base ^ 2, base * (9 - w.op.laplacian), base ^ 2 / (9 - w.op.laplacian),
      w.op.apply(function(lambda) return (4 + lambda) ^ 1.5 end) } do
      local variance = w.spde { mesh = mesh, operator = operator, noise = 1, barrier_fraction = 0.5,
        barrier = function(x) return x > 10 end }:variance():at { 5, 15 }
      support.close(variance[2] / variance[1], 1, 0.01)
    end
  end)

  it("refuses powers that are not whole", function()
    local mesh, laplacian = spatial.mesh(12), w.op.laplacian
    for _, case in ipairs {
      { w.matern, alpha = 1 }, { w.matern, alpha = 3 }, { w.matern, alpha = 1.5 }, { w.matern, alpha = w.param {} },
      { w.matern, alpha = 1, kappa = 0 }, { w.matern, alpha = 3, kappa = 0, boundary = "dirichlet" }, { w.oscillating },
      { w.spde, operator = (4 - laplacian) ^ 1.5 }, { w.spde, operator = (4 - laplacian) ^ 0.8 * (9 - laplacian) },
    } do
      local new = table.remove(case)
      case.mesh, case.barrier = mesh, SPIT
      support.fails(function() new(case) end, "a barrier needs whole powers", "even alpha")
    end
  end)

  it("explains bad input", function()
    local mesh = spatial.mesh(2)
    for text, options in pairs {
      ["each of the 2 cells"] = { barrier = { 0, 1, 1 } },
      ["not 2 (cell 2)"] = { barrier = { 0, 2 } },
      ["true or false"] = { barrier = function() return "land" end },
      ["must be polygons"] = { barrier = "land" },
      ["between 0 and 1"] = { barrier = { 0, 1 }, barrier_fraction = 2 },
      ["needs a barrier"] = { barrier_fraction = 0.2 },
    } do
      options.mesh = mesh
      support.fails(function() w.matern(options) end, text)
    end
    assert.matches("centre of no cell", (support.warnings(function() w.matern { mesh = mesh, barrier = SPIT } end)))
  end)
end)
