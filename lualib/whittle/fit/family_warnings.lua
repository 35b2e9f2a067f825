-- What may be wrong with a fit whose response is not Gaussian.
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local estimates = require "whittle.fit.estimates"
local levels = require "whittle.data.levels"
local links = require "whittle.family.links"
local maximum = require "whittle.inference.maximum"
local messages = require "whittle.base.messages"
local quantities = require "whittle.model.quantities"
local samples = require "whittle.model.sample"
local separations = require "whittle.inference.separation"
local surveys = require "whittle.inference.survey"
local tables = require "whittle.data.table"
local variables = require "whittle.formula.variables"

local family_warnings = {}

-- On the logit scale, one sd then turns even odds into 20,000 to 1.
local RUNAWAY_SD = 10
-- A sigma this many standard errors from zero needs no comparison with plain regression.
local CLEAR_SIGNAL = 5
local MOST_NAMED, MOST_TRIED = 5, 30

---@param sample Sample
---@param tilt Array
---@return integer[] terms bar the intercept, that separated rows have
local function suspects_of(sample, tilt)
  local terms, separated = {}, array.take(sample.matrix, array.which(tilt))
  for j = 1, #sample.predictor.names do
    local column = array.column(sample.matrix, j)
    local is_seen = array.max(array.map("abs", array.column(separated, j))) > 0
    if is_seen and array.max(column) > array.min(column) then terms[#terms + 1] = j end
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
    dropped[suspect] = #suspects <= MOST_TRIED and #others > 0
      and separations.direction(array.beside(others), sides) ~= nil
    if not dropped[suspect] then names[#names + 1] = ("'%s'"):format(all[suspect]) end
  end
  return names
end

---@param sample Sample
---@return string[] descriptions of the factor levels whose rows all pull one way
local function one_sided_levels(sample)
  local found, family = {}, sample.response.family
  for _, node in ipairs(sample.predictor.recipe.variables) do
    local name = variables.names { node }[1]
    if name and name.levels and tables.has(sample.data, name.value) then
      local codes, list = tables.groups(sample.data, name.value)
      local sides = separations.by_level(sample, codes)
      for _, k in ipairs(array.which(sides):totable()) do
        found[#found + 1] = ("every response with %s = %s is %s"):format(name.value, type(list[k]) == "number"
          and levels.spell(list[k]) or messages.show(list[k]), (sides[k] < 0 and family.low or family.high).words)
      end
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
  local tilt = separations.tilt(fit.model.weighed, sample)
  if not tilt then return nil end
  local sides = samples.sides(sample)
  local meaning = fit.posterior.problem.restricted and "rest on Jeffreys' prior, which adds half an event"
    or "mean nothing; predictions and totals use Jeffreys' prior, which adds half an event"
  local found = one_sided_levels(sample)
  if #found > 0 then
    return ("separation: %s. The best effect of such a level is infinite, so its estimate and standard error %s. "
      .. "Merge it with another level if you need more."):format(first_few(found, "; "), meaning)
  end
  local names = culprits(sample, sides, suspects_of(sample, tilt))
  for _, label in pairs(#names == 0 and sample.predictor.recipe.sparse or {}) do names[#names + 1] = label end
  if #names == 0 then return nil end
  return ("separation: %s predict%s some responses perfectly, so the best coefficients are infinite, and their "
    .. "estimates and standard errors %s. Leave out or coarsen %s."):format(first_few(names, ", "),
      #names == 1 and "s" or "", meaning, #names == 1 and "that term" or "one of those terms")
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

---A process that is free to grow can itself separate successes from failures.
---@param fit Fit
---@return string? warning
function family_warnings.runaway(fit)
  local model = fit.model
  for _, found in ipairs(fit.integration and {} or fit.parameters) do
    local is_plain = found.effect and not found.effect.covariate
      and model.responses[model.anchors[found.effect]].family.link == links.logit
    if found.name == "sigma" and found.error and is_plain and found.values[1] > RUNAWAY_SD
      and found.error > found.values[1] / CLEAR_SIGNAL then
      return ("separation: %s grew to %.3g on the logit scale, so the process itself splits successes from failures, "
        .. 'and the estimates mean little. Fix sigma, or use method = "bayes" or "mcmc", whose prior holds it.')
        :format(quantities.title(found), found.values[1])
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
