local study = require "study"
local support = require "support"
local w = require "whittle"

local run, numbers = study.run, study.numbers

describe("the Irish wind study", function()
  it("forecasts better than the climate, and interpolates better still", function()
    local folder <close> = support.folder()
    local out = run("irish_wind.lua", folder.path, "20")
    local climate = numbers(out, "climate")
    for _, name in ipairs { "separable  ", "advective  ", "Gneiting  ", "Gneiting with drift  " } do
      local _, ahead, _, _, left_out = numbers(out, name)
      assert.is_true(left_out < ahead and ahead < climate, out)
    end
    assert.equal("\x89PNG", support.read(folder:file("irish_wind.png")):sub(1, 4))
  end)
end)

describe("the radar study", function()
  it("finds the drift of simulated rain, and nowcasts it best with advection", function()
    local folder <close> = support.folder()
    -- It is drawn on a mesh three times as fine as the study's.
    local sky = w.mesh.grid { x = { -20, 37.5 }, y = { -30, 37.5 }, nx = 70, ny = 82 }
    local rain = w.advection_diffusion { mesh = sky, times = { 0, 10, 20, 30, 40, 50, 60, 70 }, noise_alpha = 1,
      range = 14, sigma = 10, memory = 500, drift = { 0.1, 0.25 } }:sample { seed = 1 }
    local lines = { "x,y,time,value" }
    math.randomseed(1)
    for step = 0, 7 do
      for pixel = 0, 99 do
        local x, y = 2.5 * (pixel % 10), 2.5 * (pixel // 10)
        local value = 20 + rain:at({ { x, y } }, 10 * step)[1] + 3 * math.random()
        lines[#lines + 1] = table.concat({ x, y, 10 * step, value }, ",")
      end
    end
    folder:file("radar.csv", table.concat(lines, "\n"))
    local out = run("sydney_radar.lua", folder.path, folder.path)
    local east, north = numbers(out, "Drift[^:]*advective:")
    assert.near(1, east, 0.5)
    assert.near(2.5, north, 0.5)
    for _, minutes in ipairs { " +10 ", " +20 " } do
      local advective = numbers(out, "advective" .. minutes)
      assert.is_true(advective < numbers(out, "separable" .. minutes), out)
      assert.is_true(advective < numbers(out, "persistence" .. minutes), out)
    end
  end)
end)

describe("the study of surfaces", function()
  it("animates and kriges, with honest intervals", function()
    local folder <close> = support.folder()
    w.mesh.sphere { radius = 60, subdivisions = 3 }:write(folder:file("pial_left.off"))
    local out = run("pereira_surfaces.lua", folder.path, folder.path, "2")
    for _, surface in ipairs { "sphere", "cortex" } do
      local _, _, rmse, sd, coverage = numbers(out, surface .. " +known")
      assert.near(1, rmse / sd, 0.3)
      assert.near(0.95, coverage, 0.07)
      assert.equal("GIF89a", support.read(folder:file(("pereira_%s.gif"):format(surface))):sub(1, 6))
    end
  end)
end)

describe("a transport study without its data", function()
  it("says where they are published", function()
    for script, source in pairs { ["sydney_radar.lua"] = "STRbook", ["pereira_surfaces.lua"] = "nilearn" } do
      study.names_source(script, source)
    end
  end)
end)
