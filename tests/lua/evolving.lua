-- Small space-time data sets on a line, and separable models of them computed with dense matrices.
local dense = require "dense"
local spatial = require "spatial"
local w = require "whittle"

local evolving = { RHO = 0.7, NOISE = 0.3 }

evolving.mesh = w.mesh.interval { x = { 0, 1 }, n = 7 }
evolving.space = w.matern { mesh = evolving.mesh, kappa = 4, tau = 0.1 }
evolving.covariance = dense.inverse(spatial.precision(evolving.mesh, 2, 4, 0.1))

function evolving.process(times)
  return w.separable { space = evolving.space, rho = evolving.RHO, times = times }
end

-- Rows at these times, three to each, from sensors that move.
function evolving.data(times, seed)
  local data = spatial.data(3 * #times, seed)
  return data:with { t = dense.vector(#data, function(i) return times[(i + 2) // 3] end) }
end

function evolving.fit(data, changes, options)
  local all = { coords = "x", time = "t", noise = evolving.NOISE }
  for key, value in pairs(changes or {}) do all[key] = value end
  return (spatial.fit(spatial.model(data, evolving.process(), all), options))
end

-- The correlation of two times, each interpolated between slices at the whole numbers.
local function correlation(s, t)
  local sum = 0
  for i = 0, 1 do
    for j = 0, 1 do
      sum = sum + math.abs(1 - i - s % 1) * math.abs(1 - j - t % 1) * evolving.RHO ^ math.abs(s // 1 + i - t // 1 - j)
    end
  end
  return sum
end

function evolving.between(first, second, replicate)
  local function projector(data) return dense.from_sparse(evolving.mesh:projector(data:select("x"))) end
  local space = dense.product(projector(first), evolving.covariance, dense.transpose(projector(second)))
  return dense.matrix(#first, #second, function(i, j)
    if replicate and first[replicate][i] ~= second[replicate][j] then return 0 end
    return space[i][j] * correlation(first.t[i], second.t[j])
  end)
end

-- Dense kriging of value ~ z. `at` gives the means and the sds at the rows of a table.
function evolving.krige(data, replicate)
  local noise = dense.diagonal(dense.vector(#data, function() return evolving.NOISE ^ 2 end))
  local fit = dense.krige(dense.add(evolving.between(data, data, replicate), noise),
    dense.vector(#data, function(i) return { 1, data.z[i] } end), data.value:totable())
  function fit.at(targets)
    local cross, own = evolving.between(targets, data, replicate), evolving.between(targets, targets, replicate)
    local means, sds = {}, {}
    for i = 1, #targets do means[i], sds[i] = fit.predict({ 1, targets.z[i] }, cross[i], own[i][i]) end
    return means, sds
  end
  return fit
end

-- The vertices at each of these times, with no covariate.
function evolving.vertices(times)
  return w.table { x = dense.vector(7 * #times, function(i) return (i - 1) % 7 / 6 end),
    t = dense.vector(7 * #times, function(i) return times[(i + 6) // 7] end) }:with { z = 0 }
end

return evolving
