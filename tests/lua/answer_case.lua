-- A small survey, and quiet fits of it whose processes have no parameters to estimate.
local support = require "support"
local w = require "whittle"

local case = { mesh = w.mesh.grid { x = { -0.5, 1.5 }, y = { -0.5, 1.5 }, nx = 9, ny = 9 } }

math.randomseed(5)
local columns = {}
for i = 1, 120 do
  local x, y, depth = math.random(), math.random(), math.random()
  local signal = 1.5 * math.sin(5 * x) * math.cos(3 * y) + depth
  local mass = math.exp(signal) * (0.5 + math.random())
  for name, value in pairs {
    x = x, y = y, depth = depth, year = 2020 + i % 3, soil = ({ "clay", "sand", "sand", "silt" })[i % 4 + 1],
    area = 1 + i % 2, value = signal + math.random(), mass = mass, present = signal + 3 * math.random() > 2 and 1 or 0,
    count = math.floor(4 * math.exp(signal) * math.random()), density = signal + 3 * math.random() > 1.5 and mass or 0,
  } do
    columns[name] = columns[name] or {}
    columns[name][i] = value
  end
end
case.data = w.table(columns)

function case.field() return w.matern { mesh = case.mesh, range = 0.8, sigma = 1 } end

function case.fit(formula, options, settings)
  local spec = { data = case.data, formula = formula }
  for key, value in pairs(options or {}) do spec[key] = value end
  if not spec.processes and spec.process == nil then spec.process = case.field() end
  spec.process = spec.process or nil
  return select(2, support.warnings(function() return w.model(spec):fit(settings) end))
end

-- The centres of n by n cells of a box.
function case.cells(n, west, south, east, north)
  local x, y = {}, {}
  for i = 1, n do x[i], y[i] = west + (i - 0.5) / n * (east - west), south + (i - 0.5) / n * (north - south) end
  return w.table { x = x }:cross { y = y }
end

function case.row(draws, i)
  local values = {}
  for k, draw in ipairs(draws) do values[k] = draw[i] end
  return w.array(values)
end

return case
