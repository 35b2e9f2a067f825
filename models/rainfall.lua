-- Summer rainfall in North America: a field whose range and sd vary, against a stationary one.
-- whittle models/rainfall.lua [DATA_DIR] [OUTPUT_DIR] [EDGE]
local w = require "whittle"
local folder = arg[1] or (arg[0]:match("^(.*/)") or "") .. "data/north_american_rainfall"
local output, edge = arg[2] or ".", tonumber(arg[3]) or 0.016

local FOLDS, SPLINES, RELIEF_SD = 5, 3, 600
-- The dense Matérn covariance with nu = 1, fitted to the same data by exact maximum likelihood.
local EXACT = { loglik = 357.489, range = 0.4626, sigma = 1.309, noise = 0.1290 }

local stations = w.read_table(folder .. "/rainfall.csv")
local fold = {}
for row = 1, #stations do fold[row] = row % FOLDS + 1 end
stations = stations:with{ fold = fold }
local places = stations:select("x", "y")
local mesh = w.mesh.plane{ points = places, max_edge = { edge, 10 * edge }, cutoff = edge / 4,
  offset = { 0.04, 1.5 } }

-- The operator needs the elevation at every vertex, so it is kriged from the stations. No rainfall enters it.
local relief = w.model{ data = stations, formula = "elevation ~ 1", noise = 150,
  process = w.matern{ mesh = mesh, range = 0.2, sigma = RELIEF_SD } }:fit()
local kilometres = relief:field() / 1000

---A coordinate that stops at the outermost stations, so that no spline lives only where there are no data.
---@param axis integer
---@return userdata
local function clamped(axis)
  local values = w.array(stations[("xy"):sub(axis, axis)])
  local low, high = values:min(), values:max()
  return mesh:field(function(...) return math.min(math.max(select(axis, ...), low), high) end)
end
local basis = mesh:bsplines{ along = { clamped(1), clamped(2) }, count = SPLINES }

-- B-splines stay between their coefficients, so at sea level the range stays between what the mesh resolves and the
-- size of the continent. Unbounded, the likelihood drives it far past both.
local log_range = w.param{ size = SPLINES ^ 2, lower = math.log(0.1), upper = math.log(1.5), name = "log_range" }
local log_sigma = w.param{ size = SPLINES ^ 2, name = "log_sigma" }
local range = w.exp(basis * log_range + w.param{ name = "range_per_km" } * kilometres)
local sigma = w.exp(basis * log_sigma + w.param{ name = "sigma_per_km" } * kilometres)

local candidates = {
  { name = "stationary", process = w.matern{ mesh = mesh } },
  { name = "non-stationary", process = w.matern{ mesh = mesh, range = range, sigma = sigma } },
}

---@param data userdata
---@param process userdata
---@return userdata
local function fit(data, process)
  return w.model{ data = data, formula = "log(precip) ~ elevation", process = process }:fit()
end

---Scores of predictions for which nothing was estimated from the held-out rainfall.
---@param process userdata
---@return table
local function cross_validate(process)
  local truth, mean, sd = {}, {}, {}
  for k = 1, FOLDS do
    local training = stations:filter(function(row) return row.fold ~= k end)
    local held = fit(training, process):predict(stations:filter(function(row) return row.fold == k end))
    for row = 1, #held do
      local at = #truth + 1
      truth[at], mean[at], sd[at] = math.log(held.precip[row]), held.mean[row], held.sd_observed[row]
    end
  end
  return w.score{ truth = truth, mean = mean, sd = sd }
end

print(mesh)
for _, candidate in ipairs(candidates) do
  candidate.fit = fit(stations, candidate.process)
  print(candidate.fit)
  candidate.scores = cross_validate(candidate.process)
end

local stationary, best = candidates[1].fit, candidates[2].fit
print(("\n%-16s %9s %9s"):format("stationary", "mesh", "dense"))
for _, name in ipairs { "loglik", "range", "sigma", "noise" } do
  print(("%-16s %9.3f %9.3f"):format(name, stationary.parameters[name] or stationary[name], EXACT[name]))
end
print(("\n%-16s %9s %9s %9s %9s %9s %9s"):format("", "loglik", "AIC", "CV RMSE", "CV MAE", "CV CRPS", "coverage"))
for _, candidate in ipairs(candidates) do
  local scores = candidate.scores
  print(("%-16s %9.1f %9.1f %9.4f %9.4f %9.4f %9.3f"):format(candidate.name, candidate.fit.loglik,
    candidate.fit.aic, scores.rmse, scores.mae, scores.crps, scores.coverage))
end

-- The maps stop where the stations say little even of the elevation.
local grid = w.mesh.grid{ x = { -0.55, 0.55 }, y = { -1.36, -0.44 }, nx = 221, ny = 185 }:vertices()
local land = relief:predict(w.table{ x = grid:column(1), y = grid:column(2) })
  :filter(function(row) return row.sd < 0.6 * RELIEF_SD end)
land = w.table{ x = land.x, y = land.y, elevation = land.mean }
local map = best:predict(land)
map = map:with{ range = best.parameters.range:at(land), sigma = w.log(best.parameters.sigma:at(land)),
  uncertainty = w.log(map.sd) }
w.plot{
  { map, value = "range", title = "range" },
  { map, value = "sigma", title = "log sd of the process" },
  { map, value = "mean", title = "mean of log rainfall" },
  { map, value = "uncertainty", title = "log sd of that mean" },
  file = output .. "/rainfall.png",
}
