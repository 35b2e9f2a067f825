-- Kriges the zinc in the soil of the Meuse flood plain: whittle models/meuse.lua [OUTPUT_DIR]
local w = require "whittle"
local data, output = (arg[0]:match("^(.*/)") or "") .. "data/meuse/", (arg[1] or ".") .. "/"

local soil = w.read_table(data .. "meuse.csv")
local mesh = w.mesh.plane{ points = soil:select("x", "y") }
local fit = w.model{ data = soil, formula = "log(zinc) ~ sqrt(dist)", process = w.matern{ mesh = mesh } }:fit()
print(fit)
local map = fit:predict(w.read_table(data .. "grid.csv"))
map:write(output .. "meuse_predictions.csv")
w.plot{ map, title = "log(zinc)", points = soil, file = output .. "meuse.png" }
