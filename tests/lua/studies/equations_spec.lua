local study = require "study"
local support = require "support"

describe("the studies of equations", function()
  it("hold each truth in its interval, and write the data that the gallery reads", function()
    local folder <close> = support.folder()
    local out = study.run("equations.lua", folder.path)
    for _, name in ipairs { "emitted", "conductivity", "recharge", "damping", "speed" } do
      local truth, _, lower, upper = study.numbers(out, name)
      assert.is_true(lower < truth and truth < upper and upper < 3 * lower, name)
    end
    for _, name in ipairs { "sensors.csv", "wells.csv", "gauges.csv" } do
      assert.equal(support.read("models/data/equations/" .. name), support.read(folder:file(name)))
    end
  end)

  it("co-krige each metal better than it is kriged alone", function()
    local out = study.run("cokriging.lua")
    for _, metal in ipairs { "zinc", "copper" } do
      local error, _, coverage = study.numbers(out, metal .. " cokriged")
      assert.is_true(error < 0.8 * study.numbers(out, metal .. " alone"))
      support.close(coverage, 0.95, 0.05)
    end
  end)
end)
