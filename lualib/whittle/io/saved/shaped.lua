-- Checks the size of an array from a file.
local array = require "whittle.data.array"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"

---@param value any
---@param rows integer
---@param columns integer
---@param label string
---@return Array
return function(value, rows, columns, label)
  value = kinds.check(rows * columns > 0 and "finite_array" or "array", value, label)
  local height, width = array.size(value)
  if height * width ~= rows * columns or rows * columns > 0 and height ~= rows then
    messages.fail("%s is %d x %d, and should be %d x %d", label, height, width, rows, columns)
  end
  return value
end
