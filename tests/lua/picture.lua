-- Draws with w.plot, and reads the result back.
local colours = require "whittle.output.plot.colours"
local support = require "support"
local w = require "whittle"

local picture = {}

-- The bytes of the file that these options give.
function picture.bytes(options, extension)
  local folder <close> = support.folder()
  options.file = folder:file("picture." .. extension)
  w.plot(options)
  return support.read(options.file)
end

-- gzip inflates the stream, and then misses its checksum.
local function inflate(stream)
  local folder <close> = support.folder()
  local path = folder:file("rows.gz", "\31\139\8\0\0\0\0\0\0\3" .. stream:sub(3, -5))
  local pipe <close> = io.popen(("gzip -dc '%s' 2>/dev/null"):format(path))
  return pipe:read("a")
end

local function predict(filter, left, up, corner)
  if filter < 4 then return filter == 1 and left or filter == 2 and up or filter == 3 and (left + up) // 2 or 0 end
  local to_left, to_up, to_corner = math.abs(up - corner), math.abs(left - corner), math.abs(left + up - 2 * corner)
  return to_left <= to_up and to_left <= to_corner and left or to_up <= to_corner and up or corner
end

local function decode(png)
  local width, height = string.unpack(">I4I4", png, 17)
  local at, stream, rows = 9, {}, { [-1] = {} }
  while at < #png do
    local length, kind = string.unpack(">I4c4", png, at)
    if kind == "IDAT" then stream[#stream + 1] = png:sub(at + 8, at + 7 + length) end
    at = at + 12 + length
  end
  local bytes, stride = inflate(table.concat(stream)), 3 * width + 1
  for y = 0, height - 1 do
    local row, above = { bytes:byte(y * stride + 2, (y + 1) * stride) }, rows[y - 1]
    local filter = bytes:byte(y * stride + 1)
    for i = 1, #row do row[i] = row[i] + predict(filter, row[i - 3] or 0, above[i] or 0, above[i - 3] or 0) & 255 end
    rows[y] = row
  end
  return rows, width, height
end

-- The first panel of a PNG, taken as the first block of columns with any colour. Places in it run from 0 to 1,
-- rightwards and upwards.
function picture.panel(options)
  options.width = options.width or 240
  local rows, width, height = decode(picture.bytes(options, "png"))
  local left, right, top, bottom = nil, nil, height, 0
  for x = 0, width - 1 do
    for y = 0, height - 1 do
      local red, green, blue = table.unpack(rows[y], 3 * x + 1, 3 * x + 3)
      if math.max(red, green, blue) - math.min(red, green, blue) > 20 then
        left, right, top, bottom = left or x, x, math.min(top, y), math.max(bottom, y)
      end
    end
    if right and right < x then break end
  end
  local panel, ramp = { width = right - left + 1, height = bottom - top + 1 }, colours.ramp("sequential")
  function panel.colour(across, up)
    local x, y = math.floor(left + across * panel.width), math.floor(bottom + 1 - up * panel.height)
    return { table.unpack(rows[y], 3 * x + 1, 3 * x + 3) }
  end
  -- How far along the ramp a colour is, whatever its brightness if `shaded`, and how far off the ramp.
  function panel.share(across, up, shaded)
    local colour, best, least = panel.colour(across, up), nil, math.huge
    for step = 0, 255 do
      local entry, distance = { ramp:byte(3 * step + 1, 3 * step + 3) }, 0
      local light = shaded and (colour[1] + colour[2] + colour[3]) / (entry[1] + entry[2] + entry[3]) or 1
      for k = 1, 3 do distance = distance + math.abs(light * entry[k] - colour[k]) end
      if distance < least then best, least = step / 255, distance end
    end
    return best, least
  end
  return panel
end

return picture
