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

  it("names a missing column in a parameter's formula, in weights or in the bounds, before any work", function()
    local folder <close> = support.folder()
    for key, value in pairs { noise = "~ dpth", weights = "dpth", censored = { upper = "dpth" } } do
      local text = ('return { data = "soil.csv", models = { m = %s } }'):format(source({ formula = "zinc ~ 1",
        [key] = value }, true))
      assert.matches("models.m.*no column 'dpth'", case.refusal(folder, text))
    end
  end)
end)
