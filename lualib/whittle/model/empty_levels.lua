-- A level with only zeros has no coefficient in a hurdle's amount, so targets there borrow another level's.
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local frame = require "whittle.data.table.frame"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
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
  if data == amounts or not predictor.hurdle.rows then return nil, nil end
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

---@class Run some targets
---@field rows? Array nil if they are all
---@field data userdata those, with any borrowed levels

---@param predictor Predictor
---@param data userdata targets
---@return Run[] runs that together are all the targets
function empty_levels.runs(predictor, data)
  for _, node in ipairs(predictor.hurdle and variables.names(variables.of(predictor.recipe)) or {}) do
    local rows, borrowed
    if node.known then rows, borrowed = of_factor(predictor, data, node.value --[[@as string]]) end
    if rows then
      local runs, rest = {}, array.which(array.scatter(array.new(#data, 1, 1), rows, 0))
      for _, part in ipairs { { rows, borrowed }, #rest > 0 and { rest, tables.take(data, rest) } or nil } do
        for _, run in ipairs(empty_levels.runs(predictor, part[2])) do
          runs[#runs + 1] = { rows = run.rows and array.take(part[1], run.rows) or part[1], data = run.data }
        end
      end
      return runs
    end
  end
  return { { data = data } }
end

---@param predictor Predictor
---@param data userdata targets
---@param compute fun(data: userdata): Sparse
---@return Sparse
function empty_levels.sparse(predictor, data, compute)
  local sum
  for _, run in ipairs(empty_levels.runs(predictor, data)) do
    local own = run.rows and sparse.selector(run.rows, #data):t() * compute(run.data) or compute(run.data)
    sum = sum and sum + own or own
  end
  return sum
end

return empty_levels
