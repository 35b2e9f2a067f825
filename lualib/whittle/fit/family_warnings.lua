-- What may be wrong with a fit whose response is not Gaussian.
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local core = require "whittle.core"
local estimates = require "whittle.fit.estimates"
local levels = require "whittle.data.levels"
local links = require "whittle.family.links"
local maximum = require "whittle.inference.maximum"
local messages = require "whittle.base.messages"
local quantities = require "whittle.model.quantities"
local samples = require "whittle.model.sample"
local surveys = require "whittle.inference.survey"
local tables = require "whittle.data.table"

local family_warnings = {}

-- On the logit scale, one sd then turns even odds into 20,000 to 1.
local RUNAWAY_SD = 10
-- A coefficient that runs away has a standard error worth more than this on the link scale.
local WILD_ERROR = 10
local NEWTON_STEPS, ROUNDING = 20, 1e-4
-- A sigma this many standard errors from zero needs no comparison with plain regression.
local CLEAR_SIGNAL = 5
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
---@param sample Sample
---@return integer[] terms bar the intercept, that the data do not bound
local function wild_terms(fit, sample)
  local terms = {}
  for j = 1, #sample.predictor.names do
    local column, coefficient = array.column(sample.matrix, j), fit.coefficients[sample.predictor.before + j]
    if coefficient.error * (array.max(column) - array.min(column)) > WILD_ERROR then terms[#terms + 1] = j end
  end
  return terms
end

---Once the responses are separated, no coefficient is bounded, so the terms that play no part are weeded out.
---@param sample Sample
---@param sides Array
---@param suspects integer[]
---@return string[] names
local function culprits(sample, sides, suspects)
  local matrix, all, dropped, names = sample.matrix, sample.predictor.names, {}, {}
  for _, suspect in ipairs(suspects) do
    local others = {}
    for j = 1, #all do others[#others + 1] = j ~= suspect and not dropped[j] and array.column(matrix, j) or nil end
    dropped[suspect] = #suspects <= MOST_TRIED and #others > 0 and is_separated(array.beside(others), sides)
    if not dropped[suspect] then names[#names + 1] = ("'%s'"):format(all[suspect]) end
  end
  return names
end

---@param sample Sample
---@param sides Array
---@return string[] descriptions of the factor levels whose rows all pull one way
local function one_sided_levels(sample, sides)
  local found = {}
  for _, node in ipairs(sample.predictor.recipe.variables) do
    local name = node.kind == "call" and node.value == "factor" and node[1] or node
    local column = name.levels and name.value
    local codes, list = nil, {}
    if column then codes, list = tables.groups(sample.data, column) end
    for k, level in ipairs(list) do
      local own = array.take(sides, array.which(array.combine("==", codes, k)))
      local edge = samples.common_edge(sample.response.family, own)
      found[#found + 1] = edge and ("every response with %s = %s is %s"):format(column,
        type(level) == "number" and levels.spell(level) or messages.show(level), edge.words)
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
---@param sample Sample
---@return string?
local function separation(fit, sample)
  local family = sample.response.family
  local suspects = (family.low or family.high) and wild_terms(fit, sample) or {}
  if #suspects == 0 then return nil end
  local sides = samples.sides(sample)
  if not is_separated(sample.matrix, sides) then return nil end
  local found = one_sided_levels(sample, sides)
  if #found > 0 then
    return ("separation: %s. The effect of such a level is infinite, so its estimate and standard error mean nothing. "
      .. "Merge it with another level, or filter out its rows."):format(first_few(found, "; "))
  end
  local names = culprits(sample, sides, suspects)
  if #names == 0 then return nil end
  return ("separation: %s predict%s some responses perfectly, so the best coefficients are infinite, and their "
    .. "estimates and standard errors mean nothing. Leave out or coarsen %s."):format(first_few(names, ", "),
      #names == 1 and "s" or "", #names == 1 and "that term" or "one of those terms")
end

---@param fit Fit
---@return string?
function family_warnings.separation(fit)
  for _, sample in ipairs(fit.model.observed.samples) do
    local found, name = separation(fit, sample), sample.response.name
    if found then return name and name .. ": " .. found or found end
  end
end

---Data that say nothing but that the mean is at its limit.
---@param model Model
---@return string? warning
function family_warnings.degenerate(model)
  for _, sample in ipairs(model.observed.samples) do
    local edge, name = samples.edge(sample), sample.response.name
    if edge then
      return ("every response%s is %s, so the data give no finite estimate, and the fitted values mean little. Check "
        .. "the %s column, and any filter on the rows."):format(name and " of " .. name or "", edge.words, edge.column)
    end
  end
end

---Parameters of the families that ran to a limit.
---@param fit Fit
---@param warnings string[]
function family_warnings.limits(fit, warnings)
  for _, found in ipairs(fit.parameters) do
    local at_limit = found.role and found.role.at_limit
    local text = at_limit and found.error and at_limit(found.values[1], found.error)
    if text then warnings[#warnings + 1] = quantities.title(found) .. " " .. text end
  end
end

---A process that is free to grow can itself separate successes from failures, and Laplace's approximation rewards it.
---@param fit Fit
---@param warnings string[]
function family_warnings.runaways(fit, warnings)
  local logit = false
  for _, response in ipairs(fit.model.responses) do
    if response.family.link.has_units then return end
    logit = logit or response.family.link == links.logit
  end
  for _, found in ipairs(logit and fit.parameters or {}) do
    local is_plain = found.effect and not found.effect.covariate
    if found.name == "sigma" and found.error and is_plain and found.values[1] > RUNAWAY_SD then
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
  for _, found in ipairs(fit.parameters) do
    if found.name == "sigma" and found.error and found.values[1] > CLEAR_SIGNAL * found.error then return nil end
  end
  local plain = assembly.without_effects(fit.model)
  local found = maximum.run(plain, surveys.of(plain), { method = fit.method, engine = "auto", iterations = 100 })
  found.posterior:__close()
  return estimates.loglik(fit).value - found.result.loglik.value
end

return family_warnings
