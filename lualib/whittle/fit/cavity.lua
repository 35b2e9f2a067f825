-- Leave-one-out without refitting. A row's cavity is the law of its linear predictor once the row's own share is
-- taken out of the Gaussian approximation, and its density is integrated over that.
local array = require "whittle.data.array"
local densities = require "whittle.fit.densities"
local draws = require "whittle.inference.mcmc.draws"
local implied = require "whittle.model.implied"
local leverages = require "whittle.fit.leverages"
local mixtures = require "whittle.fit.mixture"
local observations = require "whittle.model.observed"
local points = require "whittle.inference.points"

local cavity = {}

-- On a log or logit scale, a wider cavity rests on rows that are far from Gaussian.
local WIDEST = 25
-- Below this share of effective points, the posterior without the row lies mostly outside the integration design.
local LEAST_EFFECTIVE = 0.3
-- Of the parameters, in a fit that has drawn the field.
local MOST_DRAWS = 50

---@class Cavity: Component, Averaged whose mean includes the offsets
---@field unreliable Array 1 or 0

---@param posterior Posterior that is not normal
---@param sample Sample
---@return Signal at the rows of one response
function cavity.signal(posterior, sample)
  local own, all = {}, assert(posterior.point.signal or posterior:conditioned().point.signal)
  for _, key in ipairs { "mean", "variance", "slope", "curvature" } do
    own[key] = observations.of_sample(posterior.problem.observed, sample, all[key])
  end
  return own
end

---@param posterior Posterior
---@param amount Sample
---@return Signal[]? signals at the three runs of a Poisson-link hurdle, if it is the amount of one
function cavity.runs(posterior, amount)
  local runs, signals = implied.runs(posterior.problem.observed, amount), {}
  for k, run in ipairs(runs or {}) do signals[k] = cavity.signal(posterior, run) end
  return runs and signals
end

---@param variance Array of cavities, on a log or logit scale
---@return Array flags
function cavity.is_wide(variance) return array.combine(">", variance, WIDEST) end

---@param fit Fit
---@param sample Sample
---@return Cavity cavity at the point where the fit's posterior is, short of its densities
---@return Signal? signal unless the model is normal
local function without_own_row(fit, sample)
  local posterior, observed = fit.posterior, fit.model.observed
  local law = { values = posterior.point.values, unreliable = array.new(#sample.y, 1, 0) }
  if observed.normal then
    local errors, variance = leverages.leave_one_out(fit, posterior)
    law.mean = sample.y - observations.of_sample(observed, sample, errors)
    law.variance = observations.of_sample(observed, sample, variance)
    return law, nil
  end
  local signal = cavity.signal(posterior, sample)
  local slack = 1 - signal.curvature * signal.variance
  leverages.check(observed, array.map("abs", slack), observed.before[sample])
  -- Outliers of a heavy-tailed family have negative curvatures, which can leave a row with no proper cavity.
  law.variance = signal.variance / array.map("abs", slack)
  law.mean, law.unreliable = signal.mean - law.variance * signal.slope, array.combine("<", slack, 0)
  if not sample.response.family.link.has_units then
    law.unreliable = array.combine("max", law.unreliable, cavity.is_wide(law.variance))
  end
  return law, signal
end

---@class LeftOut: Averaged
---@field mixture Cavity[] the linear predictor without each row
---@field unreliable Array

---Without a row, each point's weight is divided by the density that the point gives that row.
---@param fit Fit
---@param posterior Posterior
---@param left_out fun(k: integer): Cavity at the k-th point, where the posterior then is
---@return LeftOut
function cavity.mixed(fit, posterior, left_out)
  -- Reweighing draws of the field would rest on the few that ignore the row, so those of the parameters alone serve.
  local visited = fit.points[1].unknowns and draws.thinned(fit.model.free, assert(fit.integration).cloud, MOST_DRAWS)
    or fit.points
  local list, terms = {}, {}
  points.visit(visited, posterior, function(point, k)
    list[k] = left_out(k)
    terms[k] = math.log(point.weight) - array.combine("max", list[k].log_density, -1e100)
  end)
  local total, concentration = #list > 1 and densities.log_sum(terms) or terms[1], array.new(#terms[1], 1, 0)
  for k, own in ipairs(list) do
    own.weight = #list > 1 and array.map("exp", terms[k] - total) or 1
    concentration = concentration + own.weight ^ 2 / math.max(visited[k].weight, 1e-300)
  end
  local function mixed(name)
    return list[1][name] and array.combine("min", mixtures.average(list, function(own) return own[name] end), 1)
  end
  return { mixture = list, log_density = -total, below = mixed("below"), at_most = mixed("at_most"),
    unreliable = array.combine("max", array.combine(">", mixed("unreliable"), 0.5),
      array.combine(">", concentration, 1 / LEAST_EFFECTIVE)) }
end

---@param fit Fit of any family and method
---@param sample Sample
---@return LeftOut
function cavity.leave_one_out(fit, sample)
  return cavity.mixed(fit, fit.posterior, function()
    local own, signal = without_own_row(fit, sample)
    for name, column in pairs(densities.averaged(sample, own, true, signal)) do own[name] = column end
    return own
  end)
end

return cavity
