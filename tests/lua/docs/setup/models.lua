local given = require "docs.given"

local counties = {}
for i = 0, 15 do
  local x, y = i % 4 / 4, i // 4 / 4
  counties[i + 1] = { x, y, x + 0.25, y + 0.25,
    ('"yield":%f,"cases":%d'):format(math.sin(3 * x + 2 * y) + i % 3 / 10, 5 + i * i % 11 + i) }
end
given.boxes("counties.geojson", counties)
given.boxes("districts.geojson", { { 0, 0, 0.4, 1 }, { 0.4, 0, 1, 1 } })
local survey = given.survey(1)
return { mesh = given.mesh(1), survey = survey, hauls = survey, grid = survey:select("x", "y", "depth", "year") }
