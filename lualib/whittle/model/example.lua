-- The model that the help of models and fits starts from.
return [[
local mesh = w.mesh.interval{ x = { -5, 15 }, n = 200 }
local x = w.mesh.interval{ x = { 0, 10 }, n = 60 }:vertices():column(1)
local data = w.table{ x = x, value = w.sin(x) + 0.2 * w.sin(40 * x ^ 2) }
local model = w.model{ data = data, formula = "value ~ 1", coords = "x", process = w.matern{ mesh = mesh } }
]]
