-- Cross-validation at the fitted parameters. The coefficients are estimated again without the held-out rows.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local class = require "whittle.base.class"
local core = require "whittle.core"
local densities = require "whittle.fit.densities"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local held_out = require "whittle.fit.held_out"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local plans = require "whittle.engine.plan"
local posteriors = require "whittle.inference.posterior"
local predict = require "whittle.fit.predict"
local predictive = require "whittle.fit.predictive"
local scores = require "whittle.fit.score"
local tables = require "whittle.data.table"

local validate = {}

-- Closer to one than this, a leverage is rounding: nothing else informs that row.
local LEAST_SLACK = 1e-9
local EPSILON = 2 ^ -52

---@param posterior Posterior
---@param observed Observed
---@return Targets
local function own_rows(posterior, observed)
  local projector = graphs.evaluate(posterior.latent:project(observed.data, "observations"), posterior.values)
  return { matrix = observed.matrix, offset = 0, projector = projector }
end

---Each row from all the others, in closed form from its leverage h: the residual grows by 1 / (1 - h).
---@param observed Observed
---@param posterior Posterior
---@param result table of its search
---@return Array mean less the offset
---@return Array variance of the signal
local function from_leverages(observed, posterior, result)
  local weights = graphs.evaluate(posterior.weights, posterior.values)
  local variance = posterior:variance(own_rows(posterior, observed))
  local slack = 1 - (#weights == 1 and weights[1] or weights) * variance
  local alone = array.which(array.combine("<", slack, LEAST_SLACK))[1]
  if alone then
    messages.fail("%s cannot be predicted from the other rows: it alone sets a coefficient. Merge its factor level "
      .. "with another, or filter out the row.", tables.where(observed.data, math.tointeger(alone)))
  end
  return observed.response - result.residuals / slack, variance / slack
end

---A noise variance s makes 1 - h about s / v for a row of held-out variance v. Rounding moves h by EPSILON c / s,
---where c is the variance of the process given the neighbouring vertices. Raising s to the floor biases the result
---by s / v, and the floor balances the two errors.
---@param conditional Array c
---@param variance Array|number v
---@return Array floor of the noise's sd
local function noise_floor(conditional, variance)
  return (EPSILON * conditional * array.combine("max", conditional, variance) ^ 2) ^ (1 / 6)
end

---@param fit Fit
---@return number variance of a row given no others, roughly
local function prior_variance(fit)
  local variance = 0
  for _, component in ipairs(fit.model.components) do
    local sigma = component.process.sigma
    variance = variance + (sigma and array.mean(graphs.evaluate(sigma, fit.posterior.values)) ^ 2 or 0)
  end
  return math.max(variance, fit.survey.residual_sd ^ 2)
end

---@param fit Fit by an exact engine
---@return Array mean less the offset
---@return Array variance of the signal
local function leave_one_out(fit)
  local observed, values = fit.model.observed, fit.posterior.values
  local diagonal = graphs.evaluate(expression.diagonal_of(laws.precision(fit.posterior.latent.law)), values)
  local squares = core.sparse.squared_entries(own_rows(fit.posterior, observed).projector)
  local conditional = (squares * array.new(#diagonal, 1, 1)) ^ 2 / (squares * diagonal)
  -- A row that sees no unknown, as where a covariate is zero, loses nothing to rounding.
  conditional = array.scatter(conditional, array.which(1 - array.map("is_finite", conditional)), 0)
  local noise, mean, variance = predict.noise_at_data(fit) ^ 0.5, nil, prior_variance(fit)
  -- The covariance engine subtracts from the prior variance, so its rounding is of that size.
  local rounded = fit.posterior.engine_name == "covariance"
    and array.min(noise / noise_floor(array.new(#conditional, 1, variance), variance)) < 1
  -- Where the noise is too small, a first pass finds the held-out variances that set the second's floor.
  for _ = 1, 2 do
    local floor = noise_floor(conditional, variance)
    if observed.noise ~= 0 and not rounded and array.min(noise / floor) >= 1 then
      return from_leverages(observed, fit.posterior, fit.result)
    end
    local softened = setmetatable({ noise = array.combine("max", noise, floor) }, { __index = observed })
    local posterior <close>, result = posteriors.at(fit.model, softened, values, nil, "cholesky")
    mean, variance = from_leverages(softened, posterior, result)
  end
  return mean, variance
end

---Dividing by 1 - h would amplify the noise of simulated variances, so an iterative fit borrows an exact engine.
---@param fit Fit
---@return Array mean less the offset
---@return Array variance of the signal
function validate.leave_one_out(fit)
  if fit.model.latent.kernel then return fit.posterior:leave_one_out(predict.noise_at_data(fit)) end
  if fit.engine ~= "iterative" then return leave_one_out(fit) end
  local engine, obstacle = plans.exact_at_data(fit.posterior.conditions)
  if not engine then
    messages.fail("leave-one-out and standardised residuals need an exact engine, and %s. Use "
      .. "fit:cross_validate{ folds = 5 }, or by with a column of blocks.", obstacle)
  end
  local posterior <close>, result = posteriors.at(fit.model, fit.model.observed, fit.posterior.values, nil, engine)
  return leave_one_out(setmetatable({ posterior = posterior, result = result }, { __index = fit }))
end

---@param fit Fit
---@param training Observed
---@param fold string|number
local function check_estimable(fit, training, fold)
  local names = fit.model.design.names
  local term = #training.response < #names and #names or #names > 0 and core.collinearity.find(training.matrix)
  if not term then return end
  messages.fail("without fold %s, the coefficient '%s' cannot be estimated. Use more folds, or merge rare "
    .. "factor levels.", fold, names[term])
end

---@param fit Fit
---@param folds Array the fold of each observation, from 1
---@param labels (string|number)[]
---@return Array mean less the offset
---@return Array variance of the signal
local function by_folds(fit, folds, labels)
  local observed, values = fit.model.observed, fit.posterior.values
  local mean, variance = array.new(#folds, 1, 0), array.new(#folds, 1, 0)
  for k, label in ipairs(labels) do
    local held = array.which(array.combine("==", folds, k))
    local training = posteriors.subset(observed, array.which(array.combine("~=", folds, k)))
    local test = posteriors.subset(observed, held)
    check_estimable(fit, training, label)
    local posterior <close> = posteriors.at(fit.model, training, values, test.data,
      fit.engine == "iterative" and "iterative" or "exact", fit.posterior.conditions.settings,
      fit.posterior.conditions.restricted)
    local targets = own_rows(posterior, test)
    mean = array.scatter(mean, held, posterior:mean(targets))
    variance = array.scatter(variance, held, posterior:variance(targets))
  end
  return mean, variance
end

---@param observed Observed
---@param options table
---@return Array? folds nil for leave-one-out
---@return (string|number)[]? labels
local function assign_folds(observed, options)
  local count = #observed.response
  if options.by and options.folds then messages.fail("fit:cross_validate takes folds or by, not both") end
  if options.by then
    local groups = levels.of(options.by, { observed.data })
    if #groups.list < 2 then
      messages.fail("column '%s' has one value, and validation needs two or more", options.by)
    end
    return levels.indicator(groups, observed.data) * array.range(1, #groups.list), groups.list
  end
  if not options.folds or options.folds == count then return nil end
  if options.folds < 2 or options.folds > count then
    messages.fail("fit:cross_validate: folds must be from 2 to %d, the number of observations", count)
  end
  local shuffled = array.order(array.uniforms(count, 1, array.seed(options.seed)))
  return array.map("floor", (shuffled - 1) * options.folds / count) + 1, array.range(1, options.folds):totable()
end

---Folds of one response's rows; the others are in none. But a block is withheld from both parts of a hurdle.
---@param model Model
---@param seen Seen
---@param options table
---@return Array? folds
---@return (string|number)[]? labels
local function joint_folds(model, seen, options)
  if model.hurdle and options.by then
    local both = array.stack { model.members[1].observed.rows, model.members[2].observed.rows }
    return assign_folds({ data = tables.take(seen.model.data, both), response = both }, options)
  end
  local folds, labels = assign_folds(seen.model.observed, options)
  return folds and array.scatter(array.new(#model.observed.kind, 1, 0), seen.rows, folds), labels
end

local NORMAL_SCORES = { crps = true, interval = true, coverage = true }

local Validation = class.define {
  name = "validation",
  show = function(self)
    local state = class.state(self)
    return state.title .. "\n" .. tostring(state.score)
      .. (state.normal and "" or ("\n  log_score %-11.5g minus the mean log density"):format(state.log_score))
  end,
  keys = function(self)
    return { "log_score", "predictions", table.unpack(class.members(class.state(self).score)) }
  end,
  index = function(self, key)
    local state = class.state(self)
    if key == "predictions" or key == "log_score" then return state[key] end
    if NORMAL_SCORES[key] and not state.normal then
      messages.fail("%s scores normal predictions, and this model is not Gaussian. Use log_score, mae or rmse.", key)
    end
    return class.named("score").index(state.score, key)
  end,
}

---@param fit Fit
---@param folds Array?
---@param labels (string|number)[]?
---@return table state of a Validation
local function of_gaussian(fit, folds, labels)
  local observed, noise = fit.model.observed, predict.noise_at_data(fit)
  if fit.nodes and not folds then
    local left = cavity.leave_one_out(fit)
    local found = predict.summarise(left.mixture, predictive.average(left.mixture, function(node)
      return predict.noise_at_data(fit, node.values)
    end), 0.95)
    for name, column in pairs(cavity.columns(left, observed, array.range(1, #left.below))) do found[name] = column end
    return { normal = true, score = scores.compute(observed.response + observed.offset, found.mean, found.sd_observed),
      log_score = -array.mean(left.log_density), predictions = predict.tabulate(observed.data, found) }
  end
  local mean, variance
  if folds then mean, variance = by_folds(fit, folds, labels) else mean, variance = validate.leave_one_out(fit) end
  return { normal = true, score = scores.compute(observed.response, mean, array.map("sqrt", variance + noise)),
    log_score = -array.mean(densities.log_normal(observed.response - mean, variance + noise)),
    predictions = predict.tabulate(observed.data,
      predict.summarise({ { mean = mean + observed.offset, variance = variance } }, noise, 0.95)) }
end

---@param fit Fit
---@param seen Seen
---@param folds Array?
---@param labels (string|number)[]?
---@return Mixture for the rows seen
---@return table<string, Array> columns with log_density
local function without_rows(fit, seen, folds, labels)
  local observed = fit.model.observed
  if folds then
    local mean, variance = by_folds(fit, folds, labels)
    local mixture = held_out.take({ { weight = 1, mean = mean + observed.offset, variance = variance,
      values = fit.posterior.values } }, seen.rows)
    return mixture, { log_density = held_out.log_density(observed, seen, mixture[1]) }
  end
  local left = cavity.leave_one_out(fit)
  return held_out.take(left.mixture, seen.rows), cavity.columns(left, observed, seen.rows)
end

---@param fit Fit
---@param seen Seen
---@param folds Array?
---@param labels (string|number)[]?
---@return table state of a Validation
local function of_family(fit, seen, folds, labels)
  local mixture, checks = without_rows(fit, seen, folds, labels)
  local found, data = predict.summarise_response(seen.outcome, mixture, 0.95), seen.model.observed.data
  local wild = array.first_nonfinite(found.mean)
  if wild then
    messages.fail("%s cannot be predicted without it: the other rows leave its mean unbounded, as when a factor level "
      .. "has only zeros. Merge rare levels, or use more folds.", tables.where(data, wild))
  end
  for name, column in pairs(checks) do found[name] = column end
  return { score = scores.compute(seen.truth, found.mean), log_score = -array.mean(found.log_density),
    predictions = predict.tabulate(data, found) }
end

---@param self userdata the fit
---@param options table
---@return userdata
function validate.run(self, options)
  local fit = class.state(self)
  local seen = (fit.model.observed.responses or options.response) and held_out.seen(fit, options, "fit:cross_validate")
  local folds, labels
  if fit.model.members then
    folds, labels = joint_folds(fit.model, seen, options)
  else
    folds, labels = assign_folds(fit.model.observed, options)
  end
  local state = seen and of_family(fit, seen, folds, labels) or of_gaussian(fit, folds, labels)
  state.title = folds and ("Cross-validation in %d folds"):format(#labels) or "Leave-one-out cross-validation"
  return class.new(Validation, state)
end

return validate
