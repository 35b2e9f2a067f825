-- The engine that never factors the whole model, and estimates what it cannot solve for (host/engine/iterative).
local array = require "whittle.data.array"
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local samples = require "whittle.model.sample"
local sweeps = require "whittle.engine.sweeps"
local unfactored = require "whittle.engine.unfactored"

-- Its log-likelihood costs about four evaluations more.
---@class IterativeEngine: Engine
local iterative = { form = "iterative", name = "iterative", stochastic = true, takes_series = true, evaluations = 16,
  on_vertex = 1e10 }

local MOST_PROBES, FEWEST_DRAWS = 100000, 64
-- Their iterations cost about the same, and conjugate gradients take 40 to 150 of them on a large model.
local TRIMR_ITERATIONS_TO_MATCH = 150
-- Iterations of a solve, if the preconditioner is exact, if each slice has its own pivot, and if slices share pivots.
local ITERATIONS = { exact = 4, own = 12, shared = 40 }
-- Operations for each unknown of a solve by multigrid.
local MULTIGRID = 1e5
-- Blocks of vectors in a solve; the most entries in a block of draws; pivots that are shared.
local BLOCKS, BLOCK_ENTRIES, SHARED_PIVOTS = 7, 4e7, 4

---@type Option[]
iterative.options = {
  { "probes", "count", "for the iterative engine: its Monte Carlo errors fall with the root of this", default = 16 },
  { "solver", { "auto", "cg", "trimr" }, "for the iterative engine: conjugate gradients, or TriMR on the saddle form",
    default = "auto" },
  { "tolerance", "probability", "for the iterative engine: the relative residual of kriging", default = 1e-6 },
}

---@param settings Settings
function iterative.check(settings)
  if settings.probes < 4 or settings.probes > MOST_PROBES then
    messages.fail("model:fit: probes must be from 4 to %d, not %d", MOST_PROBES, settings.probes)
  end
end

---@param problem Problem
---@return boolean whether some response has no noise
local function interpolates(problem)
  for _, sample in ipairs(problem.observed.samples) do
    if samples.is_noiseless(sample) then return true end
  end
  return false
end

function iterative.obstacle(problem)
  if not problem.observed.normal then return "it takes only Gaussian responses, without weights or censoring" end
  if not interpolates(problem) then return nil end
  local parts, law = problem.latent.parts, problem.latent.law
  local slice = law.kind == "repeated" and law.parts[1] or law
  -- Such data tie the slices too tightly for a preconditioner that takes them one at a time.
  -- Nor do iterations find the force with which they hold the field, which the slope of a weight or a mean needs.
  if #parts > 1 or slice.steps or slice.kind == "stacked" or laws.has_series(law)
    or #graphs.parameters_of { problem.projector, problem.latent:mean_at_data(problem.observed) } > 0 then
    return "it takes noise = 0 only for one process in space, of a whole order and with no estimated weight or source"
  end
end

---A part's share of a block solve, with the pivots that precondition it.
---@param part LatentPart
---@param unknowns integer of the whole model
---@param columns integer
---@return number operations
---@return number bytes
local function solve_cost(part, unknowns, columns)
  local shape, shared = costs.shape_of(part), unknowns > sweeps.MOST_WITH_OWN_PIVOTS
  local slice = costs.slice_of(shape)
  local pivots = math.min(shape.unknowns / shape.size, shared and SHARED_PIVOTS or math.huge)
  local iterations = ITERATIONS[shape.size == unknowns and "exact" or shared and "shared" or "own"]
  local free, dear = sweeps.is_matrix_free(part, unknowns)
  local bytes = pivots * (costs.PRECISION_BYTES * costs.bulk(slice) + (dear and 0 or 8 * costs.factor_entries(slice)))
  if free then return columns * MULTIGRID * shape.unknowns * (shape.evolves and 4 or 1), bytes end
  return pivots * costs.factor_cost(slice) + columns * iterations * costs.product_cost(shape), bytes
end

function iterative.cost(problem)
  local unknowns, observed, probes = problem.latent.law.size, problem.observed, problem.settings.probes
  local given, searching, draws = 1 + select(2, array.size(observed.matrix)), problem.free > 0,
    math.max(probes, FEWEST_DRAWS)
  local held = math.max(given + (searching and probes or 0), math.min(draws, BLOCK_ENTRIES / unknowns))
  local cost = { operations = 0.0, bytes = 8.0 * BLOCKS * held * (unknowns + observed.count) }
  for _, part in ipairs(problem.latent.parts) do
    local operations, bytes = solve_cost(part, unknowns, given + (searching and probes or draws))
    cost.operations, cost.bytes = cost.operations + operations, cost.bytes + bytes
  end
  return cost
end

---A law with a Chebyshev series has no sparse precision, which only TriMR does without.
---@param problem Problem
---@param native userdata
---@return boolean
local function takes_saddle(problem, native)
  local settings = problem.settings
  if laws.has_series(problem.latent.law) or settings.solver == "trimr" then return true end
  if settings.solver == "cg" or interpolates(problem) or unfactored.has_slice(problem, "free") then return false end
  local condition = core.iterative.saddle_condition(native) or math.huge
  return math.min(math.sqrt(condition) * math.log(2 / settings.tolerance) / 2, problem.observed.count)
    < TRIMR_ITERATIONS_TO_MATCH
end

function iterative.build(problem, weights)
  local graph, settings = problem.graph, problem.settings
  if settings.solver == "cg" and laws.has_series(problem.latent.law) then
    messages.fail("a function of the Laplacian in this model has no sparse precision, which conjugate gradients need. "
      .. 'Use solver = "trimr".')
  end
  local is_exact = interpolates(problem)
  if settings.solver == "trimr" and is_exact then
    messages.fail('TriMR does not converge on data without noise. Use solver = "cg".')
  end
  local stand_ins = unfactored.stand_ins(problem)
  local compiled = unfactored.compile(problem, stand_ins)
  local given = (is_exact and sweeps.interpolating or sweeps.of)(problem, weights) --[[@as table]]
  given.dense_logdet = unfactored.has_dense_logdet(problem, is_exact) and 1 or 0
  given.projector, given.weights = graph:node(problem.projector), graph:node(weights)
  given.prior_logdet = unfactored.prior_logdet(problem, stand_ins)
  given.worst_saddle_condition = is_exact and 0 or unfactored.worst_saddle_condition(problem)
  given.probes, given.draws = settings.probes, math.max(settings.probes, FEWEST_DRAWS)
  given.seed, given.tolerance = settings.seed, settings.tolerance
  local native = core.iterative.new(graph.native, compiled, given)
  local saddle = takes_saddle(problem, native)
  core.iterative.use_saddle(native, saddle)
  return { native = native, borrowed = { compiled }, chosen = { solver = saddle and "trimr" or "cg" } }
end

return iterative
