-- The contents of a column, which tables and columns share and never change.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local core = require "whittle.core"
local messages = require "whittle.base.messages"

local native = core.table

local cells = {}

---@class Cells
---@field kind "number"|"text"|"time"
---@field values Array numbers, codes into `levels`, or days since 1970; NaN where missing
---@field levels? string[] of text, sorted; after a filter, some may be unused
---@field styles? Array of times, how each was spelled: one for all, or one a row
---@field complaint? string of text from a file: its first cell that was no number or time
---@field literal? boolean its levels are its exact texts or numbers, as in a fit that version 1 of the format holds
---@field suspect? boolean most of that text looks like numbers or times

---@param values Array
---@return Cells
function cells.numbers(values)
  return { kind = "number", values = values }
end

---Strings that are all dates become times, unless `as_text`.
---@param list string[]
---@param count integer
---@param as_text boolean?
---@return Cells
function cells.strings(list, count, as_text)
  local codes, levels = native.encode(list, count)
  if not as_text and #levels > 0 then
    local days, styles = native.parse_times(levels)
    if days then return { kind = "time", values = native.take(days, codes), styles = native.take(styles, codes) } end
  end
  return { kind = "text", values = codes, levels = levels }
end

---A number or text in full, so that no two look the same.
---@param cell number|string
---@return string
function cells.spell(cell)
  if type(cell) == "string" then return cell end
  if math.type(cell) == "integer" or math.abs(cell) < 2 ^ 53 and cell % 1 == 0 then return ("%d"):format(cell) end
  local short = ("%.15g"):format(cell)
  return tonumber(short) == cell and short or ("%.17g"):format(cell)
end

---Integers that a float would round stay apart as text, as they do in a file.
---@param list table of numbers and booleans
---@param count integer
---@param label string
---@return Cells
local function from_numbers(list, count, label)
  local values, long = native.numbers(list, count)
  if not long then return cells.numbers(values) end
  local texts = {}
  for row = 1, count do
    local value = type(list[row]) == "number" and list[row] or values[row]
    texts[row] = value == value and cells.spell(value)
  end
  local made = cells.strings(texts, count, true)
  made.suspect = true
  made.complaint = ("%s[%d] is %d, which has more digits than a number holds, so the column is text. For levels in a "
    .. "formula, use factor(). To round it, multiply it by 1.0."):format(label, long, list[long])
  return made
end

---@param list table
---@param label string
---@return Cells
local function from_list(list, label)
  local count, first = native.survey(list)
  for _, kind in ipairs { "nil", "table", "function", "userdata", "thread" } do
    if first[kind] then
      messages.fail("%s[%d] is %s. A column is a list of numbers or of strings, with 0/0 for a missing cell.", label,
        first[kind], messages.show(list[first[kind]]))
    end
  end
  if not first.string then return from_numbers(list, count, label) end
  local other = first.number or first.boolean
  if other then
    messages.fail("%s mixes numbers and text: row %d is %s and row %d is %s. Write 0/0 for a missing cell.", label,
      other, messages.show(list[other]), first.string, messages.show(list[first.string]))
  end
  return cells.strings(list, count)
end

---@param value any a list, an array, a column, a field, or cells
---@param label string
---@return Cells
function cells.from(value, label)
  if type(value) == "table" then
    return class.name(value.values) == "array" and value.kind and value or from_list(value, label)
  end
  if class.name(value) == "column" then return class.state(value).cells end
  local values = array.accept(value, label)
  if not values then
    messages.fail("%s must be a list, an array, a column or a field, not %s", label, messages.show(value))
  end
  local rows, columns = array.size(values)
  if columns ~= 1 then
    messages.fail("%s is a %d x %d matrix. Give its columns one by one, with :column(j).", label, rows, columns)
  end
  return cells.numbers(array.is_matrix(values) and array.column(values, 1) or values)
end

---@param source Cells
---@param rows Array NaN gives a missing cell
---@return Cells
function cells.take(source, rows)
  local taken = copy(source)
  taken.values = native.take(source.values, rows)
  if source.styles and #source.styles > 1 then taken.styles = native.take(source.styles, rows) end
  return taken
end

---@param source Cells
---@param row integer
---@return number|string cell NaN if it is missing
function cells.get(source, row)
  local value = source.values[row]
  if value ~= value then return value end
  if source.kind == "text" then return source.levels[value] end
  if source.kind == "time" then return native.format_time(value, source.styles[#source.styles > 1 and row or 1]) end
  return value
end

---@param source Cells
---@return (number|string)[]
function cells.list(source)
  if source.kind == "number" then return source.values:totable() end
  local list = {}
  for row = 1, #source.values do list[row] = cells.get(source, row) end
  return list
end

-- The code of each text, by list of levels.
local indexes = setmetatable({}, { __mode = "k" })

---The values of `source`, with text recoded by `levels`, and NaN for text that is not among them.
---@param source Cells
---@param levels string[]?
---@return Array
function cells.recoded(source, levels)
  if not levels or levels == source.levels then return source.values end
  local code_of, codes = indexes[levels] or {}, {}
  if not indexes[levels] then
    for code, level in ipairs(levels) do code_of[level] = code end
    indexes[levels] = code_of
  end
  if #source.values < #source.levels then
    for row, code in ipairs(source.values:totable()) do codes[row] = code_of[source.levels[code]] or 0 / 0 end
    return native.numbers(codes, #codes)
  end
  for code, level in ipairs(source.levels) do codes[code] = code_of[level] or 0 / 0 end
  return native.take(native.numbers(codes, #codes), source.values)
end

---@param values Array
---@return Array rows that are not missing
function cells.present(values)
  return array.which(array.combine("==", values, values))
end

---@param values Array
---@return integer? row
function cells.first_missing(values)
  return array.first_nonfinite(values) and math.tointeger(array.which(array.combine("~=", values, values))[1])
end

local TRUTHS = { TRUE = 1, True = 1, ["true"] = 1, FALSE = 0, False = 0, ["false"] = 0 }

---@param source Cells
---@return Array? values 1 and 0, if it is text and every cell is TRUE, FALSE or missing
function cells.truths(source)
  local values, found = {}, false
  for code, level in ipairs(source.kind == "text" and source.levels or {}) do
    values[code], found = TRUTHS[level] or 0 / 0, found or TRUTHS[level] ~= nil
  end
  local truths = found and native.take(native.numbers(values, #values), source.values)
  return truths and #cells.present(truths) == #cells.present(source.values) and truths or nil
end

---The values of numbers, times, or TRUE and FALSE. Other text is an error.
---@param source Cells
---@param title string what the error calls the column
---@return Array
function cells.as_numbers(source, title)
  if source.kind ~= "text" then return source.values end
  local truths = cells.truths(source)
  if truths then return truths end
  if source.suspect then messages.fail("%s", source.complaint) end
  local row
  for _, present in ipairs(cells.present(source.values):totable()) do
    row = present
    if not TRUTHS[cells.get(source, row)] then break end
  end
  local example = row and (", such as %s"):format(messages.show(cells.get(source, row))) or ""
  messages.fail("%s holds text%s, where numbers are needed%s", title, example,
    source.complaint and "\n  " .. source.complaint or "")
end

---A cell as it is printed: short, and free of control characters.
---@param source Cells
---@param row integer
---@return string
function cells.show(source, row)
  local cell = cells.get(source, row)
  if cell ~= cell then return "NA" end
  if type(cell) == "number" then
    return (math.abs(cell) < 2 ^ 53 and cell % 1 == 0 and "%.0f" or "%.7g"):format(cell)
  end
  if (utf8.len(cell) or 0) > 36 then cell = cell:sub(1, utf8.offset(cell, 34) - 1) .. "..." end
  return (cell:gsub("[\0-\31\127]", " "))
end

return cells
