-- The continuous advection-diffusion equation, with no mesh and no time step.
local dense = require "dense"

local continuous = {}

-- A Gaussian puff stays one in the flow u = B(t) s + b(t), with the diffusivity D. Its mean and covariance follow
-- m' = B m + b and S' = B S + S B' + 2 D. Gives its value at a place; without `conservative` it also grows by the
-- exponential of the divergence. `flow` gives B and b at a time.
function continuous.puff(start, flow, diffusivity, time, conservative)
  local d, steps = #start.mean, 4000
  local mean, spread, growth, h = start.mean, dense.diagonal(dense.vector(d, function() return start.sd ^ 2 end)), 0,
    time / steps
  local function rates(t, m, s)
    local b, shift = flow(t)
    local moved, turned = dense.apply(b, m), dense.product(b, s)
    return dense.vector(d, function(i) return moved[i] + shift[i] end),
      dense.matrix(d, d, function(i, j) return turned[i][j] + turned[j][i] + (i == j and 2 * diffusivity or 0) end), b
  end
  for k = 0, time > 0 and steps - 1 or -1 do
    local dm, ds = rates(k * h, mean, spread)
    local b
    dm, ds, b = rates((k + 0.5) * h, dense.add({ mean }, { dm }, h / 2)[1], dense.add(spread, ds, h / 2))
    mean, spread = dense.add({ mean }, { dm }, h)[1], dense.add(spread, ds, h)
    for i = 1, d do growth = growth + h * b[i][i] end
  end
  local inverse = dense.inverse(spread)
  local peak = math.exp((conservative and 0 or growth) - dense.logdet(dense.cholesky(spread)) / 2) * start.sd ^ d
  return function(...)
    local place = { ... }
    local gap = dense.vector(d, function(i) return place[i] - mean[i] end)
    return peak * math.exp(-dense.dot(gap, dense.apply(inverse, gap)) / 2)
  end
end

local function simpson(low, high, intervals, f)
  local sum, h = f(low) + f(high), (high - low) / intervals
  for k = 1, intervals - 1 do sum = sum + (2 + 2 * (k % 2)) * f(low + k * h) end
  return sum * h / 3
end

local function bessel_j0(x)
  return simpson(0, math.pi, 16 + 2 * math.ceil(x), function(angle) return math.cos(x * math.sin(angle)) end) / math.pi
end

-- The correlation on a line or a plane at a lag in time, and at a distance from where the drift has led.
-- `model` has range, memory, dimension, and perhaps alpha and noise_alpha.
function continuous.correlation(model, distance, lag)
  local alpha, d = model.alpha or 1, model.dimension
  local order = alpha + (model.noise_alpha or 2)
  local r = distance * math.sqrt(8 * (order - d / 2)) / model.range
  local function integral(at, later)
    return simpson(-7, 5, 600, function(log_k)
      local k = math.exp(log_k)
      local wave = at * k > 60 and 0 or d == 1 and math.cos(k * at) or bessel_j0(k * at)
      return k ^ d * (1 + k * k) ^ -order * math.exp(-later / model.memory * (1 + k * k) ^ alpha) * wave
    end)
  end
  return integral(r, lag) / integral(0, 0)
end

-- The variance at a time of the default field on a plane, from its stationary law at rest, in the flow (shear y, 0).
-- A wave (a, b) was (a, b + shear a s) a time s before.
function continuous.sheared_variance(model, shear, time)
  local function along(a, b)
    local function decay(s)
      local turned = shear * a * s
      return math.exp(-2 * s * (1 + a * a + b * b + b * turned + turned * turned / 3) / model.memory)
    end
    local function level(s) return 1 + a * a + (b + shear * a * s) ^ 2 end
    -- Short waves forget at once, so the points crowd towards the present.
    return decay(time) / level(time) ^ 3 + 2 / model.memory * simpson(0, 1, 24, function(u)
      return 3 * time * u * u * decay(time * u ^ 3) / level(time * u ^ 3) ^ 2
    end)
  end
  return simpson(0, math.pi, 48, function(angle)
    return simpson(-5, 3, 64, function(log_k)
      local k = math.exp(log_k)
      return k * k * along(k * math.cos(angle), k * math.sin(angle))
    end)
  end) * 4 / math.pi
end

-- The covariance of the default field on the unit sphere at a lag, and at a cosine from where the turn has led.
function continuous.on_sphere(model, cosine, lag)
  local kappa2, sum, before, legendre = 16 / model.range ^ 2, 0, 0, 1
  for l = 0, 300 do
    local level = kappa2 + l * (l + 1)
    sum = sum + (2 * l + 1) * 2 * kappa2 ^ 2 / level ^ 3 * math.exp(-lag * level / kappa2 / model.memory) * legendre
    before, legendre = legendre, ((2 * l + 1) * cosine * legendre - l * before) / (l + 1)
  end
  return sum
end

-- A draw of the default field on a plane at whole times from 1, as a sum of waves that each drift and are renewed.
-- `model` has range, memory and drift. Gives a list, for each time, of the values at the places.
function continuous.draw(model, places, times)
  local count, kappa, values = 2000, 4 / model.range, dense.matrix(times, #places, function() return 0 end)
  local function normal() return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random()) end
  for wave = 1, count do
    local level, angle = ((wave - math.random()) / count) ^ -0.5, 2 * math.pi * math.random()
    local kx, ky = kappa * math.sqrt(level - 1) * math.cos(angle), kappa * math.sqrt(level - 1) * math.sin(angle)
    local kept, a, b = math.exp(-level / model.memory), normal(), normal()
    for t, row in ipairs(values) do
      for i, place in ipairs(places) do
        local phase = kx * (place[1] - model.drift[1] * t) + ky * (place[2] - model.drift[2] * t)
        row[i] = row[i] + (a * math.cos(phase) + b * math.sin(phase)) / math.sqrt(count)
      end
      a, b = kept * a + math.sqrt(1 - kept ^ 2) * normal(), kept * b + math.sqrt(1 - kept ^ 2) * normal()
    end
  end
  return values
end

return continuous
