-- Joining two tables, and turning a wide one long.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local frame = require "whittle.data.table.frame"
local keys = require "whittle.data.table.keys"
local lookalikes = require "whittle.data.table.lookalikes"
local messages = require "whittle.base.messages"

local reshape = {}

---@param t Table
---@param excluded string[]
---@return string[]
local function other_names(t, excluded)
  local is_excluded, names = {}, {}
  for _, name in ipairs(excluded) do is_excluded[frame.resolve(t, name)] = true end
  for _, name in ipairs(frame.names(t)) do
    if not is_excluded[name] then names[#names + 1] = name end
  end
  return names
end

---@param t Table
---@param names string[]
---@param row integer
---@return string
local function show_key(t, names, row)
  local parts = {}
  for i, name in ipairs(names) do parts[i] = name .. " = " .. cells.show(frame.cells(t, name), row) end
  return ("%s (%s)"):format(table.concat(parts, ", "), frame.where(t, row))
end

---@param left Table
---@param right Table
---@param by string[]
---@param right_by string[]
---@return Array left_keys
---@return Array right_keys comparable matrices
local function comparable_keys(left, right, by, right_by)
  if #by ~= #right_by then messages.fail("table:join: by and other_by must name as many columns") end
  local left_keys, right_keys = {}, {}
  for i = 1, #by do
    local first, second = frame.key_column(left, by[i]), frame.key_column(right, right_by[i])
    local ours, theirs = first.cells, second.cells
    if ours.kind ~= theirs.kind and #left > 0 and #array.which(keys.could_be(ours, theirs)) == 0 then
      local complaint = ours.complaint or theirs.complaint
      messages.fail("table:join: '%s' is a %s column in the first table, and '%s' a %s column in the second%s", by[i],
        ours.kind, right_by[i], theirs.kind, complaint and "\n  " .. complaint or "")
    end
    keys.check_digits(second)
    left_keys[i], right_keys[i] = keys.translated(first, second), keys.of(second)
  end
  return array.beside(left_keys), array.beside(right_keys)
end

---@param left Table
---@param right Table
---@param by string[]
---@param right_by string[]
---@return Array rows of `right`, one for each of `left`; NaN where none matches
local function matching_rows(left, right, by, right_by)
  local left_keys, right_keys = comparable_keys(left, right, by, right_by)
  local firsts = core.table.match(right_keys, right_keys)
  local repeated = array.which(array.combine("<", firsts, array.range(1, #right)))[1]
  if repeated then
    messages.fail("table:join: in the second table, %s repeats %s. Its keys must be unique: swap the tables, "
      .. "or join by more columns.", show_key(right, right_by, repeated), frame.where(right, firsts[repeated]))
  end
  local rows = core.table.match(left_keys, right_keys)
  if array.first_nonfinite(rows) then
    for i = 1, #by do lookalikes.warn(frame.key_column(left, by[i]), frame.key_column(right, right_by[i])) end
  end
  return rows
end

---Names that are merely alike count only if none is the same.
---@param left Table
---@param right Table
---@return string[]
local function shared_names(left, right)
  local same, alike = {}, {}
  for _, name in ipairs(frame.names(left)) do
    if frame.has(right, name) then table.insert(frame.has_exactly(right, name) and same or alike, name) end
  end
  return #same > 0 and same or alike
end

---@param left Table
---@param right Table
---@param options { by: string[]?, other_by: string[]?, unmatched: string }
---@return Table
function reshape.join(left, right, options)
  local by = options.by or shared_names(left, right)
  if #by == 0 then messages.fail("table:join: the tables share no column name. Give the options by and other_by.") end
  local right_by = options.other_by or by
  local rows = matching_rows(left, right, by, right_by)
  local matched = cells.present(rows)
  if #matched < #left and options.unmatched == "error" then
    messages.fail('table:join: %d of %d rows have no match, the first with %s. To go on, give unmatched = "keep" '
      .. 'or "drop".', #left - #matched, #left, show_key(left, by, (array.first_nonfinite(rows))))
  elseif options.unmatched == "drop" then
    left, rows = frame.take(left, matched), array.take(rows, matched)
  end
  local names, columns = other_names(right, right_by), {}
  for i, name in ipairs(names) do
    if frame.has_exactly(left, name) then
      messages.fail("table:join: both tables have a column '%s'. Join by it too, or leave one out with :select.", name)
    end
    columns[i] = cells.take(frame.cells(right, name), rows)
  end
  return frame.with(left, names, columns)
end

---@param left Table
---@param right Table
---@return Table
function reshape.cross(left, right)
  local count, names, columns = #left * #right, frame.names(right), {}
  if count >= 1 << 31 then messages.fail("table:cross would make %d rows, and the limit is 2147483647", count) end
  local positions = array.range(0, count - 1)
  local blocks = array.map("floor", positions / #left)
  for i, name in ipairs(names) do
    if frame.has(left, name) then
      messages.fail("table:cross: both tables have a column '%s'. Leave one out with :select.", name)
    end
    columns[i] = cells.take(frame.cells(right, name), blocks + 1)
  end
  return frame.with(frame.take(left, positions - blocks * #left + 1), names, columns)
end

---@param t Table
---@param options table
---@return string[]
local function wide_names(t, options)
  if not (options.columns or options.keep or options.prefix) then
    messages.fail("table:long needs the option columns, keep or prefix, to know which columns to stack")
  end
  local names, prefix = {}, options.prefix or ""
  for _, name in ipairs(options.columns or other_names(t, options.keep or {})) do
    if name:sub(1, #prefix) == prefix and #name > #prefix then names[#names + 1] = name end
  end
  if #names == 0 then messages.fail("table:long: the options leave no column of %s to stack", frame.title(t)) end
  return names
end

---Names such as 1961 become numbers, and dates become times, as they would in a file.
---@param names string[]
---@param prefix string
---@return Cells
local function labels_of(names, prefix)
  local labels, numbers, taken, numeric = {}, {}, {}, true
  for i, name in ipairs(names) do
    labels[i] = name:sub(#prefix + 1)
    numbers[i] = #labels[i] < 16 and labels[i]:find("^%-?[%d.]+$") and tonumber(labels[i])
    numeric = numeric and numbers[i] and not taken[numbers[i]]
    taken[numbers[i] or false] = true
  end
  return cells.from(numeric and numbers or labels, "table:long: names")
end

---@param t Table
---@param options table
---@return Table
function reshape.long(t, options)
  local wide, parts = wide_names(t, options), {}
  local count = #t * #wide
  if count >= 1 << 31 then messages.fail("table:long would make %d rows, and the limit is 2147483647", count) end
  for i, name in ipairs(wide) do
    if frame.kind(t, name) == "time" then
      messages.fail("table:long stacks numbers, but '%s' holds times. List it in the option keep.", name)
    end
    parts[i] = frame.numbers(t, name)
  end
  local positions = array.range(0, count - 1)
  local rows = array.map("floor", positions / #wide) + 1
  local names, columns = options.keep or other_names(t, wide), {}
  names = table.move(names, 1, #names, 1, {})
  for i, name in ipairs(names) do columns[i] = cells.take(frame.cells(t, name), rows) end
  names[#names + 1], names[#names + 2] = options.name, options.value
  columns[#columns + 1] = cells.take(labels_of(wide, options.prefix or ""), positions - (rows - 1) * #wide + 1)
  columns[#columns + 1] = array.reshape(array.transpose(array.beside(parts)), count, 1)
  return frame.new(names, columns, frame.origin_of_rows(t, rows))
end

return reshape
