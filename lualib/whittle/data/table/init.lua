-- Tables: named columns of one length, which never change.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local core = require "whittle.core"
local frame = require "whittle.data.table.frame"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local reshape = require "whittle.data.table.reshape"
local rows = require "whittle.data.table.rows"
local show = require "whittle.data.table.show"

local tables = {
  public = {},
  new = frame.new,
  names = frame.names,
  has = frame.has,
  has_exactly = frame.has_exactly,
  resolve = frame.resolve,
  column = frame.column,
  kind = frame.kind,
  numeric_kind = frame.numeric_kind,
  numbers = frame.numbers,
  stray_text = frame.stray_text,
  key_column = frame.key_column,
  groups = frame.groups,
  where = frame.where,
  take = frame.take,
  with = frame.with,
}

local Table
Table = class.define {
  name = "table",
  show = show.table,
  keys = frame.names,
  length = function(self) return class.state(self).rows end,
  index = function(self, key) return frame.has(self, key) and frame.column(self, key) or nil end,
  missing = function(self, key)
    if type(key) == "number" then
      messages.fail("a table is indexed by a column's name, then by the row, as in t.%s[%s]", frame.names(self)[1], key)
    end
    local method = messages.suggest(key, messages.sorted_keys(Table.methods))
    local advice = messages.suggest(key, frame.names(self))
    if method:find("^Did") and not advice:find("^Did") then advice = method:gsub("mean", "mean the method", 1) end
    messages.fail("%s has no column %s. %s", frame.title(self), messages.show(key), advice)
  end,
  assign = function(_, key)
    messages.fail("cannot set %s: a table never changes. Make a new one with t = t:with{ name = values }.",
      messages.show(key))
  end,
}

kinds.define("delimiter", '",", ";", "\\t", "|" or " "', function(value)
  return type(value) == "string" and value:find("^[\t ,;|]$") and value or nil
end)

tables.public.table = api.define({
  name = "w.table",
  summary = "A table of named columns, in the order of their names.",
  details = "t.x is a column, and #t counts rows. Strings become text, or times if all are ISO 8601 dates. "
    .. "true and false become 1 and 0. NaN, written 0/0, is a missing cell.",
  arguments = { { "columns", "list", "name = a list, an array, a column, a field, or one value for all rows" } },
  returns = "a table",
  example = 'print(w.table{ x = { 1, 2, 3 }, soil = { "clay", "sand", "clay" } })',
}, function(given) return rows.from_columns(given, "w.table") end)

api.method(Table, {
  name = "table:names",
  summary = "The names of the columns, in order.",
  returns = "a list of strings",
  example = "print(table.concat(w.table{ x = { 1 }, y = { 2 } }:names(), ' '))",
}, frame.names)

api.method(Table, {
  name = "table:column",
  summary = "A column, also one that is named like a method.",
  arguments = { { "name", "string", "the column's name" } },
  returns = "a column",
  example = 'print(w.table{ long = { 5.7, 5.8 } }:column("long"))',
}, frame.column)

api.method(Table, {
  name = "table:select",
  summary = "The named columns, in the order given.",
  rest = { "names", "names", "names, or lists of them" },
  returns = "a table",
  example = 'print(w.table{ x = { 1 }, y = { 2 }, z = { 3 } }:select("z", "x"))',
}, function(self, ...)
  local names = {}
  for _, list in ipairs { ... } do table.move(list, 1, #list, #names + 1, names) end
  return frame.new(names, frame.all_cells(self, names), frame.origin(self))
end)

api.method(Table, {
  name = "table:filter",
  summary = "The rows that meet a condition.",
  arguments = {
    { "condition", "any", "function(row, i); a mask of booleans or of 1 and 0; or { column = value or values }" },
  },
  returns = "a table",
  example = "print(w.table{ x = { 1, 2, 3 } }:filter(function(row) return row.x > 1 end))",
}, rows.filter)

api.method(Table, {
  name = "table:with",
  summary = "The table with columns replaced, or added in the order of their names.",
  arguments = {
    { "columns", "list", "name = a list, an array, a column, a field, one value for all, or function(row, i)" },
  },
  returns = "a table",
  example = 'local t = w.table{ x = { 1000, 2500 } }\nprint(t:with{ km = t.x / 1000, source = "survey" })',
}, rows.with)

api.method(Table, {
  name = "table:join",
  summary = "Each row, followed by the columns of the one row of another table that has its key.",
  arguments = { { "other", "table", "the table to look in; its keys must be unique" } },
  options = {
    { "by", "names", "the key's columns; by default, all that the tables share" },
    { "other_by", "names", "the key's columns in the other table, if their names differ" },
    { "unmatched", { "error", "keep", "drop" }, "what becomes of rows without a match", default = "error" },
  },
  returns = "a table",
  example = 'local sites = w.table{ site = { "a", "b" }, x = { 0, 5 } }\n'
    .. 'print(w.table{ site = { "b", "a", "b" }, rain = { 3, 1, 4 } }:join(sites))',
}, reshape.join)

api.method(Table, {
  name = "table:cross",
  summary = "All the rows, once for each row of another table, such as a grid for each year.",
  details = "The other table's rows change slowest, so crossing with times gives a time-major table.",
  arguments = { { "other", "table|list", "a table, or its columns as w.table takes them" } },
  returns = "a table with the columns of both",
  example = "print(w.table{ x = { 0, 5 } }:cross{ year = { 2020, 2021, 2022 } })",
}, function(self, other)
  return reshape.cross(self, class.name(other) and other or rows.from_columns(other, "table:cross"))
end)

api.method(Table, {
  name = "table:long",
  summary = "Stacks columns of numbers, such as one for each station, into one row for each cell.",
  details = "The first row's cells come first, so a table with a row for each time becomes time-major.",
  options = {
    { "keep", "names", "the columns to repeat; by default, all that are not stacked" },
    { "columns", "names", "the columns to stack; by default, all that are not kept" },
    { "prefix", "string", "stack only the columns whose names start with this, and strip it" },
    { "name", "string", "the new column of names", default = "name" },
    { "value", "string", "the new column of values", default = "value" },
  },
  returns = "a table",
  example = 'print(w.table{ day = { 1, 2 }, a = { 3, 4 }, b = { 5, 6 } }:long{ keep = "day", name = "site" })',
}, reshape.long)

api.method(Table, {
  name = "table:summary",
  summary = "For each column: its kind, its counts of missing and distinct cells, and the statistics of numbers.",
  returns = "a table with the columns name, kind, missing, distinct, min, median, mean, max and sd",
  example = 'print(w.table{ x = { 1, 2, 0/0 }, soil = { "clay", "sand", "clay" } }:summary())',
}, show.summary)

api.method(Table, {
  name = "table:write",
  summary = "Writes the table as CSV. A failure leaves any old file as it was.",
  arguments = { { "path", "path", "the file" } },
  options = { { "delimiter", "delimiter", "by default a comma, or a tab for a .tsv file" } },
  example = "local path = os.tmpname()\nw.table{ x = { 0.1, 2 } }:write(path)\nos.remove(path)",
}, function(self, path, options)
  local ending = (path:match("%.(%w+)$") or ""):lower()
  if (" xlsx xls ods gz zip bz2 xz zst parquet "):find(" " .. ending .. " ", 1, true) then
    messages.fail("table:write writes plain CSV, which a .%s file is not. End the name with .csv.", ending)
  end
  core.csv.write(path, frame.names(self), frame.all_cells(self), options.delimiter or ending == "tsv" and "\t" or ",")
end)

return tables
