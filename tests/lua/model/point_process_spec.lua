local array = require "whittle.data.array"
local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local square = w.mesh.grid { x = { 0, 10 }, y = { 0, 10 }, nx = 12, ny = 12 }
local holed = w.polygons { { { 1, 1 }, { 9, 1 }, { 9, 8 }, { 1, 9 } }, { { 4, 4 }, { 6, 4 }, { 5, 6.5 } } }
local AREA = 60 - 2.5
local few = w.table { x = { 2, 3, 8, 7.5, 2.2, 5 }, y = { 2, 7, 3, 7, 2.4, 2 }, year = { 1, 1, 2, 1, 1, 2 },
  depth = { 1, 2, 3, 4, 5, 6 } }

local function model(changes)
  local options = { data = few, formula = "~ 1", family = "point_process", mesh = square, boundary = holed }
  for key, value in pairs(changes or {}) do options[key] = value or nil end
  return w.model(options)
end

local function intercept(fit) return fit.coefficients.intercept, fit.errors.intercept end

describe("a point process", function()
  it("gives log(n / area) in a polygon with a hole", function()
    local fit = model():fit()
    local estimate, error = intercept(fit)
    assert.near(math.log(6 / AREA), estimate, 1e-8)
    -- Only maximum likelihood takes its errors from differences.
    assert.near(1, error * math.sqrt(6), 1e-3)
    assert.near(1 / math.sqrt(6), select(2, intercept(model():fit { method = "reml" })), 1e-7)
    assert.near(6 * math.log(6 / AREA) - 6, fit.loglik, 1e-9)
    assert.matches("formula  ~ 1\n  data     6 events in a window of area 57.5,", tostring(fit), 1, true)
    assert.same({}, fit.warnings)
  end)

  it("measures the whole mesh, overlaps, intervals and the sphere", function()
    local function measure(changes) return #(changes.data or few) / math.exp((intercept(model(changes):fit()))) end
    assert.near(100, measure { boundary = false }, 1e-6)
    assert.near(48, measure { boundary = w.polygons { w.polygons { { 1, 1 }, { 6, 1 }, { 6, 7 }, { 1, 7 } },
      w.polygons { { 4, 1 }, { 9, 1 }, { 9, 7 }, { 4, 7 } } } }, 1e-6)
    assert.near(5.25, measure { mesh = w.mesh.interval { x = { 0, 10 }, n = 7 },
      boundary = { { 4.5, 8 }, { 1.5, 3.25 } } }, 1e-6)
    assert.near(4 * math.rad(40) * (math.sin(math.rad(60)) - 0.5), measure {
      mesh = w.mesh.sphere { subdivisions = 2, radius = 2 }, data = w.table { lon = { 170, -170 }, lat = { 40, 50 } },
      boundary = { { 160, 30 }, { 200, 30 }, { 200, 60 }, { 160, 60 } } }, 1e-6)
  end)

  it("integrates each replicate", function()
    local fit = spatial.fit(model { formula = "~ factor(year) - 1", replicate = "year", mesh = false,
      process = w.matern { mesh = square, range = 3, sigma = 1e-5 } })
    assert.near(math.log(4 / AREA), fit.coefficients["factor(year)1"], 1e-6)
    assert.near(math.log(2 / AREA), fit.coefficients["factor(year)2"], 1e-6)
  end)

  it("matches a dense Laplace approximation", function()
    local mesh = w.mesh.interval { x = { 0, 10 }, n = 11 }
    local process = w.matern { mesh = mesh, range = 3, sigma = 0.8 }
    local events = { 1.7, 2.2, 2.3, 2.9, 6.5, 7.9 }
    local warned, fit = support.warnings(function()
      return model { data = w.table { x = events }, formula = "~ offset(effort) - 1", mesh = mesh, process = process,
        boundary = { 1.5, 8 }, covariates = { effort = function(x) return -x / 10 end } }:fit()
    end)
    assert.matches("23.1% of the window lies within a range", warned, 1, true)
    local weights, pull, sum = { 0, 0.125, 0.875, 1, 1, 1, 1, 1, 0.5, 0, 0 }, {}, 0
    for k = 1, 11 do
      weights[k], pull[k] = weights[k] * math.exp(-(k - 1) / 10), 0
      for _, x in ipairs(events) do pull[k] = pull[k] + math.max(0, 1 - math.abs(x - (k - 1))) end
    end
    for _, x in ipairs(events) do sum = sum - x / 10 end
    local q, u, mass, factor = dense.from_sparse(process:precision()), dense.vector(11,
      function() return 0 end), nil, nil
    for _ = 1, 30 do
      mass = dense.vector(11, function(k) return weights[k] * math.exp(u[k]) end)
      factor = dense.cholesky(dense.add(q, dense.diagonal(mass)))
      u = dense.solve(factor, dense.vector(11, function(k) return pull[k] - mass[k] + mass[k] * u[k] end))
    end
    assert.near(sum + dense.dot(pull, u) - array.sum(mass) - dense.dot(u, dense.apply(q, u)) / 2
      + (dense.logdet(dense.cholesky(q)) - dense.logdet(factor)) / 2, fit.loglik, 1e-7)
    gradient.check(model { process = w.matern { mesh = square } }, "reml", 2)
  end)

  it("recovers a simulated pattern", function()
    local mesh = w.mesh.grid { x = { -5, 15 }, y = { -5, 15 }, nx = 51, ny = 51 }
    local slope = mesh:field(function(x) return math.sin(x) end)
    local truth = 3 + 0.6 * slope + w.matern { mesh = mesh, range = 3, sigma = 0.6 }:sample { seed = 1 }
    local top = math.exp(truth:values():max())
    local u = array.uniforms(math.floor(100 * top), 3, 2)
    local all = w.table { x = 10 * u:column(1), y = 10 * u:column(2) }
    local events = all:filter(array.combine("<", top * u:column(3), w.exp(truth:at(all))) * holed:contains(all))
    local fit = model { data = events, formula = "~ slope", covariates = { slope = slope }, mesh = false,
      process = w.matern { mesh = mesh } }:fit()
    assert.same({}, fit.warnings)
    assert.near(0.6, fit.coefficients.slope, 3 * fit.errors.slope)
    assert.near(3, fit.parameters.range, 3 * fit.errors.range)
    assert.near(0.6, fit.parameters.sigma, 3 * fit.errors.sigma)
    assert.is_true(fit.errors.range < 1.5 and fit.errors.sigma < 0.2)
  end)

  it("predicts the intensity and the count, and refuses what needs observations", function()
    local fit = model { formula = "~ side",
      covariates = { side = function(x) return x < 5 and "left" or "right" end }, boundary = false }:fit()
    local at = fit:predict(w.table { x = { 1, 9 }, y = { 1, 1 } }, { scale = "response" })
    local total = fit:total { seed = 1 }
    -- Each half holds three events, so its intensity has a gamma posterior of shape 3.
    support.close(at.mean, { 0.06, 0.06 }, 5e-4)
    assert.near(6, total.total[1], 0.05)
    assert.equal(6, #fit:predict())
    assert.equal(4, fit:predict().depth[4])
    support.fails(function() fit:residuals() end, "point process")
    support.fails(function() fit:cross_validate() end, "point process")
    support.fails(function() return model():fit { method = "bayes" }.waic end, "point process")
  end)

  it("takes in further events", function()
    assert.near(math.log(12 / AREA), (intercept(model():fit():update(few))), 1e-7)
  end)

  it("is one of several responses", function()
    local fit = w.model { data = few, responses = {
      places = { formula = "~ 1", family = "point_process", mesh = square, boundary = holed },
      marks = { formula = "depth ~ 1", family = "poisson" } } }:fit()
    assert.near(math.log(6 / AREA), fit.coefficients.places.intercept, 1e-7)
    assert.near(math.log(3.5), fit.coefficients.marks.intercept, 1e-7)
  end)

  it("explains what is wrong", function()
    for wanted, changes in pairs {
      ["has no response"] = { formula = "depth ~ 1" },
      ["'depth' everywhere in the window, not only at the events"] = { formula = "~ depth" },
      ["Did you mean 'height'"] = { formula = "~ heigth", covariates = { height = math.sin } },
      ["must be a field, a raster or a function"] = { formula = "~ a", covariates = { a = 3 } },
      ["gives nil"] = { formula = "~ a", covariates = { a = function() end } },
      ["has no finite value"] = { formula = "~ a", covariates = { a = function(x) return math.log(x - 1.5) end } },
      ["the integration point"] = { formula = "~ log(x - 1.5)" },
      ["row 2: the event at (5, 5) lies outside"] = { data = w.table { x = { 2, 5 }, y = { 2, 5 } } },
      ["reaches off the mesh"] = { boundary = { { 0, 0 }, { 20, 0 }, { 0, 20 } } },
      ["integrates over a mesh"] = { mesh = false },
      ["during needs time"] = { during = { 0, 3 } },
      ["applies to family"] = { family = "poisson", formula = "depth ~ 1" },
    } do
      support.fails(function() model(changes) end, wanted)
    end
  end)
end)

describe("a point process in time", function()
  local mesh, RHO, TIMES = w.mesh.interval { x = { 0, 4 }, n = 5 }, 0.6, { 1, 2, 3 }
  local places = { 0.7, 1.2, 1.3, 2.9, 3.5, 1.9, 0.1 }

  local function fit_to(times, sigma, formula)
    local space = w.matern { mesh = mesh, range = 3, sigma = sigma }
    return spatial.fit(w.model { data = w.table { x = places, t = times }, formula = formula, time = "t", mesh = mesh,
      family = "point_process", process = w.separable { space = space, rho = RHO, times = TIMES } }), space
  end

  -- How the field at a place and a time depends on 5 vertices in each of 3 slices.
  local function hats(x, t)
    return dense.vector(15, function(k)
      return math.max(0, 1 - math.abs(x - (k - 1) % 5)) * math.max(0, 1 - math.abs(t - TIMES[(k - 1) // 5 + 1]))
    end)
  end

  -- The rule holds pairs of a time and its weight.
  for name, case in pairs {
    periods = { times = { 1, 1, 3, 3, 3, 1, 3 }, span = 3, rule = { { 1, 1 }, { 2, 1 }, { 3, 1 } } },
    ["continuous time"] = { times = { 1.1, 1.4, 2, 2.2, 2.9, 1.7, 2.5 }, span = 2,
      rule = { { 1, 1 / 6 }, { 1.5, 4 / 6 }, { 2, 2 / 6 }, { 2.5, 4 / 6 }, { 3, 1 / 6 } } },
  } do
    it("gives log(n / (length * time)) in " .. name, function()
      assert.near(math.log(7 / (4 * case.span)), (intercept((fit_to(case.times, 1e-5, "~ 1")))), 1e-6)
    end)

    it("matches a dense Laplace approximation in " .. name, function()
      local fit, space = fit_to(case.times, 0.8, "~ 0")
      local within = dense.inverse(dense.from_sparse(space:precision()))
      local q = dense.inverse(dense.matrix(15, 15, function(i, j)
        return RHO ^ math.abs((i - 1) // 5 - (j - 1) // 5) * within[(i - 1) % 5 + 1][(j - 1) % 5 + 1]
      end))
      local rows, weights = {}, {}
      for _, point in ipairs(case.rule) do
        for x = 0, 4 do rows[#rows + 1], weights[#rows + 1] = hats(x, point[1]), point[2] / (x % 4 == 0 and 2 or 1) end
      end
      local events = dense.transpose(dense.vector(7, function(i) return hats(places[i], case.times[i]) end))
      local pull, across = dense.vector(15, function(k) return array.sum(events[k]) end), dense.transpose(rows)
      local u, mass, factor = dense.vector(15, function() return 0 end), nil, nil
      for _ = 1, 30 do
        local eta = dense.apply(rows, u)
        mass = dense.vector(#rows, function(i) return weights[i] * math.exp(eta[i]) end)
        factor = dense.cholesky(dense.add(q, dense.product(across, dense.diagonal(mass), rows)))
        local rest = dense.apply(across, dense.vector(#rows, function(i) return mass[i] * (eta[i] - 1) end))
        u = dense.solve(factor, dense.vector(15, function(k) return pull[k] + rest[k] end))
      end
      assert.near(dense.dot(pull, u) - array.sum(mass) - dense.dot(u, dense.apply(q, u)) / 2
        + (dense.logdet(dense.cholesky(q)) - dense.logdet(factor)) / 2, fit.loglik, 1e-7)
    end)
  end
end)
