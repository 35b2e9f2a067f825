-- Allard, Emery, Lacaux and Lantuéjoul, "Simulating space-time random fields with nonseparable Gneiting-type
-- covariance functions": the variograms of section 5.1 by both methods, and the fields of sections 3.2 and 4.2.
--   whittle models/allard.lua [OUTPUT_DIR] [COARSENING]
local array = require "whittle.data.array"
local w = require "whittle"

local run = type((...)) == "table" and ... -- from experiments/allard.lua
local output, coarsening = (arg[1] or ".") .. "/", math.tointeger(tonumber(run and run.settings.coarsening or arg[2]
  or 1))
if not coarsening or coarsening < 1 or coarsening > 5 then error("the coarsening must be 1, 2, 3, 4 or 5", 0) end

local SIDE, WAVES, STEP = 100 // coarsening, 5000 // coarsening ^ 2 // 1 | 0, 0.2
local REALISATIONS = run and run.settings.realisations or 50
local LAGS = array.range(0, SIDE // 2)
local GAUSSIAN, EXPONENTIAL = { model = "gaussian", scale = 10 }, { model = "exponential", scale = 10 }
local ROOT = { model = "cauchy", a = 1, alpha = 1, beta = 0.5 }

---@param case table { space, time, method }
---@param nx integer
---@param ny integer
---@param count integer of times
---@param seed integer
---@return userdata field on a grid of unit squares
local function simulate(case, nx, ny, count, seed)
  return w.gneiting { dimension = 2, sigma = 1, space = case.space, time = case.time }:sample {
    grid = { x = { 1, nx }, y = { 1, ny }, nx = nx, ny = ny }, times = STEP * array.range(0, count - 1),
    method = case.method, waves = WAVES, seed = seed,
  }
end

---One less the paper's covariance (20).
---@param h Array|number
---@param u Array|number
---@return Array
local function theory(h, u)
  local psi = (1 + u) ^ 0.5
  return 1 - w.exp(-0.01 * h ^ 2 / psi) / psi
end

---Half the mean of (a[r][i] - b[r][i + lag])^2 at each lag. One matrix product holds every lag.
---@param a Array
---@param b Array
---@return Array
local function semivariances(a, b)
  local across, ones = array.transpose(a), array.new(1, #a, 1)
  local products, own, other = across:product(b):totable(), ones:product(a * a)[1], ones:product(b * b)[1]
  local values = {}
  for lag = 0, #LAGS - 1 do
    local sum = 0
    for i = 1, SIDE - lag do sum = sum + own[i] + other[i + lag] - 2 * products[i][i + lag] end
    values[lag + 1] = sum / (2 * #a * (SIDE - lag))
  end
  return w.array(values)
end

---@param steps integer the lag in time
---@return table curve along x
local function in_space(steps)
  local rows = array.range(1, SIDE * (SIDE - steps))
  return { label = ("u = %g"):format(steps * STEP), axis = "x", rows = rows, shift = SIDE * steps, lags = LAGS,
    theory = theory(LAGS, steps * STEP) }
end

---@param h integer the lag in x and in y
---@return table curve along time
local function in_time(h)
  local rows = {}
  for y = 0, SIDE - h - 1 do rows[y + 1] = array.range(1, SIDE - h) + SIDE * y end
  return { label = ("h = (%d, %d)"):format(h, h), axis = "time", rows = array.stack(rows), shift = (SIDE + 1) * h,
    lags = STEP * LAGS, theory = theory(h * math.sqrt(2), STEP * LAGS) }
end

---@param method string
---@param first_seed integer
---@return table[] curves with the `mean` and `sd` of the realisations' variograms
local function measure(method, first_seed)
  local curves = { in_space(0), in_space(1), in_space(8), in_time(0), in_time(6), in_time(10) }
  for k = 1, REALISATIONS do
    local field = simulate({ space = GAUSSIAN, time = ROOT, method = method }, SIDE, SIDE, SIDE, first_seed + k)
    local values = array.reshape(field, SIDE * SIDE, SIDE)
    local along = { time = values, x = array.transpose(array.reshape(values, SIDE, SIDE * SIDE)) }
    for _, curve in ipairs(curves) do
      local lines = along[curve.axis]
      curve[k] = semivariances(array.take(lines, curve.rows), array.take(lines, curve.rows + curve.shift))
    end
  end
  for _, curve in ipairs(curves) do
    local all = array.beside(curve)
    curve.mean = array.row_sums(all) / REALISATIONS
    curve.sd = w.sqrt(array.row_sums((all - curve.mean) ^ 2) / (REALISATIONS - 1))
  end
  return curves
end

---@param curves table[]
---@return table panel of the gaps in standard errors
---@return table figures
local function compare(curves)
  local made = { title = "Its gaps from the theory", x_label = "lag, in steps of the grid", y_label = "standard errors",
    y = { -4, 4 } }
  local gap, errors, sd, count = 0, 0, 0, 0
  for _, curve in ipairs(curves) do
    local kept = array.which(array.combine(">", curve.theory, 0))
    local gaps, sds = array.take(curve.mean - curve.theory, kept), array.take(curve.sd, kept)
    local scores = gaps / sds * math.sqrt(REALISATIONS)
    gap, errors = math.max(gap, gaps:max(), -gaps:min()), math.max(errors, scores:max(), -scores:min())
    made[#made + 1] = { x = kept - 1, y = scores, label = curve.label }
    sd, count = sd + sds:sum(), count + #kept
  end
  return made, { lags = count, largest_gap = gap, standard_errors = errors, sd = sd / count }
end

---@param method string
---@param curves table[]
---@param axis string
---@return table panel
local function panel(method, curves, axis)
  local made = { title = ("%s method, along %s"):format(method:gsub("^.", string.upper), axis), y = { 0, 1.15 },
    x_label = axis == "x" and "distance" or "time lag", y_label = "semivariance" }
  for _, curve in ipairs(curves) do
    if curve.axis == axis then
      local margin = 2 * curve.sd / math.sqrt(REALISATIONS)
      made[#made + 1] = { x = curve.lags, y = curve.mean, lower = curve.mean - margin, upper = curve.mean + margin,
        style = "points", label = curve.label }
    end
  end
  -- Gaps join the three curves of the theory into one series.
  local x, y = {}, {}
  for _, curve in ipairs(curves) do
    if curve.axis == axis then
      x[#x + 1], y[#y + 1] = array.stack { curve.lags, { 0 } }, array.stack { curve.theory, { 0 / 0 } }
    end
  end
  made[#made + 1] = { x = array.stack(x), y = array.stack(y), label = "theory" }
  return made
end

local function variograms()
  print(("Section 5.1: %d realisations of %d x %d x %d points, with %d waves"):format(REALISATIONS, SIDE, SIDE, SIDE,
    WAVES))
  print("  method        lags  largest gap  in standard errors  sd of a realisation's")
  local panels = { columns = 3, file = output .. "allard_variograms.png",
    title = "Mean variograms, with bars of two standard errors" }
  for k, method in ipairs { "spectral", "substitution" } do
    local curves = measure(method, 1000 * k)
    panels[3 * k - 2], panels[3 * k - 1] = panel(method, curves, "x"), panel(method, curves, "time")
    local gaps, found = compare(curves)
    panels[3 * k] = gaps
    print(("  %-12s  %4d  %11.4f  %18.2f  %20.4f"):format(method, found.lags, found.largest_gap, found.standard_errors,
      found.sd))
  end
  print("  (paper: no bias, and slightly larger fluctuations by the spectral method)")
  w.plot(panels)
end

local function pictures()
  local nx, ny = 300 // coarsening, 200 // coarsening
  print(("\nSections 3.2 and 4.2: %d x %d x 6 points\n  field                       mean     sd"):format(nx, ny))
  for seed, case in ipairs {
    { name = "linear", method = "spectral", space = GAUSSIAN, time = { model = "linear", b = 1 } },
    { name = "logarithmic", method = "spectral", space = GAUSSIAN, time = { model = "logarithmic", a = 2.3527 } },
    { name = "cauchy", method = "spectral", space = GAUSSIAN, time = ROOT },
    { name = "gaussian", method = "substitution", space = GAUSSIAN, time = ROOT },
    { name = "exponential", method = "substitution", space = EXPONENTIAL, time = ROOT },
  } do
    local field = simulate(case, nx, ny, 6, seed)
    print(("  %-12s %-11s  %6.3f  %.3f"):format(case.method, case.name, w.array(field):mean(), w.array(field):sd()))
    w.plot { field, palette = "diverging", limits = { -4, 4 }, columns = 2,
      title = ("%s in space, %s in time, by the %s method"):format(case.space.model, case.time.model, case.method),
      file = ("%sallard_%s_%s.png"):format(output, case.method, case.name) }
  end
end

if run then
  local method = run.settings.method
  local curves = measure(method, run.seed)
  local gaps, found = compare(curves)
  w.plot { panel(method, curves, "x"), panel(method, curves, "time"), gaps, columns = 3,
    file = run.file "variograms.png" }
  return found
end

variograms()
pictures()
