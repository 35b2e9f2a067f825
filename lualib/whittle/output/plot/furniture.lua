-- What surrounds a panel: axes, title, legend and colour bar. The origin is the panel's top left corner.
local array = require "whittle.data.array"
local colours = require "whittle.output.plot.colours"
local modules = require "whittle.base.modules"
local text = require "whittle.output.plot.text"
local ticks = require "whittle.output.plot.ticks"

local furniture = {}

local TICK, GAP, LINE = 3, 3, 14
local BAR_GAP, BAR_WIDTH, BAR_TIP = 9, 10, 7
local SAMPLE = 16 -- the length of a line in a legend
local RULE = { colour = text.INK, size = 0.5 }
-- Shows page coordinates as they are.
local PAGE = { kind = "plane", left = 0, right = 4096, top = 0, bottom = 4096, width = 4096, height = 4096 }

---@param canvas userdata
---@param rows number[][]
---@param stroke table?
local function rule(canvas, rows, stroke)
  modules.plot.line(canvas, PAGE, array.from(rows), stroke or RULE)
end

---@param canvas userdata
---@param width number
---@param height number
local function draw_box(canvas, width, height)
  rule(canvas, { { 0, 0 }, { width, 0 }, { width, height }, { 0, height }, { 0, 0 }, { width, 0 } })
end

---@param axis Axis
---@param length number
---@return Tick[] ticks each with its `offset` down a vertical axis
---@return number width of the marks and their labels
local function vertical_ticks(axis, length)
  local chosen, widest = ticks.choose(axis, length, function() return math.min(29, length / 4 + 2) end), 0
  for _, tick in ipairs(chosen) do
    tick.offset = length * (axis.high - tick.at) / (axis.high - axis.low)
    widest = math.max(widest, text.width(tick.label))
  end
  return chosen, widest + TICK + GAP
end

---@param canvas userdata
---@param chosen Tick[]
---@param side -1|1 left or right
local function draw_vertical_ticks(canvas, chosen, side)
  for _, tick in ipairs(chosen) do
    rule(canvas, { { 0, tick.offset }, { side * TICK, tick.offset } })
    text.draw(canvas, tick.label, side * (TICK + GAP), tick.offset, { anchor = (1 - side) / 2 })
  end
end

---Each of the next functions widens the margins for one part, and returns what draws it.
---@alias Margins { left: number, right: number, top: number, bottom: number }
---@alias Draw fun(canvas: userdata, frame: integer)

---@param panel Panel
---@param margins Margins
---@return Draw
local function y_axis(panel, margins)
  local height, label = panel.view.height, panel.y.label
  local chosen, width = vertical_ticks(panel.y, height)
  margins.left = width + (label and LINE + GAP or 0)
  return function(canvas)
    draw_vertical_ticks(canvas, chosen, -1)
    if label then
      text.draw(canvas, text.fit(label, height + 8), -width - GAP - LINE / 2, height / 2,
        { anchor = 0.5, upright = true })
    end
  end
end

---@param panel Panel
---@param margins Margins
---@return Draw
local function x_axis(panel, margins)
  local axis, width, height = panel.x, panel.view.width, panel.view.height
  local least = axis.levels and 0 or width / 8
  local chosen = ticks.choose(axis, width, function(label) return math.max(text.width(label) + 10, least) end)
  for _, tick in ipairs(chosen) do
    tick.offset = width * (tick.at - axis.low) / (axis.high - axis.low)
    local half = text.width(tick.label) / 2
    margins.left = math.max(margins.left, half - tick.offset)
    margins.right = math.max(margins.right, tick.offset + half - width)
  end
  margins.bottom = TICK + LINE + (axis.label and LINE or 0)
  return function(canvas)
    for _, tick in ipairs(chosen) do
      rule(canvas, { { tick.offset, height }, { tick.offset, height + TICK } })
      text.draw(canvas, tick.label, tick.offset, height + TICK + 8, { anchor = 0.5 })
    end
    if axis.label then text.draw(canvas, text.fit(axis.label, width), width / 2, height + 25, { anchor = 0.5 }) end
  end
end

---A point on the bar says that values go beyond that end.
---@param canvas userdata
---@param base number
---@param tip number
---@param colour integer
local function draw_tip(canvas, base, tip, colour)
  local rows = { { 0, base, base }, { BAR_WIDTH / 2, base, tip }, { BAR_WIDTH, base, base } }
  modules.plot.band(canvas, PAGE, array.from(rows), colour)
  rule(canvas, { { 0, base }, { BAR_WIDTH / 2, tip }, { BAR_WIDTH, base } })
end

---@param panel Panel
---@param margins Margins
---@return Draw
local function colour_bar(panel, margins)
  local native, scale, view = modules.plot, panel.scale, panel.view
  local inset = panel.x and 0 or view.height // 10
  local slack = 1e-6 * (scale.high - scale.low)
  local over, under = scale.greatest > scale.high + slack, scale.least < scale.low - slack
  local top = inset + (over and BAR_TIP or 0)
  local length = view.height - top - inset - (under and BAR_TIP or 0)
  local chosen, width = vertical_ticks(scale, length)
  margins.right = math.max(margins.right, BAR_GAP + BAR_WIDTH + width)
  return function(canvas)
    native.enter(canvas, view.width + BAR_GAP, top)
    native.ramp(canvas, scale.ramp, BAR_WIDTH, length)
    if over then draw_tip(canvas, 0, -BAR_TIP, colours.at(scale.ramp, 1)) end
    if under then draw_tip(canvas, length, length + BAR_TIP, colours.at(scale.ramp, 0)) end
    draw_box(canvas, BAR_WIDTH, length)
    native.enter(canvas, BAR_WIDTH, 0)
    draw_vertical_ticks(canvas, chosen, 1)
    native.leave(canvas)
    native.leave(canvas)
  end
end

---Under the panel, where it hides no data.
---@param panel Panel
---@param margins Margins
---@return Draw
local function legend(panel, margins)
  local width, entries, x = panel.view.width, {}, math.huge
  margins.bottom = margins.bottom + GAP
  for i, curve in ipairs(panel.legend) do
    local label = text.fit(curve.label, width - SAMPLE - GAP)
    local length = SAMPLE + GAP + text.width(label)
    if x + length > width then x, margins.bottom = 0, margins.bottom + LINE end
    entries[i] = { curve = curve, label = label, x = x, y = panel.view.height + margins.bottom - LINE / 2 }
    x = x + length + 12
  end
  return function(canvas)
    for _, entry in ipairs(entries) do
      if entry.curve.is_points then
        modules.plot.enter(canvas, entry.x, entry.y - SAMPLE / 2)
        local swatch = { kind = "plane", left = -1, right = 1, bottom = -1, top = 1, width = SAMPLE, height = SAMPLE }
        modules.plot.dots(canvas, swatch, array.new(1, 2), { colour = entry.curve.stroke.colour, size = 2.4 })
        modules.plot.leave(canvas)
      else
        rule(canvas, { { entry.x, entry.y }, { entry.x + SAMPLE, entry.y } }, entry.curve.stroke)
      end
      text.draw(canvas, entry.label, entry.x + SAMPLE + GAP, entry.y, {})
    end
  end
end

---The note, and the number of the frame.
---@param panel Panel
---@param margins Margins
---@return Draw
local function footer(panel, margins)
  margins.bottom = margins.bottom + LINE
  local width, y = panel.view.width, panel.view.height + margins.bottom - LINE / 2 + 1
  return function(canvas, frame)
    local parts, frames = { panel.note }, panel.frames
    frame = math.min(frame, frames)
    if frames > 1 then
      parts[#parts + 1] = panel.times and panel.times[frame] or ("frame %d of %d"):format(frame, frames)
    end
    text.draw(canvas, text.fit(table.concat(parts, ", "), width + margins.left, 9), width, y, { anchor = 1, size = 9 })
  end
end

---@param panel Panel
---@param margins Margins
---@return Draw
local function title(panel, margins)
  local width = panel.view.width
  local words = text.fit(panel.title, math.max(width + margins.left + margins.right, 300), text.TITLE_SIZE)
  local overhang = (text.width(words, text.TITLE_SIZE) - width) / 2
  margins.left, margins.right = math.max(margins.left, overhang), math.max(margins.right, overhang)
  margins.top = 19
  return function(canvas) text.draw(canvas, words, width / 2, -11, { anchor = 0.5, size = text.TITLE_SIZE }) end
end

---@param panel Panel
---@return Margins margins in whole points
---@return Draw draw the panel and all that surrounds it
function furniture.around(panel)
  local margins, parts, view = { left = 0, right = 0, top = 4, bottom = 4 }, {}, panel.view
  local function add(wanted, part) parts[#parts + 1] = wanted and part(panel, margins) or nil end
  add(panel.y, y_axis)
  add(panel.x, x_axis)
  add(panel.scale, colour_bar)
  add(panel.legend and panel.legend[1], legend)
  add(panel.note or panel.frames > 1, footer)
  add(panel.title and panel.title ~= "", title)
  for side, size in pairs(margins) do margins[side] = math.ceil(size) end
  return margins, function(canvas, frame)
    modules.plot.enter(canvas, 0, 0, view.width, view.height)
    panel.draw(canvas, frame)
    modules.plot.leave(canvas)
    if panel.x or view.is_framed then draw_box(canvas, view.width, view.height) end
    for _, draw in ipairs(parts) do draw(canvas, frame) end
  end
end

return furniture
