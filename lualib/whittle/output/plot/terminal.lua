-- Pictures inside a terminal: as images where it can show them, and otherwise in coloured half blocks.
local colours = require "whittle.output.plot.colours"
local figure = require "whittle.output.plot.figure"
local formats = require "whittle.output.plot.formats"
local modules = require "whittle.base.modules"
local text = require "whittle.output.plot.text"
local ticks = require "whittle.output.plot.ticks"

local terminal = {}

local RESET, KITTY_CHUNK, TEXT_ROWS = "\27[0m", 4096, 7

---@param getenv fun(name: string): string?
---@return "kitty"|"iterm"|"blocks"
function terminal.protocol(getenv)
  local term, program = getenv("TERM") or "", getenv("TERM_PROGRAM")
  -- Multiplexers inherit the outer terminal's variables, but do not pass its images on.
  if getenv("TMUX") or term:find("^screen") or term:find("^tmux") then return "blocks" end
  if term:find("kitty") or term:find("ghostty") or getenv("KITTY_WINDOW_ID") then return "kitty" end
  if program == "iTerm.app" or program == "WezTerm" or getenv("LC_TERMINAL") == "iTerm2" then return "iterm" end
  return "blocks"
end

---@type table<string, fun(panels: Panel[], options: table, columns: integer, rows: integer): string>
terminal.encoders = {}

function terminal.encoders.kitty(panels, options, columns)
  local png, chunks = formats.png(panels, options), {}
  local data, width = modules.plot.base64(png), string.unpack(">I4", png, 17)
  for at = 1, #data, KITTY_CHUNK do
    local keys = at == 1 and ("a=T,f=100,q=2,c=%d,"):format(math.max(1, math.min(columns, width // 12))) or ""
    chunks[#chunks + 1] = ("\27_G%sm=%d;%s\27\\"):format(keys, at + KITTY_CHUNK <= #data and 1 or 0,
      data:sub(at, at + KITTY_CHUNK - 1))
  end
  return table.concat(chunks) .. "\n"
end

function terminal.encoders.iterm(panels, options)
  local png = formats.png(panels, options)
  return ("\27]1337;File=inline=1;size=%d:%s\a\n"):format(#png, modules.plot.base64(png))
end

---@param layer 38|48 foreground or background
---@param colour integer
---@return string
local function paint(layer, colour)
  return ("\27[%d;2;%d;%d;%dm"):format(layer, colour >> 16 & 255, colour >> 8 & 255, colour & 255)
end

---A line of `width` characters with each label centred on its tick.
---@param axis Axis
---@param width integer
---@return string
local function ruler(axis, width)
  local line = ""
  for _, tick in ipairs(ticks.choose(axis, width, function(label) return utf8.len(label) + 3 end)) do
    local start = math.floor(width * (tick.at - axis.low) / (axis.high - axis.low) - utf8.len(tick.label) / 2 + 0.5)
    line = line .. (" "):rep(math.max(start - utf8.len(line), line == "" and 0 or 1)) .. tick.label
  end
  return line
end

---@param panel Panel
---@param density number
---@return string[] lines two pixels high
---@return integer width
local function block_lines(panel, density)
  local width = math.ceil(panel.view.width * density - 1e-6)
  local rows = math.ceil(panel.view.height * density / 2 - 1e-6)
  local canvas <close> = modules.plot.canvas("png", width, 2 * rows, density)
  panel.draw(canvas, 1)
  local pixels, lines = modules.plot.pixels(canvas), {}
  local function pixel(x, y) return (string.unpack("=I4", pixels, 4 * (y * width + x) + 1)) end
  for row = 1, rows do
    local cells = {}
    for x = 0, width - 1 do
      cells[x + 1] = paint(38, pixel(x, 2 * row - 2)) .. paint(48, pixel(x, 2 * row - 1)) .. "▀"
    end
    lines[row] = table.concat(cells) .. RESET
  end
  local y = panel.y
  for _, tick in ipairs(y and ticks.choose(y, rows, function() return 3 end) or {}) do
    local row = math.floor(panel.view.height * density / 2 * (y.high - tick.at) / (y.high - y.low)) + 1
    row = math.max(1, math.min(row, rows))
    lines[row] = lines[row] .. " " .. tick.label
  end
  return lines, width
end

---@param panel Panel
---@param density number
---@return string
local function in_blocks(panel, density)
  local lines, width = block_lines(panel, density)
  if panel.title then table.insert(lines, 1, text.clean(panel.title)) end
  if panel.x then lines[#lines + 1] = ruler(panel.x, width) end
  if panel.scale then
    local cells, length = {}, math.max(width, 24)
    for i = 1, length do cells[i] = paint(38, colours.at(panel.scale.ramp, (i - 0.5) / length)) .. "▄" end
    table.move({ table.concat(cells) .. RESET, ruler(panel.scale, length) }, 1, 2, #lines + 1, lines)
  end
  for _, curve in ipairs(panel.legend or {}) do
    lines[#lines + 1] = paint(38, curve.stroke.colour) .. "■ " .. RESET .. text.clean(curve.label)
  end
  lines[#lines + 1] = panel.note
  return table.concat(lines, "\n") .. "\n"
end

function terminal.encoders.blocks(panels, options, columns, rows)
  local parts, densities = { options.heading and text.clean(options.heading) .. "\n" }, {}
  local width, height = math.min(math.max(columns - 10, 10), 200), 2 * math.min(math.max(rows - TEXT_ROWS, 8), 100)
  for i, panel in ipairs(panels) do
    densities[i] = math.min(width / panel.view.width, height / panel.view.height)
    if panel.prepare then panel:prepare(densities[i], 8) end
  end
  figure.settle_scales(panels, options.shared)
  for i, panel in ipairs(panels) do parts[#parts + 1] = in_blocks(panel, densities[i]) end
  return table.concat(parts, "\n")
end

return terminal
