-- Arrays: vectors and dense matrices that never change. NaN stands for a missing cell.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local show = require "whittle.data.array.show"

local native = core.array

local array = { public = {} }

---@alias Array userdata

---Marks a new array as a matrix, so that it gives rows even with one column.
---@param a Array
---@return Array
function array.as_matrix(a)
  class.state(a).matrix = true
  return a
end

---@type fun(a: Array): boolean
array.is_matrix = native.is_matrix

---@param label string
---@param row integer
---@param column integer?
---@return string
local function place(label, row, column)
  return column and ("%s[%d][%d]"):format(label, row, column) or ("%s[%d]"):format(label, row)
end

---@param list table
---@param label string
---@return Array?
local function from_table(list, label)
  local made, fault = native.from_table(list)
  if fault and fault.length then
    messages.fail("%s must be a row of length %d, as the first row is", place(label, fault.row), fault.length)
  elseif fault then
    messages.fail("%s must be a number, not %s", place(label, fault.row, fault.column), messages.show(fault.value))
  end
  if not made or (#made == 0 and next(list) ~= nil) then return nil end
  return (#made > 0 and type(list[1]) ~= "number") and array.as_matrix(made) or made
end

---The array that a value stands for, or nil if it stands for none.
---@param value any
---@param label string
---@return Array?
function array.accept(value, label)
  if type(value) == "table" then return from_table(value, label) end
  local name = class.name(value)
  if name == "array" then return value end
  local definition = class.named(name)
  return definition and definition.numbers and definition.numbers(value) or nil
end

kinds.define("array", "an array or a list of numbers", array.accept)

kinds.define("finite_array", "an array or a list of numbers", function(value, label)
  local a = array.accept(value, label)
  if not a then return nil end
  local row, column = native.first_nonfinite(a)
  if not row then return a end
  local entry = native.column(a, column)[row]
  messages.fail("%s is %s. Every value must be a finite number.",
    place(label, row, array.is_matrix(a) and column or nil), entry ~= entry and "missing (NaN)" or "infinite")
end)

kinds.define("interval", "two numbers { a, b } with a < b", function(value, label)
  local a = array.accept(value, label)
  if not a or #a ~= 2 or array.is_matrix(a) then return nil end
  if a[1] < a[2] and not native.first_nonfinite(a) then return a:totable() end
  messages.fail("%s must be two finite numbers { a, b } with a < b, not { %s, %s }", label, messages.show(a[1]),
    messages.show(a[2]))
end)

kinds.define("seed", "a whole number", function(value)
  return type(value) == "number" and math.tointeger(value) or nil
end)

---@param values Array a vector
---@return Array differences from each value to the next
function array.differences(values)
  return array.take(values, array.range(2, #values)) - array.take(values, array.range(1, #values - 1))
end

---@param given integer?
---@return integer seed the one given, or a fresh one that a double holds exactly
function array.seed(given)
  return given or math.random(0, (1 << 53) - 1)
end

---@param value any an array, a list, a list of rows, or an object whose class has `numbers`
---@param label string? what an error calls it
---@return Array
function array.from(value, label)
  return kinds.check("array", value, label or "values")
end

local from = array.from

---@type fun(rows: integer, columns: integer, fill: number?): Array
array.new = native.new

---@type fun(first: number, last: number): Array
array.range = native.range

---Column j is stream j - 1 of the seed.
---@type fun(rows: integer, columns: integer, seed: integer): Array
array.normals = native.normals

---@type fun(rows: integer, columns: integer, seed: integer): Array
array.uniforms = native.uniforms

---@param a Array
---@return integer rows
---@return integer columns
function array.size(a)
  return native.size(from(a))
end

---Keeps a matrix of one column a matrix.
---@param result Array
---@param source Array|number
---@return Array
function array.shaped_like(result, source)
  return type(source) ~= "number" and array.is_matrix(source) and array.as_matrix(result) or result
end

---@param name string exp log sqrt sin cos tan abs log10 log2 log1p floor is_finite, or lgamma to tetragamma
---@param a Array
---@return Array
function array.map(name, a)
  a = from(a)
  return array.shaped_like(native.map(name, a), a)
end

---Numbers and single columns broadcast. Comparisons give 0 or 1, and only ~= holds for NaN.
---@param operator string + - * / ^ min max == ~= < <= > or >=
---@param a Array|number
---@param b Array|number
---@return Array
function array.combine(operator, a, b)
  local left = type(a) == "number" and a or array.accept(a, "the left operand")
  local right = type(b) == "number" and b or array.accept(b, "the right operand")
  if not (left and right) then
    messages.fail("cannot compute %s %s %s. Arrays combine with numbers, arrays and lists of numbers.",
      messages.show(a), operator, messages.show(b))
  end
  return array.shaped_like(array.shaped_like(native.combine(operator, left, right), left), right)
end

---@param a Array
---@return Array rows those that are neither zero nor missing
function array.which(a)
  return native.which(from(a))
end

---@param a Array
---@return Array rows ascending by each column in turn; ties keep their order, and NaN comes last
function array.order(a)
  return native.order(from(a))
end

---@param a Array
---@param rows Array
---@return Array
function array.take(a, rows)
  a = from(a)
  return array.shaped_like(native.take(a, from(rows, "rows")), a)
end

---@param into Array
---@param rows Array
---@param values Array|number
---@return Array copy with those rows replaced
function array.scatter(into, rows, values)
  into, rows = from(into), from(rows, "rows")
  if type(values) == "number" then values = array.new(#rows, select(2, native.size(into)), values) end
  return array.shaped_like(native.scatter(into, rows, from(values)), into)
end

---@param a Array
---@param j integer
---@return Array
function array.column(a, j)
  return native.column(from(a), j)
end

---@param list Array[]
---@param beside boolean
---@return Array
local function join(list, beside)
  local parts = {}
  for i = 1, #list do parts[i] = from(list[i]) end
  return native.join(parts, beside)
end

---@param list Array[]
---@return Array columns of them all
function array.beside(list)
  return join(list, true)
end

---@param list Array[]
---@return Array rows of them all
function array.stack(list)
  return join(list, false)
end

---@param a Array
---@param rows integer
---@param columns integer
---@return Array values the same ones, read and written column by column
function array.reshape(a, rows, columns)
  return native.reshape(from(a), rows, columns)
end

---@param a Array
---@return Array
function array.transpose(a)
  return native.transpose(from(a))
end

---@param a Array
---@param b Array
---@return Array product of the two as matrices
function array.product(a, b)
  return native.product(from(a), from(b))
end

---@param a Array
---@return Array sums one for each row
function array.row_sums(a)
  return array.product(a, array.new(select(2, array.size(a)), 1, 1))
end

---@param a Array
---@param p number from 0 to 1
---@return number
function array.quantile(a, p)
  return native.quantile(from(a), p)
end

---@param a Array
---@return integer? row
---@return integer? column
function array.first_nonfinite(a)
  return native.first_nonfinite(from(a))
end

local Array = class.define {
  name = "array",
  rank = 10,
  show = show.array,
  length = native.size,
  arithmetic = array.combine,
}

-- Scripts index in loops, so numbers are answered in C.
local meta = core.userdata.metatable("array")
meta.__index = native.indexer(meta.__index)

array.public.array = api.define({
  name = "w.array",
  summary = "A vector or a dense matrix of numbers.",
  details = "#a counts rows. a[i] is a number of a vector, or a row of a matrix. + - * / and ^ work entry by entry, "
    .. "with numbers, arrays and Lua tables; a vector goes with each column of a matrix. "
    .. "An array never changes. NaN stands for a missing value.",
  arguments = { { "values", "array", "a list of numbers, a list of rows, a column or a field" } },
  returns = "an array",
  example = "print(w.array{ 1, 2, 3 } ^ 2 + { 10, 20, 30 })",
}, function(values) return values end)

api.method(Array, {
  name = "array:totable",
  summary = "The values as a plain Lua table.",
  returns = "a list of numbers, or of rows for a matrix",
  example = "print(w.array{ { 1, 2 }, { 3, 4 } }:totable()[2][1])",
}, native.to_table)

api.method(Array, {
  name = "array:size",
  summary = "The numbers of rows and columns. A vector has one column.",
  returns = "rows, columns",
  example = "print(w.array{ { 1, 2, 3 }, { 4, 5, 6 } }:size())",
}, native.size)

api.method(Array, {
  name = "array:column",
  summary = "One column of a matrix.",
  arguments = { { "j", "count", "the column's number" } },
  returns = "a vector",
  example = "print(w.array{ { 1, 2 }, { 3, 4 } }:column(2))",
}, function(self, j)
  local rows, columns = native.size(self)
  if j > columns then messages.fail("array:column: this %d x %d array has no column %d", rows, columns, j) end
  return native.column(self, j)
end)

api.method(Array, {
  name = "array:product",
  summary = "The matrix product. The operator * works entry by entry.",
  arguments = { { "other", "array", "a vector or a matrix, with a row for each column of this array" } },
  returns = "an array",
  example = "print(w.array{ { 1, 2 }, { 3, 4 } }:product{ 10, 1 })",
}, native.product)

---@param a Array
---@return Array values all that are not missing, as a vector
local function present_values(a)
  local rows, columns = native.size(a)
  local values = native.reshape(a, rows * columns, 1)
  return native.take(values, native.which(native.combine("==", values, values)))
end

---Defines array.NAME(a), where a missing value gives NaN, and the method, where it is an error.
---@param name string
---@param meaning string
---@param fewest integer values that it needs
local function define_summary(name, meaning, fewest)
  array[name] = function(a) return native.summarise(name, from(a)) end
  api.method(Array, {
    name = "array:" .. name,
    summary = ("The %s of all the values."):format(meaning),
    options = { { "skip_missing", "boolean", "leave out missing values, instead of refusing them", default = false } },
    returns = "a number",
    example = ("print(w.array{ 3, 1, 4, 1, 5 }:%s())"):format(name),
  }, function(self, options)
    local result = native.summarise(name, self)
    if result == result then return result end
    local present, rows, columns = present_values(self), native.size(self)
    if #present < rows * columns and not options.skip_missing then
      messages.fail("array:%s: missing (NaN) values, %d of %d. To leave them out, use :%s{ skip_missing = true }.",
        name, rows * columns - #present, rows * columns, name)
    end
    if #present < fewest then messages.fail("array:%s needs %d or more values, and has %d", name, fewest, #present) end
    result = native.summarise(name, present)
    if result ~= result then messages.fail("array:%s is undefined, because values are infinite", name) end
    return result
  end)
end

define_summary("sum", "sum", 0)
define_summary("mean", "mean", 1)
define_summary("sd", "standard deviation, with the divisor n - 1,", 2)
define_summary("min", "least", 1)
define_summary("max", "greatest", 1)

return array
