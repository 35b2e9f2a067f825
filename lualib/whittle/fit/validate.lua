-- Cross-validation at the fitted parameters. The coefficients are estimated again without the held-out rows.
local array = require "whittle.array"
local class = require "whittle.class"
local core = require "whittle.core"
local graphs = require "whittle.graph"
local levels = require "whittle.model.levels"
local messages = require "whittle.messages"
local posteriors = require "whittle.model.posterior"
local predict = require "whittle.fit.predict"
local scores = require "whittle.score"
local tables = require "whittle.table"

local validate = {}

-- Closer to one than this, a leverage is rounding: nothing else informs that row.
local LEAST_SLACK = 1e-13
-- Below this share of the response's sd, noise leaves too few digits in 1 - leverage.
local LEAST_NOISE = 1e-5

---@param posterior Posterior
---@param observed Observed
---@return Targets
local function own_rows(posterior, observed)
  local projector = graphs.evaluate(posterior.latent.project(observed.data, "observations"), posterior.values)
  return { matrix = observed.matrix, offset = 0, projector = projector }
end

---Each row from all the others, in closed form from its leverage h: the residual grows by 1 / (1 - h).
---@param fit Fit
---@return Array mean less the offset
---@return Array variance of the signal
function validate.leave_one_out(fit)
  local observed, posterior, result = fit.model.observed, fit.posterior, fit.result
  local noise, floor = graphs.evaluate(observed.noise, posterior.values), LEAST_NOISE * fit.survey.residual_sd
  if array.min(noise) < floor then
    local softened = setmetatable({}, { __index = observed })
    softened.noise = observed.noise == 0 and 0 or #noise == 1 and floor or array.combine("max", noise, floor)
    posterior, result = posteriors.at(fit.model, softened, posterior.values, nil, true)
  end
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
    local posterior <close> = posteriors.at(fit.model, training, values, test.data)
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

local Validation = class.define {
  name = "validation",
  show = function(self) return class.state(self).title .. "\n" .. tostring(class.state(self).score) end,
  keys = function(self) return { "predictions", table.unpack(class.members(class.state(self).score)) } end,
  index = function(self, key)
    local state = class.state(self)
    return key == "predictions" and state.predictions or class.named("score").index(state.score, key)
  end,
}

---@param self userdata the fit
---@param options table
---@return userdata
function validate.run(self, options)
  local fit = class.state(self)
  local observed = fit.model.observed
  local folds, labels = assign_folds(observed, options)
  local mean, variance
  if folds then mean, variance = by_folds(fit, folds, labels) else mean, variance = validate.leave_one_out(fit) end
  local noise = predict.noise_at_data(fit)
  return class.new(Validation, {
    title = folds and ("Cross-validation in %d folds"):format(#labels) or "Leave-one-out cross-validation",
    score = scores.compute(observed.response, mean, array.map("sqrt", variance + noise)),
    predictions = predict.tabulate(observed.data, mean + observed.offset, variance, noise, 0.95),
  })
end

return validate
