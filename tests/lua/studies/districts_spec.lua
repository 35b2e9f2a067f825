local study = require "study"
local support = require "support"

describe("the study of districts", function()
  it("finds the truth, improves on the raw ratios, and writes the data that the gallery reads", function()
    local folder <close> = support.folder()
    local out = study.run("districts.lua", folder.path)
    for _, name in ipairs { "intercept", "poverty", "sigma", "phi" } do
      local truth, _, lower, upper = study.numbers(out, name)
      assert.is_true(lower < truth and truth < upper, name)
    end
    local raw, smoothed = study.numbers(out, "RMSE of the risk, raw and smoothed:")
    assert.is_true(smoothed < 0.8 * raw)
    support.close(study.numbers(out, "coverage:"), 0.95, 0.05)
    assert.equal("\x89PNG", support.read(folder:file "districts.png"):sub(1, 4))
    assert.equal(support.read "models/data/districts/cases.csv", support.read(folder:file "cases.csv"))
  end)
end)
