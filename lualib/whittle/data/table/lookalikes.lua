-- New levels that were probably meant to be known ones.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local core = require "whittle.core"
local keys = require "whittle.data.table.keys"
local messages = require "whittle.base.messages"
local readings = require "whittle.data.table.readings"

local native = core.table

local lookalikes = {}

---@param column KeyColumn
---@param codes Array NaN in the rows to keep
---@return KeyColumn
local function unmatched(column, codes)
  return keys.take(column, array.which(array.combine("~=", codes, codes)))
end

---The rows whose text the other column never had. Texts that occur in one column are meant to differ.
---@param column KeyColumn
---@param other KeyColumn
---@return KeyColumn
local function foreign(column, other)
  local rest = unmatched(column, cells.recoded(column.cells, other.cells.levels))
  if not readings.has_dates(rest.cells) then return rest end
  local order = readings.order(rest.cells, other.cells)
  return unmatched(rest, native.match(readings.days(rest.cells, order), readings.days(other.cells, order)))
end

---@param source Cells of text
---@return Array
local function caseless(source)
  return native.take(native.caseless_hashes(source.levels), source.values)
end

---@param source Cells of text
---@return Array
local function own_days(source)
  return readings.certain_days(source, readings.order(source))
end

---@param source Cells of times
---@return Array milliseconds since 1970 on the clock of each time's own zone
local function wall_clock(source)
  local styles, origins = native.distinct(source.styles), {}
  for i = 1, #styles do origins[i] = native.format_time(0, styles[i]):sub(1, #"1970-01-01T00:00") end
  local offsets = native.take(native.parse_times(origins), native.match(source.styles, styles))
  return array.map("floor", (source.values + (#offsets == 1 and offsets[1] or offsets)) * 86400e3 + 0.5)
end

---@param new KeyColumn
---@param known KeyColumn
---@param read fun(source: Cells): Array what lookalikes share
---@param difference string
---@return string? message
local function first_alike(new, known, read, difference)
  local ours = read(new.cells)
  if #cells.present(ours) == 0 then return nil end
  local row, other = keys.first_shared(ours, read(known.cells))
  return row and ("%s, which differs from %s only in %s"):format(keys.describe(new, row), keys.show(known, other),
    difference)
end

---@param wanted KeyColumn
---@param known KeyColumn
---@return string? message about the first lookalike
---@return boolean? respelled it is a known number or date, written otherwise
local function find(wanted, known)
  local kind = wanted.cells.kind
  if kind ~= known.cells.kind or kind == "number" then return nil end
  if kind == "time" then
    local new = unmatched(wanted, native.match(wanted.cells.values, known.cells.values))
    return #new.cells.values > 0 and first_alike(new, known, wall_clock, "its time zone") or nil
  end
  local new = foreign(wanted, known)
  if #new.cells.values == 0 then return nil end
  local could_be_respelled = readings.has_dates(new.cells) or #cells.present(readings.numbers(new.cells)) > 0
  if could_be_respelled then
    local missed = foreign(known, wanted)
    local message = first_alike(new, missed, readings.numbers, "how the number is written")
      or first_alike(new, missed, own_days, "the order of day and month")
    if message then return message, true end
  end
  return first_alike(new, known, caseless, "letter case or the spaces around it")
end

---@param message string?
local function warn(message)
  if message then messages.warn("%s. They count as two levels. If they are one, write them alike.", message) end
end

---@param wanted KeyColumn
---@param known KeyColumn
function lookalikes.warn(wanted, known)
  warn(find(wanted, known))
end

---Warns too, but refuses the text 7 where the text 007 is known.
---@param wanted KeyColumn
---@param known KeyColumn
function lookalikes.check(wanted, known)
  local message, respelled = find(wanted, known)
  if respelled and not known.cells.literal then
    messages.fail("%s. If they are one level, write them alike; if not, rename one.", message)
  end
  warn(message)
end

return lookalikes
