local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local AXES = { "x", "y", "z" }

local function model_of(data, process, noise)
  local coords = #data:names() == 4 and AXES or nil
  return w.model { data = data, formula = "value ~ 1", process = process, noise = noise, coords = coords }
end

local function wave(data)
  return data:with { value = function(row, i) return math.sin(3 * row.x) + 0.3 * math.cos(i) end }
end

local function on_vertices(mesh, rows)
  local vertices, columns = mesh:vertices(), {}
  for k = 1, select(2, vertices:size()) do columns[AXES[k]] = dense.take(vertices:column(k):totable(), rows) end
  return wave(w.table(columns))
end

-- H M H, where H inverts the stiffness on the fields of mean zero on each piece.
local function covariance_of(mesh, piece_of, amplitude)
  local mass = dense.from_sparse(mesh:mass())
  local masses, areas = dense.diagonal_of(mass), {}
  for i, own in ipairs(masses) do areas[piece_of(i)] = (areas[piece_of(i)] or 0) + own end
  local means = dense.matrix(#mass, #mass, function(i, j)
    return piece_of(i) == piece_of(j) and 1 / areas[piece_of(i)] or 0
  end)
  local lifted = dense.add(dense.from_sparse(mesh:stiffness()), dense.product(mass, means, mass))
  local green = dense.add(dense.inverse(lifted), means, -1)
  return dense.product(green, dense.diagonal(dense.vector(#mass, function(i) return amplitude ^ 2 * masses[i] end)),
    green)
end

local function check_kriging(process, covariance, data, rows, noise)
  local cross = dense.transpose(dense.take(covariance, rows))
  local observed = dense.add(dense.take(cross, rows), dense.diagonal(dense.vector(#rows, function() return 1 end)),
    noise ^ 2)
  local wanted = dense.krige(observed, dense.vector(#rows, function() return { 1 } end), data.value:totable())
  local fit, means, sds = model_of(data, process, noise):fit(), {}, {}
  for i = 1, #covariance do means[i], sds[i] = wanted.predict({ 1 }, cross[i], covariance[i][i]) end
  support.close(fit.loglik, wanted.loglik, 1e-7)
  support.close(fit.coefficients.intercept, wanted.coefficients, 1e-8)
  support.close(fit:field("mean"), means, 1e-8)
  support.close(fit:field("sd"), sds, 1e-6)
end

local function one_piece() return 1 end

describe("w.spline", function()
  local two_lines = w.mesh.new { vertices = { { 0 }, { 1 }, { 1.5 }, { 3 }, { 5 }, { 6 }, { 6.5 }, { 8 } },
    cells = { { 1, 2 }, { 2, 3 }, { 3, 4 }, { 5, 6 }, { 6, 7 }, { 7, 8 } } }
  for name, case in pairs {
    plane = { spatial.mesh(5), { 2, 9, 13, 20, 21 } },
    sphere = { w.mesh.sphere { subdivisions = 1 }, { 1, 5, 17, 30, 41 } },
    volume = { w.mesh.box { x = { 0, 1 }, y = { 0, 2 }, z = { 0, 1 }, nx = 3, ny = 4, nz = 3 }, { 1, 8, 17, 24, 35 } },
    ["mesh of two pieces"] = { two_lines, { 1, 3, 6, 8 }, function(i) return (i - 1) // 4 end },
  } do
    it("interpolates and smooths as dense kriging does, on a " .. name, function()
      local mesh, rows = case[1], case[2]
      local covariance = covariance_of(mesh, case[3] or one_piece, 1.7)
      for _, noise in ipairs { 0, 0.2 } do
        check_kriging(w.spline { mesh = mesh, amplitude = 1.7 }, covariance, on_vertices(mesh, rows), rows, noise)
      end
    end)
  end

  it("with a constant metric is the spline of the stretched mesh", function()
    local mesh, rows, cos, sin = spatial.mesh(5), { 2, 9, 13, 20, 21 }, math.cos(0.6), math.sin(0.6)
    local stretched = w.mesh.new { cells = mesh:cells(),
      vertices = dense.product(mesh:vertices():totable(), { { 3 * cos, -0.5 * sin }, { 3 * sin, 0.5 * cos } }) }
    check_kriging(w.spline { mesh = mesh, amplitude = 1, metric = { angle = 0.6, scales = { 3, 0.5 } } },
      covariance_of(stretched, one_piece, 1), on_vertices(mesh, rows), rows, 0)
  end)

  it("tends to the cubic spline with level ends on a line, at second order", function()
    -- Through (0, 0), (1, 1) and (2, 3) with level ends, the slope at 1 is 9/4.
    local data, errors = w.table { x = { 0, 1, 2 }, value = { 0, 1, 3 } }, {}
    for k, n in ipairs { 41, 81 } do
      local spline = w.spline { mesh = w.mesh.interval { x = { 0, 2 }, n = n }, amplitude = 1 }
      local misses = model_of(data, spline, 0):fit():field("mean"):at { 0.5, 1.5 } - { 0.5 - 9 / 32, 2 + 9 / 32 }
      errors[k] = math.sqrt((misses ^ 2):sum())
    end
    assert.is_true(errors[2] < 2e-4)
    support.close(errors[1] / errors[2], 4, 0.05)
  end)

  it("has the Legendre series as its covariance on the sphere", function()
    local mesh = w.mesh.sphere { subdivisions = 4 }
    local covariance = w.spline { mesh = mesh, amplitude = 2 }:covariance { from = { 0, 90 } }
    for _, latitude in ipairs { 90, 60, 10, -45, -90 } do
      local cosine = math.sin(math.rad(latitude))
      local lower, legendre, sum = 1, cosine, 0
      for k = 1, 500 do
        sum = sum + (2 * k + 1) / (k * (k + 1)) ^ 2 * legendre / (4 * math.pi)
        lower, legendre = legendre, ((2 * k + 1) * cosine * legendre - k * lower) / (k + 1)
      end
      support.close(covariance:at { 0, latitude }, 4 * sum, 1e-3)
    end
  end)

  it("estimates the amplitude at its closed form, in any units", function()
    for _, unit in ipairs { 1e-3, 1, 1e5 } do
      local mesh = w.mesh.grid { x = { 0, unit }, y = { 0, unit }, nx = 5, ny = 5 }
      local rows, values = { 2, 9, 13, 20, 21 }, { 1, 3, 2, 0, 5 }
      local covariance = dense.take(dense.transpose(dense.take(covariance_of(spatial.mesh(5), one_piece, 1), rows)),
        rows)
      local weights = dense.krige(covariance, dense.vector(5, function() return { 1 } end), values).project(values)
      local fit = model_of(on_vertices(mesh, rows):with { value = values }, w.spline { mesh = mesh }, 0):fit()
      support.close(fit.parameters.amplitude * unit / math.sqrt(dense.dot(weights, values) / 5), 1, 1e-6)
      assert.is_true(fit.evaluations <= 3)
    end
  end)

  it("recovers the amplitude, the metric and the noise of a simulated field", function()
    local mesh, data = spatial.mesh(20), spatial.data(400, 1)
    local truth = w.spline { mesh = mesh, amplitude = 30, metric = { angle = 0.5, scales = { 0.6, 1 / 0.6 } } }
    data = data:with { value = truth:sample { seed = 1 }:at(data:select("x", "y")) + 0.1 * data.z }
    local fit = model_of(data, w.spline { mesh = mesh, metric = {} }):fit()
    assert.is_true(fit.converged)
    for name, value in pairs { amplitude = 30, angle = 0.5, scales1 = 0.6, noise = 0.1 } do
      assert.is_true(fit.errors[name] < 0.2 * value, name)
      support.close(fit.parameters[name], value, 3 * fit.errors[name])
    end
  end)

  it("has exact gradients with a varying metric, with and without noise", function()
    local mesh = w.mesh.sphere { subdivisions = 1 }
    local height = mesh:field(mesh:vertices():column(3))
    local data = on_vertices(mesh, { 1, 5, 9, 14, 17, 22, 30, 36, 41 })
    for _, case in ipairs { { 4, "ml", 0 }, { 4, "reml", 0 }, { 5, "ml" } } do
      local metric = { angle = w.param { start = 0.3 } + w.param { start = 0.5 } * height,
        scales = { w.exp(w.param { start = 0.4 } * height), 0.5 } }
      gradient.check(model_of(data, w.spline { mesh = mesh, metric = metric }, case[3]), case[2], case[1])
    end
  end)

  it("has exact gradients for three angles and scales in a volume", function()
    local mesh = w.mesh.box { x = { 0, 1 }, y = { 0, 2 }, z = { 0, 1 }, nx = 3, ny = 4, nz = 3 }
    local data = on_vertices(mesh, { 1, 5, 8, 12, 17, 21, 24, 29, 35 })
    gradient.check(model_of(data, w.spline { mesh = mesh, metric = {} }, 0), "ml", 6)
  end)

  it("passes through observations between the vertices", function()
    local data = spatial.data(12, 2)
    local fit = model_of(data, w.spline { mesh = spatial.mesh(30) }, 0):fit()
    support.close(fit:predict().mean, data.value, 1e-5)
  end)

  it("refuses an amplitude that is not positive", function()
    support.fails(function() w.spline { mesh = two_lines, amplitude = 0 } end, "amplitude must be positive")
  end)
end)
