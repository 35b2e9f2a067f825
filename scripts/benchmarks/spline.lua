-- The time of a spline against the number of observations, and of an anisotropy fit with 25 pilot points.
-- whittle scripts/benchmarks/spline.lua
local w = require "whittle"
local sire = dofile((arg[0]:gsub("[^/]*$", "../../models/sire.lua", 1)))

local SIDE, REPEATS = 80, 5

local globe = sire.globe(SIDE, SIDE, 90 - 90 / SIDE)
local mesh, lon, lat = globe.sphere.mesh, globe.nodes.lon * (math.pi / 180), globe.nodes.z
local nodes = globe.nodes:with { value = w.cos(2 * lat + lon) * w.cos(lat) ^ 2 + w.sin(3 * lat) * w.cos(lat)
  * w.sin(lon) }

---@param call function
---@return number seconds the median of several runs
local function timed(call)
  local times = {}
  for k = 1, REPEATS do
    local started = w.clock()
    call()
    times[k] = w.clock() - started
  end
  table.sort(times)
  return times[REPEATS // 2 + 1]
end

print(("Seconds for the model, its fit and the mean on %d nodes"):format(#mesh:vertices()))
print("observations  interpolating  smoothing  harmonics (smoothing)")
for _, count in ipairs { 10, 100, 500, 2000 } do
  -- Spread evenly through the numbering, so that the count is exact.
  local data = nodes:filter(function(_, row) return row * 2477 % #nodes < count end)
  local function spline(noise)
    return timed(function()
      local process = w.spline { mesh = mesh, amplitude = 1 }
      w.model { data = data, formula = "value ~ 1", process = process, noise = noise }:fit():field("mean")
    end)
  end
  print(("%12d  %-13.3f  %-9.3f  %.3f"):format(#data, spline(0), spline(0.01), timed(function()
    w.spherical_spline { points = data:select("lon", "lat"), values = data.value, noise = 0.01 }:at(mesh:vertices())
  end)))
end

local data, started = sire.design(nodes, SIDE, 50, 1), w.clock()
local metric = sire.pilot_metric(globe.chart, 25)(globe.sphere, sire.pilot_starts(25, 1)[1])
local fit = sire.fit(data, globe.sphere, w.spline { mesh = mesh, metric = metric })
print(("25 pilot points, %d observations: %.1f s, %d evaluations, log-likelihood %.3f, %s"):format(#data,
  w.clock() - started, fit.evaluations, fit.loglik, fit.converged and "converged" or "not converged"))
