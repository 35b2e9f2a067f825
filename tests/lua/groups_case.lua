-- Counts or presences in independent groups, whose exact posterior is a quadrature in one dimension within two.
local array = require "whittle.data.array"
local spatial = require "spatial"
local w = require "whittle"

local case = {}

local function exp(a) return array.map("exp", a) end

local MEANS = { poisson = exp, binomial = function(eta) return 1 / (1 + exp(-eta)) end }
local NORMALISERS = { poisson = exp, binomial = function(eta) return array.map("log1p", exp(eta)) end }

function case.new(family, groups, size, intercept, sigma, seed)
  math.randomseed(seed)
  local self, columns = { family = family, size = size, counts = {}, groups = groups }, { id = {}, y = {} }
  for id = 1, groups do
    local mean, sum = MEANS[family](w.array { intercept + sigma * spatial.normal() })[1], 0
    for _ = 1, size do
      local y, time = 0, -math.log(1 - math.random())
      while family == "poisson" and time < mean do y, time = y + 1, time - math.log(1 - math.random()) end
      if family == "binomial" then y = math.random() < mean and 1 or 0 end
      columns.id[#columns.id + 1], columns.y[#columns.y + 1], sum = id, y, sum + y
    end
    self.counts[sum] = (self.counts[sum] or 0) + 1
  end
  self.data = w.table(columns)
  return setmetatable(self, { __index = case })
end

function case:model(sigma)
  return w.model { data = self.data, formula = "y ~ 1", family = self.family,
    process = w.iid { by = "id", sigma = sigma } }
end

local Z = array.range(-160, 160) / 20

-- The log-likelihood, short of the counts' factorials, and the expected total of all the rows given the data.
function case:at(intercept, sigma)
  local eta, loglik, total = intercept + sigma * Z, 0, 0
  local common, mean = -Z ^ 2 / 2 - self.size * NORMALISERS[self.family](eta), MEANS[self.family](eta)
  for sum, count in pairs(self.counts) do
    local weights = exp(common + sum * eta)
    loglik = loglik + count * math.log(array.sum(weights) / 20 / math.sqrt(2 * math.pi))
    total = total + count * self.size * array.sum(weights * mean) / array.sum(weights)
  end
  return loglik, total
end

-- Means and sds under a flat prior on the intercept and the default one on sigma, on a grid about a fit's estimates.
function case:posterior(fit)
  local rate, nodes, top, mass = -math.log(0.05) / 3, {}, -math.huge, 0
  local lowest = math.max(fit.parameters.sigma - 6 * fit.errors.sigma, 0)
  for i = -20, 20 do
    for j = 1, 40 do
      local node = { intercept = fit.coefficients.intercept + i * 0.35 * fit.errors.intercept,
        sigma = lowest + (j - 0.5) * 0.35 * fit.errors.sigma }
      node.height, node.total = self:at(node.intercept, node.sigma)
      node.height = node.height - rate * node.sigma
      nodes[#nodes + 1], top = node, math.max(top, node.height)
    end
  end
  for _, node in ipairs(nodes) do mass = mass + math.exp(node.height - top) end
  local found = {}
  for _, name in ipairs { "intercept", "sigma", "total" } do
    local first, second = 0, 0
    for _, node in ipairs(nodes) do
      local weight = math.exp(node.height - top) / mass
      first, second = first + weight * node[name], second + weight * node[name] ^ 2
    end
    found[name] = { mean = first, sd = math.sqrt(second - first ^ 2) }
  end
  return found
end

-- The exact maximum likelihood, by golden sections within golden sections.
function case:maximum()
  local function best(f, low, high)
    for _ = 1, 22 do
      local a, b = high - 0.618 * (high - low), low + 0.618 * (high - low)
      if f(a) > f(b) then high = b else low = a end
    end
    return f((low + high) / 2), (low + high) / 2
  end
  local function profile(sigma) return best(function(intercept) return (self:at(intercept, sigma)) end, -8, 3) end
  local loglik, sigma = best(profile, 0.2, 6)
  return { loglik = loglik, sigma = sigma, intercept = select(2, profile(sigma)) }
end

return case
