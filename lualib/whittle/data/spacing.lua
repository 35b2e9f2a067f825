-- The even step that some times lie on, and steps in words. docs/time.md states the rule.
local array = require "whittle.data.array"
local calendars = require "whittle.data.calendar"
local kinds = require "whittle.base.kinds"

local spacing = {}

---Times within this share of a step are one time. Dates to the second need that much.
spacing.SLACK = 1e-5

-- Any times lie on some step if it is short enough, so the slices that a step may make are limited: to so many for each
-- time, or else to so many in all. A step that no two times are apart is in more doubt, unless it is a whole number.
local SEEN = { each = 100, all = 1000 }
local UNSEEN = { each = 5, all = 0 }
local UNSEEN_WHOLE = { each = 5, all = 60 }

---@class Lattice
---@field step number in the times' unit, or in months with a calendar
---@field count number of steps from the first time to the last

---@param values Array ascending, two or more
---@param parts integer how many steps the shortest gap is
---@return Lattice lattice
---@return boolean fits every gap is a whole number of its steps
local function divided(values, parts)
  local gaps = array.differences(values)
  local counts = array.map("floor", gaps / (array.min(gaps) / parts) + 0.5)
  local step = (values[#values] - values[1]) / array.sum(counts)
  return { step = step, count = array.sum(counts) },
    array.max(array.map("abs", gaps / step - counts)) <= spacing.SLACK
end

---@param times Array ascending, two or more, each once
---@return Lattice? lattice of the shortest gap, however many slices that makes
function spacing.of_shortest(times)
  local lattice, fits = divided(times, 1)
  return fits and lattice or nil
end

---The longest step that divides every gap.
---@param values Array ascending, two or more
---@param counted boolean a whole number of their unit is a natural step
---@return Lattice?
local function lattice_of(values, counted)
  local function allows(limit, lattice) return lattice.count < math.max(limit.each * #values, limit.all) end
  for parts = 1, UNSEEN_WHOLE.all do
    local lattice, fits = divided(values, parts)
    if fits then
      local limit = parts == 1 and SEEN or counted and lattice.step % 1 == 0 and UNSEEN_WHOLE or UNSEEN
      return allows(limit, lattice) and lattice or nil
    end
    if not allows(UNSEEN_WHOLE, lattice) then return nil end
  end
end

---@param times Array ascending, two or more, each once
---@param dated boolean
---@return Lattice? lattice nil if they lie on no even step that is worth filling
---@return Calendar? calendar if they count in months, with or without such a step
function spacing.of(times, dated)
  if not dated then return lattice_of(times, true) end
  local calendar = calendars.exact(times)
  local plain = not calendar and lattice_of(times, false) or nil
  if plain and array.min(array.differences(times)) < 1.5 * plain.step then return plain end
  for _, unit in ipairs(calendars.UNITS) do
    if calendar then break end
    local loose, fits = calendars.loose(times, unit)
    calendar = fits and loose or nil
  end
  if not calendar then return plain end
  return lattice_of(calendars.months(calendar, times), true), calendar
end

---@class Duration a length of time
---@field length number in the times' own unit, which is a day for dates
---@field months? integer if it is a whole number of those
---@field named? boolean it was given in words, and so needs dates

local NAMES = { "year", "quarter", "month", "week", "day", "hour", "minute", "second" }
local MONTHS = { year = 12, quarter = 3, month = 1 }
local DAYS = { week = 7, day = 1, hour = 1 / 24, minute = 1 / 1440, second = 1 / 86400 }

kinds.define("span", 'a positive number, or a length of time such as "week", "month", "3 months" or "year"',
  function(value, label)
    if type(value) == "number" then return { length = kinds.check("positive", value, label) } end
    if type(value) ~= "string" then return nil end
    local digits, name = value:match("^(%d*) *(%l-)s?$")
    local count = digits == "" and 1 or digits and #digits <= 6 and tonumber(digits)
    if not count or count == 0 or not (MONTHS[name] or DAYS[name]) then return nil end
    local months = MONTHS[name] and count * MONTHS[name]
    return { length = months and months * calendars.MONTH or count * DAYS[name], months = months, named = true }
  end)

---@param length number as a Duration has it
---@param dated boolean
---@param in_months boolean?
---@return string words such as "3 months"
function spacing.show(length, dated, in_months)
  if not dated then return ("%.6g"):format(length) end
  local function words(count, name) return ("%.6g %s%s"):format(count, name, count == 1 and "" or "s") end
  for _, name in ipairs(NAMES) do
    local unit = in_months and MONTHS[name] and MONTHS[name] * calendars.MONTH or DAYS[name]
    local count = unit and name ~= "quarter" and math.floor(length / unit + 0.5) or 0
    if count > 0 and math.abs(length / unit - count) <= spacing.SLACK * count and (unit >= 1 or count < 100) then
      return words(count, name)
    end
  end
  return length < 1 / 24 and words(length * 86400, "second") or words(length, "day")
end

return spacing
