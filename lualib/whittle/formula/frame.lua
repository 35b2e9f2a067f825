-- Reads a table's columns for a formula, and refuses the cells that it cannot use.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local keys = require "whittle.data.table.keys"
local lookalikes = require "whittle.data.table.lookalikes"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"
local tokens = require "whittle.formula.tokens"

local frames = {}

local MAX_LEVELS = 100000 -- refused before the levels are named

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
---@param row integer
---@param fault string
local function refuse_cell(frame, name, row, fault)
  messages.fail("%s: %s is %s, and the formula needs it. Fill it in, or drop the row with :filter.", frame.where(row),
    messages.show(name), fault)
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
  if frames.kind(frame, node) == "text" and tables.numeric_kind(frame.data, node.value) == "text" then
    frames.check_stray_text(frame, node.value)
    tokens.fail(frame.text, node.at, "%s holds text, where numbers are needed. Give a column of numbers, "
      .. "or compare it with a level, as in I(soil == 'clay'). For grades, write ordered(grade, 'low', 'high').",
      messages.show(node.value))
  end
  return tables.numbers(frame.data, node.value)
end

---The finite numbers of a column.
---@param frame Frame
---@param node Node a name
---@return userdata
function frames.numbers(frame, node)
  local values, kind = frames.cells(frame, node), tables.numeric_kind(frame.data, node.value)
  local row = array.first_nonfinite(values)
  if row then refuse_cell(frame, node.value, row, values[row] ~= values[row] and "blank" or "infinite") end
  if frame.training then node.holds = kind end
  if kind ~= node.holds and frame.count > 0 then
    messages.fail("%s holds %ss here, but held %ss in the model's data. Write it the same way in both.",
      messages.show(node.value), kind, node.holds)
  end
  return values
end

---Saved fits find their coefficients by these names.
---@param level string|number
---@return string
local function level_name(level)
  if type(level) == "string" then return level end
  local short = ("%.15g"):format(level + 0.0)
  return tonumber(short) == level and short or ("%.17g"):format(level)
end

---@param node Node a name that has been read as levels
---@return KeyColumn known a row for each level of training
local function known_levels(node)
  local plain = node.known --[[@as table]]
  return keys.of_model(node.value --[[@as string]], { kind = plain.kind, levels = plain.levels, literal = plain.literal,
    values = array.from(plain.values), styles = plain.styles and array.from(plain.styles) })
end

---A column as codes into the levels of training, which `node` keeps.
---@param frame Frame
---@param node Node a name
---@return Array codes NaN where the level is new
---@return KeyColumn column
local function read_levels(frame, node)
  local kind, column = frames.kind(frame, node), tables.key_column(frame.data, node.value)
  local blank = cells.first_missing(column.cells.values)
  if blank then refuse_cell(frame, node.value, blank, "blank") end
  if not frame.training then return keys.match(column, known_levels(node)), column end
  local codes, distinct = keys.groups(column)
  if kind ~= "text" and #distinct.cells.values > MAX_LEVELS then
    tokens.fail(frame.text, node.at, "%s has %d distinct values, too many for a factor. Use it as a number, "
      .. "or merge its values.", messages.show(node.value), #distinct.cells.values)
  end
  keys.check_digits(distinct)
  local found = distinct.cells
  node.known = { kind = kind, levels = found.levels, literal = found.literal, values = found.values:totable(),
    styles = found.styles and found.styles:totable() }
  return codes, column
end

---@param node Node a name that has been read as levels
---@return string[]
local function level_names(node)
  local names = keys.list(known_levels(node))
  for code, level in ipairs(names) do names[code] = level_name(level) end
  return names
end

---A column as codes into `node.levels`, which are those of training.
---@param frame Frame
---@param node Node a name
---@return userdata
function frames.factor(frame, node)
  local codes, column = read_levels(frame, node)
  if frame.training then node.levels = level_names(node) end
  local row = array.first_nonfinite(codes)
  if row then
    messages.fail("%s: %s is %s, a level that the model's data do not have. The known levels are %s. "
      .. "Use one of them, or drop the row with :filter.", frame.where(row), messages.show(node.value),
      messages.show(cells.spell(cells.get(column.cells, row))), messages.list(node.levels))
  end
  return codes
end

---@param frame Frame
---@param node Node a name that has been read as levels
---@param text Node a text or a number
---@return integer code of the level that it names
function frames.code_of(frame, node, text)
  local named = { cells = cells.strings({ level_name(text.value) }, 1, true), name = node.value,
    where = function() return "in the formula" end }
  local code = keys.match(named, known_levels(node))[1]
  if code ~= code then
    tokens.fail(frame.text, text.at, "%s is never %s. %s", messages.show(node.value), messages.show(text.value),
      messages.suggest(text.value, level_names(node)))
  end
  return math.floor(code)
end

---The rows in which a column has the level that a text names.
---@param frame Frame
---@param node Node a name
---@param text Node
---@return userdata
function frames.has_level(frame, node, text)
  local codes, column = read_levels(frame, node)
  local code = frames.code_of(frame, node, text)
  if array.first_nonfinite(codes) then lookalikes.check(column, keys.take(known_levels(node), array.from { code })) end
  return array.combine("==", codes, code)
end

return frames
