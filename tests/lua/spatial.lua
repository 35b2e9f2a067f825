-- Small spatial data sets, and their models computed with dense matrices.
local dense = require "dense"
local support = require "support"
local w = require "whittle"

local spatial = {}

-- On the unit square, with n x n vertices.
function spatial.mesh(n)
  return w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = n, ny = n }
end

function spatial.normal()
  return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
end

-- Random places x, y in the unit square, with a smooth value, a covariate z, a factor soil, a year and an error sd.
function spatial.data(count, seed)
  math.randomseed(seed)
  local columns = { x = {}, y = {}, z = {}, value = {}, soil = {}, year = {}, error = {} }
  for i = 1, count do
    local x, y, z = math.random(), math.random(), spatial.normal()
    columns.x[i], columns.y[i], columns.z[i], columns.error[i] = x, y, z, 0.1 + 0.3 * math.random()
    columns.soil[i], columns.year[i] = ({ "clay", "loam", "sand" })[i % 3 + 1], 2001 + i % 2
    columns.value[i] = 2 + 0.5 * z + math.sin(5 * x) * math.cos(4 * y) + 0.2 * spatial.normal()
  end
  return w.table(columns)
end

-- The model of value ~ z with the options changed. `false` leaves one out.
function spatial.model(data, process, changes)
  local options = { data = data, formula = "value ~ z", process = process }
  for key, value in pairs(changes or {}) do options[key] = value or nil end
  return w.model(options)
end

-- The fit, then its warnings.
function spatial.fit(model, options)
  local warnings, fit = support.warnings(function() return model:fit(options) end)
  return fit, warnings
end

-- T K (C^-1 K)^(alpha - 1) T with K = kappa^2 C + G. kappa and tau are numbers, or lists with one for each vertex.
function spatial.precision(mesh, alpha, kappa, tau)
  local mass = dense.diagonal_of(dense.from_sparse(mesh:mass()))
  local function diagonal(entry) return dense.diagonal(dense.vector(#mass, entry)) end
  local function at(values, i) return type(values) == "number" and values or values[i] end
  local operator = dense.add(diagonal(function(i) return at(kappa, i) ^ 2 * mass[i] end),
    dense.from_sparse(mesh:stiffness()))
  local precision, taus = operator, diagonal(function(i) return at(tau, i) end)
  for _ = 2, alpha do precision = dense.product(precision, diagonal(function(i) return 1 / mass[i] end), operator) end
  return dense.product(taus, precision, taus)
end

-- The covariances of the process between the rows of two tables, which are zero across replicates.
function spatial.covariance(case, first, second)
  local function projector(data) return dense.from_sparse(case.mesh:projector(data:select("x", "y"))) end
  local between = dense.product(projector(first), case.covariance, dense.transpose(projector(second)))
  return dense.matrix(#first, #second, function(i, j)
    return (not case.replicate or first[case.replicate][i] == second[case.replicate][j]) and between[i][j] or 0
  end)
end

-- Dense kriging. The case has the mesh, the covariance at its vertices, optionally a replicate column,
-- and functions of a table and a row: covariates, noise and optionally offset.
function spatial.krige(case, data)
  local offset = case.offset or function() return 0 end
  local noise = dense.diagonal(dense.vector(#data, function(i) return case.noise(data, i) ^ 2 end))
  local fit = dense.krige(dense.add(spatial.covariance(case, data, data), noise),
    dense.vector(#data, function(i) return case.covariates(data, i) end),
    dense.vector(#data, function(i) return data.value[i] - offset(data, i) end))

  -- The means, then the sds. With `covariates` for every row, there is no offset.
  function fit.at(targets, covariates)
    local cross, own = spatial.covariance(case, targets, data), spatial.covariance(case, targets, targets)
    local means, sds = {}, {}
    for i = 1, #targets do
      means[i], sds[i] = fit.predict(covariates or case.covariates(targets, i), cross[i], own[i][i])
      means[i] = means[i] + (covariates and 0 or offset(targets, i))
    end
    return means, sds
  end

  return fit
end

local MESH, KAPPA, TAU = spatial.mesh(6), 4, 0.1
local COVARIANCE = dense.inverse(spatial.precision(MESH, 2, KAPPA, TAU))

-- A case with known parameters and the formula value ~ z, with some entries changed.
function spatial.case(changes)
  local case = {
    mesh = MESH, covariance = COVARIANCE, process = w.matern { mesh = MESH, kappa = KAPPA, tau = TAU },
    covariates = function(data, i) return { 1, data.z[i] } end, names = { "intercept", "z" },
    noise = function() return 0.3 end, options = {},
  }
  for key, value in pairs(changes or {}) do case[key] = value end
  case.options.noise, case.options.replicate = case.options.noise or 0.3, case.replicate
  return case
end

function spatial.fit_case(case, data, options)
  return (spatial.fit(spatial.model(data, case.process, case.options), options))
end

return spatial
