local command = require "command"
local support = require "support"

describe("the lattice study of Lindgren, Rue and Lindström", function()
  it("has their errors at range 10: 0.01 in the correlation and 4% in the variance", function()
    local study = support.read("models/lindgren_lattice.lua")
    local out, err, status = command.run { "study.lua", "10", files = { ["study.lua"] = study } }
    assert.same({ "", 0 }, { err, status })
    local correlation, variance = out:match("\n +10 +(%S+) +%S+ +%S+ +([%d.]+)%%")
    support.close(tonumber(correlation), 0.01, 0.001)
    support.close(tonumber(variance), 4, 0.5)
  end)
end)
