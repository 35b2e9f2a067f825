-- How far a Poisson fit that keeps few slices strays from the whole history: whittle scripts/benchmarks/keep_counts.lua
local w = require "whittle"

local STEPS, FIRST, ROWS, SEEDS = 80, 10, 5, 5
local mesh, times = w.mesh.grid{ x = { 0, 6 }, y = { 0, 6 }, nx = 5, ny = 4 }, {}
for t = 1, STEPS + 1 do times[t] = t end
local space = w.matern{ mesh = mesh, range = 3, sigma = 1 }

---@param mean number
---@return integer
local function poisson(mean)
  local count, product = 0, math.random()
  while product > math.exp(-mean) do count, product = count + 1, product * math.random() end
  return count
end

---@param intercept number
---@param seed integer
---@return fun(first: integer, last: integer): any rows of those times
local function feed(intercept, seed)
  math.randomseed(seed)
  local truth = w.separable{ space = space, rho = 0.8, times = times }:sample{ seed = seed }
  local x, y, t, counts = {}, {}, {}, {}
  for i = 1, ROWS * #times do
    x[i], y[i], t[i] = 6 * math.random(), 6 * math.random(), (i - 1) // ROWS + 1
    counts[i] = poisson(math.exp(intercept + truth:at({ { x[i], y[i] } }, t[i])[1]))
  end
  local all = w.table{ x = x, y = y, t = t, count = counts }
  return function(first, last) return all:filter(function(row) return row.t >= first and row.t <= last end) end
end

warn("@off")
print(("%9s %6s %4s %20s %24s"):format("intercept", "method", "keep", "forecast, in its sds",
  "intercept, in its errors"))
for _, intercept in ipairs { -1.5, 1.5 } do
  for _, method in ipairs { "ml", "reml" } do
    for _, keep in ipairs { 1, 6 } do
      local forecast, coefficient = 0.0, 0.0
      for seed = 1, SEEDS do
        local rows = feed(intercept, seed)
        local short = w.model{ data = rows(1, FIRST), formula = "count ~ 1", family = "poisson", time = "t",
          process = w.separable{ space = space, rho = 0.8 } }:fit{ method = method }
        local long, targets = short:update(rows(FIRST + 1, STEPS)), rows(STEPS + 1, STEPS + 1)
        for t = FIRST + 1, STEPS do short = short:update(rows(t, t), { keep = keep }) end
        local got, wanted = short:predict(targets), long:predict(targets)
        forecast = math.max(forecast, math.sqrt((((got.mean - wanted.mean) / wanted.sd) ^ 2):max()))
        coefficient = math.max(coefficient,
          math.abs(short.coefficients.intercept - long.coefficients.intercept) / long.errors.intercept)
      end
      print(("%9.1f %6s %4d %20.4f %24.4f"):format(intercept, method, keep, forecast, coefficient))
    end
  end
end
