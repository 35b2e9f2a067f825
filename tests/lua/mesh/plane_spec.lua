local array = require "whittle.data.array"
local meshes = require "whittle.mesh"
local support = require "support"
local w = require "whittle"

local close, fails, plane = support.close, support.fails, w.mesh.plane

local function square(low, high)
  return { { low, low }, { high, low }, { high, high }, { low, high } }
end

local function quietly(options)
  local heard, mesh = support.warnings(function() return plane(options) end)
  assert.equal("", heard)
  return mesh
end

local function area(mesh) return mesh:quality().measure end

local function well_shaped(mesh, angle)
  local quality = mesh:quality()
  assert.is_true(quality.min_angle >= (angle or 21) - 1e-6, tostring(quality))
  return quality
end

local function same_mesh(a, b)
  close(a:vertices(), b:vertices(), 0)
  close(a:cells(), b:cells(), 0)
end

local function distance(a, b) return math.sqrt((a[1] - b[1]) ^ 2 + (a[2] - b[2]) ^ 2) end

-- Calls visit(a, b, opposite) for each side of each triangle.
local function each_side(mesh, visit)
  local vertices = mesh:vertices():totable()
  for _, cell in ipairs(mesh:cells():totable()) do
    for k = 1, 3 do visit(vertices[cell[k]], vertices[cell[k % 3 + 1]], vertices[cell[(k + 1) % 3 + 1]]) end
  end
end

local function lies_on(point, from, to)
  local cross = (to[1] - from[1]) * (point[2] - from[2]) - (to[2] - from[2]) * (point[1] - from[1])
  local length = distance(from, to)
  return math.abs(cross) < 1e-8 * length and math.max(distance(point, from), distance(point, to)) < length + 1e-8
end

-- The length of a segment that edges follow, once for each triangle beside them.
local function followed(mesh, from, to)
  local length = 0
  each_side(mesh, function(a, b)
    if lies_on(a, from, to) and lies_on(b, from, to) then length = length + distance(a, b) end
  end)
  return length
end

local function are_vertices(mesh, sites)
  local found = {}
  for _, vertex in ipairs(mesh:vertices():totable()) do found[("%a %a"):format(vertex[1], vertex[2])] = true end
  for i = 1, #sites do assert.is_true(found[("%a %a"):format(sites[i][1], sites[i][2])]) end
end

local function reversed(list)
  local result = {}
  for i = #list, 1, -1 do result[#result + 1] = list[i] end
  return result
end

describe("a plane mesh within a boundary", function()
  it("has the area 12 around a hole in every winding, closed or not", function()
    for variant = 0, 7 do
      local outline, hole = square(0, 4), square(1, 3)
      if variant & 1 > 0 then outline = reversed(outline) end
      if variant & 2 > 0 then hole = reversed(hole) end
      if variant & 4 > 0 then outline[5], hole[5] = outline[1], hole[1] end
      close(area(quietly { boundary = outline, holes = { hole }, max_edge = 0.7 }), 12, 1e-12)
      close(area(quietly { boundary = { outline, hole }, max_edge = 0.7 }), 12, 1e-12)
    end
  end)

  it("keeps islands, also in lakes", function()
    local quality = well_shaped(quietly { boundary = { square(0, 10), square(2, 8), square(4, 6), square(20, 21) } })
    close({ quality.measure, quality.components, quality.euler }, { 69, 3, 2 }, 1e-9)
  end)

  it("has the exact area where rings touch", function()
    local wedge = { { 0, 0 }, { 2, 1 }, { 1, 2 } }
    close(area(quietly { boundary = square(0, 4), holes = wedge, max_edge = 1 }), 14.5, 1e-12)
    close(area(quietly { boundary = { square(0, 4), wedge }, max_edge = 1 }), 14.5, 1e-12)
    close(area(quietly { boundary = { square(0, 4), { { 2, 0 }, { 3, 1 }, { 1, 1 } } }, max_edge = 1 }), 15, 1e-12)
    close(area(quietly { boundary = { square(0, 1), square(1, 2) }, max_edge = 1 }), 2, 1e-12)
    close(area(quietly { boundary = square(0, 4), holes = square(3, 5), max_edge = 1 }), 15, 1e-12)
    local beside = { { 1, 0 }, { 2, 0 }, { 2, 1 }, { 1, 1 } }
    assert.equal(1, quietly { boundary = { square(0, 1), beside }, max_edge = 1 }:quality().components)
  end)

  it("mends a bow-tie and a ring traced twice, and names the place", function()
    local heard, mesh = support.warnings(function()
      return plane { boundary = { { 0, 0 }, { 2, 2 }, { 2, 0 }, { 0, 2 } }, max_edge = 0.5 }
    end)
    assert.matches("warning: w.mesh.plane: boundary: .* at %(1, 1%)", heard)
    close(area(mesh), 2, 1e-12)
    heard, mesh = support.warnings(function()
      return plane { boundary = array.stack { square(0, 2), square(0, 2) }, max_edge = 0.5 }
    end)
    assert.matches("retraces itself at %([02], [02]%)", heard)
    close(area(mesh), 4, 1e-12)
  end)

  it("merges and counts repeated corners and sites, with no cutoff", function()
    local mesh = quietly {
      boundary = { { 0, 0 }, { 1, 0 }, { 1, 0 }, { 1, 1 }, { 1 - 1e-12, 1 }, { 0, 1 } },
      points = { { 0.3, 0.4 }, { 0.3 + 1e-12, 0.4 }, { 0.3, 0.4 }, { 0.7, 0.6 } },
      max_edge = 0.3,
      cutoff = 0,
    }
    assert.is_true(well_shaped(mesh).min_edge > 0.01)
    assert.matches("3 points merged", tostring(mesh))
  end)

  it("ends in a corner of 1 degree, and is sharp only there", function()
    local turn = math.rad(1)
    local mesh = quietly { boundary = { { 0, 0 }, { 1, 0 }, { math.cos(turn), math.sin(turn) } }, max_edge = 0.05 }
    close(area(mesh), math.sin(turn) / 2, 1e-14)
    assert.is_true(#mesh:vertices() < 2000)
    assert.is_true(mesh:quality().min_angle > 0.5)
  end)

  it("is fine inside and coarse in the extension, where only `holes` stay open", function()
    local mesh = quietly {
      boundary = { square(0, 1), square(0.6, 0.8) },
      holes = square(0.2, 0.4),
      max_edge = { 0.04, 0.2 },
      offset = 0.5,
    }
    local quality = well_shaped(mesh)
    assert.is_true(quality.max_edge > 0.1 and quality.max_edge <= 0.2 + 1e-12)
    assert.equal(0, quality.euler)
    each_side(mesh, function(a, b, c)
      local x, y = (a[1] + b[1] + c[1]) / 3, (a[2] + b[2] + c[2]) / 3
      if x > 0 and x < 1 and y > 0 and y < 0.6 then assert.is_true(distance(a, b) <= 0.04 + 1e-12) end
    end)
    mesh:projector { { 0.7, 0.7 }, { -0.5, 0.5 }, { 1.353, 1.353 } }
    fails(function() mesh:projector { 0.3, 0.3 } end, "outside the mesh")
    fails(function() mesh:projector { -0.56, 0.5 } end, "outside the mesh")
  end)

  it("reaches 30 degrees, and says that 40 cannot be had", function()
    local options = { boundary = square(0, 1), max_edge = { 0.04, 0.2 }, offset = 0.5, min_angle = 30 }
    well_shaped(quietly(options), 30)
    options.min_angle = 40
    fails(function() plane(options) end, "min_angle")
  end)

  it("follows lines that cross each other, end on a side or leave the domain", function()
    local mesh = quietly {
      boundary = { { 0, 0 }, { 3, 0 }, { 3, 3 }, { 0, 2 } },
      lines = { { { -1, 1 }, { 4, 1 } }, { { 1, 0.5 }, { 1, 2 + 1 / 3 } }, { { 2, 0 }, { 2.5, 0 } } },
      max_edge = 0.4,
    }
    close(well_shaped(mesh).measure, 7.5, 1e-12)
    close({ followed(mesh, { 0, 1 }, { 3, 1 }), followed(mesh, { 1, 0.5 }, { 1, 7 / 3 }) }, { 6, 11 / 3 }, 1e-9)
  end)

  it("takes its edge lengths from a function of place", function()
    local function size(x) return 0.02 + 0.2 * x end
    local mesh = quietly { boundary = square(0, 1), max_edge = size }
    each_side(mesh, function(a, b, c) assert.is_true(distance(a, b) <= size(math.max(a[1], b[1], c[1]))) end)
    assert.is_true(well_shaped(mesh).max_edge > 0.1)
  end)
end)

describe("a plane mesh around points", function()
  it("is the same for a lattice in two row orders", function()
    local by_rows, by_columns = {}, {}
    for k = 0, 399 do
      by_rows[k + 1], by_columns[400 - k] = { k % 20 * 0.1, k // 20 * 0.1 }, { k // 20 * 0.1, k % 20 * 0.1 }
    end
    local mesh = quietly { points = by_rows }
    well_shaped(mesh)
    are_vertices(mesh, by_rows)
    same_mesh(mesh, quietly { points = by_columns })
    close(well_shaped(quietly { points = by_rows, offset = 0, max_edge = 1 }).measure, 1.9 ^ 2, 1e-12)
  end)

  it("pads a line, one point and repeated points", function()
    local line = { { 0, 0 }, { 1, 0.1 }, { 2, 0.2 }, { 3, 0.3 }, { 4, 0.4 } }
    for _, sites in ipairs { line, { { 5, 5 } }, { { 5, 5 }, { 5, 5 }, { 5, 5 + 1e-12 } }, { { 5e5, 6e6 } } } do
      for _, hull in ipairs { "convex", "concave" } do
        local mesh = quietly { points = sites, hull = hull }
        assert.is_true(well_shaped(mesh).vertices < 20000)
        mesh:projector { sites[1][1], sites[1][2] + 0.2 }
      end
    end
    well_shaped(quietly { points = line, offset = { 0, 1 } })
    fails(function() plane { points = line, offset = 0 } end, "one line", "offset")
  end)

  it("takes points on a circle, near the origin and in UTM coordinates", function()
    for _, centre in ipairs { { 0, 0 }, { 512345.678, 6123456.789 } } do
      local sites = {}
      for k = 1, 60 do sites[k] = { centre[1] + math.cos(k * math.pi / 30), centre[2] + math.sin(k * math.pi / 30) } end
      are_vertices(quietly { points = sites }, sites)
      close(well_shaped(quietly { points = sites, offset = 0 }).measure, 30 * math.sin(math.pi / 30), 1e-8)
    end
  end)

  it("leaves a bay out of a concave hull", function()
    local turn, radius = 1.5 * math.pi * array.uniforms(12000, 1, 1), 0.8 + 0.2 * array.uniforms(12000, 1, 2)
    local all = array.beside { radius * array.map("cos", turn), radius * array.map("sin", turn) }
    for _, sites in ipairs { all, array.take(all, array.range(1, 300)) } do
      local options = { points = sites, max_edge = 0.1, offset = { 0.05, 0.1 } }
      quietly(options):projector { 0, 0 }
      options.hull = "concave"
      local mesh = quietly(options)
      assert.equal(1, well_shaped(mesh).components)
      fails(function() mesh:projector { 0, 0 } end, "outside the mesh")
    end
  end)

  it("stays of a size to fit for 100,000 points", function()
    local mesh = quietly { points = array.uniforms(100000, 2, 3) }
    assert.is_true(well_shaped(mesh).vertices < 100000)
    assert.matches("%d+ points merged", tostring(mesh))
  end)

  it("gives draws the variance and correlation asked for, in the corners too", function()
    local places = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 }, { 0.5, 0.5 }, { 0.15, 0 } }
    local process = w.matern { mesh = quietly { points = places }, range = 0.3, sigma = 2 }
    -- The Matérn correlation at half the range is √2 K₁(√2).
    local correlation = 0.4443
    close(process:variance():at(places) / 4, { 1, 1, 1, 1, 1, 1 }, 0.05)
    close(process:covariance { from = places[1] }:at { places[6] } / 4, correlation, 0.02)
    local squares, product = 0, 0
    for _, draw in ipairs(process:sample { seed = 1, count = 500 }) do
      local values = draw:at(places)
      squares, product = squares + values ^ 2 / 2000, product + values[1] * values[6] / 2000
    end
    -- Three standard errors of 500 draws.
    close(squares, { 1, 1, 1, 1, 1, 1 }, 0.19)
    close(product, correlation, 0.15)
  end)

  it("comes near the exact fit of the Meuse data, and covers their grid", function()
    local soil, grid = w.read_table "models/data/meuse/meuse.csv", w.read_table "models/data/meuse/grid.csv"
    local mesh = quietly { points = soil:select("x", "y") }
    local heard, fit = support.warnings(function()
      local process = w.matern { mesh = mesh }
      return w.model { data = soil, formula = "log(zinc) ~ sqrt(dist)", coords = { "x", "y" }, process = process }:fit()
    end)
    assert.equal("", heard)
    local found = fit.parameters
    close(fit.loglik, -74.456, 0.5)
    close({ found.range / 357.2, found.sigma / 0.3437, found.noise / 0.2665 }, { 1, 1, 1 }, 0.1)
    assert.is_true((mesh:projector(grid) * meshes.spacing(mesh)):max() < found.range / 3)
  end)
end)

describe("a plane mesh of random input", function()
  -- A ring around the origin whose corners are all wider than 60 degrees.
  local function random_ring(seed, scale)
    local ring, noise = {}, array.uniforms(9, 2, seed)
    for k = 1, 9 do
      local turn, radius = (k + 0.4 * noise[k][1]) * 2 * math.pi / 9, scale * (1 + 0.3 * noise[k][2])
      ring[k] = { radius * math.cos(turn), radius * math.sin(turn) }
    end
    return ring
  end

  local function shoelace(ring)
    local sum = 0
    for k, a in ipairs(ring) do sum = sum + a[1] * ring[k % #ring + 1][2] - a[2] * ring[k % #ring + 1][1] end
    return sum / 2
  end

  local function is_delaunay(mesh)
    local facing = {}
    each_side(mesh, function(a, b, c)
      local angle = math.acos((distance(a, c) ^ 2 + distance(b, c) ^ 2 - distance(a, b) ^ 2)
        / (2 * distance(a, c) * distance(b, c)))
      facing[a] = facing[a] or {}
      facing[a][b] = angle
      local other = facing[b] and facing[b][a]
      if other and angle + other > math.pi + 1e-7 then error("an edge is not Delaunay") end
    end)
  end

  for seed = 1, 12 do
    it("is Delaunay, well shaped, complete and repeatable for seed " .. seed, function()
      local outline, hole = random_ring(seed, 1), random_ring(100 + seed, 0.2)
      local sites = array.uniforms(15, 2, 200 + seed) * 0.35 + 0.27
      local options = { boundary = outline, holes = hole, points = sites, cutoff = 0, max_edge = 0.1 + seed / 20,
                        min_angle = 16 + seed }
      local mesh = quietly(options)
      local quality = well_shaped(mesh, options.min_angle)
      assert.is_true(quality.max_edge <= options.max_edge + 1e-12)
      close({ quality.measure, quality.euler }, { shoelace(outline) - shoelace(hole), 0 }, 1e-12)
      for _, ring in ipairs { outline, hole } do
        for k, corner in ipairs(ring) do
          close(followed(mesh, corner, ring[k % 9 + 1]), distance(corner, ring[k % 9 + 1]), 1e-9)
        end
      end
      are_vertices(mesh, sites)
      is_delaunay(mesh)
      same_mesh(mesh, quietly(options))
    end)
  end
end)

describe("w.mesh.plane refuses", function()
  it("an edge in the wrong unit, with the size it would give", function()
    fails(function() plane { boundary = square(0, 1e6), max_edge = 1 } end, "e+12 vertices", "10 million", "units")
    fails(function() plane { points = square(0, 1e6), max_edge = { 1e5, 1 } } end, "{ 100000, 1 }", "units")
    fails(function() plane { points = square(0, 1e6), max_edge = function() return 1 end } end, "e+13 vertices")
  end)

  it("a strip too thin for its angles", function()
    fails(function() plane { boundary = { { 0, 0 }, { 1, 0 }, { 1, 1e-8 }, { 0, 1e-8 } } } end, "1e-08 wide", "offset")
    fails(function() plane { points = square(0, 1e6), offset = 0.001 } end, "extension is only", "units")
  end)

  it("points outside the domain, and counts them", function()
    local sites = { { 0.5, 0.5 }, { 2, 2 }, { 5, 1 } }
    fails(function() plane { boundary = square(0, 4), holes = square(1, 3), points = sites, max_edge = 1 } end,
      "2 of 3 points lie outside", "row 2, at (2, 2)")
    fails(function() plane { boundary = square(1, 4), points = w.array(square(2, 3)) * 1000 } end, "kilometres")
  end)

  it("options that make no mesh", function()
    local ring = square(0, 1)
    fails(function() plane { max_edge = 1 } end, "points, or a boundary")
    fails(function() plane { points = { { 1, 2, 3 } } } end, "two coordinates")
    fails(function() plane { points = ring, max_edge = { 1, -1 } } end, "max_edge[2] must be a positive number")
    fails(function() plane { points = ring, offset = { 1, 2, 3 } } end, "{ inner, outer }")
    fails(function() plane { points = ring, max_edge = function() end } end, "max_edge gave nil at (")
    fails(function() plane { points = ring, lines = { { { 0, 0 } } } } end, "lines[1] needs 2 or more points")
    fails(function() plane { points = ring, hull = "convex", concavity = 0.5 } end, "no concavity")
    fails(function() plane { boundary = ring, hull = "concave" } end, "takes the place of the hull")
    fails(function() plane { boundary = ring, holes = square(-1, 2) } end, "swapped")
    support.warnings(function()
      fails(function() plane { boundary = { { 0, 0 }, { 1, 1 }, { 2, 2 } } } end, "encloses no area")
    end)
    assert.matches("holes lie outside", (support.warnings(function()
      return plane { boundary = ring, holes = square(5, 6), max_edge = 1 }
    end)))
  end)
end)
