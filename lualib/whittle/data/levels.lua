-- The distinct values of a column, such as the replicates, across several tables.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local levels = {}

---A column that a model adds to its own table, where something is given row by row. Users never see it.
levels.ROW = "(row)"
---Likewise the number of each row's response, where there are several.
levels.RESPONSE = "(response)"

---@param data userdata
---@param name string
---@param noun string
---@return Array
function levels.complete_column(data, name, noun)
  local column = tables.numbers(data, name)
  local blank = array.first_nonfinite(column)
  if blank then
    messages.fail("%s: the %s '%s' is blank or infinite. Fill it in, or filter out the row.", tables.where(data, blank),
      noun, name)
  end
  return column
end

---A column that numbers things from 1.
---@param data userdata
---@param column string
---@param count integer
---@param noun string what is numbered
---@return Array positions which may be blank
function levels.positions(data, column, count, noun)
  local values = tables.numbers(data, column)
  local wrong = math.tointeger(array.which(array.combine("<", values, 1) + array.combine(">", values, count)
    + array.combine(">", values, array.map("floor", values)))[1])
  if wrong then
    messages.fail("%s: column '%s' is %.10g. Give the number of %s, from 1 to %d.", tables.where(data, wrong), column,
      values[wrong], noun, count)
  end
  return values
end

---@class Levels
---@field column string
---@field list (string|number)[] in the order of the tables, then sorted
---@field index table<string, integer>

---One key for 2001 read as a number and as text.
---@param level string|number
---@return string
local function key(level)
  return type(level) == "number" and ("%.15g"):format(level) or level
end

---@param data userdata
---@param column string
---@return Array codes
---@return (string|number)[] levels
local function groups(data, column)
  local codes, list = tables.groups(data, column)
  local blank = array.first_nonfinite(codes)
  if blank then
    messages.fail("%s: column '%s' is blank. Fill it in, or filter out the row.", tables.where(data, blank), column)
  end
  return codes, list
end

---@param column string
---@param sources userdata[] tables
---@return Levels
function levels.of(column, sources)
  local found = { column = column, list = {}, index = {} }
  for _, data in ipairs(sources) do
    for _, level in ipairs(select(2, groups(data, column))) do
      if not found.index[key(level)] then
        found.list[#found.list + 1] = level
        found.index[key(level)] = #found.list
      end
    end
  end
  return found
end

---@param known Levels
---@param data userdata
---@return boolean
function levels.cover(known, data)
  for _, level in ipairs(select(2, groups(data, known.column))) do
    if not known.index[key(level)] then return false end
  end
  return true
end

---A row for each row of the table, with a one in the column of its level.
---@param known Levels which cover the table
---@param data userdata
---@param count integer? of columns, if more than the levels
---@return Sparse
function levels.indicator(known, data, count)
  local codes, list = groups(data, known.column)
  local positions = {}
  for i, level in ipairs(list) do positions[i] = known.index[key(level)] end
  return sparse.selector(array.take(positions, codes), count or #known.list)
end

return levels
