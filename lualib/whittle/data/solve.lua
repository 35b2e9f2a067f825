-- sparse:solve, for any square matrix.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"

api.method(class.named("sparse") --[[@as Class]], {
  name = "sparse:solve",
  summary = "Solves A x = b, where A is any square matrix that is not singular.",
  details = "It may be unsymmetric or indefinite. Each call makes an LU factor, so give several right-hand sides "
    .. "together. A matrix that is singular to within rounding is an error. For a symmetric positive definite one, "
    .. ":cholesky() is faster, and keeps its factor.",
  arguments = { { "b", "finite_array", "a vector, or a matrix with a right-hand side in each column" } },
  returns = "x, an array of the same size as b",
  example = "local A = w.sparse{ i = { 1, 2, 2 }, j = { 2, 1, 2 }, x = { 1, -2, 3 } }\nprint(A:solve{ 1, 1 })",
}, function(self, b)
  local rows, columns = sparse.size(self)
  if rows ~= columns then
    messages.fail("sparse:solve needs a square matrix, and this one is %d x %d. For least squares, write "
      .. "(A:t() * A):solve(A:t() * b).", rows, columns)
  end
  if #b ~= rows then
    messages.fail("sparse:solve: b has %s, but the matrix is %d x %d. Give b a row for each of the matrix's.",
      messages.counted(#b, "row"), rows, columns)
  end
  local x, fault = core.sparse.solve(self, b)
  if not x then
    messages.fail("sparse:solve: the %d x %d matrix %s. If it is a stiffness matrix, fix a value on the boundary, or "
      .. "add a multiple of the mass.", rows, columns, fault)
  end
  if array.first_nonfinite(x) then messages.fail("sparse:solve: the solution overflows. Rescale the matrix or b.") end
  return array.shaped_like(x, b)
end)
