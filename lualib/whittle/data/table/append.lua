-- The rows of one table after those of another.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local frame = require "whittle.data.table.frame"
local keys = require "whittle.data.table.keys"
local messages = require "whittle.base.messages"

local nouns = { number = "numbers", text = "text", time = "dates" }

---@param like Cells
---@param count integer
---@return Cells
local function blank(like, count)
  return { kind = like.kind, values = array.new(count, 1, 0 / 0), levels = like.levels,
    styles = like.styles and array.new(1, 1) }
end

---@param first Cells
---@param second Cells of the same kind
---@return Cells
local function joined(first, second)
  local made = { kind = first.kind, literal = first.literal }
  if first.levels then
    local seen = {}
    for _, part in ipairs { first, second } do
      for _, level in ipairs(part.levels) do seen[level] = true end
    end
    made.levels = messages.sorted_keys(seen)
  end
  if first.styles then
    local function styles(part) return array.new(#part.values, 1) + (#part.styles > 1 and part.styles
      or part.styles[1]) end
    made.styles = array.stack { styles(first), styles(second) }
  end
  made.values = array.stack { cells.recoded(first, made.levels), cells.recoded(second, made.levels) }
  return made
end

---A column of numbers or times as text, spelled as another column spells the levels that they share.
---@param column KeyColumn
---@param text KeyColumn
---@return Cells? respelled nil if they cannot be levels of one sort
local function as_text(column, text)
  local codes, distinct = keys.groups(column)
  local rows, values = keys.match(distinct, text), distinct.cells.values
  if #cells.present(rows) == 0 then
    local measured = column.cells.kind == "number" and array.max(values - array.map("floor", values)) > 0
    if measured or column.cells.kind == "time" and array.max(keys.could_be(text.cells, column.cells)) == 0 then
      return nil
    end
  end
  keys.check_digits(distinct)
  local spellings = keys.list(distinct)
  for i, row in ipairs(rows:totable()) do
    spellings[i] = row == row and cells.get(text.cells, row) or cells.spell(spellings[i])
  end
  return cells.take(cells.strings(spellings, #spellings, true), codes)
end

---@param numbers Cells
---@param like Cells of TRUE and FALSE
---@return Cells? respelled nil unless they are all 1 or 0
local function as_truths(numbers, like)
  local excess = array.map("abs", numbers.values * (1 - numbers.values))
  if #array.which(array.combine(">", excess, 0)) > 0 then return nil end
  local first = like.levels[1]
  local spellings = first:find("^%l") and { "false", "true" } or first:find("%l") and { "False", "True" }
    or { "FALSE", "TRUE" }
  return cells.take(cells.strings(spellings, 2), numbers.values + 1)
end

---Text with numbers or times gives text. It serves as levels, and any other use of it is an error that says why.
---@param first KeyColumn
---@param second KeyColumn of another kind
---@return Cells
local function mixed(first, second)
  local earlier, later = first.cells, second.cells
  local spelt = earlier.kind == "number" and cells.truths(later) and cells.numbers(cells.as_numbers(later, ""))
    or later.kind == "number" and cells.truths(earlier) and as_truths(later, earlier)
  if spelt then return joined(earlier, spelt) end
  local stray = earlier.complaint or later.complaint
  local complaint = ("column '%s' holds %s in the new rows, but %s in the earlier ones. Use one kind for both.%s")
    :format(first.name, nouns[later.kind], nouns[earlier.kind], stray and "\n  " .. stray or "")
  local respelled
  if earlier.kind == "text" then respelled = as_text(second, first) end
  if later.kind == "text" then respelled = as_text(first, second) end
  if not respelled then messages.fail("%s", complaint) end
  local made = earlier.kind == "text" and joined(earlier, respelled) or joined(respelled, later)
  made.complaint, made.suspect = complaint, earlier.kind ~= "text" or earlier.suspect
  return made
end

---@param earlier Table whose columns the result has
---@param later Table its rows are blank in a column that it lacks
---@return Table
return function(earlier, later)
  local names, columns = frame.names(earlier), {}
  for i, name in ipairs(names) do
    local first, theirs = frame.cells(earlier, name), frame.has(later, name) and frame.resolve(later, name)
    local second = theirs and (theirs == name or not frame.has_exactly(earlier, theirs)) and frame.cells(later, theirs)
    if not second or #cells.present(second.values) == 0 then second = blank(first, #later) end
    if #cells.present(first.values) == 0 then first = blank(second, #earlier) end
    local old = { cells = first, name = name, where = function(row) return frame.where(earlier, row) end }
    local new = { cells = second, name = name, where = function(row) return frame.where(later, row) end }
    columns[i] = first.kind == second.kind and joined(first, second) or mixed(old, new)
  end
  return frame.new(names, columns)
end
