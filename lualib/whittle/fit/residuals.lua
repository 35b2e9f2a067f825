-- The residuals of a fit.
local array = require "whittle.data.array"
local checking = require "whittle.fit.checked"
local class = require "whittle.base.class"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local outcomes = require "whittle.family.outcome"
local predictions = require "whittle.fit.prediction"
local predictive = require "whittle.fit.predictive"
local samples = require "whittle.model.sample"

local residuals = {}

-- A probability is kept this far from 0 and 1, so that every quantile residual is finite.
local EDGE = 2 ^ -53
-- Keeps the uniform numbers apart from those behind the draw.
local UNIFORM_SALT = 0x5851F42D4C957F2D

---One draw from the posterior is, together with the data, a draw from the model. The posterior mean is not.
---@param fit Fit
---@param checked Checked
---@param seed integer
---@return Array eta of each part in turn
---@return Values
function residuals.one_draw(fit, checked, seed)
  local posterior, _ <close> = checked.posterior(fit)
  local draws, values = predictive.draws(fit, posterior, checked.targets(fit, posterior), seed, 1)
  return array.column(draws, 1), values[1]
end

---@type table<string, fun(fit: Fit, checked: Checked, seed: integer?): Array>
local of_type = {}

---Dunn and Smyth, "Randomized quantile residuals".
function of_type.quantile(fit, checked, seed)
  local sample = checked.sample
  if samples.is_noiseless(sample) then
    messages.fail("with noise = 0 every draw matches the data, so there are no quantile residuals. Use type = "
      .. '"standardised".')
  end
  seed = array.seed(seed)
  local eta, values = residuals.one_draw(fit, checked, seed)
  if checked.normal then return (sample.y - eta) / outcomes.noise_variance(sample.outcome, values) ^ 0.5 end
  local below, through = checked.cdf(eta, values)
  local p = below + (through - below) * array.uniforms(#below, 1, seed ~ UNIFORM_SALT)
  return core.normal_mixture.scores(array.combine("min", array.combine("max", p, EDGE), 1 - EDGE))
end

function of_type.standardised(fit, checked)
  local prediction = checked.prediction(fit, checked.leave_one_out(fit).mixture)
  local variance = prediction.observed()
  if not variance or array.max(variance) == math.huge then
    messages.fail("standardised residuals need a finite variance of the response, and this fit gives none. Use type = "
      .. '"quantile".')
  end
  return (checked.truth - prediction.moments()) / array.map("sqrt", variance)
end

function of_type.response(fit, checked)
  local observed, sample = fit.model.observed, checked.sample
  if observed.normal and #fit.points == 1 then
    return observations.of_sample(observed, sample, fit.posterior:residuals())
  end
  local posterior, _ <close> = checked.posterior(fit)
  local mixture = predictive.at(fit, posterior, checked.marginal_targets(fit, posterior),
    predictions.is_linear(sample.response.family))
  return checked.truth - checked.prediction(fit, mixture).mean()
end

---@param self userdata the fit
---@param options table
---@return Array
function residuals.run(self, options)
  local fit = class.state(self)
  if options.seed and options.type ~= "quantile" then
    messages.fail('fit:residuals: only type = "quantile" is random. Leave seed out, or ask for that type.')
  end
  local checked = checking.of(fit.model, options, "fit:residuals")
  local sample = checked.sample
  -- A row that only repeats another, with noise = 0, is matched exactly.
  local all = array.scatter(array.new(#sample.all, 1, 0 / 0), sample.present, 0)
  return array.scatter(all, sample.rows, of_type[options.type](fit, checked, options.seed))
end

return residuals
