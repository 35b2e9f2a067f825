-- The world's weather stations, meshed with the settings of Lindgren, Rue and Lindström, "An explicit link between
-- Gaussian fields and Gaussian Markov random fields": whittle models/global_mesh.lua DATA_DIR
local w = require "whittle"

local path = arg[1] and arg[1] .. "/july_2011.csv"
if not (path and io.open(path)) then
  io.stderr:write("Usage: whittle global_mesh.lua DATA_DIR\nThe folder needs july_2011.csv (lon, lat). The stations ",
    "are those of NOAA's GSOD and of ECA&D, merged by\nKilibarda and Hengl, and published in the R package meteo ",
    "(GitHub: cran/meteo, data/stations.rda and data/dtempc.rda).\n")
  os.exit(2)
end

local stations = w.read_table(path)
local started = w.clock()
local mesh = w.mesh.sphere { points = stations, radius = 6370, min_angle = 21, max_edge = 500, cutoff = 10 }
local seconds = w.clock() - started
local quality = mesh:quality()

print(quality)
print(("\n%-10s %9s %9s"):format("", "stations", "vertices"))
print(("%-10s %9d %9d   in %.2f s"):format("here", #stations, quality.vertices, seconds))
print(("%-10s %9d %9d"):format("the paper", 7280, 15182))
