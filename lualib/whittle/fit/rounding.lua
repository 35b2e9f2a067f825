-- How far rounding may have moved a likelihood that rests on the factor of a stiff precision.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local sparse = require "whittle.data.sparse"

local rounding = {}

local EPSILON, DRAWS = 2 ^ -52, 4
-- Below this the error is far less than its bound, and above it the factor soon fails.
local MOST_ERROR = 0.03

---A change dQ moves log|M| by the trace of M^-1 dQ, and rounding changes each entry by a share of the diagonal's.
---@param fit Fit
---@return string? warning
function rounding.warning(fit)
  local posterior = fit.posterior
  local law = posterior.problem.latent.law
  if not (posterior.engine.has_variances and laws.is_stiff(law)) or posterior:is_drawn() then return nil end
  local unknowns = { matrix = array.as_matrix(array.new(law.size, #fit.model.names, 0)), offset = 0,
    projector = sparse.identity(law.size), is_conditional = true }
  local variances = array.row_sums((posterior:draws(unknowns, 1, DRAWS) - posterior:mean(unknowns)) ^ 2) / DRAWS
  local size = EPSILON
    * array.sum(variances * graphs.evaluate(expression.diagonal_of(laws.precision(law)), posterior.point.values))
  if size <= MOST_ERROR then return nil end
  return "rounding may have spoilt the log-likelihood, and the estimates with it: the field is very smooth over very "
    .. 'many mesh edges. Use a coarser mesh, or engine = "covariance".'
end

return rounding
