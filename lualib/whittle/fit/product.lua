-- The product of two responses' means, such as a hurdle's expected amount.
-- Given the first one's eta, its log is Gaussian. So it is a mixture of Gaussians, and passes for a log link's eta.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local expression = require "whittle.term.expression"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local predictive = require "whittle.fit.predictive"

local products = {}

-- The trapezoid rule over the first eta, in its sds. The coarse step serves each of a Bayesian fit's many nodes.
local STEP, COARSE_STEP, REACH = 0.15, 0.36, 5.3
-- Neighbouring Gaussians lie at most this many of their sds apart.
local OVERLAP = 1.3
local TINY = 1e-300

---Any family whose mean is exp(eta) serves, since the product brings its own moments.
products.RESPONSE = { quantities = {}, family = { title = "product", native = "poisson", link = "log",
  parameters = {} } }

---@param a Member
---@param b Member
---@return Member first
---@return Member second with a log link
function products.ordered(a, b)
  local function link(member) return outcomes.at(member.observed.responses[1], 1).link end
  if link(b) ~= "log" then a, b = b, a end
  if link(b) == "log" and (link(a) == "log" or link(a) == "logit") then return a, b end
  messages.fail("the product of '%s' and '%s' needs one with a log link, and one with a log or logit link. Ask for "
    .. "each alone, or multiply the draws that fit:simulate gives each from one seed.", a.name, b.name)
end

---Targets that hold those of both factors, each with its `outcome`.
---@param first Targets
---@param second Targets
---@return Targets
function products.targets(first, second)
  local function take(targets, rows)
    local taken = predictive.take(targets, rows)
    taken.outcome = outcomes.take(targets.outcome, rows)
    return taken
  end
  return { matrix = second.matrix, first = first, second = second,
    take = function(rows) return products.targets(take(first, rows), take(second, rows)) end }
end

---@param posterior Posterior
---@param sums Targets[][] each is added up, and they are put end to end
---@return Targets
local function stacked(posterior, sums)
  local count, matrices, offsets, blocks = #sums[1][1].matrix, {}, {}, {}
  for k, sum in ipairs(sums) do
    offsets[k] = array.new(count, 1, 0)
    for _, targets in ipairs(sum) do
      matrices[k], offsets[k] = targets.matrix + (matrices[k] or 0), offsets[k] + targets.offset
      blocks[#blocks + 1] = { targets.term, row = (k - 1) * count }
    end
  end
  return predictive.targets(posterior, array.as_matrix(array.stack(matrices)), array.stack(offsets),
    expression.blocks(#sums * count, posterior.latent.law.size, blocks))
end

---@param values Array
---@param k integer
---@param count integer
---@return Array run the kth of that length
local function run(values, k, count)
  return array.take(values, array.range((k - 1) * count + 1, k * count))
end

---The mean given eta as a log, which does not underflow.
---@param outcome Outcome
---@param eta Array
---@param values Values
---@return Array
local function log_mean(outcome, eta, values)
  if outcome.link == "log" then
    local a, b = outcomes.log_line(outcome, values)
    return a + b * eta
  end
  return array.map("log", outcome.extra) + array.combine("min", eta, 0)
    - array.map("log1p", array.map("exp", -array.map("abs", eta)))
end

---@class Pair the Gaussian law of both etas, at one value of the parameters
---@field weight number
---@field values Values
---@field first { mean: Array, variance: Array, values: Values }
---@field second { mean: Array, variance: Array, values: Values }
---@field covariance Array

---The second's variance given its eta, as a sum of terms that are each proportional to exp(exponent * eta).
---@param second Outcome
---@param pair Pair
---@param mean Array of its mean
---@param square Array the expected square of that
---@param scatter Array its expected variance
---@return { expected: Array, exponent: number }[]
local function variance_terms(second, pair, mean, square, scatter)
  local own = outcomes.parameters(second.response, pair.values)
  if second.family.native == "negative_binomial" then
    return { { expected = mean, exponent = 1 }, { expected = square / own[1], exponent = 2 } }
  end
  local at = columns.variance(second.family, 1, array.from { 0, 1 }, own)
  return { { expected = scatter, exponent = math.log(at[2] / at[1]) } }
end

---A factor exp(k eta) of the second moves the first eta's mean by k times their covariance.
---@param first Outcome
---@param second Outcome
---@param pair Pair
---@return { weight: number, mean: Array, variance: Array, scatter: Array }
local function moments_of(first, second, pair)
  local known, is_independent = {}, array.max(array.map("abs", pair.covariance)) == 0
  local function tilted(k)
    local key = is_independent and "" or ("%.10g"):format(k)
    known[key] = known[key] or { outcomes.moments(first, { { mean = pair.first.mean + k * pair.covariance,
      variance = pair.first.variance, values = pair.values } }) }
    return table.unpack(known[key])
  end
  local _, b = outcomes.log_line(second, pair.values)
  local amount, spread, whole = outcomes.moments(second, { pair.second })
  local square, once, twice, variance, observed = spread + amount ^ 2, tilted(b), tilted(2 * b)
  local scatter = square * (observed - variance)
  for _, term in ipairs(variance_terms(second, pair, amount, square, whole - spread)) do
    local mean, _, own = tilted(term.exponent)
    scatter = scatter + term.expected * (own + mean ^ 2)
  end
  return { weight = pair.weight, mean = amount * once, scatter = scatter,
    variance = array.combine("max", square * variance + spread * twice ^ 2 + amount ^ 2 * (twice ^ 2 - once ^ 2), 0) }
end

---@param values Array
---@return Array values in which an overflow that met another is infinite
local function overflowed(values)
  return array.scatter(values, array.which(1 - array.map("is_finite", values)), math.huge)
end

---@param targets Targets of the product
---@param laws Pair[]
---@return Array
local function mean_of(targets, laws)
  local first, second = targets.first.outcome, targets.second.outcome
  return overflowed(predictive.average(laws, function(pair)
    local _, b = outcomes.log_line(second, pair.values)
    return outcomes.mean(second, { pair.second }) * outcomes.mean(first,
      { { mean = pair.first.mean + b * pair.covariance, variance = pair.first.variance, values = pair.values } })
  end))
end

---As outcomes.moments.
---@param targets Targets of the product
---@param laws Pair[]
---@return Array
---@return Array
---@return Array
local function moments(targets, laws)
  local parts = {}
  for k, pair in ipairs(laws) do parts[k] = moments_of(targets.first.outcome, targets.second.outcome, pair) end
  local variance = predictive.variance(parts)
  return overflowed(predictive.mean(parts)), overflowed(variance),
    overflowed(variance + predictive.average(parts, function(part) return part.scatter end))
end

---@param fit Fit
---@return { z: number, weight: number }[] rule for a standard normal
function products.rule(fit)
  local step, points, sum = fit.nodes and COARSE_STEP or STEP, {}, 0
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
---@param targets Targets of the product
---@param pair Pair
---@param rule table as from products.rule
local function add_logs(mixture, targets, pair, rule)
  local first, values, step = targets.first.outcome, pair.values, rule[2].z - rule[1].z
  local sd, a, b = pair.first.variance ^ 0.5, outcomes.log_line(targets.second.outcome, values)
  local pull = b * pair.covariance * array.combine(">", sd, 0) / array.combine("max", sd, TINY)
  local centre, rest = a + b * pair.second.mean, array.combine("max", b ^ 2 * pair.second.variance - pull ^ 2, 0)
  if first.link == "log" then
    local own = select(2, outcomes.log_line(first, values))
    mixture[#mixture + 1] = { weight = pair.weight, mean = centre + log_mean(first, pair.first.mean, values),
      variance = rest + (own * sd + pull) ^ 2 }
    return
  end
  local steepest = array.combine("max", array.combine("max", pull ^ 2, (sd + pull) ^ 2), TINY)
  local share = array.combine("max", (step / OVERLAP) ^ 2 - rest / steepest, 0)
  local kept, bend = (1 - share) ^ 0.5, share * pair.first.variance / 2
  local own_step, other_step = kept * sd, kept * pull
  for _, point in ipairs(rule) do
    local eta = pair.first.mean + point.z * own_step
    local absent = 1 / (1 + array.map("exp", eta))
    mixture[#mixture + 1] = { weight = pair.weight * point.weight, variance = rest + share * (absent * sd + pull) ^ 2,
      mean = centre + point.z * other_step + log_mean(first, eta, values) - bend * absent * (1 - absent) }
  end
end

---@param fit Fit of a joint model
---@return boolean
local function shares_a_process(fit)
  for _, component in ipairs(fit.model.components) do
    if next(component.weights, (next(component.weights))) then return true end
  end
  return false
end

---@param fit Fit of a Bayesian joint model
---@param posterior Posterior
---@param targets Targets of the product
---@return Snapshots?
function products.snapshots(fit, posterior, targets)
  if expression.is(targets.first.term) or expression.is(targets.second.term) then return nil end
  local first, second = targets.first.projector, targets.second.projector
  return require("whittle.inference.bayes.snapshots").take(fit, posterior,
    shares_a_process(fit) and { first + second } or { first, second })
end

---@param pair Pair
---@param rows Array
---@return Pair
local function take_pair(pair, rows)
  local function part(own)
    return { mean = array.take(own.mean, rows), variance = array.take(own.variance, rows), values = own.values }
  end
  return { weight = pair.weight, values = pair.values, first = part(pair.first), second = part(pair.second),
    covariance = array.take(pair.covariance, rows) }
end

---@class ProductLaw what stands in for a mixture at the targets
---@field moments fun(): Array, Array, Array
---@field mean fun(): Array
---@field logarithm fun(): Mixture
---@field take fun(rows: Array): ProductLaw

---@param fit Fit of a joint model
---@param targets { first: { outcome: Outcome }, second: { outcome: Outcome } }
---@param laws Pair[]
---@return ProductLaw
local function law_of(fit, targets, laws)
  local law = {}
  function law.moments() return moments(targets, laws) end
  function law.mean() return mean_of(targets, laws) end
  function law.logarithm()
    local mixture, rule = {}, products.rule(fit)
    for _, pair in ipairs(laws) do add_logs(mixture, targets, pair, rule) end
    return mixture
  end
  function law.take(rows)
    local taken = {}
    for k, pair in ipairs(laws) do taken[k] = take_pair(pair, rows) end
    return law_of(fit, { first = { outcome = outcomes.take(targets.first.outcome, rows) },
      second = { outcome = outcomes.take(targets.second.outcome, rows) } }, taken)
  end
  return law
end

---@param fit Fit of a joint model
---@param posterior Posterior
---@param targets Targets of the product
---@return ProductLaw
function products.law(fit, posterior, targets)
  local sums, count, laws = { { targets.first }, { targets.second } }, #targets.matrix, {}
  if shares_a_process(fit) then sums[3] = { targets.first, targets.second } end
  local all = stacked(posterior, sums)
  all.snapshots = targets.snapshots
  for k, node in ipairs(predictive.at(fit, posterior, all)) do
    local function part(j)
      return { mean = run(node.mean, j, count), variance = run(node.variance, j, count), values = node.values }
    end
    local first, second = part(1), part(2)
    laws[k] = { weight = node.weight, values = node.values, first = first, second = second,
      covariance = sums[3] and (part(3).variance - first.variance - second.variance) / 2 or array.new(count, 1, 0) }
  end
  return law_of(fit, targets, laws)
end

---@param fit Fit of a joint model
---@param posterior Posterior
---@param targets Targets of the product
---@param seed integer
---@param count integer
---@return Array draws of its log, a column each
---@return Values[] values behind each
function products.draws(fit, posterior, targets, seed, count)
  local first, second, rows = targets.first, targets.second, #targets.matrix
  local draws, values = predictive.draws(fit, posterior, stacked(posterior, { { first }, { second } }), seed, count)
  local logs, behind = {}, {}
  for k = 1, count do
    local etas = array.column(draws, k)
    behind[k] = values and values[k] or posterior.values
    logs[k] = log_mean(first.outcome, run(etas, 1, rows), behind[k])
      + log_mean(second.outcome, run(etas, 2, rows), behind[k])
  end
  return array.as_matrix(array.beside(logs)), behind
end

return products
