-- The cod survey's Tweedie and delta models with their indices, the cost of a smoother, and a factor of many levels.
--   whittle scripts/benchmarks/survey_models.lua DATA_DIR
local w = require "whittle"

local REPEATS, DEPTH = 3, " + depth_scaled + depth_scaled2"
local tows, grid = w.read_table(arg[1] .. "/pcod.csv"), w.read_table(arg[1] .. "/qcs_grid.csv")
local every_year = grid:cross { year = { 2003, 2004, 2005, 2007, 2009, 2011, 2013, 2015, 2017 } }
local mesh = w.mesh.plane { points = tows:select("X", "Y"), cutoff = 10, max_edge = { 25, 60 } }

---@param name string
---@param work fun(): any
---@return any result
local function timed(name, work)
  local best, result = math.huge, nil
  for _ = 1, REPEATS do
    local started = w.clock()
    result = work()
    best = math.min(best, w.clock() - started)
  end
  print(("%s=%.4f"):format(name, best))
  return result
end

for name, family in pairs { tweedie = "tweedie", delta = "gamma" } do
  ---@param terms string
  ---@return fun(): any
  local function fitter(terms)
    return function()
      local range = w.param {}
      local options = { data = tows, formula = "density ~ 0 + factor(year)" .. terms, family = family,
        coords = { "X", "Y" }, processes = { lasting = w.matern { mesh = mesh, range = range },
          yearly = { w.matern { mesh = mesh, range = range }, replicate = "year" } } }
      if name == "delta" then options.hurdle, options.shared = true, false end
      return w.model(options):fit()
    end
  end
  local fit = timed(name .. "_fit", fitter(name == "delta" and DEPTH or ""))
  timed(name .. "_index", function() return fit:total { at = every_year, area = 4, by = "year", seed = 1 } end)
  timed(name .. "_quadratic", fitter(DEPTH))
  timed(name .. "_smoother", fitter " + s(depth)")
end

math.randomseed(1)
local columns = { x = {}, y = {}, g = {}, value = {} }
for k = 1, 20000 do
  local x, y = math.random(), math.random()
  columns.x[k], columns.y[k], columns.g[k] = x, y, "g" .. k % 1000
  columns.value[k] = math.sin(6 * x) * math.cos(5 * y) + math.sin(k % 1000) + math.random()
end
local square = w.mesh.grid { x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = 30, ny = 30 }
timed("levels", function()
  return w.model { data = w.table(columns), formula = "value ~ g", process = w.matern { mesh = square } }:fit()
end)
