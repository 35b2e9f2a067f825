-- Processes left out, quantiles, new responses, totals by group, and effects.
local case = require "answer_case"
local support = require "support"
local w = require "whittle"
local close, fails = support.close, support.fails

local at = w.table { x = { 0.2, 0.8 }, y = { 0.3, 0.6 }, depth = { 0.1, 0.9 } }

describe("without", function()
  it("leaves the covariates, and needs no coordinates", function()
    for _, engine in ipairs { "cholesky", "covariance" } do
      local fit, rows = case.fit("value ~ depth", {}, { engine = engine }), w.table { depth = { 0, 1 } }
      local got, b = fit:predict(rows, { without = "process" }), fit.coefficients
      close(got.mean, { b.intercept, b.intercept + b.depth }, 1e-9)
      close(got.sd[1], fit.errors.intercept, 1e-9)
      close(fit:total { at = rows, without = "process" }.total, got.mean:sum(), 1e-9)
      close(fit:exceedance { at = rows, without = "process", threshold = got.upper[1] }.probability[1], 0.025, 1e-9)
      close(case.row(fit:simulate { at = rows, without = "process", count = 2000, seed = 1 }, 1):sd() / got.sd[1], 1,
        0.06)
      close(fit:predict(at, { process = "process" }).mean + fit:predict(at, { without = "process" }).mean,
        fit:predict(at).mean, 1e-9)
    end
  end)

  it("serves a process without a mesh", function()
    local process = w.gneiting { sigma = 1, space = { model = "exponential", scale = 0.3 },
      time = { model = "linear", b = 0.5 } }
    for _, fitting in ipairs { {}, { neighbours = 10 } } do
      local fit = case.fit("value ~ depth", { process = process, time = "year", noise = 0.3 }, fitting)
      local got = fit:predict(w.table { depth = { 0 } }, { without = "process" })
      close({ got.mean[1], got.sd[1] }, { fit.coefficients.intercept, fit.errors.intercept }, 1e-6)
    end
  end)

  it("takes some of several, in a hurdle too", function()
    local processes = { field = case.field(), soil = w.iid { by = "soil", sigma = 0.5 } }
    local fit, rows = case.fit("value ~ 1", { processes = processes }), at:with { soil = "clay" }
    close(fit:predict(at, { without = { "soil" } }).mean + fit:predict(rows, { process = "soil" }).mean,
      fit:predict(rows).mean, 1e-9)
    fails(function() fit:predict(at, { without = "soils" }) end, "Did you mean 'soil'")
    fails(function() fit:predict(at, { without = "soil", process = "field" }) end, "not both")
    local hurdle = case.fit("density ~ 1", { family = "gamma", hurdle = true,
      processes = { amount = case.field(), presence = case.field() } })
    local function mean(response)
      return hurdle:predict(w.table { id = { 1 } }, { without = { "amount", "presence" }, response = response,
        scale = "response" }).mean[1]
    end
    close(mean(), mean("amount") * mean("presence"), 1e-9)
  end)
end)

describe("quantiles", function()
  it("are named by their percentages, and invert the exceedances", function()
    for _, fit in ipairs { case.fit("value ~ 1", {}, { method = "bayes" }),
      case.fit("density ~ 1", { family = "gamma", hurdle = true }) } do
      local got = fit:predict(at, { quantiles = { 0.025, 0.5, 0.9 } })
      for name, p in pairs { ["q2.5"] = 0.025, q50 = 0.5, q90 = 0.9 } do
        close(fit:exceedance { at = got, threshold = name }.probability, { 1 - p, 1 - p }, 1e-6)
      end
      fails(function() fit:predict(at, { quantiles = { 50 } }) end, "quantiles[1] is 50", "between 0 and 1")
    end
  end)
end)

describe("new responses", function()
  local exponential = w.family { link = "log", log_density = function(y, eta) return -eta - y * w.exp(-eta) end,
    variance = function(eta) return w.exp(2 * eta) end,
    quantile = function(p, eta) return -w.exp(eta) * w.log1p(-p) end }
  for name, given in pairs {
    gaussian = { "value" }, student = { "value", freedom = 9 }, poisson = { "count" },
    negative_binomial = { "count", shape = 3 }, binomial = { "present" }, gamma = { "mass" }, lognormal = { "mass" },
    weibull = { "mass" }, tweedie = { "density" }, hurdle = { "density", family = "gamma", hurdle = true },
    written = { "mass", family = exponential },
  } do
    it("have the predicted mean and sd: " .. name, function()
      local fit = case.fit(given[1] .. " ~ depth", { family = given.family or name, hurdle = given.hurdle,
        freedom = given.freedom, shape = given.shape })
      local wanted = fit:predict(at, { scale = "response" })
      local draws = case.row(fit:simulate { at = at, observed = true, count = 6000, seed = 1 }, 1)
      close(draws:mean(), wanted.mean[1], 4 * wanted.sd_observed[1] / math.sqrt(#draws))
      close(draws:sd() / wanted.sd_observed[1], 1, 0.07)
      if not given.hurdle then return end
      local present = 0
      for _, value in ipairs(draws:totable()) do present = present + (value > 0 and 1 or 0) end
      close(present / #draws, fit:predict(at, { response = "presence", scale = "response" }).mean[1], 0.02)
    end)
  end

  it("are at the model's rows by default, and stay the same when more are drawn", function()
    local fit = case.fit("value ~ depth", {}, { method = "bayes" })
    local few = fit:simulate { observed = true, count = 3, seed = 1 }
    assert.equal(#case.data, #few[3])
    close(few[3], fit:simulate { observed = true, count = 30, seed = 1 }[3], 1e-9)
    fails(function() fit:simulate { observed = true, scale = "link" } end, "no link scale")
  end)
end)

describe("fit:total", function()
  local fit = case.fit("count ~ soil", { family = "poisson" })
  local grid = case.cells(6, 0, 0, 1, 1):cross { year = { 2021, 2020 } }:cross { soil = { "sand", "clay" } }
  local means = fit:predict(grid, { scale = "response" })

  it("groups by several columns", function()
    local got = fit:total { at = grid, by = { "year", "soil" }, seed = 1 }
    assert.same({ 2020, 2020, 2021, 2021 }, got.year:totable())
    assert.same({ "clay", "sand", "clay", "sand" }, got.soil:totable())
    close(got.total[2], means:filter { year = 2020, soil = "sand" }.mean:sum(), 1e-9)
    fails(function() fit:total { at = grid, by = { "year", "year" } } end, "twice")
  end)

  it("has the median of a lognormal term, and of a normal sum", function()
    local row = at:with { soil = "clay", id = { 1, 2 } }
    local eta = fit:predict(row)
    close(w.log(fit:total { at = row, by = "id", count = 20000, seed = 1 }.median), eta.mean, 0.04 * eta.sd:max())
    local linear = case.fit("value ~ 1"):total { at = at }
    close(linear.median, linear.total, 1e-12)
  end)

  it("gives a centre of gravity, with the spread of that of the draws", function()
    for _, rows in ipairs { grid, grid:filter { year = 2020, soil = "clay" } } do
      local got = fit:total { at = rows, by = "soil", average = { "x", "y" }, count = 3000, seed = 1 }
        :filter { soil = "clay", of = "y" }
      local own, centres = fit:predict(rows:filter { soil = "clay" }, { scale = "response" }), {}
      close(got.average, (own.mean * own.y):sum() / own.mean:sum(), 1e-12)
      for k, draw in ipairs(fit:simulate { at = own, scale = "response", count = 3000, seed = 2 }) do
        centres[k] = (draw:values() * own.y):sum() / draw:values():sum()
      end
      table.sort(centres)
      close(got.sd[1] / w.array(centres):sd(), 1, 0.07)
      close({ got.lower[1], got.median[1], got.upper[1] }, { centres[75], centres[1500], centres[2925] }, got.sd[1] / 4)
    end
  end)

  it("names a group that overflows, and keeps the others", function()
    local deep = case.fit("count ~ depth", { family = "poisson" })
    local rows = at:with { depth = { 0.5, 5000 }, zone = { "near", "far" } }
    local heard, got = support.warnings(function() return deep:total { at = rows, by = "zone", seed = 1 } end)
    assert.matches("the total for zone 'far' overflows", heard)
    assert.same({ math.huge, math.huge }, { got.total[1], got.sd[1] })
    close(got.total[2], deep:predict(rows:filter { zone = "near" }, { scale = "response" }).mean, 1e-9)
    assert.is_true(got.lower[2] < got.median[2] and got.median[2] < got.upper[2])
  end)
end)

describe("fit:effect", function()
  it("follows the coefficients through powers and interactions", function()
    local fit = case.fit("value ~ depth * soil + I(depth^2)")
    local b, curve = fit.coefficients, fit:effect("depth")
    close({ curve.depth[1], curve.depth[#curve] }, { case.data.depth:min(), case.data.depth:max() }, 1e-12)
    assert.equal("sand", curve.soil[1])
    close(curve.mean, b.intercept + b.soilsand + (b.depth + b["depth:soilsand"]) * curve.depth
      + b["I(depth^2)"] * curve.depth ^ 2, 1e-9)
    close(case.fit("value ~ poly(depth, 2) + soil")
      :effect("depth").upper, case.fit("value ~ depth + I(depth^2) + soil"):effect("depth").upper, 1e-4)
    local levels = fit:effect("soil", { at = { depth = 0 } })
    close(levels.mean - b.intercept, { 0, b.soilsand, b.soilsilt }, 1e-9)
    close(levels.sd[1], fit.errors.intercept, 1e-9)
    fails(function() fit:effect("deep") end, "'deep' is not a covariate")
    fails(function() fit:effect("depth", { at = { soil = { "clay", "sand" } } }) end, "at one value")
  end)

  it("holds a process on the covariate's line, and no other", function()
    local line = w.mesh.interval { x = { -1, 2 }, n = 20 }
    local fit = case.fit("count ~ 1", { family = "poisson", processes = { field = case.field(),
      bend = { w.matern { mesh = line, range = 1, sigma = 1 }, coords = "depth" } } })
    local curve = fit:effect("depth")
    local rows = curve:select("depth")
    close(curve.mean, fit:predict(rows, { process = "bend" }).mean
      + fit:predict(rows, { without = { "field", "bend" } }).mean, 1e-9)
    close(fit:effect("depth", { scale = "response" }).upper, w.exp(curve.upper), 1e-9)
  end)

  it("is drawn with its labels, its levels and what it holds", function()
    local things = require "whittle.output.plot.things"
    local fit = case.fit("value ~ depth + soil")
    local subject = things.subjects(fit:effect("soil", { at = { depth = 0.5 } }), {}, "a curve")[1]
    assert.same({ "soil", "value", "at depth = 0.5" }, { subject.x_label, subject.y_label, subject.note })
    assert.same({ "clay", "sand", "silt" }, subject.series[1].levels)
    local folder <close> = support.folder()
    w.plot { fit:effect("soil"), fit:effect("depth"), file = folder:file("effects.png") }
    assert.equal("PNG", support.read(folder:file("effects.png")):sub(2, 4))
  end)
end)
