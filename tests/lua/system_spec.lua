local system = require("whittle.core").system
local w = require "whittle"

describe("the process", function()
  it("has a clock that runs while it waits", function()
    local start = w.clock()
    os.execute("sleep 0.05")
    assert.is_true(w.clock() - start >= 0.05)
  end)

  it("knows its peak memory in bytes", function()
    local block = ("x"):rep(50 << 20)
    assert.is_true(system.peak_memory() > #block and system.peak_memory() < 20 * #block)
  end)
end)
