-- Fields, draws and exceedance probabilities from a fit, on any scale.
local array = require "whittle.data.array"
local cautions = require "whittle.fit.cautions"
local class = require "whittle.base.class"
local draws = require "whittle.fit.draws"
local effects = require "whittle.model.effects"
local fields = require "whittle.mesh.field"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local pasts = require "whittle.model.past"
local places = require "whittle.model.places"
local predict = require "whittle.fit.predict"
local questions = require "whittle.fit.question"
local subjects = require "whittle.fit.subject"
local tables = require "whittle.data.table"
local targets = require "whittle.fit.targets"

local answers = {}

---Sets the rows that new responses are drawn for: the model's own, unless others are given.
---@param fit Fit
---@param subject FitSubject
---@param options table of fit:simulate
local function observed_rows(fit, subject, options)
  for _, sample in ipairs(subject.samples) do
    if sample.response.pattern then
      messages.fail("fit:simulate: a point process has no response in a row. Leave out observed to draw its intensity.")
    end
  end
  local first = subject.samples[1]
  if options.at then
    options.at = predict.with_noise(first.response, options.at)
  elseif options.time or options.replicate then
    messages.fail("fit:simulate: new responses belong to rows, so give their times and replicates in a table, as at")
  else
    pasts.refuse(fit.model, "fit:simulate without at", "Give it the rows to draw at.")
    options.at = first.given
  end
end

---@param self userdata the fit
---@param options table
---@param owner string
---@return Fit
---@return FitSubject
local function subject_of(self, options, owner)
  local fit = class.state(self)
  local subject = subjects.of(fit.model, options, owner)
  if options.observed then observed_rows(fit, subject, options) end
  if options.at and options.replicate then
    messages.fail("%s takes the replicates from the table given as at", owner)
  end
  if options.at and options.time then messages.fail("%s takes the times from the table given as at", owner) end
  if not options.at and (options.regions or options.region) then
    messages.fail("%s needs at, a table with a row for each region", owner)
  end
  return fit, subject
end

---@param asked Question on a mesh
---@param values Array
---@param name string
---@return Field
local function map_of(asked, values, name)
  return fields.noted(fields.new(asked.mesh, values, name, asked.timeline), asked.note)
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
  return map_of(asked, values, what)
end

---@param asked Question at a table
---@return Array places or the numbers of the rows, if the model has no coordinates
local function places_of(asked)
  local space = effects.in_space(asked.subject.effects) or effects.in_space(asked.fit.model.effects)
  -- A process that was left out needs no coordinates, but they still say where the rows are.
  for _, name in ipairs(space and not effects.in_space(asked.subject.effects) and space.coords or {}) do
    if not tables.has(asked.data, name) then space = nil end
  end
  return space and places.of(space, asked.data, asked.areas) or array.as_matrix(array.range(1, asked.count))
end

---@param self userdata the fit
---@param options table
---@return Field|Field[]
function answers.simulate(self, options)
  local list, fit, subject = {}, subject_of(self, options, "fit:simulate")
  if fit.points[1].unknowns and (options.count or 1) > #fit.points then
    messages.warn("fit:simulate: the chains have only %d draws of the signal, so some are used again. Fit with more "
      .. "draws.", #fit.points)
  end
  local asked = options.at and targets.at_table(fit, subject, options.at, options, "fit:simulate")
    or targets.on_mesh(fit, subject, options)
  local at, count = asked.data and places_of(asked), options.count or 1
  local drawn = draws.of(asked, array.seed(options.seed), count, options.observed and draws.responses or draws.signal,
    true)
  if at then cautions.outside(fit.model, subject, asked.data) end
  for k = 1, count do
    local values = array.column(drawn, k)
    list[k] = at and fields.on_points(at, values, "sample") or map_of(asked, values, "sample")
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
    local whole, found = targets.columns(fit, subject, options.at, options, "fit:exceedance", above)
    cautions.outside(fit.model, subject, whole)
    return predict.tabulate(whole, found)
  end
  return map_of(asked, questions.columns(asked, above).probability, "probability")
end

return answers
