-- Predictions from a fit: at the rows of a table, or on the mesh.
local areal = require "whittle.model.areal"
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local class = require "whittle.base.class"
local components = require "whittle.model.components"
local formulas = require "whittle.formula"
local graphs = require "whittle.term.graph"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local point_process = require "whittle.model.point_process"
local posteriors = require "whittle.inference.posterior"
local predictive = require "whittle.fit.predictive"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"
local views = require "whittle.fit.view"

local predict = {}

-- Past this, what an earlier step left for the collector may decide whether the rows fit in memory.
local MANY_ROWS = 1 << 18

---@param data userdata
function predict.make_room(data)
  if #data > MANY_ROWS then collectgarbage() end
end

local MOST_TARGETS = 100000000
local COLUMNS = { "mean", "sd", "sd_observed", "lower", "upper", "probability", "log_density", "pit_below", "pit",
  "unreliable" }

---The fit's own posterior, or one with the further unknowns that a table needs.
---@param fit Fit
---@param data userdata?
---@return Posterior
local function covering(fit, data)
  fit, data = fit.whole or fit, views.marked(fit, data)
  if not data or fit.posterior.latent:covers(data) then return fit.posterior end
  local engine, settings = fit.posterior:heir()
  return (posteriors.at(fit.model, fit.model.observed, fit.posterior.values, data, engine, settings,
    fit.posterior.conditions.restricted))
end

---The regions that targets average over. The model's own rows keep theirs, and other rows are points by default.
---@param model Model
---@param data userdata
---@param options table with regions and region
---@param owner string
---@return userdata data with whatever column the areas need
---@return Areas|false
function predict.areas(model, data, options, owner)
  local areas = areal.of(options, data, owner, model.areas)
  if not areas then return point_process.targets(model, data), data == model.data and model.areas or false end
  if not model.main then messages.fail("%s: regions need a process on a mesh, and this model has none", owner) end
  if areas.column == levels.ROW then data = tables.with(data, { areal.TARGET }, { array.range(1, #data) }) end
  return data, { regions = areas.regions, column = areas.column == levels.ROW and areal.TARGET or areas.column }
end

---Targets that give no exposure ask for a rate.
---@param recipe Recipe
---@param data userdata
---@return userdata
local function exposed(recipe, data)
  if not recipe.exposure or tables.has(data, recipe.exposure) then return data end
  return tables.with(data, { recipe.exposure }, { array.new(#data, 1, 1) })
end

---@param fit Fit
---@param data userdata
---@param areas Areas|false|nil without them, every row is a point
---@param name string? of one process to give alone
---@return Posterior
---@return Targets
function predict.at_rows(fit, data, areas, name)
  if #data == 0 then messages.fail("the table to predict at has no rows") end
  predict.make_room(data)
  local posterior = covering(fit, data)
  local latent = posterior.latent
  return posterior, views.targets(fit, posterior, data, function(own)
    if name then
      return array.new(#data, #own.model.design.names, 0), 0,
        latent:project_one(components.named(own.model.components, name), data, areas or false)
    end
    local recipe, rows = own.model.design.recipe, fit.factors and point_process.targets(own.model, data) or data
    local matrix, offset = formulas.apply(recipe, exposed(recipe, rows))
    return matrix, offset or 0, latent:project(views.marked(own, rows), "targets", areas or false)
  end)
end

---@param fit Fit
---@param given userdata
---@param options table of the method
---@param owner string
---@return Posterior
---@return Targets
---@return Outcome?
---@return userdata data as predict.areas gives it
---@return Areas|false
function predict.at_table(fit, given, options, owner)
  local response = outcomes.response(fit, options)
  local data, areas = predict.areas(fit.model, given, options, owner)
  local posterior, targets = predict.at_rows(fit, data, areas, options.process)
  return posterior, targets, outcomes.at(response, #data, data), data, areas
end

---A table that names one replicate for each vertex.
---@param fit Fit
---@param chosen table<Component, boolean>
---@param replicate string|number|nil
---@param count integer
---@return userdata?
local function replicate_table(fit, chosen, replicate, count)
  local columns = {}
  for _, part in ipairs(fit.posterior.latent.parts) do
    local known = chosen[part.component] and part.replicates
    if known and replicate == nil and #known.list > 1 then
      messages.fail("this model has a field for each %s. Choose one with { replicate = ... }: %s.", known.column,
        messages.list(known.list))
    end
    if known then columns[known.column] = { replicate or known.list[1] } end
  end
  if next(columns) then return tables.take(tables.public.table(columns), array.new(count, 1, 1)) end
  if replicate then messages.fail("this field has no replicates. Leave the option replicate out.") end
end

---The named process, or else those in the main one's space that no covariate multiplies.
---@param model Model
---@param name string?
---@return table<Component, boolean> chosen
---@return Mesh
local function choose(model, name)
  if model.latent.kernel then
    messages.fail("w.gneiting has no mesh, so give the places and times in a table: fit:predict(table), or "
      .. "fit:simulate{ at = table }.")
  end
  if name then
    local component = components.named(model.components, name)
    return { [component] = true }, component.process.mesh
      or messages.fail("the process '%s' has no mesh. Use fit:predict(table, { process = '%s' }).", name, name)
  end
  local chosen, names = {}, {}
  for _, component in ipairs(model.components) do
    local mesh = component.process.mesh
    names[#names + 1] = mesh and component.name or nil
    chosen[component] = mesh and not component.covariate and components.share_space(component, model.main) or nil
  end
  if not next(chosen) then
    messages.fail("no process of this model adds a field to the intercept. Use fit:predict%s.",
      #names > 0 and (", or choose one with { process = '%s' }"):format(names[1]) or "")
  end
  return chosen, model.main.process.mesh
end

---The times of a field, and the column that holds them.
---@param fit Fit
---@param chosen table<Component, boolean>
---@param given Timeline?
---@return Timeline?
---@return string?
local function times_for(fit, chosen, given)
  local evolving
  for _, part in ipairs(fit.posterior.latent.parts) do
    if part.timeline and (not evolving or chosen[part.component] and not chosen[evolving.component]) then
      evolving = part
    end
  end
  if not evolving then
    return given and messages.fail("no process of this model evolves. Leave the option time out.")
  end
  if not given then return chosen[evolving.component] and evolving.timeline or nil, evolving.component.time end
  timelines.check_kind(evolving.timeline, given.dated, "the option time")
  if chosen[evolving.component] and not evolving.component.process.any_times then
    timelines.weights(evolving.timeline, array.combine("min", given.times, array.max(evolving.timeline.times)),
      function() return "the option time" end)
  end
  return given, evolving.component.time
end

---The intercept plus the processes, or one process alone, at the vertices.
---@param fit Fit
---@param options table with replicate, process and time
---@return Posterior
---@return Targets
---@return Mesh
---@return Timeline? timeline if the targets are a field in time
function predict.on_mesh(fit, options)
  local chosen, mesh = choose(fit.model, options.process)
  local vertices = meshes.describe(mesh).vertices
  local timeline, column = times_for(fit, chosen, options.time)
  local count = vertices * (timeline and #timeline.times or 1)
  if timeline and count > MOST_TARGETS then
    messages.fail("this field would have %d values, and the limit is %d. Give fewer with { time = ... }.", count,
      MOST_TARGETS)
  end
  local data = replicate_table(fit, chosen, options.replicate, count)
  if timeline then
    local times = cells.take(timelines.cells(timeline), array.map("floor", array.range(0, count - 1) / vertices) + 1)
    data = data and tables.with(data, { column }, { times }) or tables.new({ column }, { times })
  end
  local posterior = covering(fit, data)
  local targets = views.targets(fit, posterior, nil, function(own)
    local terms = #own.model.design.names
    local matrix = own.model.design.has_intercept and not options.process
      and array.beside { array.new(count, 1, 1), array.new(count, terms - 1, 0) } or array.new(count, terms, 0)
    local weights = options.process and chosen or views.weights(own, chosen)
    return matrix, 0, posterior.latent:project_vertices(mesh, weights, data)
  end)
  return posterior, targets, mesh, timeline and not timeline.single and timeline or nil
end

---@param fit Fit
---@param values Values? by default the fitted ones
---@return Array|number variance of the noise, for all the observations or for each
function predict.noise_at_data(fit, values)
  local noise = graphs.evaluate(fit.model.observed.noise, values or fit.posterior.values)
  return #noise == 1 and noise[1] ^ 2 or noise ^ 2
end

---The variance of the noise at new rows: from their own column if they have it, and otherwise the data's mean.
---@param fit Fit
---@param data userdata
---@param values Values
---@return Array|number
local function noise_variance(fit, data, values)
  local column = fit.model.noise_column
  local typical = array.mean(graphs.evaluate(fit.model.observed.noise, values) ^ 2)
  if not (column and tables.has(data, column)) then return typical end
  local given = tables.numbers(data, column)
  local negative = math.tointeger(array.which(array.combine("<", given, 0))[1])
  if negative then
    messages.fail("%s: the noise, column '%s', is %s. Give an sd of zero or more, or a blank for the data's typical "
      .. "noise.", tables.where(data, negative), column, messages.show(given[negative]))
  end
  return array.scatter(given ^ 2, array.which(1 - array.map("is_finite", given)), typical)
end

---The columns of a prediction of the linear predictor.
---@param mixture Mixture
---@param noise Array|number|nil the variance of the noise
---@param level number
---@return table<string, Array>
function predict.summarise(mixture, noise, level)
  local variance, lower, upper = predictive.variance(mixture), predictive.interval(mixture, level)
  return { mean = predictive.mean(mixture), sd = array.map("sqrt", variance), lower = lower, upper = upper,
    sd_observed = noise and array.map("sqrt", variance + noise) }
end

---The columns of a prediction of the response's mean.
---@param outcome Outcome
---@param mixture Mixture
---@param level number
---@return table<string, Array>
function predict.summarise_response(outcome, mixture, level)
  local mean, variance, observed = outcomes.moments(outcome, mixture)
  local lower, upper = outcomes.interval(outcome, mixture, level)
  return { mean = mean, sd = array.map("sqrt", variance), sd_observed = observed and array.map("sqrt", observed),
    lower = lower, upper = upper }
end

---@param outcome Outcome
---@param mixture Mixture
---@param options table of fit:predict
---@return table<string, Array>
local function of_family(outcome, mixture, options)
  if outcomes.wanted(outcome, options) then return predict.summarise_response(outcome, mixture, options.level) end
  local found = predict.summarise(mixture, nil, options.level)
  local observed = not options.process and select(3, outcomes.moments(outcome, mixture))
  found.sd_observed = observed and array.map("sqrt", observed) or nil
  return found
end

---A table with the columns of a prediction. Its own columns of those names are kept under others.
---@param data userdata
---@param found table<string, Array>
---@return userdata
function predict.tabulate(data, found)
  local names, columns = {}, {}
  for _, name in ipairs(COLUMNS) do
    if found[name] then names[#names + 1], columns[#columns + 1] = name, found[name] end
  end
  for k = 1, #names do
    if tables.has_exactly(data, names[k]) then
      local name = names[k] .. "_given"
      while tables.has_exactly(data, name) do name = name .. "_" end
      names[#names + 1], columns[#columns + 1] = name, tables.column(data, names[k])
    end
  end
  local whole, shown = tables.with(data, names, columns), {}
  for _, name in ipairs(tables.names(whole)) do
    if name ~= levels.ROW and name ~= areal.TARGET then shown[#shown + 1] = name end
  end
  return whole:select(shown)
end

---@param self userdata the fit
---@param given userdata?
---@param options table
---@return userdata
function predict.table(self, given, options)
  local fit = views.of(class.state(self), options, "fit:predict")
  local posterior, targets, outcome, data = predict.at_table(fit, given or fit.model.data, options, "fit:predict")
  return predict.tabulate(data, predictive.columns(fit, posterior, targets, function(mixture, rows)
    if outcome then return of_family(outcomes.take(outcome, rows), mixture, options) end
    return predict.summarise(mixture, predictive.average(mixture, function(component)
      local variance = noise_variance(fit, data, component.values)
      return type(variance) == "number" and variance or array.take(variance, rows)
    end), options.level)
  end))
end

return predict
