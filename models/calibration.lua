-- How often 95% intervals hold the truth, on draws of the continuous Matérn field, with the default mesh and priors:
-- whittle models/calibration.lua [DATA_SETS [WITH_MCMC [CASE...]]]
-- The first WITH_MCMC data sets are also sampled, which takes far longer.
local w = require "whittle"

warn("@off")
local SITES, SIDE, CELLS, RANGE, SLOPE = 200, 10, 12, 3, 0.5

local function normal() return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random()) end
local function exponential() return -math.log(1 - math.random()) end
local function logistic(eta) return 1 / (1 + math.exp(-eta)) end

local function poisson(mean)
  local count, time = 0, exponential()
  while time < mean do count, time = count + 1, time + exponential() end
  return count
end

-- With the power 1.5 and the dispersion 2, it is a Poisson number of exponential amounts.
local function tweedie(mean)
  local sum = 0
  for _ = 1, poisson(math.sqrt(mean)) do sum = sum + math.sqrt(mean) * exponential() end
  return sum
end

-- Each has the model's options, the field's sd, the intercept, and the mean and a draw of a response given eta.
local CASES = {
  { name = "gaussian", model = {}, sigma = 1, intercept = 2,
    mean = function(eta) return eta end, draw = function(eta) return eta + 0.5 * normal() end },
  { name = "binary", model = { family = "binomial" }, sigma = 1.5, intercept = -0.5,
    mean = logistic, draw = function(eta) return math.random() < logistic(eta) and 1 or 0 end },
  { name = "counts", model = { family = "poisson" }, sigma = 1.2, intercept = -1.5,
    mean = math.exp, draw = function(eta) return poisson(math.exp(eta)) end },
  { name = "tweedie", model = { family = "tweedie" }, sigma = 1, intercept = 0,
    mean = math.exp, draw = function(eta) return tweedie(math.exp(eta)) end },
  -- Both parts have the same linear predictor, and an amount is gamma of shape 2.
  { name = "hurdle", model = { family = "gamma", hurdle = true }, sigma = 1, intercept = 0,
    mean = function(eta) return logistic(eta) * math.exp(eta) end,
    draw = function(eta)
      return math.random() < logistic(eta) and math.exp(eta) * (exponential() + exponential()) / 2 or 0
    end },
}

---An exact draw from the dense covariance of smoothness 1.
---@param places userdata
---@param sigma number
---@param seed integer
---@return userdata
local function field_at(places, sigma, seed)
  local process = w.gneiting{ sigma = sigma, space = { model = "matern", nu = 1, scale = RANGE / math.sqrt(8) },
    time = { model = "linear", b = 1 } }
  local x, y, rows, columns, lags = places.x:totable(), places.y:totable(), {}, {}, {}
  for i = 1, #x do
    for j = 1, #x do rows[#rows + 1], columns[#rows + 1], lags[#rows + 1] = i, j, { x[i] - x[j], y[i] - y[j] } end
  end
  local covariance = w.sparse{ i = rows, j = columns, x = process:covariance_at(lags) }
  return covariance * covariance:cholesky():sample{ seed = seed }
end

---@param case table
---@param seed integer
---@return userdata sites
---@return userdata cells of a grid within them
local function simulate(case, seed)
  math.randomseed(seed)
  local columns = { x = {}, y = {}, z = {}, is_site = {} }
  for i = 1, SITES + CELLS * CELLS do
    local cell, step = i - SITES - 1, (SIDE - 1) / (CELLS - 1)
    columns.x[i] = cell < 0 and SIDE * math.random() or 0.5 + step * (cell % CELLS)
    columns.y[i] = cell < 0 and SIDE * math.random() or 0.5 + step * (cell // CELLS)
    columns.z[i], columns.is_site[i] = normal(), cell < 0 and 1 or 0
  end
  local all = w.table(columns)
  all = all:with{ eta = case.intercept + SLOPE * all.z + field_at(all, case.sigma, seed) }
  return all:filter{ is_site = 1 }:with{ value = function(row) return case.draw(row.eta) end },
    all:filter{ is_site = 0 }:with{ expected = function(row) return case.mean(row.eta) end }
end

---@param intervals userdata with lower and upper
---@param truth fun(row: integer): number? nil for a row that does not count
---@return number share
local function coverage(intervals, truth)
  local held, count = 0, 0
  for row = 1, #intervals do
    local value = truth(row)
    if value then
      held, count = held + (intervals.lower[row] <= value and value <= intervals.upper[row] and 1 or 0), count + 1
    end
  end
  return held / count
end

---@return number[] figures the coverages, the total, the true total, and whether the fit converged
local function judge(case, fit, cells, seed)
  local field = fit:predict(cells, { response = case.model.hurdle and "amount" or nil })
  local estimates, total = fit:estimates(), fit:total{ at = cells, seed = seed }
  local function coefficient(name, value)
    return coverage(estimates, function(row) return estimates.name[row]:match("[^.]*$") == name and value or nil end)
  end
  return { coverage(field, function(row) return cells.eta[row] end), coefficient("intercept", case.intercept),
    coefficient("z", SLOPE), coverage(total, function() return cells.expected:sum() end), total.total[1],
    cells.expected:sum(), fit.converged and 1 or 0 }
end

local count, sampled = math.tointeger(tonumber(arg[1] or 100)), math.tointeger(tonumber(arg[2] or 30))
if not count or not sampled or count < 1 or sampled < 0 then
  io.stderr:write("Usage: whittle calibration.lua [DATA_SETS [WITH_MCMC [CASE...]]]\n",
    "The cases are gaussian, binary, counts, tweedie and hurdle.\n")
  os.exit(2)
end
local wanted = {}
for k = 3, #arg do wanted[arg[k]] = true end

---@param case table
---@param method string
---@param judged number[][] the figures of each data set
---@param sets integer how many of them count
local function show(case, method, judged, sets)
  local sum = w.array(judged[1])
  for seed = 2, sets do sum = sum + w.array(judged[seed]) end
  local share = 100 * sum / sets
  print(("%-9s %-6s %5d %7.1f%% %9.1f%% %7.1f%% %7.1f%% %14.3f %9.0f%%"):format(case.name, method, sets, share[1],
    share[2], share[3], share[4], sum[5] / sum[6], share[7]))
  io.stdout:flush()
end

---@param case table
local function study(case)
  local ml, bayes, mcmc = {}, {}, {}
  for seed = 1, count do
    local sites, cells = simulate(case, seed)
    local model = w.model{ data = sites, formula = "value ~ z", family = case.model.family, hurdle = case.model.hurdle,
      process = w.matern{ mesh = w.mesh.plane{ points = sites:select("x", "y") } } }
    ml[seed] = judge(case, model:fit{ method = "ml" }, cells, seed)
    bayes[seed] = judge(case, model:fit{ method = "bayes", seed = seed }, cells, seed)
    if seed <= sampled then
      mcmc[seed] = judge(case, model:fit{ method = "mcmc", chains = 2, draws = 400, seed = seed }, cells, seed)
    end
  end
  show(case, "ml", ml, count)
  show(case, "bayes", bayes, count)
  if #mcmc > 0 and #mcmc < count then show(case, "bayes", bayes, #mcmc) end
  if #mcmc > 0 then show(case, "mcmc", mcmc, #mcmc) end
end

print("case      method  sets    field  intercept    slope    total  total / truth  converged")
for _, case in ipairs(CASES) do
  if wanted[case.name] or not arg[3] then study(case) end
end
