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

---@param pair Pair
---@return boolean
local function is_apart(pair) return array.max(array.map("abs", pair.covariance)) == 0 end

---Visits the second eta's points, each with the law that it leaves the first.
---@param pair Pair
---@param visit fun(weight: number, first: Normal, second: Normal)
local function along_second(pair, visit)
  local first, second = pair.first, pair.second
  if is_apart(pair) then return visit(1, first, second) end
  local slope = pair.covariance / array.combine("max", second.variance, TINY)
  local rest = array.combine("max", first.variance - slope * pair.covariance, 0)
  links.quadrature(second, function(point, weight)
    visit(weight, { mean = first.mean + slope * (point - second.mean), variance = rest },
      { mean = point, variance = 0 * point })
  end)
end

---@param pair Pair
---@return Array
function curved.mean(pair)
  local sum = 0 ---@type any
  along_second(pair, function(weight, first, second)
    sum = sum + weight * links.mean(pair.first.given, first) * links.mean(pair.second.given, second)
  end)
  return sum
end

---As a Link's moments.
---@param pair Pair
---@return Array mean
---@return Array variance
---@return Array? scatter
function curved.moments(pair)
  local mean, square, scatter = 0, 0, 0 ---@type any, any, any
  along_second(pair, function(weight, first, second)
    local a, a_between, a_within = links.moments(pair.first.given, first)
    local b, b_between, b_within = links.moments(pair.second.given, second)
    local a_square, b_square = a ^ 2 + a_between, b ^ 2 + b_between
    mean, square = mean + weight * a * b, square + weight * a_square * b_square
    scatter = a_within and b_within and scatter + weight * (a_within * (b_square + b_within) + a_square * b_within)
  end)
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
  for _, point in ipairs(rule) do point.weight = point.weight / sum end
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
  local rho = array.combine("max", array.combine("min", pair.covariance / array.combine("max", sd * other_sd, TINY), 1), -1)
  local kept, narrow, across, known = math.sqrt(1 - share), math.sqrt(share), (1 - rho ^ 2) ^ 0.5, { {}, {} }
  local apart = is_apart(pair)
  for _, point in ipairs(rule) do
    local a = known[1][point.z] or { expanded(first.given, first.mean + kept * point.z * sd, narrow * sd) }
    local b = apart and known[2][point.other_z] or { expanded(second.given,
      second.mean + kept * (rho * point.z + across * point.other_z) * other_sd, narrow * other_sd) }
    known[1][point.z], known[2][point.other_z] = a, b
    mixture[#mixture + 1] = { weight = pair.weight * point.weight, mean = a[1] + b[1],
      variance = array.combine("max", a[2] ^ 2 + b[2] ^ 2 + 2 * rho * a[2] * b[2], 0) }
  end
end

return curved
