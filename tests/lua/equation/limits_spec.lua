-- Where written equations meet the limits of their numbers: other meshes, rounding, dispersion and starts.
local cases = require "equation.cases"
local gradient = require "gradient"
local support = require "support"
local w = require "whittle"

local L, dt = w.op.laplacian, w.op.dt

describe("the gradient of a model", function()
  local data = cases.data(30, 3)
  local function check(process, options)
    options = options or {}
    options.data, options.formula, options.process = data, "value ~ 1", process
    gradient.check_extrapolated(gradient.objective(w.model(options), "ml"))
  end
  local function p(start) return w.param { start = start } end

  it("is exact on a line, in a volume and on a sphere", function()
    for _, mesh in ipairs { cases.line(12), cases.cube(3), w.mesh.sphere { subdivisions = 1 } } do
      local coords = #mesh:vertices() == 42 and { "x", "y" } or nil
      local boundary = not coords and { { where = cases.left, value = p(1) }, { where = cases.right, flux = p(1) } }
      check(w.spde { mesh = mesh, operator = 1 - p(1) * L, noise = 0, boundary = boundary or nil,
        source = { p(1), w.matern { mesh = mesh, range = p(0.8) } } }, { coords = coords })
      check(w.spde { mesh = mesh, fields = { "u", "v" }, noise = { p(1), 0 }, source = { u = p(1) },
        operator = { { dt + 1 - p(0.2) * L, 0.5 }, { -p(1), dt + 1 - 0.1 * L } } },
        { coords = coords, time = "t", field = "v" })
    end
  end)

  it("is exact for an oscillating field whose kappa varies", function()
    local mesh = cases.square(6)
    check(w.oscillating { mesh = mesh, kappa = w.exp(p(1) + p(0.5) * mesh:field(function(x) return x end)) })
  end)
end)

describe("a smooth source on a fine mesh", function()
  local mesh = cases.line(1500)
  local function model(range)
    return w.model { data = cases.data(15), formula = "value ~ 0", noise = 0.2, process = w.spde { mesh = mesh,
      operator = -L, noise = 0, boundary = "dirichlet", source = w.matern { mesh = mesh, range = range, sigma = 20 } } }
  end

  it("has one likelihood on both exact engines, or a warning", function()
    local warnings, fit = support.warnings(function() return model(0.01):fit { engine = "cholesky" } end)
    assert.equal("", warnings)
    assert.near(model(0.01):fit { engine = "covariance" }.loglik, fit.loglik, 1e-3)
    local ok, heard = pcall(support.warnings, function() model(0.1):fit { engine = "cholesky" } end)
    assert.matches(ok and "rounding" or "loses all digits", heard)
  end)

  it("takes the covariance engine by default once the factor has lost its digits", function()
    local warnings, fit = support.warnings(function() return model(0.1):fit() end)
    assert.not_matches("rounding", warnings)
    assert.near(model(0.1):fit { engine = "covariance" }.loglik, fit.loglik, 1e-6)
  end)

  it("warns if its range is lost between the vertices", function()
    assert.matches("source: the range, 0.001,", (support.warnings(function() model(0.001):fit() end)))
  end)

  it("keeps its gradient on the covariance engine", function()
    gradient.check_extrapolated(gradient.objective(model(w.param { start = 0.1 }), "ml", "covariance"))
  end)
end)

describe("the speed of a wave", function()
  local mesh, times = cases.line(31), cases.steps(100, 0.02)
  local function wave(speed, noise)
    return w.spde { mesh = mesh, times = times, operator = dt ^ 2 + dt - speed ^ 2 * L, noise = noise,
      boundary = "dirichlet" }
  end
  local function fit(truth, noise)
    return support.warnings(function()
      local rows = w.table { x = { 0.2, 0.5, 0.7 } }:cross(w.table { t = times })
      local heights = wave(truth, noise):sample { seed = 1 }:at(rows:select("x"), rows.t)
      return w.model { data = rows:with { height = heights }, formula = "height ~ 0", time = "t", noise = 0.01,
        process = wave(w.param { name = "speed", lower = 0 }, noise) }:fit()
    end)
  end

  it("is found without a start, whether it is slow or fast", function()
    for _, truth in ipairs { 0.7, 3 } do
      local _, found = fit(truth, 100 / (10 - L))
      assert.near(truth, found.parameters.speed, 3 * found.errors.speed)
      assert.is_true(found.errors.speed < 0.05 * truth)
    end
  end)

  it("comes with a warning if the data show waves that the mesh cannot follow", function()
    assert.matches("too slowly", (fit(2, 10)))
    assert.not_matches("too slowly", (fit(0.7, 50 / (10 - L) ^ 2)))
  end)
end)
