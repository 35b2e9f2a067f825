-- The satellite temperatures of Heaton et al., "A Case Study Competition Among Methods for Analyzing
-- Large Spatial Data": whittle models/heaton.lua DATA_DIR
local w = require "whittle"

local folder = arg[1]
if not (folder and io.open(folder .. "/satellite_train.csv")) then
  io.stderr:write("Usage: whittle heaton.lua DATA_DIR\nThe folder needs satellite_train.csv and satellite_test.csv ",
    "(lon, lat, temp), and published_satellite_scores.csv.\nThe data are published in the GitHub repository ",
    "finnlindgren/heatoncomparison.\n")
  os.exit(2)
end

local started = w.clock()
local train = w.read_table(folder .. "/satellite_train.csv")

-- The cells lie on a lattice. Each gets a vertex, and a margin keeps the boundary away.
local STEP, MARGIN = 0.009274, 40

---@param column userdata
---@return number[] span
---@return integer nodes
local function axis(column)
  local low, high = column:min(), column:max()
  local cells = math.floor((high - low) / STEP + 0.5)
  local margin = MARGIN * (high - low) / cells
  return { low - margin, high + margin }, cells + 2 * MARGIN + 1
end

local x, nx = axis(train.lon)
local y, ny = axis(train.lat)
local mesh = w.mesh.grid{ x = x, y = y, nx = nx, ny = ny }

-- Clouds hide whole patches, so candidates are judged on patches held out of the training cells.
local PATCH = 30 * STEP
local patches = {}
for row = 1, #train do
  patches[row] = ((train.lon[row] - x[1]) // PATCH + 2 * ((train.lat[row] - y[1]) // PATCH)) % 5
end
train = train:with{ patch = patches }

local best
print("Candidates, scored on held-out patches of the training cells")
for _, alpha in ipairs { 1, 2 } do
  for _, formula in ipairs { "temp ~ 1", "temp ~ lon + lat" } do
    local process = w.matern{ mesh = mesh, alpha = alpha }
    local fit = w.model{ data = train, formula = formula, coords = { "lon", "lat" }, process = process }:fit()
    local crps = fit:cross_validate{ by = "patch" }.crps
    print(("  alpha = %d  %-17s loglik %.1f  CRPS %.3f"):format(alpha, formula, fit.loglik, crps))
    if not best or crps < best.crps then best = { fit = fit, crps = crps } end
  end
end
print(best.fit)

local test = best.fit:predict(w.read_table(folder .. "/satellite_test.csv"))
local ours = w.score{ truth = test.temp, mean = test.mean, sd = test.sd_observed }

local ROW = "%-20s %5.2f %5.2f %5.2f %6.2f %5.2f %8.2f"
print(("\n%-20s %5s %5s %5s %6s %5s %8s"):format("method", "MAE", "RMSE", "CRPS", "INT", "CVG", "minutes"))
local published = w.read_table(folder .. "/published_satellite_scores.csv")
for row = 1, #published do
  print(ROW:format(published.method[row], published.mae[row], published.rmse[row], published.crps[row],
    published.int[row], published.cvg[row], published.minutes[row]))
end
print(ROW:format("whittle", ours.mae, ours.rmse, ours.crps, ours.interval, ours.coverage, (w.clock() - started) / 60))
