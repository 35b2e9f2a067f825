local given = require "docs.given"
local w = require "whittle"

local globe = w.mesh.sphere { subdivisions = 2 }
given.districts()
return {
  rates = w.table { code = { "D2", "D1" }, rate = { 1.5, 0.8 } },
  fit = given.model():fit(), sites = given.survey(1), mesh = given.mesh(1), stations = given.stations(),
  boundary = w.polygons { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } },
  land = w.polygons { { -20, -30 }, { 50, -30 }, { 50, 60 } },
  field = globe:field(function(x) return x end),
  thickness = w.mesh.torus { radius = 2, tube_radius = 1 }:field(function(x) return x end),
  t = w.table { date = { "2024-01-01", "2024-01-02" }, mean = { 2, 3 }, lower = { 1, 2 }, upper = { 4, 5 },
    observed = { 3, 2.5 } },
}
