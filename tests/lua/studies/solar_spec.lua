local study = require "study"
local support = require "support"
local w = require "whittle"

local SPEED, DIRECTION = 12, 40

-- Waves that drift over 16 sensors, and swell and fade as they go. Sensor 28 is faulty, and sensor 29 is shaded for a
-- moment.
local function write_network(folder)
  math.randomseed(2)
  local waves, stations = {}, { id = {}, east = {}, north = {} }
  for k = 1, 12 do
    waves[k] = { (math.random() - 0.5) / 200, (math.random() - 0.5) / 200, 2 * math.pi * math.random() }
  end
  local seconds, stamps = {}, {}
  for second = 400, 729 do
    seconds[#seconds + 1] = second
    stamps[#stamps + 1] = ("2013-09-08T09:%02d:%02dZ"):format(15 + second // 60, second % 60)
  end
  local readings, travelled = { seconds = seconds, time_utc = stamps }, w.array(seconds) * SPEED
  for k = 1, 16 do
    local x, y = 400 * (k % 4) + 200 * math.random(), 400 * ((k - 1) // 4) + 200 * math.random()
    stations.id[k], stations.east[k], stations.north[k] = 20 + k, x, y
    local values = 632
    for n, wave in ipairs(waves) do
      local height = 40 * w.cos(w.array(seconds) / 100 + n)
      values = values + height * w.cos(wave[1] * (x - travelled * math.cos(math.rad(DIRECTION)))
        + wave[2] * (y - travelled * math.sin(math.rad(DIRECTION))) + wave[3])
    end
    values = values:totable()
    for row = 1, #values do values[row] = values[row] + 100 * (math.random() - 0.5) end
    readings["s" .. 20 + k] = values
  end
  readings.s29[50] = 100
  w.table(readings):write(folder:file("irradiance.csv"))
  w.table(stations):with{ lat = 51.5256, lon = 12.9289 }:write(folder:file("stations.csv"))
end

describe("the solar study", function()
  it("finds the motion of simulated clouds, and forecasts them better than persistence", function()
    local folder <close> = support.folder()
    write_network(folder)
    local out = study.run("solar.lua", folder.path, folder.path, "quick")
    assert.matches("14 of 16 sensors", out)
    local speed, direction = out:match("\n%(3%)[^\n]- (%S+) %(%S+%) +(%S+)")
    assert.near(SPEED, tonumber(speed), 0.25 * SPEED)
    assert.near(DIRECTION, tonumber(direction), 15)
    local scores, third_step = out:match("RMSE, downwind.*"), " +%S+ +%S+ +%S+ +(%S+)"
    assert.is_true(tonumber(scores:match("%(3%) adv%-diff 1 2" .. third_step))
      < tonumber(scores:match("persistence" .. third_step)))
    for _, name in ipairs { "solar_envelopes.png", "solar_forecasts.png" } do
      assert.equal("\x89PNG", support.read(folder:file(name)):sub(1, 4))
    end
  end)

  it("says where the data are published", function()
    study.names_source("solar.lua", "solarspatialtools")
  end)
end)
