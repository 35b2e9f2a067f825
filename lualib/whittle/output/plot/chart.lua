-- Panels of series.
local array = require "whittle.data.array"
local colours = require "whittle.output.plot.colours"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local ticks = require "whittle.output.plot.ticks"

local chart = {}

local WIDTH, HEIGHT, BARE_HEIGHT = 300, 200, 30
local PADDING = 0.04
local BAND_TRANSPARENCY = 0xC8000000

---@param values Array
---@param is_log boolean
---@param label string
---@return Array
local function on_axis(values, is_log, label)
  if not is_log then return values end
  local refused = array.which(array.combine("<=", values, 0))
  if #refused > 0 then
    messages.fail("%s is %s at position %d, which a logarithmic axis cannot show. Leave such values out.", label,
      messages.show(values[refused[1]]), refused[1])
  end
  return array.map("log10", values)
end

---@param subject Subject
---@param name "x"|"y"
---@param lists Array[] already on the axis
---@param is_log boolean
---@return Axis
local function axis_for(subject, name, lists, is_log)
  local window = subject.options[name]
  local axis = { log = is_log, label = subject.options[name .. "_label"] or subject[name .. "_label"] }
  if window then
    window = on_axis(array.from(window), is_log, ("%s: the window %s"):format(subject.label, name))
    axis.low, axis.high = ticks.widen(window[1], window[2])
    return axis
  end
  local low, high = modules.plot.finite_range(array.stack(lists))
  if not low then messages.fail("%s: every %s is missing, so there is nothing to draw", subject.label, name) end
  local from_zero = subject.from_zero and not is_log
  low, high = ticks.widen(from_zero and 0 or low, high)
  axis.low, axis.high = from_zero and 0 or low - PADDING * (high - low), high + PADDING * (high - low)
  return axis
end

---@param given Series
---@param index integer
---@param logs { x: boolean, y: boolean }
---@param label string
---@return table curve the series on its axes, with its stroke
local function curve_of(given, index, logs, label)
  local colour = colours.series[(index - 1) % #colours.series + 1]
  local is_points = given.style == "points" or #given.x == 1
  local curve = {
    x = on_axis(given.x, logs.x, label .. ": x"), frames = {}, sizes = given.sizes, label = given.label,
    is_points = is_points,
    stroke = { colour = colour, size = is_points and (#given.x > 500 and 1 or 2.2) or 1.4,
      dashed = given.style == "dashed" or index > #colours.series },
  }
  for i, y in ipairs(given.frames) do curve.frames[i] = on_axis(y, logs.y, label .. ": y") end
  if given.lower then
    curve.lower = on_axis(given.lower, logs.y, label .. ": lower")
    curve.upper = on_axis(given.upper, logs.y, label .. ": upper")
  end
  return curve
end

---A band behind a line, or a bar behind each point.
---@param canvas userdata
---@param view table
---@param curve table
local function draw_spread(canvas, view, curve)
  local x, colour = curve.x, curve.stroke.colour
  if not curve.is_points then
    local rows = array.take(array.beside { x, curve.lower, curve.upper }, array.order(x))
    return modules.plot.band(canvas, view, rows, colour | BAND_TRANSPARENCY)
  end
  local gaps = array.new(#x, 1, 0 / 0)
  local function woven(from, to) return array.reshape(array.transpose(array.beside { from, to, gaps }), 3 * #x, 1) end
  modules.plot.line(canvas, view, array.beside { woven(x, x), woven(curve.lower, curve.upper) },
    { colour = colour, size = 0.8 })
end

---The rows that have a value between two gaps, where a line would leave no trace.
---@param rows Array
---@return Array
local function isolated(rows)
  local known, none = array.map("is_finite", array.column(rows, 1) + array.column(rows, 2)), array.new(1, 1)
  local padded = array.stack { none, known, none }
  local neighbours = array.take(padded, array.range(1, #rows)) + array.take(padded, array.range(3, #rows + 2))
  return array.take(rows, array.which(array.combine(">", known, neighbours)))
end

---@param canvas userdata
---@param view table
---@param curve table
---@param frame integer
local function draw_curve(canvas, view, curve, frame)
  local rows = array.beside { curve.x, curve.frames[math.min(frame, #curve.frames)] }
  if curve.is_points then return modules.plot.dots(canvas, view, rows, curve.stroke, curve.sizes) end
  modules.plot.line(canvas, view, rows, curve.stroke)
  if array.first_nonfinite(rows) then modules.plot.dots(canvas, view, isolated(rows), curve.stroke) end
end

---@param subject Subject
---@return Panel
function chart.panel(subject)
  local log = subject.options.log or ""
  local logs = { x = log:find("x") ~= nil, y = log:find("y") ~= nil }
  local curves, legend, xs, ys, frames = {}, {}, {}, {}, 1
  for i, given in ipairs(subject.series) do
    local curve = curve_of(given, i, logs, subject.label)
    curves[i], xs[i], frames = curve, curve.x, math.max(frames, #curve.frames)
    table.move(curve.frames, 1, #curve.frames, #ys + 1, ys)
    if curve.lower then table.move({ curve.lower, curve.upper }, 1, 2, #ys + 1, ys) end
    if curve.label and curve.label ~= subject.name then legend[#legend + 1] = curve end
  end
  ys[#ys + 1] = subject.kin and on_axis(subject.kin, logs.y, subject.label .. ": y")
  local x, y = axis_for(subject, "x", xs, logs.x), axis_for(subject, "y", ys, logs.y)
  x.dates, x.levels = subject.series[1].dates, not logs.x and subject.series[1].levels or nil
  if x.levels and not subject.options.x then x.low, x.high = 0.5, #x.levels + 0.5 end
  local view = { kind = "plane", left = x.low, right = x.high, bottom = y.low, top = y.high, width = WIDTH,
    height = subject.bare and BARE_HEIGHT or HEIGHT }
  local function draw(canvas, frame)
    for _, curve in ipairs(curves) do
      if curve.lower then draw_spread(canvas, view, curve) end
    end
    for _, curve in ipairs(curves) do draw_curve(canvas, view, curve, frame) end
  end
  return { title = subject.name, view = view, x = x, y = not subject.bare and y or nil, legend = legend,
    frames = frames, draw = draw, note = subject.note }
end

return chart
