-- The Irish wind of Haslett and Raftery, with and without transport: whittle models/irish_wind.lua [OUTPUT_DIR] [DAYS]
-- It fits the last DAYS of 1970, and scores half as many days from the start of 1971.
local w = require "whittle"

local folder, output = (arg[0]:match("^(.*/)") or "") .. "data/irish_wind/", arg[1] or "."
local days = math.tointeger(tonumber(arg[2] or 365))
if not days or days < 10 or days > 365 then
  io.stderr:write("Usage: whittle irish_wind.lua [OUTPUT_DIR] [DAYS]\nDAYS is from 10 to 365.\n")
  os.exit(2)
end

local scored = days // 2
local NEW_YEAR = 365 -- 1971-01-01, in days since 1970
local MEMORY = 7 -- the days of data behind a forecast

local stations = w.project(w.read_table(folder .. "stations.csv"), { to = 2157, units = "km" })
  :filter(function(row) return row.code ~= "ROS" end)

---Square roots, less the seasonal curve of 1961 to 1970 and the station means of 1970.
---@return userdata
local function anomalies()
  local wind = w.read_table(folder .. "wind.csv"):filter(function(row) return row.date < "1972-01-01" end)
  wind = wind:with{ day = w.array(wind.date) }:long{ keep = { "date", "day" }, name = "code", value = "speed" }
    :join(stations, { unmatched = "drop" })
  wind = wind:with{ angle = wind.day * (2 * math.pi / 365.25) }
  local function in_the_past(row) return row.day < NEW_YEAR end
  local climate = w.model{ data = wind:filter(in_the_past),
    formula = "sqrt(speed) ~ code + sin(angle) + cos(angle) + sin(2 * angle) + cos(2 * angle)" }:fit()
  wind = wind:filter(function(row) return row.day >= 0 end)
  wind = wind:with{ anomaly = w.sqrt(wind.speed) - climate:predict(wind).mean }
  local means = w.model{ data = wind:filter(in_the_past), formula = "anomaly ~ code" }:fit()
  return wind:with{ anomaly = wind.anomaly - means:predict(wind).mean }:select("day", "code", "x", "y", "anomaly")
end
local wind = anomalies()

---@param first integer
---@param count integer
---@return userdata
local function stretch(first, count)
  local wanted = {}
  for k = 1, count do wanted[k] = first + k - 1 end
  return wind:filter{ day = wanted }
end

-- Ireland spans 430 to 720 km east and 560 to 960 km north. The range is over twice that, so the mesh is wide.
local function grade(x, y) return 130 + 0.9 * math.max(0, math.sqrt((x - 580) ^ 2 + (y - 760) ^ 2) - 220) end
local mesh = w.mesh.plane{ points = stations:select("x", "y"), max_edge = grade,
  boundary = { { -1200, -300 }, { 1500, -300 }, { 1500, 1800 }, { -1200, 1800 } } }

-- All have Matérn smoothness 1 in space. Given no parameters, they estimate them.
local function separable(p)
  return w.separable{ space = w.matern{ mesh = mesh, range = p.range, sigma = p.sigma }, rho = p.rho }
end
local function advective(p)
  return w.advection_diffusion{ mesh = mesh, noise_alpha = 1, range = p.range, sigma = p.sigma, memory = p.memory,
    drift = p.drift }
end
local function gneiting(p, drift)
  return w.gneiting{ sigma = p.sigma, space = { model = "matern", nu = 1, scale = p.scale },
    time = { model = "cauchy", a = p.a, alpha = p.alpha, beta = p.beta }, drift = drift }
end
local function drifting(p) return gneiting(p, p.drift or true) end

local candidates = {
  { name = "separable", parts = { weather = separable } },
  { name = "advective", parts = { weather = advective } },
  { name = "two separable", parts = { background = separable, weather = separable } },
  { name = "separable + advective", parts = { background = separable, weather = advective } },
  { name = "Gneiting", parts = { weather = gneiting }, approximate = true },
  { name = "Gneiting with drift", parts = { weather = drifting }, approximate = true },
}

---@param candidate table
---@param data userdata
---@param parameters table? those of an earlier fit, to keep fixed
---@param neighbours integer?
---@return userdata
local function fit_to(candidate, data, parameters, neighbours)
  local processes = {}
  for name, part in pairs(candidate.parts) do processes[name] = part(parameters and parameters[name] or {}) end
  return w.model{ data = data, formula = "anomaly ~ 0", time = "day", processes = processes,
    noise = parameters and parameters.noise }:fit{ neighbours = neighbours }
end

---@param candidate table
---@param parameters table
---@return table forecasts the truth, mean and sd of each station and day, from the days before it
local function day_ahead(candidate, parameters)
  local all = { truth = {}, mean = {}, sd = {} }
  for day = NEW_YEAR, NEW_YEAR + scored - 1 do
    local forecast = fit_to(candidate, stretch(day - MEMORY, MEMORY), parameters):predict(stretch(day, 1))
    for name, column in pairs{ truth = forecast.anomaly, mean = forecast.mean, sd = forecast.sd_observed } do
      table.move(column:totable(), 1, #column, #all[name] + 1, all[name])
    end
  end
  return all
end

local train, test = stretch(NEW_YEAR - days, days), stretch(NEW_YEAR, scored)
print(("%d stations, %d days fitted and %d scored, %d vertices"):format(#stations, days, scored, #mesh:vertices()))
warn("@off") -- each fit prints its warnings, and every forecast would repeat them
for _, candidate in ipairs(candidates) do
  candidate.fit = fit_to(candidate, train)
  print(("\n%s"):format(candidate.fit))
  -- Only exact log-likelihoods compare across models.
  candidate.loglik = (candidate.approximate and fit_to(candidate, train, candidate.fit.parameters, #train)
    or candidate.fit).loglik
  candidate.forecasts = day_ahead(candidate, candidate.fit.parameters)
  candidate.left_out = fit_to(candidate, test, candidate.fit.parameters):cross_validate{ by = "code" }
end

print(("\n%-22s %8s   %-22s   %s"):format("", "", "one day ahead", "left-out station"))
print(("%-22s %8s   %6s %6s %8s   %6s %6s %8s"):format("model", "loglik", "RMSE", "CRPS", "coverage", "RMSE", "CRPS",
  "coverage"))
for _, candidate in ipairs(candidates) do
  local ahead, left_out = w.score(candidate.forecasts), candidate.left_out
  print(("%-22s %8.1f   %6.4f %6.4f %8.3f   %6.4f %6.4f %8.3f"):format(candidate.name, candidate.loglik, ahead.rmse,
    ahead.crps, ahead.coverage, left_out.rmse, left_out.crps, left_out.coverage))
end
for _, baseline in ipairs{ { "persistence", stretch(NEW_YEAR - 1, scored).anomaly }, { "climate", 0 } } do
  print(("%-22s %8s   %6.4f"):format(baseline[1], "", w.score{ truth = test.anomaly, mean = baseline[2] }.rmse))
end

print()
for _, candidate in ipairs{ candidates[2], candidates[4], candidates[6] } do
  local drift = candidate.fit.parameters.weather.drift
  print(("Drift in km a day, %s: %+.0f east, %+.0f north"):format(candidate.name, drift[1], drift[2]))
end

local dublin = test:with(candidates[4].forecasts):filter{ code = "DUB" }:filter(function(_, row) return row <= 60 end)
local day = dublin.day - NEW_YEAR + 1
w.plot{ { mesh, points = stations, arrows = candidates[4].fit.parameters.weather.drift, edges = true,
    x = { -1200, 1500 }, y = { -300, 1800 }, title = "Mesh and drift" },
  { { x = day, y = dublin.mean, lower = dublin.mean - 1.96 * dublin.sd, upper = dublin.mean + 1.96 * dublin.sd,
    label = "forecast" }, { x = day, y = dublin.truth, style = "points", label = "observed" },
    title = "Dublin, one day ahead", x_label = "day of 1971", y_label = "anomaly, √knots" },
  file = output .. "/irish_wind.png" }
