-- Round places along an axis, and their labels.
local messages = require "whittle.base.messages"
local text = require "whittle.output.plot.text"

local ticks = {}

local WIDEST_LEVEL = 80

---@class Axis
---@field low number
---@field high number
---@field log? boolean low, high and the ticks' places are logarithms to base 10
---@field dates? boolean they are days since 1970
---@field levels? string[] the names of the places 1, 2 and so on
---@field label? string

---@alias Tick { at: number, label: string }

---A range wide enough to draw: a constant gets room on both sides.
---@param low number
---@param high number
---@return number low
---@return number high
function ticks.widen(low, high)
  local size = math.max(math.abs(low), math.abs(high))
  if size > 1e300 then
    messages.fail("w.plot cannot draw a value of size %g. The limit is 1e300; rescale the values.", size)
  end
  if high - low > math.max(1e-11 * size, 1e-300) then return low, high end
  local room = size > 1e-290 and size / 10 or 1
  return low - room, high + room
end

---@param label string
---@return string
local function typeset(label)
  return (label:gsub("%.?0*e%+?(%-?)0*", "e%1"):gsub("%-", "−"))
end

---@param value number
---@param power integer of ten, of the last digit that matters
---@param largest number the size of the largest label
---@return string
local function number_label(value, power, largest)
  if largest < 1e8 and (power >= -5 or largest >= 1e-3) then
    return typeset(("%%.%df"):format(math.max(0, -power)):format(value))
  end
  if value == 0 or value == 1 then return ("%.0f"):format(value) end
  local digits = math.max(0, math.floor(math.log(math.abs(value), 10) + 1e-9) - power)
  return typeset(("%%.%de"):format(digits):format(value))
end

---@param axis Axis
---@param step number
---@param label fun(at: number): string
---@param start number? one of the places
---@return Tick[]
local function multiples(axis, step, label, start)
  local found = {}
  start = start or 0
  for k = math.ceil((axis.low - start) / step - 1e-6), math.floor((axis.high - start) / step + 1e-6) do
    found[#found + 1] = { at = start + k * step, label = label(start + k * step) }
  end
  return found
end

---@param axis Axis
---@return Tick[][] choices from the finest to the coarsest
local function linear_choices(axis)
  local choices, largest = {}, math.max(math.abs(axis.low), math.abs(axis.high))
  local finest = math.floor(math.log(axis.high - axis.low, 10)) - 1
  for power = finest, finest + 2 do
    for _, digit in ipairs { 1, 2, 5 } do
      choices[#choices + 1] = multiples(axis, digit * 10.0 ^ power, function(at)
        return number_label(at, power, largest)
      end)
    end
  end
  return choices
end

---@param axis Axis
---@return Tick[][]
local function log_choices(axis)
  axis = { low = math.max(axis.low, -307), high = math.min(axis.high, 307) }
  if axis.low >= axis.high then return {} end
  if axis.high - axis.low < 1 then
    local choices = linear_choices { low = 10 ^ axis.low, high = 10 ^ axis.high }
    for _, choice in ipairs(choices) do
      for _, tick in ipairs(choice) do tick.at = math.log(tick.at, 10) end
    end
    return choices
  end
  local function label(at)
    local power = math.floor(at + 1e-9)
    return number_label(10 ^ at, power, (axis.low < -5 or axis.high > 7) and math.huge or 1)
  end
  local fine = {}
  for _, digit in ipairs { 1, 2, 5 } do
    for _, tick in ipairs(multiples(axis, 1, label, math.log(digit, 10))) do fine[#fine + 1] = tick end
  end
  table.sort(fine, function(a, b) return a.at < b.at end)
  local choices = { fine }
  for i, step in ipairs { 1, 2, 3, 5, 10, 20, 50, 100, 200 } do choices[i + 1] = multiples(axis, step, label) end
  return choices
end

---@param format string
---@return fun(days: number): string
local function date_label(format)
  return function(days) return os.date(format, math.floor(days * 86400 + 0.5)) end
end

---@param months integer since January of the year 0
---@return integer days from 1970 to the start of that month
local function month_start(months)
  local year, month = (months - 2) // 12, (months - 2) % 12 -- years that start in March end with their leap day
  return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - 719468
end

---@param axis Axis
---@param step integer months
---@return Tick[]
local function month_ticks(axis, step)
  local found, label = {}, date_label(step % 12 == 0 and "!%Y" or "!%Y-%m")
  local months = (math.floor(axis.low / 30.436875) + 1970 * 12 - 1) // step * step
  while month_start(months) <= axis.high do
    local at = month_start(months)
    if at >= axis.low then found[#found + 1] = { at = at, label = label(at) } end
    months = months + step
  end
  return found
end

---@param axis Axis
---@return Tick[][]
local function date_choices(axis)
  local choices, span = {}, axis.high - axis.low
  local function is_near(days) return span / days < 40 end
  for _, seconds in ipairs { 1, 5, 15, 60, 300, 900, 1800, 3600, 10800, 21600, 43200 } do
    local format = seconds < 60 and "!%H:%M:%S" or span < 1 and "!%H:%M" or "!%m-%d %H:%M"
    if is_near(seconds / 86400) then choices[#choices + 1] = multiples(axis, seconds / 86400, date_label(format)) end
  end
  for _, days in ipairs { 1, 2, 7, 14 } do
    if is_near(days) then choices[#choices + 1] = multiples(axis, days, date_label("!%Y-%m-%d"), 4) end -- a Monday
  end
  for _, months in ipairs { 1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000, 24000, 60000 } do
    if is_near(30 * months) then choices[#choices + 1] = month_ticks(axis, months) end
  end
  return choices
end

---@param axis Axis with levels
---@return Tick[][] choices every level, then every second, and so on
local function level_choices(axis)
  local choices, levels = {}, axis.levels --[[@as string[] ]]
  local shown = { low = math.max(axis.low, 1), high = math.min(axis.high, #levels) }
  for power = 0, math.ceil(math.log(#levels, 2)) do
    choices[power + 1] = multiples(shown, 1 << power, function(at) return text.fit(levels[at], WIDEST_LEVEL) end, 1)
  end
  return choices
end

---The finest round ticks whose labels have room.
---@param axis Axis
---@param length number of the axis on the page
---@param room fun(label: string): number what a label needs along the axis
---@return Tick[]
function ticks.choose(axis, length, room)
  local scale, fewest = length / (axis.high - axis.low), {}
  local is_calendar = axis.dates and math.max(-axis.low, axis.high) < 1e7
  local choices = axis.levels and level_choices or axis.log and log_choices or is_calendar and date_choices
  for _, choice in ipairs((choices or linear_choices)(axis)) do
    local fits = #choice > 0
    for i = 2, #choice do
      local before, tick = choice[i - 1], choice[i]
      fits = fits and (tick.at - before.at) * scale >= (room(before.label) + room(tick.label)) / 2
    end
    if fits and (#choice > 1 or #fewest < 2) then return choice end
    if fits then break end
    if #choice > 0 then fewest = choice end
  end
  -- No round step fits, but two ticks still give the scale.
  local first, last = fewest[1], fewest[#fewest]
  local both = first and (last.at - first.at) * scale >= (room(first.label) + room(last.label)) / 2
  return { first, both and last or nil }
end

return ticks
