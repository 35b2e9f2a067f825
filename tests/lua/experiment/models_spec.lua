-- Each kind of model gives in an experiment what it gives in a script.
local case = require "experiment_case"
local file = require "whittle.app.experiment.file"
local support = require "support"
local w = require "whittle"

local folder, rows, test
local mesh = w.mesh.grid { x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = 9, ny = 9 }
local FIXED = '{ type = "matern", range = 0.6, sigma = 0.7 }'
local function fixed() return w.matern { mesh = mesh, range = 0.6, sigma = 0.7 } end

before_each(function()
  folder = support.folder()
  case.rows(70):write(folder:file "rows.csv")
  case.rows(20, 100):write(folder:file "test.csv")
  rows, test = w.read_table(folder:file "rows.csv"), w.read_table(folder:file "test.csv")
end)
after_each(function() local _ <close> = folder end)

local function text_of(model)
  return ([[return { data = "rows.csv", models = { m = %s },
    mesh = { type = "grid", x = { -0.3, 1.3 }, y = { -0.3, 1.3 }, nx = 9, ny = 9 } }]]):format(model)
end

local function run(model, ...) return case.values(case.runs(folder, text_of(model), ...)[1], folder) end

local function quietly(call) return select(2, support.warnings(call)) end

local function fit_of(options, fitting)
  options.data = options.data or rows
  return quietly(function() return w.model(options):fit(fitting) end)
end

local function same(values, wanted)
  for name, value in pairs(wanted) do assert.near(value, assert(values[name], name), 1e-8, name) end
end

local function rmse(truth, mean) return math.sqrt(((w.array(truth) - w.array(mean)) ^ 2):mean()) end

local VALIDATION = 'validation={ by = "level", test = "test.csv" }'
local OUTPUTS = 'outputs={ fit = true, report = true, pictures = true, predictions = "test.csv" }'

describe("an experiment's equation", function()
  it("shares parameters by name, among operators, processes and the noise", function()
    local values = run([[{ formula = "value ~ 1", noise = "= sd / 2",
      define = { kappa = { type = "param", start = 4, lower = 0 }, sd = { type = "param", start = 1, lower = 0 },
        v = { type = "param", size = 2 }, shift = "= kappa^2" },
      processes = { group = { type = "iid", by = "level", sigma = "= sd" },
        field = { type = "spde", operator = "= shift - laplacian + advection{ v[1], -v[2] }", noise = "= 2 * kappa" } },
      fit = { iterations = 5 } }]], "outputs.fit=true")
    local kappa, sd = w.param { name = "kappa", start = 4, lower = 0 }, w.param { name = "sd", start = 1, lower = 0 }
    local v = w.param { name = "v", size = 2 }
    local fit = fit_of({ formula = "value ~ 1", noise = sd / 2, processes = {
      group = w.iid { by = "level", sigma = sd }, field = w.spde { mesh = mesh, noise = 2 * kappa,
        operator = kappa ^ 2 - w.op.laplacian + w.op.advection { v[1], -v[2] } } } }, { iterations = 5 })
    same(values, { loglik = fit.loglik, aic = fit.aic, kappa = fit.parameters.kappa, ["v[2]"] = fit.parameters.v[2],
      noise = values.sd / 2, ["group.sigma"] = values.sd })
    support.close(quietly(function() return w.load(folder:file "fit.whittle") end):predict(test).mean,
      fit:predict(test).mean, 1e-8)
  end)

  it("is the Matérn field that it spells, at each swept definition", function()
    local runs = case.runs(folder, text_of [[{ formula = "value ~ 1", noise = 0.3,
      process = { type = "spde", operator = "= kappa^2 - laplacian", noise = "= 1 / tau" } }]],
      "define.tau=0.1", "sweep.define.kappa={ 3, 6 }")
    for k, kappa in ipairs { 3, 6 } do
      same(case.values(runs[k], folder), { loglik = fit_of { formula = "value ~ 1", noise = 0.3,
        process = w.matern { mesh = mesh, kappa = kappa, tau = 0.1 } }.loglik })
    end
  end)

  it("is simulated with the truth's own definitions, in time too", function()
    local text = [[local function heat(times)
        return { type = "spde", operator = "= dt + (kappa^2 - laplacian) / 20", noise = 2, times = times }
      end
      return { mesh = { type = "grid", x = "= side", y = "= side", nx = 8, ny = 8 }, outputs = { pictures = true },
        define = { kappa = { type = "param", start = 2, lower = 0 }, side = { 0, 1 }, sd = 0.1 },
        data = { simulate = { define = { kappa = 4, days = { 1, 2, 3, 4, 5, 6 } }, process = heat("= days"),
          sites = 60, held_out = 40, noise = "= sd" } },
        models = { m = { formula = "value ~ 0", time = "time", process = heat(), noise = "= sd" } } }]]
    local values, outcome = case.values(case.runs(folder, text)[1], folder)
    assert.equal("kappa", outcome.rows[1].quantity)
    assert.near(4, values.kappa, 3 * outcome.rows[1].error)
    assert.near(0.95, values["truth coverage"], 0.06)
    assert.matches("needs times", case.refusal(folder, text, "data.simulate.process.times=nil"))
    assert.matches("needs a number for kappa", case.refusal(folder, text, "data.simulate.define.kappa=nil"))
  end)

  it("leaves a parameter that varies over the mesh out of the results", function()
    local values = run([[{ formula = "value ~ 1", define = { s = { type = "param", lower = 0 } },
      process = { type = "matern", range = 0.6, sigma = "= s * vertices.scale" } }]],
      ("define.vertices={ type = 'read_table', path = %q }"):format(folder:file("v.csv", "scale\n" .. ("2\n"):rep(81))))
    assert.near(fit_of { formula = "value ~ 1", process = w.matern { mesh = mesh, range = 0.6 } }.parameters.sigma,
      2 * values.s, 1e-3)
  end)
end)

describe("an experiment's gmrf", function()
  it("takes triplets, or a file of them, which is an input", function()
    local links = w.sparse { i = { 1, 1, 2, 2, 3, 3, 4, 4 }, j = { 1, 2, 2, 3, 3, 4, 4, 5 },
      x = { 1, -1, 1, -1, 1, -1, 1, -1 } }
    local Q = links:t() * links
    Q:write(folder:file "q.mtx")
    local fit = fit_of { formula = "value ~ 1",
      process = w.gmrf { precision = w.param { name = "tau" } * Q, by = "level", null = { 1, 1, 1, 1, 1 } } }
    local model = [[{ formula = "value ~ 1", define = { tau = { type = "param" } },
      process = { type = "gmrf", precision = "= tau * Q", by = "level", null = { 1, 1, 1, 1, 1 } } }]]
    local from_file = [[define={ q = { type = "read_table", path = "q.mtx", skip = 2, header = false },
      Q = { type = "sparse", i = "= q.V1", j = "= q.V2", x = "= q.V3" } }]]
    for _, define in ipairs { from_file, [[define.Q={ type = "sparse", i = { 1, 2, 3, 4, 5, 1, 2, 3, 4, 2, 3, 4, 5 },
      j = { 1, 2, 3, 4, 5, 2, 3, 4, 5, 1, 2, 3, 4 }, x = { 1, 2, 2, 2, 1, -1, -1, -1, -1, -1, -1, -1, -1 } }]] } do
      local values, outcome = run(model, define, VALIDATION:gsub("level", "t"), OUTPUTS)
      same(values, { loglik = fit.loglik, tau = fit.parameters.tau,
        ["test rmse"] = rmse(test.value, fit:predict(test).mean) })
      assert.same({ "fit.html", "fit.whittle", "predictions.csv" }, outcome.files)
    end
    assert.matches("/q%.mtx$", file.inputs(case.read(folder, text_of(model), from_file))[1])
  end)

  it("lies on the experiment's mesh, and can be the truth", function()
    (mesh:stiffness() + 9 * w.sparse { i = case.range(81), j = case.range(81), x = 0.04 }):write(folder:file "q.mtx")
    local values = run('{ formula = "value ~ 0", process = { type = "gmrf", precision = "= tau * Q" }, noise = 0.05 }',
      [[define={ q = { type = "read_table", path = "q.mtx", skip = 2, header = false }, tau = { type = "param" },
        Q = { type = "sparse", i = "= q.V1", j = "= q.V2", x = "= q.V3" } }]],
      'data={ simulate = { process = { type = "gmrf", precision = "= 2 * Q" }, sites = 400, noise = 0.05 } }')
    assert.near(2, values.tau, 3 * 2 * math.sqrt(2 / 81))
  end)
end)

describe("an experiment's test table", function()
  local BINOMIAL = '{ formula = "hits ~ 1", family = "binomial", trials = "tries", process = ' .. FIXED .. " }"
  local WEIBULL = '{ formula = "life ~ 1", family = "weibull", event = "died", process = ' .. FIXED .. " }"

  it("scores successes out of its own trials", function()
    local values, outcome = run(BINOMIAL, VALIDATION, OUTPUTS)
    local fit = fit_of { formula = "hits ~ 1", family = "binomial", trials = "tries", process = fixed() }
    local chance = fit:predict(test:select("x", "y"), { scale = "response" }).mean
    same(values, { loglik = fit.loglik, ["cv log_score"] = fit:cross_validate { by = "level" }.log_score,
      ["test rmse"] = rmse(test.hits, chance * test.tries) })
    assert.is_nil(values["test crps"])
    assert.equal(5, #outcome.files)
  end)

  it("scores only the times that are not censored", function()
    local values, outcome = run(WEIBULL, VALIDATION, OUTPUTS)
    local fit, dead = fit_of { formula = "life ~ 1", family = "weibull", event = "died", process = fixed() },
      test:filter { died = 1 }
    assert.is_true(#dead < #test)
    same(values, { shape = fit.parameters.shape, ["cv mae"] = fit:cross_validate { by = "level" }.mae,
      ["test rmse"] = rmse(dead.life, fit:predict(dead, { scale = "response" }).mean) })
    assert.equal(5, #outcome.files)
  end)

  it("must give the trials, exposure and events of each row", function()
    local exposed = '{ formula = "hits ~ 1", family = "poisson", exposure = "tries" }'
    for _, attempt in ipairs {
      { BINOMIAL, "hits\n0,0,1", "no column 'tries'" }, { exposed, "hits\n0,0,1", "no column 'tries'" },
      { BINOMIAL, "hits,tries\n0,0,1,2\n0,0,1,", "bad.csv.*the trials, column 'tries', must be a positive" },
      { WEIBULL, "life\n0,0,1", "no column 'died'" }, { WEIBULL, "life,died\n0,0,1,2", "the event, column 'died'" },
      { WEIBULL, "life,died\n0,0,1,0", "every time is censored" },
    } do
      folder:file("bad.csv", "x,y," .. attempt[2] .. "\n")
      assert.matches("validation.test: .*" .. attempt[3],
        case.refusal(folder, text_of(attempt[1]), "validation.test=bad.csv"))
    end
  end)

  it("and a simulation's sites may bring the trials and events", function()
    local simulate = "data={ simulate = { sites = 'rows.csv', held_out = 30, noise = 0.2, process = " .. FIXED .. " } }"
    for model, options in pairs {
      [BINOMIAL] = { formula = "I(tries * (value > 0)) ~ 1", family = "binomial", trials = "tries" },
      [WEIBULL] = { formula = "exp(value) ~ 1", family = "weibull", event = "died" },
    } do
      local values = run(model, simulate, "outputs.data=true", "models.m.formula=" .. options.formula)
      options.data, options.process = w.read_table(folder:file "data.csv"), fixed()
      assert.near(fit_of(options).loglik, values.loglik, 1e-6)
      assert.is_number(values["truth rmse"])
    end
  end)
end)

describe("an experiment's joint model", function()
  local JOINT = [[{ process = ]] .. FIXED .. [[, define = { loading = { type = "param" } }, responses = {
    ["a/b"] = { formula = "value ~ 1" },
    hits = { formula = "hits ~ 1", family = "binomial", trials = "tries", processes = { process = "= loading" },
      data = { file = "rows.csv", where = { t = 1 } } } } }]]
  local function joint()
    return fit_of { process = fixed(), responses = { ["a/b"] = { formula = "value ~ 1" }, hits = { formula = "hits ~ 1",
      family = "binomial", trials = "tries", processes = { process = w.param { name = "loading" } },
      data = rows:filter { t = 1 } } } }
  end

  it("is scored, predicted and drawn response by response", function()
    local values, outcome = run(JOINT, VALIDATION, OUTPUTS)
    local fit = joint()
    local predicted = fit:predict(test, { response = "a/b" })
    same(values, { loglik = fit.loglik, loading = fit.parameters.loading,
      ["coefficient hits.intercept"] = fit.coefficients.hits.intercept,
      ["cv hits log_score"] = fit:cross_validate { by = "level", response = "hits" }.log_score,
      ["cv a/b rmse"] = fit:cross_validate { by = "level", response = "a/b" }.rmse,
      ["test a/b crps"] = w.score { truth = test.value, mean = predicted.mean, sd = predicted.sd_observed }.crps,
      ["test hits rmse"] = rmse(test.hits, fit:predict(test, { response = "hits", scale = "response" }).mean) })
    assert.same({ "fit.html", "fit.whittle", "mean-a%2Fb.png", "mean-hits.png", "predictions-a%2Fb.csv",
      "predictions-hits.csv", "sd-a%2Fb.png", "sd-hits.png" }, outcome.files)
    support.close(w.read_table(folder:file "predictions-a%2Fb.csv").mean, predicted.mean, 1e-8)
  end)

  it("is compared with a model of one response, on the response that is named", function()
    local runs = case.runs(folder, text_of(JOINT), VALIDATION, "validation.response=a/b",
      "models.single={ formula = 'value ~ 1' }")
    same(case.values(runs[1], folder), { ["cv rmse"] = joint():cross_validate { by = "level", response = "a/b" }.rmse })
    same(case.values(runs[2], folder), { ["test rmse"] = rmse(test.value, 0 * test.value + rows.value:mean()) })
  end)

  it("needs no data but its responses', and gets a mesh around them all", function()
    rows:with { x = rows.x + 9 }:write(folder:file "far.csv")
    local values = run([[{ process = { type = "matern", range = 0.6, sigma = 0.7 }, responses = {
      near = { formula = "value ~ 1", data = "rows.csv" },
      far = { formula = "value ~ 1", data = { type = "read_table", path = "far.csv" } } } }]], "data=nil", "mesh=nil")
    assert.near(values["coefficient near.intercept"], values["coefficient far.intercept"], 0.1)
  end)

  it("has each response checked before any run", function()
    for set, wanted in pairs {
      ["models.m.responses.hits.formula=hitz ~ 1"] = "responses.hits.formula: .*hitz",
      ["models.m.responses.hits.trials=triess"] = "responses.hits.trials: .*'tries'",
      ["models.m.responses.hits.famly=1"] = "responses.hits.famly: .*'family'",
      ["models.m.responses.hits.data=absent.csv"] = "responses.hits.data: cannot read",
      ["models.m.responses.hits=3"] = "responses.hits: must be a table", ["models.m.responses=3"] = "must be a table",
      ["validation.response=hitz"] = "validation.response: .*'hits'", ["data=nil"] = "data: is needed",
    } do
      assert.matches(wanted, case.refusal(folder, text_of(JOINT), set))
    end
  end)

  it("may be a hurdle, whose test score is that of the whole amount", function()
    local values, outcome = run('{ formula = "amount ~ 1", family = "gamma", hurdle = true, process = ' .. FIXED
      .. " }", VALIDATION, OUTPUTS)
    local fit = fit_of { formula = "amount ~ 1", family = "gamma", hurdle = true, process = fixed() }
    same(values, { loglik = fit.loglik, ["test rmse"] = rmse(test.amount, fit:predict(test).mean),
      ["cv log_score"] = fit:cross_validate { by = "level" }.log_score,
      ["cv presence log_score"] = fit:cross_validate { by = "level", response = "presence" }.log_score,
      ["cv amount rmse"] = fit:cross_validate { by = "level", response = "amount" }.rmse })
    assert.same({ "fit.html", "fit.whittle", "mean.png", "predictions.csv", "sd.png" }, outcome.files)
  end)
end)

describe("an experiment's point process", function()
  local WINDOW = "boundary = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } }"

  it("is integrated on the experiment's mesh if it has no process", function()
    local values = run('{ formula = "~ 1", family = "point_process", ' .. WINDOW .. " }")
    assert.near(math.log(#rows), values["coefficient intercept"], 1e-6)
  end)

  it("takes a raster as a covariate", function()
    local cells = "ncols 4\nnrows 4\nxllcorner -0.5\nyllcorner -0.5\ncellsize 0.5\n" .. ("1 2 4 3\n"):rep(4)
    local raster = w.read_raster(folder:file("height.asc", cells))
    local values = run([[{ formula = "~ height", family = "point_process",
      covariates = { height = { type = "read_raster", path = "height.asc" } }, ]] .. WINDOW .. " }", OUTPUTS)
    same(values, { ["coefficient height"] = fit_of { formula = "~ height", family = "point_process", mesh = mesh,
      covariates = { height = raster }, boundary = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } } }.coefficients.height })
  end)

  it("keeps a Bayesian fit's other results, though it has no WAIC", function()
    local values, outcome = run([[{ formula = "~ 1", family = "point_process", fit = { method = "bayes" },
      process = { type = "matern", range = 0.6 } }]])
    local fit = fit_of({ formula = "~ 1", family = "point_process", process = w.matern { mesh = mesh, range = 0.6 } },
      { method = "bayes" })
    same(values, { log_evidence = fit.log_evidence })
    assert.matches("left out waic: WAIC needs", table.concat(outcome.warnings))
  end)

  it("leaves the scoring to the other responses", function()
    local values = run("{ process = " .. FIXED .. [[, responses = { marks = { formula = "value ~ 1" },
      places = { formula = "~ 1", family = "point_process" } } }]], VALIDATION)
    local fit = fit_of { process = fixed(), responses = { marks = { formula = "value ~ 1" },
      places = { formula = "~ 1", family = "point_process" } } }
    same(values, { ["cv marks rmse"] = fit:cross_validate { by = "level", response = "marks" }.rmse,
      ["test marks rmse"] = rmse(test.value, fit:predict(test, { response = "marks" }).mean) })
    assert.matches("no response in each row",
      case.refusal(folder, text_of '{ formula = "~ 1", family = "point_process" }', VALIDATION))
  end)
end)

describe("an experiment's model", function()
  it("may observe regions, with no coordinates", function()
    local regions = {}
    for k = 1, 5 do regions[k] = { { (k - 1) / 5, 0 }, { k / 5, 0 }, { k / 5, 1 }, { (k - 1) / 5, 1 } } end
    for name, given in pairs { rows = rows, test = test } do
      given:select("level", "value"):write(folder:file(name .. ".csv"))
    end
    local values = run('{ formula = "value ~ 1", region = "level", process = ' .. FIXED .. " }",
      "models.m.regions=" .. file.show(regions), "validation.test=test.csv")
    local fit = fit_of { formula = "value ~ 1", regions = regions, region = "level", process = fixed() }
    same(values, { loglik = fit.loglik,
      ["test rmse"] = rmse(test.value, fit:predict(test, { region = "level" }).mean) })
  end)

  it("keeps its results if it has no one map", function()
    local values, outcome = run('{ formula = "value ~ 1", replicate = "t", process = ' .. FIXED .. " }",
      "outputs.pictures=true")
    same(values, { loglik = fit_of { formula = "value ~ 1", replicate = "t", process = fixed() }.loglik })
    assert.matches("left out the maps of m: .*a field for each t", table.concat(outcome.warnings))
  end)
end)
