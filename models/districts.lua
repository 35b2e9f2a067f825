-- Disease mapping on simulated districts, against the known truth: whittle models/districts.lua [OUTPUT_DIR]
local w = require "whittle"

local output = arg[1] or "."
local COLUMNS, ROWS, COUNT = 12, 10, 121
local INTERCEPT, SLOPE, SIGMA, PHI = -0.1, 0.25, 0.5, 0.8
local SILENT = { [42] = true, [80] = true }
math.randomseed(1)

local function normal() return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random()) end

local function poisson(mean)
  local count, time = -1, 0
  while time < mean do count, time = count + 1, time - math.log(1 - math.random()) end
  return count
end

-- A warped lattice of districts, and one island, in metres.
local function write_districts(path)
  local corners, features = {}, {}
  local function corner(i, j)
    local key = i * 100 + j
    corners[key] = corners[key] or ("[%.0f,%.0f]"):format(1e4 * (i + 0.6 * math.sin(j / 2) + 0.6 * math.random()),
      1e4 * (j + 0.6 * math.cos(i / 2) + 0.6 * math.random()))
    return corners[key]
  end
  for k = 1, COUNT do
    local i, j = (k - 1) % COLUMNS, (k - 1) // COLUMNS
    if k > COLUMNS * ROWS then i, j = COLUMNS + 1, 2 end
    features[k] = ('{"type":"Feature","properties":{"code":"D%03d"},"geometry":{"type":"Polygon","coordinates":'
      .. "[[%s,%s,%s,%s,%s]]}}"):format(k, corner(i, j), corner(i + 1, j), corner(i + 1, j + 1), corner(i, j + 1),
      corner(i, j))
  end
  local file <close> = assert(io.open(path, "w"))
  assert(file:write('{"type":"FeatureCollection","features":[\n', table.concat(features, ",\n"), "]}\n"))
end

-- The intrinsic autoregression on the mainland, from a nearly singular precision, and a normal on the island.
local function structured(adjacency)
  local all, mainland, ones = {}, {}, {}
  for k = 1, COUNT do all[k], mainland[k], ones[k] = k, k < COUNT and 1 or 0, 1 end
  local RIDGE, size = 1e-6, COUNT - 1
  local factor = (w.sparse{ i = all, j = all, x = adjacency * ones + RIDGE } - adjacency):cholesky()
  local variances = factor:inverse_diagonal() - 1 / (RIDGE * size)
  local draw = factor:sample{ seed = 1 } * mainland
  draw = (draw - draw:sum() / size) / math.exp((w.log(variances) * mainland):sum() / size / 2)
  return function(k) return k < COUNT and draw[k] or normal() end
end

write_districts(output .. "/districts.geojson")
local districts, attributes = w.read_polygons(output .. "/districts.geojson")
local spatial = structured(districts:neighbours())
local known = attributes:with{ poverty = function() return normal() // 0.01 / 100 end }
  :with{ expected = function() return math.exp(1.8 + 0.7 * normal()) // 0.1 / 10 end }
local truth = known:with{ risk = function(row, k)
  return math.exp(INTERCEPT + SLOPE * row.poverty + SIGMA * (PHI ^ 0.5 * spatial(k) + (1 - PHI) ^ 0.5 * normal()))
end }.risk
known:with{ cases = function(row, k) return SILENT[k] and 0 / 0 or poisson(row.expected * truth[k]) end }
  :write(output .. "/cases.csv")

-- The analysis, from the two files.
local cases = w.read_table(output .. "/cases.csv")
local fit = w.model{ data = cases, formula = "cases ~ poverty", family = "poisson", exposure = "expected",
  process = w.bym2{ regions = districts, by = "code" } }:fit{ method = "bayes" }
local risk = fit:predict(cases:with{ expected = 1 }, { scale = "response" })
local raised = fit:exceedance{ at = cases:with{ expected = 1 }, threshold = 1, scale = "response" }

print("              truth     mean     2.5%    97.5%")
for _, row in ipairs { { "intercept", INTERCEPT }, { "poverty", SLOPE }, { "sigma", SIGMA }, { "phi", PHI } } do
  local name, marginal = row[1], fit:marginal(row[1])
  print(("%-10s %8.3f %8.3f %8.3f %8.3f"):format(name, row[2], fit.coefficients[name] or fit.parameters[name],
    marginal:quantile(0.025), marginal:quantile(0.975)))
end
local ratio, raw, smoothed, covered = cases.cases / cases.expected, 0, 0, 0
for k = 1, COUNT do
  if not SILENT[k] then raw, smoothed = raw + (ratio[k] - truth[k]) ^ 2, smoothed + (risk.mean[k] - truth[k]) ^ 2 end
  if risk.lower[k] < truth[k] and truth[k] < risk.upper[k] then covered = covered + 1 end
end
print(("RMSE of the risk, raw and smoothed: %.3f %.3f"):format((raw / (COUNT - 2)) ^ 0.5,
  (smoothed / (COUNT - 2)) ^ 0.5))
print(("coverage: %.3f"):format(covered / COUNT))

w.plot{ { districts, values = truth, title = "True relative risk" },
  { districts, values = ratio, title = "Observed over expected" }, { risk, value = "mean", title = "Posterior mean" },
  { raised, value = "probability", title = "P(risk > 1)", limits = { 0, 1 }, palette = "sequential" },
  regions = districts, limits = { 0, 3 }, palette = "heat", file = output .. "/districts.png" }
