-- Models that hold a Chebyshev series, against dense eigen-decompositions.
local dense = require "dense"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local op, L = w.op, w.op.laplacian
local mesh = spatial.mesh(5)
local mass, stiffness = dense.diagonal_of(dense.from_sparse(mesh:mass())), dense.from_sparse(mesh:stiffness())
local n, NOISE, TIMES = #mass, 0.3, { 0, 0.1, 0.2 }

-- Jacobi's rotations. Gives the eigenvalues, and the eigenvectors as rows.
local function eigen(a)
  local vectors = dense.diagonal(dense.vector(n, function() return 1 end))
  for _ = 1, 10 do
    for p = 1, n do
      for q = p + 1, n do
        local angle = a[p][q] == 0 and 0 or math.atan(2 * a[p][q] / (a[q][q] - a[p][p])) / 2
        local c, s = math.cos(angle), math.sin(angle)
        for k = 1, n do a[k][p], a[k][q] = c * a[k][p] - s * a[k][q], s * a[k][p] + c * a[k][q] end
        for _, m in ipairs { a, vectors } do
          for k = 1, n do m[p][k], m[q][k] = c * m[p][k] - s * m[q][k], s * m[p][k] + c * m[q][k] end
        end
      end
    end
  end
  return dense.diagonal_of(a), vectors
end

local lambdas, modes = eigen(dense.matrix(n, n, function(i, j) return stiffness[i][j] / (mass[i] * mass[j]) ^ 0.5 end))

-- The covariance of the vertices, from that of each mode.
local function covariance_of(density)
  local weights = dense.vector(n, function(k) return density(math.max(lambdas[k], 0)) end)
  return dense.matrix(n, n, function(i, j)
    local sum = 0
    for k = 1, n do sum = sum + modes[k][i] * weights[k] * modes[k][j] end
    return sum / (mass[i] * mass[j]) ^ 0.5
  end)
end

-- A model raises the density of a series to 1e-8 of its largest. These all fall, and the spectrum ends near 150.
local function raised(density)
  return function(lambda) return density(lambda) + math.max(1e-8 * density(0) - density(150), 0) end
end

-- Of Euler's steps of dx/dt + (shift - Laplacian) x = f W from its stationary law, slice after slice.
local function covariance_in_time(shift, f, adjust)
  adjust = adjust or raised
  local power = adjust(function(lambda) return f(lambda) ^ 2 end)
  local first = adjust(function(lambda) return f(lambda) ^ 2 / (2 * (shift + lambda)) end)
  local blocks = dense.matrix(#TIMES, #TIMES, function(s, t)
    return covariance_of(function(lambda)
      local keep, variance = 1 / (1 + 0.1 * (shift + lambda)), first(lambda)
      for _ = 2, math.min(s, t) do variance = keep ^ 2 * (variance + 0.1 * power(lambda)) end
      return variance * keep ^ math.abs(s - t)
    end)
  end)
  return dense.matrix(#TIMES * n, #TIMES * n, function(i, j)
    return blocks[(i - 1) // n + 1][(j - 1) // n + 1][(i - 1) % n + 1][(j - 1) % n + 1]
  end)
end

-- A table with a row at each of some unknowns, which are numbered from 1, slice after slice.
local function rows_at(unknowns, seed)
  local function column(entry) return dense.vector(#unknowns, function(i) return entry(unknowns[i] - 1) end) end
  math.randomseed(seed or 3)
  return w.table { x = column(function(k) return k % 5 / 4 end), y = column(function(k) return k % n // 5 / 4 end),
    t = column(function(k) return TIMES[k // n + 1] end),
    value = column(function(k) return math.sin(k % 5) + math.cos(k % n // 5 + k // n) + NOISE * spatial.normal() end) }
end

local function observed(slices)
  return dense.vector(30, function(i) return (7 * i) % (slices * n) + 1 end)
end

local function model_of(process, slices, seed)
  return w.model { data = rows_at(observed(slices), seed), formula = "value ~ 1", process = process, noise = NOISE,
    coords = { "x", "y" }, time = slices > 1 and "t" or nil }
end

local function krige(covariance, slices, seed)
  local seen = observed(slices)
  return dense.krige(dense.matrix(#seen, #seen, function(i, j)
    return covariance[seen[i]][seen[j]] + (i == j and NOISE ^ 2 or 0)
  end), dense.matrix(#seen, 1, function() return 1 end), rows_at(seen, seed).value:totable())
end

local PROBES = 64

local function check(fit, covariance, slices)
  local exact, seen = krige(covariance, slices), observed(slices)
  local targets = dense.vector(#covariance, function(i) return i end)
  local found = fit:predict(rows_at(targets))
  assert.equal("iterative", fit.engine)
  assert.is_true(math.abs(fit.loglik - exact.loglik) < 4 * fit.loglik_error + 0.01)
  assert.is_true(fit.loglik_error < 1.5)
  for i in ipairs(targets) do
    local mean, sd = exact.predict({ 1 }, dense.take(covariance[i], seen), covariance[i][i])
    assert.near(mean, found.mean[i], 1e-5)
    -- Four standard errors of plain simulation.
    assert.near(1, found.sd[i] / sd, 4 / math.sqrt(2 * PROBES))
  end
end

local function fitted(process, slices, probes)
  return (spatial.fit(model_of(process, slices), { probes = probes or PROBES, method = "ml" }))
end

local function rough(lambda) return 20 * (9 + lambda) ^ -0.8 / math.log(3 + lambda) end
local function heat(lambda) return math.exp(-0.15 * lambda) end

describe("a model with a Chebyshev series", function()
  it("kriges in space, whether or not the inverse is bounded", function()
    for _, f in ipairs { rough, heat } do
      check(fitted(w.spde { mesh = mesh, operator = 1, noise = op.apply(f) }, 1),
        covariance_of(function(lambda) return f(lambda) ^ 2 end), 1)
    end
  end)

  it("takes the series as the operator, beside sparse factors", function()
    local operator = (4 - L) * op.apply(function(lambda) return math.log(3 + lambda) end)
    check(fitted(w.spde { mesh = mesh, operator = operator, noise = 10 }, 1),
      covariance_of(function(lambda) return (10 / (4 + lambda) / math.log(3 + lambda)) ^ 2 end), 1)
  end)

  it("kriges with coloured noise", function()
    check(fitted(w.spde { mesh = mesh, times = TIMES, operator = op.dt + 2 - L, noise = 4 * op.apply(heat),
      boundary = "neumann", scheme = "euler" }, 3),
      covariance_in_time(2, function(lambda) return 4 * heat(lambda) end), 3)
  end)

  -- Equal probes leave equal errors in the log-determinant.
  it("has the exact difference of log-likelihood between two responses", function()
    local in_time = w.spde { mesh = mesh, times = TIMES, operator = op.dt + 2 - L, noise = op.apply(heat),
      boundary = "neumann", scheme = "euler" }
    for _, case in ipairs {
      { w.spde { mesh = mesh, operator = 1, noise = op.apply(heat) }, covariance_of(raised(function(x)
        return heat(x) ^ 2
      end)),
        1 },
      { in_time, covariance_in_time(2, heat), 3 },
    } do
      local function gap(seed)
        return model_of(case[1], case[3], seed):fit { probes = 4, method = "ml" }.loglik
          - krige(case[2], case[3], seed).loglik
      end
      assert.near(gap(1), gap(2), 1e-5)
    end
  end)

  it("estimates an amplitude and a drift", function()
    local function loglik(shift, level)
      return krige(covariance_in_time(shift, function(lambda) return level * heat(lambda) end), 3).loglik
    end
    local fit = fitted(w.spde { mesh = mesh, times = TIMES, boundary = "neumann", scheme = "euler",
      operator = op.dt + w.param { name = "shift", lower = 0.5 } - L,
      noise = w.param { name = "level", lower = 0 } * op.apply(heat) }, 3, 24)
    local shift, level = fit.parameters.shift, fit.parameters.level
    for _, step in ipairs { { 1.5, 1 }, { 1 / 1.5, 1 }, { 1, 1.1 }, { 1, 1 / 1.1 } } do
      assert.is_true(loglik(shift * step[1], level * step[2]) < loglik(shift, level) + 0.05)
    end
  end)

  it("estimates an omitted noise", function()
    local fit = fitted(w.spde { mesh = mesh, operator = op.apply(function(lambda) return 1 / rough(lambda) end) }, 1,
      24)
    local function loglik(factor)
      return krige(covariance_of(function(x) return (factor * fit.parameters.amplitude * rough(x)) ^ 2 end), 1).loglik
    end
    assert.is_true(loglik(1) > math.max(loglik(1.05), loglik(1 / 1.05)))
  end)

  it("gives the covariance of a process with coloured noise, and no stand-in for its precision", function()
    local process = w.spde { mesh = mesh, times = TIMES, operator = op.dt + 2 - L, noise = op.apply(heat),
      boundary = "neumann", scheme = "euler" }
    support.close(process:covariance { from = { 0, 0 } }:slice(3):at { { 0.25, 0 } },
      { covariance_in_time(2, heat, function(density) return density end)[1][2 * n + 2] }, 1e-7)
    support.fails(function() return process:precision() end, "no sparse precision")
    support.fails(function() return process:variance() end, "process:covariance")
  end)

  it("refuses what needs a sparse precision", function()
    local process = w.spde { mesh = mesh, operator = 1, noise = op.apply(heat) }
    local model = model_of(process, 1)
    support.fails(function() return model:fit { engine = "cholesky" } end, 'engine = "iterative"')
    support.fails(function() return model:fit { solver = "cg" } end, 'solver = "trimr"')
    support.fails(function() return spatial.model(spatial.data(9, 1), process, { noise = 0 }):fit() end, "noise = 0")
    support.fails(function()
      return model_of(w.spde { mesh = mesh, operator = 1, noise = op.apply(function(x) return x - 50 end) }, 1):fit()
    end, "crossing zero")
  end)
end)
