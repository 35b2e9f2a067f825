-- The fits that whittle 0.1.0 saved keep the slices and steps that they had, whatever the calendar now makes of them.
local w = require "whittle"
local support = require "support"

local FOLDER = "tests/fixtures/version-1/times/"

describe("a fit of version 1 on months, years or gaps", function()
  for _, name in ipairs { "months", "given", "exact", "wind", "updated", "gaps" } do
    it("predicts as it did, when it is saved again too: " .. name, function()
      local folder <close> = support.folder()
      local wanted, path = w.read_table(FOLDER .. name .. ".csv"), FOLDER .. name .. ".whittle"
      for _ = 1, 2 do
        local heard, fit = support.warnings(function() return w.load(path) end)
        assert.equal("", heard)
        local _, found = support.warnings(function() return fit:predict(wanted:select("x", "t")) end)
        support.close({ found.mean, found.sd }, { wanted.mean, wanted.sd }, 1e-8)
        path = folder:file("again.whittle")
        fit:save(path)
      end
    end)
  end
end)

describe("a field of version 1 on years", function()
  it("stays linear in days between its slices, when it is saved again too", function()
    local scratch <close> = support.folder()
    local field = w.load("tests/fixtures/version-1/times/field.whittle")
    field:save(scratch:file("again"))
    for _, loaded in ipairs { field, w.load(scratch:file("again")) } do
      -- 1 March is 273 days into a year of 365.
      support.close(loaded:at({ 0.5 }, "2019-03-01"),
        (92 * field:slice(1):at { 0.5 } + 273 * field:slice(2):at { 0.5 }) / 365, 1e-12)
    end
  end)
end)
