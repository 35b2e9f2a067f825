-- Files that version 1 wrote. They must open in every release, so they are never written again.
local w = require "whittle"
local cases = require "saved_cases"
local command = require "command"
local support = require "support"

local FOLDER = debug.getinfo(1, "S").source:match("^@(.*)/[^/]*$") .. "/../fixtures/version-1/"
local expected = dofile(FOLDER .. "fit_predictions.lua")

describe("a saved fit", function()
  for _, name in ipairs { "gaussian", "counts", "spacetime" } do
    it("of version 1 still predicts: " .. name, function()
      local fit = w.load(("%sfit_%s.whittle"):format(FOLDER, name))
      local predicted = fit:predict(cases.targets)
      support.close(predicted.mean, expected[name].mean, 1e-7)
      support.close(predicted.sd, expected[name].sd, 1e-7)
      assert.equal(expected[name].loglik, fit.loglik)
    end)

    it("predicts and draws the same in a new process: " .. name, function()
      local folder <close> = support.folder()
      local _, fit = support.warnings(cases.kept[name])
      fit:save(folder:file("fit"))
      require("whittle.io.saved.archive").write(folder:file("targets"), "table", cases.targets)
      local out, err, status = command.run { "ask.lua", folder.path, files = { ["ask.lua"] = [[
        local w = require "whittle"
        local fit = w.load(arg[1] .. "/fit")
        local _, targets = require("whittle.io.saved.archive").read(arg[1] .. "/targets")
        local predicted, drawn = fit:predict(targets), fit:simulate { at = targets, seed = 1 }:values()
        for i = 1, #targets do print(("%.17g %.17g %.17g"):format(predicted.mean[i], predicted.sd[i], drawn[i])) end
      ]] } }
      assert.same({ "", 0 }, { err, status })
      local got, wanted = {}, {}
      local predicted, drawn = fit:predict(cases.targets), fit:simulate { at = cases.targets, seed = 1 }:values()
      for number in out:gmatch("%S+") do got[#got + 1] = tonumber(number) end
      for i = 1, #predicted do wanted[i] = { predicted.mean[i], predicted.sd[i], drawn[i] } end
      support.close(got, wanted, 1e-7)
    end)
  end
end)
