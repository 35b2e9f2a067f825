-- Small data sets with several responses, and their Laplace approximation with dense matrices.
local dense = require "dense"
local spatial = require "spatial"
local w = require "whittle"

local case = { mesh = spatial.mesh(5) }

function case.poisson(mean)
  local count, product = 0, math.random()
  while product > math.exp(-mean) do count, product = count + 1, product * math.random() end
  return count
end

function case.logistic(eta)
  return 1 / (1 + math.exp(-eta))
end

-- Besides spatial.data's columns: count, found, other (Gaussian), and catch (gamma of shape 2, or zero if not found).
function case.data(rows, seed)
  local data = spatial.data(rows, seed)
  local function signal(row) return math.sin(5 * row.x) * math.cos(4 * row.y) end
  data = data:with { count = function(row) return case.poisson(math.exp(1 + signal(row))) end }
  data = data:with { found = function(row) return math.random() < case.logistic(0.4 + 2 * signal(row)) end }
  data = data:with { other = function(row) return 1 - signal(row) + row.x ^ 2 + 0.3 * spatial.normal() end }
  return data:with { catch = function(row)
    return row.found * math.exp(0.3 * row.z + signal(row)) * -math.log(math.random() * math.random()) / 2
  end }
end

function case.matern(kappa, tau)
  return w.matern { mesh = case.mesh, kappa = kappa, tau = tau }
end

-- Each gives the log density, its slope and minus its curvature.
case.densities = {
  poisson = function(y, eta)
    local value = y * eta - math.exp(eta)
    for k = 2, y do value = value - math.log(k) end
    return value, y - math.exp(eta), math.exp(eta)
  end,
  binomial = function(y, eta)
    local p = case.logistic(eta)
    return math.log(y == 1 and p or 1 - p), y - p, p * (1 - p)
  end,
  gamma_of_shape_2 = function(y, eta)
    local ratio = 2 * y * math.exp(-eta)
    return math.log(ratio ^ 2 / y) - ratio, ratio - 2, ratio
  end,
}

-- For each row of a table, how eta depends on two fields with these weights, then on the coefficients.
function case.rows(data, weights, covariates)
  local projector = dense.from_sparse(case.mesh:projector(data:select("x", "y")))
  return dense.vector(#data, function(i)
    local row = {}
    for _, weight in ipairs(weights) do
      for _, entry in ipairs(projector[i]) do row[#row + 1] = weight * entry end
    end
    for _, value in ipairs(covariates(i)) do row[#row + 1] = value end
    return row
  end)
end

local function prior_of(fields, size)
  local prior, before, value = dense.matrix(size, size, function() return 0 end), 0, 0
  for _, field in ipairs(fields) do
    local precision = spatial.precision(case.mesh, 2, field[1], field[2])
    for i, row in ipairs(precision) do table.move(row, 1, #row, before + 1, prior[before + i]) end
    before, value = before + #precision, value + dense.logdet(dense.cholesky(precision)) / 2
  end
  return prior, before, value
end

-- The approximation with the coefficients integrated out, the mode, and the covariance there. Each field is
-- { kappa, tau }, and each response { rows, y, density }.
function case.laplace(fields, responses)
  local size = #responses[1].rows[1]
  local prior, before, value = prior_of(fields, size)
  local mode = dense.vector(size, function() return 0 end)
  for _ = 1, 50 do
    local hessian, pull, total = dense.add(prior, prior, 0), dense.apply(prior, mode), 0
    local slopes = dense.vector(size, function(j) return -pull[j] end)
    for _, response in ipairs(responses) do
      for i, row in ipairs(response.rows) do
        local density, slope, curvature = response.density(response.y[i], dense.dot(row, mode))
        total = total + density
        for j, entry in ipairs(row) do
          slopes[j] = slopes[j] + slope * entry
          for k = 1, entry ~= 0 and size or 0 do hessian[j][k] = hessian[j][k] + curvature * entry * row[k] end
        end
      end
    end
    local factor = dense.cholesky(hessian)
    local step = dense.solve(factor, slopes)
    if dense.dot(step, step) < 1e-22 then
      return value + total - dense.dot(mode, pull) / 2 - dense.logdet(factor) / 2
        + (size - before) * math.log(2 * math.pi) / 2, mode, dense.inverse(hessian)
    end
    local length = math.min(1, 3 / math.sqrt(dense.dot(step, step)))
    for j = 1, size do mode[j] = mode[j] + length * step[j] end
  end
  error("the dense search for the mode did not converge")
end

-- The mean and the covariance by expectation propagation, a row at a time, from Laplace's.
function case.propagate(fields, responses)
  local _, mean, covariance = case.laplace(fields, responses)
  local sites = {}
  for _, response in ipairs(responses) do
    for i, row in ipairs(response.rows) do
      local eta = dense.dot(row, mean)
      local _, slope, curvature = response.density(response.y[i], eta)
      sites[#sites + 1] = { row = row, y = response.y[i], density = response.density, precision = curvature,
        shift = slope + curvature * eta }
    end
  end
  for _ = 1, 8 do
    for _, site in ipairs(sites) do
      local column = dense.apply(covariance, site.row)
      local m, v, mass, first, second = dense.dot(site.row, mean), dense.dot(site.row, column), 0, 0, 0
      for z = -9, 9, 0.25 do
        local eta = m + z * math.sqrt(v)
        local weight = math.exp(site.density(site.y, eta) - eta * (site.shift - site.precision * eta / 2) - z * z / 2)
        mass, first, second = mass + weight, first + weight * eta, second + weight * eta * eta
      end
      local new_m, new_v = first / mass, second / mass - (first / mass) ^ 2
      site.precision, site.shift = site.precision + 1 / new_v - 1 / v, site.shift + new_m / new_v - m / v
      for j, row in ipairs(covariance) do
        mean[j] = mean[j] + column[j] * (new_m - m) / v
        for k = 1, #row do row[k] = row[k] + column[j] * column[k] * (new_v - v) / v ^ 2 end
      end
    end
  end
  return mean, covariance
end

return case
