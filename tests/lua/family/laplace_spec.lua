local array = require "whittle.data.array"
local cases = require "family_cases"
local class = require "whittle.base.class"
local columns = require "whittle.family.columns"
local dense = require "dense"
local engines = require "whittle.engine"
local families = require "whittle.family"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local tables = require "whittle.data.table"
local w = require "whittle"

local close = support.close
local MESH, KAPPA, TAU = spatial.mesh(4), 4, 0.15
local PRECISION = spatial.precision(MESH, 2, KAPPA, TAU)

-- Laplace's approximation by dense Newton's steps. Without coefficients, they join the unknowns under a flat prior.
local function dense_laplace(case, data, coefficients)
  local design = dense.from_sparse(MESH:projector(data:select("x", "y")))
  local offset = case.exposure and array.map("log", data.effort) or 0 * data.z
  if coefficients then offset = offset + coefficients[1] + coefficients[2] * data.z end
  for i, row in ipairs(coefficients and {} or design) do table.move({ 1, data.z[i] }, 1, 2, #row + 1, row) end
  local size, across = #design[1], dense.transpose(design)
  local prior = dense.matrix(size, size, function(i, j) return PRECISION[i] and PRECISION[i][j] or 0 end)
  local x = dense.vector(size, function() return 0 end)
  for _ = 1, 200 do
    local terms = columns.terms(families.named[case.family], tables.numbers(data, "value"), tables.numbers(data,
      "extra"),
      array.from(offset:totable()) + array.from(dense.apply(design, x)), cases.values(case))
    local pull, slopes = dense.apply(prior, x), dense.apply(across, array.column(terms, 2):totable())
    local function factor(weights)
      weights = weights:totable()
      local weighted = dense.matrix(#design, size, function(i, j) return weights[i] * design[i][j] end)
      return dense.cholesky(dense.add(prior, dense.product(across, weighted)))
    end
    local force = dense.vector(size, function(i) return slopes[i] - pull[i] end)
    local weights, near = -array.column(terms, 3), dense.dot(force, force) < 0.1
    local hessian = factor(near and weights or array.map("abs", weights))
    if dense.dot(force, force) < 1e-22 then
      return array.sum(array.column(terms, 1)) + (dense.logdet(dense.cholesky(PRECISION)) - dense.logdet(hessian)
        - dense.dot(x, pull) + (size - #PRECISION) * math.log(2 * math.pi)) / 2
    end
    for i, step in ipairs(dense.solve(hessian, force)) do x[i] = x[i] + (near and 1 or 0.7) * step end
  end
  error("the dense mode was not found")
end

-- Under ML the objective also takes the coefficients, which its first evaluation moves to their mode.
local function check_gradient(model, method, engine)
  local objective, point = gradient.objective(model, method, engine)
  for _ = 1, method == "ml" and #class.state(model).names or 0 do point[#point + 1] = 0 end
  objective(point)
  gradient.check_extrapolated(objective, point)
end

describe("Laplace's approximation", function()
  for _, case in ipairs(cases) do
    local data = cases.data(case, 40, 1)

    it("equals a dense computation for " .. case.title, function()
      local model = cases.model(case, data, { process = w.matern { mesh = MESH, kappa = KAPPA, tau = TAU } }, true)
      local fit = spatial.fit(model)
      close(fit.loglik, dense_laplace(case, data, { fit.coefficients.intercept, fit.coefficients.z }), 1e-7)
      close(spatial.fit(model, { method = "reml" }).loglik, dense_laplace(case, data), 1e-7)
    end)

    it("has an exact gradient for " .. case.title, function()
      local model = cases.model(case, data, { process = w.matern { mesh = MESH } })
      check_gradient(model, "ml")
      check_gradient(model, "reml")
    end)
  end

  local function matern(options)
    options.mesh = MESH
    return w.matern(options)
  end
  local across = MESH:field(function(x) return x end)
  for _, kind in ipairs {
    { "an advective process", { time = "day", process = w.advection_diffusion { mesh = MESH,
      velocity = { w.param { start = 0.2 }, w.param { start = -0.1 } } } } },
    { "a separable process", { time = "day", process = w.separable { space = matern {} } } },
    { "replicates", { replicate = "day", process = matern { anisotropy = {} } } },
    { "several processes", { processes = { field = matern {}, slope = { matern {}, covariate = "z" },
      days = w.iid { by = "day" } } } },
    { "a fractional order", { process = matern { alpha = 1.6 } } },
    { "an estimated order", { process = matern { alpha = w.param { start = 1.5 } } } },
    { "a random walk", { processes = { field = matern {}, trend = w.random_walk { by = "day" } } } },
    { "a spline with an estimated metric", { process = w.spline { mesh = MESH,
      metric = { angle = w.param { start = 0.3 }, scales = { w.exp(w.param { start = 0.4 } * across), 0.5 } } } } },
    { "no process", {} },
  } do
    it("has an exact gradient with " .. kind[1], function()
      local case = { family = "negative_binomial", values = { 3 } }
      local model = cases.model(case, cases.data(case, 50, 2), kind[2])
      check_gradient(model, "ml")
      check_gradient(model, "reml")
    end)
  end
end)

describe("Laplace's approximation on the covariance engine", function()
  local all = engines.all
  after_each(function() engines.all = all end)

  for form, options in pairs {
    dense = { process = w.matern { mesh = MESH } },
    kalman = { time = "day", process = w.separable { space = w.matern { mesh = MESH } } },
    replicated = { replicate = "day", process = w.matern { mesh = MESH } },
  } do
    for _, case in ipairs(cases) do
      it(("has the Cholesky engine's value and an exact gradient: %s, %s"):format(form, case.title), function()
        local data = cases.data(case, 40, 1)
        -- Outliers give Student's density negative weights.
        if case.family == "student" then
          data = data:with { value = function(row, i) return row.value + (i % 10 == 0 and 5 or 0) end }
        end
        local model = cases.model(case, data, options)
        local exact, start = gradient.objective(model, "reml", "cholesky")
        engines.all = { (require("whittle.engine." .. form)) }
        local value, slopes = gradient.objective(model, "reml", "covariance")(start)
        close({ value, slopes }, { table.unpack({ exact(start) }, 1, 2) }, 1e-6)
        check_gradient(model, "ml", "covariance")
        check_gradient(model, "reml", "covariance")
      end)
    end
  end
end)
