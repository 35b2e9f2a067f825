-- Zinc and copper on the Meuse, co-kriged and kriged alone: whittle models/cokriging.lua
-- Each metal is held out in five folds, at whose sites the other is still known. All parameters are estimated again.
local w = require "whittle"

local FOLDS = 5
local soil = w.read_table((arg[0]:match("^(.*)/") or ".") .. "/data/meuse/meuse.csv")
local mesh = w.mesh.plane { points = soil:select("x", "y"), max_edge = { 80, 300 }, offset = 800 }
local L = w.op.laplacian

---@param data table<string, any> the rows of each metal
---@return any fit
local function together(data)
  local zinc, copper = w.param { name = "kappa_zinc" } ^ 2 - L, w.param { name = "kappa_copper" } ^ 2 - L
  local metals = w.spde { mesh = mesh, fields = { "zinc", "copper" },
    operator = { { zinc, 0 }, { -w.param { name = "share" } * zinc, copper } } }
  return w.model { process = metals, responses = {
    zinc = { data = data.zinc, formula = "log(zinc) ~ sqrt(dist)", field = "zinc" },
    copper = { data = data.copper, formula = "log(copper) ~ sqrt(dist)", field = "copper" } } }:fit()
end

print(together { zinc = soil, copper = soil })
print(("\n%-18s %7s %7s %9s"):format("", "RMSE", "CRPS", "coverage"))
for _, metal in ipairs { "zinc", "copper" } do
  local scores = { alone = { 0, 0, 0 }, cokriged = { 0, 0, 0 } }
  for fold = 1, FOLDS do
    local flags = {}
    for i = 1, #soil do flags[i] = i % FOLDS == fold - 1 and 1 or 0 end
    local held, kept = soil:filter(w.array(flags)), soil:filter(1 - w.array(flags))
    local data = { zinc = soil, copper = soil }
    data[metal] = kept
    local alone = w.model { data = kept, formula = ("log(%s) ~ sqrt(dist)"):format(metal),
      process = w.matern { mesh = mesh } }
    for name, prediction in pairs { alone = alone:fit():predict(held),
      cokriged = together(data):predict(held, { response = metal }) } do
      local score = w.score { truth = w.log(held[metal]), mean = prediction.mean, sd = prediction.sd_observed }
      for k, value in ipairs { score.rmse ^ 2, score.crps, score.coverage } do
        scores[name][k] = scores[name][k] + value * #held / #soil
      end
    end
  end
  for _, name in ipairs { "alone", "cokriged" } do
    local own = scores[name]
    print(("%-18s %7.3f %7.3f %9.2f"):format(metal .. " " .. name, math.sqrt(own[1]), own[2], own[3]))
  end
end
