-- A level with only zeros has no coefficient in a hurdle's amount, so targets there borrow another level's.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local frame = require "whittle.data.table.frame"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local tables = require "whittle.data.table"
local variables = require "whittle.formula.variables"

local empty_levels = {}

---@param predictor Predictor of the amount
---@param data userdata targets
---@param name string of a factor
---@return Array? rows whose level the presence has, and the amount lacks
---@return userdata? borrowed those rows at the amount's commonest level
local function of_factor(predictor, data, name)
  local amounts = predictor.first_rows
  local known = levels.of(name, { amounts, assert(predictor.hurdle).rows })
  local count = #known.parts[1].cells.values
  if count == #known.list or not (tables.has(data, name) and levels.cover(known, data)) then return nil, nil end
  local codes = levels.codes(known, data)
  local rows = array.which(array.combine(">", codes, count))
  if #rows == 0 then return nil, nil end
  local commonest, source = levels.commonest(levels.codes(known, amounts), count)
  messages.warn("the hurdle has only zeros where %s = %s, so the amounts there are taken to be as where %s = %s. Their "
    .. "uncertainty is then too small.", name, levels.spell(known.list[codes[rows[1]]]), name,
    levels.spell(known.list[commonest]))
  return rows, tables.with(tables.take(data, rows), { tables.resolve(data, name) },
    { cells.take(frame.cells(amounts, name), array.new(#rows, 1, source)) })
end

---@param predictor Predictor
---@param data userdata targets
---@return Array? rows at an empty level of one factor
---@return userdata? borrowed those rows at another level
function empty_levels.find(predictor, data)
  for _, node in ipairs(predictor.hurdle and variables.names(variables.of(predictor.recipe)) or {}) do
    if node.known then
      local rows, borrowed = of_factor(predictor, data, node.value --[[@as string]])
      if rows then return rows, borrowed end
    end
  end
  return nil, nil
end

return empty_levels
