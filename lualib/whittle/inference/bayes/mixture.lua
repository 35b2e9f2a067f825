-- The field and the coefficients of a Bayesian fit: a Gaussian at each node, mixed by the nodes' weights.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local nodes = require "whittle.inference.bayes.nodes"
local predictive = require "whittle.fit.predictive"
local snapshots = require "whittle.inference.bayes.snapshots"

local mixtures = {}

-- The last mixture is kept if it has no more than this many rows times nodes.
local MOST_KEPT = 1 << 22
-- Odd, so that each node's seed differs.
local SEED_STRIDE = 0x9E3779B97F4A7C15

---Corrects a node's mean while the fit's own posterior is there. A Gaussian model's is its mode.
---@param posterior Posterior
---@param node Node gains push and signal, and its coefficients move to their mean
function mixtures.record(posterior, _, node)
  if not posterior.conditions.observed.responses then return end
  local signal = { curvature = select(2, core.correction.at_mode(posterior.likelihood)) }
  node.push, signal.mean, signal.variance, signal.slope = core.correction.find(posterior.likelihood)
  node.signal = signal
  node.coefficients = node.coefficients + select(2, core.correction.shift(posterior.likelihood, node.push))
end

---@param fit Fit
---@return Mixture with a row for each coefficient
function mixtures.of_coefficients(fit)
  local mixture = {}
  for k, node in ipairs(fit.nodes) do
    mixture[k] = { weight = node.weight, mean = node.coefficients, variance = array.row_sums(node.root ^ 2) }
  end
  return mixture
end

---Targets whose offset carries the move from the mode to the mean. Further unknowns that no row sees leave the
---push as it is.
---@param posterior Posterior at the node
---@param targets Targets
---@param node Node
---@return Targets
local function at_node(posterior, targets, node)
  local projector = expression.is(targets.term) and graphs.evaluate(targets.term, node.values) or targets.projector
  local offset = targets.offset
  if node.push then
    local latent, coefficients = core.correction.shift(posterior.likelihood, node.push)
    offset = offset + projector * latent
    if #coefficients > 0 then offset = offset + array.column(array.product(targets.matrix, coefficients), 1) end
  end
  return { matrix = targets.matrix, projector = projector, offset = offset }
end

---Random combinations of the columns, which tell any two sets of targets apart.
---@param posterior Posterior
---@param targets Targets
---@return Array
local function fingerprint(posterior, targets)
  local terms = select(2, array.size(targets.matrix))
  local seen = targets.projector * array.normals(posterior.latent.law.size, 1, 1) + targets.offset
  return terms > 0 and seen + array.column(array.product(targets.matrix, array.normals(terms, 1, 2)), 1) or seen
end

---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@return Mixture
local function mix(fit, posterior, targets)
  if targets.snapshots then return snapshots.mixture(fit, targets) end
  local keep = posterior == fit.posterior and not posterior.latent.kernel
    and #targets.matrix * #fit.nodes <= MOST_KEPT
  local key, last = keep and fingerprint(posterior, targets), fit.last_mixture
  if key and last and #last.key == #key and array.min(array.combine("==", key, last.key)) == 1 then
    return last.mixture
  end
  local mixture = {}
  nodes.visit(fit, posterior, function(placed, _, node)
    local own = at_node(placed, targets, node)
    mixture[#mixture + 1] = { weight = node.weight, values = node.values, mean = placed:mean(own),
      variance = placed:variance(own) }
  end)
  if keep then fit.last_mixture = { key = key, mixture = mixture } end
  return mixture
end

---@param list Node[]
---@param seed integer
---@param count integer
---@return table<Node, { numbers: Array, seed: integer }> the draws of each node that has any
local function allot(list, seed, count)
  local uniforms, chosen, below, allotted = array.uniforms(count, 1, seed), 1, 0, {}
  for k = 1, #list - 1 do
    below = below + list[k].weight
    chosen = chosen + array.combine(">", uniforms, below)
  end
  for k, node in ipairs(list) do
    local numbers = array.which(array.combine("==", 0 * uniforms + chosen, k))
    allotted[node] = #numbers > 0 and { numbers = numbers, seed = seed + k * SEED_STRIDE } or nil
  end
  return allotted
end

---Each node has its own sequence of draws, so asking for more leaves the first ones as they were.
---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@param seed integer
---@param count integer
---@return Array draws a column each
---@return Values[] values of the parameters behind each
local function draw(fit, posterior, targets, seed, count)
  local allotted, used, columns, values = allot(fit.nodes, seed, count), {}, {}, {}
  -- A visit starts from the mode, whether or not it has draws.
  for k, node in ipairs(fit.nodes) do used[#used + 1] = (k == 1 or allotted[node]) and node or nil end
  nodes.visit(setmetatable({ nodes = used }, { __index = fit }), posterior, function(placed, _, node)
    if not allotted[node] then return end
    local numbers = allotted[node].numbers
    local draws = placed:draws(at_node(placed, targets, node), allotted[node].seed, #numbers)
    for k, number in ipairs(numbers:totable()) do
      columns[number], values[number] = array.column(draws, k), node.values
    end
  end)
  return array.beside(columns), values
end

---Gives a Bayesian fit its `mixture`, `snapshots` and `draws`, and its coefficients their posterior means and sds.
---@param fit Fit whose nodes have been recorded
function mixtures.attach(fit)
  function fit.mixture(posterior, targets) return mix(fit, posterior, targets) end
  function fit.snapshots(posterior, targets)
    return not expression.is(targets.term) and snapshots.take(fit, posterior, { targets.projector }) or nil
  end
  function fit.draws(posterior, targets, seed, count) return draw(fit, posterior, targets, seed, count) end
  if #fit.coefficients == 0 then return end
  local mixture = mixtures.of_coefficients(fit)
  local mean, variance = predictive.mean(mixture), predictive.variance(mixture)
  for j, estimate in ipairs(fit.coefficients) do
    estimate.values, estimate.error = array.new(1, 1, mean[j]), math.sqrt(variance[j])
  end
end

---Averages something over the nodes, with one node's predictions held at a time.
---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@param compute fun(alone: Mixture): Array
---@return Array
function mixtures.average(fit, posterior, targets, compute)
  local sum = 0
  nodes.visit(fit, posterior, function(placed, _, node)
    local own = at_node(placed, targets, node)
    sum = sum + node.weight
      * compute { { weight = 1, values = node.values, mean = placed:mean(own), variance = placed:variance(own) } }
  end)
  return sum
end

return mixtures
