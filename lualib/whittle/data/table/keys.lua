-- When two cells are one level, wherever rows are grouped or matched.
--   Numbers are one level if they agree to 15 digits; whole numbers must agree in every digit.
--   Dates are one level if they are one instant, however they are spelled, as text or as times.
--   Other texts are one level if they are the same text.
--   A number is the level of the one text that spells it, and is never a date.
-- Whatever could be read in two ways is an error.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local readings = require "whittle.data.table.readings"

local native = core.table

local keys = {}

---@class KeyColumn
---@field cells Cells
---@field name string
---@field where fun(row: number): string

---@param column KeyColumn
---@param row number
---@return string
function keys.show(column, row)
  local cell = cells.get(column.cells, row)
  return column.cells.kind == "text" and messages.show(cell) or cells.spell(cell)
end

---@param column KeyColumn
---@param row number
---@return string start of a message about that cell
function keys.describe(column, row)
  return ("%s: column '%s' is %s"):format(column.where(row), column.name, keys.show(column, row))
end

---@param column KeyColumn
---@param rows Array
---@return KeyColumn
function keys.take(column, rows)
  return { cells = cells.take(column.cells, rows), name = column.name,
    where = function(row) return column.where(rows[row]) end }
end

---Levels that a model keeps, without a hold on the table that they came from.
---@param name string
---@param source Cells
---@return KeyColumn
function keys.of_model(name, source)
  return { cells = source, name = name, where = function() return "in the model's data" end }
end

---@param values Array
---@param others Array
---@return number? row the first of `values` that is among `others`
---@return number other_row where it is among them
function keys.first_shared(values, others)
  local rows = native.match(values, others)
  local row = cells.present(rows)[1]
  return row, row and rows[row] or 0
end

---Refuses numbers that look like long identifiers, since several may have been rounded to one.
---@param column KeyColumn
function keys.check_digits(column)
  if column.cells.kind ~= "number" or column.cells.literal then return end
  local sizes = array.map("abs", column.cells.values)
  for _, row in ipairs(array.which(array.combine(">=", sizes, 2 ^ 53)):totable()) do
    if sizes[row] < 2 ^ 64 and tonumber(("%.15g"):format(sizes[row])) ~= sizes[row] then
      messages.fail("%s, and from 2^53 up a number cannot tell an id from its neighbours. Keep such ids as text, or "
        .. "as Lua integers.", keys.describe(column, row))
    end
  end
end

---Refuses a text such as 05/01/2020 that, in one of its readings, is a date of the other column.
---@param column KeyColumn
---@param other KeyColumn
---@param order DateOrder
local function check_open_dates(column, other, order)
  if not readings.has_dates(other.cells) then return end
  for _, days in ipairs(readings.possible_days(column.cells, order)) do
    local row, other_row = keys.first_shared(days, readings.certain_days(other.cells, order))
    if row then
      messages.fail("%s, which may or may not be the date %s (%s). Write dates as 2020-01-31, or give w.read_table "
        .. "the option dates.", keys.describe(column, row), keys.show(other, other_row), other.where(other_row))
    end
  end
end

---Refuses a number that several texts spell, or that a longer one rounds to.
---@param numbers KeyColumn
---@param text KeyColumn
local function check_one_spelling(numbers, text)
  local values, spelled = readings.numbers(numbers.cells), readings.numbers(text.cells)
  local cure = ('Give the column as text in both tables; w.read_table takes types = { [%q] = "text" }.')
    :format(numbers.name)
  local row, long = keys.first_shared(values, readings.long_numbers(text.cells))
  if row then
    messages.fail("%s, a number with too few digits to tell whether it is %s. %s", keys.describe(numbers, row),
      keys.show(text, long), cure)
  end
  local firsts = native.match(spelled, spelled)
  local seconds = array.which(array.combine("~=", native.take(text.cells.values, firsts), text.cells.values))
  local row_of_two, k = keys.first_shared(values, native.take(spelled, seconds))
  if row_of_two then
    messages.fail("%s, which could be %s or %s (%s). %s", keys.describe(numbers, row_of_two),
      keys.show(text, firsts[seconds[k]]), keys.show(text, seconds[k]), text.where(seconds[k]), cure)
  end
end

---Refuses a number where all the known levels are dates, and the reverse.
---@param wanted KeyColumn
---@param known KeyColumn
local function check_not_number_and_date(wanted, known)
  local function dates(source) return cells.present(readings.days(source, readings.order(source))) end
  local function numbers(source) return cells.present(readings.numbers(source)) end
  local count = #cells.present(known.cells.values)
  if count == 0 or wanted.cells.levels and wanted.cells.levels == known.cells.levels then return end
  local number = #dates(known.cells) == count and numbers(wanted.cells)[1]
  local date = #numbers(known.cells) == count and dates(wanted.cells)[1]
  local row = number or date
  if row then
    messages.fail("%s, but is matched with %s such as %s, and a number is never taken for a date. Use one kind for "
      .. "both.", keys.describe(wanted, row), number and "dates" or "numbers",
      keys.show(known, cells.present(known.cells.values)[1]))
  end
end

---@param first Array
---@param second Array
---@return Array values of `first`, and of `second` where it has none
local function filled_in(first, second)
  local rows = cells.present(first)
  return array.scatter(second, rows, native.take(first, rows))
end

---A number for each row, which rows of one level share and which sorts the levels. It is NaN for a blank.
---@param column KeyColumn
---@return Array
function keys.of(column)
  local source = column.cells
  if source.literal then return source.values end
  if source.kind == "number" then return readings.numbers(source) end
  if source.kind == "time" or not readings.has_dates(source) then return source.values end
  local order = readings.order(source)
  check_open_dates(column, column, order)
  local codes = native.distinct(source.values)
  local days = readings.days(cells.take(source, native.match(codes, source.values)), order)
  local firsts = filled_in(native.take(codes, native.match(days, days)), codes)
  return native.take(firsts, native.match(source.values, codes))
end

---Keys for the rows of `wanted` that compare with keys.of(known).
---@param wanted KeyColumn
---@param known KeyColumn
---@return Array
function keys.translated(wanted, known)
  local ours, theirs = wanted.cells, known.cells
  if ours.kind == theirs.kind then
    if theirs.literal then return cells.recoded(ours, theirs.levels) end
    if ours.kind ~= "text" then return ours.kind == "number" and readings.numbers(ours) or ours.values end
    if not (readings.has_dates(ours) or readings.has_dates(theirs)) then return cells.recoded(ours, theirs.levels) end
  end
  check_not_number_and_date(wanted, known)
  local rows
  if ours.kind == "number" or theirs.kind == "number" then
    if ours.kind == "text" then check_one_spelling(known, wanted) end
    if theirs.kind == "text" then check_one_spelling(wanted, known) end
    rows = native.match(readings.numbers(ours), readings.numbers(theirs))
  else
    local order = readings.order(ours, theirs)
    check_open_dates(wanted, known, order)
    check_open_dates(known, wanted, order)
    rows = native.match(readings.days(ours, order), readings.days(theirs, order))
    if ours.kind == theirs.kind then
      rows = filled_in(rows, native.match(cells.recoded(ours, theirs.levels), theirs.values))
    end
  end
  return native.take(keys.of(known), rows)
end

---@param wanted KeyColumn
---@param known KeyColumn
---@return Array rows for each row of `wanted`, the first of `known` that has its level, or NaN
function keys.match(wanted, known)
  return native.match(keys.translated(wanted, known), keys.of(known))
end

---@param column KeyColumn
---@param given KeyColumn
---@return Array mask of the rows of `column` whose level is one of those given
function keys.is_among(column, given)
  return array.map("is_finite", native.match(keys.of(column), keys.translated(given, column)))
end

---@param source Cells
---@param other Cells
---@return Array mask of the rows of `source` that are of a sort which `other` holds
function keys.could_be(source, other)
  local count = #source.values
  if source.kind == other.kind then return array.new(count, 1, 1) end
  if source.kind ~= "text" then
    local possible = other.kind == "text" and (#other.values == 0 or array.max(keys.could_be(other, source)) == 1)
    return array.new(count, 1, possible and 1 or 0)
  end
  if other.kind == "time" then return array.map("is_finite", readings.days(source, readings.order(source))) end
  return array.map("is_finite", filled_in(readings.numbers(source), readings.long_numbers(source)))
end

---@param column KeyColumn
---@return Array codes from 1, NaN where blank
---@return KeyColumn distinct the first row of each level, sorted by level
function keys.groups(column)
  local own = keys.of(column)
  local distinct = native.distinct(own)
  return native.match(own, distinct), keys.take(column, native.match(distinct, own))
end

---@param column KeyColumn
---@return (number|string)[] cells with whole numbers as integers
function keys.list(column)
  local source = column.cells
  if source.kind == "time" then return cells.list(source) end
  local list, texts = source.values:totable(), source.levels
  for i, value in ipairs(list) do
    if texts then
      list[i] = texts[value]
    elseif -2 ^ 53 < value and value < 2 ^ 53 then
      list[i] = math.tointeger(value) or value
    end
  end
  return list
end

return keys
