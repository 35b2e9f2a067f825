local w = require "whittle"
local archive = require "whittle.io.saved.archive"
local cases = require "saved_cases"
local support = require "support"

local mesh, data, targets, model, matern = cases.mesh, cases.data, cases.targets, cases.model, cases.matern
local QUICK = { iterations = 2 }

local function quietly(call) return select(2, support.warnings(call)) end
local function bump(x, y) return 0.5 + 0.2 * x * y end
local function flow(x, y) return 0.2 * y, -0.1 * x end
local function fixed(options)
  options.range, options.sigma = options.range or 0.6, options.sigma or 0.7
  return matern(options)
end

local function gneiting()
  return w.gneiting { space = { model = "exponential" }, time = { model = "linear" }, drift = true }
end

local function geometric(y, eta) return y * eta - (y + 1) * w.log1p(w.exp(eta)) end
local function spread(eta) return w.exp(eta) * (1 + w.exp(eta)) end
local function smoothing(lambda) return math.exp(-0.01 * lambda) end
local function in_time(_, _, t) return 0.1 * t, 0 end
local function flat(x) return -x end
local function slope(x) return x end

-- Each gives a fit, then any of: functions, options (of every question), own_rows and unvalidated.
local fits = {
  ["factors and poly()"] = cases.kept.gaussian,
  ["Bayesian counts"] = cases.kept.counts,
  ["dates and advection"] = cases.kept.spacetime,
  ["a plain regression"] = function() return model {}:fit() end,
  ["known parameters and no coefficients"] = function()
    return model { formula = "value ~ 0", process = fixed {}, noise = 0.3 }:fit()
  end,
  ["REML, replicates and a noise column"] = function()
    return model { process = matern(), replicate = "t", noise = "sd" }:fit { method = "reml" }
  end,
  ["a constant response"] = function()
    return model { formula = "I(0 * value) ~ 1", process = matern() }:fit(), { unvalidated = true }
  end,
  ["counts that are all zero"] = function()
    return model { formula = "I(0 * count) ~ 1", family = "poisson", process = matern() }:fit(), { unvalidated = true }
  end,
  ["the covariance engine"] = function() return model { process = matern() }:fit { engine = "covariance" } end,
  ["Bayesian counts without coefficients"] = function()
    return model { formula = "count ~ 0", family = "poisson", process = fixed {} }:fit { method = "bayes" }
  end,
  ["a first slice, times from a column and a changing coefficient"] = function()
    local velocity = { at = function(time) return { 0.1 * time, 0 } end }
    local process = w.advection_diffusion { mesh = mesh, times = w.table { t = { 1, 2, 3 } }.t, initial = fixed {},
      velocity = velocity }
    return model { process = process, time = "t" }:fit(QUICK), { functions = { velocity = velocity.at } }
  end,
  ["no noise"] = function() return model { data = cases.rows(1, 12), process = matern(), noise = 0 }:fit(QUICK) end,
  ["several processes that share a parameter"] = function()
    local sd = w.param { lower = 0, name = "sd" }
    return model { noise = data.sd, processes = {
      field = { matern { sigma = 2 * sd }, covariate = "depth" }, group = w.iid { by = "soil", sigma = sd },
      series = w.ar1 { by = "t" }, walk = w.random_walk { by = "level" },
    } }:fit(QUICK)
  end,
  ["vectors, expressions and anisotropy"] = function()
    local b = w.param { size = 3, name = "b", start = { -0.5, 0, 0 } }
    local sigma = w.exp(b[1] + (-b)[2] * mesh:field(slope))
    return model { process = matern { sigma = sigma, anisotropy = {} } }:fit(QUICK)
  end,
  ["faults, and a spit narrower than the cells"] = function()
    local spit = { { 0.31, -1 }, { 0.32, -1 }, { 0.32, 0.6 }, { 0.31, 0.6 } }
    local fault = w.lines { { 0.7, -1 }, { 0.6, 0.4 }, { 0.7, 0.8 } }
    return model { process = fixed { barrier = { spit, fault } } }:fit(QUICK)
  end,
  ["functions of place"] = function()
    return model { processes = {
      a = fixed { range = bump, barrier = function(x) return x > 1 end },
      b = fixed { deformation = function(x, y) return x + y * y / 4, y end },
      c = fixed { diffusion = function(x) return { { 1 + x * x, 0.1 }, { 0.1, 1 } } end },
      d = fixed { anisotropy = { ratio = 2, angle = 0, direction = function(x) return 1, x end } },
    } }:fit(QUICK)
  end,
  ["a velocity on a line"] = function()
    local line = w.mesh.interval { x = { -0.2, 1.2 }, n = 9 }
    return model { process = w.advection_diffusion { mesh = line, velocity = slope }, time = "t" }:fit(QUICK)
  end,
  ["a written equation"] = function()
    local operator = w.param { lower = 0, start = 9 } - w.op.diffusion(bump) + w.op.advection(flow)
    return model { process = w.spde { mesh = mesh, operator = operator } }:fit(QUICK)
  end,
  ["a written evolution"] = function()
    local operator = w.op.dt + (9 - w.op.laplacian) / w.param { lower = 0, start = 20 }
    return model { process = w.spde { mesh = mesh, operator = operator }, time = "t" }:fit(QUICK)
  end,
  ["a fractional field"] = function() return model { process = matern { alpha = 1.5 } }:fit(QUICK) end,
  ["a spline"] = function() return model { process = w.spline { mesh = mesh } }:fit(QUICK) end,
  ["oscillation"] = function() return model { process = w.oscillating { mesh = mesh } }:fit(QUICK) end,
  ["a separable process"] = function()
    return model { process = w.separable { space = matern { sigma = bump } }, time = "t" }:fit(QUICK)
  end,
  ["a precision and a projector row by row"] = function()
    local precision = w.param { lower = 0 } * (mesh:mass() * 9 + mesh:stiffness())
    local process = w.gmrf { precision = precision, projector = mesh:projector(data:select { "x", "y" }) }
    return model { process = process }:fit(QUICK), { own_rows = true }
  end,
  ["regions"] = function()
    local regions = {}
    for i = 1, 6 do regions[i] = w.polygons { { i / 7, 0 }, { (i + 1) / 7, 0 }, { i / 7, i / 6 } } end
    return model { data = cases.rows(1, 6), regions = regions, process = fixed {} }:fit(QUICK), { own_rows = true }
  end,
  ["a negative binomial"] = function()
    return model { formula = "count ~ depth + soil", family = "negative_binomial", process = matern() }:fit(QUICK)
  end,
  ["a family by REML"] = function()
    return model { formula = "hit ~ depth", family = "binomial", process = matern() }:fit { method = "reml" }
  end,
  ["survival times"] = function()
    return model { formula = "depth ~ x", family = "weibull", process = fixed {} }:fit(QUICK)
  end,
  ["a hurdle"] = function()
    return model { formula = "amount ~ depth", family = "gamma", hurdle = true, process = matern() }:fit(QUICK),
      { options = { response = "amount" } }
  end,
  ["joint responses"] = function()
    return w.model { data = data, processes = { field = matern() }, responses = {
      first = { formula = "value ~ depth" },
      second = { formula = "count ~ depth", family = "poisson", processes = { field = w.param { start = 1 } } },
    } }:fit(QUICK), { options = { response = "second" } }
  end,
  ["a point process"] = function()
    return model { data = data:select { "x", "y" }, formula = "~ height + east", family = "point_process",
      process = fixed {}, covariates = { height = mesh:field(bump), east = slope } }:fit(QUICK),
      { functions = { east = slope }, unvalidated = true }
  end,
  ["Gneiting's covariance"] = function() return model { process = gneiting(), time = "t" }:fit(QUICK) end,
  ["Vecchia's approximation"] = function()
    return model { process = gneiting(), time = "t" }:fit { neighbours = 5, iterations = 2 }
  end,
  ["the iterative engine"] = function()
    return model { process = matern() }:fit { engine = "iterative", tolerance = 1e-10, iterations = 2, seed = 3 }
  end,
  ["Vecchia's approximation by Bayes"] = function()
    local process = w.gneiting { space = { model = "exponential" }, time = { model = "linear", b = 1 } }
    return model { process = process, time = "t", noise = 0.3 }
      :fit { neighbours = 5, method = "bayes", integration = "ccd" }
  end,
  ["a Bayesian hurdle"] = function()
    return model { formula = "amount ~ depth", family = "lognormal", hurdle = true, process = fixed {} }
      :fit { method = "bayes", integration = "mode" }, { options = { response = "presence" } }
  end,
  ["two updates"] = function() return cases.kept.gaussian():update(cases.rows(61, 65)):update(cases.rows(66, 69)) end,
  ["an update of counts"] = function()
    return model { formula = "count ~ depth", family = "poisson", process = matern() }:fit():update(cases.rows(61, 65))
  end,
  ["a Bayesian update, with a prior in Lua"] = function()
    local process = fixed { range = w.param { lower = 0, prior = flat } }
    return model { process = process }:fit { method = "bayes", integration = "ccd" }:update(cases.rows(61, 65)),
      { functions = { prior = flat } }
  end,
  ["a Bayesian fit of known parameters"] = function()
    return model { process = fixed {}, noise = 0.3 }:fit { method = "bayes" }
  end,
  ["a family in Lua"] = function()
    local family = w.family { link = "log", log_density = geometric, variance = spread }
    return model { formula = "count ~ depth", family = family }:fit(),
      { functions = { log_density = geometric, variance = spread }, unvalidated = true }
  end,
  ["a function of the Laplacian"] = function()
    local process = w.spde { mesh = mesh, operator = 1, noise = w.op.apply(smoothing) }
    return model { process = process, noise = 0.3 }:fit(), { functions = { apply = smoothing }, unvalidated = true }
  end,
  ["a velocity that changes"] = function()
    local process = w.advection_diffusion { mesh = mesh, velocity = in_time, times = { 1, 2, 3 } }
    return model { process = process, time = "t" }:fit(QUICK), { functions = { velocity = in_time } }
  end,
}

local function answers(fit, case)
  local response = case.options and case.options.response
  local at = not case.own_rows and targets or nil
  local predicted = fit:predict(at, case.options)
  return { predicted.mean, predicted.sd, predicted.upper, fit.loglik, fit.aic,
    at and fit:simulate { at = at, seed = 1, response = response }:values() or 0,
    case.unvalidated and 0 or fit:cross_validate(case.options).log_score }
end

describe("a saved fit", function()
  local path = os.tmpname()
  teardown(function() os.remove(path) end)

  for _, name in ipairs(require("whittle.base.messages").sorted_keys(fits)) do
    it("answers as before with " .. name, function()
      local fit, case = quietly(fits[name])
      case = case or {}
      local loaded = fit
      for _ = 1, 2 do
        local heard = support.warnings(function() loaded:save(path) end)
        assert.equal(case.functions ~= nil, heard:find("holds no Lua functions") ~= nil)
        heard, loaded = support.warnings(function() return w.load(path, { functions = case.functions }) end)
        assert.equal("", heard)
      end
      assert.equal(tostring(fit), tostring(loaded))
      assert.same(fit.warnings, loaded.warnings)
      local wanted, got = quietly(function() return answers(fit, case), answers(loaded, case) end)
      support.close(got, wanted, 1e-7)
    end)
  end

  it("takes a raster again by its name", function()
    local folder <close> = support.folder()
    mesh:field(bump):write(folder:file("height.tif"))
    local covariates = { height = w.read_raster(folder:file("height.tif")) }
    local fit = model { data = data:select { "x", "y" }, formula = "~ height", family = "point_process", mesh = mesh,
      boundary = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } }, covariates = covariates }:fit()
    assert.matches("lacks height", (support.warnings(function() fit:save(path) end)))
    support.close(w.load(path, { functions = covariates }):predict(targets).mean, fit:predict(targets).mean, 1e-9)
  end)

  it("keeps its marginals, and takes further rows", function()
    local fit = quietly(cases.kept.counts)
    fit:save(path)
    local function asked(of)
      return { of:marginal("range"):quantile(0.9), of:marginal("depth").mode, of.waic, of.log_evidence,
        of:update(cases.rows(61, 62)).parameters.sigma }
    end
    support.close(quietly(function() return asked(w.load(path)) end), quietly(function() return asked(fit) end), 1e-7)
  end)

  it("is out of reach of later changes to tables and to what functions return", function()
    local size, velocity = 0.5, { 0.1, 0 }
    local options = { mesh = mesh, velocity = velocity, kappa = function() return size end }
    local fit = quietly(function() return model { process = w.advection_diffusion(options), time = "t" }:fit(QUICK) end)
    size, velocity[1], options.mesh = 5, 3, nil
    fit:save(path)
    support.close(w.load(path):predict(targets).mean, fit:predict(targets).mean, 1e-9)
  end)

  it("asks for its functions, and notices the wrong ones", function()
    quietly(function() fits["a family in Lua"]():save(path) end)
    local function load(functions) return function() return w.load(path, { functions = functions }) end end
    support.fails(load(nil), "'log_density' is missing", "functions = { log_density = ..., variance = ... }")
    support.fails(load { log_density = 1, variance = flat }, "functions.log_density must be a function")
    support.fails(load { log_density = flat, variance = flat, varience = flat }, "Did you mean 'variance'?")
    local other = load { log_density = function(y, eta) return y * eta - w.exp(eta) end, variance = flat }
    assert.matches("Give the functions that the model had", (support.warnings(other)))
  end)

  it("finds its parameters in any order", function()
    local fit = quietly(cases.kept.gaussian)
    fit:save(path)
    local _, tree = archive.read(path)
    local list, rows = tree.parameters, tree.information:totable()
    list[1], list[3], rows[1], rows[3] = list[3], list[1], rows[3], rows[1]
    for _, row in ipairs(rows) do row[1], row[3] = row[3], row[1] end
    tree.information = w.array(rows)
    archive.write(path, "fit", tree)
    assert.equal(tostring(fit), tostring(w.load(path)))
  end)

  it("refuses nonsense in a well-formed file", function()
    quietly(cases.kept.counts):save(path)
    local spoilt = os.tmpname()
    finally(function() os.remove(spoilt) end)
    local function refuses(spoil, cause)
      local _, tree = archive.read(path)
      spoil(tree)
      archive.write(spoilt, "fit", tree)
      support.fails(function() w.load(spoilt) end, "holds no fit that can be made again", cause)
    end
    for _, call in ipairs { "w.read_table", "w.load", "load", "w.exp", "+", "entry", 7 } do
      refuses(function(tree) tree.steps[1] = { call = call, arguments = { "a.csv" } } end, "is not a call")
    end
    refuses(function(tree) tree.steps[1].arguments[1] = { step = 3 } end, "not before it")
    refuses(function(tree) tree.steps[1].arguments[1] = { hole = "f" } end, "hole that is not listed")
    refuses(function(tree) tree.steps[1].arguments[1] = -1 end, "must be a positive number")
    refuses(function(tree) tree.model = 1 end, "must be a model")
    refuses(function(tree) tree.method = "ml" end, "disagree")
    refuses(function(tree) tree.loglik = nil end, "loglik")
    refuses(function(tree) tree.parameters[2] = nil end, "1 parameters for a model with 2")
    refuses(function(tree) tree.parameters[1].value = 99 end, "disagree")
    refuses(function(tree) tree.coefficients[2].name = "height" end, "no coefficient 'depth'")
    refuses(function(tree) tree.information = w.array { 1, 2, 3 } end, "should be 2 x 2")
    refuses(function(tree) tree.updates = { 5 } end, "must be a table")
    refuses(function(tree) tree.bayes.nodes[2].signal.push = w.array { 1 } end, "should be 60 x 1")
    refuses(function(tree) tree.bayes.nodes = {} end, "do not sum to 1")
  end)
end)
