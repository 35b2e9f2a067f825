-- Gneiting covariances of several fields and on the sphere, and the Gaussian algebra that they imply.
local dense = require "dense"
local w = require "whittle"

local truth = {}

local function gamma(x)
  if x < 12 then return gamma(x + 1) / x end
  return math.sqrt(2 * math.pi / x) * (x / math.exp(1)) ^ x
    * math.exp(1 / (12 * x) - 1 / (360 * x ^ 3) + 1 / (1260 * x ^ 5))
end

-- The density of log R, where the correlation is the mean of exp(-R r^2).
local function mixing(model, field)
  local shape = model == "exponential" and 0.5 or field.nu
  local constant = gamma(shape)
  return function(rate)
    local g = model == "cauchy" and rate * field.scale ^ 2 or 1 / (4 * rate * field.scale ^ 2)
    return g ^ shape * math.exp(-g) / constant
  end
end

-- By quadrature of the mixture that defines it, and so with none of the closed forms.
-- A case has model, dimension, b, correlation, and for each field its sigma, scale and nu.
function truth.covariance(case)
  local rules = {}
  for i, a in ipairs(case) do
    rules[i] = {}
    for j, b in ipairs(case) do
      local first, second, rule = mixing(case.model, a), mixing(case.model, b), {}
      for log_rate = -60, 60, 0.25 do
        local weight = 0.25 * math.sqrt(first(math.exp(log_rate)) * second(math.exp(log_rate)))
        if weight > 1e-15 then rule[#rule + 1] = { math.exp(log_rate), weight } end
      end
      rules[i][j] = case.model == "gaussian" and { { a.scale ^ -2, 1 } } or rule
    end
  end
  return function(i, j, distance, lag)
    local psi, sum = 1 + case.b * math.abs(lag), 0
    local square = distance ^ 2 / psi
    for _, node in ipairs(rules[i][j]) do sum = sum + node[2] * math.exp(-node[1] * square) end
    return case[i].sigma * case[j].sigma * case.correlation[i][j] * psi ^ (-case.dimension / 2) * sum
  end
end

-- The straight line between two rows with lon and lat, by the haversine formula.
function truth.chord(radius, p, q)
  local function haversine(degrees) return math.sin(math.rad(degrees) / 2) ^ 2 end
  return 2 * radius * math.sqrt(haversine(p.lat - q.lat)
    + math.cos(math.rad(p.lat)) * math.cos(math.rad(q.lat)) * haversine(p.lon - q.lon))
end

-- From a list of rows.
function truth.table(rows)
  local columns = {}
  for name in pairs(rows[1]) do
    columns[name] = {}
    for i, row in ipairs(rows) do columns[name][i] = row[name] end
  end
  return w.table(columns)
end

-- Rows have value, noise and field, and each field has its own intercept. Gives the log-likelihood, and a function
-- from a target to its mean and sd; and one from two targets to their covariance.
function truth.krige(between, rows)
  local count = 0
  for _, row in ipairs(rows) do count = math.max(count, row.field) end
  local factor = dense.cholesky(dense.matrix(#rows, #rows, function(i, j)
    return j <= i and between(rows[i], rows[j]) + (i == j and rows[i].noise ^ 2 or 0) or 0
  end))
  local design = dense.matrix(count, #rows, function(k, i) return rows[i].field == k and 1 or 0 end)
  local solved = dense.vector(count, function(k) return dense.solve(factor, design[k]) end)
  local gram = dense.cholesky(dense.matrix(count, count, function(k, l) return dense.dot(solved[k], design[l]) end))
  local means = dense.solve(gram, dense.apply(solved, dense.vector(#rows, function(i) return rows[i].value end)))
  local residuals = dense.vector(#rows, function(i) return rows[i].value - means[rows[i].field] end)
  local weights = dense.solve(factor, residuals)
  local function cross(target) return dense.vector(#rows, function(i) return between(target, rows[i]) end) end
  local function rest(target)
    local own = cross(target)
    return dense.vector(count, function(k) return (k == target.field and 1 or 0) - dense.dot(solved[k], own) end)
  end
  local function given(p, q)
    return between(p, q) - dense.dot(cross(p), dense.solve(factor, cross(q)))
      + dense.dot(rest(p), dense.solve(gram, rest(q)))
  end
  local function at(target)
    return means[target.field] + dense.dot(cross(target), weights), math.sqrt(given(target, target))
  end
  return -(#rows * math.log(2 * math.pi) + dense.logdet(factor) + dense.dot(residuals, weights)) / 2, at, given
end

-- The least pivot of Cholesky's method over its diagonal entry. It is not positive unless the matrix is definite.
function truth.least_pivot(matrix)
  local factor, least = dense.cholesky(matrix), 1
  for i, row in ipairs(factor) do
    if row[i] ~= row[i] then return -1 end
    least = math.min(least, row[i] ^ 2 / matrix[i][i])
  end
  return least
end

return truth
