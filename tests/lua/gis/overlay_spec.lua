local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

local function box(west, south, east, north)
  return { { west, south }, { east, south }, { east, north }, { west, north } }
end

local function on_sphere(rings)
  return w.polygons(rings, { sphere = true })
end

-- Of a box on the unit sphere.
local function band(width, south, north)
  return math.rad(width) * (math.sin(math.rad(north)) - math.sin(math.rad(south)))
end

local UNIT = { radius = 1 }

describe("polygons combined", function()
  local a = w.polygons(box(0, 0, 4, 4))

  it("have the areas of sets", function()
    close({ a:difference(box(2, 2, 6, 6)):area(), a:union(box(2, 2, 6, 6)):area(),
      a:intersection(box(2, 2, 6, 6)):area() }, { 12, 28, 4 }, 1e-12)
    assert.equal(1, #w.polygons { box(0, 0, 1, 1), box(1, 0, 2, 1) }:union())
  end)

  it("gain holes, and may be empty", function()
    local holed = a:difference(box(1, 1, 3, 3))
    assert.equal(2, #holed:rings())
    close(holed:contains { { 2, 2 }, { 0.5, 2 } }, { 0, 1 }, 0)
    close(a:difference(holed):area(), 4, 1e-12)
    local none = a:intersection(box(4, 0, 5, 4))
    assert.same({ 0, 0, 0 }, { #none, #none:attributes(), none:area() })
    close({ a:difference(none):area(), none:union(a):area(), #none:difference(a), #a:difference(a) }, { 16,
      16, 0, 0 }, 0)
  end)

  it("keep their regions apart, with their attributes", function()
    local folder <close> = support.folder()
    local districts = w.read_polygons(folder:file("a.csv", 'WKT,name\n"POLYGON ((0 0, 1 0, 1 3, 0 3, 0 0))",a\n'
      .. '"POLYGON ((1 1, 2 1, 2 2, 1 2, 1 1))",b\n"POLYGON ((2 0, 4 0, 4 3, 2 3, 2 0))",c\n'))
    local left = districts:difference(box(-1, 1, 3, 2))
    assert.same({ "a", "c" }, left:attributes().name:totable())
    local mesh = w.mesh.grid { x = { 0, 4 }, y = { 0, 3 }, nx = 5, ny = 4 }
    close(mesh:averages(left) * mesh:vertices(), { { 0.5, 1.5 }, { 3.1, 1.5 } }, 1e-12)
    assert.same({ "c" }, left:intersection(box(1.5, 0, 9, 9)):attributes().name:totable())
  end)

  it("need one coordinate system", function()
    fails(function() on_sphere(box(0, 0, 1, 1)):union(w.project(on_sphere(box(0, 0, 1, 1)), { to = 32631 })) end,
      "different coordinate systems")
  end)
end)

describe("polygons on the sphere", function()
  local CAP = { { 0, 60 }, { 120, 60 }, { -120, 60 } }
  -- Each has its spellings, its area, a point within and one without.
  local CASES = {
    { { box(170, 0, -170, 20), box(170, 0, 190, 20), box(-190, 0, -170, 20),
      { box(170, 0, 180, 20), box(-180, 0, -170, 20) } }, band(20, 0, 20), { -175, 10 }, { 0, 10 } },
    { { CAP, { { 10, 60 }, { 250, 60 }, { 130, 60 } }, box(-180, 60, 180, 90), box(0, 60, 360, 90),
      { { -180, 60 }, { -60, 60 }, { 60, 60 }, { 180, 60 } } }, band(360, 60, 90), { 200, 80 }, { 0, -80 } },
    { { { { 0, -60 }, { 120, -60 }, { 240, -60 } } }, band(360, -90, -60), { 33, -90 }, { 0, 0 } },
    { { { { 135, 0 }, { -135, 0 }, { 0, 90 } }, box(135, 0, 225, 90) }, math.pi / 2, { 140, 80 }, { 0, 80 } },
    { { { box(150, -30, -150, 30), box(170, -10, -170, 10) }, { box(150, -30, 210, 30), box(170, -10, -170, 10) },
      { box(150, -30, 210, 30), box(-190, -10, -170, 10) } }, band(60, -30, 30) - band(20, -10, 10), { -160, 0 },
      { 180, 0 } },
    { { { CAP, { { 0, 80 }, { 120, 80 }, { 240, 80 } } } }, band(360, 60, 80), { 5, 70 }, { 5, 85 } },
    { { { box(170, -9, -170, 9), box(0, -5, 9, 5) } }, band(20, -9, 9) + band(9, -5, 5), { 3, 0 }, { 90, 0 } },
  }
  local globe = w.mesh.sphere { subdivisions = 3 }

  it("have their area and their points, in any spelling", function()
    for _, case in ipairs(CASES) do
      for _, rings in ipairs(case[1]) do
        close({ w.polygons(rings):area(UNIT), on_sphere(rings):area(UNIT) }, { case[2], case[2] }, 1e-12)
        close(on_sphere(rings):contains { case[3], { case[3][1] - 360, case[3][2] }, case[4] }, { 1, 1, 0 }, 0)
      end
    end
  end)

  it("are the same barrier in any spelling", function()
    for _, case in ipairs(CASES) do
      local region = on_sphere(case[1][1])
      local function precision(barrier)
        return select(2, support.warnings(function()
          return w.matern { mesh = globe, kappa = 3, tau = 1, barrier = barrier }:precision():diagonal()
        end))
      end
      local first, open = precision(region), precision(nil)
      local changed = globe:field(((first - open) / open) ^ 2):at { case[3], case[4] }
      assert.is_true(changed[1] > 0.01 and changed[2] < changed[1])
      for _, rings in ipairs(case[1]) do close(precision(rings) / first, 1 + 0 * first, 1e-3) end
    end
  end)

  it("give the averages of regions", function()
    local z = globe:vertices():column(3)
    for _, rings in ipairs(CASES[2][1]) do close(globe:averages { rings } * z, (1 + math.sqrt(0.75)) / 2, 5e-3) end
    for _, rings in ipairs(CASES[1][1]) do close(globe:averages { rings } * z, math.sin(math.rad(20)) / 2, 2e-3) end
    assert.equal(1, #(globe:averages(on_sphere(CASES[5][1][1])) * z))
  end)

  it("are the window of a point pattern", function()
    local events = w.table { lon = { 175, -175, 185, 171 }, lat = { 5, 6, 15, 12 } }
    local _, fit = support.warnings(function()
      return w.model { data = events, coords = { "lon", "lat" }, formula = "~ 1", family = "point_process",
        mesh = globe,
        boundary = box(170, 0, -170, 20) }:fit()
    end)
    close(fit.coefficients.intercept, math.log(4 / band(20, 0, 20)), 1e-4)
  end)

  it("pick a part of a boundary", function()
    local mesh = w.mesh.sphere { boundary = box(170, 0, -170, 20), max_edge = 0.05 }
    local mean = w.spde { mesh = mesh, operator = -w.op.laplacian, noise = 1, boundary = {
      { where = box(160, -1, -160, 0.1), value = 1 }, { where = box(160, 19.9, 200, 21), value = 0 } } }:mean()
    local function mercator(latitude) return math.log(math.tan(math.rad(45 + latitude / 2))) end
    close(mean:at { 180, 10 }, 1 - mercator(10) / mercator(20), 2e-3)
  end)

  it("combine across the date line and round a pole, into boundaries for a mesh", function()
    local pacific, world = on_sphere(box(170, 0, -170, 20)), on_sphere(box(-180, -90, 180, 90))
    for _, case in ipairs {
      { pacific:intersection(box(-175, 10, -100, 40)), band(5, 10, 20) },
      { pacific:union(box(185, 0, 200, 20)), band(30, 0, 20) },
      { on_sphere(CAP):difference(box(170, 50, 190, 70)), band(360, 60, 90) - band(20, 60, 70) },
      { world:difference(on_sphere { box(170, 0, -170, 20), CAP }),
        4 * math.pi - band(20, 0, 20) - band(360, 60, 90) },
      { pacific:buffer(1):intersection(box(175, -5, 185, 5)), band(10, -1, 5) },
    } do
      close(case[1]:area(UNIT), case[2], 1e-10)
      local mesh = w.mesh.sphere { boundary = case[1], max_edge = math.sqrt(case[2]) / 25 }
      close(mesh:mass():diagonal():sum() / case[2], 1, 0.005)
    end
  end)

  it("are read as written off the sphere, with a warning for a side over 180 degrees", function()
    local folder <close> = support.folder()
    local path = folder:file("a.geojson", '{"type":"Polygon","coordinates":[[[-130,-40],[130,-40],[130,40],[-130,40],'
      .. '[-130,-40]]]}')
    local function meshed(region) return w.mesh.plane { boundary = region, max_edge = 40 }:mass():diagonal():sum() end
    for wanted, measure in pairs {
      [20800] = function(region) return region:area() end,
      [20801] = function(region) return meshed(region) + region:contains { { 0, 0 } }[1] end,
      [band(260, -40, 40)] = function(region) return region:area(UNIT) end,
    } do
      local heard, found = support.warnings(function() return measure((w.read_polygons(path))) end)
      assert.matches("from longitude %-130 to 130 is read as it is written", heard)
      close(found, wanted, 1e-8)
    end
    local heard, short = support.warnings(function() return on_sphere((w.read_polygons(path))) end)
    assert.matches("short way round, and so not through 0", heard)
    close({ short:area(), meshed(short), short:contains { { 180, 0 } }[1] }, { 8000, 8000, 1 }, 1e-8)
  end)

  it("are cut as they are written", function()
    local pacific, land = w.polygons(box(100, -30, 290, 30)), on_sphere { box(-100, 0, -60, 10), box(0, 0, 20, 10) }
    local heard, sea = support.warnings(function() return pacific:difference(land) end)
    assert.matches("from longitude 100 to 290 is read as it is written", heard)
    local _, dry = support.warnings(function() return pacific:intersection(land) end)
    close({ pacific:area(), sea:area(), dry:area() }, { 11400, 11100, 300 }, 1e-9)
    close(sea:contains { { 200, 0 }, { -30, 0 }, { -90, 5 } }, { 1, 0, 0 }, 0)
  end)

  it("warn on the sphere of a wide side, but not of a hop or a cap", function()
    for rings, warns in pairs { [box(100, -30, 290, 30)] = true, [box(170, 0, -170, 20)] = false, [CAP] = false } do
      for _, use in ipairs {
        function() return w.mesh.sphere { boundary = rings, max_edge = 0.3 } end,
        function() return w.matern { mesh = globe, barrier = rings } end,
        function() return globe:averages { rings } end,
      } do
        assert.equal(warns, support.warnings(use):find("not through 195") ~= nil)
      end
    end
  end)

  it("warn if they seem to cross the date line, and were not said to be degrees", function()
    local heard, area = support.warnings(function() return w.polygons(box(170, 0, -170, 20)):area() end)
    assert.matches("sphere = true", heard)
    assert.same({ 6800, 400 }, { area, on_sphere(box(170, 0, -170, 20)):area() })
    fails(function() on_sphere(box(0, 0, 5000, 5000)) end, "projected coordinates")
  end)
end)
