-- Tables as the records that saved files hold: typed columns, and where the rows came from.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local frame = require "whittle.data.table.frame"
local messages = require "whittle.base.messages"
local records = require "whittle.io.saved.record"

local need, is, optional, vector = records.need, records.is, records.optional, records.vector
local native = core.table

---A style's bits are internal, so the file holds an example of each: the start of 1970, so spelled.
---@param styles Array
---@return string[] spellings
---@return Array codes
local function spell(styles)
  local distinct, spellings = native.distinct(styles), {}
  for i = 1, #distinct do spellings[i] = native.format_time(0, distinct[i]) end
  return spellings, native.match(styles, distinct)
end

---@param name string
---@param contents Cells
---@return table
local function describe_column(name, contents)
  local column = { name = name, type = contents.kind, values = contents.values, levels = contents.levels,
    complaint = contents.complaint, suspect = contents.suspect or nil }
  if contents.kind == "time" then column.spellings, column.spelled = spell(contents.styles) end
  return column
end

---@param t Table
---@return table
local function describe(t)
  local columns, origin = {}, frame.origin(t)
  for i, name in ipairs(frame.names(t)) do columns[i] = describe_column(name, frame.cells(t, name)) end
  -- An origin that a function describes is code.
  if origin.where then return { columns = columns } end
  local source = { path = origin.path, offset = origin.offset, rows = origin.rows and array.from(origin.rows) }
  return { columns = columns, source = source }
end

---@param column table
---@return Cells
local function restore_text(column)
  local levels = need(column.levels, "a column of text has no levels")
  local codes, sorted = native.encode(levels, #levels)
  need(#sorted == #levels, "a column has an empty or repeated level")
  need(records.are_codes(column.values, #levels), "a column has a code with no level")
  need(column.complaint or not column.suspect, "a column is suspect without a complaint")
  return { kind = "text", values = native.take(codes, column.values), levels = sorted, complaint = column.complaint,
    suspect = column.suspect }
end

---@param column table
---@return Cells
local function restore_times(column)
  local days, spelled = column.values, column.spelled
  local _, styles = native.parse_times(need(column.spellings, "a column of times has no spellings"))
  need(styles and spelled and (#spelled == 1 or #spelled == #days) and records.are_codes(spelled, #styles),
    "a column of times has impossible spellings")
  local needed = #spelled == 1 and spelled or native.take(spelled, cells.present(days))
  need(#cells.present(days) == 0 or not array.first_nonfinite(needed), "a time has no spelling")
  need(records.within(days, records.FIRST_DAY, records.LAST_DAY), "a time is out of range")
  return { kind = "time", values = days, styles = native.take(styles, spelled) }
end

local column_types = {
  number = function(column) return cells.numbers(column.values) end,
  text = restore_text,
  time = restore_times,
}

---@param record table
---@return Table
local function restore(record)
  require "whittle.data.table"
  local names, columns, seen = {}, {}, { [""] = true }
  local count = #need(record.columns[1], "there are no columns").values
  for i, column in ipairs(record.columns) do
    need(not seen[column.name], "the name %s is empty or repeated", messages.show(column.name))
    need(#column.values == count, "the columns differ in length")
    names[i], columns[i], seen[column.name] = column.name, column_types[column.type](column), true
  end
  local rows = record.source and record.source.rows
  need(not rows or #rows == count and not array.first_nonfinite(rows) and records.are_codes(rows, 1 << 53),
    "the rows of its source are impossible")
  return frame.new(names, columns, record.source)
end

---@type SavedForm
return {
  describe = describe,
  restore = restore,
  keys = {
    columns = records.list(records.record {
      name = is "string",
      type = function(name) return column_types[name] ~= nil end,
      values = vector,
      levels = optional(records.list(is "string")),
      complaint = optional(is "string"),
      suspect = optional(is "boolean"),
      spellings = optional(records.list(is "string")),
      spelled = optional(vector),
    }),
    source = optional(records.record { path = optional(is "string"), offset = records.count, rows = optional(vector) }),
  },
}
