local picture = require "picture"
local support = require "support"
local w = require "whittle"

local WHITE = { 255, 255, 255 }
local grid = w.mesh.grid { x = { 5e6, 5e6 + 100 }, y = { 0, 100 }, nx = 7, ny = 7 }
local slope = grid:field(function(x, y) return (x - 5e6 + 3 * y) / 400 end)

local function square(x, y, side)
  return { { x, y }, { x + side, y }, { x + side, y + side }, { x, y + side } }
end

describe("a map in the plane", function()
  it("has equal aspect, and interpolates with no seam", function()
    local panel = picture.panel { slope }
    support.close(panel.width, panel.height, 2)
    for i = 2, 48 do
      for _, up in ipairs { i / 50, 0.5, 1 - i / 50 } do
        local share, off_ramp = panel.share(i / 50, up)
        support.close(share, (i / 50 + 3 * up) / 4, 0.02)
        assert.is_true(off_ramp < 8)
      end
    end
  end)

  it("takes its colours from the window, the limits or all panels", function()
    support.close(picture.panel { slope, y = { 0, 50 }, x = { 5e6, 5e6 + 50 } }.share(0.5, 0.9), 0.8, 0.02)
    support.close(picture.panel { slope, limits = { 0, 2 } }.share(0.5, 0.5), 0.25, 0.02)
    support.close(picture.panel { slope, slope * 4, shared = true, width = 400 }.share(0.5, 0.5), 0.125, 0.02)
  end)

  it("frames the points", function()
    local panel = picture.panel { slope, points = square(5e6 + 10, 10, 40), limits = { 0, 1 }, width = 500 }
    support.close(panel.share(0.5, 0.75), (30 + 3 * 41) / 400, 0.02)
    assert.is_true(panel.colour(2 / 44, 2 / 44)[3] < panel.colour(5 / 44, 2 / 44)[3] - 30)
  end)

  it("is blank in a hole of its clip", function()
    local panel = picture.panel { slope, clip = { square(5e6, 0, 100), square(5e6 + 10, 60, 30) } }
    assert.same(WHITE, panel.colour(0.25, 0.75))
    support.close(panel.share(0.25, 0.25), 0.25, 0.02)
  end)

  it("draws a constant in the middle colour", function()
    for _, level in ipairs { 0, -3e12 } do
      support.close(picture.panel { grid:field(level) }.share(0.3, 0.6), 0.5, 0.01)
    end
  end)

  it("draws the cells that wrap at the far end of a periodic axis", function()
    local mesh = w.mesh.grid { x = { 0, 4 }, y = { 0, 4 }, nx = 4, ny = 4, periodic = "xy" }
    local panel = picture.panel { mesh:field(function(x) return x end) }
    support.close({ panel.share(0.375, 0.9), (panel.share(0.875, 0.9)) }, { 0.5, 0.5 }, 0.03)
  end)

  it("draws a lattice of a table as cells, grey where a value is missing", function()
    local t = w.table { x = { 0, 1, 2, 0, 1, 2 }, y = { 0, 0, 0, 1, 1, 1 }, depth = { 0, 1, 2, 3, 0 / 0, 4 } }
    local panel = picture.panel { t, value = "depth" }
    support.close({ panel.share(0.05, 0.05), panel.share(0.6, 0.4), (panel.share(0.95, 0.95)) }, { 0, 0.25, 1 }, 0.01)
    assert.same({ 200, 200, 200 }, panel.colour(0.5, 0.75))
  end)

  it("draws the same arrows from a vector, rows and a function", function()
    local function drawn(arrows) return picture.bytes({ grid, arrows = arrows, width = 150 }, "png") end
    local function repeated(count)
      local rows = {}
      for i = 1, count do rows[i] = { 3, 4 } end
      return rows
    end
    local wanted = drawn { 3, 4 }
    for _, arrows in ipairs { repeated(49), repeated(72), function() return 3, 4 end } do
      assert.is_true(wanted == drawn(arrows))
    end
    assert.is_false(wanted == drawn { -3, 4 })
    local across = grid:field(function(x) return x end)
    assert.is_true(wanted == drawn { potential = 3 * across, stream = 4 * across })
    assert.error_matches(function() drawn { steam = across } end, "stream")
    assert.error_matches(function() drawn { stream = w.param {} * across } end, "hold parameters")
  end)
end)

describe("the globe", function()
  local sphere = w.mesh.sphere { subdivisions = 3, radius = 6371 }
  local east = sphere:field(function(_, y) return y / 6371 end)

  it("is seen from its centre", function()
    local panel = picture.panel { east, view = { 180, 0 } }
    for _, across in ipairs { 0.1, 0.35, 0.8 } do support.close(panel.share(across, 0.57), 1 - across, 0.03) end
    assert.same(WHITE, panel.colour(0.05, 0.05))
  end)

  it("is mapped across the date line", function()
    local panel = picture.panel { east, view = { 180, 0 }, projection = "equal_area", width = 400 }
    support.close(panel.width / panel.height, 2.05458, 0.04) -- as published for Equal Earth
    for _, longitude in ipairs { 15, 105, 172, 188, 255, 345 } do
      support.close(panel.share(longitude / 360, 0.53), (1 + math.sin(math.rad(longitude))) / 2, 0.03)
    end
  end)

  it("gives a cap its share of the map's area, and clips to a ring round a pole", function()
    local cap = { { -135, 30 }, { -45, 30 }, { 45, 30 }, { 135, 30 } }
    local native, rings = require("whittle.base.modules").plot, w.array { cap[1], cap[2], cap[3], cap[4], cap[1] }
    local raster = native.raster({ kind = "equal_area", left = -3, right = 3, bottom = -1.5, top = 1.5 }, 400, 200)
    native.cover(raster)
    local whole = native.shown(raster)
    native.clip(raster, rings)
    support.close(whole * 18 / 80000, 4 * math.pi, 0.05)
    support.close(native.shown(raster) / whole, 0.25, 0.005)
  end)

  it("clips to a ring across the date line in either spelling", function()
    for _, far in ipairs { -140, 220 } do
      local ring = { { 140, -40 }, { far, -40 }, { far, 40 }, { 140, 40 } }
      local panel = picture.panel { east, clip = ring, view = { 180, 0 }, limits = { -1, 1 } }
      support.close(panel.share(0.75, 0.55), 0.5 - math.sin(math.rad(40)) / 4, 0.03)
    end
  end)
end)

describe("a surface", function()
  it("hides what lies behind it, in any order of cells", function()
    local vertices = { { 0, 0, 0 }, { 0, 2, 0 }, { 0, 0, 2 }, { 1, 0, 0 }, { 1, 2, 0 }, { 1, 0, 2 } }
    for _, cells in ipairs { { { 1, 2, 3 }, { 4, 5, 6 } }, { { 6, 5, 4 }, { 1, 2, 3 } } } do
      local field = w.mesh.new { vertices = vertices, cells = cells }:field(function(x) return x end)
      support.close(picture.panel { field, view = { 1, 0, 0 } }.share(0.3, 0.3, true), 1, 0.03)
      support.close(picture.panel { field, view = { -1, 0, 0 } }.share(0.7, 0.3, true), 0, 0.03)
    end
  end)

  it("has arrows all over its near side", function()
    local asked, least, greatest = 0, 1, -1
    picture.bytes({ w.mesh.sphere { subdivisions = 2 }, view = { 0, 0 }, width = 100, arrows = function(x, y)
      asked, least, greatest = asked + 1, math.min(least, x), math.max(greatest, y)
      return 1, 0
    end }, "png")
    assert.same({ true, true, true }, { asked > 100, least > -0.01, greatest > 0.9 })
  end)

  it("stands for a volume", function()
    local box = w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 3, ny = 3, nz = 3 }
    local panel = picture.panel { box:field(function(x, _, z) return x + z end), view = { 0, 0 } }
    support.close(panel.share(0.3, 0.6, true), 0.8, 0.03)
  end)
end)

describe("an option that a map cannot use", function()
  it("gives a warning", function()
    local folder <close> = support.folder()
    local function warnings(options)
      options.file = folder:file("map.png")
      return (support.warnings(function() w.plot(options) end))
    end
    local solid = w.mesh.new { vertices = { { 0, 0, 0 }, { 1, 0, 1 }, { 0, 1, 1 } }, cells = { { 1, 2, 3 } } }
    assert.matches("plane map, so 'view' is ignored", warnings { slope, view = { 10, 20 } })
    assert.matches("in space, so 'outline' is ignored", warnings { solid, outline = square(0, 0, 1) })
    assert.matches("in space, so 'clip' is ignored", warnings { solid, clip = square(0, 0, 1) })
    assert.equal("", warnings { slope, { solid, view = { 10, 20 } } })
  end)
end)

describe("the sequential ramp", function()
  it("has no spike of red in its middle, which would draw a false contour", function()
    local ramp = require("whittle.output.plot.colours").ramp("sequential")
    for step = 112, 144 do assert.equal(0, ramp:byte(3 * step + 1)) end
  end)
end)
