local w = require "whittle"
local normal = require "whittle.data.normal"
local support = require "support"

local NAN, Z95 = 0 / 0, 1.959963984540054

-- Simpson's rule for the integral of Phi(z)^2 from -12 to `to`.
local function squared_cdf_integral(to)
  local steps, z = 4000, {}
  local h = (to + 12) / steps
  for i = 0, steps do z[i + 1] = -12 + i * h end
  local cdf, sum = normal.cdf(w.array(z)), 0
  for i = 0, steps do sum = sum + ((i == 0 or i == steps) and 1 or 2 + 2 * (i % 2)) * cdf[i + 1] ^ 2 end
  return sum * h / 3
end

describe("the standard normal", function()
  it("has its tabulated values", function()
    support.close(normal.cdf(w.array { -math.huge, 0, 1, Z95, math.huge }), { 0, 0.5, 0.841344746068543, 0.975, 1 },
      1e-14)
    support.close(normal.quantile(0.025), -Z95, 1e-14)
    local missing = normal.cdf(w.array { NAN })[1]
    assert.is_true(missing ~= missing)
    support.fails(function() normal.quantile(2) end, "from 0 to 1")
  end)
end)

describe("w.score", function()
  it("matches a sum by hand, and leaves out missing truths", function()
    local score = w.score { truth = { 1, NAN, -3 }, mean = { 0, NAN, 0 }, sd = { 1, NAN, 1 } }
    support.close({ score.mae, score.rmse, score.coverage }, { 2, math.sqrt(5), 0.5 }, 1e-15)
    support.close(score.interval, 2 * Z95 + 40 * (3 - Z95) / 2, 1e-12)
    assert.same({ 2, 1 }, { score.count, score.missing })
    assert.matches("2 predictions (1 more had no truth)", tostring(score), 1, true)
    assert.matches("coverage +0.5 +share inside the 95%% interval", tostring(score))
  end)

  it("takes another level", function()
    local quartile = 0.674489750196082
    support.close(w.score { truth = { 1 }, mean = 0, sd = 1, level = 0.5 }.interval, 4 - 2 * quartile, 1e-13)
  end)

  it("gives the CRPS that quadrature gives", function()
    math.randomseed(3)
    for _ = 1, 10 do
      local mean, sd, z = 10 * math.random(), math.exp(4 * math.random() - 2), 10 * math.random() - 5
      local wanted = sd * (squared_cdf_integral(z) + squared_cdf_integral(-z))
      support.close(w.score { truth = { mean + z * sd }, mean = mean, sd = sd }.crps, wanted, 1e-10)
    end
  end)

  it("scores certain predictions", function()
    local score = w.score { truth = { 1, 4 }, mean = { 1, 2 }, sd = 0 }
    support.close({ score.crps, score.interval, score.coverage }, { 1, 40, 0.5 }, 1e-12)
  end)

  it("gives only the errors without sd", function()
    local score = w.score { truth = { 1, 4 }, mean = { 1, 2 } }
    assert.equal(1, score.mae)
    assert.not_matches("crps", tostring(score))
    support.fails(function() return score.crps end, "Give sd")
  end)

  it("names the row of a bad value", function()
    support.fails(function() w.score { truth = { 1, 2 }, mean = { 1, NAN } } end, "mean is missing in row 2")
    support.fails(function() w.score { truth = { 1, 2 }, mean = 0, sd = { 1, -1 } } end, "sd is -1 in row 2")
    support.fails(function() w.score { truth = { 1 }, mean = 0, sd = { NAN } } end, "sd is missing in row 1")
    support.fails(function() w.score { truth = { math.huge }, mean = 0 } end, "truth is infinite in row 1")
    support.fails(function() w.score { truth = { 1, 2 }, mean = { 1 } } end, "2 values but mean has 1")
    support.fails(function() w.score { truth = { { 1, 2 } }, mean = 0 } end, "truth has 2 columns")
    support.fails(function() w.score { truth = { NAN }, mean = 0 } end, "no row has a truth")
  end)
end)
