-- The state of a table, and what the rest of the library asks of one.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local column = require "whittle.data.column"
local core = require "whittle.core"
local keys = require "whittle.data.table.keys"
local matcher = require("whittle.data.table.names").matcher
local messages = require "whittle.base.messages"

local frame = {}

---Row i came from line, or without a path from row, offset + (rows and rows[i] or i).
---A table made of several has `where`, which describes such a position.
---@alias Origin { path: string?, offset: integer, rows: Array?, where: function? }

---@alias Table userdata

---@param names string[]
---@param columns any[] whatever cells.from takes
---@param origin Origin?
---@return Table
function frame.new(names, columns, origin)
  local state = { names = table.move(names, 1, #names, 1, {}), cells = {}, origin = origin or { offset = 0 } }
  if #names == 0 then messages.fail("a table needs at least one column") end
  for i, name in ipairs(names) do
    if name == "" then messages.fail("a column's name cannot be empty") end
    if state.cells[name] then messages.fail("a table cannot have two columns named '%s'", name) end
    local contents = cells.from(columns[i], name)
    state.cells[name], state.rows = contents, state.rows or #contents.values
    if #contents.values ~= state.rows then
      messages.fail("column '%s' has length %d, but '%s' has length %d. All columns need the same length.", name,
        #contents.values, names[1], state.rows)
    end
  end
  return class.new(class.named("table"), state)
end

---@param t Table
---@return string[]
function frame.names(t)
  local names = class.state(t).names
  return table.move(names, 1, #names, 1, {})
end

---@param t Table
---@param name string
---@return string[] names that it may mean, in spite of case, spaces and underscores
local function matches(t, name)
  local state = class.state(t)
  state.match = state.match or matcher(state.names)
  return state.match(name)
end

---@param t Table
---@param name string
---@return boolean
function frame.has_exactly(t, name)
  return class.state(t).cells[name] ~= nil
end

---Also true of a name that could mean several columns, so that using it gets the error that lists them.
---@param t Table
---@param name string
---@return boolean
function frame.has(t, name)
  return frame.has_exactly(t, name) or #matches(t, name) > 0
end

---@param t Table
---@return Origin
function frame.origin(t)
  return class.state(t).origin
end

---@param t Table
---@return string
function frame.title(t)
  return frame.origin(t).path or "the table"
end

---@param t Table
---@param name string
---@return string name as the table spells it
function frame.resolve(t, name)
  local found = matches(t, name)
  if #found > 1 then
    messages.fail("in %s, '%s' could mean any of the columns %s. Spell it exactly.", frame.title(t), name,
      messages.list(found))
  end
  return found[1] or messages.fail("%s has no column %s. %s", frame.title(t), messages.show(name),
    messages.suggest(name, class.state(t).names))
end

---@param t Table
---@param name string
---@return Cells
function frame.cells(t, name)
  local all = class.state(t).cells
  return all[name] or all[frame.resolve(t, name)]
end

---@param t Table
---@param names string[]? all by default
---@return Cells[]
function frame.all_cells(t, names)
  local list = {}
  for i, name in ipairs(names or class.state(t).names) do list[i] = frame.cells(t, name) end
  return list
end

---@param t Table
---@param name string
---@return userdata
function frame.column(t, name)
  return column.new(frame.cells(t, name), name, frame.origin(t).path)
end

---@param t Table
---@param name string
---@return "number"|"text"|"time"
function frame.kind(t, name)
  return frame.cells(t, name).kind
end

---@param t Table
---@param name string
---@return Array values NaN where missing; times as days since 1970
function frame.numbers(t, name)
  return array.from(frame.column(t, name))
end

---@param t Table
---@param name string
---@return "number"|"text"|"time" kind where numbers are needed, which TRUE and FALSE then are
function frame.numeric_kind(t, name)
  return cells.truths(frame.cells(t, name)) and "number" or frame.kind(t, name)
end

---Why a text column that is mostly numbers or times must not serve as a factor.
---@param t Table
---@param name string
---@return string?
function frame.stray_text(t, name)
  local contents = frame.cells(t, name)
  if not contents.suspect then return nil end
  return ('%s\n  If the column is meant as text, read it with types = { [%q] = "text" }.')
    :format(contents.complaint, name)
end

---@param t Table
---@param name string
---@return KeyColumn
function frame.key_column(t, name)
  return { cells = frame.cells(t, name), name = name, where = function(row) return frame.where(t, row) end }
end

---@param t Table
---@param name string
---@return Array codes from 1, NaN where missing
---@return (number|string)[] levels sorted, and only those in use
function frame.groups(t, name)
  local codes, distinct = keys.groups(frame.key_column(t, name))
  return codes, keys.list(distinct)
end

---@param t Table
---@param row integer
---@return string place "rain.csv, line 13", or "row 12" of the table as it was made
function frame.where(t, row)
  local origin = frame.origin(t)
  local position = origin.offset + (origin.rows and origin.rows[row] or row)
  if origin.where then return origin.where(position) end
  return origin.path and ("%s, line %d"):format(origin.path, position) or ("row %d"):format(position)
end

---@param t Table
---@param rows Array|integer[]
---@return Origin
function frame.origin_of_rows(t, rows)
  local origin = frame.origin(t)
  return { path = origin.path, offset = origin.offset, where = origin.where,
    rows = origin.rows and core.table.take(origin.rows, rows) or rows }
end

---@param t Table
---@param rows Array|integer[]
---@return Table
function frame.take(t, rows)
  rows = array.from(rows, "rows")
  local columns = frame.all_cells(t)
  for i, contents in ipairs(columns) do columns[i] = cells.take(contents, rows) end
  return frame.new(frame.names(t), columns, frame.origin_of_rows(t, rows))
end

---Replaces the columns that the table has, and appends the others in order.
---@param t Table
---@param names string[]
---@param columns any[]
---@return Table
function frame.with(t, names, columns)
  local all_names, all, position = frame.names(t), frame.all_cells(t), {}
  for i, name in ipairs(all_names) do position[name] = i end
  for i, name in ipairs(names) do
    local contents = cells.from(columns[i], name)
    if #contents.values ~= #t then
      messages.fail("column '%s' has length %d, but %s has %d rows", name, #contents.values, frame.title(t), #t)
    end
    position[name] = position[name] or #all + 1
    all_names[position[name]], all[position[name]] = name, contents
  end
  return frame.new(all_names, all, frame.origin(t))
end

return frame
