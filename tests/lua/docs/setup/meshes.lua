local given = require "docs.given"
local w = require "whittle"

local mesh = w.mesh.sphere { subdivisions = 1 }
mesh:write("cortex.ply", { data = { thickness = mesh:field(function(x) return 2 + x end) } })
given.boxes("land.geojson", { { -20, -30, 50, 60 } })
return { stations = given.stations() }
