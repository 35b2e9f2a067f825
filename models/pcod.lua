-- Pacific cod in Queen Charlotte Sound, beside sdmTMB's vignette: whittle models/pcod.lua DATA_DIR [OUTPUT_DIR]
local w = require "whittle"

local folder, output = arg[1], arg[2] or "."
if not (folder and io.open(folder .. "/pcod.csv")) then
  io.stderr:write("Usage: whittle pcod.lua DATA_DIR [OUTPUT_DIR]\nThe folder needs pcod.csv and qcs_grid.csv.\n",
    "The data are published in the GitHub repository pbs-assess/sdmTMB.\n")
  os.exit(2)
end
local tows, grid = w.read_table(folder .. "/pcod.csv"), w.read_table(folder .. "/qcs_grid.csv")
local COORDS, DEPTH = { "X", "Y" }, "depth_scaled + depth_scaled2"

-- The vignette's cutoff. Its mesh is not published.
local mesh = w.mesh.plane{ points = tows:select(COORDS), cutoff = 10, max_edge = { 25, 60 } }

-- A lasting field, and perhaps one more for each year, with the same range.
local function fields(yearly)
  local range = w.param{ name = "range" }
  return { spatial = w.matern{ mesh = mesh, range = range, sigma = w.param{ name = "spatial_sd" } },
    yearly = yearly and { w.matern{ mesh = mesh, range = range, sigma = w.param{ name = "yearly_sd" } },
      replicate = "year" } or nil }
end

local function fit_tows(formula, family, processes)
  return w.model{ data = tows, formula = formula, family = family, coords = COORDS, processes = processes }:fit()
end

local function beside(title, fit, loglik, references)
  print(("%-28s %10s %10s\n  %-26s %10.3f %10.3f"):format(title, "whittle", "sdmTMB", "log-likelihood", fit.loglik,
    loglik))
  for k = 1, #references, 2 do
    local name = references[k]
    print(("  %-26s %10.2f %10.2f"):format(name, fit.coefficients[name] or fit.parameters[name], references[k + 1]))
  end
end

local presence = "present ~ " .. DEPTH
beside("Presence, no field", fit_tows(presence, "binomial"), -1193.035,
  { "intercept", 0.57, "depth_scaled", -1.04, "depth_scaled2", -0.99 })
beside("Presence, spatial", fit_tows(presence, "binomial", fields(false)), -1042.157,
  { "intercept", 1.14, "depth_scaled", -2.17, "depth_scaled2", -1.59, "range", 43.54, "spatial_sd", 1.65 })
beside("Presence, spatial and yearly", fit_tows(presence, "binomial", fields(true)), -1014.753,
  { "intercept", 1.37, "depth_scaled", -2.47, "depth_scaled2", -1.83, "range", 49.96, "spatial_sd", 1.91,
    "yearly_sd", 0.95 })
beside("Density, Tweedie", fit_tows("density ~ " .. DEPTH, "tweedie", fields(true)), -6277.624,
  { "dispersion", 11.03, "power", 1.50, "range", 19.75, "spatial_sd", 1.40, "yearly_sd", 1.55 })

-- For an index, each year has its own mean. Each part of the hurdle has its own lasting field; they share the yearly.
local by_year = "density ~ factor(year) + " .. DEPTH
local tweedie = fit_tows(by_year, "tweedie", fields(true))
local hurdle = w.model{ data = tows, formula = by_year, family = "gamma", hurdle = true, coords = COORDS,
  processes = { presence = w.matern{ mesh = mesh }, amount = w.matern{ mesh = mesh },
    yearly = { w.matern{ mesh = mesh }, replicate = "year" } } }:fit()
print(("\nAIC with a mean for each year: Tweedie %.1f, hurdle %.1f"):format(tweedie.aic, hurdle.aic))

local years, cells = {}, {}
for year = tows.year:min(), tows.year:max() do
  for cell = 1, #tows:filter{ year = year } > 0 and #grid or 0 do years[#years + 1], cells[#cells + 1] = year, cell end
end
local every_year = w.table{ year = years, cell = cells }:join(grid:with{ cell = function(_, row) return row end })
local function index(fit) -- Cells are 4 km^2, and densities in kg/km^2.
  return fit:total{ at = every_year, area = 4 / 1000, by = "year", seed = 1 }
end
local first, second = index(tweedie), index(hurdle)
print("Biomass in tonnes, with 95% intervals\nyear   Tweedie                 hurdle")
for k = 1, #first do
  print(("%d %6.0f (%5.0f to %5.0f) %6.0f (%5.0f to %5.0f)"):format(first.year[k], first.total[k], first.lower[k],
    first.upper[k], second.total[k], second.lower[k], second.upper[k]))
end

-- The mesh is too coarse for these ranges, so see what the index owes to it.
local shifts, finer = tweedie:refine()
local refined = index(finer)
print("\nThe Tweedie estimates that move by over a standard error when every edge is halved")
print(shifts:filter(function(row) return math.abs(row.shift) > 1 end))
print("Its biomass on that mesh, and the change")
for k = 1, #first do
  print(("in %d %6.0f (%+3.0f%%)"):format(first.year[k], refined.total[k], 100 * (refined.total[k] / first.total[k] - 1)))
end

local last = tows.year:max()
local map = tweedie:predict(grid:with{ year = last })
w.plot{ { map, value = "mean", limits = { -2, 7 }, title = ("Log of the density in %d, kg/km²"):format(last) },
  { map, value = "sd", title = "Its standard deviation", points = tows:filter{ year = last }:select(COORDS) },
  coords = COORDS, file = output .. "/pcod.png" }
