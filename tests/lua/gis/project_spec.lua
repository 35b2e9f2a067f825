local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

local RADIUS, FLATTENING = 6378137, 1 / 298.257223563
local ECCENTRICITY = math.sqrt(FLATTENING * (2 - FLATTENING))

describe("w.project", function()
  it("gives Mercator's closed form, and comes back", function()
    math.randomseed(3)
    local places, wanted = {}, {}
    for i = 1, 50 do
      places[i] = { 360 * math.random() - 180, 160 * math.random() - 80 }
      local latitude = math.rad(places[i][2])
      local e = ECCENTRICITY * math.sin(latitude)
      wanted[i] = { RADIUS * math.rad(places[i][1]),
        RADIUS * math.log(math.tan(math.pi / 4 + latitude / 2) * ((1 - e) / (1 + e)) ^ (ECCENTRICITY / 2)) }
    end
    close(w.project(places, { to = 3395 }), wanted, 1e-6)
    close(w.project(wanted, { from = "epsg:3395", to = 4326 }), places, 1e-10)
  end)

  it("gives UTM the scaled length of the meridian", function()
    local arc, steps = 0, 2000
    for i = 1, steps do
      local sine = math.sin(math.rad(45) * (i - 0.5) / steps)
      arc = arc + RADIUS * (1 - ECCENTRICITY ^ 2) / (1 - (ECCENTRICITY * sine) ^ 2) ^ 1.5 * math.rad(45) / steps
    end
    close(w.project({ 15, 45 }, { to = 32633 }), { 500000, 0.9996 * arc }, 1e-3)
    local south = "+proj=utm +zone=33 +south +ellps=WGS84 +towgs84=0,0,0"
    close(w.project({ 15, -45 }, { to = south, units = "km" }), { 500, 10000 - 0.9996e-3 * arc }, 1e-6)
    close(w.project({ 500, 0.9996e-3 * arc }, { from = 32633, to = 4326, units = "km" }), { 15, 45 }, 1e-8)
  end)

  it("puts east first, and converts feet", function()
    close(w.project({ 10, 52 }, { from = 4258, to = 3035 }), { 4321000, 3210000 }, 1e-6)
    local place = { -74, 40.7 }
    close(w.project(place, { from = 4269, to = 2263, units = "m" }),
      w.project(place, { from = 4269, to = 2263 }) * 1200 / 3937, 1e-6)
  end)

  it("adds columns to a table", function()
    local sites = w.table { lat = { 0 }, lon = { 15 }, x = { 7 }, y = { 7 } }
    close({ w.project(sites, { to = 32633 }).x[1] }, { 500000 }, 1e-6)
    local swapped = w.project(w.table { x = { 0 }, y = { 15 } },
      { to = 32633, coords = { "y", "x" }, into = { "e", "n" } })
    close({ swapped.e[1], swapped.n[1], swapped.y[1] }, { 500000, 0, 15 }, 1e-6)
  end)

  it("keeps track of the system of polygons", function()
    local ring = { { 14, 40 }, { 16, 40 }, { 15, 42 } }
    local projected = w.project(w.polygons(ring), { to = 32633, units = "km" })
    close(projected:rings()[1], w.project(ring, { to = 32633 }) / 1000, 1e-9)
    close(w.project(projected, { to = 4326 }):rings()[1], ring, 1e-10)
  end)

  it("names the row or the code that is at fault", function()
    local folder <close> = support.folder()
    local sites = w.read_table(folder:file("sites.csv", "lon,lat\n10,50\n50,100\n"))
    fails(function() w.project(sites, { to = 3857 }) end, "1 of 2 points", "(50, 100)", "sites.csv, line 3")
    fails(function() w.project(sites, { to = 4258 }) end, "line 3")
    fails(function() w.project({ { 0, 0 }, { 170, 0 } }, { to = "+proj=ortho" }) end, "row 2")
    fails(function() w.project(sites, { to = 99999 }) end, "EPSG:99999")
    fails(function() w.project(sites, { to = 4978 }) end, "neither a map projection")
    fails(function() w.project(sites, { to = "utm" }) end, "must be an EPSG code")
    fails(function() w.project(sites, { to = 4258, units = "km" }) end, "is in degrees")
    fails(function() w.project(sites, { to = 3857, into = "x" }) end, "two different columns")
    fails(function() w.project(sites, { to = 3857, coords = { "lon", "lta" } }) end, "Did you mean 'lat'?")
    fails(function() w.project(true, { to = 3857 }) end, "must be points")
  end)
end)
