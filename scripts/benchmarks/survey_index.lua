-- A Tweedie fit of the Pacific cod survey, with a lasting and a yearly field, and its nine indices of biomass.
--   whittle scripts/benchmarks/survey_index.lua DATA_DIR [mcmc]
-- Without mcmc it also runs on the first release.
local w = require "whittle"

local REPEATS, CELL_AREA = 5, 4
local tows, grid = w.read_table(arg[1] .. "/pcod.csv"), w.read_table(arg[1] .. "/qcs_grid.csv")
local years = { 2003, 2004, 2005, 2007, 2009, 2011, 2013, 2015, 2017 }
local mesh = w.mesh.plane { points = tows:select("X", "Y"), cutoff = 10, max_edge = { 25, 60 } }
local every_year = grid:cross { year = years }

---@param options table of model:fit
---@return any fit
---@return number seconds with the indices
local function timed(options)
  local started, range = w.clock(), w.param {}
  local fit = w.model { data = tows, formula = "density ~ 0 + factor(year)", family = "tweedie", coords = { "X", "Y" },
    processes = { lasting = w.matern { mesh = mesh, range = range },
      yearly = { w.matern { mesh = mesh, range = range }, replicate = "year" } } }:fit(options)
  fit:total { at = every_year, area = CELL_AREA, by = "year", seed = 1 }
  return fit, w.clock() - started
end

---@param fit any by MCMC
---@return number size the least effective size of a year's index
local function effective_size(fit)
  local array, core = require "whittle.data.array", require "whittle.core"
  local draws, least = fit:draws(), math.huge
  local chains = math.floor(draws.chain:max())
  for _, year in ipairs(years) do
    local densities = fit:simulate { at = grid:with { year = year }, count = #draws, scale = "response" }
    local index = CELL_AREA * array.row_sums(array.transpose(array.beside(densities)))
    least = math.min(least, (select(2, core.chains.mixing(array.reshape(index, #draws // chains, chains)))))
  end
  return least
end

if arg[2] == "mcmc" then
  local fit, seconds = timed { method = "mcmc", seed = 1 }
  print(("seconds=%.3f effective=%.0f"):format(seconds, effective_size(fit)))
else
  local best = math.huge
  for _ = 1, REPEATS do best = math.min(best, (select(2, timed {}))) end
  print(("seconds=%.3f"):format(best))
end
