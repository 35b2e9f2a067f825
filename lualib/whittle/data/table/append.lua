-- The rows of one table after those of another.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local frame = require "whittle.data.table.frame"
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
  local made = { kind = first.kind }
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
    if first.kind ~= second.kind then
      messages.fail("column '%s' holds %s in the new rows, but %s in the earlier ones. Use one kind for both.", name,
        nouns[second.kind], nouns[first.kind])
    end
    columns[i] = joined(first, second)
  end
  return frame.new(names, columns)
end
