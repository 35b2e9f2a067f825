-- Columns: numbers, text or times, with the name and the file that errors should mention.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local messages = require "whittle.base.messages"

local MOST_SHOWN = 10

local column = {}

local Column

---@param contents Cells
---@param name string?
---@param path string?
---@return userdata
function column.new(contents, name, path)
  return class.new(Column, { cells = contents, name = name, path = path })
end

---@param self userdata
---@return Array
local function numbers(self)
  local state = class.state(self)
  local title = state.name and ("column '%s'"):format(state.name) or "the column"
  return cells.as_numbers(state.cells, state.path and title .. " of " .. state.path or title)
end

---@param self userdata
---@return integer
local function length(self)
  return #class.state(self).cells.values
end

---@param self userdata
---@return string
local function show(self)
  local state, shown = class.state(self), {}
  for row = 1, math.min(#self, MOST_SHOWN) do shown[row] = cells.show(state.cells, row) end
  if #self > MOST_SHOWN then shown[#shown + 1] = "..." end
  return ("column%s (%s) of %d%s%s"):format(state.name and " " .. state.name or "", state.cells.kind, #self,
    #self > 0 and ": " or "", table.concat(shown, ", "))
end

---Warns of the cells that a computation leaves without a finite number.
---@param result Array
---@param were_finite Array|number 1 for each cell whose operands were
---@param title string the computation
---@return Array result
local function checked(result, were_finite, title)
  if not array.first_nonfinite(result) then return result end
  local is_lost = (1 - array.map("is_finite", result)) * were_finite
  local lost, missing, counts = array.which(is_lost), #array.which(is_lost * array.combine("~=", result, result)), {}
  if #lost == 0 then return result end
  if missing > 0 then counts[1] = ("%d missing"):format(missing) end
  if #lost > missing then counts[#counts + 1] = ("%d infinite"):format(#lost - missing) end
  messages.warn("%s leaves %d of %s without a finite number (%s), the first in row %d. A fit leaves out the rows "
    .. "whose response is missing.", title, #lost, messages.counted(#result, "cell"), table.concat(counts, ", "),
    lost[1])
  return result
end

---@param operator string
---@param a any
---@param b any
---@return userdata
local function arithmetic(operator, a, b)
  local result = cells.from(array.combine(operator, a, b), "the result")
  if array.first_nonfinite(result.values) then
    checked(result.values, array.map("is_finite", array.combine("+", a, b)), ("'%s' on a column"):format(operator))
  end
  return column.new(result)
end

---@param self userdata
---@param name string of a function
---@return userdata
local function map(self, name)
  local values, own = numbers(self), class.state(self).name
  return column.new(cells.numbers(checked(array.map(name, values), array.map("is_finite", values),
    ("w.%s of %s"):format(name, own and ("column '%s'"):format(own) or "a column"))))
end

Column = class.define {
  name = "column",
  rank = 20,
  show = show,
  length = length,
  numbers = numbers,
  index = function(self, key)
    local row = type(key) == "number" and math.tointeger(key)
    if row and row >= 1 and row <= length(self) then return cells.get(class.state(self).cells, row) end
  end,
  arithmetic = arithmetic,
  map = map,
}

api.method(Column, {
  name = "column:totable",
  summary = "The cells as a plain Lua list. Text and times are strings, and a missing cell is NaN.",
  returns = "a list",
  example = 'print(w.table{ soil = { "clay", "sand" } }.soil:totable()[2])',
}, function(self) return cells.list(class.state(self).cells) end)

for _, name in ipairs { "sum", "mean", "sd", "min", "max" } do
  local reduce = class.named("array").methods[name]
  local declared = api.declaration_of[reduce]
  api.method(Column, {
    name = "column:" .. name,
    summary = declared.summary .. " Times count as days since 1970.",
    options = declared.options,
    returns = declared.returns,
    example = ("print(w.table{ x = { 3, 1, 4 } }.x:%s())"):format(name),
  }, function(self, options)
    local values = numbers(self)
    local missing = #values - #cells.present(values)
    if missing > 0 and not options.skip_missing then
      messages.fail("column:%s: %d of the %d cells are missing. To leave them out, use :%s{ skip_missing = true }.",
        name, missing, #values, name)
    end
    return reduce(values, options)
  end)
end

return column
