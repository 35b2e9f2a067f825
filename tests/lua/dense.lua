-- Textbook linear algebra and kriging in plain Lua, to test against. A matrix is a list of rows.
local dense = {}

function dense.matrix(rows, columns, entry)
  local made = {}
  for i = 1, rows do
    made[i] = {}
    for j = 1, columns do made[i][j] = entry(i, j) end
  end
  return made
end

function dense.vector(count, entry)
  local made = {}
  for i = 1, count do made[i] = entry(i) end
  return made
end

function dense.from_sparse(matrix)
  return matrix:dense():totable()
end

function dense.diagonal(values)
  return dense.matrix(#values, #values, function(i, j) return i == j and values[i] or 0 end)
end

function dense.diagonal_of(a)
  return dense.vector(#a, function(i) return a[i][i] end)
end

function dense.transpose(a)
  return dense.matrix(#a[1], #a, function(i, j) return a[j][i] end)
end

-- a + factor b
function dense.add(a, b, factor)
  return dense.matrix(#a, #a[1], function(i, j) return a[i][j] + (factor or 1) * b[i][j] end)
end

-- The chosen entries of a vector, or rows of a matrix.
function dense.take(a, rows)
  return dense.vector(#rows, function(i) return a[rows[i]] end)
end

function dense.dot(x, y)
  local sum = 0
  for i = 1, #x do sum = sum + x[i] * y[i] end
  return sum
end

function dense.apply(a, x)
  return dense.vector(#a, function(i) return dense.dot(a[i], x) end)
end

function dense.product(a, b, ...)
  if not b then return a end
  local columns = dense.transpose(b)
  return dense.product(dense.vector(#a, function(i) return dense.apply(columns, a[i]) end), ...)
end

-- The lower factor, as rows that end at the diagonal.
function dense.cholesky(a)
  local factor = {}
  for i = 1, #a do
    local row = {}
    for j = 1, i - 1 do row[j] = (a[i][j] - dense.dot(row, factor[j])) / factor[j][j] end
    local pivot = a[i][i] - dense.dot(row, row)
    assert(pivot > 0, "the matrix is not positive definite")
    row[i], factor[i] = math.sqrt(pivot), row
  end
  return factor
end

function dense.logdet(factor)
  local sum = 0
  for i, row in ipairs(factor) do sum = sum + 2 * math.log(row[i]) end
  return sum
end

function dense.solve(factor, b)
  local x = {}
  for i, row in ipairs(factor) do x[i] = (b[i] - dense.dot(x, row)) / row[i] end
  for i = #x, 1, -1 do
    x[i] = x[i] / factor[i][i]
    for j = 1, i - 1 do x[j] = x[j] - factor[i][j] * x[i] end
  end
  return x
end

-- Of a symmetric positive definite matrix.
function dense.inverse(a)
  local factor = dense.cholesky(a)
  return dense.vector(#a, function(i)
    return dense.solve(factor, dense.vector(#a, function(j) return i == j and 1 or 0 end))
  end)
end

-- Universal kriging of y ~ N(X beta, V). X may have no columns.
-- Gives loglik, restricted_loglik, coefficients, errors, and the functions project and predict.
function dense.krige(covariance, design, response)
  local factor, columns = dense.cholesky(covariance), dense.transpose(design)
  local solved = dense.vector(#columns, function(j) return dense.solve(factor, columns[j]) end)
  local gram = dense.matrix(#columns, #columns, function(i, j) return dense.dot(columns[i], solved[j]) end)
  local spread, fit = dense.inverse(gram), {}

  -- P z, with P = V^-1 - V^-1 X (X' V^-1 X)^-1 X' V^-1.
  function fit.project(z)
    local beta = dense.apply(spread, dense.apply(solved, z))
    return dense.solve(factor, dense.vector(#z, function(i) return z[i] - dense.dot(design[i], beta) end))
  end

  local weights, log_tau = fit.project(response), math.log(2 * math.pi)
  fit.coefficients = dense.apply(spread, dense.apply(solved, response))
  fit.errors = dense.vector(#columns, function(j) return math.sqrt(spread[j][j]) end)
  fit.loglik = -(#response * log_tau + dense.logdet(factor) + dense.dot(response, weights)) / 2
  fit.restricted_loglik = fit.loglik + (#columns * log_tau - dense.logdet(dense.cholesky(gram))) / 2

  -- The mean and sd of a target, from its covariates, its covariances with the data and its variance.
  function fit.predict(covariates, cross, variance)
    local gap = dense.vector(#columns, function(j) return covariates[j] - dense.dot(solved[j], cross) end)
    variance = variance - dense.dot(cross, dense.solve(factor, cross)) + dense.dot(gap, dense.apply(spread, gap))
    return dense.dot(covariates, fit.coefficients) + dense.dot(cross, weights), math.sqrt(math.max(variance, 0))
  end

  return fit
end

return dense
