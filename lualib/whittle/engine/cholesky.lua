-- The engine that factors the conditional precision (host/engine/cholesky).
local array = require "whittle.data.array"
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local nodes = require "whittle.engine.nodes"
local sparse = require "whittle.data.sparse"
local wide_terms = require "whittle.model.wide_terms"

---@class CholeskyEngine: Engine
local cholesky = { form = "cholesky", name = "cholesky", reweighs = true, has_variances = true, takes_past = true,
  takes_wide = true }

-- Bytes of a precision that is also analysed and differentiated, for each unit of bulk.
local ANALYSED_BYTES = 600
-- And for each entry of a dense block, such as dropped slices leave.
local DENSE_BYTES = 100
-- Dense rows of a projector are multiplied out at the speed of sparse ones, with their derivatives.
local GRAM = 50
---The factor, the inverse on its pattern, and working room.
cholesky.FACTOR_COPIES = 2

function cholesky.obstacle() end

---@param part LatentPart
---@return integer
local function copies_of(part)
  return part.groups and #part.groups.list or 1
end

---The unknowns that tie replicates together: those of the processes that they share, as far as one replicate sees them.
---@param problem Problem
---@param part LatentPart
---@return number
local function ties(problem, part)
  if copies_of(part) == 1 then return 0 end
  local rows = problem.observed.count / copies_of(part)
  return costs.total(problem, function(shape, other)
    if copies_of(other) > 1 then return 0 end
    return math.min(shape.unknowns, rows * (other.effect.process.mesh and 3 or 1))
  end)
end

---Each replicate fills with its ties, or at worst the separators of all the replicates join.
function cholesky.cost(problem)
  local cost = { operations = 0.0, bytes = 0.0, entries = 0.0 }
  for _, part in ipairs(problem.latent.parts) do
    local shape, tied = costs.shape_of(part, true), ties(problem, part)
    local operations, entries = costs.factor_cost(shape), costs.factor_entries(shape)
    local copies = tied > 0 and copies_of(part) or 0
    local fill = math.min(copies * tied * math.min(tied, shape.size), copies * entries)
    cost.operations = cost.operations + 3 * (operations + math.min(fill * tied, copies ^ 2 * operations))
    cost.bytes = cost.bytes + ANALYSED_BYTES * costs.bulk(shape) + 8 * cholesky.FACTOR_COPIES * (entries + fill)
    cost.entries = cost.entries + entries + fill
    local width = part.solution and part.solution.width or 0
    cost.operations = cost.operations + width ^ 2 * (width + GRAM * problem.observed.count)
    cost.bytes = cost.bytes + DENSE_BYTES * width ^ 2
  end
  local dense = problem.latent.carried and #problem.latent.carried.positions or 0
  cost.operations, cost.bytes = cost.operations + dense ^ 3, cost.bytes + DENSE_BYTES * dense ^ 2
  return cost
end

function cholesky.build(problem, weights)
  local graph, law = problem.graph, problem.latent.law
  local compiled, given = laws.compile(law, graph), nodes.of_model(problem, weights, true)
  local function logdet_with(projector)
    local conditional = expression.sum(laws.precision(law), expression.gram(projector, weights))
    return graph:node(expression.logdet(conditional, law.places, law.constraints))
  end
  given.prior_logdet, given.posterior_logdet = graph:node(law.logdet), logdet_with(problem.projector)
  given.integrated_logdet = given.posterior_logdet
  local flags, volume = wide_terms.among(problem.latent), nil
  if flags and (problem.restricted or problem.settings.approximation == "ep") then
    volume = array.sum(flags) / 2 * math.log(2 * math.pi / wide_terms.FLAT)
  elseif flags then
    local random = array.which(1 - flags)
    local projector = problem.projector * sparse.public.sparse { i = random, j = random, x = 0 * random + 1,
      rows = #flags, columns = #flags }
    given.integrated_projector, given.integrated_logdet = graph:node(projector), logdet_with(projector)
  end
  return { native = core.engine.cholesky(graph.native, compiled, given), borrowed = { compiled }, chosen = {},
    volume = volume }
end

return cholesky
