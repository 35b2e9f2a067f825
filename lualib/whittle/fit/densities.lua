-- The density of a response's observations, as a function of their linear predictors or averaged over a law of them.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local normal = require "whittle.data.normal"
local outcomes = require "whittle.family.outcome"
local quadrature = require "whittle.fit.quadrature"

local densities = {}

local MOST_STEPS, SHORT_STEP = 100, 0.01
-- In sds of the law.
local SPAN = 6.5

---@param sample Sample
---@param rows Array
---@param values Values
---@param verb "log_density"|"cdf"|"terms" of family/columns.lua
---@return fun(eta: Array): Array, Array for those rows
function densities.of(sample, rows, values, verb)
  local y = array.take(sample.outcome.bounds or sample.y, rows)
  local given = outcomes.given(outcomes.take(sample.outcome, rows), values)
  return function(eta) return columns[verb](given.family, y, given.extra, eta, given.parameters) end
end

---@param terms Array[]
---@return Array log of the sum of their exponentials
function densities.log_sum(terms)
  ---@type any, any
  local top, sum = -1e300, 0
  for _, term in ipairs(terms) do top = array.combine("max", term, top) end
  for _, term in ipairs(terms) do sum = sum + array.map("exp", term - top) end
  return top + array.map("log", sum)
end

---@param residual Array
---@param variance Array|number
---@return Array
function densities.log_normal(residual, variance)
  return -0.5 * (residual ^ 2 / variance + array.map("log", 0 * residual + 2 * math.pi * variance))
end

---Where each row's density times the law of its linear predictor peaks, by Newton's steps that halve on failure.
---@param sample Sample
---@param law Component
---@return Signal
local function peak(sample, law)
  local terms_at = densities.of(sample, array.range(1, #sample.y), law.values, "terms")
  local mean, variance = law.mean, quadrature.sd(law.variance) ^ 2
  local function state(eta)
    local terms = terms_at(eta)
    local precision = 1 / variance + array.combine("max", -array.column(terms, 3), 0)
    return array.beside { eta, array.column(terms, 1) - (eta - mean) ^ 2 / (2 * variance),
      (array.column(terms, 2) - (eta - mean) / variance) / precision, precision }
  end
  local best, share = state(mean), array.new(#mean, 1, 1)
  for _ = 1, MOST_STEPS do
    local step = array.column(best, 3)
    if array.max(step ^ 2 * array.column(best, 4)) < SHORT_STEP ^ 2 then break end
    local trial = state(array.column(best, 1) + share * step)
    local better = array.which(array.combine(">=", array.column(trial, 2), array.column(best, 2)))
    best, share = array.scatter(best, better, array.take(trial, better)), array.scatter(share / 2, better, 1)
  end
  -- A pull without limit asks for the long rule.
  return { mean = array.column(best, 1), variance = 1 / array.column(best, 4), curvature = 0 * mean,
    slope = array.new(#mean, 1, math.huge) }
end

---@class Averaged what a normal law of its linear predictor says of each response
---@field log_density Array
---@field below? Array P(Y < y), if the family has a distribution function and it was asked for
---@field at_most? Array P(Y <= y)

---@param sample Sample
---@param law Component
---@param with_cdf boolean
---@param signal Signal? the law times the rows' own densities, if that is known
---@param chance? fun(rows: Array, etas: Array): Array of an event that must happen too, given each column of etas
---@return Averaged
function densities.averaged(sample, law, with_cdf, signal, chance)
  local family = sample.response.family
  if family.normal and not sample.outcome.bounds then
    local residual, total = sample.y - law.mean, law.variance + outcomes.noise_variance(sample.outcome, law.values)
    local below = with_cdf and normal.cdf(residual / array.map("sqrt", total)) or nil
    return { log_density = densities.log_normal(residual, total), below = below, at_most = below }
  end
  -- A weight makes the posterior wider or narrower than the row's own density would.
  if sample.outcome.weights then signal = nil end
  local sds, has_cdf = quadrature.sd(law.variance), with_cdf and (family.native or family.cdf)
  local found = { quadrature.by_rows(family, signal or peak(sample, law), law.mean - SPAN * sds, law.mean + SPAN * sds,
    function(rows, points, weights)
      local log_density = densities.of(sample, rows, law.values, "log_density")
      local cdf = densities.of(sample, rows, law.values, "cdf")
      local mean, sd = array.take(law.mean, rows), array.take(sds, rows)
      for k, eta in ipairs(points) do weights[k] = weights[k] - 0.5 * ((eta - mean) / sd) ^ 2 end
      local total, terms, below, at_most = densities.log_sum(weights), {}, 0 * sd, 0 * sd
      local log_chances = chance and array.map("log", chance(rows, array.beside(points)))
      for k, eta in ipairs(points) do
        local log_weight = log_chances and weights[k] + array.column(log_chances, k) or weights[k]
        terms[k] = log_weight + log_density(eta)
        if has_cdf then
          local weight, less, up_to = array.map("exp", log_weight - total), cdf(eta)
          below, at_most = below + weight * less, at_most + weight * up_to
        end
      end
      return densities.log_sum(terms) - total, below, at_most
    end) }
  return { log_density = found[1], below = has_cdf and found[2] or nil, at_most = has_cdf and found[3] or nil }
end

return densities
