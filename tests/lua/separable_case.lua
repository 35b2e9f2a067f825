-- Small space-time data sets on a line, and separable models of them computed with dense matrices.
local dense = require "dense"
local spatial = require "spatial"
local w = require "whittle"

local separable_case = { RHO = 0.7, NOISE = 0.3 }

separable_case.mesh = w.mesh.interval { x = { 0, 1 }, n = 7 }
separable_case.space = w.matern { mesh = separable_case.mesh, kappa = 4, tau = 0.1 }
separable_case.covariance = dense.inverse(spatial.precision(separable_case.mesh, 2, 4, 0.1))

function separable_case.process(times)
  return w.separable { space = separable_case.space, rho = separable_case.RHO, times = times }
end

-- Rows at these times, three to each, from sensors that move.
function separable_case.data(times, seed)
  local data = spatial.data(3 * #times, seed)
  return data:with { t = dense.vector(#data, function(i) return times[(i + 2) // 3] end) }
end

function separable_case.fit(data, changes, options)
  local all = { coords = "x", time = "t", noise = separable_case.NOISE }
  for key, value in pairs(changes or {}) do all[key] = value end
  return (spatial.fit(spatial.model(data, separable_case.process(), all), options))
end

-- The correlation of two times, each interpolated between slices at the whole numbers.
local function correlation(s, t)
  local sum = 0
  for i = 0, 1 do
    for j = 0, 1 do
      sum = sum + math.abs(1 - i - s % 1) * math.abs(1 - j - t % 1)
        * separable_case.RHO ^ math.abs(s // 1 + i - t // 1 - j)
    end
  end
  return sum
end

function separable_case.between(first, second, replicate)
  local function projector(data) return dense.from_sparse(separable_case.mesh:projector(data:select("x"))) end
  local space = dense.product(projector(first), separable_case.covariance, dense.transpose(projector(second)))
  return dense.matrix(#first, #second, function(i, j)
    if replicate and first[replicate][i] ~= second[replicate][j] then return 0 end
    return space[i][j] * correlation(first.t[i], second.t[j])
  end)
end

-- Dense kriging of value ~ z. `at` gives the means and the sds at the rows of a table.
function separable_case.krige(data, replicate)
  local noise = dense.diagonal(dense.vector(#data, function() return separable_case.NOISE ^ 2 end))
  local fit = dense.krige(dense.add(separable_case.between(data, data, replicate), noise),
    dense.vector(#data, function(i) return { 1, data.z[i] } end), data.value:totable())
  function fit.at(targets)
    local cross, own = separable_case.between(targets, data, replicate), separable_case.between(targets, targets,
      replicate)
    local means, sds = {}, {}
    for i = 1, #targets do means[i], sds[i] = fit.predict({ 1, targets.z[i] }, cross[i], own[i][i]) end
    return means, sds
  end
  return fit
end

-- The vertices at each of these times, with no covariate.
function separable_case.vertices(times)
  return w.table { x = dense.vector(7 * #times, function(i) return (i - 1) % 7 / 6 end),
    t = dense.vector(7 * #times, function(i) return times[(i + 6) // 7] end) }:with { z = 0 }
end

return separable_case
