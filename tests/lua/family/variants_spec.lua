-- Each family, under other links, truncated, inflated and censored, against the sums and integrals of its own density.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local support = require "support"
local variants = require "whittle.family.variant"

local close = support.close

-- The options, the parameters, eta, the ends of the support, and two values within it.
local CASES = {
  { { family = "nbinom1" }, { 1.5 }, 1, { 0, 400 }, { 2, 5 } },
  { { family = "poisson", link = "sqrt" }, {}, 2, { 0, 100 }, { 2, 5 } },
  { { family = "poisson", truncated = true }, {}, 0.2, { 1, 100 }, { 2, 3 } },
  { { family = "negative_binomial", truncated = true }, { 0.8 }, 1, { 1, 400 }, { 2, 7 } },
  { { family = "negative_binomial", zero_inflated = true }, { 2, 0.3 }, 1, { 0, 400 }, { 1, 4 } },
  { { family = "binomial", link = "cloglog" }, {}, -0.5, { 0, 12 }, { 3, 6 }, trials = 12 },
  { { family = "beta_binomial", link = "probit" }, { 3 }, 0.4, { 0, 12 }, { 3, 9 }, trials = 12 },
  { { family = "ordinal" }, { 1, 4, 0.8, 2 }, 0.7, { 1, 4 }, { 2, 3 } },
  { { family = "beta" }, { 12 }, 0.3, { 0, 1 }, { 0.4, 0.7 } },
  { { family = "gamma", link = "inverse" }, { 5 }, 0.5, { 0, 30 }, { 1, 3 } },
  { { family = "gev" }, { 0.8, 0.05 }, 1, { -4, 80 }, { 0.5, 3 } },
  { { family = "gev" }, { 0.8, -0.2 }, 1, { -4, 5 }, { 0.5, 3 } },
  { { family = "student", link = "log" }, { 0.5, 30 }, 1, { -6, 12 }, { 2, 4 } },
}

local POINTS = 20000

for number, case in ipairs(CASES) do
  local options, eta, ends, pair, extra = case[1], case[3], case[4], case[5], case.trials or 1
  local family = variants.of(options, function() return array.range(1, 4) end)
  local values, one = case[2][1] and array.from(case[2]) or nil, array.from { eta }

  local function masses(from, to)
    local step = family.discrete and 1 or (to - from) / POINTS
    local y = family.discrete and array.range(from, to) or from + step * (array.range(1, POINTS) - 0.5)
    return step * array.map("exp", columns.log_density(family, y, extra, array.new(#y, 1, eta), values)), y
  end

  describe(("case %d, of the %s family,"):format(number, family.title), function()
    it("has unit mass, and its mean, variance and cdf", function()
      local mass, y = masses(ends[1], ends[2])
      local mean = columns.mean(family, extra, one, values)[1]
      close(array.sum(mass), 1, 1e-6)
      close(array.sum(mass * y), mean, 1e-6)
      close(array.sum(mass * (y - mean) ^ 2), columns.variance(family, extra, one, values)[1], 1e-5)
      close(select(2, columns.cdf(family, pair[2], extra, one, values))[1], array.sum((masses(ends[1], pair[2]))), 1e-6)
    end)

    it("draws from its distribution", function()
      local draws = columns.draw(family, extra, array.new(4000, 1, eta), values, 5)
      for _, top in ipairs(pair) do
        close(array.mean(array.combine("<=", draws, top)), array.sum((masses(ends[1], top))), 0.03)
      end
    end)

    it("gives a censored row the mass between its bounds, with derivatives", function()
      for _, bounds in ipairs { pair, { -math.huge, pair[1] }, { pair[2], math.huge } } do
        local function terms(shift)
          local y = array.reshape(array.from(bounds), 1, 2)
          return array.reshape(columns.terms(family, y, extra, one + shift, values), 4, 1)
        end
        local mass = masses(math.max(bounds[1], ends[1]), math.min(bounds[2], ends[2]))
        close(math.exp(terms(0)[1]), array.sum(mass), 1e-6)
        for k = 1, 3 do
          close((terms(1e-5)[k] - terms(-1e-5)[k]) / 2e-5, terms(0)[k + 1], 1e-5 * (1 + math.abs(terms(0)[k + 1])))
        end
      end
    end)
  end)
end

describe("a censored Tweedie amount", function()
  it("has the chance of its cdf, with the atom at zero", function()
    local family, values, eta = variants.of({ family = "tweedie" }, error), array.from { 1.5, 1.4 }, array.from { 0.3 }
    local below = select(2, columns.cdf(family, 0.7, 1, eta, values))[1]
    for bounds, chance in pairs { [{ -math.huge, 0.7 }] = below, [{ 0.7, math.huge }] = 1 - below } do
      close(math.exp(columns.log_density(family, array.reshape(array.from(bounds), 1, 2), 1, eta, values)[1]), chance,
        1e-8)
    end
  end)
end)

describe("a blank grade", function()
  it("has no density", function()
    local family = variants.of({ family = "ordinal" }, function() return array.range(1, 3) end)
    local found = columns.log_density(family, 0 / 0, 1, array.from { 0 }, array.from { 1, 3, 1 })[1]
    assert.is_true(found ~= found)
  end)
end)
