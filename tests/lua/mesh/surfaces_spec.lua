local w = require "whittle"
local array = require "whittle.data.array"
local meshes = require "whittle.mesh"
local support = require "support"

local close, fails = support.close, support.fails

local function cross(a, b)
  return w.array { a[2] * b[3] - a[3] * b[2], a[3] * b[1] - a[1] * b[3], a[1] * b[2] - a[2] * b[1] }
end

local function each_cell(mesh, visit)
  local vertices = mesh:vertices()
  for i, cell in ipairs(mesh:cells():totable()) do
    local a = w.array(vertices[cell[1]])
    local b, c = w.array(vertices[cell[2]]), w.array(vertices[cell[3]])
    visit(cross(b - a, c - a), a, b, c, cell[4] and w.array(vertices[cell[4]]), i)
  end
end

local function sorted_vertices(mesh)
  local vertices = mesh:vertices()
  return array.take(vertices, array.order(array.map("floor", vertices * 1e6 + 0.37)))
end

describe("an icosphere", function()
  it("starts as the regular icosahedron", function()
    local quality, edge = w.mesh.sphere { radius = 3, subdivisions = 0 }:quality(), 3 / math.sin(2 * math.pi / 5)
    close({ quality.min_edge, quality.max_edge, quality.min_angle, quality.max_angle, quality.measure },
      { edge, edge, 60, 60, 5 * math.sqrt(3) * edge ^ 2 }, 1e-11)
  end)

  it("is closed and faces outwards", function()
    local mesh = w.mesh.sphere { subdivisions = 2 }
    local quality = mesh:quality()
    assert.same({ 162, 320, 480, 0, 2 },
      { quality.vertices, quality.cells, quality.edges, quality.boundary, quality.euler })
    each_cell(mesh, function(normal, a) assert.is_true((normal * a):sum() > 0) end)
  end)

  it("has the Matérn covariance of the Legendre series", function()
    local kappa = 3
    local function series(angle)
      local sum, previous, legendre = 0, 0, 1
      for k = 0, 3000 do
        sum = sum + (2 * k + 1) / (4 * math.pi) * legendre / (kappa ^ 2 + k * (k + 1)) ^ 2
        previous, legendre = legendre, ((2 * k + 1) * math.cos(angle) * legendre - k * previous) / (k + 1)
      end
      return sum
    end
    local function error_of(subdivisions)
      local mesh, worst = w.mesh.sphere { subdivisions = subdivisions }, 0
      local covariance = w.matern { mesh = mesh, kappa = kappa, tau = 1 }:covariance { from = { 170, 0 } }
      for _, angle in ipairs { 10, 20, 45, 90, 180 } do
        local difference = covariance:at { { 170 + angle, 0 } }[1] - series(math.rad(angle))
        worst = math.max(worst, math.abs(difference) / series(0))
      end
      return worst
    end
    local coarse, fine = error_of(3), error_of(5)
    assert.is_true(fine < 2e-3 and fine < coarse / 8)
  end)

  it("refuses a size that cannot be meant", function()
    fails(function() w.mesh.sphere { subdivisions = 20 } end, "from 0 to 11")
    fails(function() w.mesh.sphere { radius = 0 } end, "radius")
  end)
end)

describe("cylinders and tori", function()
  local cylinder = w.mesh.cylinder { radius = 2, z = { -1, 3 }, around = 12, along = 5 }
  local torus = w.mesh.torus { radius = 3, tube_radius = 1, around = 12, around_tube = 8 }

  it("have the area and topology of those surfaces", function()
    local quality = cylinder:quality()
    close(quality.measure, 4 * 12 * 4 * math.sin(math.pi / 12), 1e-12)
    assert.same({ 24, 0, 0, 0 }, { quality.boundary, quality.euler, torus:quality().boundary, torus:quality().euler })
    close(w.mesh.torus { radius = 3, tube_radius = 1, around = 240 }:quality().measure / (12 * math.pi ^ 2), 1, 1e-3)
  end)

  it("take chart coordinates", function()
    close(cylinder:projector { { 90, 1 }, { -270, 3 } } * cylinder:vertices(), { { 0, 2, 1 }, { 0, 2, 3 } }, 1e-12)
    close(torus:field(function(_, y, z) return y + 10 * z end):at { { 90, 0 }, { 450, 90 }, { -90, -180 } },
      { 4, 13, -2 }, 1e-12)
    fails(function() cylinder:projector { { 10, 3.01 } } end, "outside the mesh", "angle 10")
    assert.same({ name = "torus", radius = 3, tube_radius = 1 }, meshes.chart(torus:refine()))
  end)

  it("have unit tangents that point east", function()
    for _, mesh in ipairs { cylinder, torus, w.mesh.sphere { subdivisions = 1 } } do
      local directions = meshes.chart_directions(mesh)
      each_cell(mesh, function(normal, a, b, c, _, i)
        local direction, east = w.array(directions[i]), cross({ 0, 0, 1 }, a + b + c)
        close({ (direction ^ 2):sum(), (direction * normal):sum() }, { 1, 0 }, 1e-12)
        assert.is_true((direction * east):sum() > 0.98 * math.sqrt((east ^ 2):sum()))
      end)
    end
    close(meshes.chart_directions(w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 }), { 1, 0, 0, 1, 0, 0 }, 0)
  end)

  it("refine into their finer selves", function()
    close(sorted_vertices(cylinder:refine()),
      sorted_vertices(w.mesh.cylinder { radius = 2, z = { -1, 3 }, around = 24, along = 9 }), 1e-12)
    close(sorted_vertices(torus:refine()),
      sorted_vertices(w.mesh.torus { radius = 3, tube_radius = 1, around = 24, around_tube = 16 }), 1e-12)
  end)

  it("refuse impossible shapes", function()
    fails(function() w.mesh.torus { tube_radius = 1 } end, "less than radius")
    fails(function() w.mesh.cylinder { z = { 0, 1 }, around = 2 } end, "at least 3")
    fails(function() w.mesh.cylinder { z = { 0, 1e12 } } end, "past the limit")
  end)
end)

describe("a periodic grid", function()
  local function grid(periodic, n)
    return w.mesh.grid { x = { 1, 4 }, y = { 0, 3 }, nx = n, ny = n, periodic = periodic }
  end

  it("joins the ends that it is told to", function()
    for periodic, boundary in pairs { x = 6, y = 6, xy = 0 } do
      local quality = grid(periodic, 3):quality()
      assert.same({ boundary, 0 }, { quality.boundary, quality.euler })
      close(quality.measure, 9, 1e-12)
    end
    close(grid("x", 3):projector { { 3.5, 0 }, { -5.5, 0 } } * array.range(1, 9), { 2, 2 }, 1e-12)
    fails(function() grid("x", 3):projector { { 2, 3.5 } } end, "outside the mesh")
  end)

  it("has the waves as eigenvectors, also once refined", function()
    local mesh = grid("xy", 3):refine()
    close(sorted_vertices(mesh), sorted_vertices(grid("xy", 6)), 1e-12)
    local wave = mesh:field(function(x, y) return math.sin(2 * math.pi * (x + 2 * y) / 3) end):values()
    close(mesh:stiffness() * wave, (4 - 2 * math.cos(math.pi / 3) - 2 * math.cos(2 * math.pi / 3)) * wave, 1e-12)
  end)
end)

describe("mesh:refine", function()
  it("keeps a line cyclic", function()
    local line = w.mesh.interval { x = { 2, 5 }, n = 3, cyclic = true }:refine()
    close(sorted_vertices(line), { 2, 2.5, 3, 3.5, 4, 4.5 }, 1e-14)
    assert.equal(0, line:quality().boundary)
  end)

  it("cuts any tetrahedron into eight of equal volume and orientation", function()
    for seed = 1, 12 do
      local mesh, volume = w.mesh.new { vertices = array.uniforms(4, 3, seed), cells = { { 1, 2, 3, 4 } } }, 0
      each_cell(mesh, function(normal, a, _, _, d) volume = (normal * (d - a)):sum() end)
      each_cell(mesh:refine(), function(normal, a, _, _, d) close((normal * (d - a)):sum(), volume / 8, 1e-14) end)
      local quality = mesh:refine():refine():quality()
      assert.same({ 35, 64, 64, 1 }, { quality.vertices, quality.cells, quality.boundary, quality.euler })
    end
  end)
end)

describe("mesh:quality", function()
  it("measures angles, lengths and components", function()
    local quality = w.mesh.new { vertices = { { 0, 0 }, { 4, 0 }, { 0, 3 }, { 5, 5 }, { 8, 5 }, { 5, 9 } },
      cells = { { 1, 2, 3 }, { 4, 5, 6 } } }:quality()
    close({ quality.min_angle, quality.max_angle, quality.min_edge, quality.mean_edge, quality.max_edge },
      { math.deg(math.atan(3, 4)), 90, 3, 4, 5 }, 1e-12)
    assert.same({ 2, 6, 2 }, { quality.components, quality.boundary, quality.euler })
    assert.matches("angles +36.87° to 90°", tostring(quality))
  end)

  it("gives dihedral angles for tetrahedra, and none for segments", function()
    local quality = w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 2, ny = 2, nz = 2 }:quality()
    close({ quality.min_angle, quality.max_angle }, { 45, 90 }, 1e-12)
    assert.not_matches("angle", tostring(w.mesh.interval { x = { 0, 1 }, n = 3 }:quality()))
  end)
end)
