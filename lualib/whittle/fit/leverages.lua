-- Each observation of a normal model from all the others, exactly, at about the cost of one evaluation.
local array = require "whittle.data.array"
local core = require "whittle.core"
local engines = require "whittle.engine"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local outcomes = require "whittle.family.outcome"
local plans = require "whittle.engine.plan"
local posteriors = require "whittle.inference.posterior"
local samples = require "whittle.model.sample"

local leverages = {}

-- Closer to one than this, a leverage is rounding: nothing else informs that row.
local LEAST_SLACK = 1e-9
local EPSILON = 2 ^ -52

---@param observed Observed
---@param slack Array one less each row's leverage
---@param before integer? how many observations come before those rows
function leverages.check(observed, slack, before)
  local alone = math.tointeger(array.which(array.combine("<", slack, LEAST_SLACK))[1])
  if not alone then return end
  messages.fail("%s cannot be predicted from the other rows: it alone sets a coefficient. Merge its factor level "
    .. "with another, or filter out the row.", observations.where(observed, alone + (before or 0)))
end

---@param posterior Posterior
---@return Array variance of each observation's noise
function leverages.noise(posterior)
  return observations.column(posterior.problem.observed, function(sample)
    return array.new(#sample.y, 1, 0) + outcomes.noise_variance(sample.outcome, posterior.point.values)
  end)
end

---With the leverage h, the residual grows by 1 / (1 - h).
---@param posterior Posterior
---@return Array errors
---@return Array variance of the signal
local function from_variances(posterior)
  local variance = posterior:variance(posterior:at_data())
  local slack = 1 - variance / leverages.noise(posterior)
  leverages.check(posterior.problem.observed, slack)
  return posterior:residuals() / slack, variance / slack
end

---With P = V^-1 - V^-1 X (X' V^-1 X)^-1 X' V^-1, a row's error is (P y) / P_ii, of variance 1 / P_ii.
---@param posterior Posterior whose engine gives V^-1
---@return Array errors
---@return Array variance of the signal
local function from_precision(posterior)
  local observed, state = posterior.problem.observed, posterior.state --[[@as State]]
  local terms, columns = #state.coefficients, observations.column(observed, samples.working_response)
  if terms > 0 then
    columns = array.beside { array.product(observed.matrix, state.root),
      columns - array.product(observed.matrix, state.coefficients) }
  end
  local solved = posterior.solver.precision(columns)
  local diagonal = array.column(solved, terms + 2)
  local precision = diagonal
  for k = 1, terms do precision = precision - array.column(solved, k) ^ 2 end
  leverages.check(observed, precision / diagonal)
  return array.column(solved, terms + 1) / precision,
    array.combine("max", 1 / precision - leverages.noise(posterior), 0)
end

---A noise variance s makes 1 - h about s / v for a row of held-out variance v. Rounding moves h by EPSILON c / s,
---where c is the variance of the process given the neighbouring vertices. Raising s to the floor biases the result
---by s / v, and the floor balances the two errors.
---@param conditional Array c
---@param variance Array v
---@return Array floor of the noise's sd
local function noise_floor(conditional, variance)
  return (EPSILON * conditional * array.combine("max", conditional, variance) ^ 2) ^ (1 / 6)
end

---@param fit Fit
---@param values Values
---@return Array variance of each row given no others, roughly
local function prior_variance(fit, values)
  local list = {}
  for k, sample in ipairs(fit.model.weighed.samples) do
    local variance = 0.0
    for _, effect in ipairs(sample.predictor.effects) do
      local sigma = sample.predictor.loadings[effect] * (effect.process.sigma or 0)
      variance = variance + array.mean(graphs.evaluate(sigma, values)) ^ 2
    end
    list[k] = array.new(#sample.y, 1, sample.implied and 0
      or math.max(variance, fit.survey.responses[k].residual_sd ^ 2))
  end
  return array.stack(list)
end

---@param fit Fit
---@param like Posterior
---@param engine string
---@param noise Array? the sd of each observation, in place of its own
---@return Posterior
local function another(fit, like, engine, noise)
  local observed, list = fit.model.weighed, {}
  for k, sample in ipairs(noise and observed.samples or {}) do
    list[k] = samples.take(sample, array.range(1, #sample.y))
    list[k].outcome = { family = sample.outcome.family, parameters = { 1 },
      extra = observations.of_sample(observed, sample, noise --[[@as Array]]) }
  end
  return posteriors.new(fit.model, like.point, { restricted = false, observed = noise and observations.new(list),
    settings = engines.settings(like.problem.settings, { engine = engine }) })
end

---Where the noise is too small, a first pass finds the held-out variances that set the second's floor.
---@param fit Fit
---@param posterior Posterior by an exact engine
---@return Array errors
---@return Array variance of the signal
local function guarded(fit, posterior)
  local values = posterior.point.values
  local diagonal = graphs.evaluate(expression.diagonal_of(laws.precision(posterior.problem.latent.law)), values)
  local squares = core.sparse.squared_entries(posterior:at_data().projector)
  local conditional = (squares * array.new(#diagonal, 1, 1)) ^ 2 / (squares * diagonal)
  -- A row that sees no unknown, as where a covariate is zero, loses nothing to rounding.
  conditional = array.scatter(conditional, array.which(1 - array.map("is_finite", conditional)), 0)
  local noise, variance, errors = leverages.noise(posterior) ^ 0.5, prior_variance(fit, values), nil
  local rounded = array.min(noise) == 0
    or posterior.engine.subtracts and array.min(noise / noise_floor(variance, variance)) < 1
  for _ = 1, 2 do
    local floor = noise_floor(conditional, variance)
    if not rounded and array.min(noise / floor) >= 1 then return from_variances(posterior) end
    local softened <close> = another(fit, posterior, "cholesky", array.combine("max", noise, floor))
    errors, variance = from_variances(softened)
  end
  return errors --[[@as Array]], variance
end

---@param fit Fit
---@param posterior Posterior the fit's, at any of its points
---@return Array errors of the predictions
---@return Array variance of the signal
function leverages.leave_one_out(fit, posterior)
  if posterior.engine.pointwise then return from_precision((posterior:serving("leave_one_out"))) end
  if not posterior.engine.stochastic then return guarded(fit, posterior) end
  -- Dividing by 1 - h would amplify the noise of simulated variances.
  local engine, obstacle = plans.exact_at_data(posterior.problem)
  local exact <close> = another(fit, posterior, engine or messages.fail("leave-one-out and standardised residuals need "
    .. "an exact engine, and %s. Use fit:cross_validate{ folds = 5 }, or by with a column of blocks.", obstacle))
  return guarded(fit, exact)
end

return leverages
