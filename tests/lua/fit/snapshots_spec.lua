local array = require "whittle.data.array"
local case = require "joint_case"
local class = require "whittle.base.class"
local normal = require "whittle.data.normal"
local predict = require "whittle.fit.predict"
local predictive = require "whittle.fit.predictive"
local support = require "support"
local views = require "whittle.fit.view"
local w = require "whittle"

local data = case.data(60, 5):with { site = function(_, row) return row % 2 end }
local grid = case.data(150, 6):with { site = function(_, row) return row % 3 end }

local function bayes(options)
  options.data = data
  return (select(2, support.warnings(function()
    return w.model(options):fit { method = "bayes", integration = "ccd" }
  end)))
end

local function agree(found, wanted, tolerance)
  assert.is_true(array.max(array.map("abs", found / wanted - 1)) < tolerance)
end

describe("snapshots of a Bayesian fit", function()
  local function field(more)
    return { w.matern { mesh = case.mesh, range = 0.5 }, replicate = more }
  end

  local function both_ways(fit, options)
    local view = views.of(class.state(fit), options, "test")
    local posterior, targets = predict.at_table(view, grid, options, "test")
    local snapshots, chunk = assert(view.snapshots(posterior, targets)), predictive.take(targets, array.range(20, 90))
    local visited = predictive.at(view, posterior, chunk)
    chunk.snapshots = snapshots
    return predictive.at(view, posterior, chunk), visited
  end

  for name, options in pairs {
    ["a Gaussian response"] = { formula = "other ~ z", processes = { a = field() } },
    ["no coefficients"] = { formula = "other ~ 0", processes = { a = field() } },
    ["counts with a new replicate"] = { formula = "count ~ z + x", family = "poisson",
      processes = { a = field(), b = field "site" } },
  } do
    it("give what a visit to each node gives, for " .. name, function()
      local kept, visited = both_ways(bayes(options), {})
      assert.equal(#visited, #kept)
      for k, node in ipairs(visited) do
        agree(kept[k].mean + 10, node.mean + 10, 1e-7)
        agree(kept[k].variance, node.variance, 1e-6)
      end
    end)
  end

  it("give a hurdle's moments, and its total's draws centre on its mean", function()
    local fit = bayes { formula = "catch ~ z", family = "gamma", hurdle = true,
      processes = { presence = field(), amount = field() } }
    local kept, visited = both_ways(fit, {})
    local wanted = { visited.moments() }
    for k, moment in ipairs { kept.moments() } do agree(moment, wanted[k], 1e-6) end
    agree(kept.mean(), wanted[1], 1e-6)
    local rows = array.range(5, 30)
    agree(kept.take(rows).mean(), array.take(wanted[1], rows), 1e-6)
    local total = fit:total { at = grid, area = 1, seed = 1, count = 1000, level = 0.1 }
    agree(total.total, array.sum(fit:predict(grid).mean), 1e-6)
    assert.is_true(math.abs(total.lower[1] - total.total[1]) < 0.4 * total.sd[1])
  end)
end)

describe("the quantiles of a mixture", function()
  it("invert its distribution function, far into the tails", function()
    local mixture = {}
    for k = 1, 11 do
      mixture[k] = { weight = k / 66, mean = 3 * array.normals(200, 1, k),
        variance = array.map("exp", 2 * array.normals(200, 1, 20 + k)) }
    end
    for _, tail in ipairs { 0.4, 0.025, 2 ^ -40 } do
      local lower, upper = predictive.interval(mixture, 1 - 2 * tail)
      agree(predictive.average(mixture, function(own) return normal.cdf((lower - own.mean) / own.variance ^ 0.5) end),
        tail, 1e-9)
      agree(predictive.above(mixture, upper), tail, 1e-9)
    end
  end)
end)
