-- The numbers and dates that a column's cells stand for, one a row, and NaN where a cell stands for none.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local period_names = require "whittle.data.table.period_names"

local native = core.table

local readings = {}

---How to read 05/01/2020. It is "open" if no cell tells, and "neither" if cells disagree, as codes of plots may.
---@alias DateOrder "dmy"|"mdy"|"open"|"neither"

---Columns share their lists of levels, which never change, so each list is read once.
---@generic T
---@param read fun(levels: string[]): T
---@return fun(levels: string[]): T
local function remembered(read)
  local results = setmetatable({}, { __mode = "k" })
  return function(levels)
    results[levels] = results[levels] or read(levels)
    return results[levels]
  end
end

local numbers_in = remembered(function(levels) return { native.read_numbers(levels) } end)

local periods_in = remembered(period_names.days)

local guesses_in = remembered(function(levels)
  return { native.read_dates(levels, "dmy", true), native.read_dates(levels, "mdy", true),
    native.read_dates(levels, "ymd", true) }
end)

local dates_in = remembered(function(levels)
  local day_first, month_first = native.read_dates(levels, "dmy"), native.read_dates(levels, "mdy")
  local as_day, as_month = array.map("is_finite", day_first), array.map("is_finite", month_first)
  if #array.which(as_day + as_month) == 0 then return {} end
  local either = array.scatter(day_first, array.which(array.combine("~=", day_first, month_first)), 0 / 0)
  return { days = { dmy = day_first, mdy = month_first, open = day_first, neither = either },
    proves_dmy = array.max(as_day - as_month) > 0, proves_mdy = array.max(as_month - as_day) > 0 }
end)

---@param source Cells
---@return Array
local function none(source)
  return array.new(#source.values, 1, 0 / 0)
end

---Rounded, so that 0.1 + 0.2 is 0.3.
---@param source Cells
---@return Array
function readings.numbers(source)
  if source.kind == "text" then return native.take(numbers_in(source.levels)[1], source.values) end
  return source.kind == "number" and native.rounded(source.values) or none(source)
end

---The floats nearest to texts that have more digits than a float holds.
---@param source Cells of text
---@return Array
function readings.long_numbers(source)
  return native.take(numbers_in(source.levels)[2], source.values)
end

---False only if no row is a date.
---@param source Cells
---@return boolean
function readings.has_dates(source)
  return source.kind == "time" or source.kind == "text" and dates_in(source.levels).days ~= nil
end

---The one order that fits the dates of all these columns.
---@param ... Cells
---@return DateOrder
function readings.order(...)
  local dmy, mdy = false, false
  for _, source in ipairs { ... } do
    local dates = source.kind == "text" and dates_in(source.levels) or {}
    dmy, mdy = dmy or dates.proves_dmy, mdy or dates.proves_mdy
  end
  if dmy then return mdy and "neither" or "dmy" end
  return mdy and "mdy" or "open"
end

---An open order reads the day first, which is enough to tell that 5/1/2020 is 05/01/2020.
---@param source Cells
---@param order DateOrder
---@return Array
function readings.days(source, order)
  if source.kind == "time" then return source.values end
  if not readings.has_dates(source) then return none(source) end
  return native.take(dates_in(source.levels).days[order], source.values)
end

---@param source Cells
---@param order DateOrder
---@return Array
function readings.certain_days(source, order)
  return readings.days(source, order == "open" and "neither" or order)
end

---Text as times: certain dates, and the first days of periods such as 2019-01.
---@param source Cells of text
---@return Array
function readings.times(source)
  local starts = native.take(periods_in(source.levels), source.values)
  local named = cells.present(starts)
  return array.scatter(readings.certain_days(source, readings.order(source)), named, array.take(starts, named))
end

---The dates that texts without a certain one might be, short years included.
---@param source Cells
---@param order DateOrder
---@return Array[]
function readings.possible_days(source, order)
  if source.kind ~= "text" then return {} end
  local certain, list = cells.present(readings.certain_days(source, order)), {}
  if #certain == #source.values then return {} end
  for i, days in ipairs(guesses_in(source.levels)) do
    list[i] = array.scatter(native.take(days, source.values), certain, 0 / 0)
  end
  return list
end

return readings
