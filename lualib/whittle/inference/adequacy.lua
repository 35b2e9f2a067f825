-- Whether Laplace's approximation can be trusted at a fit's estimates. Expectation propagation gives a better gradient
-- there, and one of Newton's steps on it shows how far the estimates would move.
local array = require "whittle.data.array"
local core = require "whittle.core"
local observations = require "whittle.model.observed"

local adequacy = {}

-- In standard errors.
local FAR = 3
-- On a log or logit scale, a posterior this wide is nothing like the parabola at its mode.
local WIDE_VARIANCE = 16

---@class Adequacy
---@field shift? number the furthest that an estimate would move, in standard errors; nil if that cannot be told
---@field parameters Array where they would move to, on the unbounded scale
---@field coefficients Array likewise
---@field ran_away boolean so far that the estimates mean little

---@param posterior Posterior
---@return boolean
local function is_wide(posterior)
  local observed, signal = posterior.problem.observed, posterior:conditioned().point.signal --[[@as Signal]]
  for _, sample in ipairs(observed.samples) do
    if #sample.y > 0 and not sample.response.family.link.has_units
      and array.quantile(observations.of_sample(observed, sample, signal.variance), 0.5) > WIDE_VARIANCE then
      return true
    end
  end
  return false
end

---@param posterior Posterior just evaluated at the maximum of Laplace's approximation
---@param result SearchResult
---@return Adequacy
function adequacy.of(posterior, result)
  local state, count = posterior.state --[[@as State]], #result.parameters
  local found = { parameters = result.parameters, coefficients = state.coefficients }
  local gradient = core.propagation.second_opinion(posterior.native)
  if not gradient then
    found.ran_away = count > 0 and is_wide(posterior)
    return found
  end
  local covariance = core.gaussian.covariance(result.information)
  local step, shifts = array.product(covariance, gradient), { array.new(1, 1, 0) }
  if count > 0 then
    local rows = array.range(1, count)
    local variances = array.take(array.reshape(covariance, #step * #step, 1), (rows - 1) * (#step + 1) + 1)
    found.parameters = result.parameters + array.take(step, rows)
    shifts[2] = array.take(step, rows) / (variances + 1e-300) ^ 0.5
  end
  if #step > count then
    local moves = array.product(array.transpose(core.laplace.coefficient_slopes(posterior.native)), step)
    found.coefficients, shifts[#shifts + 1] = state.coefficients + moves, moves / result.coefficient_errors
  elseif #state.coefficients > 0 then
    -- REML's coefficients are at their joint mode with the field.
    local mean, root = core.gaussian.coefficients(posterior:conditioned().native)
    found.coefficients, shifts[#shifts + 1] = mean, (mean - state.coefficients) / array.row_sums(root ^ 2) ^ 0.5
  end
  found.shift = array.max(array.map("abs", array.stack(shifts)))
  found.ran_away = found.shift > FAR or count > 0 and is_wide(posterior)
  return found
end

return adequacy
