-- Compares Bayesian fits of small models with long Markov chains, or counts how often their intervals hold the truth.
-- From the project's root: whittle scripts/check_posteriors.lua chains|coverage CASE [DATA_SETS]
package.path = "tests/lua/?.lua;" .. package.path
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local class = require "whittle.base.class"
local small = require "small_posteriors"
local spatial = require "spatial"

local CASES = {
  counts = { family = "poisson", vertices = 11, rows = 55, intercept = 0.5 },
  zeros = { family = "poisson", vertices = 11, rows = 55, intercept = -1.5 },
  binary = { family = "binomial", vertices = 11, rows = 110, intercept = -1 },
}
local NAMES = { "intercept", "z", "range", "sigma" }

---@param name string
---@param got table with mean, sd, lower and upper
---@param sample Array
local function compare(name, got, sample)
  print(("%-10s mean %7.3f (%7.3f)  sd %.3f (%.3f)  2.5%% %7.3f (%7.3f)  97.5%% %7.3f (%7.3f)"):format(name, got.mean,
    sample:mean(), got.sd, sample:sd(), got.lower, array.quantile(sample, 0.025), got.upper,
    array.quantile(sample, 0.975)))
end

---@param case table
local function against_chains(case)
  case.seed, case.range, case.sigma = 1, 0.5, 1
  local data = small.simulate(case)
  local fit, draws = spatial.fit(small.model(case, data), { method = "bayes" }), small.chains(case, data, 300, 15000)
  print("the fit (the chains)")
  for _, name in ipairs(NAMES) do compare(name, small.summarise(fit, name), draws[name]) end
  local field = fit:predict(small.vertices(case))
  for i = 1, case.vertices, 5 do
    compare("vertex " .. i, { mean = field.mean[i], sd = field.sd[i], lower = field.lower[i], upper = field.upper[i] },
      array.column(draws.field, i))
  end
  print(("rms error of the field's mean, in sds: %.3f"):format(small.field_error(fit, draws)))
  local waic, parameters = small.waic(draws.densities)
  print(("WAIC %.2f (%.2f), effective parameters %.2f (%.2f)"):format(fit.waic, waic, fit.effective_parameters,
    parameters))
  local left_out = 0
  for i = 1, case.rows do
    left_out = left_out - math.log(array.map("exp", -array.column(draws.densities, i)):mean())
  end
  local state = class.state(fit)
  print(("leave-one-out log density %.2f (%.2f)"):format(
    cavity.leave_one_out(state, state.model.observed.samples[1]).log_density:sum(), left_out))
end

local task, case = arg[1], CASES[arg[2]]
if not (case and (task == "chains" or task == "coverage")) then
  io.stderr:write("usage: whittle scripts/check_posteriors.lua chains|coverage counts|zeros|binary [DATA_SETS]\n")
  os.exit(2)
end
if task == "chains" then return against_chains(case) end
local covered = small.coverage(case, tonumber(arg[3]) or 200)
for _, name in ipairs { "range", "sigma", "intercept", "z", "field" } do
  print(("%-10s %.1f%%"):format(name, 100 * covered[name]))
end
