-- Reading tables from delimited text.
local api = require "whittle.api"
local core = require "whittle.core"
local frame = require "whittle.table.frame"
local kinds = require "whittle.kinds"
local messages = require "whittle.messages"
local rows = require "whittle.table.rows"
require "whittle.table"

local read = { public = {} }

---@param missing string|number|table
---@return string[]
local function spellings(missing)
  local list = {}
  for i, value in ipairs(type(missing) == "table" and missing or { missing }) do
    list[i] = tostring(kinds.check("string|number", value, "w.read_table: each of missing"))
  end
  return list
end

local totals = { total = true, totals = true, ["grand total"] = true, sum = true, mean = true, average = true }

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
  local columns = core.csv.read(path, options.delimiter, options.decimal, skip or -1, options.header, options.encoding,
    options.missing and spellings(options.missing), typed, types)
  local names = {}
  for i, contents in ipairs(columns) do names[i], contents.name = contents.name, nil end
  local t = frame.new(names, columns, { path = path, offset = columns.lines and 0 or columns.first_line - 1,
    rows = columns.lines })
  frame.all_cells(t, typed) -- refuses a type for a column that is not there
  if columns.title_lines > 0 then
    messages.warn("%s: took line %d for the header, and left out what is above it. If that is right, give skip = %d.",
      path, columns.title_lines + 1, columns.title_lines)
  end
  warn_of_totals(t)
  return t
end

read.public.read_table = api.define({
  name = "w.read_table",
  summary = "Reads a CSV file, or other delimited text. Whatever the options leave open is detected.",
  details = "Columns become numbers, times (ISO 8601) or text. A column with stray text among its numbers stays text, "
    .. "and using it as numbers is an error that names the cell.",
  arguments = { { "path", "path", "the file" } },
  options = {
    { "delimiter", "delimiter", "what separates cells; a space stands for any run of blanks" },
    { "decimal", { ".", "," }, "the decimal mark" },
    { "skip", "integer", "how many lines come before the header" },
    { "header", "boolean", "whether the first row holds names; without them, the columns are V1, V2 and so on" },
    { "missing", "string|number|list", "what stands for a missing cell, in place of NA and the other usual spellings" },
    { "types", "list", 'name = "number", "text" or "time", for columns that must be of that kind' },
    { "encoding", "string", 'for files that are neither UTF-8 nor UTF-16, such as "windows-1252"' },
  },
  returns = "a table",
  example = "local path = os.tmpname()\nw.table{ x = { 1, 2 }, rain = { 3.5, -999 } }:write(path)\n"
    .. "print(w.read_table(path, { missing = -999 }))\nos.remove(path)",
}, read_table)

return read
