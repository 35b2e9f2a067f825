-- A fit keeps the levels that it was made with, whichever release made it.
local w = require "whittle"
local support = require "support"

-- The first release fitted `v ~ 0 + factor(id)` to these ids in turn, with v = 1, 2, ... and a noise of 1.
local IDS = {
  dates = { "1-1-2001", "1-01-2001", "10-11-12", "2010-11-12", "01/02/2020", "2020-02-01" },
  numbers = { 0.3, 0.1 + 0.2, 2 ^ 60, 2 ^ 60 + 256 },
}

describe("a fit of version 1", function()
  for name, ids in pairs(IDS) do
    it("keeps apart the " .. name .. " that it held apart, also when updated and saved again", function()
      local folder <close> = support.folder()
      local rows, wanted = w.table { id = ids }, {}
      for k = 1, #ids do wanted[k] = k end
      local heard, fit = support.warnings(function()
        return w.load(("tests/fixtures/version-1/fit_levels_%s.whittle"):format(name))
      end)
      assert.equal("", heard)
      support.close(fit:predict(rows).mean, wanted, 1e-9)
      fit:update(w.table { id = { ids[2] }, v = { 4 } }):save(folder:file "fit")
      wanted[2] = 3
      support.close(w.load(folder:file "fit"):predict(rows).mean, wanted, 1e-9)
    end)
  end
end)

describe("a fit of version 2", function()
  -- Two responses `a ~ 0 + factor(day)` and `b ~ 1` with a noise of 1, of which b was updated by name.
  it("opens with its merged levels and its updates", function()
    local fit = w.load("tests/fixtures/version-2/fit_joint_updated.whittle")
    local days = w.table { day = { "2020-01-05", "2020-01-06" } }
    support.close(fit:predict(days, { response = "a" }).mean, { 2, 7 }, 1e-9)
    support.close(fit.coefficients.b.intercept, 5, 1e-9)
  end)

  -- What that release printed, for a spit with a narrow tip, and for a barrier and a window from -100 to 100 degrees.
  for name, case in pairs {
    barrier = { -21.83556225789, { x = { 0.4, 0.65 }, y = { 0.6, 0.6 } }, { 0.68303744058622, 0.70718937604982 } },
    barrier_globe = { -19.297625129505, { lon = { 0 }, lat = { 30 } }, { 0.84266777131925 } },
    window_globe = { -1.9362303036254 },
  } do
    it("keeps its reading of polygons, also when saved again: " .. name, function()
      local folder <close> = support.folder()
      local path = ("tests/fixtures/version-2/fit_%s.whittle"):format(name)
      for _ = 1, 2 do
        local heard, fit = support.warnings(function() return w.load(path) end)
        assert.equal("", heard)
        support.close(fit.loglik, case[1], 1e-9)
        if case[2] then support.close(fit:predict(w.table(case[2])).mean, case[3], 1e-9) end
        path = folder:file "fit"
        fit:save(path)
      end
    end)
  end
end)

describe("a fit of version 3", function()
  -- Values of 1 to the west of a fault at x = 0.5 and of 5 to the east, with a long range and little noise.
  it("opens with its fault", function()
    local fit = w.load("tests/fixtures/version-3/fit_fault.whittle")
    support.close(fit:predict(w.table { x = { 0.35, 0.65 }, y = { 0.5, 0.5 } }).mean, { 1, 5 }, 1e-3)
  end)
end)
