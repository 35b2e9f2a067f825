-- Times pictures of big things, and gives the size of each file: whittle scripts/benchmarks/plot.lua
local w = require "whittle"

local function wave(x, y) return math.sin(9 * x) * math.cos(7 * y) end
local plane = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 1000, ny = 1000 }:field(wave)
local sphere = w.mesh.sphere{ subdivisions = 8 }:field(wave)
local torus = w.mesh.torus{ tube_radius = 0.4, around = 1000, around_tube = 1000 }:field(wave)

local stem = os.tmpname()
for _, case in ipairs {
  { "plane", plane, "png" }, { "plane", plane, "pdf" }, { "plane", plane, "svg" }, { "sphere", sphere, "png" },
  { "torus", torus, "png" },
} do
  local name, field, path = case[1], case[2], stem .. "." .. case[3]
  local start = os.clock()
  w.plot{ field, file = path }
  local seconds = os.clock() - start
  local file <close> = assert(io.open(path))
  local kilobytes = file:seek("end") // 1000
  print(("%-6s %7d vertices  %s  %.2f s of CPU  %4d kB"):format(name, #field, case[3], seconds, kilobytes))
  os.remove(path)
end
os.remove(stem)
