-- Fields, draws and exceedance probabilities from a fit, on the link or the response scale.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local effects = require "whittle.model.effects"
local fields = require "whittle.mesh.field"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local predict = require "whittle.fit.predict"
local predictive = require "whittle.fit.predictive"
local questions = require "whittle.fit.question"
local subjects = require "whittle.fit.subject"
local targets = require "whittle.fit.targets"

local answers = {}

---@param self userdata the fit
---@param options table
---@param owner string
---@return Fit
---@return FitSubject
local function subject_of(self, options, owner)
  local fit = class.state(self)
  local subject = subjects.of(fit.model, options, owner)
  if options.at and options.replicate then
    messages.fail("%s takes the replicates from the table given as at", owner)
  end
  if options.at and options.time then messages.fail("%s takes the times from the table given as at", owner) end
  if not options.at and (options.regions or options.region) then
    messages.fail("%s needs at, a table with a row for each region", owner)
  end
  return fit, subject
end

---@param self userdata the fit
---@param what "mean"|"sd"
---@param options table
---@return Field
function answers.field(self, what, options)
  local fit, subject = subject_of(self, options, "fit:field")
  local asked = targets.on_mesh(fit, subject, options)
  local function sd(prediction) return { array.map("sqrt", (select(2, prediction.moments()))) } end
  local values = what == "mean" and questions.mean(asked) or questions.columns(asked, sd)[1]
  return fields.new(asked.mesh, values, what, asked.timeline)
end

---@param asked Question at a table
---@return Array places or the numbers of the rows, if the model has no coordinates
local function places_of(asked)
  local space = effects.in_space(asked.subject.effects) or effects.in_space(asked.fit.model.effects)
  return space and places.of(space, asked.data, asked.areas) or array.as_matrix(array.range(1, asked.count))
end

---@param self userdata the fit
---@param options table
---@return Field|Field[]
function answers.simulate(self, options)
  local list, fit, subject = {}, subject_of(self, options, "fit:simulate")
  local asked = options.at and targets.at_table(fit, subject, options.at, options, "fit:simulate")
    or targets.on_mesh(fit, subject, options)
  local at, drawn, values_of = asked.data and places_of(asked), questions.drawn(asked)
  local draws, parameters = predictive.draws(asked.fit, asked.posterior, drawn, array.seed(options.seed),
    options.count or 1)
  for k = 1, options.count or 1 do
    local values = values_of(draws, parameters, k)
    list[k] = at and fields.on_points(at, values, "sample") or fields.new(asked.mesh, values, "sample", asked.timeline)
  end
  return options.count and list or list[1]
end

---@param self userdata the fit
---@param options table
---@return userdata table or field
function answers.exceedance(self, options)
  local given = options.threshold
  if type(given) == "string" and not options.at then
    messages.fail("fit:exceedance: the threshold '%s' names a column, so give at, a table that has it. Or give a "
      .. "number.", given)
  end
  local fit, subject = subject_of(self, options, "fit:exceedance")
  local asked = not options.at and targets.on_mesh(fit, subject, options)
  local threshold = type(given) == "string" and levels.complete_column(options.at, given, "threshold")
    or array.new(asked and asked.count or #options.at, 1, given)
  local function above(prediction, rows)
    return { probability = prediction.above(rows and array.take(threshold, rows) or threshold) }
  end
  if not asked then
    return predict.tabulate(targets.columns(fit, subject, options.at, options, "fit:exceedance", above))
  end
  return fields.new(asked.mesh, questions.columns(asked, above).probability, "probability", asked.timeline)
end

return answers
