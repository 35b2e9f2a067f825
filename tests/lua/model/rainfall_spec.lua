local command = require "command"
local support = require "support"

describe("the rainfall study", function()
  it("prefers the non-stationary model on a coarse mesh, and draws it", function()
    local folder <close>, root = support.folder(), command.lines("pwd")[1] .. "/models/"
    local out, err, status = command.run { root .. "rainfall.lua", root .. "data/north_american_rainfall", folder.path,
      "0.08" }
    assert.equal(0, status, err)
    local function scores(name)
      local aic, crps = out:match("\n" .. name .. " +[-.%d]+ +(%S+) +%S+ +%S+ +(%S+) +%S+\n")
      return tonumber(aic), tonumber(crps)
    end
    local plain_aic, plain_crps = scores("stationary")
    local aic, crps = scores("non%-stationary")
    assert.is_true(aic < plain_aic and crps < plain_crps, out)
    assert.matches("^\137PNG", support.read(folder:file("rainfall.png")))
  end)
end)
