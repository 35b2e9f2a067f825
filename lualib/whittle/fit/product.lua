-- The product of two responses' means, such as a hurdle's expected amount.
-- If the second has a log link, its log is Gaussian given the first one's eta, and so is a mixture of Gaussians.
local array = require "whittle.data.array"
local curved = require "whittle.fit.curved_product"
local families = require "whittle.family"
local links = require "whittle.family.links"
local mixtures = require "whittle.fit.mixture"
local outcomes = require "whittle.family.outcome"
local overflowed = require("whittle.fit.sampled").overflowed
local predictions = require "whittle.fit.prediction"
local predictive = require "whittle.fit.predictive"

local products = {}

-- The trapezoid rule over the first eta, in its sds. The coarse step serves each of a Bayesian fit's many points.
local STEP, COARSE_STEP, REACH = 0.15, 0.36, 5.3
-- Neighbouring Gaussians lie at most this many of their sds apart.
local OVERLAP = 1.3
-- In the log: fewer groups are never more than one, to rounding.
local FEWEST_GROUPS = -18
local TINY = 1e-300
-- Rows times Gaussians that are held at once.
local MOST_ENTRIES = 1 << 22

---@param model Model
---@return boolean whether the responses depend on one another given the data
function products.are_coupled(model)
  for _, response in ipairs(model.responses) do
    if response.part and response.part.whole.poisson_link then return true end
  end
  for _, effect in ipairs(model.effects) do
    local seen = 0
    for _, sample in ipairs(model.observed.samples) do seen = seen + (sample.predictor.loadings[effect] and 1 or 0) end
    if seen > 1 then return true end
  end
  return false
end

---The mean of a Poisson-link hurdle is its number of groups times the amount in each.
---@param sample Sample the first factor
---@param outcome Outcome its own
---@return Outcome
function products.first_factor(sample, outcome)
  local part = sample.response.part
  if not (part and part.whole.poisson_link) then return outcome end
  return { family = families.named.poisson, parameters = {}, extra = 1, presence = outcome }
end

---@param groups Array the log of their number
---@return Array shift from the log of the amount in each to that of the amount where there is any
function products.crowding(groups)
  groups = array.combine("max", groups, FEWEST_GROUPS)
  return groups - array.map("log", 1 - array.map("exp", -array.map("exp", groups)))
end

---@param fit Fit
---@param first Targets
---@param second Targets
---@return Targets both, and then their sum if that is needed for their covariance
function products.targets(fit, first, second)
  local sum = products.are_coupled(fit.model) and { first, second } or nil
  return predictive.stacked(fit, { { first }, { second }, sum })
end

---@class Etas: Normal the law of one factor's linear predictor
---@field given Conditional

---@class Pair the Gaussian law of both etas, at one value of the parameters
---@field weight number
---@field first Etas
---@field second Etas
---@field covariance Array

---@param mixture Mixture at products.targets
---@param runs integer of rows in that
---@param factors Outcome[]
---@param rows Array? some of one run
---@return Pair[]
local function pairs_of(mixture, runs, factors, rows)
  local count, list = #mixture[1].mean // runs, {}
  for k, component in ipairs(mixture) do
    local function run(j)
      local at, outcome = (rows or array.range(1, count)) + (j - 1) * count, factors[j]
      return { mean = array.take(component.mean, at), variance = array.take(component.variance, at),
        given = outcome and outcomes.given(rows and outcomes.take(outcome, rows) or outcome, component.values) }
    end
    local first, second = run(1), run(2)
    local weight = component.weight
    if rows and type(weight) ~= "number" then weight = array.take(weight, rows) end
    list[k] = { weight = weight, first = first, second = second,
      covariance = runs == 3 and (run(3).variance - first.variance - second.variance) / 2 or 0 * first.mean }
  end
  return list
end

---A factor exp(k eta) of the second moves the first eta's mean by k times their covariance.
---@param pair Pair
---@param k number
---@return Normal
local function tilt(pair, k)
  return { mean = pair.first.mean + k * pair.covariance, variance = pair.first.variance }
end

---As a Link's moments.
---@param pair Pair
---@return Array mean
---@return Array variance
---@return Array scatter
local function moments_of(pair)
  local first, second = pair.first.given, pair.second.given
  local known, is_independent = {}, array.max(array.map("abs", pair.covariance)) == 0
  local function tilted(k)
    local key = is_independent and "" or ("%.10g"):format(k)
    known[key] = known[key] or { first.family.link.moments(first, tilt(pair, k)) }
    return table.unpack(known[key])
  end
  local _, b = links.log.line(second)
  local amount, spread, amount_scatter = links.log.moments(second, pair.second)
  local square, once, twice, variance, own_scatter = spread + amount ^ 2, tilted(b), tilted(2 * b)
  local scatter = square * own_scatter
  if first.presence then
    -- A new response's mean square is that of its mean, times one plus the amount's squared CV, over the chance.
    local unshared = links.integrated({ mean = tilt(pair, 2 * b).mean + 2 * pair.first.variance,
      variance = pair.first.variance }, function(groups)
        return array.map("exp", products.crowding(groups) - groups)
      end)
    scatter = square * (variance + twice ^ 2) * ((1 + amount_scatter / square) * unshared - 1)
  end
  for _, line in ipairs(first.presence and {} or links.variance_lines(second)) do
    local mean, between, within = tilted(line[2])
    scatter = scatter + links.lognormal_mean(pair.second, line[1], line[2]) * (between + within + mean ^ 2)
  end
  return amount * once,
    array.combine("max", square * variance + spread * twice ^ 2 + amount ^ 2 * (twice ^ 2 - once ^ 2), 0), scatter
end

---@param step number
---@return table rule for a standard normal: its step, and a list of z and weight
local function rule_of(step)
  local points, sum = { step = step }, 0
  local last = math.ceil(REACH / step)
  for k = -last, last do
    points[#points + 1] = { z = k * step, weight = math.exp(-(k * step) ^ 2 / 2) }
    sum = sum + points[#points].weight
  end
  for _, point in ipairs(points) do point.weight = point.weight / sum end
  return points
end

---Adds the Gaussians whose mixture is the log of the product. Where they would be too narrow to overlap, each also
---takes a small share of the first eta's variance, over which the log is expanded.
---@param mixture Mixture
---@param pair Pair
---@param rule table as from rule_of
local function add_logs(mixture, pair, rule)
  local first, step = pair.first.given, rule.step
  local sd, a, b = pair.first.variance ^ 0.5, links.log.line(pair.second.given)
  local pull = b * pair.covariance * array.combine(">", sd, 0) / array.combine("max", sd, TINY)
  local centre, rest = a + b * pair.second.mean, array.combine("max", b ^ 2 * pair.second.variance - pull ^ 2, 0)
  if first.family.link == links.log then
    local own_a, own_b = links.log.line(first)
    mixture[#mixture + 1] = { weight = pair.weight, mean = centre + own_a + own_b * pair.first.mean,
      variance = rest + (own_b * sd + pull) ^ 2 }
    return
  end
  centre = centre + array.map("log", 0 * centre + first.extra)
  local steepest = array.combine("max", array.combine("max", pull ^ 2, (sd + pull) ^ 2), TINY)
  local share = array.combine("max", (step / OVERLAP) ^ 2 - rest / steepest, 0)
  local kept, bend = (1 - share) ^ 0.5, share * pair.first.variance / 2
  local own_step, other_step = kept * sd, kept * pull
  for _, point in ipairs(rule) do
    local eta = pair.first.mean + point.z * own_step
    local absent = 1 / (1 + array.map("exp", eta))
    -- Written so that it does not underflow.
    local log_present = array.combine("min", eta, 0) - array.map("log1p", array.map("exp", -array.map("abs", eta)))
    mixture[#mixture + 1] = { weight = pair.weight * point.weight, variance = rest + share * (absent * sd + pull) ^ 2,
      mean = centre + point.z * other_step + log_present - bend * absent * (1 - absent) }
  end
end

---@param fit Fit
---@param mixture Mixture at products.targets
---@param first Outcome
---@param second Outcome
---@return Prediction
function products.prediction(fit, mixture, first, second)
  local runs, rule = products.are_coupled(fit.model) and 3 or 2, rule_of(fit.integration and COARSE_STEP or STEP)
  local all = pairs_of(mixture, runs, { first, second })
  local is_curved = first.family.curved or second.family.curved or second.family.link ~= links.log
  if is_curved then rule = curved.rule(fit.integration ~= nil) end
  -- Draws of the field leave nothing to integrate over.
  if array.max(mixture[1].variance) == 0 then rule = { { z = 0, other_z = 0, weight = 1 }, step = 0 } end
  local moments = predictions.mixed_moments(all, is_curved and curved.moments or moments_of)
  ---The law of the log is many times the size of the pairs', so it is made for some rows at a time.
  ---@param compute fun(logs: Mixture, rows: Array?): Array[]
  ---@return Array[]
  local function of_logs(compute)
    return mixtures.in_runs(#all[1].covariance, math.max(MOST_ENTRIES // #all // #rule, 1), function(rows)
      local logs = {}
      for _, pair in ipairs(rows and pairs_of(mixture, runs, { first, second }, rows) or all) do
        (is_curved and curved.add_logs or add_logs)(logs, pair, rule)
      end
      return compute(logs, rows)
    end)
  end
  return {
    mean = function()
      return overflowed(mixtures.average(all, function(pair)
        if is_curved then return curved.mean(pair) end
        local _, b = links.log.line(pair.second.given)
        return links.log.mean(pair.second.given, pair.second) * first.family.link.mean(pair.first.given, tilt(pair, b))
      end))
    end,
    moments = function()
      local mean, variance = moments()
      return overflowed(mean), overflowed(variance)
    end,
    observed = function() return overflowed((select(3, moments()))) end,
    interval = function(level)
      local ends = of_logs(function(logs) return { mixtures.interval(logs, level) } end)
      return array.map("exp", ends[1]), array.map("exp", ends[2])
    end,
    above = function(threshold)
      local least = links.log.apply(threshold, 1)
      return of_logs(function(logs, rows)
        return { mixtures.above(logs, rows and array.take(least, rows) or least) }
      end)[1]
    end,
  }
end

return products
