-- The distinct rows of a matrix.
local array = require "whittle.data.array"

local distinct = {}

---@param matrix Array
---@return Array firsts the first of each kind of row, in lexicographic order
---@return Array numbers for each row, which of those it equals
function distinct.rows(matrix)
  local order, all = array.order(matrix), array.range(1, #matrix)
  local sorted = array.take(matrix, order)
  local differs = array.combine("~=", sorted, array.take(sorted, array.combine("max", all - 1, 1)))
  local starts = array.which(array.scatter(array.row_sums(differs), { 1 }, 1))
  -- In the merged order, each row comes after as many starts as its number.
  local places = array.which(array.combine(">", array.order(array.stack { starts, all }), #starts))
  return array.take(order, starts), array.scatter(order, order, places - all)
end

return distinct
