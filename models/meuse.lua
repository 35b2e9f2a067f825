-- Kriges the zinc in the soil of the Meuse flood plain: whittle models/meuse.lua [OUTPUT_DIR]
local w = require "whittle"
local folder, output = (arg[0]:match("^(.*/)") or "") .. "data/meuse/", arg[1] or "."

local soil = w.read_table(folder .. "meuse.csv")
local mesh = w.mesh.grid{ x = { 177900, 182100 }, y = { 329000, 334400 }, nx = 141, ny = 181 }
local model = w.model{ data = soil, formula = "log(zinc) ~ sqrt(dist)", coords = { "x", "y" },
                       process = w.matern{ mesh = mesh } }
local fit = model:fit()
print(fit)
fit:predict(w.read_table(folder .. "grid.csv")):write(output .. "/meuse_predictions.csv")
print("Wrote " .. output .. "/meuse_predictions.csv")
