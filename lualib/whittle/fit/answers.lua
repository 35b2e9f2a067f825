-- Fields, draws and exceedance probabilities from a fit, on the link or the response scale.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local components = require "whittle.model.components"
local fields = require "whittle.mesh.field"
local latents = require "whittle.model.latent"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local predict = require "whittle.fit.predict"
local predictive = require "whittle.fit.predictive"
local views = require "whittle.fit.view"

local answers = {}

---@class Question where a method is to answer
---@field posterior Posterior
---@field targets Targets
---@field outcome? Outcome if on the response scale
---@field data? userdata the table, or else
---@field mesh? Mesh
---@field areas? Areas|false
---@field timeline? Timeline

---@param fit Fit
---@param options table
---@param owner string
---@return Question
local function question(fit, options, owner)
  if options.at and options.replicate then
    messages.fail("%s takes the replicates from the table given as at", owner)
  end
  if options.at and options.time then messages.fail("%s takes the times from the table given as at", owner) end
  if not options.at and (options.regions or options.region) then
    messages.fail("%s needs at, a table with a row for each region", owner)
  end
  local asked = {}
  if options.at then
    asked.posterior, asked.targets, asked.outcome, asked.data, asked.areas = predict.at_table(fit, options.at, options,
      owner)
  else
    asked.posterior, asked.targets, asked.mesh, asked.timeline = predict.on_mesh(fit, options)
    asked.outcome = outcomes.at(outcomes.response(fit, options), #asked.targets.matrix)
  end
  if not outcomes.wanted(asked.outcome, options) then asked.outcome = nil end
  return asked
end

---@param fit Fit
---@param asked Question
---@param compute fun(mixture: Mixture, outcome: Outcome?, rows: Array): Array
---@return Array
local function column(fit, asked, compute)
  return predictive.columns(fit, asked.posterior, asked.targets, function(mixture, rows)
    return { values = compute(mixture, asked.outcome and outcomes.take(asked.outcome, rows), rows) }
  end).values
end

---@param self userdata the fit
---@param what "mean"|"sd"
---@param options table
---@return Field
function answers.field(self, what, options)
  local fit = views.of(class.state(self), options, "fit:field")
  local asked = question(fit, options, "fit:field")
  return fields.new(asked.mesh, column(fit, asked, function(mixture, outcome)
    if what == "mean" then return outcome and outcomes.moments(outcome, mixture) or predictive.mean(mixture) end
    return array.map("sqrt", outcome and select(2, outcomes.moments(outcome, mixture)) or predictive.variance(mixture))
  end), what, asked.timeline)
end

---@param self userdata the fit
---@param options table
---@return Field|Field[]
function answers.simulate(self, options)
  local fit = views.of(class.state(self), options, "fit:simulate")
  local asked, main = question(fit, options, "fit:simulate"), fit.model.main or fit.model.latent.kernel
  if options.process and asked.data then
    local named = components.named(fit.model.components, options.process)
    main = named.process.mesh and named or main
  end
  local places = asked.data
    and (main and latents.places(main, asked.data, asked.areas) or array.as_matrix(array.range(1, #asked.data)))
  local draws, parameters = predictive.draws(fit, asked.posterior, asked.targets, array.seed(options.seed),
    options.count or 1)
  local list = {}
  for k = 1, options.count or 1 do
    local values = array.column(draws, k)
    if asked.outcome then values = outcomes.mean_given(asked.outcome, values, parameters[k]) end
    list[k] = places and fields.on_points(places, values, "sample")
      or fields.new(asked.mesh, values, "sample", asked.timeline)
  end
  return options.count and list or list[1]
end

---@param self userdata the fit
---@param options table
---@return userdata table or field
function answers.exceedance(self, options)
  local fit, given = views.of(class.state(self), options, "fit:exceedance"), options.threshold
  if type(given) == "string" and not options.at then
    messages.fail("fit:exceedance: the threshold '%s' names a column, so give at, a table that has it. Or give a "
      .. "number.", given)
  end
  local asked = question(fit, options, "fit:exceedance")
  local threshold = type(given) == "string" and levels.complete_column(asked.data, given, "threshold")
    or array.new(#asked.targets.matrix, 1, given)
  local probability = column(fit, asked, function(mixture, outcome, rows)
    local own = array.take(threshold, rows)
    return outcome and outcomes.above(outcome, mixture, own) or predictive.above(mixture, own)
  end)
  return asked.data and predict.tabulate(asked.data, { probability = probability })
    or fields.new(asked.mesh, probability, "probability", asked.timeline)
end

return answers
