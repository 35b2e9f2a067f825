-- The inversion of a source on 40,000 vertices, beside a Matérn fit of the same data on the same mesh.
-- whittle scripts/benchmarks/source.lua
local w = require "whittle"

local COUNT, REPEATS = 2000, 3
local mesh = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 200, ny = 200 }

---@param source any
---@return any process
local function plume(source)
  return w.spde { mesh = mesh, operator = 20 - w.op.laplacian + w.op.advection { 30, 0 }, source = source, noise = 0,
    boundary = { where = { x = 0 }, value = 0 } }
end

math.randomseed(1)
local columns = { x = {}, y = {}, error = {} }
for i = 1, COUNT do
  columns.x[i], columns.y[i] = math.random(), math.random()
  columns.error[i] = 0.02 * math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
end
local sites = w.table(columns)
local truth = plume(w.matern { mesh = mesh, range = 0.1, sigma = 100 }):sample { seed = 1 }
local data = sites:with { reading = truth:at(sites:select("x", "y")) + sites.error }

for name, wrap in pairs { matern = function(process) return process end, source = plume } do
  local least = math.huge
  for _ = 1, REPEATS do
    local started = w.clock()
    assert(w.model { data = data, formula = "reading ~ 1", process = wrap(w.matern { mesh = mesh }) }:fit().converged)
    least = math.min(least, w.clock() - started)
  end
  print(("%s=%.3f"):format(name, least))
end
