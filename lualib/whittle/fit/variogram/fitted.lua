-- A fitted model's own semivariogram, from its covariances, whatever its process.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.family.outcome"
local sparse = require "whittle.data.sparse"
local unfactored = require "whittle.engine.unfactored"

local fitted = {}

-- Each anchor costs a solve with the unknowns. Small models can afford more than the fewest.
local FEWEST_ANCHORS, MOST_ANCHORS, AFFORDABLE_ENTRIES = 48, 512, 2 ^ 21
local BATCH = 16

---The sums without every row's variance, which would need a factor of the precision. Either end of a pair is as
---likely to be the anchor, so the anchor's variance stands in for the mean of the two.
---@param pairing Pairing
---@param anchors Array
---@param noise Array
---@param covariances Array a column for each anchor
---@return Array sums
local function sums_from_own_variances(pairing, anchors, noise, covariances)
  local sums = 0
  for k = 1, #anchors do
    local column = array.column(covariances, k)
    sums = sums + pairing.call(core.variogram.expected_sums, array.new(1, 1, anchors[k]),
      noise + column[math.tointeger(anchors[k])], column)
  end
  return sums
end

---@param fit Fit
---@param sample Sample
---@param pairing Pairing
---@param seed integer
---@return Array sums
local function sum_over_anchors(fit, sample, pairing, seed)
  local problem, count = fit.posterior.problem, #pairing.rows
  local law, observed = problem.latent.law, problem.observed
  if laws.has_series(law) then
    messages.fail("a fit's variogram needs a sparse precision, which its function of the "
      .. "Laplacian lacks. Use process:covariance.")
  end
  local graph <close> = graphs.new(fit.points[1].values)
  local projector = sparse.selector(pairing.rows + observed.before[sample], observed.count)
    * graphs.evaluate(problem.projector, graph.values)
  local transposed, exact = projector:t(), not fit.posterior.engine.stochastic
  local compiled = exact and laws.compile(law, graph)
    or unfactored.compile { graph = graph, latent = problem.latent }
  local noise = array.take(array.new(#sample.y, 1, 0) + outcomes.noise_variance(sample.outcome, graph.values),
    pairing.rows)
  local variances = exact and noise + core.graph.inverse_forms(graph.native,
    graph:node(expression.logdet(laws.precision(law), law.places, law.constraints)), transposed)
  local wanted = math.max(FEWEST_ANCHORS, math.floor(AFFORDABLE_ENTRIES / math.max(law.size, count)))
  local total, shuffled, sums = math.min(count, wanted, MOST_ANCHORS), array.order(array.uniforms(count, 1, seed)), 0
  for first = 1, total, BATCH do
    local anchors = array.take(shuffled, array.range(first, math.min(first + BATCH - 1, total)))
    local weights = transposed * sparse.selector(anchors, count):t() * sparse.identity(#anchors):dense()
    local covariances = projector * core.law.covariance(graph.native, compiled, weights)
    sums = sums + (variances and pairing.call(core.variogram.expected_sums, anchors, variances, covariances)
      or sums_from_own_variances(pairing, anchors, noise, covariances))
  end
  return sums, total
end

---The sums of core.variogram.expected_sums, or nil after a warning.
---@param fit Fit
---@param sample Sample
---@param pairing Pairing
---@param seed integer
---@return Array?
---@return integer? anchors how many observations were paired with all the others
function fitted.sums(fit, sample, pairing, seed)
  local ok, sums, anchors = pcall(sum_over_anchors, fit, sample, pairing, seed)
  if ok and not array.first_nonfinite(sums) then return sums, anchors end
  if not ok and not tostring(sums):find("not positive definite", 1, true) then error(sums, 0) end
  messages.warn("the fitted variogram is left out: the range spans too many mesh edges to compute the variances. "
    .. "Try a coarser mesh or a lower alpha.")
end

return fitted
