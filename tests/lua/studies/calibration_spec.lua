local study = require "study"

describe("the calibration study", function()
  it("finds intervals that hold the continuous field about as often as they say", function()
    local out = study.run("calibration.lua", "4", "0", "gaussian")
    for _, method in ipairs { "ml", "bayes" } do
      local sets, field, _, _, _, ratio = study.numbers(out, "gaussian +" .. method)
      assert.equal(4, sets)
      assert.near(95, field, 4)
      assert.near(1, ratio, 0.1)
    end
  end)
end)
