-- The covariance engine with the data's covariance as one dense matrix (host/engine/covariance).
local cholesky = require "whittle.engine.cholesky"
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local distinct = require "whittle.data.distinct"
local latents = require "whittle.model.latent"
local laws = require "whittle.law"
local nodes = require "whittle.engine.nodes"
local observations = require "whittle.model.observed"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

---@class DenseEngine: Engine
local dense = { form = "dense", name = "covariance", subtracts = true }

-- It keeps three matrices the size of the data.
local MOST_OBSERVATIONS = 20000

---@class Stations a Markov part's observations, as combinations of a few places at every time
---@field projector Sparse from the vertices to the places
---@field selection Sparse from the places at every time to the observations

---@param part LatentPart
---@param observed Observed
---@return Stations? stations nil unless that view needs fewer columns than twice the observations
local function stations_of(part, observed)
  if part.outputs or part.law.kind ~= "markov" or #part.law.parts ~= 2 then return nil end
  local effect, count = part.effect, observed.count
  for _, sample in ipairs(observed.samples) do
    if type(sample.predictor.loadings[effect] or 0) ~= "number" or sample.within then return nil end
  end
  local places = latents.slice_at_data(part, observed)
  if not places then return nil end
  local firsts, numbers = distinct.rows(sparse.row_fingerprints(places))
  if #firsts * #part.timeline.times > 2 * count then return nil end
  local times = observations.sparse(observed, function(sample)
    local loading = sample.predictor.loadings[effect]
    if not loading then return nil end
    local weights = timelines.weights_of_rows(part.timeline, effect.time, sample.data)
    return loading * latents.times_covariate(part, sample.data, weights) --[[@as Sparse]]
  end)
  return { projector = sparse.selector(firsts, count) * places,
    selection = core.sparse.row_kron(times, sparse.selector(numbers, #firsts)) }
end

function dense.obstacle(problem)
  if problem.observed.count <= MOST_OBSERVATIONS then return nodes.covariance_obstacle(problem) end
  return nodes.covariance_obstacle(problem)
    or ("it takes up to %d observations, or more if a process evolves or has replicates"):format(MOST_OBSERVATIONS)
end

function dense.cost(problem)
  local count = problem.observed.count
  return {
    bytes = 8 * 3 * count ^ 2 + costs.total(problem, costs.law_bytes),
    operations = count ^ 3 + costs.total(problem, function(shape, part)
      local stations = stations_of(part, problem.observed)
      if not stations then return 2 * shape.unknowns * count ^ 2 + 2 * costs.product_cost(shape) * count end
      local columns = select(2, sparse.size(stations.selection))
      return 6 * shape.size * columns ^ 2 + 2 * costs.product_cost(shape) * columns / shape.slices
    end),
  }
end

function dense.build(problem, weights)
  local graph, parts = problem.graph, problem.latent.parts
  local compiled, given = laws.compile(problem.latent.law, graph), nodes.of_model(problem, weights)
  for k, part in ipairs(parts) do
    local stations = stations_of(part, problem.observed)
    if stations then
      local basis = part.effect.process.basis
      given[k] = { projector = graph:node(basis and stations.projector * basis or stations.projector),
        selection = graph:node(stations.selection), precision = graph:node(laws.precision(part.law.parts[1])),
        noise_precision = graph:node(laws.precision(part.law.parts[2])) }
    else
      given[k] = { precision = graph:node(laws.precision(part.law)),
        projector = graph:node(#parts == 1 and problem.projector or latents.part_at_data(part, problem.observed)) }
    end
  end
  return { native = core.engine.dense(graph.native, compiled, given), borrowed = { compiled }, chosen = {} }
end

---Each variance costs a solve here, so many come sooner from a sparse factor, unless this engine was asked for.
function dense.delegate(problem, purpose, targets)
  if purpose ~= "variance" or not targets or problem.settings.engine == dense.name then return nil end
  local own = sparse.size(targets) * (problem.observed.count ^ 2 + costs.total(problem, costs.product_cost))
  local other = cholesky.cost(problem)
  return costs.fits(other.bytes) and own >= other.operations + 1e9 and { engine = cholesky.name } or nil
end

return dense
