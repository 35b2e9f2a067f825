local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local function precision(mesh, options)
  options.mesh, options.kappa, options.tau = mesh, 1.5, 0.7
  local _, matrix = support.warnings(function() return w.matern(options):precision():dense() end)
  return matrix
end

local function agree(got, wanted)
  support.close(got, wanted, 1e-11 * wanted:max())
end

local function moved(mesh, map)
  local vertices = mesh:vertices()
  return w.mesh.new{ cells = mesh:cells(), vertices = dense.vector(#vertices, function(i)
    return { map(table.unpack(vertices[i]:totable())) }
  end) }
end

local plane = spatial.mesh(5)
local box = w.mesh.box{ x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 3, ny = 3, nz = 3 }
local ball = w.mesh.sphere{ subdivisions = 1 }
local cos, sin = math.cos(0.6), math.sin(0.6)

describe("a medium", function()
  it("assembles a diffusion matrix as the mesh does", function()
    local solid = { { 2, 0.3, 0.1 }, { 0.3, 1, -0.2 }, { 0.1, -0.2, 1.5 } }
    for mesh, diffusion in pairs { [plane] = { { 2, 0.6 }, { 0.6, 1 } }, [box] = solid, [ball] = solid } do
      local wanted = (0.49 * (2.25 * mesh:mass() + mesh:stiffness{ diffusion = diffusion })):dense()
      agree(precision(mesh, { alpha = 1, diffusion = diffusion }), wanted)
      agree(precision(mesh, { alpha = 1, diffusion = function() return diffusion end }), wanted)
    end
  end)

  it("makes a deformation the isotropic field of the moved mesh", function()
    local maps = {
      [plane] = function(x, y) return x + 0.3 * y * y, y + 0.2 * math.sin(3 * x) end,
      [box] = function(x, y, z) return x + 0.3 * y * z, 2 * y, z + 0.2 * x * x end,
      [ball] = function(x, y, z) return 2 * x, y + 0.2 * z * z, z end,
      [w.mesh.interval{ x = { 1, 2 }, n = 6 }] = function(x) return x * x end,
    }
    for mesh, map in pairs(maps) do agree(precision(mesh, { deformation = map }), precision(moved(mesh, map), {})) end
  end)

  it("makes a metric and an anisotropy linear changes of coordinates", function()
    local turned = precision(moved(plane, function(x, y) return (cos * x + sin * y) / 2, 2 * (cos * y - sin * x) end),
      {})
    agree(precision(plane, { metric = { angle = 0.6, scales = { 0.5, 2 } } }), turned)
    agree(precision(plane, { anisotropy = { angle = 0.6, ratio = 4 } }), turned)
    agree(precision(plane, { anisotropy = { angle = 0, ratio = 4, direction = { cos, sin } } }), turned)
    agree(precision(box, { metric = { angle = { 0.6, 0, 0 }, scales = { 1, 2, 3 } } }),
      precision(moved(box, function(x, y, z) return cos * x + sin * y, 2 * (cos * y - sin * x), 3 * z end), {}))
    agree(precision(box, { anisotropy = { angle = { 0, 0, 0.6 }, ratio = { 4, 2 } } }),
      precision(moved(box, function(x, y, z) return x / 2, cos * y + sin * z, 2 * (cos * z - sin * y) end), {}))
  end)

  it("measures angles on a cylinder from the direction round it", function()
    local tube = w.mesh.cylinder{ radius = 1, z = { 0, 2 }, around = 8, along = 4 }
    local wanted = precision(moved(tube, function(x, y, z) return 2 * x, 2 * y, 3 * z end), {})
    agree(precision(tube, { metric = { angle = 0, scales = { 2, 3 } } }), wanted)
    agree(precision(tube, { metric = { angle = math.pi / 2, scales = { 3, 2 }, chart = "cylinder" } }), wanted)
  end)

  it("keeps sigma the stationary sd under any diffusion", function()
    local mesh = w.mesh.grid{ x = { -5, 5 }, y = { -5, 5 }, nx = 121, ny = 121 }
    local process = w.matern{ mesh = mesh, range = 1.5, sigma = 2, diffusion = { { 3, 0.5 }, { 0.5, 1.5 } } }
    assert.near(4, process:variance():at{ 0, 0 }[1], 0.08)
  end)

  it("has exact gradients", function()
    local data, east = spatial.data(40, 1), plane:field(function(x) return x end)
    local shared = w.param{ start = 0.2 }
    for count, options in pairs {
      [5] = { anisotropy = {} },
      [6] = { metric = { angle = w.param{ start = 0.2 } + w.param{ start = 0.5 } * east } },
      [4] = { diffusion = { { w.exp(shared * east), shared }, { shared, 1 } } },
    } do
      options.mesh = plane
      gradient.check(spatial.model(data, w.matern(options)), "ml", count)
    end
    local bent = { east + w.param{ start = 0.1 } * east ^ 2, plane:field(function(_, y) return y end) }
    gradient.check(spatial.model(data, w.matern{ mesh = plane, deformation = bent }), "reml", 4)
  end)

  it("recovers an anisotropy from isotropic starts", function()
    local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 50, ny = 50 }
    local truth = w.matern{ mesh = mesh, range = 0.2, sigma = 1, anisotropy = { angle = -0.9, ratio = 2.5 } }
    local vertices = mesh:vertices()
    local data = w.table{ x = vertices:column(1), y = vertices:column(2), value = truth:sample{ seed = 1 }:values() }
    local fit = spatial.fit(w.model{ data = data, formula = "value ~ 1", noise = 0.001,
      process = w.matern{ mesh = mesh, anisotropy = {} } })
    assert.near(-0.9, fit.parameters.angle, 4 * fit.errors.angle)
    assert.near(2.5, fit.parameters.ratio, 4 * fit.errors.ratio)
    assert.is_true(fit.errors.angle < 0.05 and fit.parameters.parameter1 == nil)
  end)

  it("refuses what is no medium", function()
    local function refuses(options, ...)
      support.fails(function() precision(plane, options) end, ...)
    end
    refuses({ diffusion = { { 1, 2 }, { 2, 1 } } }, "positive definite")
    refuses({ diffusion = { { 1, 0.2 }, { 0.1, 1 } } }, "symmetric")
    refuses({ diffusion = -1 }, "positive")
    refuses({ diffusion = 1, anisotropy = {} }, "not both")
    refuses({ anisotropy = { angel = 1 } }, "Did you mean 'angle'")
    refuses({ metric = { angle = 0, scales = { 1 } } }, "list of 2")
    refuses({ deformation = function(x) return x, x end }, "flatten", "cell 1")
  end)
end)
