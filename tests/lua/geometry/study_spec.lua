local command = require "command"
local support = require "support"

describe("the study of the fields of Lindgren, Rue and Lindström", function()
  it("stays near the closed forms on meshes twice as coarse", function()
    local study = support.read("models/lindgren_fields.lua")
    local out, _, status = command.run { "study.lua", ".", "2", files = { ["study.lua"] = study } }
    assert.equal(0, status)
    local variance, series = out:match("variance (%S+), series (%S+)")
    support.close(variance / series, 1, 0.04)
    local plane, exact, sphere, legendre = out:match("\n  0%.8 +(%S+) +(%S+) +%S+ +(%S+) +(%S+)")
    support.close({ tonumber(plane), tonumber(sphere) }, { tonumber(exact), tonumber(legendre) }, 0.03)
  end)
end)
