-- Predictions of a response's observations, each without the rows of its fold. The coefficients are estimated again,
-- and the parameters too if that is asked for.
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local construct = require "whittle.fit.construct"
local core = require "whittle.core"
local densities = require "whittle.fit.densities"
local engines = require "whittle.engine"
local implied = require "whittle.model.implied"
local latents = require "whittle.model.latent"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local posteriors = require "whittle.inference.posterior"
local predictions = require "whittle.fit.prediction"
local predictive = require "whittle.fit.predictive"
local refits = require "whittle.fit.refit"
local samples = require "whittle.model.sample"
local wide_terms = require "whittle.model.wide_terms"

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
---@param checked Checked
---@param options table of fit:cross_validate
---@return Folds? folds nil for leave-one-out at the fitted parameters
function folds.assign(model, checked, options)
  local sample, labels = checked.sample, {}
  local count = #sample.y
  if options.by and options.folds then messages.fail("fit:cross_validate takes folds or by, not both") end
  if options.by then return by_column(model, sample, options.by) end
  local wanted = options.folds or count
  if wanted == count and not options.refit then return nil end
  if wanted < 2 or wanted > count then
    messages.fail("fit:cross_validate: folds must be from 2 to %d, the number of observations", count)
  end
  for k = 1, wanted do labels[k] = k end
  local shuffled = wanted == count and array.range(1, count)
    or array.order(array.uniforms(count, 1, array.seed(options.seed)))
  local own, of = array.map("floor", (shuffled - 1) * wanted / count) + 1, {}
  local by_row = array.scatter(array.new(#sample.all, 1, 0), sample.rows, own)
  for _, part in ipairs(checked.parts) do of[part] = array.take(by_row, part.rows) end
  return { of = of, labels = labels }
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
  local function refuse(name)
    messages.fail("without fold %s, the coefficient '%s' cannot be estimated. Merge rare factor levels, or leave that "
      .. "term out.", levels.spell(assigned.labels[k]), name)
  end
  local term = training.count < #names and #names or #names > 0 and core.collinearity.find(training.matrix)
  if term then refuse(names[term]) end
  for _, sample in ipairs(list) do
    for _, effect in ipairs(sample.predictor.effects) do
      local part = effect.wide and { effect = effect, project = effect.process.bind({}, sample.data).project }
      local column = part and wide_terms.dependent(latents.view_of_rows(part --[[@as LatentPart]], sample, "rows"),
        sample.matrix)
      if column then refuse(effect.wide.names[column] or sample.predictor.names[column - #effect.wide.names]) end
    end
  end
  return training
end

---@param fit Fit
---@param training Observed
---@param test Checked
---@return Mixture law at the test's targets, with the parameters at the fit's first point
local function as_fitted(fit, training, test)
  local own, first = fit.posterior, fit.points[1]
  local posterior <close> = posteriors.new(fit.model, { parameters = first.parameters, values = first.values },
    { observed = implied.weighed(fit.model, training), targets = test.rows(), restricted = own.problem.restricted,
      settings = engines.settings(own.asked, { engine = own.engine.stochastic and own.engine.name or "exact" }) })
  return { predictive.component(posterior, test.marginal_targets(fit, posterior)) }
end

---@param fit Fit
---@param training Observed
---@param test Checked
---@return Mixture law at the test's targets
---@return boolean converged
local function refitted(fit, training, test)
  -- What is wrong with the model was said when it was first fitted.
  local _ <close> = messages.silence()
  local description = { whole = fit.model.observed }
  for key, value in pairs(fit.model) do description[key] = value end
  local model = assembly.model(description, { table.unpack(training.samples) })
  local own = construct.fit(model, refits.options(fit), refits.survey(fit, model))
  local _ <close> = own.posterior
  local posterior <close> = predictive.extended(own, test.rows())
  return predictive.at(own, posterior, test.marginal_targets(own, posterior)), own.result.converged
end

---@param fit Fit
---@param checked Checked
---@param assigned Folds
---@param refit boolean? the parameters are estimated again in each fold
---@return table<string, Array> columns those of a prediction, and log_density
function folds.predict(fit, checked, assigned, refit)
  local sample, columns, unsettled = checked.sample, {}, {}
  for k, label in ipairs(assigned.labels) do
    local held = array.which(array.combine("==", assigned.of[sample], k))
    if #held > 0 then
      local test, terms = checked.take(held), {}
      local mixture, converged = (refit and refitted or as_fitted)(fit, without(fit.model, assigned, k), test)
      if converged == false then unsettled[#unsettled + 1] = levels.spell(label) end
      for j, law in ipairs(mixture) do
        terms[j] = math.log(law.weight --[[@as number]]) + test.averaged(law, false).log_density
      end
      local found = predictions.columns(test.prediction(fit, mixture), 0.95)
      found.log_density = terms[2] and densities.log_sum(terms) or terms[1]
      for name, own in pairs(found) do
        columns[name] = array.scatter(columns[name] or array.new(#sample.y, 1, 0), held, own)
      end
    end
  end
  if #unsettled > 0 then
    messages.warn("the search did not converge without fold %s, so the scores may be too poor. Fix a parameter that "
      .. "the data barely tell, or leave refit out.", messages.list(unsettled))
  end
  return columns
end

return folds
