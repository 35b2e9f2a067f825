local array = require "whittle.data.array"
local case = require "joint_case"
local class = require "whittle.base.class"
local mixtures = require "whittle.fit.mixture"
local normal = require "whittle.data.normal"
local predictive = require "whittle.fit.predictive"
local products = require "whittle.fit.product"
local snapshots = require "whittle.fit.snapshots"
local subjects = require "whittle.fit.subject"
local support = require "support"
local targets = require "whittle.fit.targets"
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

  -- The mixtures at some rows, from snapshots and from a visit; then the question. No responses here are coupled.
  local function both_ways(fit, options, rows)
    local state, projectors, chunks = class.state(fit), {}, {}
    local asked = targets.at_table(state, subjects.of(state.model, options, "test"), grid, options, "test")
    for k, own in ipairs(asked.targets) do
      projectors[k], chunks[k] = own.projector, predictive.take(own, rows or array.range(20, 90))
    end
    local taken = assert(snapshots.take(state, asked.posterior, projectors))
    local chunk = chunks[2] and products.targets(state, chunks[1], chunks[2]) or chunks[1]
    return snapshots.mixture(taken, state.points, chunk), predictive.at(state, asked.posterior, chunk), asked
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
    local function predictions(rows)
      local kept, visited, asked = both_ways(fit, {}, rows)
      return products.prediction(asked.fit, kept, table.unpack(asked.outcomes)),
        products.prediction(asked.fit, visited, table.unpack(asked.outcomes))
    end
    local kept, visited = predictions()
    local wanted = { visited.moments() }
    for k, moment in ipairs { kept.moments() } do agree(moment, wanted[k], 1e-6) end
    agree(kept.mean(), wanted[1], 1e-6)
    local rows = array.range(5, 30)
    agree(predictions(rows + 19).mean(), array.take(wanted[1], rows), 1e-6)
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
      local lower, upper = mixtures.interval(mixture, 1 - 2 * tail)
      agree(mixtures.average(mixture, function(own) return normal.cdf((lower - own.mean) / own.variance ^ 0.5) end),
        tail, 1e-9)
      agree(mixtures.above(mixture, upper), tail, 1e-9)
    end
  end)
end)
