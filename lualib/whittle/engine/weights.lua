-- The precisions of normal observations. Those without noise are the limit of very precise ones.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local observations = require "whittle.model.observed"
local outcomes = require "whittle.family.outcome"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"

local weights = {}

-- An observation is this many times as precise as the process given its neighbours. On a vertex it
-- touches only the diagonal and costs no digits; elsewhere bias and rounding must be balanced.
local ON_VERTEX, BETWEEN_VERTICES = 1e16, 1e6

---@param projector Sparse
---@param precision Term
---@param most number on a vertex
---@return Term
local function interpolating(projector, precision, most)
  local on_vertex = array.combine("==", core.sparse.row_counts(projector), 1)
  local squares = core.sparse.squared_entries(projector)
  local lengths = squares * array.new(select(2, sparse.size(squares)), 1, 1)
  return (BETWEEN_VERTICES + most * on_vertex) / lengths ^ 2 * (squares * expression.diagonal_of(precision))
end

---@param problem Problem
---@param on_vertex number? in place of the usual ratio
---@return Term weights one, or one for each observation
function weights.of(problem, on_vertex)
  local observed = problem.observed
  return observations.term(observed, function(sample)
    if not samples.is_noiseless(sample) then return outcomes.noise(sample.outcome) ^ -2 end
    local projector = sparse.selector(observations.rows(observed, sample), observed.count)
      * graphs.evaluate(problem.projector, problem.graph.values) --[[@as Sparse]]
    return interpolating(projector, laws.precision(problem.latent.law), on_vertex or ON_VERTEX)
  end)
end

return weights
