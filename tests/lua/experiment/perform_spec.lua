local case = require "experiment_case"
local file = require "whittle.app.experiment.file"
local support = require "support"
local sweep = require "whittle.app.experiment.sweep"
local w = require "whittle"

describe("the runs of an experiment", function()
  it("keep their ids and seeds when a sweep grows or is reordered", function()
    local folder <close> = support.folder()
    local by_id, seeds = {}, {}
    local many = case.runs(folder, case.SIMULATED, "sweep.mesh.nx={ 9, 7.0, 5 }", "repetitions=3")
    for _, run in ipairs(many) do
      assert.is_nil(by_id[run.id] or seeds[run.seed])
      by_id[run.id], seeds[run.seed] = run, true
    end
    assert.equal(18, #many)
    for _, run in ipairs(case.runs(folder, case.SIMULATED, "sweep.mesh.nx={ 5, 7 }", "repetitions=2")) do
      assert.same({ run.seed, run.settings }, { by_id[run.id].seed, by_id[run.id].settings })
      assert.equal(run.settings["mesh.nx"], run.config.mesh.nx)
    end
  end)

  it("give the models the same simulated data, and each repetition its own", function()
    local folder <close> = support.folder()
    local texts = {}
    for k, run in ipairs(case.runs(folder, case.SIMULATED, "repetitions=2", "outputs.data=true")) do
      case.values(run, folder)
      texts[k] = support.read(folder:file("data.csv"))
    end
    assert.same({ texts[1], texts[2] }, { texts[3], texts[4] })
    assert.not_equal(texts[1], texts[2])
  end)

  it("simulate the stated mean and noise, and score held-out truth", function()
    local folder <close> = support.folder()
    local runs = case.runs(folder, case.SIMULATED, "outputs.data=true", "data.simulate.sites=1000",
      "data.simulate.held_out=300", "data.simulate.mean=30")
    local field, flat = case.values(runs[1], folder), case.values(runs[2], folder)
    local rows = w.read_table(folder:file("data.csv"))
    assert.near(0.2, (rows.value - rows.truth):sd(), 0.02)
    assert.near(30, rows.truth:mean(), 3)
    assert.near(0.95, field["truth coverage"], 0.07)
    assert.is_true(field["truth rmse"] < flat["truth rmse"] / 4)
  end)

  it("simulate at given sites, on a sphere and from a Gneiting process", function()
    local folder <close> = support.folder()
    folder:file("sites.csv", "x,y,depth\n0.1,0.2,1\n0.5,0.9,5\n0.7,0.3,2\n0.2,0.6,3\n")
    for count, sets in pairs {
      [4] = { "data.simulate.sites=sites.csv", "models.flat.formula=value ~ depth" },
      [60] = { "mesh={ type = 'sphere', subdivisions = 2 }" },
      [180] = { "data.simulate.times={ 1, 2, 4 }",
        "data.simulate.process={ type = 'gneiting', dimension = 2, sigma = 1,"
        .. "space = { model = 'gaussian', scale = 1 }, time = { model = 'linear', b = 1 } }" },
    } do
      case.values(case.runs(folder, case.SIMULATED, "outputs.data=true", table.unpack(sets))[2], folder)
      assert.equal(count, #w.read_table(folder:file("data.csv")))
    end
  end)

  it("give what the same calls give in a script", function()
    local folder <close> = support.folder()
    local path = folder:file("meuse.csv", support.read("models/data/meuse/meuse.csv"))
    local config = case.read(folder, [[return { data = "meuse.csv", mesh = { type = "plane", max_edge = 300 },
      validation = { leave_one_out = true, test = { file = "meuse.csv", where = { soil = 2 } } },
      models = { m = { formula = "log(zinc) ~ dist", noise = 0.3, fit = { method = "bayes" },
        process = { type = "matern",
        sigma = 0.4, range = { type = "param", prior = { type = "pc_range", r = 300, p = 0.1 } } } } } }]])
    local soil, values = w.read_table(path), case.values(sweep.runs(config)[1], folder)
    local _, fit = support.warnings(function()
      return w.model { data = soil, formula = "log(zinc) ~ dist", noise = 0.3, process = w.matern { sigma = 0.4,
        mesh = w.mesh.plane { points = soil:select("x", "y"), max_edge = 300 },
        range = w.param { prior = w.prior.pc_range(300, 0.1) } } }:fit { method = "bayes" }
    end)
    local test = fit:predict(soil:filter { soil = 2 })
    support.close({ values.range, values["coefficient dist"], values.log_evidence, values["cv crps"],
      values["test mae"] },
      { fit.parameters.range, fit.coefficients.dist, fit.log_evidence, fit:cross_validate().crps,
        w.score { truth = w.log(test.zinc), mean = test.mean }.mae }, 1e-9)
    assert.same({ config.folder .. "/meuse.csv" }, file.inputs(config))
  end)

  it("write the outputs that are asked for", function()
    local folder <close> = support.folder()
    local targets = w.read_table(folder:file("targets.csv", "x,y\n0.5,0.5\n0.1,0.9\n"))
    local _, outcome = case.values(case.runs(folder, case.SIMULATED, "validation.folds=3",
      "outputs={ fit = true, report = true, pictures = true, predictions = 'targets.csv' }")[1], folder)
    assert.same({ "fit.html", "fit.whittle", "mean.png", "predictions.csv", "sd.png" }, outcome.files)
    support.close(w.load(folder:file "fit.whittle"):predict(targets).mean,
      w.read_table(folder:file "predictions.csv").mean, 1e-12)
  end)

  it("hand a script its settings, and collect its results, warnings and files", function()
    local folder <close> = support.folder()
    folder:file("s.lua", [[local run = ...
      warn("careful")
      io.open(run.file "note.txt", "w"):close()
      return { twice = 2 * run.settings.n, seed = run.seed, v = { 1, 2 } }, { twice = 0.5 }]])
    local run = case.runs(folder, "return { script = 's.lua', sweep = { ['settings.n'] = { 4 } } }")[1]
    assert.same({ warnings = { "careful" }, files = { "note.txt" }, rows = { { quantity = "seed", value = run.seed },
      { quantity = "twice", value = 8, error = 0.5 }, { quantity = "v[1]", value = 1 },
      { quantity = "v[2]", value = 2 } } }, select(2, case.values(run, folder)))
    folder:file("s.lua", "")
    assert.error_matches(function() case.values(run, folder) end, "s.lua returned nil")
  end)
end)

describe("the experiments in models/experiments", function()
  local tiny = {
    meuse = { "mesh.max_edge=300", "outputs.pictures=false", expect = { "cv rmse", 0.39, 0.05 } },
    mesh_convergence = { "mesh.nx=33", "mesh.ny=42", expect = { "loglik", -74.396, 1e-3 } },
    clarotto_table1 = { "mesh.nx=10", "mesh.ny=10", "data.simulate.sites=40", expect = { "noise", 0.3, 0.06 } },
    sire_sphere = { "settings.side=16", "settings.observations=60", expect = { "rmse", 0, 0.15 } },
    sire_cylinder = { "settings.around=16", "settings.along=16", "settings.observations=60", expect = { "rmse", 0,
      0.1 } },
    allard = { "settings.coarsening=5", "settings.realisations=10", expect = { "largest_gap", 0, 0.4 } },
    pereira = { "settings.subdivisions=3", "settings.slices=2", expect = { "coverage", 0.95, 0.08 } },
  }
  for _, name in ipairs(require("command").lines("ls models/experiments")) do
    it("check whole and run at a tiny size: " .. name, function()
      local folder <close> = support.folder()
      local path, sets = "models/experiments/" .. name, tiny[name:match("^(.*)%.lua$")]
      assert.is_true(#sweep.runs(file.read(path)) > 1)
      local quantity, wanted, tolerance = table.unpack(sets.expect)
      assert.near(wanted, case.values(sweep.runs(file.read(path, sets))[1], folder)[quantity], tolerance)
    end)
  end
end)
