local case = require "experiment_case"
local messages = require "whittle.base.messages"
local pieces = require "model_pieces"
local source = require "whittle.app.experiment.source"
local support = require "support"
local w = require "whittle"

local function text_of(model)
  return ([[return { data = "rows.csv", models = { m = %s }, validation = { folds = 2, test = "rows.csv" },
    mesh = { type = "grid", x = { -3, 13 }, y = { -3, 13 }, nx = 6, ny = 6 },
    outputs = { predictions = "rows.csv" } }]]):format(source(model, true))
end

describe("an experiment file", function()
  for _, name in ipairs(messages.sorted_keys(pieces.cases)) do
    it("fits and scores the case " .. name .. " as a script does", function()
      local folder <close> = support.folder()
      pieces.rows:write(folder:file "rows.csv")
      local model = { coords = { "east", "north" }, process = { type = "matern", range = 6 } }
      for key, value in pairs(pieces.cases[name][1]) do model[key] = value end
      model.priors = model.priors and { z = { type = "normal", mean = 1, sd = 0.1 } }
      local _, values = support.warnings(function()
        return case.values(case.runs(folder, text_of(model))[1], folder)
      end)
      local _, fit = support.warnings(function()
        return pieces.model(pieces.cases[name], { process = w.matern { mesh = pieces.mesh, range = 6 } }):fit()
      end)
      assert.near(fit.loglik, values.loglik, 1e-5)
      assert.is_true(values["test rmse"] > 0 and values["cv log_score"] < 10)
    end)
  end

  it("simulates one field of a system, and finds its source", function()
    local folder <close> = support.folder()
    local function system(rate)
      return ([[{ type = "spde", fields = { "u", "v" }, noise = { 1, 0 }, source = { u = %s },
        operator = { { "= 20 - laplacian", 0 }, { -5, "= 9 - laplacian" } },
        boundary = { where = { x = 0 }, value = 1 } }]]):format(rate)
    end
    local values = case.values(case.runs(folder, ([[return { define = { rate = { type = "param" } },
      mesh = { type = "grid", x = { 0, 1 }, y = { 0, 1 }, nx = 8, ny = 8 },
      data = { simulate = { process = %s, field = "v", sites = 50, noise = 0.02 } },
      models = { m = { formula = "value ~ 0", field = "v", process = %s } } }]]):format(system(30),
        system '"= rate"'))[1],
      folder)
    assert.near(30, values.rate, 4)
  end)

  it("names a missing column in a parameter's formula, in weights or in the bounds, before any work", function()
    local folder <close> = support.folder()
    for key, value in pairs { noise = "~ dpth", weights = "dpth", censored = { upper = "dpth" } } do
      local text = ('return { data = "soil.csv", models = { m = %s } }'):format(source({ formula = "zinc ~ 1",
        [key] = value }, true))
      assert.matches("models.m.*no column 'dpth'", case.refusal(folder, text))
    end
  end)
end)
