-- Predicts counts and their total on a 1000 x 1000 grid, from a mesh of 10,000 vertices.
--   whittle scripts/benchmarks/totals.lua [ml|bayes]
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local families = require "whittle.family"
local w = require "whittle"

io.stdout:setvbuf "line"

local SIDE, SITES = 1000, 5000

local x, y = array.uniforms(SITES, 1, 1), array.uniforms(SITES, 1, 2)
local mesh = w.mesh.grid { x = { -0.5, 1.5 }, y = { -0.5, 1.5 }, nx = 100, ny = 100 }
local count = columns.draw(families.named.poisson, 1, w.sin(20 * x) * w.cos(17 * y), nil, 3)
local fit = w.model { data = w.table { x = x, y = y, count = count }, formula = "count ~ 1", family = "poisson",
  process = w.matern { mesh = mesh } }:fit { method = arg[1] or "ml" }

local cell = array.range(0, SIDE * SIDE - 1)
local row = array.map("floor", cell / SIDE)
local grid = w.table { x = (cell - SIDE * row + 0.5) / SIDE, y = (row + 0.5) / SIDE }

---@param label string
---@param work fun(): any
local function measure(label, work)
  local wall, processor = w.clock(), os.clock()
  work()
  local status <close> = assert(io.open("/proc/self/status"))
  print(("%-8s %5.1f s, %5.1f s of processor time, peak %d MB"):format(label, w.clock() - wall, os.clock() - processor,
    status:read("a"):match("VmHWM:%s*(%d+)") // 1024))
end

measure("predict", function() fit:predict(grid, { scale = "response" }) end)
measure("total", function() print(fit:total { at = grid, area = 1 / SIDE ^ 2, seed = 1 }) end)
