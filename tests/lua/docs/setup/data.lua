local given = require "docs.given"
local w = require "whittle"

given.boxes("countries.geojson", { { 12, 42, 14, 44, '"name":"Italy"' }, { 14.2, 35.8, 14.6, 36, '"name":"Malta"' } })
local survey = given.survey(1)
w.table { lon = survey.x + 12.5, lat = survey.y + 42.5, precip = survey.value }:write("rain.csv")
w.mesh.grid { x = { 11, 15 }, y = { 41, 45 }, nx = 9, ny = 9 }:field(function(x, y) return x * y end)
  :write("terrain.tif", { crs = 4326 })
assert(os.execute("cp models/data/irish_wind/*.csv ."))
return { stations = given.stations() }
