-- What a fit that is not Gaussian found wrong with its own approximation.
local array = require "whittle.data.array"
local estimates = require "whittle.fit.estimates"
local quantities = require "whittle.model.quantities"

local approximation_warnings = {}

-- In standard errors. The fit's print gives any smaller shift.
local NOTABLE_SHIFT = 1
-- That of the log of a rate after three events. A normal law of it is then a tenth too narrow.
local NOTABLE_SKEWNESS = 0.6
local EXACT = 'method = "mcmc" gives the exact posterior.'

---@param fit Fit by Laplace's approximation
---@param adequacy Adequacy
---@return string words for the estimate that would move furthest
local function furthest(fit, adequacy)
  local moved = estimates.of_parameters(fit.model, { parameters = adequacy.parameters, converged = true,
    information = fit.result.information, evaluations = 0 })
  local words, most = "", -1.0
  local function consider(estimate, value)
    local shift = estimate.error and not estimate.derived and math.abs(value - estimate.values[1]) / estimate.error
    if not (shift and shift > most) then return end
    most = shift
    words = ("%s would move from %.3g towards %.3g"):format(quantities.title(estimate), estimate.values[1], value)
  end
  for k, estimate in ipairs(fit.parameters) do consider(estimate, moved[k].values[1]) end
  for j, estimate in ipairs(fit.coefficients) do consider(estimate, adequacy.coefficients[j]) end
  return words
end

---@param fit Fit
---@return string? warning that the estimates mean little
function approximation_warnings.runaway(fit)
  local adequacy = fit.result.adequacy
  if not (adequacy and adequacy.ran_away) or fit.posterior.asked.approximation == "ep" then return nil end
  return "Laplace's approximation has run away, so the estimates mean little. " .. EXACT
end

---@param fit Fit
---@return string?
local function of_laplace(fit)
  local adequacy = fit.result.adequacy
  if not adequacy then return nil end
  if adequacy.ran_away then
    return "Laplace's approximation ran away on these data, so the estimates are by expectation propagation. " .. EXACT
  end
  if (adequacy.shift or 0) <= NOTABLE_SHIFT then return nil end
  return ("Laplace's approximation biases the estimates by about %.1f standard errors, or more: %s. Fit with "
    .. 'approximation = "ep", or with method = "mcmc" for the exact posterior.')
    :format(adequacy.shift, furthest(fit, adequacy))
end

---@param fit Fit
---@return string?
local function of_propagation(fit)
  local unsettled, skewness = 0.0, fit.integration and fit.integration.skewness
  local adequacy = fit.result.adequacy
  if not (fit.integration or fit.model.observed.normal) then fit.posterior:conditioned() end
  for _, point in ipairs(fit.points) do
    if point.signal and point.signal.settled == false then unsettled = unsettled + point.weight end
  end
  if unsettled > 0.01 or adequacy and not (adequacy.shift or adequacy.ran_away) then
    return "expectation propagation did not settle, so the posterior may have several modes, and the estimates, "
      .. "means and sds are rough. " .. EXACT
  end
  if not skewness or array.max(array.map("abs", skewness)) <= NOTABLE_SKEWNESS then return nil end
  local worst = fit.coefficients[math.floor(array.order(-array.map("abs", skewness))[1])]
  return ("few events inform %s, so its posterior is skewed. Its marginal allows for that, but the intervals of "
    .. "predictions do not. %s"):format(quantities.title(worst), EXACT)
end

---@param fit Fit
---@return string? note for its print
function approximation_warnings.note(fit)
  local adequacy = fit.result.adequacy
  if fit.method == "mcmc" or fit.model.observed.normal then return nil end
  if fit.posterior.asked.approximation == "ep" then
    return "the likelihood is approximated by expectation propagation"
  end
  return adequacy and adequacy.shift and not adequacy.ran_away
    and ("Laplace's approximation shifts the estimates by about %.1f standard errors"):format(adequacy.shift) or nil
end

---@param fit Fit
---@param warnings string[]
function approximation_warnings.add(fit, warnings)
  warnings[#warnings + 1] = of_laplace(fit)
  warnings[#warnings + 1] = of_propagation(fit)
end

return approximation_warnings
