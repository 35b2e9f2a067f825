-- The residuals of a fit.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local class = require "whittle.base.class"
local columns = require "whittle.family.columns"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local held_out = require "whittle.fit.held_out"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local predict = require "whittle.fit.predict"
local predictive = require "whittle.fit.predictive"
local validate = require "whittle.fit.validate"

local residuals = {}

-- A probability is kept this far from 0 and 1, so that every quantile residual is finite.
local EDGE = 2 ^ -53
-- Keeps the uniform numbers apart from those behind the draw.
local UNIFORM_SALT = 0x5851F42D4C957F2D

---@param fit Fit
---@return Targets of the observations
local function at_data(fit)
  local model = fit.model
  return predictive.targets(fit.posterior, model.observed.matrix, model.observed.offset,
    fit.posterior.latent:project(model.observed.data, "observations"))
end

---One draw from the posterior is, together with the data, a draw from the model. The posterior mean is not.
---@param fit Fit
---@param seed integer
---@return Array eta
---@return Values
local function one_draw(fit, seed)
  local draws, values = predictive.draws(fit, fit.posterior, at_data(fit), seed, 1)
  return array.column(draws, 1), values[1]
end
residuals.one_draw = one_draw

---@param fit Fit
---@param options table
---@return Array
local function of_gaussian(fit, options)
  local observed = fit.model.observed
  if options.type == "quantile" then
    if observed.noise == 0 then
      messages.fail('with noise = 0 every draw matches the data, so there are no quantile residuals. Use type = '
        .. '"standardised".')
    end
    local eta, values = one_draw(fit, array.seed(options.seed))
    local noise = graphs.evaluate(observed.noise, values)
    return (observed.response + observed.offset - eta) / (#noise == 1 and noise[1] or noise)
  end
  if options.type == "standardised" then
    local mean, variance = validate.leave_one_out(fit)
    return (observed.response - mean) / array.map("sqrt", variance + predict.noise_at_data(fit))
  end
  if not fit.mixture then return fit.result.residuals end
  return observed.response + observed.offset - predictive.mean(predictive.at(fit, fit.posterior, at_data(fit)))
end

---Dunn and Smyth, "Randomized quantile residuals".
---@param fit Fit
---@param seen Seen
---@param seed integer
---@return Array
local function quantile(fit, seen, seed)
  local eta, values = one_draw(fit, seed)
  local below, through = columns.cdf(seen.outcome.family, seen.y, array.take(fit.model.observed.extra, seen.rows),
    array.take(eta, seen.rows), outcomes.parameters(seen.outcome.response, values))
  local p = below + (through - below) * array.uniforms(#below, 1, seed ~ UNIFORM_SALT)
  return core.normal_mixture.scores(array.combine("min", array.combine("max", p, EDGE), 1 - EDGE))
end

---@param fit Fit
---@param seen Seen
---@param options table
---@return Array
local function of_family(fit, seen, options)
  if options.type == "quantile" then return quantile(fit, seen, array.seed(options.seed)) end
  local mixture = options.type == "standardised" and cavity.leave_one_out(fit).mixture
    or predictive.at(fit, fit.posterior, at_data(fit))
  local mean, _, variance = outcomes.moments(seen.outcome, held_out.take(mixture, seen.rows))
  if options.type == "response" then return seen.truth - mean end
  if not variance or array.max(variance) == math.huge then
    messages.fail('standardised residuals need a finite variance of the response, and this fit gives none. Use type = '
      .. '"quantile".')
  end
  return (seen.truth - mean) / array.map("sqrt", variance)
end

---@param self userdata the fit
---@param options table
---@return Array
function residuals.run(self, options)
  local fit = class.state(self)
  if options.seed and options.type ~= "quantile" then
    messages.fail('fit:residuals: only type = "quantile" is random. Leave seed out, or ask for that type.')
  end
  local seen = (fit.model.observed.responses or options.response) and held_out.seen(fit, options, "fit:residuals")
  local model = seen and seen.model or fit.model
  -- A row that only repeats another, with noise = 0, is matched exactly.
  local all = array.scatter(array.new(#model.data, 1, 0 / 0), model.design.rows, 0)
  return array.scatter(all, model.observed.rows, seen and of_family(fit, seen, options) or of_gaussian(fit, options))
end

return residuals
