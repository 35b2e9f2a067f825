-- Choosing rows, and computing from them.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local frame = require "whittle.data.table.frame"
local keys = require "whittle.data.table.keys"
local lookalikes = require "whittle.data.table.lookalikes"
local messages = require "whittle.base.messages"

local rows = {}

---What a user's function makes of each row. A row reads its cells on demand.
---@param t Table
---@param compute fun(row: table, index: integer): any
---@return any[]
function rows.map(t, compute)
  local position, results = {}, {}
  local meta = { __index = function(row, name) return cells.get(frame.cells(t, name), row[position]) end }
  function meta.__pairs(row)
    local filled = {}
    for _, name in ipairs(frame.names(t)) do filled[name] = row[name] end
    return next, filled
  end
  for i = 1, #t do
    local result = compute(setmetatable({ [position] = i }, meta), i)
    if result == nil then result = 0 / 0 end
    results[i] = result
  end
  return results
end

---@param t Table
---@param name string
---@param wanted any one value, or several
---@return Array mask
local function equal_to(t, name, wanted)
  local column, label = frame.key_column(t, name), "table:filter: " .. name
  if type(wanted) ~= "table" and type(wanted) ~= "userdata" then wanted = { wanted } end
  local given = { cells = cells.from(wanted, label), name = name, where = function() return "table:filter" end }
  local contents, count = column.cells, #given.cells.values
  if #cells.present(given.cells.values) < count then
    messages.fail("%s cannot match a missing value. Use a function that tests row.x ~= row.x.", label)
  end
  if count == 0 then return array.new(#t, 1, 0) end
  if contents.kind == "text" and given.cells.kind == "time" then
    given.cells = cells.strings(cells.list(given.cells), count, true)
  end
  local row = array.which(1 - keys.could_be(given.cells, contents))[1]
  if row then
    if contents.suspect then messages.fail("%s", contents.complaint) end
    messages.fail("%s is a %s column, which cannot equal the %s %s", label, contents.kind, given.cells.kind,
      keys.show(given, row))
  end
  local mask = keys.is_among(column, given)
  if #array.which(mask) == 0 or count > 1 then lookalikes.warn(given, column) end
  return mask
end

---@param t Table
---@param condition any
---@return Array mask
local function checked_mask(t, condition)
  local mask = cells.as_numbers(cells.from(condition, "table:filter: condition"), "table:filter: the mask")
  if #mask ~= #t then
    messages.fail("table:filter: the mask has length %d, but %s has %d rows", #mask, frame.title(t), #t)
  end
  local row = array.which(array.combine("~=", mask, 0) * array.combine("~=", mask, 1))[1]
  if row then
    messages.fail("table:filter: a mask holds true and false, or 1 and 0, but it is %s at %s", messages.show(mask[row]),
      frame.where(t, row))
  end
  return mask
end

---@param t Table
---@param keep function
---@return Array mask
local function accepted_by(t, keep)
  return checked_mask(t, rows.map(t, function(row, i)
    local answer = keep(row, i)
    return type(answer) == "number" and answer or answer ~= nil and answer ~= false
  end))
end

---The keys of { name = value, ... }, sorted.
---@param given table
---@param label string
---@return string[]
function rows.named(given, label)
  for key, value in pairs(given) do
    if type(key) ~= "string" then
      messages.fail("%s got %s without a column's name. Write name = value.", label, messages.show(value))
    end
  end
  return messages.sorted_keys(given)
end

---@param t Table
---@param condition any
---@return Table
function rows.filter(t, condition)
  local mask
  if type(condition) == "function" then
    mask = accepted_by(t, condition)
  elseif type(condition) == "table" and #condition == 0 and next(condition) then
    mask = array.new(#t, 1, 1)
    for _, name in ipairs(rows.named(condition, "table:filter")) do mask = mask * equal_to(t, name, condition[name]) end
  else
    mask = checked_mask(t, condition)
  end
  return frame.take(t, array.which(mask))
end

---@param value any
---@return boolean
local function is_single(value)
  return type(value) ~= "table" and type(value) ~= "userdata" and type(value) ~= "function"
end

---@param value any
---@param name string
---@param count integer
---@return Cells
local function repeated(value, name, count)
  return cells.take(cells.from({ value }, name), array.new(count, 1, 1))
end

---A table from a user's columns. A single value fills its column.
---@param given table<string, any>
---@param label string
---@return Table
function rows.from_columns(given, label)
  local names, columns, count = rows.named(given, label), {}, nil
  for i, name in ipairs(names) do
    columns[i] = not is_single(given[name]) and cells.from(given[name], name)
    count = count or columns[i] and #columns[i].values
  end
  for i, name in ipairs(names) do columns[i] = columns[i] or repeated(given[name], name, count or 1) end
  return frame.new(names, columns)
end

---@param t Table
---@param given table<string, any>
---@return Table
function rows.with(t, given)
  local names, columns = rows.named(given, "table:with"), {}
  for i, name in ipairs(names) do
    local value = given[name]
    if type(value) == "function" then
      value = rows.map(t, value)
    elseif is_single(value) then
      value = repeated(value, name, #t)
    end
    columns[i] = value
  end
  return frame.with(t, names, columns)
end

return rows
