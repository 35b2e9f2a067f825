-- Functions of a discretised operator, by a dense eigendecomposition.
local dense = require "dense"
local graphs = require "whittle.term.graph"

local spectrum = {}

local function rotate(rows, p, q, cosine, sine)
  for _, row in ipairs(rows) do row[p], row[q] = cosine * row[p] - sine * row[q], sine * row[p] + cosine * row[q] end
end

-- Jacobi's method: the eigenvalues, and the eigenvectors as columns. It overwrites the matrix.
local function decompose(a)
  local vectors = dense.matrix(#a, #a, function(i, j) return i == j and 1 or 0 end)
  repeat
    local settled = true
    for p = 1, #a do
      for q = p + 1, #a do
        if math.abs(a[p][q]) > 1e-15 * (math.abs(a[p][p]) + math.abs(a[q][q])) then
          local angle = math.atan(2 * a[p][q] / (a[q][q] - a[p][p])) / 2
          local cosine, sine, upper, lower = math.cos(angle), math.sin(angle), a[p], a[q]
          rotate(a, p, q, cosine, sine)
          rotate(vectors, p, q, cosine, sine)
          for k = 1, #a do
            upper[k], lower[k] = cosine * upper[k] - sine * lower[k], sine * upper[k] + cosine * lower[k]
          end
          settled = false
        end
      end
    end
  until settled
  return dense.diagonal_of(a), vectors
end

-- A function that turns f into the dense f(M^-1 K) M^-1. The terms K and M have no parameters, and M is a vector.
function spectrum.of(matrix, mass)
  local roots = dense.diagonal((graphs.evaluate(mass, {}) ^ -0.5):totable())
  local values, vectors = decompose(dense.product(roots, dense.from_sparse(graphs.evaluate(matrix, {})), roots))
  vectors = dense.product(roots, vectors)
  return function(f)
    local heights = dense.diagonal(dense.vector(#values, function(k) return f(math.max(values[k], 0)) end))
    return dense.product(vectors, heights, dense.transpose(vectors))
  end
end

-- The covariance at an angle on the unit sphere, from the spectral density of the Laplacian's eigenvalues.
function spectrum.legendre_series(density, angle, degrees)
  local sum, before, now = 0, 0, 1
  for l = 0, degrees do
    sum = sum + (2 * l + 1) / (4 * math.pi) * density(l * (l + 1)) * now
    before, now = now, ((2 * l + 1) * math.cos(angle) * now - l * before) / (l + 1)
  end
  return sum
end

return spectrum
