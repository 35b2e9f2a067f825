-- Reading tables from delimited text and workbooks.
local api = require "whittle.base.api"
local core = require "whittle.core"
local frame = require "whittle.data.table.frame"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local rows = require "whittle.data.table.rows"
local source = require "whittle.data.table.source"
require "whittle.data.table"

local read = { public = {} }

---@param value number
---@return string text that reads back as the value
local function exactly(value)
  local short = ("%.15g"):format(value)
  return tonumber(short) == value and short or ("%.17g"):format(value)
end

---@param missing string|number|table
---@return string[]
local function spellings(missing)
  local list = {}
  for i, value in ipairs(type(missing) == "table" and missing or { missing }) do
    kinds.check("string|number", value, "w.read_table: each of missing")
    list[i] = math.type(value) == "float" and tonumber(tostring(value)) ~= value and exactly(value) or tostring(value)
  end
  return list
end

local totals = { total = true, totals = true, ["grand total"] = true, sum = true, mean = true, average = true }

---@param others integer
---@return string
local function likewise(others)
  return others > 0 and (" (likewise in %d more column%s)"):format(others, others > 1 and "s" or "") or ""
end

---Spreadsheets often end with a row that is no observation.
---@param t Table
local function warn_of_totals(t)
  local first = frame.column(t, frame.names(t)[1])
  local label = first[#t]
  if type(label) == "string" and totals[label:lower():gsub(":$", "")] then
    messages.warn("%s: the last row, '%s', was read as data. If it sums up the others, delete it or filter it out.",
      frame.where(t, #t), label)
  end
end

---@param t Table
---@param columns table as core.csv.read gave them
---@param units_given boolean?
local function warn_of_guesses(t, columns, units_given)
  local path, names = frame.title(t), frame.names(t)
  if columns.title_lines > 0 then
    messages.warn("%s: took line %d for the header, and left out what is above it. If that is right, give skip = %d.",
      path, columns.title_lines + 1, columns.title_lines)
  end
  if columns.units_line > 0 and not units_given then
    messages.warn("%s: took line %d for units, and left it out. Give units = true if that is right, or units = false "
      .. "if it is data.", path, columns.units_line)
  end
  local doubts, marked = {}, {}
  for i, contents in ipairs(columns) do
    if contents.ambiguous then doubts[#doubts + 1] = contents.complaint end
    if contents.sentinel_row > 0 then marked[#marked + 1] = i end
  end
  if doubts[1] then messages.warn("%s Until then, the column is text%s.", doubts[1], likewise(#doubts - 1)) end
  if marked[1] then
    local row = columns[marked[1]].sentinel_row
    local value = exactly(columns[marked[1]].values[row])
    messages.warn("%s, column '%s': %s was read as a number%s. If it stands for a missing value, give "
      .. 'missing = { %s, "NA" }.', frame.where(t, row), names[marked[1]], value, likewise(#marked - 1), value)
  end
end

---Spells the keys of the option types as the file does.
---@param t Table
---@param typed string[]
---@return string[]? spelled nil if they were exact already
local function respell(t, typed)
  local spelled, changed = {}, false
  for i, name in ipairs(typed) do
    spelled[i] = frame.resolve(t, name)
    changed = changed or spelled[i] ~= name
  end
  return changed and spelled or nil
end

---@param path string
---@param columns table as core.csv.read gave them
---@return Table
local function assemble(path, columns)
  local names = {}
  for i, contents in ipairs(columns) do names[i], contents.name = contents.name, nil end
  return frame.new(names, columns, { path = path, offset = columns.lines and 0 or columns.first_line - 1,
    rows = columns.lines })
end

---@param path string
---@param options table
---@return Table
local function read_table(path, options)
  local skip, typed, types = options.skip, rows.named(options.types or {}, "w.read_table: types"), {}
  if skip and (skip < 0 or skip >= 1 << 31) then
    messages.fail("w.read_table: skip must be a count of lines, not %d", skip)
  end
  for i, name in ipairs(typed) do
    types[i] = kinds.check({ "number", "text", "time" }, options.types[name], "w.read_table: the type of " .. name)
  end
  local missing = options.missing and spellings(options.missing)
  local t, columns = source.read(path, options, function(text, delimiter)
    local function parse(names)
      local parsed = core.csv.read(text, path, delimiter or options.delimiter, options.decimal, skip or -1,
        options.header, options.units, options.dates, missing, names, types)
      return assemble(path, parsed), parsed
    end
    local first, parsed = parse(typed)
    local spelled = respell(first, typed)
    if spelled then return parse(spelled) end
    return first, parsed
  end)
  warn_of_guesses(t, columns, options.units)
  warn_of_totals(t)
  return t
end

read.public.read_table = api.define({
  name = "w.read_table",
  makes = "table",
  summary = "Reads CSV or other delimited text, gzipped or not, or an .xlsx sheet. What is not given is detected.",
  details = "Columns become numbers, times or text. A column with stray text among its numbers stays text, "
    .. "and using it as numbers is an error that names the cell.",
  arguments = { { "path", "path", "the file" } },
  options = {
    { "delimiter", "delimiter", "what separates cells; a space stands for any run of blanks" },
    { "decimal", { ".", "," }, "the decimal mark" },
    { "skip", "integer", "how many lines come before the header" },
    { "header", "boolean", "whether the first row holds names; without them, the columns are V1, V2 and so on" },
    { "units", "boolean", "whether a row of units follows the header" },
    { "dates", { "dmy", "mdy", "ymd" }, "the order of day, month and year in dates such as 03/04/2020" },
    { "sheet", "string|integer", "of a workbook: a sheet's name or number; by default the first that is not hidden" },
    { "missing", "string|number|list", "what stands for a missing cell, in place of NA and the other usual spellings" },
    { "types", "list", 'name = "number", "text" or "time", for columns that must be of that kind' },
    { "encoding", "string", 'for files that are neither UTF-8 nor UTF-16, such as "windows-1252"' },
  },
  returns = "a table",
  example = "local path = os.tmpname()\nw.table{ x = { 1, 2 }, rain = { 3.5, -999 } }:write(path)\n"
    .. "print(w.read_table(path, { missing = -999 }))\nos.remove(path)",
}, read_table)

return read
