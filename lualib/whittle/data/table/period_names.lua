-- Months, quarters and weeks by name, such as 2019-01. They are text, and stand for their first day only as times.
local array = require "whittle.data.array"
local calendars = require "whittle.data.calendar"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"

local period_names = {}

---@param days number
---@param format string of os.date
---@return string
local function spelled(days, format)
  return os.date("!" .. format, math.floor(days) * 86400) --[[@as string]]
end

---@param year integer
---@param month integer
---@return number days
local function first_day(year, month)
  return calendars.first_days(array.new(1, 1, 12 * (year - 1970) + month - 1))[1]
end

---@class PeriodForm
---@field pattern string captures the year and the period's number
---@field start fun(year: integer, number: integer): number
---@field name fun(days: number): string of the period that holds a day

---@type PeriodForm[]
local FORMS = {
  { pattern = "^(%d%d%d%d)%-(%d%d)$", start = first_day, name = function(days) return spelled(days, "%Y-%m") end },
  { pattern = "^(%d%d%d%d)%-Q(%d)$", start = function(year, quarter) return first_day(year, 3 * quarter - 2) end,
    name = function(days) return spelled(days, "%Y-Q") .. (tonumber(spelled(days, "%m")) + 2) // 3 end },
  -- ISO 8601's weeks start on Monday, and the first of a year holds 4 January.
  { pattern = "^(%d%d%d%d)%-W(%d%d)$", name = function(days) return spelled(days, "%G-W%V") end,
    start = function(year, week)
      local fourth = first_day(year, 1) + 3
      return fourth - (fourth + 3) % 7 + 7 * (week - 1)
    end },
}

---@param text string
---@return number days NaN if it names no period
---@return PeriodForm?
local function read(text)
  for _, form in ipairs(FORMS) do
    local year, number = text:match(form.pattern)
    local days = year and form.start(tonumber(year, 10), tonumber(number, 10))
    -- A thirteenth month comes back under another name.
    if days and form.name(days) == text then return days, form end
  end
  return 0 / 0
end

---@param texts string[]
---@return Array days the first of each period, or NaN
function period_names.days(texts)
  local list = {}
  for i, text in ipairs(texts) do list[i] = read(text) end
  return (core.table.numbers(list, #list))
end

---Days as the names of the periods that they start.
---@param days Array
---@param example string a name of the form to use
---@return Cells? names nil unless each day starts such a period
function period_names.cells(days, example)
  local _, form = read(example)
  if not form then return nil end
  local distinct, names = core.table.distinct(days), {}
  for i, day in ipairs(distinct:totable()) do
    names[i] = form.name(day)
    if read(names[i]) ~= day then return nil end
  end
  return cells.take(cells.strings(names, #names, true), core.table.match(days, distinct))
end

return period_names
