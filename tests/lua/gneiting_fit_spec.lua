local dense = require "dense"
local gradient = require "gradient"
local spatial = require "spatial"
local support = require "support"
local w = require "whittle"

local close, fails = support.close, support.fails

local SIGMA, SCALE, B, NOISE, DRIFT = 1.3, 0.6, 0.8, 0.25, { 0.2, -0.1 }

local function covariance(p, q)
  if p.year ~= q.year then return 0 end
  local u = p.t - q.t
  local psi = 1 + B * math.abs(u)
  local distance = math.sqrt((p.x - q.x - DRIFT[1] * u) ^ 2 + (p.y - q.y - DRIFT[2] * u) ^ 2)
  return SIGMA ^ 2 / psi * math.exp(-distance / (SCALE * math.sqrt(psi)))
end

local function known()
  return w.gneiting { sigma = SIGMA, space = { model = "exponential", scale = SCALE },
    time = { model = "linear", b = B }, drift = DRIFT }
end

local function unknown()
  return w.gneiting { space = { model = "exponential" }, time = { model = "linear" } }
end

local function joint(rows, noise)
  return dense.matrix(#rows, #rows, function(i, j)
    return covariance(rows[i], rows[j]) + (i == j and noise ^ 2 or 0)
  end)
end

local function simulated(count, years, seed)
  math.randomseed(seed)
  local rows = dense.vector(count, function(i)
    return { x = 2 * math.random(), y = 2 * math.random(), t = math.random(0, 5), year = i % years, c = math.random(),
      error = 0.1 + 0.3 * math.random() }
  end)
  local white = dense.vector(count, function()
    return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
  end)
  for i, value in ipairs(dense.apply(dense.cholesky(joint(rows, NOISE)), white)) do
    rows[i].value = 1 + 2 * rows[i].c + value
  end
  return rows
end

local function table_of(rows)
  local columns = {}
  for name in pairs(rows[1]) do columns[name] = dense.vector(#rows, function(i) return rows[i][name] end) end
  return w.table(columns)
end

local function model_of(rows, options)
  local all = { data = table_of(rows), formula = "value ~ c", time = "t", replicate = "year", process = known() }
  for key, value in pairs(options) do all[key] = value end
  return w.model(all)
end

local function reference(rows, noise)
  local fit = dense.krige(joint(rows, noise), dense.vector(#rows, function(i) return { 1, rows[i].c } end),
    dense.vector(#rows, function(i) return rows[i].value end))
  function fit.at(target)
    return fit.predict({ 1, target.c }, dense.vector(#rows, function(i) return covariance(rows[i], target) end),
      SIGMA ^ 2)
  end
  return fit
end

local function without(rows, left_out)
  local kept = {}
  for i, row in ipairs(rows) do kept[#kept + 1] = not left_out(i, row) and row or nil end
  return kept
end

describe("w.gneiting in a model", function()
  local rows = simulated(40, 2, 1)
  -- Two near each other, a forecast, a new replicate, and a site of the data.
  local targets = { { x = 1, y = 1, t = 2.5, year = 0, c = 0.3 }, { x = 1.1, y = 1, t = 2.5, year = 0, c = 2 },
    { x = 0.4, y = 1.5, t = 7, year = 1, c = 0.5 }, { x = 1, y = 1, t = 2, year = 9, c = 0.1 }, rows[3] }

  it("has the dense likelihood, coefficients and kriging", function()
    for _, noise in ipairs { NOISE, 0 } do
      local model, wanted = model_of(rows, { noise = noise }), reference(rows, noise)
      local fit = model:fit()
      close({ fit.loglik, model:fit { method = "reml" }.loglik }, { wanted.loglik, wanted.restricted_loglik }, 1e-9)
      close({ fit.coefficients.c, fit.errors.c }, { wanted.coefficients[2], wanted.errors[2] }, 1e-9)
      local predicted = fit:predict(table_of(targets))
      for i, target in ipairs(targets) do
        local mean, sd = wanted.at(target)
        close({ predicted.mean[i], predicted.sd[i] ^ 2 }, { mean, sd ^ 2 }, 1e-9)
      end
      close(fit:residuals()[3], rows[3].value - wanted.at(rows[3]), 1e-9)
      assert.equal("covariance", fit.engine)
      assert.matches("using the exact likelihood", tostring(fit))
    end
  end)

  it("is right past one run of lags and one panel of targets", function()
    local many = simulated(140, 1, 2)
    local fit, wanted = model_of(many, { noise = NOISE }):fit(), reference(many, NOISE)
    local predicted = fit:predict()
    close(fit.loglik, wanted.loglik, 1e-8)
    for _, i in ipairs { 1, 65, 140 } do close({ predicted.mean[i], predicted.sd[i] }, { wanted.at(many[i]) }, 1e-9) end
    gradient.check(model_of(many, { process = unknown() }), "ml", 4)
  end)

  it("has exact gradients", function()
    local process = w.gneiting { space = { model = "matern" }, time = { model = "cauchy" }, drift = true,
      anisotropy = {} }
    gradient.check(model_of(rows, { process = process }), "ml", 11)
    gradient.check(model_of(rows, { process = unknown(), noise = "error" }), "reml", 3)
    gradient.check(model_of(rows, { process = unknown(), noise = 0 }), "reml", 3)
    gradient.check(model_of(rows, { noise = w.param { start = 1, lower = 0 } * table_of(rows).error }), "ml", 1)
  end)

  it("has the average information", function()
    local process = w.gneiting { sigma = w.param { start = SIGMA, lower = 0 },
      space = { model = "exponential", scale = SCALE }, time = { model = "linear", b = B }, drift = DRIFT }
    local objective, start = gradient.objective(model_of(rows, { process = process, noise = NOISE }), "reml")
    local project = reference(rows, NOISE).project
    local half = dense.apply(joint(rows, 0), project(dense.vector(#rows, function(i) return rows[i].value end)))
    close(select(3, objective(start)), 2 * dense.dot(half, project(half)), 1e-8)
  end)

  it("draws from the conditional law", function()
    local count, wanted = 4000, reference(rows, NOISE)
    local draws = model_of(rows, { noise = NOISE }):fit():simulate { at = table_of(targets), count = count, seed = 1 }
    local function check(mean, sd, read)
      local values = w.array(dense.vector(count, function(k) return read(draws[k]:values()) end))
      close(values:mean(), mean, 4 * sd / math.sqrt(count))
      close(values:sd(), sd, 4 * sd / math.sqrt(2 * count))
    end
    for i, target in ipairs(targets) do
      local mean, sd = wanted.at(target)
      check(mean, sd, function(values) return values[i] end)
    end
    local p, q = targets[1], targets[2]
    local mean, sd = wanted.predict({ 0, p.c - q.c },
      dense.vector(#rows, function(i) return covariance(rows[i], p) - covariance(rows[i], q) end),
      2 * (SIGMA ^ 2 - covariance(p, q)))
    check(mean, sd, function(values) return values[1] - values[2] end)
  end)

  it("draws through exact data, and alike at one site", function()
    local fit = model_of(rows, { noise = 0 }):fit()
    local values = fit:simulate { at = table_of { targets[1], rows[4], targets[1], rows[3] }, seed = 2 }:values()
    close({ values[1], values[2], values[4] }, { values[3], rows[4].value, rows[3].value }, 1e-9)
  end)

  it("validates as if the rows had been left out", function()
    for _, noise in ipairs { NOISE, 0 } do
      local fit = model_of(rows, { noise = noise }):fit()
      local single, by_time = fit:cross_validate().predictions, fit:cross_validate { by = "t" }.predictions
      local mean, sd = reference(without(rows, function(i) return i == 7 end), noise).at(rows[7])
      close({ single.mean[7], single.sd[7] }, { mean, sd }, 1e-9)
      close(fit:residuals { type = "standardised" }[7], (rows[7].value - mean) / math.sqrt(sd ^ 2 + noise ^ 2), 1e-9)
      close({ by_time.mean[7], by_time.sd[7] },
        { reference(without(rows, function(_, row) return row.t == rows[7].t end), noise).at(rows[7]) }, 1e-9)
    end
  end)

  it("takes in further rows", function()
    local model, rest = model_of({ table.unpack(rows, 1, 10) }, { noise = NOISE }), table_of { table.unpack(rows, 11) }
    for _, options in ipairs { {}, { neighbours = 10 } } do
      close(model:fit(options):update(rest).loglik, reference(rows, NOISE).loglik, 1e-9)
    end
  end)

  it("recovers simulated parameters, exactly and from neighbours", function()
    local many = {}
    for year = 1, 6 do
      for _, row in ipairs(simulated(100, 1, 10 + year)) do many[#many + 1], row.year = row, year end
    end
    local model = model_of(many, { process = w.gneiting { space = { model = "exponential" },
      time = { model = "linear" }, drift = true } })
    local fit, near = model:fit(), model:fit { neighbours = 20 }
    assert.is_true(fit.converged and near.converged)
    for name, value in pairs { sigma = SIGMA, scale = SCALE, b = B, noise = NOISE } do
      assert.is_true(fit.errors[name] < value, name)
      close(fit.parameters[name], value, 3 * fit.errors[name])
      close(near.parameters[name], fit.parameters[name], fit.errors[name])
    end
    assert.is_true(fit.errors.drift[1] < DRIFT[1])
    assert.not_matches("parameter1", tostring(fit) .. tostring(fit:estimates()))
    close(fit.parameters.drift[1], DRIFT[1], 3 * fit.errors.drift[1])
    close(near.parameters.drift[1], fit.parameters.drift[1], fit.errors.drift[1])
    assert.matches("Vecchia's approximation with 20 neighbours", tostring(near))
    assert.matches("the exact likelihood, 600 observations and 6 parameters", tostring(model:plan()))
  end)

  it("refuses what it cannot do", function()
    local model = model_of(rows, { noise = NOISE })
    local fit = model:fit()
    fails(function() fit:field() end, "no mesh", "fit:predict")
    fails(function() fit:simulate() end, "no mesh")
    fails(function() fit:predict(w.table { x = { 1 }, y = { 1 }, c = { 1 }, year = { 1 } }) end, "'t'")
    fails(function() fit:predict(table_of { { x = 0 / 0, y = 1, t = 1, c = 1, year = 1 } }) end, "row 1", "'x'")
    fails(function() model_of(rows, { coords = { "x" } }) end, "the process has 2 coordinates")
    local data = table_of(rows)
    fails(function() w.model { data = data, formula = "value ~ 1", process = known() } end, "needs time")
    fails(function() w.model { data = data, formula = "value ~ 1" }:fit { neighbours = 5 } end, "w.gneiting alone")
    fails(function()
      model_of(rows, { process = w.gneiting { space = { model = "gaussian" },
        time = { model = "custom", variogram = math.abs } } })
    end, "custom model")
    local twin = { x = rows[1].x, y = rows[1].y, t = rows[1].t, year = rows[1].year, c = 0, error = 1, value = 9 }
    fails(function() model_of({ twin, table.unpack(rows) }, { noise = 0 }) end, "at one site")
    fails(function()
      model_of(rows, { noise = 0, process = w.gneiting { sigma = 1, space = { model = "gaussian", scale = 1e5 },
        time = { model = "linear", b = 1 } } }):fit()
    end, "singular", "more noise")
  end)
end)

describe("w.gneiting as a latent effect", function()
  local rows = simulated(60, 2, 3)
  for _, row in ipairs(rows) do row.count = math.floor(math.exp(row.value / 2)) end
  local COUNTS = { formula = "count ~ c", family = "poisson" }

  it("has the dense likelihood by the Cholesky engine, with a covariate, and beside another process", function()
    local function check(options, entry, engine)
      local total = dense.matrix(#rows, #rows, function(i, j)
        return entry(rows[i], rows[j]) + (i == j and NOISE ^ 2 or 0)
      end)
      local wanted = dense.krige(total, dense.vector(#rows, function(i) return { 1, rows[i].c } end),
        dense.vector(#rows, function(i) return rows[i].value end))
      options.data, options.formula, options.time, options.noise = table_of(rows), "value ~ c", "t", NOISE
      -- The latent law has a jitter, which the reference lacks.
      close(spatial.fit(w.model(options), { engine = engine }).loglik, wanted.loglik, 1e-5)
    end
    check({ process = known(), replicate = "year" }, covariance, "cholesky")
    check({ process = { known(), covariate = "c" }, replicate = "year" },
      function(p, q) return p.c * q.c * covariance(p, q) end)
    check({ processes = { a = { known(), replicate = "year" }, b = w.iid { by = "t", sigma = 0.5 } } },
      function(p, q) return covariance(p, q) + (p.t == q.t and 0.25 or 0) end)
  end)

  for _, neighbours in ipairs { false, 5 } do
    it("has exact gradients " .. (neighbours and "with neighbours" or "with the exact law"), function()
      -- A drift can carry one site onto another, where a rougher model has a cusp that spoils the differences.
      local process = w.gneiting { space = { model = "matern", nu = 1.5 }, time = { model = "linear" }, drift = true }
      for count, options in pairs { [5] = { formula = "count ~ c", family = "poisson" }, [7] = { family = "student" },
        [6] = {} } do
        options.process = process
        local model, given = model_of(rows, options), neighbours or nil
        local posterior <close> = gradient.posterior(model, { engine = "cholesky", neighbours = given })
        assert.equal(neighbours and "using Vecchia's approximation with 5 neighbours" or nil, (posterior:note()))
        local objective, start = gradient.objective(model, "reml", "cholesky", given)
        assert.equal(count, #start)
        gradient.check_extrapolated(objective, start)
      end
    end)
  end

  it("predicts many targets as it does a few, and warns if their draws are approximate", function()
    local fit, count = spatial.fit(model_of(rows, COUNTS)), 0
    local many = table_of(dense.vector(2100, function(i)
      return { x = i / 1050, y = 0.618 * i % 2, t = i % 6, year = 0, c = 0.5, error = 0.2, value = 0, count = 0 }
    end))
    local few = many:filter(function()
      count = count + 1
      return count % 700 == 0
    end)
    local got, wanted = fit:predict(many), fit:predict(few)
    for k = 1, #few do close({ got.mean[700 * k], got.sd[700 * k] }, { wanted.mean[k], wanted.sd[k] }, 1e-7) end
    assert.matches("Up to 2000 are exact", (support.warnings(function() fit:simulate { at = many, seed = 1 } end)))
  end)

  it("approaches the exact law as the neighbours grow", function()
    local model, targets = model_of(rows, COUNTS), table_of(simulated(10, 2, 4))
    local exact = spatial.fit(model)
    local wanted, last = exact:predict(targets), nil
    for _, neighbours in ipairs { 2, 8, 26 } do
      local fit = spatial.fit(model, { neighbours = neighbours })
      assert.matches(("with %d neighbours"):format(neighbours), tostring(fit))
      local got = fit:predict(targets)
      local misses = { math.abs(fit.loglik - exact.loglik), ((got.mean - wanted.mean) ^ 2):mean() ^ 0.5,
        ((got.sd - wanted.sd) ^ 2):mean() ^ 0.5 }
      for k, before in ipairs(last or {}) do assert.is_true(misses[k] < before / 2) end
      last = misses
    end
    close(last, { 0, 0, 0 }, 0.01)
    close(spatial.fit(model, { neighbours = 29 }).loglik, exact.loglik, 1e-9)
  end)
end)
