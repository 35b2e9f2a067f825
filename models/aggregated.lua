-- A fine map of risk from the counts of districts, against the truth: whittle models/aggregated.lua [OUTPUT_DIR] [SEED]
local w = require "whittle"

local output = arg[1] or "."
local INTERCEPT, SLOPE, RANGE, SIGMA = -5, 0.8, 50, 0.4
local SIDE, ACROSS = 100, 10 -- Pixels of 1 km, and districts, along a side.
local seed = math.tointeger(arg[2] or 1)
math.randomseed(seed)

local function poisson(mean)
  local count, time = -1, 0
  while time < mean do count, time = count + 1, time - math.log(1 - math.random()) end
  return count
end

local function field(range, sigma, stream)
  local fine = w.mesh.grid{ x = { -40, 140 }, y = { -40, 140 }, nx = 181, ny = 181 }
  return w.matern{ mesh = fine, range = range, sigma = sigma }:sample{ seed = 3 * seed + stream }
end

local function write_raster(name, values)
  local file <close> = assert(io.open(("%s/%s.asc"):format(output, name), "w"))
  file:write(("ncols %d\nnrows %d\nxllcorner 0\nyllcorner 0\ncellsize 1\n"):format(SIDE, SIDE))
  for row = SIDE - 1, 0, -1 do
    file:write(table.concat(values:totable(), " ", row * SIDE + 1, (row + 1) * SIDE), "\n")
  end
end

-- Wetness varies within a district, and people avoid it.
local xs, ys = {}, {}
for k = 0, SIDE * SIDE - 1 do xs[k + 1], ys[k + 1] = k % SIDE + 0.5, k // SIDE + 0.5 end
local pixels = w.table{ x = xs, y = ys }
local wetness = field(12, 1, 0):at(pixels)
local people = 100 * w.exp(field(15, 0.8, 1):at(pixels) - 0.4 * wetness)
local truth = INTERCEPT + SLOPE * wetness + field(RANGE, SIGMA, 2):at(pixels)
write_raster("wetness", wetness)
write_raster("people", people)

local features, expected, residents, width = {}, {}, {}, SIDE // ACROSS
for k = 1, SIDE * SIDE do
  local own = xs[k] // width + ACROSS * (ys[k] // width) + 1
  expected[own], residents[own] = (expected[own] or 0) + people[k] * math.exp(truth[k]),
    (residents[own] or 0) + people[k]
end
for k = 1, ACROSS * ACROSS do
  local x, y = (k - 1) % ACROSS * width, (k - 1) // ACROSS * width
  features[k] = ('{"type":"Feature","properties":{"cases":%d,"residents":%.0f},"geometry":{"type":"Polygon",'
    .. '"coordinates":[[[%d,%d],[%d,%d],[%d,%d],[%d,%d],[%d,%d]]]}}'):format(poisson(expected[k]), residents[k],
    x, y, x + width, y, x + width, y + width, x, y + width, x, y)
end
assert(io.open(output .. "/counts.geojson", "w")):write('{"type":"FeatureCollection","features":[\n',
  table.concat(features, ",\n"), "]}\n"):close()

-- The analysis, from the three files.
local districts, counts = w.read_polygons(output .. "/counts.geojson")
local mesh = w.mesh.grid{ x = { -60, 160 }, y = { -60, 160 }, nx = 45, ny = 45 }
local covariates = { wetness = w.read_raster(output .. "/wetness.asc") }
local fit = w.model{ data = counts, formula = "cases ~ wetness", family = "poisson", regions = districts,
  aggregate = "response", population = w.read_raster(output .. "/people.asc"), covariates = covariates,
  process = w.matern{ mesh = mesh } }:fit{ method = "bayes" }
-- The usual regression on each district's average.
local averaged = w.model{ data = counts, formula = "cases ~ wetness", family = "poisson", regions = districts,
  exposure = "residents", covariates = covariates, process = w.matern{ mesh = mesh } }:fit{ method = "bayes" }

print("             intercept  wetness     2.5%    97.5%     RMSE coverage")
print(("truth        %9.3f %8.3f"):format(INTERCEPT, SLOPE))
local maps = {}
for k, own in ipairs { fit, averaged } do
  local map, slope, covered = own:predict(pixels:with{ residents = 1 }), own:marginal("wetness"), 0
  for j = 1, #truth do covered = covered + (map.lower[j] < truth[j] and truth[j] < map.upper[j] and 1 or 0) end
  print(("%-12s %9.3f %8.3f %8.3f %8.3f %8.3f %8.3f"):format(k == 1 and "aggregated" or "averaged",
    own.coefficients.intercept, own.coefficients.wetness, slope:quantile(0.025), slope:quantile(0.975),
    ((map.mean - truth) ^ 2):mean() ^ 0.5, covered / #truth))
  maps[k] = map
end

w.plot{ { pixels:with{ truth = truth }, value = "truth", title = "True log risk" },
  { districts, values = w.log(counts.cases / counts.residents), title = "Log of cases for each resident" },
  { maps[1], value = "mean", title = "Posterior mean" },
  columns = 3, limits = { -7.5, -2.5 }, palette = "heat", file = output .. "/aggregated.png" }
