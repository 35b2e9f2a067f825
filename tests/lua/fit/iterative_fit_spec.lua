-- What an iterative fit reports, and the engines of the posteriors that it goes on to make.
local class = require "whittle.base.class"
local core = require "whittle.core"
local engines = require "whittle.engine"
local plans = require "whittle.engine.plan"
local spatial = require "spatial"
local support = require "support"
local sweeps = require "whittle.engine.sweeps"
local w = require "whittle"

local close = support.close
local ITERATIVE = { engine = "iterative", probes = 25, seed = 7, tolerance = 1e-9 }
local data = spatial.data(150, 1)

local function known()
  return spatial.model(data, w.advection_diffusion { mesh = spatial.mesh(7), kappa = 4, c = 1, amplitude = 3,
    velocity = { 0.1, 0 } }, { time = "year", noise = 0.3 })
end

-- Calls `spy` with the arguments of each call of owner[name], until the <close> variable ends.
local function watch(owner, name, spy)
  local original = owner[name]
  owner[name] = function(...)
    spy(...)
    return original(...)
  end
  return setmetatable({}, { __close = function() owner[name] = original end })
end

describe("an iterative fit", function()
  it("reports Monte Carlo errors that cover its distance from the exact fit", function()
    local model = spatial.model(data, w.matern { mesh = spatial.mesh(9) })
    local fit, exact = spatial.fit(model, ITERATIVE), spatial.fit(model)
    for _, name in ipairs { "range", "sigma", "noise" } do
      close(fit.monte_carlo_errors[name], fit.errors[name] / 5, 1e-14)
      close(fit.parameters[name], exact.parameters[name], 4 * fit.monte_carlo_errors[name])
      assert.equal(0, exact.monte_carlo_errors[name])
    end
    local text = tostring(fit)
    assert.matches("std. error +Monte Carlo error\n", text)
    assert.matches(("%.2g"):format(fit.monte_carlo_errors.range), text:match("\n  range[^\n]*"), 1, true)
    assert.matches(("%.3f (Monte Carlo error %.3f)"):format(fit.loglik, fit.loglik_error), text, 1, true)
    assert.not_matches("Monte Carlo", tostring(exact))
    assert.same(fit.monte_carlo_errors, fit:update(spatial.data(5, 2)).monte_carlo_errors)
  end)

  it("names its engine, and leaves the log-likelihood until it is read, if nothing is estimated", function()
    local calls = 0
    local _ <close> = watch(core.gaussian, "loglik", function() calls = calls + 1 end)
    local fit = spatial.fit(known(), ITERATIVE)
    fit:update(spatial.data(5, 2)):field("sd")
    assert.equal(0, calls)
    assert.same({}, fit.monte_carlo_errors)
    assert.matches("computed by the iterative engine", tostring(fit))
    assert.equal(1, calls)
    assert.matches("computed by the cholesky engine", tostring((spatial.fit(known()))))
  end)

  it("keeps its engine and settings in forecasts, updates and folds, also if auto chose it", function()
    local fit, exact, made = spatial.fit(known(), ITERATIVE), spatial.fit(known()), {}
    class.state(fit).posterior.asked.engine = "auto"
    local later = w.table { x = { 0.5 }, y = { 0.4 }, z = { 0 }, year = { 2005 }, value = { 2 } }
    local function uses(of)
      return { of:predict(later).mean, of:update(later):predict(later).mean,
        of:cross_validate { folds = 2, seed = 1 }.predictions.mean }
    end
    local wanted = uses(exact)
    local _ <close> = watch(engines, "build", function(engine, problem)
      made[#made + 1] = { engine.form, problem.settings.probes, problem.settings.seed, problem.settings.tolerance }
    end)
    close(uses(fit), wanted, 1e-5)
    assert.equal(4, #made)
    for _, found in ipairs(made) do assert.same({ "iterative", 25, 7, 1e-9 }, found) end
  end)

  it("leaves one out exactly, or says what to do instead", function()
    local fit, exact = spatial.fit(known(), ITERATIVE), spatial.fit(known())
    close(fit:cross_validate().predictions.sd, exact:cross_validate().predictions.sd, 1e-9)
    close(fit:residuals { type = "standardised" }, exact:residuals { type = "standardised" }, 1e-9)
    local rate = plans.RATE
    finally(function() plans.RATE = rate end)
    plans.RATE = 1
    support.fails(function() fit:cross_validate() end, "need an exact engine", "would take about", "folds = 5")
    support.fails(function() fit:residuals { type = "standardised" } end, "need an exact engine")
  end)

  it("never assembles the whole precision for its warnings, fields and variogram", function()
    local model = known()
    local wanted = w.variogram { fit = spatial.fit(model), seed = 1 }
    local law = class.state(model).latent.law
    law.matrix, law.precision = nil, nil
    local fit = spatial.fit(model, ITERATIVE)
    fit:field("sd")
    -- Every row is an anchor here, so each pair is seen from both ends.
    close(class.state(w.variogram { fit = fit, seed = 1 }).fitted.semivariance, class.state(wanted).fitted.semivariance,
      1e-9)
  end)

  it("gives the variogram of a volume that it does not factor", function()
    local most = sweeps.MOST_FACTORED_IN_VOLUME
    finally(function() sweeps.MOST_FACTORED_IN_VOLUME = most end)
    sweeps.MOST_FACTORED_IN_VOLUME = 10
    local mesh = w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { -4, 4 }, nx = 4, ny = 4, nz = 9 }
    local model = spatial.model(data, w.matern { mesh = mesh, range = 1, sigma = 1 }, { noise = 0.3 })
    local function curve(options)
      return class.state(w.variogram { fit = spatial.fit(model, options), seed = 1 }).fitted.semivariance
    end
    close(curve(ITERATIVE), curve(), 1e-5)
  end)
end)
