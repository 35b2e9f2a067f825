-- The distinct values of a column, such as the replicates, across several tables. table/keys.lua has the rule.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local keys = require "whittle.data.table.keys"
local lookalikes = require "whittle.data.table.lookalikes"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local levels = {}

---A column that a model adds to its own table, where something is given row by row. Users never see it.
levels.ROW = "(row)"

---@param column Array as it was read from the table
---@param data userdata
---@param name string
---@param noun string
---@return Array column
function levels.complete(column, data, name, noun)
  local blank = array.first_nonfinite(column)
  if blank then
    messages.fail("%s: the %s '%s' is blank or infinite. Fill it in, or filter out the row.", tables.where(data, blank),
      noun, name)
  end
  return column
end

---@param data userdata
---@param name string
---@param noun string
---@return Array
function levels.complete_column(data, name, noun)
  return levels.complete(tables.numbers(data, name), data, name, noun)
end

---A column that numbers things from 1.
---@param data userdata
---@param column string
---@param count integer
---@param noun string what is numbered
---@param cure string? another
---@return Array positions which may be blank
function levels.positions(data, column, count, noun, cure)
  local values = tables.numbers(data, column)
  local wrong = math.tointeger(array.which(array.combine("<", values, 1) + array.combine(">", values, count)
    + array.combine(">", values, array.map("floor", values)))[1])
  if wrong then
    messages.fail("%s: column '%s' is %.10g. Give the number of %s, from 1 to %d.%s", tables.where(data, wrong), column,
      values[wrong], noun, count, cure and " " .. cure or "")
  end
  return values
end

---@class Levels
---@field column string
---@field list (string|number)[] in the order of the tables, then sorted
---@field parts KeyColumn[] a row for each level that each table added

---@type fun(level: string|number): string text in full
levels.spell = cells.spell

---@param data userdata
---@param name string
---@return KeyColumn
function levels.filled_column(data, name)
  local column = tables.key_column(data, name)
  local blank = cells.first_missing(column.cells.values)
  if blank then
    messages.fail("%s: column '%s' is blank. Fill it in, or filter out the row.", tables.where(data, blank), name)
  end
  return column
end

---@param known Levels
---@param column KeyColumn
---@return Array codes of each row, NaN if its level is new
---@return KeyColumn? rest the rows whose levels are new, if any
local function find(known, column)
  local codes, rows, before = nil, nil, 0
  for _, part in ipairs(known.parts) do
    local found = keys.match(column, part) + before
    codes = codes and array.scatter(codes, rows, found) or found
    if not array.first_nonfinite(found) then return codes, nil end
    local missed = array.which(array.combine("~=", found, found))
    column, rows = keys.take(column, missed), rows and array.take(rows, missed) or missed
    before = before + #part.cells.values
  end
  return codes or array.new(#column.cells.values, 1, 0 / 0), #column.cells.values > 0 and column or nil
end

---A level of a later table that looks like one of an earlier table gets a warning or an error.
---@param column string
---@param sources userdata[] tables
---@return Levels
function levels.of(column, sources)
  local known = { column = column, list = {}, parts = {} }
  for _, data in ipairs(sources) do
    local _, rest = find(known, levels.filled_column(data, column))
    if rest then
      local _, distinct = keys.groups(rest)
      keys.check_digits(distinct)
      for _, part in ipairs(known.parts) do lookalikes.check(distinct, part) end
      local list = keys.list(distinct)
      table.move(list, 1, #list, #known.list + 1, known.list)
      table.insert(known.parts, keys.of_model(column, distinct.cells))
    end
  end
  return known
end

---@param known Levels
---@param data userdata
---@return boolean
function levels.cover(known, data)
  return select(2, find(known, levels.filled_column(data, known.column))) == nil
end

---@param known Levels which cover the table
---@param data userdata
---@return Array codes each row's place in known.list
function levels.codes(known, data)
  local codes, rest = find(known, levels.filled_column(data, known.column))
  if rest then messages.fail("%s, which is not among its known levels", keys.describe(rest, 1)) end
  return codes
end

---@param codes Array of some rows' levels
---@param count integer of levels
---@return number code of the commonest
---@return number row the first that has it
function levels.commonest(codes, count)
  local code = array.order(-(sparse.selector(codes, count):t() * array.new(#codes, 1, 1)))[1]
  return code, array.which(array.combine("==", codes, code))[1]
end

---A row for each row of the table, with a one in the column of its level.
---@param known Levels which cover the table
---@param data userdata
---@param count integer? of columns, if more than the levels
---@return Sparse
function levels.indicator(known, data, count)
  return sparse.selector(levels.codes(known, data), count or #known.list)
end

return levels
