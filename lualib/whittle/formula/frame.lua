-- Reads a table's columns for a formula, and refuses the cells that it cannot use.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"
local tokens = require "whittle.formula.tokens"

local frames = {}

local MAX_LEVELS = 10000 -- far past any design, and refused before the levels are named

---@class Frame the rows that a formula is evaluated on
---@field text string the formula
---@field data userdata those rows, as a table
---@field count integer
---@field training boolean whether levels and constants are to be learnt, or reused
---@field where fun(row: integer): string the row's place in the user's file

---@param text string
---@param data userdata
---@param rows userdata? the training rows; without them, every row is to be predicted
---@return Frame
function frames.new(text, data, rows)
  return {
    text = text,
    data = rows and #rows < #data and tables.take(data, rows) or data,
    count = #(rows or data),
    training = rows ~= nil,
    where = function(row) return tables.where(data, rows and math.tointeger(rows[row]) or row) end,
  }
end

---@param frame Frame
---@param node Node a name
---@return string kind
function frames.kind(frame, node)
  if not tables.has(frame.data, node.value) then
    tokens.fail(frame.text, node.at, "the table has no column %s. %s", messages.show(node.value),
      messages.suggest(node.value, tables.names(frame.data)))
  end
  return tables.kind(frame.data, node.value)
end

---@param frame Frame
---@param name string
---@param values userdata
---@return userdata values
local function check_cells(frame, name, values)
  local row = array.first_nonfinite(values)
  if row then
    messages.fail("%s: %s is %s, and the formula needs it. Fill it in, or drop the row with :filter.",
      frame.where(row), messages.show(name), values[row] ~= values[row] and "blank" or "infinite")
  end
  return values
end

---Refuses a text column that was evidently meant to hold numbers.
---@param frame Frame
---@param name string
function frames.check_stray_text(frame, name)
  local stray = tables.stray_text(frame.data, name)
  if stray then messages.fail("%s", stray) end
end

---The numbers of a column, blanks included.
---@param frame Frame
---@param node Node a name
---@return userdata
function frames.cells(frame, node)
  local kind = frames.kind(frame, node)
  if kind == "text" then
    frames.check_stray_text(frame, node.value)
    tokens.fail(frame.text, node.at, "%s holds text, where numbers are needed. Give a column of numbers, "
      .. "or compare it with a level, as in I(soil == 'clay').", messages.show(node.value))
  end
  return tables.numbers(frame.data, node.value)
end

---The finite numbers of a column.
---@param frame Frame
---@param node Node a name
---@return userdata
function frames.numbers(frame, node)
  local values, kind = check_cells(frame, node.value, frames.cells(frame, node)), frames.kind(frame, node)
  if frame.training then node.holds = kind end
  if kind ~= node.holds and frame.count > 0 then
    messages.fail("%s holds %ss here, but held %ss in the model's data. Write it the same way in both.",
      messages.show(node.value), kind, node.holds)
  end
  return values
end

---@param level string|number
---@return string
local function level_text(level)
  if type(level) == "string" then return level end
  local short = ("%.15g"):format(level + 0.0)
  return tonumber(short) == level and short or ("%.17g"):format(level)
end

---Finds levels among those of training. Between a number and a text, 2 matches "2.0" and "02".
---@param node Node
---@param kind string of the new column
---@return fun(level: string): integer?
local function level_finder(node, kind)
  local codes = {}
  for code, level in ipairs(node.levels) do
    codes[level] = code
    if kind ~= node.holds and tonumber(level) then codes[tonumber(level)] = code end
  end
  return function(level) return codes[level] or codes[tonumber(level)] end
end

---A column as levels.
---@param frame Frame
---@param node Node a name
---@return userdata codes from 1
---@return string[] levels
function frames.groups(frame, node)
  local count = frames.kind(frame, node) ~= "text" and #core.table.distinct(tables.numbers(frame.data, node.value))
  if count and count > MAX_LEVELS then
    tokens.fail(frame.text, node.at, "%s has %d distinct values, too many for a factor. Use it as a number, "
      .. "or merge its values.", messages.show(node.value), count)
  end
  local codes, found = tables.groups(frame.data, node.value)
  local levels = {}
  for code, level in ipairs(found) do levels[code] = level_text(level) end
  return check_cells(frame, node.value, codes), levels
end

---A column as codes into the levels of training, which `node` keeps.
---@param frame Frame
---@param node Node a name
---@return userdata
function frames.factor(frame, node)
  local codes, levels = frames.groups(frame, node)
  if frame.training then
    node.levels, node.holds = levels, frames.kind(frame, node)
    return codes
  end
  local find, known = level_finder(node, frames.kind(frame, node)), {}
  for code, level in ipairs(levels) do
    known[code] = find(level)
    if not known[code] then
      messages.fail("%s: %s is %s, a level that the model's data do not have. The known levels are %s. "
        .. "Use one of them, or drop the row with :filter.",
        frame.where(math.tointeger(array.which(array.combine("==", codes, code))[1])),
        messages.show(node.value), messages.show(level), messages.list(node.levels))
    end
  end
  return array.take(array.from(known), codes)
end

return frames
