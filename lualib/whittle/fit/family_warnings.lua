-- What may be wrong with a fit whose response is not Gaussian.
local array = require "whittle.data.array"
local core = require "whittle.core"
local edges = require "whittle.family.edges"
local estimate = require "whittle.inference.estimate"
local graphs = require "whittle.term.graph"
local latents = require "whittle.model.latent"
local messages = require "whittle.base.messages"
local responses = require "whittle.model.responses"
local tables = require "whittle.data.table"

local family_warnings = {}

-- On the logit scale, one sd then turns even odds into 20,000 to 1.
local RUNAWAY_SD = 10
-- A coefficient that runs away has a standard error worth more than this on the link scale.
local WILD_ERROR = 10
local NEWTON_STEPS, ROUNDING = 20, 1e-4
-- A sigma this many standard errors from zero needs no comparison with plain regression.
local CLEAR_SIGNAL = 5
-- A shape or a freedom past the first is unbounded if its error dwarfs it, and past the second in any case.
local LARGE, HUGE = 30, 1e5
local NEAR_LIMIT = 0.005
local MOST_NAMED, MOST_TRIED = 5, 30

---Whether some combination of the terms moves rows only the way that they pull. If so, Newton's steps in a logistic
---regression on the sides never shrink, and become that combination.
---@param matrix Array
---@param sides Array
---@return boolean
local function is_separated(matrix, sides)
  local eta, step = array.new(#sides, 1, 0), nil
  for _ = 1, NEWTON_STEPS do
    local odds_root = array.map("exp", array.combine("max", array.combine("min", eta, 40), -40) / 2)
    local root = 1 / (odds_root + 1 / odds_root)
    local pull = ((1 + sides) / odds_root - (1 - sides) * odds_root) / 2
    step = (pull - core.gaussian.least_squares_residuals(matrix * root, pull)) / root
    local longest = array.max(array.map("abs", step))
    if longest ~= longest or longest < ROUNDING then return false end
    if array.max(array.map("abs", step) - sides * step) < ROUNDING * longest then return true end
    eta = eta + step
  end
  return array.max(array.map("abs", step)) > 0.5
end

---@param fit Fit
---@return integer[] terms bar the intercept, that the data do not bound
local function wild_terms(fit)
  local terms = {}
  for j, coefficient in ipairs(fit.coefficients) do
    local column = array.column(fit.model.observed.matrix, j)
    if coefficient.error * (array.max(column) - array.min(column)) > WILD_ERROR then terms[#terms + 1] = j end
  end
  return terms
end

---Once the responses are separated, no coefficient is bounded, so the terms that play no part are weeded out.
---@param fit Fit
---@param sides Array
---@param suspects integer[]
---@return string[] names
local function culprits(fit, sides, suspects)
  local matrix, all, dropped, names = fit.model.observed.matrix, fit.model.design.names, {}, {}
  for _, suspect in ipairs(suspects) do
    local others = {}
    for j = 1, #all do others[#others + 1] = j ~= suspect and not dropped[j] and array.column(matrix, j) or nil end
    dropped[suspect] = #suspects <= MOST_TRIED and #others > 0 and is_separated(array.beside(others), sides)
    if not dropped[suspect] then names[#names + 1] = ("'%s'"):format(all[suspect]) end
  end
  return names
end

---@param fit Fit with one response
---@param sides Array
---@return string[] descriptions of the factor levels whose rows all pull one way
local function one_sided_levels(fit, sides)
  local observed, recipe, found = fit.model.observed, fit.model.design.recipe, {}
  for _, node in ipairs(recipe.variables) do
    local name = node.kind == "call" and node.value == "factor" and node[1] or node
    local column = name.levels and name.value
    local codes, list = nil, {}
    if column then codes, list = tables.groups(observed.data, column) end
    for k, level in ipairs(list) do
      local what = edges.unanimous(observed.responses[1], array.take(sides, array.which(array.combine("==", codes, k))))
      found[#found + 1] = what and ("every response with %s = %s is %s"):format(column, messages.show(level), what)
    end
  end
  return found
end

---@param list string[]
---@param separator string
---@return string
local function first_few(list, separator)
  return table.concat(list, separator, 1, math.min(#list, MOST_NAMED))
    .. (#list > MOST_NAMED and (" (and %d more)"):format(#list - MOST_NAMED) or "")
end

---@param fit Fit
---@return string?
function family_warnings.separation(fit)
  local observed, suspects = fit.model.observed, wild_terms(fit)
  if #suspects == 0 then return nil end
  local sides = edges.sides(observed)
  if not is_separated(observed.matrix, sides) then return nil end
  local levels = #observed.responses == 1 and one_sided_levels(fit, sides) or {}
  if #levels > 0 then
    return ("separation: %s. The effect of such a level is infinite, so its estimate and standard error mean nothing. "
      .. "Merge it with another level, or filter out its rows."):format(first_few(levels, "; "))
  end
  local names = culprits(fit, sides, suspects)
  if #names == 0 then return nil end
  return ("separation: %s predict%s some responses perfectly, so the best coefficients are infinite, and their "
    .. "estimates and standard errors mean nothing. Leave out or coarsen %s."):format(first_few(names, ", "),
      #names == 1 and "s" or "", #names == 1 and "that term" or "one of those terms")
end

local unbounded = {
  negative_binomial = { shape = 'The counts vary no more than Poisson counts about the fit: use family = "poisson".' },
  student = { freedom = 'The errors have no heavy tails: use family = "gaussian".' },
  gamma = { shape = "The data show no scatter apart from the process. Fix shape at a known value." },
}
unbounded.weibull = unbounded.gamma

---@param family Family
---@param found Estimate
---@return string?
local function at_limit(family, found)
  local value, cure = found.values[1], (unbounded[family.native] or {})[found.name]
  if cure and (value > HUGE or value > LARGE and found.error > 3 * value) then
    return ("grew without limit (%.2g). %s"):format(value, cure)
  end
  if family.native == "tweedie" and found.name == "power" and math.abs(value - 1.5) > 0.5 - NEAR_LIMIT then
    return ("ran to its limit (%.4g). %s"):format(value, value < 1.5
      and 'The responses look like counts: use family = "poisson" or "negative_binomial".'
      or 'The responses have next to no zeros: use family = "gamma".')
  end
end

---Parameters of the families that ran to a limit.
---@param fit Fit
---@param warnings string[]
function family_warnings.limits(fit, warnings)
  for _, response in ipairs(fit.model.observed.responses) do
    for _, quantity in ipairs(response.quantities) do
      for _, found in ipairs(fit.parameters) do
        local text = found.term == quantity.term and found.name == quantity.name and found.error
          and at_limit(response.family, found)
        warnings[#warnings + 1] = text and ("%s%s %s"):format(response.name and response.name .. "." or "", found.name,
          text) or nil
      end
    end
  end
end

---A process that is free to grow can itself separate successes from failures, and Laplace's approximation rewards it.
---@param fit Fit
---@param warnings string[]
function family_warnings.runaways(fit, warnings)
  local logit, multiplied = false, {}
  for _, response in ipairs(fit.model.observed.responses) do
    if response.family.link == "identity" then return end
    logit = logit or response.family.link == "logit"
  end
  for _, component in ipairs(fit.model.components) do multiplied[component.name or ""] = component.covariate end
  for _, found in ipairs(logit and fit.parameters or {}) do
    if found.name == "sigma" and found.error and not multiplied[found.owner or ""] and found.values[1] > RUNAWAY_SD then
      warnings[#warnings + 1] = ("separation: %ssigma grew to %.3g on the logit scale, so the process itself splits "
        .. 'successes from failures, and the estimates mean little. Fix sigma, or use method = "bayes" with a pc_sd '
        .. "prior."):format(found.owner and found.owner .. "." or "", found.values[1])
    end
  end
end

---What the processes add to the log-likelihood, unless that is plainly much.
---@param fit Fit
---@return number?
function family_warnings.gain(fit)
  local model = fit.model
  local free = graphs.parameters_of(responses.terms(model.observed.responses))
  if not model.main or #free == #model.free or #model.observed.responses > 1 then return nil end
  for _, found in ipairs(fit.parameters) do
    if found.name == "sigma" and found.error and found.values[1] > CLEAR_SIGNAL * found.error then return nil end
  end
  local plain = { data = model.data, design = model.design, observed = model.observed, components = {}, free = free }
  plain.latent = latents.new(plain, { model.observed.data })
  plain.projector = plain.latent:project(model.observed.data, "observations")
  local posterior <close>, result = estimate.run(plain, estimate.survey(plain),
    { method = fit.method, engine = "auto", iterations = 100 })
  return posterior and fit.result.loglik - result.loglik
end

return family_warnings
