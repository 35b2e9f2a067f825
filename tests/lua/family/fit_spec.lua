local array = require "whittle.data.array"
local cases = require "family_cases"
local command = require "command"
local families = require "whittle.family"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails, log = support.close, support.fails, math.log

local function fitted(options) return (spatial.fit(w.model(options))) end

describe("a fit with no process", function()
  local data = w.table { count = { 2, 4, 0, 9, 5, 7 }, group = { 0, 0, 0, 1, 1, 1 }, effort = { 1, 2, 1, 3, 2, 2 },
    tried = { 5, 6, 4, 10, 10, 8 }, time = { 1, 3, 2, 8, 4, 12 }, died = { 1, 1, 0, 1, 0, 0 } }
  local function check(fit, intercept, slope, error)
    close({ fit.coefficients.intercept, fit.coefficients.group }, { intercept, slope }, 1e-7)
    close(fit.errors.group / error, 1, 1e-3)
  end

  it("is the Poisson regression, whose exposure is an offset", function()
    local fit = fitted { data = data, formula = "count ~ group", family = "poisson", exposure = "effort" }
    check(fit, log(6 / 4), log(2), math.sqrt(1 / 6 + 1 / 21))
    local offset = fitted { data = data, formula = "count ~ group + offset(log(effort))", family = "poisson" }
    close(fit.loglik, offset.loglik, 1e-12)
    local rows = w.table { group = { 0, 1 }, effort = { 10, 1 } }
    close(fit:predict(rows).mean, offset:predict(rows).mean, 1e-10)
    close(fit:predict(rows:select("group")).mean[2], offset:predict(rows).mean[2], 1e-10)
  end)

  it("is the logistic regression", function()
    check(fitted { data = data, formula = "count ~ group", family = "binomial", trials = "tried" }, log(6 / 9),
      log(21 / 7) - log(6 / 9), math.sqrt(1 / 6 + 1 / 9 + 1 / 21 + 1 / 7))
  end)

  it("is the exponential regression of censored times, by Weibull's or the gamma family", function()
    for family, sign in pairs { weibull = 1, gamma = -1 } do
      local fit = fitted { data = data, formula = "time ~ group", family = family, event = "died", shape = 1 }
      check(fit, sign * log(2 / 6), sign * log(1 / 8), math.sqrt(1 / 2 + 1))
      close(fit.loglik, 2 * log(2 / 6) + log(1 / 24) - 3, 1e-10)
    end
  end)
end)

describe("a fit of counts", function()
  local data = w.table { x = { 1, 2, 3, 4, 5, 6, 7, 8 }, count = { 0, 1, 3, 12, 20, 9, 2, 1 } }
  local mesh = w.mesh.interval { x = { -9, 18 }, n = 28 }
  local function model(process)
    return w.model { data = data, formula = "count ~ 1", family = "poisson", coords = process and "x",
      process = process }
  end

  it("reaches the same optimum by CMA-ES", function()
    for _, counts in ipairs { model(w.matern { mesh = mesh }), model() } do
      for _, method in ipairs { "ml", "reml" } do
        close(spatial.fit(counts, { method = method, optimiser = "cma-es", seed = 1, iterations = 30 }).loglik,
          spatial.fit(counts, { method = method }).loglik, 1e-4)
      end
    end
  end)

  it("has no variogram, and says what has", function()
    local fit = spatial.fit(model(w.matern { mesh = mesh }))
    fails(function() w.variogram { fit } end, 'the family "gaussian"', "fit:residuals")
  end)
end)

describe("a fit from default starts", function()
  local mesh = spatial.mesh(10)

  for _, case in ipairs(cases) do
    it("soon finds the truth for " .. case.title, function()
      local fit = spatial.fit(cases.model(case, cases.data(case, 600, 3), { process = w.matern { mesh = mesh } }))
      assert.is_true(fit.converged)
      assert.is_true(fit.evaluations <= 20, fit.evaluations .. " evaluations")
      close(fit.coefficients.z, 0.5, 3.5 * fit.errors.z)
      for j, role in ipairs(families.named[case.family].parameters) do
        close(fit.parameters[role.name], case.values[j], 3.5 * fit.errors[role.name])
      end
    end)
  end

  it("converges for very skewed responses, and where a family tends to its limit", function()
    for _, case in ipairs { { family = "gamma", values = { 0.2 } }, { family = "negative_binomial", values = { 1e12 } },
      { family = "student", values = { 1, 1e12 } } } do
      local fit = spatial.fit(cases.model(case, cases.data(case, 600, 4), { process = w.matern { mesh = mesh } }))
      assert.is_true(fit.converged and fit.evaluations <= 30, case.family .. " " .. fit.evaluations)
    end
  end)

  it("is the Gaussian fit of the logs for a lognormal response", function()
    local data = cases.data({ family = "lognormal", values = { 0.4 } }, 200, 5)
    local fit = fitted { data = data, formula = "value ~ z", family = "lognormal", process = w.matern { mesh = mesh } }
    local logs = fitted { data = data, formula = "log(value) ~ z", process = w.matern { mesh = mesh } }
    close(fit.loglik, logs.loglik - array.sum(array.map("log", data.value)), 1e-4)
    close(fit.parameters.noise, logs.parameters.noise, 1e-3)
  end)

  it("does not depend on the unit of a steep Weibull's times", function()
    local data = cases.data({ family = "weibull", values = { 60 } }, 200, 6)
    local function shape(unit)
      local fit = fitted { data = data, formula = ("I(value * %d) ~ z"):format(unit), family = "weibull" }
      assert.is_true(fit.converged)
      return { fit.parameters.shape, fit.errors.shape, fit.coefficients.z, fit.errors.z }
    end
    close(shape(100000000), shape(1), 1e-3)
  end)

  it("does not depend on the unit of a Student response", function()
    local data = cases.data({ family = "student", values = { 0.3, 3 } }, 200, 7)
    local function loglik(unit)
      return fitted { data = data, formula = ("I(value * %g) ~ z"):format(unit), family = "student",
        process = w.matern { mesh = mesh } }.loglik + #data * log(unit)
    end
    close({ loglik(1e8), loglik(1e-8) }, { loglik(1), loglik(1) }, 1e-4)
  end)

  it("gives the same digits on 1, 2 and 8 threads", function()
    local script = [[
local array = require "whittle.data.array"
local w = require "whittle"
local x = array.column(array.uniforms(4200, 1, 1), 1)
local amount = require "whittle.family.columns".draw(require "whittle.family".named.tweedie, 1,
  array.map("sin", 9 * x), array.from { 2, 1.5 }, 1)
local fit = w.model{ data = w.table{ x = x, amount = amount }, formula = "amount ~ x", family = "tweedie",
  process = w.matern{ mesh = w.mesh.interval{ x = { -1, 2 }, n = 100 } } }:fit{ iterations = 2 }
print(("%a %a %a"):format(fit.loglik, fit.parameters.power, fit.errors.power))]]
    local function on(threads) return (command.run { "--threads", threads, "-e", script }) end
    local one = on("1")
    assert.matches("^%-0x", one)
    assert.same({ one, one }, { on("2"), on("8") })
  end)
end)

describe("a model", function()
  local function refuses(family, y, more, ...)
    local options = { data = w.table { y = y, other = more.column or { 1, 1, 1 } }, formula = "y ~ 1", family = family }
    for key, value in pairs(more) do options[key] = key ~= "column" and value or nil end
    fails(function() w.model(options) end, ...)
  end

  it("names the row of a response outside the support, and the cure", function()
    refuses("poisson", { 0 / 0, 1, -1 }, {}, "row 3", "a count")
    refuses("negative_binomial", { 1, 2.5, 1 }, {}, "row 2", "exposure")
    refuses("binomial", { 1, 0.25, 0 }, {}, "row 2", "proportion")
    refuses("binomial", { 1, 2, 0 }, {}, "row 2", 'trials = "column"')
    refuses("binomial", { 1, 5, 0 }, { trials = "other", column = { 4, 4, 4 } }, "row 2", "4 trials")
    refuses("gamma", { 1, 2, 0 }, {}, "row 3", "tweedie")
    refuses("lognormal", { -1, 2, 1 }, {}, "row 1", "positive")
    refuses("weibull", { 1, 0, 1 }, {}, "row 2", "small positive")
    refuses("tweedie", { 0, -2, 1 }, {}, "row 2", "zero or positive")
  end)

  it("names the row of bad trials, events and exposures", function()
    for _, bad in ipairs { -1, 0 / 0, math.huge } do
      refuses("binomial", { 0, 0, 1 }, { trials = "other", column = { 1, bad, 1 } }, "row 2", "trials 'other'")
      refuses("weibull", { 1, 2, 1 }, { event = "other", column = { 1, bad, 1 } }, "row 2", "event 'other'")
      refuses("poisson", { 0 / 0, 2, 1 }, { exposure = "other", column = { 1, bad, 1 } }, "row 2", "exposure 'other'")
    end
    refuses("binomial", { 0, 0, 1 }, { trials = "other", column = { 1, 1.5, 1 } }, "row 2", "a count")
    refuses("weibull", { 1, 2, 1 }, { event = "other", column = { 1, 2, 1 } }, "row 2", "0 for a censored")
    refuses("poisson", { 1, 2, 1 }, { exposure = "other", column = { 1, 0, 1 } }, "row 2", "positive")
    refuses("poisson", { 1, 2, 1 }, { exposure = "othre" }, "othre", "other")
  end)

  it("refuses an option that its family does not take", function()
    refuses("poisson", { 1, 2, 1 }, { noise = 1 }, "takes no noise", "student")
    refuses("gamma", { 1, 2, 1 }, { trials = "other" }, "takes no trials", "binomial")
    refuses("gaussian", { 1, 2, 1 }, { shape = 2 }, "takes no shape")
    refuses("binomial", { 1, 0, 1 }, { exposure = "other" }, "takes no exposure")
    refuses("student", { 1, 2, 1 }, { noise = "other" }, "one number")
    refuses("student", { 1, 2, 1 }, { noise = 0 }, "positive")
    refuses("tweedie", { 1, 2, 1 }, { power = 2 }, "between 1 and 2")
  end)
end)
