-- Predictions of a response's observations, each without the rows of its fold. The coefficients are estimated again.
local array = require "whittle.data.array"
local core = require "whittle.core"
local engines = require "whittle.engine"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local posteriors = require "whittle.inference.posterior"
local predictive = require "whittle.fit.predictive"
local predictors = require "whittle.model.predictor"
local samples = require "whittle.model.sample"

local folds = {}

---@class Folds
---@field of table<Sample, Array> the fold of each observation, from 1; other responses are in none
---@field labels (string|number)[]

---A block is withheld from both parts of a hurdle, whose presences have all its rows.
---@param model Model
---@param sample Sample
---@param column string
---@return Folds
local function by_column(model, sample, column)
  local part, list, of = sample.response.part, {}, {}
  for _, other in ipairs(model.observed.samples) do
    if other == sample or part and other.response.part and other.response.part.whole == part.whole then
      list[#list + 1] = other
    end
  end
  local groups = levels.of(column, { list[#list].data })
  if #groups.list < 2 then messages.fail("column '%s' has one value, and validation needs two or more", column) end
  for _, other in ipairs(list) do of[other] = levels.codes(groups, other.data) end
  return { of = of, labels = groups.list }
end

---@param model Model
---@param sample Sample
---@param options table of fit:cross_validate
---@return Folds? folds nil for leave-one-out
function folds.assign(model, sample, options)
  local count, labels = #sample.y, {}
  if options.by and options.folds then messages.fail("fit:cross_validate takes folds or by, not both") end
  if options.by then return by_column(model, sample, options.by) end
  if not options.folds or options.folds == count then return nil end
  if options.folds < 2 or options.folds > count then
    messages.fail("fit:cross_validate: folds must be from 2 to %d, the number of observations", count)
  end
  for k = 1, options.folds do labels[k] = k end
  local shuffled = array.order(array.uniforms(count, 1, array.seed(options.seed)))
  return { of = { [sample] = array.map("floor", (shuffled - 1) * options.folds / count) + 1 }, labels = labels }
end

---@param model Model
---@param assigned Folds
---@param k integer
---@return Observed
local function without(model, assigned, k)
  local list, names = {}, model.names
  for i, sample in ipairs(model.observed.samples) do
    local own = assigned.of[sample]
    list[i] = own and samples.take(sample, array.which(array.combine("~=", own, k))) or sample
  end
  local training = observations.new(list)
  local term = training.count < #names and #names or #names > 0 and core.collinearity.find(training.matrix)
  if term then
    messages.fail("without fold %s, the coefficient '%s' cannot be estimated. Use more folds, or merge rare "
      .. "factor levels.", levels.spell(assigned.labels[k]), names[term])
  end
  return training
end

---@param fit Fit
---@param sample Sample
---@param assigned Folds
---@return Component law of each row's linear predictor, at the fit's first point
function folds.predict(fit, sample, assigned)
  local model, own, first = fit.model, fit.posterior, fit.points[1]
  local settings = engines.settings(own.asked, { engine = own.engine.stochastic and own.engine.name or "exact" })
  local mean, variance = array.new(#sample.y, 1, 0), array.new(#sample.y, 1, 0)
  for k = 1, #assigned.labels do
    local held = array.which(array.combine("==", assigned.of[sample], k))
    if #held > 0 then
      local test = samples.take(sample, held)
      local posterior <close> = posteriors.new(model, { parameters = first.parameters, values = first.values },
        { observed = without(model, assigned, k), targets = { test }, settings = settings,
          restricted = own.problem.restricted })
      local targets = predictive.targets(fit, predictors.widen(test.predictor, test.matrix, #model.names), test.offset,
        posterior.problem.latent:project(test, "observations", model.areas))
      mean = array.scatter(mean, held, posterior:mean(targets))
      variance = array.scatter(variance, held, posterior:variance(targets))
    end
  end
  return { weight = 1, values = first.values, mean = mean, variance = variance }
end

return folds
