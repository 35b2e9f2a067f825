-- Colour ramps, laid out in Björn Ottosson's Oklab so that equal steps of value look equal.
local colours = { names = { "sequential", "heat", "diverging", "grey" }, MISSING = 0xC8C8C8 }

-- Okabe and Ito's colours, which stay distinct under colour blindness.
colours.series = { 0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x222222 }

local STEPS = 256

-- Lightness, chroma and hue in degrees, at even intervals. Lightness changes at a constant rate.
local knots = {
  sequential = { { 0.28, 0.13, 312 }, { 0.44, 0.125, 268 }, { 0.6, 0.103, 200 }, { 0.76, 0.165, 150 },
    { 0.92, 0.18, 103 } },
  heat = { { 0.2, 0.07, 285 }, { 0.39, 0.16, 320 }, { 0.58, 0.19, 372 }, { 0.77, 0.155, 418 }, { 0.96, 0.09, 460 } },
  diverging = { { 0.38, 0.13, 260 }, { 0.675, 0.115, 243 }, { 0.97, 0, 235 }, { 0.675, 0.145, 38 },
    { 0.38, 0.14, 20 } },
  grey = { { 0.2, 0, 0 }, { 0.95, 0, 0 } },
}

---@param linear number
---@return integer
local function encode(linear)
  linear = math.min(math.max(linear, 0), 1)
  return math.floor(255 * (linear <= 0.0031308 and 12.92 * linear or 1.055 * linear ^ (1 / 2.4) - 0.055) + 0.5)
end

---@param lightness number
---@param chroma number
---@param hue number
---@return string bytes red, green and blue in sRGB
local function from_oklab(lightness, chroma, hue)
  local a, b = chroma * math.cos(math.rad(hue)), chroma * math.sin(math.rad(hue))
  local long = (lightness + 0.3963377774 * a + 0.2158037573 * b) ^ 3
  local medium = (lightness - 0.1055613458 * a - 0.0638541728 * b) ^ 3
  local short = (lightness - 0.0894841775 * a - 1.2914855480 * b) ^ 3
  return string.char(encode(4.0767416621 * long - 3.3077115913 * medium + 0.2309699292 * short),
    encode(-1.2684380046 * long + 2.6097574011 * medium - 0.3413193965 * short),
    encode(-0.0041960863 * long - 0.7034186147 * medium + 1.7076147010 * short))
end

---@param name string
---@return string ramp three bytes for each colour, from low to high
function colours.ramp(name)
  local path, ramp = knots[name], {}
  for step = 0, STEPS - 1 do
    local position = step / (STEPS - 1) * (#path - 1)
    local first = math.min(math.floor(position), #path - 2)
    local from, to, share = path[first + 1], path[first + 2], position - first
    local function between(k) return from[k] + share * (to[k] - from[k]) end
    -- A grey knot has no hue of its own.
    ramp[step + 1] = from_oklab(between(1), between(2), from[2] == 0 and to[3] or between(3))
  end
  return table.concat(ramp)
end

---@param ramp string
---@param share number from 0 to 1
---@return integer colour 0xRRGGBB
function colours.at(ramp, share)
  return (string.unpack(">I3", ramp, 3 * math.floor(share * (STEPS - 1) + 0.5) + 1))
end

---The 256 colours of a GIF: greys, the series' colours, and the ramps in each brightness that is used.
---@param ramps string[]
---@param shaded boolean
---@return string
function colours.gif_palette(ramps, shaded)
  local entries = {}
  local function add(colour, light, haze)
    local function channel(shift) return math.floor((colour >> shift & 255) * light + 255 * haze + 0.5) end
    entries[#entries + 1] = string.char(channel(16), channel(8), channel(0))
  end
  for grey = 0, 23 do add(0xFFFFFF, grey / 23, 0) end
  for _, colour in ipairs(colours.series) do
    for part = 1, #ramps > 0 and 1 or 16 do add(colour, 1 / part, 1 - 1 / part) end
  end
  local lights = shaded and { 1, 0.9, 0.8, 0.69, 0.55 } or { 1 }
  local each = (256 - #entries) // math.max(1, #ramps * #lights)
  for _, ramp in ipairs(ramps) do
    for _, light in ipairs(lights) do
      for step = 0, each - 1 do add(colours.at(ramp, step / (each - 1)), light, 0) end
    end
  end
  return table.concat(entries) .. ("\0\0\0"):rep(256 - #entries)
end

return colours
