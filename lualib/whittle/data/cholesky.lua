-- Cholesky factors of sparse matrices.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"

local native = core.cholesky

local cholesky = {}

---How each example starts.
cholesky.EXAMPLE = "local Q = w.sparse{ i = { 1, 1, 2, 2 }, j = { 1, 2, 1, 2 }, x = { 2, -1, -1, 2 } }\n"
  .. "local factor = Q:cholesky()\n"

---@param matrix Sparse
---@return userdata
function cholesky.factor(matrix)
  return native.factor(matrix)
end

local Cholesky = class.define {
  name = "cholesky",
  show = function(self)
    local size, entries = native.size(self)
    return ("cholesky factor, %d x %d, %d %s"):format(size, size, entries, entries == 1 and "entry" or "entries")
  end,
}

api.method(Cholesky, {
  name = "cholesky:solve",
  summary = "Solves Q x = b, where Q is the matrix that was factored.",
  arguments = { { "b", "finite_array", "a vector, or a matrix with a right-hand side in each column" } },
  returns = "x, an array of the same size as b",
  example = cholesky.EXAMPLE .. "print(factor:solve{ 1, 0 })",
}, function(self, b) return array.shaped_like(native.solve(self, b), b) end)

api.method(Cholesky, {
  name = "cholesky:logdet",
  summary = "The logarithm of the determinant of the matrix that was factored.",
  returns = "a number",
  example = cholesky.EXAMPLE .. "print(factor:logdet())",
}, native.logdet)

api.method(Cholesky, {
  name = "cholesky:sample",
  summary = "Draws from the Gaussian with mean zero whose precision is the matrix that was factored.",
  options = {
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    { "count", "count", "how many draws" },
  },
  returns = "a vector, or a list of them with count",
  example = cholesky.EXAMPLE .. "print(factor:sample{ seed = 1 })",
}, function(self, options)
  local draws = native.colour(self, array.normals(native.size(self), options.count or 1, array.seed(options.seed)))
  if not options.count then return draws end
  local list = {}
  for k = 1, options.count do list[k] = array.column(draws, k) end
  return list
end)

api.method(Cholesky, {
  name = "cholesky:inverse_diagonal",
  summary = "The diagonal of the inverse, without forming the inverse: the variances, if the matrix is a precision.",
  returns = "a vector",
  example = cholesky.EXAMPLE .. "print(factor:inverse_diagonal())",
}, native.inverse_diagonal)

return cholesky
