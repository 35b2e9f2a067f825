local gradient = require "gradient"
local irregular = require "irregular"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local gap, order = irregular.gap, irregular.order
local WAVE = { 2, 1, -1 }

local function phase(x, y, z) return 2 * x + (y or 0) - (z or 0) + 0.3 end

describe("field:gradient", function()
  for dimension = 1, 3 do
    it("is of second order at every vertex of an irregular mesh of dimension " .. dimension, function()
      assert.near(2, order(function(steps)
        local mesh, worst = irregular.mesh(dimension, steps), 0
        local found = mesh:field(function(...) return math.sin(phase(...)) end):gradient()
        local slope = mesh:field(function(...) return math.cos(phase(...)) end)
        assert.equal(dimension, #found)
        for k = 1, dimension do worst = math.max(worst, gap(found[k], WAVE[k] * slope)) end
        return worst
      end, 8), 0.35)
    end)
  end

  it("is exact for a quadratic, in flat cells far from the origin", function()
    local mesh = w.mesh.box{ x = { 5e5, 5.1e5 }, y = { 0, 1e4 }, z = { 0, 1 }, nx = 4, ny = 4, nz = 4 }
    local found = mesh:field(function(x, _, z) return (x - 5e5) * z / 1e4 + z ^ 2 end):gradient()
    assert.near(0, gap(found[1], mesh:field(function(_, _, z) return z / 1e4 end)), 1e-14)
    assert.near(0, gap(found[3], mesh:field(function(x, _, z) return (x - 5e5) / 1e4 + 2 * z end)), 1e-10)
  end)

  it("is the tangent gradient on a sphere, and goes round a cyclic line", function()
    assert.near(2, order(function(subdivisions)
      local mesh = w.mesh.sphere{ subdivisions = subdivisions }
      return gap(mesh:field(function(x, _, z) return x * z end):gradient()[1],
        mesh:field(function(x, _, z) return z - 2 * x * x * z end))
    end, 2, 3), 0.1)
    assert.near(2, order(function(n)
      local mesh = w.mesh.interval{ x = { 0, 2 * math.pi }, n = n, cyclic = true }
      return gap(mesh:field(math.sin):gradient()[1], mesh:field(math.cos))
    end, 20), 0.05)
  end)

  it("keeps a field's times", function()
    local mesh = irregular.mesh(2, 4)
    local found = mesh:field({ function(x, y) return x * y end, function(x) return 3 * x end }, { times = { 1, 5 } })
      :gradient()
    assert.same({ 1, 5 }, found[2]:times():totable())
    assert.near(0, gap(found[2]:slice(1), mesh:field(function(x) return x end)), 1e-12)
    assert.near(0, gap(found[1]:slice(2), 3), 1e-12)
  end)

  it("gives the slopes of cells, which alone exist where lines branch", function()
    local fork = w.mesh.new{ vertices = { { 0, 0 }, { 1, 0 }, { 0, 2 }, { -1, 0 } },
      cells = { { 1, 2 }, { 1, 3 }, { 1, 4 } } }:field{ 0, 1, 6, 2 }
    support.close(fork:gradient{ on = "cells" }:totable(), { { 1, 0 }, { 0, 3 }, { -2, 0 } }, 1e-14)
    support.fails(function() fork:gradient() end, "branch at vertex 1", 'on = "cells"')
  end)

  it("warns where the mesh is too thin for a quadratic, and is still exact for a plane", function()
    local strip, found = w.mesh.grid{ x = { 0, 5 }, y = { 0, 1 }, nx = 6, ny = 2 }, nil
    local warned = support.warnings(function() found = strip:field(function(x, y) return x - 2 * y end):gradient() end)
    assert.matches("too thin", warned)
    assert.near(0, gap(found[2], -2), 1e-12)
  end)

  it("gives Darcy's flow to an advection and to a drift", function()
    local mesh = spatial.mesh(6)
    local head = mesh:field(function(x, y) return x * x - y end)
    local conductivity = mesh:field(function(_, y) return 1 + y end)
    local flow, exact = -conductivity * head:gradient(), function(x, y) return -2 * x * (1 + y), 1 + y end
    for _, draw in ipairs {
      function(v) return w.spde{ mesh = mesh, operator = 9 - w.op.laplacian + w.op.advection(v), noise = 1 } end,
      function(v)
        return w.advection_diffusion{ mesh = mesh, range = 0.9, sigma = 1, memory = 1, drift = v, times = { 0, 0.01 } }
      end,
    } do
      assert.near(0, gap(draw(flow):sample{ seed = 1 }, draw(exact):sample{ seed = 1 }), 1e-8)
    end
    assert.near(0, gap((flow / conductivity + { 0, 2 })[2], 3), 1e-10)
    support.fails(function() return flow * { 1, 2, 3 } end, "2 components", "list of 3")
    support.fails(function() return w.op.laplacian * flow end, "w.op.advection")
  end)

  it("takes a conductivity to estimate, in a fit that can be saved and refined", function()
    local mesh = spatial.mesh(6)
    local flow = -w.param{ name = "conductivity", start = 1 }
      * mesh:field(function(x, y) return x * x - y end):gradient()
    local model = spatial.model(spatial.data(40, 1), w.spde{ mesh = mesh,
      operator = 16 - w.op.laplacian + w.op.advection(flow) })
    gradient.check(model, "ml", 3)
    local fit, path = spatial.fit(model), os.tmpname()
    fit:save(path)
    assert.near(0, gap(w.load(path):field("mean"), fit:field("mean")), 1e-10)
    os.remove(path)
    support.warnings(function() assert.matches("conductivity", tostring(fit:refine())) end)
  end)
end)
