-- Cloud shadows over the HOPE Melpitz pyranometers, after section 4 of Clarotto, Allard, Romary and Desassis,
-- "The SPDE approach for spatio-temporal datasets with advection and diffusion".
-- whittle models/solar.lua DATA_DIR [OUTPUT_DIR] [quick]
local w = require "whittle"

local folder, output, quick = arg[1], arg[2] or ".", arg[3] == "quick"
local found = folder and io.open(folder .. "/irradiance.csv") and io.open(folder .. "/stations.csv")
if not found or arg[3] and not quick then
  io.stderr:write("Usage: whittle solar.lua DATA_DIR [OUTPUT_DIR] [quick]\nThe folder needs stations.csv (id, east, ",
    "north, lat, lon) and irradiance.csv (time_utc, seconds, and s<id> for each sensor).\nThe data are published in ",
    "the GitHub repository jranalli/solarspatialtools.\n")
  os.exit(2)
end

-- In seconds and metres. A cloud moves about one edge in a step, and crosses the network in ten.
local START, STEP, EDGE = 400, 10, quick and 600 or 250
local FINER_EDGES = quick and { 400 } or { 150, 100, 60 }
-- In steps. Every scored value comes after those that the parameters are estimated from.
local FITTED, ORIGINS, MEMORY, HORIZON, ENVELOPE = 20, quick and 1 or 10, 10, 3, 6
local FAULTY, DARKEST = 28, 270
-- The speed is from the delays between the sensors in the fitted steps. The direction is published for the whole hour.
local CLOUDS = { speed = 17.0, direction = 90.7 }

-- With the paper's log-likelihoods, and its RMSEs for S, T1 to T3 and ST1 to ST3.
local MODELS = {
  { drifts = true, alpha = 0, noise_alpha = 2, loglik = 2587,
    random = { 0.088, 0.095, 0.146, 0.181, 0.105, 0.147, 0.179 },
    downwind = { 0.103, 0.095, 0.142, 0.172, 0.102, 0.158, 0.210 } },
  { drifts = true, alpha = 1, noise_alpha = 0, loglik = 2577,
    random = { 0.103, 0.071, 0.093, 0.102, 0.091, 0.103, 0.110 },
    downwind = { 0.105, 0.074, 0.097, 0.109, 0.079, 0.075, 0.070 } },
  { drifts = true, alpha = 1, noise_alpha = 2, loglik = 2579,
    random = { 0.102, 0.072, 0.095, 0.104, 0.085, 0.094, 0.100 },
    downwind = { 0.109, 0.074, 0.096, 0.106, 0.090, 0.099, 0.109 } },
  { drifts = false, alpha = 0, noise_alpha = 2, loglik = 2507,
    random = { 0.119, 0.094, 0.137, 0.166, 0.123, 0.150, 0.170 },
    downwind = { 0.134, 0.090, 0.128, 0.154, 0.128, 0.165, 0.199 } },
  { drifts = false, alpha = 1, noise_alpha = 0, loglik = 2545,
    random = { 0.094, 0.079, 0.108, 0.124, 0.104, 0.122, 0.131 },
    downwind = { 0.136, 0.081, 0.111, 0.128, 0.107, 0.100, 0.094 } },
  { drifts = false, alpha = 1, noise_alpha = 2, loglik = 2512,
    random = { 0.110, 0.083, 0.110, 0.125, 0.108, 0.126, 0.134 },
    downwind = { 0.140, 0.084, 0.109, 0.123, 0.114, 0.111, 0.108 } },
  -- The third again, by the paper's scheme.
  { drifts = true, alpha = 1, noise_alpha = 2, scheme = "euler", stabilisation = "streamline" },
}
local DEFAULT, EULER = 3, 7

---Haurwitz's clear-sky irradiance, with the sun placed by the Astronomical Almanac's short formulas.
---@param days number since 1970
---@param lat number degrees
---@param lon number degrees
---@return number watts per square metre
local function clear_sky(days, lat, lon)
  local rad, sin, cos, since_2000 = math.rad, math.sin, math.cos, days - 10957.5
  local anomaly, tilt = rad(357.528 + 0.9856003 * since_2000), rad(23.439)
  local ecliptic = rad(280.460 + 0.9856474 * since_2000 + 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly))
  local declination = math.asin(sin(tilt) * sin(ecliptic))
  local hour = rad(280.46062 + 360.98564737 * since_2000 + lon) - math.atan(cos(tilt) * sin(ecliptic), cos(ecliptic))
  local height = sin(rad(lat)) * sin(declination) + cos(rad(lat)) * cos(declination) * cos(hour)
  return 1098 * height * math.exp(-0.059 / height)
end

local readings, stations = w.read_table(folder .. "/irradiance.csv"), w.read_table(folder .. "/stations.csv")
local LAST = START + STEP * (FITTED + math.max(ORIGINS + HORIZON, 1 + ENVELOPE))
local window = readings:filter(function(row) return row.seconds >= START and row.seconds < LAST end)
if #window ~= LAST - START then
  error(("%s/irradiance.csv needs one row for each second from %d to %d"):format(folder, START, LAST - 1))
end
-- A reading below the darkest cloud's means that something shades the sensor.
local sensors = stations:filter(function(row)
  return row.id ~= FAULTY and window[("s%d"):format(row.id)]:min() >= DARKEST
end)
sensors = sensors:with{ x = sensors.east - sensors.east:mean(), y = sensors.north - sensors.north:mean() }

---The clear-sky index of each sensor, averaged over each step.
---@return userdata
local function clear_sky_index()
  local days, lat, lon = w.array(window.time_utc), sensors.lat:mean(), sensors.lon:mean()
  local rows = { id = {}, time = {}, index = {} }
  for first = 1, #window - STEP + 1, STEP do
    local part = window:filter(function(_, row) return row >= first and row < first + STEP end)
    local clear = clear_sky((days[first] + days[first + STEP - 1]) / 2, lat, lon)
    for _, id in ipairs(sensors.id:totable()) do
      local row = #rows.id + 1
      rows.id[row], rows.time[row], rows.index[row] = id, first - 1 + STEP, part[("s%d"):format(id)]:mean() / clear
    end
  end
  return w.table(rows):join(sensors:select("id", "x", "y"))
end

---@param rows userdata
---@param first integer step
---@param last integer step
---@return userdata
local function during(rows, first, last)
  return rows:filter(function(row) return row.time > (first - 1) * STEP and row.time <= last * STEP end)
end

---@param length number metres
---@return userdata
local function mesh_with(length)
  return w.mesh.plane{ points = sensors:select("x", "y"), max_edge = { length, 3 * length }, cutoff = length / 2,
    offset = { 100, 1200 } }
end

local data, mesh = clear_sky_index(), mesh_with(EDGE)

---@param model table
---@param options table those of the process that the model does not settle
---@param rows userdata
---@param noise number?
---@return userdata
local function fit(model, options, rows, noise)
  options.mesh = options.mesh or mesh
  if not model.drifts then options.drift = false end
  for _, name in ipairs { "alpha", "noise_alpha", "scheme", "stabilisation" } do options[name] = model[name] end
  return w.model{ data = rows, formula = "index ~ 1", time = "time", noise = noise,
    process = w.advection_diffusion(options) }:fit()
end

---@param fitted userdata
---@return number radians anticlockwise from east
local function direction(fitted)
  return math.atan(fitted.parameters.drift[2], fitted.parameters.drift[1])
end

---@param fitted userdata
---@return string
local function estimates(fitted)
  local values = fitted.parameters
  return ("%7.1f %7s %6.0f s %6.3f"):format(fitted.loglik, values.range and ("%.0f m"):format(values.range) or "",
      values.memory, values.noise)
    .. (values.speed and (" %5.1f (%3.1f) %7.1f"):format(values.speed, fitted.errors.speed,
      math.deg(direction(fitted)) % 360) or "")
    .. (fitted.converged and "" or " not converged")
end

---@param k integer
---@return string
local function label(k)
  local model = MODELS[k]
  return ("(%d) %-8s %d %d %-8s"):format(k, model.drifts and "adv-diff" or "diff", model.alpha, model.noise_alpha,
    model.scheme or "")
end

local train = during(data, 1, FITTED)
local ESTIMATES = ("%7s %7s %8s %6s %11s %7s"):format("loglik", "range", "memory", "noise", "m/s", "degrees")
print(("%d of %d sensors, steps of %d s, %d vertices"):format(#sensors, #stations, STEP, #mesh:vertices()))
print(("The clouds move at %.1f m/s towards %.1f degrees, which no fit is told\n"):format(CLOUDS.speed,
  CLOUDS.direction))
print(("%-25s %6s %s"):format("Estimates", "paper", ESTIMATES))
for k, model in ipairs(MODELS) do
  model.fit = fit(model, {}, train)
  print(("%s %6s %s"):format(label(k), model.loglik or "", estimates(model.fit)))
end

print(("\n%-23s %8s %s"):format(("Model (%d), finer meshes"):format(DEFAULT), "vertices", ESTIMATES))
for _, edge in ipairs(FINER_EDGES) do
  local finer = mesh_with(edge)
  print(("%-23s %8d %s"):format(("edges of %d m"):format(edge), #finer:vertices(),
    estimates(fit(MODELS[DEFAULT], { mesh = finer }, train))))
end

-- The fits below would only repeat the warnings of those above.
warn("@off")

---The fifth of the sensors that rank highest.
---@param rank function of a sensor's row
---@return table<number, boolean> by id
local function hold_out(rank)
  local ranks, ids, held = sensors:with{ rank = rank }.rank, sensors.id, {}
  local sorted = ranks:totable()
  table.sort(sorted)
  for row = 1, #sensors do held[ids[row]] = ranks[row] > sorted[math.floor(0.8 * #sensors + 0.5)] end
  return held
end

local heading = direction(MODELS[DEFAULT].fit)
local function downwind(row) return row.x * math.cos(heading) + row.y * math.sin(heading) end
local function crosswind(row) return math.abs(row.y * math.cos(heading) - row.x * math.sin(heading)) end
math.randomseed(1)
local settings = {
  { name = "random", held = hold_out(function() return math.random() end), shown_by = downwind },
  { name = "downwind", held = hold_out(downwind), shown_by = crosswind },
}

---What is known at an origin: the last steps of the sensors that are not held out.
---@param setting table
---@param origin integer
---@return userdata
local function known_at(setting, origin)
  return during(data, origin - MEMORY + 1, origin):filter(function(row) return not setting.held[row.id] end)
end

---The model with its parameters as estimated, given other rows.
---@param model table
---@param known userdata
---@return userdata
local function condition(model, known)
  local values = model.fit.parameters
  -- With white noise the field is too rough to have a range or an sd.
  local options = values.range and { range = values.range, sigma = values.sigma }
    or { kappa = values.kappa, amplitude = values.amplitude }
  options.memory, options.drift = values.memory, values.drift
  return fit(model, options, known, values.noise)
end

---Predicts the last value of the nearest known sensor, which for a known sensor is its own.
---@param known userdata
---@param targets userdata
---@return userdata
local function persistence(known, targets)
  local latest = known:filter{ time = known.time:max() }
  local x, y = w.array(latest.x), w.array(latest.y)
  return targets:with{ mean = function(row)
    local squares = (x - row.x) ^ 2 + (y - row.y) ^ 2
    for k = 1, #latest do
      if squares[k] == squares:min() then return latest.index[k] end
    end
  end }
end

---RMSEs averaged over the origins, for S, T1 to T3 and ST1 to ST3.
---@param setting table
---@param predict fun(known: userdata, targets: userdata): userdata
---@return number[] rmses
---@return number coverage of the held-out sensors by 95% intervals; 0 where the predictions have no sd
local function validate(setting, predict)
  local rmses, covered, count = { 0, 0, 0, 0, 0, 0, 0 }, 0, 0
  for origin = FITTED + 1, FITTED + ORIGINS do
    local targets = during(data, origin, origin + HORIZON):with{ sd_observed = 0 }
    local predicted = predict(known_at(setting, origin), targets)
    for horizon = 0, HORIZON do
      local slice = during(predicted, origin + horizon, origin + horizon)
      local function add(column, held)
        local rows = slice:filter(function(row) return setting.held[row.id] == held end)
        rmses[column] = rmses[column] + math.sqrt(((rows.index - rows.mean) ^ 2):mean()) / ORIGINS
        return rows
      end
      if horizon > 0 then add(1 + horizon, false) end
      local held = add(horizon == 0 and 1 or 1 + HORIZON + horizon, true)
      covered = covered + #held:filter(function(row) return math.abs(row.index - row.mean) < 1.96 * row.sd_observed end)
      count = count + #held
    end
  end
  return rmses, covered / count
end

local SCORES = (" %5.3f"):rep(7)
for _, setting in ipairs(settings) do
  print(("\n%-25s" .. (" %5s"):rep(8) .. "   the paper's, at Jülich"):format("RMSE, " .. setting.name, "S", "T1", "T2",
    "T3", "ST1", "ST2", "ST3", "cover"))
  for k, model in ipairs(MODELS) do
    local rmses, coverage = validate(setting, function(known, targets)
      return condition(model, known):predict(targets:select("id", "time", "x", "y", "index"))
    end)
    print(label(k) .. SCORES:format(table.unpack(rmses)) .. (" %5.2f"):format(coverage)
      .. (model[setting.name] and "  " .. SCORES:format(table.unpack(model[setting.name])) or ""))
  end
  for _, baseline in ipairs {
    { "persistence", persistence },
    { "mean of known values", function(known, targets) return targets:with{ mean = known.index:mean() } end },
  } do
    print(("%-25s"):format(baseline[1]) .. SCORES:format(table.unpack((validate(setting, baseline[2])))))
  end
end

local ORIGIN, DRAWS = FITTED + 1, 100

---Conditional simulations at the held-out sensor that is furthest upwind, or nearest the axis of the flow.
---@param setting table
---@param k integer the model's number
---@return table panel
local function envelope(setting, k)
  local held = sensors:filter(function(row) return setting.held[row.id] end):with{ rank = setting.shown_by }
  local id = held:filter{ rank = held.rank:min() }.id[1]
  local truth = during(data, ORIGIN, ORIGIN + ENVELOPE):filter{ id = id }
  local draws = condition(MODELS[k], known_at(setting, ORIGIN)):simulate{ at = truth, count = DRAWS, seed = 1 }
  local mean, square, ahead = 0, 0, truth.time - ORIGIN * STEP
  for _, draw in ipairs(draws) do
    mean, square = mean + draw:values() / DRAWS, square + draw:values() ^ 2 / DRAWS
  end
  local sd = w.sqrt((square - mean ^ 2) * DRAWS / (DRAWS - 1))
  return { { x = ahead, y = mean, lower = mean - 2 * sd, upper = mean + 2 * sd, label = "simulations, mean ± 2 sd" },
    { x = ahead, y = truth.index, style = "points", label = "held out" },
    title = ("model (%d), %s, sensor %d"):format(k, setting.name, id), x_label = "seconds ahead",
    y_label = "clear-sky index" }
end

w.plot{ envelope(settings[1], DEFAULT), envelope(settings[2], DEFAULT), envelope(settings[1], EULER),
  envelope(settings[2], EULER), columns = 2, file = output .. "/solar_envelopes.png" }

local grid = w.mesh.grid{ x = { sensors.x:min(), sensors.x:max() }, y = { sensors.y:min(), sensors.y:max() }, nx = 50,
  ny = 50 }:vertices()
local maps = { columns = HORIZON + 1, shared = true, points = sensors:select("x", "y"),
  file = output .. "/solar_forecasts.png" }
for _, k in ipairs { DEFAULT, EULER } do
  local given = condition(MODELS[k], during(data, ORIGIN - MEMORY + 1, ORIGIN))
  for horizon = 0, HORIZON do
    maps[#maps + 1] = { given:predict(w.table{ x = grid:column(1), y = grid:column(2) }
      :with{ time = (ORIGIN + horizon) * STEP }), value = "mean", title = ("model (%d), %d s ahead"):format(k,
      horizon * STEP) }
  end
end
w.plot(maps)
