-- Prints the corner of an array, in aligned columns.
local core = require "whittle.core"

local MOST_VALUES, MOST_ROWS, MOST_COLUMNS = 10, 10, 8

local show = { CORNER = math.max(MOST_ROWS, MOST_COLUMNS + 1) }

---@param value number
---@return string
local function cell(value)
  return value ~= value and "NaN" or ("%.6g"):format(value)
end

---@param vector userdata
---@param most integer
---@return string[]
local function first_cells(vector, most)
  local cells = {}
  for i = 1, math.min(#vector, most) do cells[i] = cell(vector[i]) end
  if #vector > most then cells[most + 1] = "..." end
  return cells
end

---A title, and under it the first rows and columns of a matrix.
---@param title string
---@param matrix userdata the matrix, or its corner of show.CORNER rows and columns
---@param height integer the rows of the whole matrix
---@return string
function show.matrix(title, matrix, height)
  local rows, widths = {}, {}
  for i = 1, math.min(#matrix, MOST_ROWS) do
    rows[i] = first_cells(matrix[i], MOST_COLUMNS)
    for j, text in ipairs(rows[i]) do widths[j] = math.max(widths[j] or 0, #text) end
  end
  local lines = { title }
  for i, row in ipairs(rows) do
    for j, text in ipairs(row) do row[j] = (" "):rep(widths[j] - #text + 2) .. text end
    lines[i + 1] = table.concat(row)
  end
  if height > MOST_ROWS then lines[#lines + 1] = ("  ... and %d more"):format(height - MOST_ROWS) end
  return table.concat(lines, "\n")
end

---@param a userdata
---@return string
function show.array(a)
  if core.array.is_matrix(a) then return show.matrix(("array, %d x %d"):format(core.array.size(a)), a, #a) end
  if #a == 0 then return "empty array" end
  return ("array of %d: %s"):format(#a, table.concat(first_cells(a, MOST_VALUES), ", "))
end

return show
