-- Smoothers against mgcv by REML, within the data and past them. tests/fixtures/peers has the calls and figures.
local peers = require "peers"
local support = require "support"
local w = require "whittle"

local at = w.table { x = { -0.5, 0.2, 0.9, 0 }, z = { 0.3, 1, 2, 5 }, day = { 10, 180, 300, 400 },
  h = { "p", "q", "r", "q" }, real = { 2, 3, 4, 7 } }

-- The tolerance is in sds. A thin-plate basis rests on under half of the 400 values, and counts give the posterior mean
-- where mgcv gives the mode.
local cases = {
  smooth_tp = { { formula = "wave ~ s(z)" }, 0.05 },
  smooth_cr = { { formula = "wave ~ s(z, bs = 'cr', k = 8) + x" }, 0.005 },
  smooth_cc = { { formula = "wave ~ s(day, bs = 'cc', knots = c(0, 365)) + s(z, bs = 'cr')" }, 0.005 },
  smooth_by_factor = { { formula = "wave ~ h + s(z, bs = 'cr', by = h)" }, 0.005 },
  smooth_by_number = { { formula = "wave ~ s(day, bs = 'cr', by = z)" }, 0.005 },
  smooth_te = { { formula = "wave ~ te(x, z)" }, 0.005 },
  smooth_counts = { { formula = "count ~ s(real, bs = 'cr')", family = "poisson" }, 0.06 },
}

describe("beside mgcv,", function()
  for name, case in pairs(cases) do
    it(name .. " has the same curve and sds", function()
      local theirs = peers.figures[name]
      local curve = peers.quietly(function() return peers.fit(case[1], { method = "reml" }):predict(at) end)
      for k = 1, #at do
        support.close(curve.mean[k], theirs.mean[k], case[2] * theirs.sd[k])
        support.close(curve.sd[k], theirs.sd[k], case[2] * theirs.sd[k])
      end
    end)
  end
end)
