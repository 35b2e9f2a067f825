-- Dates on a scale of months, on which every month is as long as any other.
local array = require "whittle.data.array"

local calendars = {}

---The mean month of the Gregorian calendar, in days.
calendars.MONTH = 365.2425 / 12
---The months in a year, a quarter and a month.
calendars.UNITS = { 12, 3, 1 }
---Of a unit: how far the dates of a loose calendar may stray, and a lag in days from a whole number of units.
calendars.LEEWAY = 0.1
-- In days. It covers the rounding of a time of day, and is under a second.
local ROUNDING = 1e-5

---@class Calendar puts a mark in every month, and counts months from mark to mark
---@field origin integer the month whose mark is 0, from January 1970
---@field day number|"middle"|"middle day" the whole days of a month before its mark, or its last day if it is shorter
---@field clock number the time of day of a mark, in days
---@field loose? integer a unit in months; a date near a whole number of these counts as that number

---@param values Array
---@return Array
local function floor(values)
  return array.map("floor", values)
end

---@param months Array from January 1970
---@return Array days since 1970
function calendars.first_days(months)
  -- Years that start in March end with their leap day.
  local years = floor((months - 2) / 12) + 1970
  local since_march = months - 2 - 12 * (years - 1970)
  return 365 * years + floor(years / 4) - floor(years / 100) + floor(years / 400) + floor((153 * since_march + 2) / 5)
    - 719468
end

---@param calendar Calendar
---@param counts Array whole months
---@return Array days of their marks
local function marks(calendar, counts)
  local first = calendars.first_days(counts + calendar.origin)
  local length, day = calendars.first_days(counts + (calendar.origin + 1)) - first, calendar.day
  if day == "middle" then return first + length / 2 end
  local before = type(day) == "number" and array.combine("min", length - 1, day) or floor(length / 2)
  return first + before + calendar.clock
end

---@param values Array
---@param unit number
---@param slack number of a unit
---@return Array values with those near a whole number of units made that
function calendars.snapped(values, unit, slack)
  local whole = unit * floor(values / unit + 0.5)
  local near = array.which(array.combine("<=", array.map("abs", whole - values), slack * unit))
  return array.scatter(values, near, array.take(whole, near))
end

---Whole at the marks, and linear between them.
---@param calendar Calendar
---@param days Array
---@return Array
function calendars.months(calendar, days)
  -- No mark lies half a month from where even months would put it.
  local nearest = floor((days - marks(calendar, array.new(1, 1, 0))[1]) / calendars.MONTH + 0.5)
  local before = nearest - array.combine("<", days, marks(calendar, nearest))
  local mark = marks(calendar, before)
  local months = before + (days - mark) / (marks(calendar, before + 1) - mark)
  return calendars.snapped(months, calendar.loose or 1,
    calendar.loose and calendars.LEEWAY or ROUNDING / calendars.MONTH)
end

---The inverse of calendars.months.
---@param calendar Calendar
---@param months Array
---@return Array
function calendars.days(calendar, months)
  local before = floor(months)
  local mark = marks(calendar, before)
  return mark + (months - before) * (marks(calendar, before + 1) - mark)
end

local FIRSTS = { origin = 0, day = 0, clock = 0 }

---@param days Array
---@return Array months that hold them, from January 1970
---@return Array offsets from the start of each, in days
local function split(days)
  local months = floor(calendars.months(FIRSTS, days))
  return months, array.combine("max", days - calendars.first_days(months), 0)
end

---@param days Array ascending
---@return boolean
local function are_months_apart(days)
  return #days == 1 or array.min(array.differences(days)) >= (1 - 2 * calendars.LEEWAY) * 28
end

---The calendar whose marks the dates are: the ends of months, one day of each, or their middles.
---@param days Array ascending
---@return Calendar?
function calendars.exact(days)
  if not are_months_apart(days) then return nil end
  local months, offsets = split(days)
  for _, day in ipairs { 30, math.floor(array.max(offsets)), "middle", "middle day" } do
    local calendar = { origin = math.floor(months[1]), day = day, clock = offsets[1] % 1 }
    if array.max(array.map("abs", marks(calendar, months - months[1]) - days)) <= ROUNDING then
      return calendar
    end
  end
end

---The calendar of months or quarters that have been halved up to three times, as fit:refine does.
---@param days Array ascending
---@return Calendar?
function calendars.halved(days)
  for _, parts in ipairs { 2, 4, 8 } do
    -- Two marks could be four weeks apart by chance.
    local count = (#days - 1) // parts
    local calendar = count >= 2 and calendars.exact(array.take(days, 1 + parts * array.range(0, count))) or nil
    local places = calendar and parts * calendars.months(calendar, days)
    if places and array.max(array.map("abs", places - floor(places + 0.5))) <= ROUNDING then return calendar end
  end
end

---A calendar for dates that keep roughly one place in the year, the quarter or the month, as a survey's do.
---@param days Array ascending
---@param unit integer one of calendars.UNITS
---@return Calendar calendar with its marks at the dates' median place
---@return boolean fits no two dates share a unit, and each is within the leeway of its mark
function calendars.loose(days, unit)
  local months = calendars.months(FIRSTS, days)
  local counts = floor((months - months[1]) / unit + 0.5)
  local places = months - unit * counts
  local middle = math.tointeger(array.order(places)[(#days + 1) // 2])
  local month, offset = split(array.take(days, { middle }))
  local calendar = { origin = math.floor(month[1] - unit * counts[middle]), day = math.floor(offset[1]),
    clock = offset[1] % 1, loose = unit }
  return calendar, #array.which(calendars.months(calendar, days) - unit * counts) == 0
    and (#days == 1 or array.min(array.differences(counts)) > 0)
end

return calendars
