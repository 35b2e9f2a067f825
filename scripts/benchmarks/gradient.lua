-- The cost of the likelihood's derivatives in 3 and in 30 parameters: whittle scripts/benchmarks/gradient.lua [SIDE]
local w = require "whittle"
local class = require "whittle.base.class"
local core = require "whittle.core"
local maximum = require "whittle.inference.maximum"
local surveys = require "whittle.inference.survey"

local REPEATS = 5
local side = tonumber(arg[1]) or 150

local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = side, ny = side }
local x, y = {}, {}
for i = 1, 5000 do x[i], y[i] = i * 0.7548776662 % 1, i * 0.5698402910 % 1 end
local data = w.table{ x = x, y = y }
data = data:with{ value = w.matern{ mesh = mesh, range = 0.2, sigma = 1 }:sample{ seed = 1 }:at(data) }

---The least processor time for the value and the gradient, then for those and the information.
---@param process userdata
---@return number
---@return number
local function measure(process)
  local model = class.state(w.model{ data = data, formula = "value ~ 1", process = process })
  local search = maximum.search(model, surveys.of(model), {})
  local posterior <close>, start = search.posterior, search.starts
  local least = { math.huge, math.huge }
  for k = 1, 2 * REPEATS do
    local kind, started = k % 2 + 1, os.clock()
    core.search.derivatives(posterior.native, nil, start + k / 1000, kind == 2)
    least[kind] = math.min(least[kind], os.clock() - started)
  end
  print(("%2d parameters: %.3f s for the value and gradient, %.3f s with the information"):format(#start, least[1],
    least[2]))
  return least[1], least[2]
end

print(("%d vertices, %d observations"):format(side * side, #data))
local few, few_informed = measure(w.matern{ mesh = mesh })
local basis = mesh:bsplines{ along = { "x", "y" }, count = { 7, 4 } }
local many, many_informed = measure(w.matern{ mesh = mesh, range = w.exp(basis * w.param{ size = 28, start = -1.5 }) })
print(("ratio: %.2f for the gradient (the aim is 2 or less), %.2f with the information"):format(many / few,
  many_informed / few_informed))
