-- An index of Pacific cod, from a delta model with a depth smoother: whittle models/cod_index.lua DATA_DIR [OUTPUT_DIR]
local w = require "whittle"

local folder, output = arg[1], arg[2] or "."
if not (folder and io.open(folder .. "/pcod.csv")) then
  io.stderr:write("Usage: whittle cod_index.lua DATA_DIR [OUTPUT_DIR]\nThe folder needs pcod.csv and qcs_grid.csv.\n",
    "The data are published in the GitHub repository pbs-assess/sdmTMB.\n")
  os.exit(2)
end

local YEARS = { 2003, 2004, 2005, 2007, 2009, 2011, 2013, 2015, 2017 }
local tows, grid = w.read_table(folder .. "/pcod.csv"), w.read_table(folder .. "/qcs_grid.csv")
local mesh, range = w.mesh.plane{ points = tows:select("X", "Y"), cutoff = 10, max_edge = { 25, 60 } }, w.param{}
local fit = w.model{ data = tows, formula = "density ~ 0 + factor(year) + s(depth)", coords = { "X", "Y" },
  family = "gamma", hurdle = true, shared = false,
  processes = { lasting = w.matern{ mesh = mesh, range = range },
    yearly = { w.matern{ mesh = mesh, range = range }, replicate = "year" } } }:fit()
local index = fit:total{ at = grid:cross{ year = YEARS }, area = 4 / 1000, by = "year", seed = 1 }
print(fit, index)
w.plot{ { x = index.year, y = index.total, lower = index.lower, upper = index.upper, title = "Biomass, tonnes" },
  { fit:effect("depth"), title = "Density by depth, kg/km²" },
  { fit:predict(grid:with{ year = 2017 }), value = "mean", title = "Density in 2017, kg/km²", limits = { 0, 300 } },
  coords = { "X", "Y" }, columns = 3, file = output .. "/cod_index.png" }
