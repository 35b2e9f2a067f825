local study = require "study"
local support = require "support"

describe("the study of aggregated counts", function()
  it("finds the slope and the fine surface", function()
    local folder <close> = support.folder()
    local out = study.run("aggregated.lua", folder.path)
    local intercept, slope = study.numbers(out, "truth")
    local found, _, lower, upper, rmse, coverage = study.numbers(out, "aggregated")
    assert.is_true(lower < slope and slope < upper)
    support.close(found, intercept, 0.4)
    -- The true log risk has an sd of 0.9.
    assert.is_true(rmse < 0.2)
    support.close(coverage, 0.95, 0.05)
    assert.equal("\x89PNG", support.read(folder:file "aggregated.png"):sub(1, 4))
  end)
end)
