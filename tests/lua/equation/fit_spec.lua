-- Written equations in models: gradients, engines, dense kriging, and what is saved.
local array = require "whittle.data.array"
local cases = require "equation.cases"
local class = require "whittle.base.class"
local core = require "whittle.core"
local dense = require "dense"
local gradient = require "gradient"
local peers = require "peers"
local support = require "support"
local w = require "whittle"

local L, dt, left, right, UV = w.op.laplacian, w.op.dt, cases.left, cases.right, { "u", "v" }
local quietly = peers.quietly
local mesh, data = cases.square(5), cases.data(40, 4)

-- Each takes a maker of parameters, so that it can also be made with numbers.
local EQUATIONS = {
  aquifer = function(p)
    return { operator = -w.op.diffusion(p(1)), source = { p(2), { points = { { 0.4, 0.4 } }, rate = { p(-0.5) } } },
      noise = p(1), boundary = { { where = left, value = p(0.3) }, { where = right, flux = p(1) } } }
  end,
  without_noise = function(p) return { operator = p(2) - L, source = p(2), noise = 0, boundary = { value = 0.1 } } end,
  source = function(p)
    return { operator = p(2) - L + w.op.advection { p(1), 0 }, noise = 0, boundary = { { where = left, value = 0 } },
      source = { p(1), w.matern { mesh = mesh, range = p(0.6), sigma = p(3) } } }
  end,
  boundaries = function(p)
    return { operator = 1 - p(1) * L, noise = p(0.5), boundary = {
      { where = left, value = w.matern { mesh = mesh, range = 0.7, sigma = p(1) } },
      { where = right, flux = w.matern { mesh = mesh, range = p(0.7), sigma = 1 } } } }
  end,
  coarse_source = function(p)
    return { operator = p(2) - L, noise = 0, source = w.matern { mesh = cases.square(9), range = 0.7, sigma = p(2) } }
  end,
  system = function(p)
    return { fields = UV, operator = { { p(9) - L, p(1) }, { p(-2) - 0.1 * L, 9 - L } }, noise = { p(3), p(3) },
      source = { v = p(1) } }
  end,
  chain = function(p)
    return { fields = UV, operator = { { p(9) - L, 0 }, { p(-5), p(4) - L } }, noise = { p(4), 0 } }
  end,
  known_start = function(p)
    return { operator = dt + p(1) - 0.1 * L + w.op.advection { 0.3, 0.1 }, noise = p(2) / (9 - L), time = true,
      initial = p(1) * mesh:field(function(x, y) return x * y end) }
  end,
  forced = function(p)
    return { operator = dt + p(1) - 0.2 * L + w.op.advection { 0.3, 0.1 }, noise = p(2) / (9 - L), time = true,
      source = p(1) * mesh:field(function(x) return x end), initial = 0.2,
      boundary = { { where = left, value = function(_, y, t) return y * t end } } }
  end,
  capacity = function(p)
    return { operator = w.exp(p(0.5) * mesh:field(function(x) return x end)) * dt + p(1) - 0.2 * L, noise = p(1),
      time = true }
  end,
  release = function(p)
    return { operator = dt + 1 - p(0.2) * L, noise = 0, initial = 0, time = true,
      source = w.matern { mesh = mesh, range = 0.7, sigma = p(2) } }
  end,
  wave = function(p)
    return { operator = dt ^ 2 + p(1) * dt + 1 - p(0.3) * L, noise = p(1), source = p(0.5), time = true }
  end,
  struck = function(p)
    return { operator = dt ^ 2 + p(1) * dt - 0.3 * L, noise = p(1), initial = 0, initial_rate = p(1), time = true }
  end,
  smooth = function(p) return { operator = (dt + p(2) - 0.1 * L) ^ 2, noise = p(3), time = true } end,
  species = function(p)
    return { fields = UV, operator = { { dt + p(1) - 0.1 * L, p(1) }, { -1, dt + 2 - 0.2 * L } }, noise = { p(1), 1 },
      time = true }
  end,
}

local function estimated(start) return w.param { start = start } end

local function known(value) return value end

local function process_of(name, p, times)
  local options = EQUATIONS[name](p)
  local time = options.time and "t"
  options.mesh, options.time, options.times = mesh, nil, time and times
  return w.spde(options), time, options.fields
end

local function model_of(name, p, family, more)
  local process, time, fields = process_of(name, p)
  local first = { formula = family and "count ~ 1" or "value ~ 1", family = family, noise = not family and p(0.3)
    or nil }
  local options = fields and { responses = { a = first, b = { formula = "other ~ 1", field = "v", noise = 0.3 } } }
    or first
  first.field = fields and "u"
  options.data, options.process, options.time = data, process, time
  for key, value in pairs(more or {}) do options[key] = value end
  return w.model(options)
end

for _, name in ipairs(require("whittle.base.messages").sorted_keys(EQUATIONS)) do
  describe("a model of the equation " .. name, function()
    it("has the likelihood of its own mean and covariance, on every engine", function()
      local process, time, fields = process_of(name, known, cases.steps(3, 0.25))
      local places, rows = data:select("x", "y"), {}
      local function at(field) return (time and field:at(places, data.t) or field:at(places)):totable() end
      for _, field in ipairs(fields or { false }) do
        for i = 1, #data do rows[#rows + 1] = { i = i, field = field or nil } end
      end
      local covariance, residuals, design = {}, {}, {}
      quietly(function()
        for r, row in ipairs(rows) do
          covariance[r] = {}
          for k, field in ipairs(fields or { false }) do
            table.move(at(process:covariance { from = { data.x[row.i], data.y[row.i] }, time = time and data.t[row.i],
              from_field = row.field, field = field or nil }), 1, #data, (k - 1) * #data + 1, covariance[r])
          end
          covariance[r][r] = covariance[r][r] + 0.09
          residuals[r] = data[row.field == "v" and "other"
            or "value"][row.i] - at(process:mean { field = row.field })[row.i]
          design[r] = fields and { row.field == "u" and 1 or 0, row.field == "v" and 1 or 0 } or { 1 }
        end
      end)
      local wanted = dense.krige(covariance, design, residuals).loglik
      for _, engine in ipairs { "cholesky", "covariance", "iterative" } do
        local fit = quietly(function() return model_of(name, known):fit { engine = engine, probes = 200 } end)
        assert.near(wanted, fit.loglik, 1e-6 + 4 * (fit.loglik_error or 0), engine)
      end
    end)

    it("has exact gradients", function()
      local model = model_of(name, estimated)
      for engine, method in pairs { cholesky = "ml", covariance = "reml" } do
        gradient.check_extrapolated(gradient.objective(model, method, engine))
      end
      local counts = model_of(name, estimated, "poisson")
      gradient.check_extrapolated(gradient.objective(counts, "reml", "cholesky"))
      local posterior <close>, start = gradient.posterior(counts, { method = "ml", engine = "covariance" })
      local point = core.search.evaluate(posterior.native, nil,
        array.stack { start, array.new(#class.state(counts).names, 1, 0) }).parameters:totable()
      gradient.check_extrapolated(function(at)
        local value, slopes = core.search.derivatives(posterior.native, nil, array.from(at))
        return value, slopes:totable()
      end, point)
    end)

    it("predicts the same once it is saved and loaded, and is refined", function()
      local folder <close> = support.folder()
      quietly(function()
        local fit, options = model_of(name, estimated):fit { iterations = 2 },
          { response = EQUATIONS[name](known).fields and "b" }
        fit:save(folder:file("fit.whittle"))
        local loaded = w.load(folder:file("fit.whittle"),
          { functions = name == "forced" and { value = EQUATIONS.forced(known).boundary[1].value } or nil })
        for _, column in ipairs { "mean", "sd" } do
          support.close(loaded:predict(data, options)[column], fit:predict(data, options)[column], 1e-7)
        end
        assert.is_true(#fit:refine() > 0)
      end)
    end)
  end)
end

describe("a mean that holds parameters", function()
  -- Its one parameter is a coefficient of the solution for a unit source.
  local function process(source)
    return w.spde { mesh = mesh, operator = 2 - L, source = source, noise = 2, boundary = "dirichlet" }
  end
  local shape = process(1):mean()
  local function with_shape(rows) return rows:with { shape = shape:at(rows:select("x", "y")) } end
  local rows, targets = with_shape(data), with_shape(w.table { x = { 0.5, 0.2 }, y = { 0.5, 0.9 } })

  for family, response in pairs { gaussian = "value", poisson = "count" } do
    local function fit(formula, source, options)
      return quietly(function()
        return w.model { data = rows, formula = response .. formula, family = family, process = process(source),
          noise = family == "gaussian" and 0.2 or nil }:fit(options)
      end)
    end

    it("has the errors that a coefficient would, in a model that is " .. family, function()
      local own, plain = fit(" ~ 1", w.param { name = "rate" }), fit(" ~ shape", nil)
      local tolerance = family == "gaussian" and 1e-6 or 0.02
      assert.near(plain.coefficients.shape, own.parameters.rate, 1e-3 * own.errors.rate)
      assert.near(1, own.errors.rate / plain.errors.shape, tolerance)
      assert.near(1, own.errors.intercept / plain.errors.intercept, tolerance)
      assert.near(1, own:covariance { names = { "intercept", "rate" } }[1][2]
        / plain:covariance { names = { "intercept", "shape" } }[1][2], tolerance)
      support.close(own:predict(targets).sd / plain:predict(targets).sd, { 1, 1 }, tolerance)
      local draws, squares = own:simulate { at = targets, count = 2000, seed = 1 }, 0
      for _, draw in ipairs(draws) do
        squares = squares + (draw:values()[1] - own:predict(targets).mean[1]) ^ 2 / 2000
      end
      assert.near(1, squares / plain:predict(targets).sd[1] ^ 2, 0.1)
    end)

    if family == "gaussian" then
      it("has its estimate on the iterative engine too", function()
        local own, plain = fit(" ~ 1", w.param { name = "rate" }, { engine = "iterative" }), fit(" ~ shape", nil)
        assert.near(plain.coefficients.shape, own.parameters.rate, 1e-3 * own.errors.rate)
        assert.near(1, own.errors.rate / plain.errors.shape, 1e-3)
      end)
    end

    it("has the posterior that a coefficient would, in a model that is " .. family, function()
      local plain = fit(" ~ shape", nil, { method = "bayes" })
      for _, method in ipairs { "bayes", "mcmc" } do
        local own = fit(" ~ 1", w.param { name = "rate", prior = w.prior.normal(0, 1000) },
          { method = method, seed = 1 })
        assert.near(plain.coefficients.shape, own.parameters.rate, 0.1 * plain.errors.shape)
        support.close((own:predict(targets).mean - plain:predict(targets).mean) / plain:predict(targets).sd, { 0, 0 },
          0.1)
        support.close(own:predict(targets).sd / plain:predict(targets).sd, { 1, 1 }, 0.06)
      end
    end)
  end
end)

describe("the posterior of an input", function()
  it("is that of dense kriging, at a point and in total", function()
    for name, input in pairs { source = "source", boundaries = "flux", release = "source", coarse_source = "source" } do
      local process, time = process_of(name, known, cases.steps(3, 0.25))
      local fit = quietly(function() return model_of(name, known, nil, { formula = "value ~ 0" }):fit() end)
      local places, covariance, at_point, in_total = data:select("x", "y"), {}, {}, {}
      local function at(field) return (time and field:at(places, data.t) or field:at(places)):totable() end
      local function values(field) return time and field:at(mesh:vertices(), 0) or field:values() end
      local measure = input == "flux" and mesh:field(function(x, y) return right(x) and (y % 1 == 0 and 0.125 or 0.25)
        or 0 end)
        :values() or mesh:mass()
      quietly(function()
        for i = 1, #data do
          local from = { from = { data.x[i], data.y[i] }, time = time and data.t[i] }
          covariance[i] = at(process:covariance(from))
          covariance[i][i], from.field, from.from_field = covariance[i][i] + 0.09, input, "process"
          local cross = values(process:covariance(from))
          at_point[i], in_total[i] = cross[15], (cross * measure):sum()
        end
      end)
      local factor, prior = dense.cholesky(covariance), values(process:mean { field = input })
      local weights = dense.solve(factor, (data.value - w.array(at(process:mean()))):totable())
      local options = { process = input, time = time and 0.5 }
      assert.near(prior[15] + dense.dot(at_point, weights), fit:field("mean", options):values()[15], 1e-7)
      assert.near(values(process:variance { field = input })[15] - dense.dot(at_point, dense.solve(factor, at_point)),
        fit:field("sd", options):values()[15] ^ 2, 1e-7)
      assert.near((prior * measure):sum() + dense.dot(in_total, weights), fit:total { process = input }.total[1], 1e-7)
    end
  end)

  it("goes by its process's name among several, and is the same in each replicate's model", function()
    local process = process_of("coarse_source", known)
    local function fit(rows, options)
      return quietly(function()
        return w.model { data = rows, formula = "value ~ 0", noise = 0.3, replicate = "copy",
          processes = { a = process, b = process } }:fit(options)
      end)
    end
    local alone = fit(data:filter(function(row) return row.copy == 1 end))
    for _, engine in ipairs { "cholesky", "covariance" } do
      local all = fit(data, { engine = engine })
      support.close(all:total { process = "a.source", replicate = 1 }.total, alone:total { process = "a.source" }.total,
        1e-8)
      support.fails(function() all:field("mean", { process = "source" }) end, "'a.source' or 'b.source'")
    end
  end)
end)

describe("the report of a fit", function()
  it("maps an unknown source, and each field of a system", function()
    local folder <close> = support.folder()
    for name, heading in pairs { source = "<h3>source</h3>", system = "<h3>b</h3>" } do
      quietly(function() model_of(name, known):fit():report(folder:file("report.html")) end)
      local page = support.read(folder:file("report.html"))
      assert.matches(heading, page, 1, true)
      assert.not_matches("Left out", page, 1, true)
    end
  end)
end)
