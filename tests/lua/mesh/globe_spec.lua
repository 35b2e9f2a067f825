local w = require "whittle"
local array = require "whittle.data.array"
local meshes = require "whittle.mesh"
local support = require "support"

local close, fails = support.close, support.fails

local function box(west, east, south, north)
  return { { west, south }, { east, south }, { east, north }, { west, north } }
end

local function parallel(lat)
  return { { 0, lat }, { 120, lat }, { -120, lat } }
end

local function zone_area(width, south, north)
  return math.rad(width) * (math.sin(math.rad(north)) - math.sin(math.rad(south)))
end

describe("w.mesh.sphere around points", function()
  it("keeps the angle, the edge length and the stations", function()
    for seed = 1, 4 do
      local stations = array.stack { array.beside { 720 * array.uniforms(60, 1, seed) - 360,
        180 * array.uniforms(60, 1, seed + 10) - 90 }, { { 10, 90 }, { 77, 90 }, { 0, -90 }, { 180, 0 }, { -180, 0 } } }
      local options = { points = stations, radius = 6370, max_edge = 1500, cutoff = 0 }
      local mesh = w.mesh.sphere(options)
      local quality = mesh:quality()
      assert.is_true(quality.min_angle >= 21 - 1e-9 and quality.max_edge <= 1500)
      assert.same({ 0, 2 }, { quality.boundary, quality.euler })
      close(mesh:projector(stations) * mesh:vertices(), meshes.embed(mesh, stations), 1e-6)
      close(w.mesh.sphere(options):cells(), mesh:cells(), 0)
    end
  end)

  it("puts longitudes 179.9 and -179.9 22 km apart, and 180.1 at the same place", function()
    local function mesh_with(lon)
      return w.mesh.sphere { points = { { 179.9, 0 }, { lon, 0 } }, radius = 6370, max_edge = 2000, cutoff = 1 }
    end
    local mesh = mesh_with(-179.9)
    close(mesh_with(180.1):vertices(), mesh:vertices(), 0)
    local places = mesh:projector { { 179.9, 0 }, { -179.9, 0 }, { 180.1, 0 } } * mesh:vertices()
    close(places[3], places[2], 1e-8)
    close(math.sqrt(((w.array(places[1]) - places[2]) ^ 2):sum()), 2 * 6370 * math.sin(math.rad(0.1)), 1e-7)
  end)

  it("is fine near the points and coarse far off, by default too", function()
    local stations = array.uniforms(50, 2, 1) * 10
    for _, max_edge in ipairs { { 0.005, 0.3 }, false } do
      local mesh = w.mesh.sphere { points = stations, max_edge = max_edge or nil }
      assert.is_true((mesh:projector(stations) * meshes.spacing(mesh)):max() < 0.006)
      assert.is_true((mesh:projector { 180, 0 } * meshes.spacing(mesh))[1] > 0.08)
      assert.is_true(mesh:quality().vertices < 12000)
    end
    assert.equal(2, w.mesh.sphere { points = { { 5, 5 } } }:quality().euler)
    assert.equal(2, w.mesh.sphere { points = { { 5, 5 }, { 5.0001, 5 }, { 5, 5.0001 } } }:quality().euler)
  end)

  it("follows a function of longitude and latitude", function()
    local mesh = w.mesh.sphere { max_edge = function(lon, lat) return lon > 0 and lat > 30 and 0.05 or 0.4 end }
    local spacing = mesh:projector { { 90, 50 }, { -90, 0 }, { 90, -50 } } * meshes.spacing(mesh)
    assert.is_true(spacing[1] <= 0.05 and spacing[2] > 0.12 and spacing[3] > 0.12)
  end)

  it("explains mistakes", function()
    fails(function() w.mesh.sphere { points = { { 10, 20 }, { 45, 120 } } } end, "row 2", "swapped")
    fails(function() w.mesh.sphere { points = { { 181072, 333611 } } } end, "projected")
    fails(function() w.mesh.sphere { radius = 6370e3, max_edge = 500 } end, "10 million", "units of the radius")
    fails(function() w.mesh.sphere { radius = 6370, max_edge = function() return 0.1 end } end, "limit is 10 million")
    fails(function() w.mesh.sphere { max_edge = 500 } end, "radius = 6371")
    fails(function() w.mesh.sphere { max_edge = function() end } end, "max_edge gave nil")
    fails(function() w.mesh.sphere { max_edge = 0.5, subdivisions = 2 } end, "takes no max_edge")
    fails(function() w.mesh.sphere { points = { { 5, 5 }, { 50, 5 } }, boundary = box(0, 10, 0, 10) } end,
      "1 of 2 points lies outside", "row 2")
    fails(function() w.mesh.sphere { boundary = { { 0, 0 }, { 10, 0 }, { 20, 0 } } } end, "no area")
  end)
end)

describe("w.mesh.sphere within a boundary", function()
  local cases = {
    { "a box", box(-30, 60, -10, 40), zone_area(90, -10, 40), 1, { 0, 0 } },
    { "the date line", box(170, -160, 10, 40), zone_area(30, 10, 40), 1, { 180, 20 } },
    { "longitudes past 180", box(200, 170, 10, 40), zone_area(30, 10, 40), 1, { 180, 20 } },
    { "halves cut at the date line", { box(160, 180, 0, 30), box(-180, -150, 10, 40) },
      zone_area(20, 0, 30) + zone_area(30, 10, 40), 1, { 180, 20 } },
    { "the north pole", parallel(60), zone_area(360, 60, 90), 1, { 0, 90 } },
    { "the south pole, as a map draws it", box(-180, 180, -90, -60), zone_area(360, -90, -60), 1, { 0, -90 } },
    { "a ring with a hole at the pole", { parallel(-50), parallel(-70) }, zone_area(360, -70, -50), 0, { 9, -60 } },
    { "a band", box(-180, 180, -20, 30), zone_area(360, -20, 30), 0, { 180, 0 } },
    { "an octant", { { 0, 0 }, { 90, 0 }, { 0, 90 } }, math.pi / 2, 1, { 80, 80 } },
    { "the whole map", box(-180, 180, -90, 90), 4 * math.pi, 2, { 0, 0 } },
    { "the whole map but an island", { box(-180, 180, -90, 90), box(0, 40, 0, 40) },
      4 * math.pi - zone_area(40, 0, 40), 1, { 180, 0 } },
  }
  for _, case in ipairs(cases) do
    it("covers " .. case[1], function()
      local mesh = w.mesh.sphere { boundary = case[2], max_edge = 0.07 }
      local quality = mesh:quality()
      close(quality.measure / case[3], 1, 3e-3)
      assert.same({ case[4], 1 }, { quality.euler, quality.components })
      assert.is_true(quality.min_angle >= 21 - 1e-9)
      close(mesh:projector(case[5]) * array.new(quality.vertices, 1, 1), 1, 1e-12)
    end)
  end
end)
