-- A small space-time data set, and models of it.
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local evolving = { mesh = spatial.mesh(4), times = { 0.5, 1, 1.5 } }

local function stations(count)
  math.randomseed(3)
  local columns = { x = {}, y = {}, t = {}, value = {} }
  for _ = 1, count do
    local x, y = math.random(), math.random()
    for _, t in ipairs(evolving.times) do
      local row = { x = x, y = y, t = t, value = math.sin(4 * x - t) * math.cos(3 * y) + 0.2 * spatial.normal() }
      for name, value in pairs(row) do table.insert(columns[name], value) end
    end
  end
  return w.table(columns)
end

evolving.data = stations(8)

-- Even steps from 0.
function evolving.up_to(last, steps)
  local times = {}
  for k = 0, steps do times[k + 1] = last * k / steps end
  return times
end

-- Some options with others laid over them.
function evolving.with(options, changes)
  local merged = {}
  for _, source in ipairs { options, changes or {} } do
    for key, value in pairs(source) do merged[key] = value end
  end
  return merged
end

-- On the small mesh and its times, unless the options say otherwise.
function evolving.process(options, make)
  local all = evolving.with({ mesh = evolving.mesh, times = evolving.times }, options)
  return (select(2, support.warnings(function() return (make or w.advection_diffusion)(all) end)))
end

function evolving.model(process)
  return w.model { data = evolving.data, formula = "value ~ 1", time = "t", process = process }
end

-- The covariances of every vertex and time with one place at the second time.
function evolving.covariance(process)
  return (select(2, support.warnings(function() return process:covariance { from = { 0.4, 0.3 },
    time = 1 } end))):totable()
end

return evolving
