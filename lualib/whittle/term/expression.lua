-- Numbers, vectors and sparse matrices that depend on parameters, kept as the steps that make them.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"

local expression = {}

---@alias Term number|Array|Sparse|userdata a constant, or an expression

---@class Step
---@field operation string "parameter", or the function of core.graph that makes the node
---@field inputs Term[]
---@field detail any what that function takes after the inputs
---@field rows integer
---@field columns integer? nil for a vector; a number is a vector of one row

---@type Class
local Expression

---@param value any
---@return boolean
function expression.is(value)
  return class.name(value) == "parameter"
end

---@param step Step
---@return userdata
function expression.new(step)
  return class.new(Expression, step)
end

---@param term Term
---@return integer rows
---@return integer? columns nil for a number or a vector
function expression.shape(term)
  if type(term) == "number" then return 1 end
  if expression.is(term) then return class.state(term).rows, class.state(term).columns end
  if class.name(term) ~= "sparse" then return #term end
  local rows, columns = sparse.size(term)
  return rows, columns
end

---@param term Term
---@return boolean
function expression.is_number(term)
  local rows, columns = expression.shape(term)
  return rows == 1 and not columns
end

---@param term Term
---@return string
local function describe_shape(term)
  local rows, columns = expression.shape(term)
  return columns and ("a %d x %d matrix"):format(rows, columns) or rows == 1 and "a number" or rows .. " values"
end

---What a user gave, as a term that later changes to the original cannot reach.
---@param value any
---@param label string
---@return Term
function expression.lift(value, label)
  if expression.is(value) then return value end
  if class.name(value) == "sparse" then return value * 1 end
  value = kinds.check("number|finite_array", value, label)
  if type(value) == "number" then return value end
  local rows, columns = array.size(value)
  if columns ~= 1 or rows == 0 then
    messages.fail("%s must be a number or a vector, not a %d x %d matrix", label, rows, columns)
  end
  return rows == 1 and array.column(value, 1)[1] or array.reshape(value, rows, 1)
end

---@class Block
---@field [1] Term a matrix, or a vector that stands for a diagonal
---@field row? integer how many rows lie above it
---@field column? integer how many columns lie to its left
---@field transposed? boolean

---The sum of blocks placed in a matrix.
---@param rows integer
---@param columns integer
---@param blocks Block[]
---@return userdata
function expression.blocks(rows, columns, blocks)
  local inputs, layout = {}, { rows = rows, columns = columns }
  for i, block in ipairs(blocks) do inputs[i], layout[i] = block[1], block end
  return expression.new { operation = "blocks", inputs = inputs, detail = layout, rows = rows, columns = columns }
end

---The sum of square matrices and of diagonals given as vectors.
---@param ... Term
---@return userdata
function expression.sum(...)
  local blocks, size = {}, expression.shape(...)
  for i, term in ipairs { ... } do blocks[i] = { term } end
  return expression.blocks(size, size, blocks)
end

---@param vector Term
---@return Term
function expression.diagonal(vector)
  return class.name(vector) == "array" and sparse.diagonal(vector) or expression.sum(vector)
end

---@param matrix Term
---@return Term
function expression.transpose(matrix)
  if not expression.is(matrix) then return matrix:t() end
  local rows, columns = expression.shape(matrix)
  return expression.blocks(columns, rows, { { matrix, transposed = true } })
end

---A' W A.
---@param matrix Term A
---@param weights Term the diagonal of W, or one number for all of it
---@return Term
function expression.gram(matrix, weights)
  local transposed = expression.transpose(matrix)
  if expression.is_number(weights) then return expression.scale(weights, transposed * matrix) end
  return transposed * (expression.diagonal(weights) * matrix)
end

---@param matrices Term[]
---@param along_diagonal boolean otherwise side by side
---@return Term
local function line_up(matrices, along_diagonal)
  if #matrices == 1 then return matrices[1] end
  local blocks, height, width = {}, 0, 0
  for i, matrix in ipairs(matrices) do
    local rows, columns = expression.shape(matrix)
    blocks[i] = { matrix, row = along_diagonal and height or 0, column = width }
    height, width = along_diagonal and height + rows or rows, width + (columns or rows)
  end
  return expression.blocks(height, width, blocks)
end

---@param matrices Term[]
---@return Term
function expression.block_diagonal(matrices)
  return line_up(matrices, true)
end

---@param matrices Term[] of one height
---@return Term
function expression.beside(matrices)
  return line_up(matrices, false)
end

---Numbers and vectors end to end.
---@param vectors Term[]
---@return userdata
function expression.join(vectors)
  local rows = 0
  for _, vector in ipairs(vectors) do rows = rows + expression.shape(vector) end
  return expression.new { operation = "join", inputs = vectors, rows = rows }
end

---@param matrix Term
---@return userdata
function expression.diagonal_of(matrix)
  return expression.new { operation = "diagonal_of", inputs = { matrix }, rows = (expression.shape(matrix)) }
end

---@param i Array
---@param j Array
---@param rows integer
---@param vector Term
---@return userdata sums entry i[k] gets entry j[k] of the vector
local function gather(i, j, rows, vector)
  local ones = sparse.public.sparse { i = i, j = j, x = array.new(#i, 1, 1), rows = rows,
    columns = expression.shape(vector) }
  return expression.new { operation = "apply", inputs = { ones, vector }, rows = rows }
end

---The sum of a vector's entries.
---@param vector Term
---@return userdata
function expression.total(vector)
  local count = expression.shape(vector)
  return gather(array.new(count, 1, 1), array.range(1, count), 1, vector)
end

---@param vector Term
---@param rows Array
---@return Term
function expression.take(vector, rows)
  return expression.is(vector) and gather(array.range(1, #rows), rows, #rows, vector) or array.take(vector, rows)
end

---A number times a matrix, whatever their shapes and kinds.
---@param number Term
---@param matrix Term
---@return userdata
function expression.scale(number, matrix)
  local rows, columns = expression.shape(matrix)
  return expression.new { operation = "scale", inputs = { number, matrix }, rows = rows, columns = columns }
end

---The entries of an array that are not zero, as a sparse matrix.
---@param values Array
---@return Sparse
function expression.sparse_of(values)
  local rows, columns = array.size(values)
  local flat = array.reshape(values, rows * columns, 1)
  local kept = array.which(flat)
  local before = array.map("floor", (kept - 1) / rows)
  return sparse.public.sparse { i = kept - before * rows, j = before + 1, x = array.take(flat, kept), rows = rows,
    columns = columns }
end

---@class Constraints C' x = 0, as in host/process/factor.h
---@field weights Term the matrix C
---@field directions? Term the weights, without a common factor
---@field pins Array

local determinants = setmetatable({}, { __mode = "k" })

---log|A| for a symmetric positive definite A. Asked twice, it gives one term, and so one factor.
---@param matrix Term
---@param places Array? coordinates of the unknowns, for a good ordering
---@param constraints Constraints? A need only be definite within these, and log|C' A^-1 C| is added
---@return userdata
function expression.logdet(matrix, places, constraints)
  determinants[matrix] = determinants[matrix] or setmetatable({}, { __mode = "k" })
  local known, key = determinants[matrix], constraints or true
  known[key] = known[key] or expression.new(constraints and {
    operation = "constrained_logdet", inputs = { matrix, constraints.weights }, rows = 1,
    detail = { places = places, pins = constraints.pins },
  } or { operation = "logdet", inputs = { matrix }, detail = places, rows = 1 })
  return known[key]
end

---A^-1 b for a vector b, or C A^-1 B for two matrices.
---@param factor userdata the term of log|A|
---@param right Term b or B
---@param left Term? C
---@param transposed boolean? A' stands for A
---@return userdata
function expression.solve(factor, right, left, transposed)
  return expression.new { operation = "solve", inputs = { factor, right, left }, detail = transposed,
    rows = expression.shape(left or right), columns = select(2, expression.shape(right)) }
end

---@param name string exp, log, sqrt, sin, cos, logistic or lgamma
---@param term Term
---@return Term
function expression.map(name, term)
  if type(term) == "number" and math[name] then return math[name](term) end
  if class.name(term) == "array" and math[name] then return array.map(name, term) end
  local rows, columns = expression.shape(term)
  if columns then messages.fail("cannot take the %s of a sparse matrix", name) end
  return expression.new { operation = "unary", inputs = { term }, detail = name, rows = rows }
end

---The angle of the point (x, y).
---@param y Term
---@param x Term of the same shape
---@return userdata
function expression.atan2(y, x)
  return expression.new { operation = "binary", inputs = { y, x }, detail = "atan2", rows = (expression.shape(y)) }
end

---@param operator string
---@param a Term
---@param b Term
---@return userdata?
local function combine(operator, a, b)
  local a_rows, a_columns = expression.shape(a)
  local b_rows, b_columns = expression.shape(b)
  local step = { inputs = { a, b } }
  if not a_columns and not b_columns then
    if a_rows ~= b_rows and a_rows ~= 1 and b_rows ~= 1 then return nil end
    step.operation, step.detail, step.rows = "binary", operator, math.max(a_rows, b_rows)
  elseif operator == "+" or operator == "-" then
    if a_rows ~= b_rows or a_columns ~= b_columns then return nil end
    return expression.blocks(a_rows, a_columns, { { a }, { operator == "+" and b or -b } })
  elseif expression.is_number(b) and (operator == "/" or operator == "*" and a_columns ~= 1) then
    return expression.scale(operator == "*" and b or 1 / b, a)
  elseif operator == "*" and expression.is_number(a) then
    return expression.scale(a, b)
  elseif operator == "*" and a_columns == b_rows then
    step.operation, step.rows, step.columns = b_columns and "product" or "apply", a_rows, b_columns
  else
    return nil
  end
  return expression.new(step)
end

---@param value any
---@return Mesh?
local function mesh_of(value)
  return (class.name(value) == "field" or expression.is(value)) and class.state(value).mesh or nil
end

---The mesh of the fields that a user's expression was made from, if any.
expression.mesh_of = mesh_of

---A dense matrix before a vector of parameters is a factor of a matrix product.
---@param value any
---@param label string
---@return Term
local function lift_factor(value, label)
  if expression.is(value) or class.name(value) == "sparse" then return expression.lift(value, label) end
  value = kinds.check("number|finite_array", value, label)
  local is_matrix = type(value) ~= "number" and select(2, array.size(value)) > 1
  return is_matrix and expression.sparse_of(value) or expression.lift(value, label)
end

---@param operator string
---@param a any
---@param b any
---@return userdata
local function arithmetic(operator, a, b)
  if mesh_of(a) and mesh_of(b) and mesh_of(a) ~= mesh_of(b) then
    messages.fail("cannot combine fields of two meshes. Move one with mesh:field(other:at(mesh:vertices())).")
  end
  local label = "what is combined with a parameter"
  local right = expression.lift(b, label)
  local left = (operator == "*" and not expression.is_number(right) and lift_factor or expression.lift)(a, label)
  local result = combine(operator, left, right)
  if not result then
    messages.fail("cannot compute %s %s %s: their sizes do not agree", describe_shape(left), operator,
      describe_shape(right))
  end
  class.state(result).mesh = mesh_of(a) or mesh_of(b)
  return result
end

---@param term Term
---@param depth integer
---@return string
local function show(term, depth)
  if type(term) == "number" then return ("%.6g"):format(term) end
  if not expression.is(term) then return ("[%s]"):format(describe_shape(term)) end
  local step = class.state(term)
  if step.operation == "parameter" then return step.name or step.role or "parameter" end
  if step.is_vector then return step.name or ("[a vector of %d]"):format(step.rows) end
  if depth == 0 then return "..." end
  if step.operation == "unary" then return ("%s(%s)"):format(step.detail, show(step.inputs[1], depth - 1)) end
  if #step.inputs ~= 2 or step.operation == "join" then return ("[%s]"):format(describe_shape(term)) end
  local symbol = step.operation == "binary" and step.detail or step.operation == "blocks" and "+" or "*"
  return ("(%s %s %s)"):format(show(step.inputs[1], depth - 1), symbol, show(step.inputs[2], depth - 1))
end

---@param self userdata
---@param key any
---@return Term?
local function entry(self, key)
  local step, index = class.state(self), type(key) == "number" and math.tointeger(key)
  if not index or step.columns or index < 1 or index > step.rows then return nil end
  if step.is_vector then return step.inputs[index] end
  return step.rows == 1 and self or making.remember(expression.take(self, array.new(1, 1, index)), "entry", self, index)
end

Expression = class.define {
  name = "parameter",
  rank = 50,
  remembers = true,
  arithmetic = arithmetic,
  index = entry,
  length = function(self) return class.state(self).rows end,
  map = function(self, name)
    local result = expression.map(name, self)
    class.state(result).mesh = mesh_of(self)
    return making.remember(result, "w." .. name, self)
  end,
  show = function(self)
    local step = class.state(self)
    local text = "to be estimated: " .. show(self, 5)
    for _, key in ipairs { "start", "lower", "upper" } do
      if step[key] then text = ("%s, %s %.6g"):format(text, key, step[key]) end
    end
    return text
  end,
}

return expression
