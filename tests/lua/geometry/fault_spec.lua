local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local RANGE = 0.4
local BOX = { { -1, -1 }, { 1, -1 }, { 1, 1 }, { -1, 1 } }

-- The correlation x K1(x) of alpha = 2, from the integral of K1.
local function matern(distance)
  local x, sum = math.sqrt(8) / RANGE * distance, 0
  for t = 0.01, 12, 0.02 do
    local cosh = (math.exp(t) + math.exp(-t)) / 2
    sum = sum + math.exp(-x * cosh) * cosh * 0.02
  end
  return x * sum
end

-- From distances across and along a slanting line through the origin.
local function at(across, along)
  return { across * math.cos(0.3) + along * math.sin(0.3), along * math.cos(0.3) - across * math.sin(0.3) }
end

local function strip(width)
  return w.polygons { at(-width / 2, -2), at(width / 2, -2), at(width / 2, 2), at(-width / 2, 2) }
end

local function grid(n)
  return w.mesh.grid { x = { -1, 1 }, y = { -1, 1 }, nx = n, ny = n }
end

local function process(mesh, barrier, options)
  options = options or {}
  options.mesh, options.barrier, options.range, options.sigma = mesh, barrier, options.range or RANGE, 1
  return w.matern(options)
end

local function covariance(mesh, barrier, from, to, options)
  local heard, found = support.warnings(function()
    return process(mesh, barrier, options):covariance { from = from }:at(to)[1]
  end)
  return found, heard
end

local WHOLE = w.lines { at(0, -2), at(0, 2) }

describe("a fault", function()
  it("reflects as a mirror does, and lets nothing through, with or without edges along it", function()
    local wanted = matern(math.sqrt(0.05 ^ 2 + 0.15 ^ 2)) + matern(math.sqrt(0.25 ^ 2 + 0.15 ^ 2))
    for _, lines in ipairs { false, WHOLE } do
      local mesh = w.mesh.plane { boundary = BOX, max_edge = 0.04, lines = lines or nil }
      for side = -1, 1, 2 do
        local found = process(mesh, WHOLE):covariance { from = at(0.1 * side, 0) }
          :at { at(0.15 * side, 0.15), at(-0.1 * side, 0) }
        -- The mirror may be half an edge out of place.
        support.close(found[1], wanted, matern(0.29 - 0.04) - matern(0.29))
        support.close(found[2], 0, 1e-9)
      end
    end
  end)

  -- It acts midway between the vertices that it parts.
  it("converges to first order where it runs through vertices, and to second midway between them", function()
    local wanted = matern(0.1) + matern(0.3)
    for order, shift in ipairs { 0, 0.5 } do
      local errors = {}
      for i, n in ipairs { 81, 161 } do
        local x = shift * 2 / (n - 1)
        local fault, ghost = { { x, -1 }, { x, 1 } }, matern(0.3 - 2 * x) - matern(0.3)
        errors[i] = covariance(grid(n), fault, { 0.1, 0 }, { 0.2, 0 }) - wanted - ghost
      end
      support.close(math.log(errors[1] / errors[2], 2), order, 0.4)
    end
  end)

  it("doubles the variance on its banks, as any boundary does", function()
    local mesh = w.mesh.plane { boundary = BOX, max_edge = 0.05 }
    local variances, count = process(mesh, WHOLE):variance():totable(), 0
    for v, place in ipairs(mesh:vertices():totable()) do
      local across = math.abs(place[1] * math.cos(0.3) - place[2] * math.sin(0.3))
      if across < 0.1 and math.abs(place[2]) < 0.4 then
        support.close(variances[v] / (1 + matern(2 * across + 1e-3)), 1, 0.25)
        count = count + 1
      end
    end
    assert.is_true(count > 50)
  end)

  it("is passed round its tip, as on a mesh that is slit", function()
    local n = 61
    local mesh = grid(n)
    local vertices, cells, twins = mesh:vertices():totable(), mesh:cells():totable(), {}
    for _, corners in ipairs(cells) do
      local is_east = vertices[corners[1]][1] + vertices[corners[2]][1] + vertices[corners[3]][1] > 0
      for k, v in ipairs(corners) do
        if is_east and math.abs(vertices[v][1]) < 1e-9 and vertices[v][2] < -1e-9 then
          if not twins[v] then vertices[#vertices + 1], twins[v] = vertices[v], #vertices + 1 end
          corners[k] = twins[v]
        end
      end
    end
    local slit, fault = w.mesh.new { vertices = vertices, cells = cells }, { { 0, -1 }, { 0, 0 } }
    for _, y in ipairs { -0.3, -0.1, 0.1 } do
      local wanted = covariance(slit, nil, { -0.1, y }, { 0.1, y })
      support.close(covariance(mesh, fault, { -0.1, y }, { 0.1, y }), wanted, 0.035)
      assert.is_true(wanted < matern(0.2) and wanted > 0.01)
    end
    -- From a point in line with it, no flux would cross it anyway.
    support.close(covariance(mesh, fault, { 0, 0.1 }, { 0.1, -0.1 }), matern(math.sqrt(0.05)), 0.03)
  end)

  it("seals where it ends on the boundary or on another, and not along the boundary", function()
    local mesh = grid(21)
    local tee = { { { 0, -1 }, { 0, 0.1 } }, { { -1, 0.1 }, { 1, 0.1 } } }
    support.close(covariance(mesh, tee, { -0.2, -0.2 }, { 0.2, -0.2 }), 0, 1e-9)
    support.close(covariance(mesh, tee, { -0.9, -0.1 }, { -0.9, 0.3 }), 0, 1e-9)
    local found, heard = covariance(mesh, w.lines(w.polygons(BOX)), { -1, 0 }, { -0.9, 0 })
    support.close(found, (covariance(mesh, nil, { -1, 0 }, { -0.9, 0 })), 1e-12)
    assert.matches("cross no edge", heard)
  end)

  it("leaves no sliver with a huge variance", function()
    local mesh = grid(41)
    local islet = w.lines(w.polygons { { -0.01, -0.01 }, { 0.01, -0.01 }, { 0.01, 0.01 }, { -0.01, 0.01 } })
    support.close(covariance(mesh, islet, { 0, 0 }, { 0, 0 }), 1, 0.1)
  end)

  it("takes any alpha, and leaves a spline's level free on each side", function()
    local mesh = grid(21)
    for _, alpha in ipairs { 1.5, 3 } do
      support.close(covariance(mesh, WHOLE, at(0.2, 0), at(-0.2, 0), { alpha = alpha }), 0, 1e-8)
    end
    local draw = w.spline { mesh = mesh, amplitude = 1, barrier = { { 0.05, -1 }, { 0.05,
      1 } } }:sample { seed = 1 }:totable()
    local sums, mass = { [true] = 0, [false] = 0 }, mesh:mass():diagonal()
    for v, place in ipairs(mesh:vertices():totable()) do
      sums[place[1] > 0.05] = sums[place[1] > 0.05] + mass[v] * draw[v]
    end
    support.close({ sums[true], sums[false] }, { 0, 0 }, 1e-8)
  end)

  it("crosses the date line in either spelling, and goes round a pole", function()
    local mesh = w.mesh.sphere { subdivisions = 3 }
    local function across(barrier, from, to) return (covariance(mesh, barrier, from, to, { range = 0.8 })) end
    local open, cut = across(nil, { 180, -10 }, { 180, 12 }), across({ { 130, 1 }, { -130, 1 } }, { 180,
      -10 }, { 180, 12 })
    assert.is_true(cut < open / 5 and cut > 0)
    support.close(across({ { 130, 1 }, { 230, 1 } }, { 180, -10 }, { 180, 12 }), cut, 1e-12)
    support.close(across(w.lines { { 0, 70 }, { 120, 70 }, { -120, 70 }, { 0, 70 } }, { 0, 90 }, { 10, 55 }), 0, 1e-9)
  end)

  it("holds two levels apart", function()
    local mean = w.spde { mesh = grid(21), operator = -w.op.laplacian, noise = 1, barrier = WHOLE, boundary = {
      { where = function(x) return x == -1 end, value = 5 }, { where = function(x) return x == 1 end, value = 2 } } }
      :mean()
    support.close(mean:at { at(-0.15, 0.2), at(0.15, 0.2) }, { 5, 2 }, 1e-8)
  end)

  it("stops a flow", function()
    local mesh, fault = grid(21), { { 0.03, -1 }, { 0.03, 1 } }
    local steady = w.spde { mesh = mesh, operator = 25 - w.op.laplacian + w.op.advection { 10, 0 }, noise = 10,
      barrier = fault }
    support.close(steady:covariance { from = { -0.2, 0 } }:at { 0.3, 0 }, 0, 1e-9)
    for scheme, tolerance in pairs { euler = 1e-9, lagrangian = 0.02 } do
      local function carried(barrier)
        return select(2, support.warnings(function()
          return w.advection_diffusion { mesh = mesh, times = { 0, 1, 2 }, range = 0.6, sigma = 1, memory = 20,
            drift = { 0.25, 0 }, barrier = barrier, scheme = scheme }:covariance { from = { -0.2, 0 }, time = 0 }
            :slice(3):at { 0.3, 0 }[1]
        end))
      end
      support.close(carried(fault) / carried(nil), 0, tolerance)
    end
  end)

  it("has exact gradients, with a medium, a boundary and narrow land", function()
    local mesh, data = spatial.mesh(7), spatial.data(25, 2)
    local fault, spit = w.lines { { 0.7, -1 }, { 0.6, 0.4 }, { 0.75, 0.7 } },
      w.polygons { { 0.24, -1 }, { 0.26, -1 }, { 0.35, 0.7 }, { 0.32, 0.7 } }
    support.warnings(function()
      gradient.check(spatial.model(data, w.matern { mesh = mesh, barrier = fault, anisotropy = {},
        boundary = "robin" }),
        "ml", 5)
      gradient.check(spatial.model(data, w.matern { mesh = mesh, barrier = { spit, fault }, anisotropy = {},
        barrier_fraction = w.param {} }), "ml", 6)
      gradient.check(spatial.model(data, w.spline { mesh = mesh, barrier = { { 0.55, 0 }, { 0.55, 1 } } }), "reml", 2)
    end)
  end)

  it("is found, as land is, on a plane whose longitudes are spelt in another way", function()
    local land = w.polygons({ { -156, 40 }, { -152, 40 }, { -152, 80 }, { -156, 80 } }, { sphere = true })
    for _, barrier in ipairs { land, w.lines(land) } do
      local found = {}
      for i, east in ipairs { 0, 360 } do
        local mesh = w.mesh.grid { x = { -170.3 + east, -140.3 + east }, y = { 50, 70 }, nx = 31, ny = 21 }
        found[i] = covariance(mesh, barrier, { -158 + east, 60 }, { -150 + east, 60 }, { range = 15 })
      end
      support.close(found[2], found[1], 1e-9)
      support.close(found[2], 0, 0.01)
    end
  end)

  it("has no slope beside it when it holds two levels apart, cell by cell", function()
    local mesh, fault = grid(21), w.lines { { 0.03, -2 }, { 0.03, 2 } }
    local head = w.spde { mesh = mesh, operator = -w.op.laplacian, noise = 0, barrier = fault, boundary = {
      { where = function(x) return x == -1 end, value = 5 }, { where = function(x) return x == 1 end, value = 2 } } }
      :mean()
    local function plume(flow)
      return w.spde { mesh = mesh, operator = 1 - 0.1 * w.op.laplacian + w.op.advection(flow), noise = 0,
        barrier = fault, source = { points = { { -0.2, 0 } }, rate = 1 } }:mean():values()
    end
    support.close(plume(-head:gradient { on = "cells" }), plume { 0, 0 }, 1e-6)
  end)

  it("names a reader's attributes that slipped into a list", function()
    local line, area = "LINESTRING (0 0, 1 1)", "POLYGON ((0 0, 1 0, 1 1, 0 0))"
    support.fails(function() process(grid(5), { WHOLE, w.read_lines(line) }) end, "barrier[3]", "(w.read_lines(path))")
    support.fails(function() w.lines { w.read_lines(line) } end, "parentheses")
    support.fails(function() w.polygons { w.read_polygons(area) } end, "(w.read_polygons(path))")
    support.fails(function() grid(5):averages { w.read_polygons(area) } end, "parentheses")
  end)

  it("explains bad input", function()
    support.fails(function() process(grid(5), WHOLE, { barrier_fraction = 0.2 }) end, "barrier_fraction is for land")
    support.fails(function() process(w.mesh.interval { x = { 0, 1 }, n = 5 }, WHOLE) end, "on a plane or a sphere")
    support.fails(function() process(w.mesh.sphere { subdivisions = 1 }, { { 0, 0 }, { 10, 95 } }) end,
      "point 2 of line 1 has latitude 95")
  end)
end)

describe("land that is narrower than the cells", function()
  it("resists as it does on a mesh that follows it, and warns", function()
    for _, width in ipairs { 0.005, 0.02 } do
      local wanted, quiet = covariance(w.mesh.plane { boundary = BOX, max_edge = 0.05, lines = strip(width) },
        strip(width), at(0.1, 0), at(-0.1, 0))
      assert.equal("", quiet)
      for _, mesh in ipairs { grid(41), w.mesh.plane { boundary = BOX, max_edge = 0.06 } } do
        local found, heard = covariance(mesh, strip(width), at(0.1, 0), at(-0.1, 0))
        support.close(found / wanted, 1, 0.25)
        assert.matches("narrower than the cells near %(", heard)
      end
    end
  end)

  it("does not leak through the corners between its cells", function()
    local diagonal = { { -2, -2.03 }, { 2, 1.97 }, { 2, 2.03 }, { -2, -1.97 } }
    local found = covariance(grid(41), diagonal, { -0.1, 0.1 }, { 0.1, -0.1 }, { barrier_fraction = 0.01 })
    support.close(found, 0, 1e-3)
  end)

  it("seals a lagoon of any jagged shape, as its shore does as a fault", function()
    math.randomseed(1)
    local mesh = grid(21)
    for _ = 1, 40 do
      local ring, count = {}, math.random(5, 40)
      for i = 1, count do
        local radius, angle = 4.5 + 3 * math.random(), 2 * math.pi * i / count
        ring[i] = { (radius * math.cos(angle) + 0.5) // 1 / 10, (radius * math.sin(angle) + 0.5) // 1 / 10 }
      end
      local lagoon = w.polygons(ring)
      local _, reef = support.warnings(function()
        return lagoon:buffer(0.003 + 0.07 * math.random()):difference(lagoon)
      end)
      support.close(covariance(mesh, reef, { 0, 0 }, { 1, 1 }, { range = 0.8, barrier_fraction = 1e-4 }), 0, 1e-5)
      support.close(covariance(mesh, w.lines(lagoon), { 0, 0 }, { 1, 1 }, { range = 0.8 }), 0, 1e-9)
    end
  end)

  it("is not found on a plain coast", function()
    local island = w.polygons { { 0, 0 }, { 0.1, 0 }, { 0, 0.1 } }:buffer(0.4)
    assert.equal("", (select(2, covariance(grid(31), island, { 0.8, 0 }, { 0.7, 0 }))))
  end)
end)

describe("a fit with a barrier", function()
  local data, mesh = spatial.data(60, 3), w.mesh.grid { x = { -1, 2 }, y = { -1, 2 }, nx = 25, ny = 25 }
  local function heard(barrier, wrap)
    local _, own = support.warnings(function() return process(mesh, barrier) end)
    local model = spatial.model(wrap and data:with { t = function(_, i) return i % 2 end } or data,
      wrap and wrap(own) or own, { time = wrap and "t" })
    return select(2, spatial.fit(model))
  end
  local sea = w.polygons { { -0.2, -0.2 }, { 1.2, -0.2 }, { 1.2, 1.2 }, { -0.2, 1.2 } }

  it("warns if the water was given as land", function()
    assert.matches("60 of 60 observations lie within the barrier", heard(sea))
    assert.matches("observations lie within the barrier", heard(function(x) return x < 0.7 end))
    assert.matches("60 of 60", heard(sea, function(space) return w.separable { space = space, rho = 0.5 } end))
    assert.not_matches("barrier", heard(w.polygons { { -1, -1 }, { 2, -1 }, { 2, 2 }, { -1, 2 } }:difference(sea)))
  end)

  it("warns if many observations lie astride its faults", function()
    local faults = {}
    for i = 1, 3 do faults[i] = { { 0.25 * i + 0.06, -1 }, { 0.25 * i + 0.06, 2 } } end
    assert.matches("blends the two banks", heard(faults))
    assert.not_matches("barrier", heard { { 0.56, -1 }, { 0.56, 0.2 } })
  end)

  it("needs no observation near a fault, and is the open one if the fault misses the mesh", function()
    assert.not_matches("barrier", heard { { 1.7, -1 }, { 1.7, 2 } })
    local function loglik(barrier)
      local _, own = support.warnings(function() return process(mesh, barrier) end)
      return spatial.fit(spatial.model(data, own)).loglik
    end
    support.close(loglik { { 5, -1 }, { 5, 2 } }, loglik(nil), 1e-6)
  end)
end)
