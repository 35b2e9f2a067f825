-- The product of two responses' means where no closed form holds, as in a hurdle for counts.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local links = require "whittle.family.links"

local curved = {}

-- Of the lattice over both etas, in their sds. The coarse step serves each of a Bayesian fit's many points.
local STEP, COARSE_STEP, REACH = 0.45, 1, 4.3
-- Neighbouring Gaussians lie this many of their sds apart.
local OVERLAP = 1.3
local TINY = 1e-300
-- Rows times points that are taken at once.
local BLOCK_ENTRIES = 1 << 14

---@param pair Pair
---@return boolean
local function is_apart(pair) return array.max(array.map("abs", pair.covariance)) == 0 end

---Integrates over the second eta, several points at a time. Each leaves the first eta a normal law.
---@param pair Pair
---@param integrands fun(first: Normal, second: Normal): Array[] with a column for each point
---@return Array[] integrals
local function along_second(pair, integrands)
  local first, second = pair.first, pair.second
  if is_apart(pair) then return integrands(first, second) end
  local slope = pair.covariance / array.combine("max", second.variance, TINY)
  local rest, sums, points, weights = array.combine("max", first.variance - slope * pair.covariance, 0), {}, {}, {}
  local function add()
    local etas = array.beside(points)
    for k, values in ipairs(integrands({ mean = first.mean + slope * (etas - second.mean), variance = rest },
      { mean = etas, variance = 0 * rest })) do
      sums[k] = array.column(array.product(values, weights), 1) + (sums[k] or 0)
    end
    points, weights = {}, {}
  end
  links.quadrature(second, function(point, weight)
    points[#points + 1], weights[#weights + 1] = point, weight
    if #points * #point >= BLOCK_ENTRIES then add() end
  end)
  if points[1] then add() end
  return sums
end

---@param pair Pair
---@return Array
function curved.mean(pair)
  return along_second(pair, function(first, second)
    return { links.mean(pair.first.given, first) * links.mean(pair.second.given, second) }
  end)[1]
end

---As a Link's moments.
---@param pair Pair
---@return Array mean
---@return Array variance
---@return Array? scatter
function curved.moments(pair)
  local mean, square, scatter = table.unpack(along_second(pair, function(first, second)
    local a, a_between, a_within = links.moments(pair.first.given, first)
    local b, b_between, b_within = links.moments(pair.second.given, second)
    local a_square, b_square = a ^ 2 + a_between, b ^ 2 + b_between
    return { a * b, a_square * b_square, a_within and b_within and a_within * (b_square + b_within) + a_square
      * b_within }
  end))
  return mean, array.combine("max", square - mean ^ 2, 0), scatter
end

---@param coarse boolean
---@return table rule for two standard normals: its step, and a list of z, other_z and weight
function curved.rule(coarse)
  local rule, sum = { step = coarse and COARSE_STEP or STEP }, 0
  local last = math.floor(REACH / rule.step)
  for i = -last, last do
    for j = -last, last do
      local square = (i * i + j * j) * rule.step ^ 2
      if square <= REACH ^ 2 then
        rule[#rule + 1] = { z = i * rule.step, other_z = j * rule.step, weight = math.exp(-square / 2) }
        sum = sum + rule[#rule].weight
      end
    end
  end
  for k = 1, #rule do rule[k].weight = rule[k].weight / sum end
  return rule
end

---@param given Conditional
---@param eta Array
---@param sd Array
---@return Array mean of the log of the response's mean, over a narrow normal about eta
---@return Array slope of that log, over one such sd
local function expanded(given, eta, sd)
  local means = columns.mean(given.family, given.extra, array.beside { eta - sd, eta + sd }, given.parameters)
  local logs = array.map("log", array.combine("min", array.combine("max", means, TINY), 1 / TINY))
  return array.row_sums(logs) / 2, (array.column(logs, 2) - array.column(logs, 1)) / 2
end

---Adds the Gaussians whose mixture is the log of the product. Each takes a share of the etas' variances, over which
---the logs are as good as straight.
---@param mixture Mixture
---@param pair Pair
---@param rule table as from curved.rule
function curved.add_logs(mixture, pair, rule)
  local first, second = pair.first, pair.second
  local share, sd, other_sd = rule.step ^ 2 / (OVERLAP ^ 2 + rule.step ^ 2), first.variance ^ 0.5, second.variance ^ 0.5
  local rho = array.combine("max", array.combine("min", pair.covariance / array.combine("max", sd * other_sd, TINY), 1),
    -1)
  local kept, narrow, across, known = math.sqrt(1 - share), math.sqrt(share), (1 - rho ^ 2) ^ 0.5, { {}, {} }
  local apart = is_apart(pair)
  for _, point in ipairs(rule) do
    local a = known[1][point.z] or { expanded(first.given, first.mean + kept * point.z * sd, narrow * sd) }
    local b = apart and known[2][point.other_z] or { expanded(second.given,
      second.mean + kept * (rho * point.z + across * point.other_z) * other_sd, narrow * other_sd) }
    known[1][point.z], known[2][point.other_z] = a, b
    mixture[#mixture + 1] = { weight = pair.weight * point.weight, values = {}, mean = a[1] + b[1],
      variance = array.combine("max", a[2] ^ 2 + b[2] ^ 2 + 2 * rho * a[2] * b[2], 0) }
  end
end

return curved
