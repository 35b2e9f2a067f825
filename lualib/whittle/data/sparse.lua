-- Sparse matrices and their arithmetic.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local cholesky = require "whittle.data.cholesky"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local show = require "whittle.data.array.show"

local native = core.sparse

local sparse = { public = {} }

---@alias Sparse userdata

---@param value any
---@return boolean
local function is_sparse(value)
  return class.name(value) == "sparse"
end

kinds.define("sparse", "a sparse matrix", function(value) return is_sparse(value) and value or nil end)

---@type fun(matrix: Sparse): rows: integer, columns: integer, entries: integer
sparse.size = native.size

---@param values Array
---@return Sparse
function sparse.diagonal(values)
  return native.from_diagonal(array.from(values))
end

---A row for each position, with a one in that column.
---@param positions Array
---@param count integer of columns
---@return Sparse
function sparse.selector(positions, count)
  return sparse.public.sparse { i = array.range(1, #positions), j = positions, x = array.new(#positions, 1, 1),
    rows = #positions, columns = count }
end

---Equal rows, and no others, have equal products with a random vector.
---@param matrix Sparse
---@return Array
function sparse.row_fingerprints(matrix)
  return matrix * array.uniforms(select(2, sparse.size(matrix)), 1, 1)
end

---@param matrix Sparse
---@return Array rows of the stored entries
---@return Array columns
---@return Array values
function sparse.entries(matrix)
  local _, counts, rows, values = core.archive.sparse_parts(matrix)
  local columns = {}
  for column, count in ipairs(counts:totable()) do
    for _ = 1, count do columns[#columns + 1] = column end
  end
  return rows, array.from(columns), values
end

---@param size integer
---@return Sparse
function sparse.identity(size)
  return native.from_diagonal(array.new(size, 1, 1))
end

---@param matrix Sparse
---@param factor number
---@param divisor number
---@return Sparse
local function scale(matrix, factor, divisor)
  if divisor == 0 then messages.fail("cannot divide a sparse matrix by zero") end
  local label = "what scales a sparse matrix"
  return native.scale(matrix, kinds.check("number", factor, label), kinds.check("number", divisor, label))
end

---@param left Array a matrix, or a vector that stands for a row
---@param matrix Sparse
---@return Array
local function array_times_sparse(left, matrix)
  local columns = array.is_matrix(left) and array.transpose(left) or left
  local rows, width = native.size(matrix)
  if #columns ~= rows then
    messages.fail("cannot multiply %d x %d by %d x %d: the first must have as many columns as the second has rows",
      select(2, array.size(columns)), #columns, rows, width)
  end
  local product = native.apply(native.transpose(matrix), columns)
  return array.is_matrix(left) and array.as_matrix(array.transpose(product)) or product
end

---@param a any
---@param b any
---@return Sparse|Array|nil
local function multiply(a, b)
  if type(a) == "number" then return scale(b, a, 1) end
  if type(b) == "number" then return scale(a, b, 1) end
  if is_sparse(a) and is_sparse(b) then return native.multiply(a, b) end
  if is_sparse(a) then
    local right = array.accept(b, "the right operand")
    return right and array.shaped_like(native.apply(a, right), right)
  end
  local left = array.accept(a, "the left operand")
  return left and array_times_sparse(left, b)
end

local cures = {
  ["+"] = "Add another sparse matrix, or use :dense() first.",
  ["-"] = "Subtract another sparse matrix, or use :dense() first.",
  ["*"] = "Multiply by a number, a sparse matrix or an array.",
  ["/"] = "Divide by a number, or solve a system with :solve(b).",
  ["^"] = "Write a power as a product, A * A.",
}

---@param operator string
---@param a any
---@param b any
---@return Sparse|Array
local function arithmetic(operator, a, b)
  local result
  if operator == "*" then
    result = multiply(a, b)
  elseif operator == "/" and type(b) == "number" then
    result = scale(a, 1, b)
  elseif (operator == "+" or operator == "-") and is_sparse(a) and is_sparse(b) then
    result = native.add(a, operator == "+" and 1 or -1, b)
  end
  if result then return result end
  messages.fail("cannot compute %s %s %s. %s", is_sparse(a) and "a sparse matrix" or messages.show(a), operator,
    is_sparse(b) and "a sparse matrix" or messages.show(b), cures[operator])
end

---@param self Sparse
---@return string
local function show_sparse(self)
  local rows, columns, entries = native.size(self)
  local title = ("sparse matrix, %d x %d, %d %s"):format(rows, columns, entries, entries == 1 and "entry" or "entries")
  local corner = native.corner(self, math.min(rows, show.CORNER), math.min(columns, show.CORNER))
  return show.matrix(title, array.as_matrix(corner), rows)
end

local Sparse = class.define { name = "sparse", rank = 40, show = show_sparse, arithmetic = arithmetic }

---The size that the indices reach. Those out of range are left for the binding to name.
---@param indices Array
---@param option string
---@return integer
local function extent(indices, option)
  if #indices == 0 then messages.fail("w.sparse needs the option '%s' when there are no entries", option) end
  return math.ceil(math.max(1, math.min(array.max(indices), (1 << 31) - 1)))
end

sparse.public.sparse = api.define({
  name = "w.sparse",
  makes = "sparse",
  summary = "A sparse matrix from its entries.",
  details = "Entries at the same place add up. Sparse matrices add, subtract and multiply as matrices, "
    .. "and multiply or divide by numbers. A product with an array, a Lua table, a column or a field is an array.",
  options = {
    { "i", "finite_array", "the row of each entry, from 1", required = true },
    { "j", "finite_array", "the column of each entry, from 1", required = true },
    { "x", "number|finite_array", "the value of each entry, or one value for all", required = true },
    { "rows", "count", "the number of rows; by default the largest i" },
    { "columns", "count", "the number of columns; by default the largest j" },
  },
  returns = "a sparse matrix",
  example = "local A = w.sparse{ i = { 1, 2, 2 }, j = { 1, 1, 2 }, x = { 2, -1, 2 } }\nprint(A * { 1, 1 })",
}, function(options)
  local i, j, x = options.i, options.j, options.x
  if #i ~= #j then messages.fail("w.sparse: i has %d values, but j has %d. Give each entry one of each.", #i, #j) end
  if type(x) == "number" then x = array.new(#i, 1, x) end
  return native.from_triplets(i, j, x, options.rows or extent(i, "rows"), options.columns or extent(j, "columns"))
end)

local EXAMPLE = "local A = w.sparse{ i = { 1, 1, 2 }, j = { 1, 3, 2 }, x = { 4, 5, 6 } }\n"

api.method(Sparse, {
  name = "sparse:size",
  summary = "The numbers of rows, of columns and of stored entries.",
  returns = "rows, columns, entries",
  example = EXAMPLE .. "print(A:size())",
}, native.size)

api.method(Sparse, {
  name = "sparse:t",
  summary = "The transpose.",
  returns = "a sparse matrix",
  example = EXAMPLE .. "print(A:t() * A)",
}, native.transpose)

api.method(Sparse, {
  name = "sparse:kron",
  summary = "The Kronecker product: block (i, j) is entry (i, j) of this matrix times the other.",
  arguments = { { "other", "sparse", "the matrix within each block" } },
  returns = "a sparse matrix",
  example = EXAMPLE .. "print(w.sparse{ i = { 1, 2 }, j = { 1, 2 }, x = 1 }:kron(A))",
}, native.kron)

api.method(Sparse, {
  name = "sparse:dense",
  summary = "The matrix with all its zeros.",
  returns = "an array",
  example = EXAMPLE .. "print(A:dense()[1][3])",
}, function(self) return array.as_matrix(native.corner(self, native.size(self))) end)

api.method(Sparse, {
  name = "sparse:diagonal",
  summary = "The entries (1, 1), (2, 2) and so on.",
  returns = "a vector",
  example = EXAMPLE .. "print(A:diagonal())",
}, native.diagonal)

api.method(Sparse, {
  name = "sparse:write",
  summary = "Writes a Matrix Market file, which R's Matrix::readMM and scipy.io.mmread read.",
  arguments = { { "path", "path", "the file, usually ending in .mtx" } },
  example = EXAMPLE .. "local path = os.tmpname()\nA:write(path)\nos.remove(path)",
}, native.write)

api.method(Sparse, {
  name = "sparse:cholesky",
  summary = "Factors a symmetric positive definite matrix, to solve with it or to sample with it as a precision.",
  details = "Both triangles must be given. They may differ by rounding: 1e-10, relative to the diagonal.",
  returns = "a cholesky factor",
  example = cholesky.EXAMPLE .. "print(factor)",
}, cholesky.factor)

---@param basis Sparse? from unknowns to the vertices that share each; nil if they are the same
---@param values Term at the vertices, with any number of columns
---@return Term unknowns each the mean over its vertices
function sparse.pooled(basis, values)
  if not basis then return values end
  local transposed = basis:t()
  return transposed * values / (transposed * array.new(sparse.size(basis), 1, 1))
end

return sparse
