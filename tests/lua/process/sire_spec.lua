local command = require "command"
local support = require "support"
local w = require "whittle"

local sire = dofile "models/sire.lua"

describe("the studies of Sire, Pereira and Romary", function()
  local globe = sire.globe(24, 13, 80)
  local lon, lat = globe.nodes.lon * (math.pi / 180), globe.nodes.z
  local nodes = globe.nodes:with { value = w.sin(lon - 2 * lat) }
  local data = sire.design(nodes, 24, 40, 2)

  it("put their designs on the vertices of both surfaces", function()
    assert.equal(40, #data)
    for _, surface in ipairs { globe.sphere, globe.chart } do
      local weights = surface.mesh:projector(data:select(table.unpack(surface.coords))):dense()
      support.close((weights ^ 2):sum(), 40, 1e-6)
    end
  end)

  it("find the direction of a ridge, and predict better with it", function()
    local chart = { mesh = globe.chart.mesh, coords = globe.chart.coords, coarse = globe.chart }
    local fit = sire.most_likely(data, chart, w.spline, sire.constant_metric, sire.CONSTANT_STARTS)
    local longest = fit.parameters.angle + (fit.parameters.scale > 1 and math.pi / 2 or 0)
    support.close(math.tan(longest), 0.5, 0.1)
    local results = sire.compare({
      { "isotropic", function() return sire.fit(data, chart, w.spline { mesh = chart.mesh }) end },
      { "anisotropic", function() return fit end },
    }, nodes)
    assert.is_true(results[2].rmse < results[1].rmse)
  end)

  it("give each pilot point its own angle, or its row's", function()
    local chart, angles = sire.globe(240, 29, 84).chart, { 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, -0.2, -0.3, -0.4, -0.5, -0.6 }
    local angle = sire.pilot_metric(chart, 11)(chart, { angles = angles, fixed = true }).angle
    local found = angle:at(sire.pilots():select("lon", "z"))
    for i, k in ipairs(sire.PILOT_ANGLES[11]) do support.close(found[i], angles[k], 1e-6) end
  end)

  it("get the same likelihood from fitted pilot angles when they are fixed", function()
    local metric = sire.pilot_metric(sire.globe(48, 29, 84).chart, 11)
    local function fit(start)
      local process = w.spline { mesh = globe.sphere.mesh, metric = metric(globe.sphere, start) }
      return sire.fit(data, globe.sphere, process, { iterations = 3 })
    end
    local free = fit(sire.pilot_starts(11, 2)[2])
    support.close(fit { angles = free.parameters.angles, fixed = true }.loglik, free.loglik, 1e-7)
  end)

  it("say where the carbon dioxide data are", function()
    local files = { ["sire.lua"] = support.read "models/sire.lua", ["co2.lua"] = support.read "models/sire_co2.lua" }
    local _, err, status = command.run { "co2.lua", files = files }
    assert.equal(2, status)
    assert.matches("needs field.csv", err, 1, true)
  end)
end)
