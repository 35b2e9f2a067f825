local colours = require "whittle.output.plot.colours"
local picture = require "picture"
local support = require "support"
local text = require "whittle.output.plot.text"
local ticks = require "whittle.output.plot.ticks"
local w = require "whittle"

local function room(label) return text.width(label) + 10 end

local function labels(axis, length)
  local found = {}
  for i, tick in ipairs(ticks.choose(axis, length, room)) do found[i] = tick.label end
  return table.concat(found, " ")
end

describe("ticks", function()
  it("are round", function()
    assert.equal("0.0 0.2 0.4 0.6 0.8 1.0", labels({ low = 0, high = 1 }, 200))
    assert.equal("−10 −5 0 5", labels({ low = -12, high = 7 }, 120))
    assert.equal("5000000 5000500 5001000", labels({ low = 4999900, high = 5001100 }, 200))
    assert.equal("0 1e−9 2e−9", labels({ low = 0, high = 2.2e-9 }, 100))
    assert.equal("0.1 1 10 100", labels({ low = -1, high = 2, log = true }, 150))
    assert.equal("1e−200 1 1e200", labels({ low = -324, high = 324, log = true }, 200))
  end)

  it("follow the calendar", function()
    assert.equal("2020 2021 2022", labels({ low = 18250, high = 19000, dates = true }, 150))
    assert.equal("2020-01 2020-02 2020-03", labels({ low = 18260, high = 18325, dates = true }, 150))
    assert.equal(18322, ticks.choose({ low = 18260, high = 18325, dates = true }, 150, room)[3].at)
  end)

  it("say their own value and never collide, at any size", function()
    math.randomseed(7)
    for _ = 1, 150 do
      local span = 10 ^ (40 * math.random() - 20)
      local low, length = span * (math.random() - 0.5) * 10 ^ math.random(0, 9), math.random(60, 420)
      local chosen = ticks.choose({ low = low, high = low + span }, length, room)
      assert.is_true(#chosen > 0)
      for i, tick in ipairs(chosen) do
        support.close(tonumber((tick.label:gsub("−", "-"))), tick.at, 1e-5 * span)
        local before = chosen[i - 1]
        local gap = before and (tick.at - before.at) / span * length
        assert.is_true(not before or gap > (text.width(tick.label) + text.width(before.label)) / 2)
      end
    end
  end)
end)

describe("palettes", function()
  -- CIE L*, which is independent of the space that the ramps are made in.
  local function lightness(colour)
    local luminance = 0
    for k, weight in ipairs { 0.0722, 0.7152, 0.2126 } do
      luminance = luminance + weight * (((colour >> 8 * (k - 1) & 255) / 255 + 0.055) / 1.055) ^ 2.4
    end
    return 116 * luminance ^ (1 / 3) - 16
  end

  it("grow evenly lighter", function()
    for _, name in ipairs { "sequential", "heat", "grey" } do
      local ramp = colours.ramp(name)
      local first, last = lightness(colours.at(ramp, 0)), lightness(colours.at(ramp, 1))
      for k = 1, 9 do support.close(lightness(colours.at(ramp, k / 10)), first + k / 10 * (last - first), 4) end
    end
  end)

  it("diverge evenly", function()
    local ramp = colours.ramp("diverging")
    for k = 0, 4 do support.close(lightness(colours.at(ramp, k / 10)), lightness(colours.at(ramp, 1 - k / 10)), 4) end
  end)
end)

describe("series", function()
  local function is_drawn(panel, across, up) return panel.colour(across, up)[1] < 180 end

  it("are straight on logarithmic axes if they follow a power", function()
    local function power(log)
      return picture.panel { x = { 1, 10, 100 }, y = { 1, 100, 1e4 }, log = log, width = 500 }
    end
    local straight, bent = power("xy"), power()
    for _, share in ipairs { 0.2, 0.5, 0.8 } do assert.is_true(is_drawn(straight, share, share)) end
    assert.is_false(is_drawn(bent, 0.5, 0.5))
  end)

  it("fill a band", function()
    local panel = picture.panel { x = { 0, 1 }, y = { 0, 0 }, lower = { 0, 0 }, upper = { 1, 2 } }
    assert.same({ 255, 255, 255 }, panel.colour(0.2, 0.8))
    support.close(panel.colour(0.8, 0.8), { 200, 225, 238 }, 2)
  end)

  it("keep a spike among many points, in a small file", function()
    local y = {}
    for i = 1, 1e5 do y[i] = i % 2 end
    y[50001] = 10
    local panel = picture.panel { y = y, width = 400 }
    assert.is_true(panel.height > panel.width / 2)
    assert.is_true(#picture.bytes({ y = y }, "svg") < 2e5)
  end)

  it("show a field on a line as its curve, and a variogram as its points", function()
    local line = w.mesh.new { vertices = { { 2 }, { 0 }, { 1 } }, cells = { { 2, 3 }, { 3, 1 } } }
    local curve = picture.bytes({ line:field { 4, 0, 1 } }, "png")
    assert.is_true(curve == picture.bytes({ x = { 0, 1, 2 }, y = { 0, 1, 4 } }, "png"))
    local data = w.table { x = { 0, 1, 2, 3 }, y = { 0, 0, 0, 0 }, v = { 1, 3, 2, 5 } }
    local panel = picture.panel { w.variogram { data = data, value = "v", max_distance = 4 }, width = 400 }
    support.close(panel.colour(0.5, 0.5), { 0x00, 0x72, 0xB2 }, 1)
  end)
end)
