-- Predictions of a variable whose log, root or normal score is Gaussian.
-- As on any response scale, the subject is the mean of a new response given eta, and so is an average over the noise.
local array = require "whittle.data.array"
local conditionals = require "whittle.fit.conditional"
local links = require "whittle.family.links"
local mixtures = require "whittle.fit.mixture"
local outcomes = require "whittle.family.outcome"
local predictions = require "whittle.fit.prediction"

local originals = {}

-- A threshold is sought within this many sds of eta's mean.
local WIDEST_Z = 12
-- The step of the quadrature, in sds. With little noise, the corners of a normal score's line are sharp.
local STEP = 0.1

---@param transform Transform
---@param eta Normal
---@param noise Array|number its variance
---@return Array variance of the mean given eta
local function variance_of_mean(transform, eta, noise)
  if transform.rate then
    return transform.variance { mean = eta.mean + transform.rate * noise / 2, variance = eta.variance }
  end
  if noise == 0 then return transform.variance(eta) end
  if array.max(eta.variance) == 0 then return eta.variance end
  return (select(2, links.integrated(eta, conditionals.original(transform, noise).mean, STEP)))
end

---@param mixture Mixture
---@param outcome Outcome of a normal family
---@param transform Transform
---@return Prediction
function originals.prediction(mixture, outcome, transform)
  local function noise_of(own) return outcomes.noise_variance(outcome, own.values) end
  local function noisy(own) return { mean = own.mean, variance = own.variance + noise_of(own) } end
  local moments = predictions.mixed_moments(mixture, function(own)
    local variance = variance_of_mean(transform, own, noise_of(own))
    return transform.mean(noisy(own)), variance, array.combine("max", transform.variance(noisy(own)) - variance, 0)
  end)
  ---One rising function, that of the mean noise, serves all the components. Under a log, a shift makes that exact.
  ---@return Mixture
  ---@return ResponseLaw
  local function aligned()
    local noise, list = mixtures.average(mixture, noise_of), {}
    for k, own in ipairs(mixture) do
      list[k] = { weight = own.weight, variance = own.variance,
        mean = own.mean + (transform.rate or 0) * (noise_of(own) - noise) / 2 }
    end
    return list, conditionals.original(transform, noise)
  end
  return {
    mean = function() return mixtures.average(mixture, function(own) return transform.mean(noisy(own)) end) end,
    moments = moments,
    observed = function()
      local _, variance, observed = moments()
      return array.scatter(observed --[[@as Array]],
        array.which(array.combine("==", variance, math.huge)), math.huge)
    end,
    interval = function(level)
      local list, law = aligned()
      local lower, upper = mixtures.interval(list, level)
      return law.mean(lower), law.mean(upper)
    end,
    above = function(threshold)
      local list, law = aligned()
      local centre, reach = mixtures.mean(list), WIDEST_Z * mixtures.variance(list) ^ 0.5 + 1
      return mixtures.above(list, law.eta_at(threshold, centre - reach, centre + reach))
    end,
  }
end

return originals
