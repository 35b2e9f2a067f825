-- Nowcasts of the Sydney radar images of Xu, Wikle and Fox: whittle models/sydney_radar.lua DATA_DIR [OUTPUT_DIR]
local w = require "whittle"

local folder, output = arg[1], arg[2] or "."
if not (folder and io.open(folder .. "/radar.csv")) then
  io.stderr:write("Usage: whittle sydney_radar.lua DATA_DIR [OUTPUT_DIR]\nThe folder needs radar.csv (x and y in km, ",
    "time in minutes, value).\nThe data are published in the GitHub repository andrewzm/STRbook.\n")
  os.exit(2)
end

local PIXEL, STEP = 2.5, 10 -- km, minutes
local PADDING = 5 -- pixels: about a range
local HELD_OUT = 4 -- the last images
local PUBLISHED = { 1.9, 5.5 } -- km in a step: Wikle, Zammit-Mangion and Cressie, "Spatio-Temporal Statistics with R"

local radar = w.read_table(folder .. "/radar.csv")
local last = radar.time:max()
local last_fitted = last - HELD_OUT * STEP

---@param time number
---@return userdata
local function image(time)
  return radar:filter{ time = time }
end

---The span and node count of one axis, with a vertex at every pixel.
---@param values userdata
---@return number[]
---@return integer
local function axis(values)
  local low, high = values:min() - PADDING * PIXEL, values:max() + PADDING * PIXEL
  return { low, high }, math.floor((high - low) / PIXEL + 1.5)
end

local x, nx = axis(radar.x)
local y, ny = axis(radar.y)
local mesh = w.mesh.grid{ x = x, y = y, nx = nx, ny = ny }

-- The first has Matérn smoothness 2, and the others 1.
local candidates = {
  { name = "advective", process = w.advection_diffusion{ mesh = mesh } },
  { name = "rougher", process = w.advection_diffusion{ mesh = mesh, noise_alpha = 1 } },
  { name = "separable", process = w.separable{ space = w.matern{ mesh = mesh } } },
}

---@param fit userdata
---@return table<integer, userdata[]> nowcasts by the steps ahead, a table for each image
local function nowcast(fit)
  local nowcasts = { {}, {} }
  for now = last_fitted, last - STEP, STEP do
    if now > last_fitted then fit = fit:update(image(now)) end
    for ahead, list in ipairs(nowcasts) do
      local time = now + ahead * STEP
      if time <= last then list[#list + 1] = fit:predict(image(time)) end
    end
  end
  return nowcasts
end

---@param images userdata[]
---@param name string
---@return number[] values of that column, end to end
local function pooled(images, name)
  local values = {}
  for _, each in ipairs(images) do table.move(each[name]:totable(), 1, #each, #values + 1, values) end
  return values
end

local train = radar:filter(function(row) return row.time <= last_fitted end)
for _, candidate in ipairs(candidates) do
  candidate.fit = w.model{ data = train, formula = "value ~ 1", time = "time", process = candidate.process }:fit()
  print(("%s\n"):format(candidate.fit))
  candidate.nowcasts = nowcast(candidate.fit)
end

print(("%-12s %7s %6s %6s %6s %8s"):format("model", "minutes", "RMSE", "MAE", "CRPS", "coverage"))
for ahead, targets in ipairs(candidates[1].nowcasts) do
  local truth, unchanged = pooled(targets, "value"), {}
  for _, candidate in ipairs(candidates) do
    local images = candidate.nowcasts[ahead]
    local score = w.score{ truth = truth, mean = pooled(images, "mean"), sd = pooled(images, "sd_observed") }
    print(("%-12s %7d %6.3f %6.3f %6.3f %8.3f"):format(candidate.name, ahead * STEP, score.rmse, score.mae, score.crps,
      score.coverage))
  end
  for k, target in ipairs(targets) do
    unchanged[k] = target:select("x", "y"):join(image(target.time[1] - ahead * STEP))
  end
  local score = w.score{ truth = truth, mean = pooled(unchanged, "value") }
  print(("%-12s %7d %6.3f %6.3f"):format("persistence", ahead * STEP, score.rmse, score.mae))
end

---@param candidate table
---@return number[] km in a step
local function shift(candidate)
  local drift = candidate.fit.parameters.drift
  return { STEP * drift[1], STEP * drift[2] }
end

local DRIFT = "Drift in km per 10 minutes, %s: (%+.2f, %+.2f)"
print()
for k = 1, 2 do print(DRIFT:format(candidates[k].name, table.unpack(shift(candidates[k])))) end
print(DRIFT:format("published", table.unpack(PUBLISHED)))

local panels = { columns = 4, limits = { 0, radar.value:max() }, file = output .. "/sydney_radar.png" }
for ahead = 1, 2 do
  local advective, separable = candidates[1].nowcasts[ahead][1], candidates[3].nowcasts[ahead][1]
  local later = (", +%d min"):format(ahead * STEP)
  table.move({
    { image(last_fitted), value = "value", title = "last image seen", arrows = shift(candidates[1]) },
    { advective, value = "value", title = "observed" .. later },
    { advective, value = "mean", title = "advective" .. later },
    { separable, value = "mean", title = "separable" .. later },
  }, 1, 4, #panels + 1, panels)
end
w.plot(panels)
