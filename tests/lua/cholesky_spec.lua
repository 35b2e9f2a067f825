local array = require "whittle.data.array"
local support = require "support"
local w = require "whittle"

-- The precision of a stationary AR(1), whose covariance is rho^|i - j| / (1 - rho^2).
local N, RHO = 12, 0.6
local steps = array.range(1, N)
local diagonal = array.scatter(array.new(N, 1, 1), { 1 }, math.sqrt(1 - RHO ^ 2))
local whitening = w.sparse { i = steps, j = steps, x = diagonal }
  - w.sparse { i = array.range(2, N), j = array.range(1, N - 1), x = RHO, columns = N }
local Q = whitening:t() * whitening

local function covariances(j)
  return RHO ^ array.map("abs", steps - j) / (1 - RHO ^ 2)
end

describe("a Cholesky factor", function()
  local factor = Q:cholesky()

  it("solves, and gives the determinant and the variances", function()
    local unit = array.scatter(array.new(N, 1), { 3 }, 1)
    support.close(factor:solve(unit), covariances(3), 1e-13)
    support.close(factor:solve(array.beside { unit, Q * steps }), array.beside { covariances(3), steps }, 1e-12)
    support.close(factor:logdet(), math.log(1 - RHO ^ 2), 1e-13)
    support.close(factor:inverse_diagonal(), array.new(N, 1, 1 / (1 - RHO ^ 2)), 1e-13)
    assert.matches("^cholesky factor, 12 x 12, %d+ entries$", tostring(factor))
  end)

  it("draws with the right covariance", function()
    local draws = w.array(factor:sample { seed = 1, count = 20000 })
    support.close(array.product(array.transpose(draws), draws:column(3)) / #draws, covariances(3), 0.07)
    support.close(factor:sample { seed = 1 }, draws[1], 1e-13)
    assert.not_same(factor:sample():totable(), factor:sample():totable())
  end)

  it("allows asymmetry from rounding, and a zero stored on one side", function()
    local nearly = Q + w.sparse { i = { 1, 1 }, j = { 2, N }, x = { 1e-15, 0 }, rows = N }
    support.close(nearly:cholesky():logdet(), factor:logdet(), 1e-13)
  end)

  it("names what is wrong", function()
    support.fails(function() w.sparse { i = { 2 }, j = { 3 }, x = 1 }:cholesky() end, "square", "2 x 3")
    support.fails(function() whitening:cholesky() end, "not symmetric", "(2, 1) is -0.6", "(1, 2) is 0")
    support.fails(function() (-Q):cholesky() end, "not positive definite")
    support.fails(function() w.sparse { i = { 2 }, j = { 2 }, x = 1 }:cholesky() end, "not positive definite")
    support.fails(function() (Q * 1e300 * 1e300):cholesky() end, "overflowed")
    support.fails(function() factor:solve { 1, 2 } end, "12 rows")
    support.fails(function() factor:solve(steps / 0) end, "b[1] is infinite")
  end)
end)
