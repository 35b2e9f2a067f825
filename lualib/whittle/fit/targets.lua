-- Puts a subject at targets: the rows of a table, or the vertices of a mesh.
local aggregates = require "whittle.model.aggregate"
local array = require "whittle.data.array"
local cells = require "whittle.data.table.cells"
local effects = require "whittle.model.effects"
local kept = require "whittle.model.kept"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local mixtures = require "whittle.fit.mixture"
local places = require "whittle.model.places"
local predictions = require "whittle.fit.prediction"
local predictive = require "whittle.fit.predictive"
local predictors = require "whittle.model.predictor"
local products = require "whittle.fit.product"
local questions = require "whittle.fit.question"
local reach = require "whittle.fit.reach"
local regional = require "whittle.fit.regional"
local responses = require "whittle.model.response"
local sparse = require "whittle.data.sparse"
local subjects = require "whittle.fit.subject"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"
local variables = require "whittle.formula.variables"

local targets = {}

-- Past this, what an earlier step left for the collector may decide whether the rows fit in memory.
local MANY_ROWS = 1 << 18
local MOST_TARGETS = 100000000
-- Targets at once, where each is an unknown of a dense law.
local DENSE_RUN = 1000

---@param data userdata
function targets.make_room(data)
  if #data > MANY_ROWS then collectgarbage() end
end

---The fit's own posterior, or one with the further unknowns that some rows need.
---@param fit Fit
---@param list Rows[]
---@return Posterior
local function covering(fit, list)
  local own = fit.posterior
  local posterior = own.problem.latent:covers(list) and own or predictive.extended(fit, list)
  for _, part in ipairs((posterior == own or posterior.engine.pointwise) and {} or posterior.problem.latent.parts) do
    if part.warning then messages.warn("%s", part.warning) end
  end
  posterior.problem.latent:warn_of(list, fit.points[1].values)
  return posterior
end

---@param fit Fit
---@param subject FitSubject
---@param posterior Posterior
---@param count integer
---@param data userdata?
---@param describe fun(predictor: Predictor, k: integer): Array, Array|number, Term, Term? as predictive.targets takes
---@return Question
local function question(fit, subject, posterior, count, data, describe)
  local asked = { fit = fit, subject = subject, posterior = posterior, count = count, targets = {}, outcomes = {} }
  for k, sample in ipairs(subject.samples) do
    local matrix, offset, term, mean = describe(sample.predictor, k)
    matrix = predictors.widen(sample.predictor, matrix, #fit.model.names)
    asked.targets[k] = predictive.targets(fit, matrix, offset, term, mean)
    if not subject.alone or sample.response.family.normal then
      asked.outcomes[k] = responses.target_outcome(sample, data, count)
    end
  end
  if asked.outcomes[2] then asked.outcomes[1] = products.first_factor(subject.samples[1], asked.outcomes[1]) end
  return asked
end

---The regions that targets average over. The model's own rows keep theirs, and other rows are points by default.
---@param model Model
---@param subject FitSubject
---@param data userdata
---@param options table with regions and region
---@param owner string
---@return userdata data with whatever column the areas need
---@return Areas?
local function areas_of(model, subject, data, options, owner)
  local areas = places.areas(options, data, owner, model.areas)
  if not areas then return data, data == subject.samples[1].given and model.areas or nil end
  if not (effects.main(model.effects) or subject.samples[1].response.aggregate) then
    messages.fail("%s: regions need a process on a mesh, and this model has none", owner)
  end
  for _, effect in ipairs(subject.effects) do
    if effect.view == "sites" then
      messages.fail("%s: w.gneiting has no mesh over which to average. Give points in place of regions.", owner)
    end
  end
  if areas.column ~= levels.ROW then return data, areas end
  return tables.with(data, { places.TARGET }, { array.range(1, #data) }),
    { regions = areas.regions, column = places.TARGET }
end

---@param fit Fit
---@param subject FitSubject
---@param posterior Posterior
---@param sample Sample
---@param rows Rows
---@return Rows rows at which its smoothers have a mean
local function within_reach(fit, subject, posterior, sample, rows)
  local predictor = sample.predictor
  return { predictor = rows.predictor, data = reach.within(subject, sample, rows.data, function(data)
    local matrix, offset = predictors.fixed(predictor, data)
    local own = predictive.targets(fit, predictors.widen(predictor, matrix, #fit.model.names), offset,
      posterior.problem.latent:project({ predictor = rows.predictor, data = data }, "targets"))
    return mixtures.variance(predictive.at(fit, posterior, own))
  end) }
end

---Regions of a response that adds up its means. Their linear predictor is the average that the population weighs.
---@param fit Fit
---@param subject FitSubject
---@param data userdata
---@param areas Areas
---@param owner string
---@return Question
local function added_up(fit, subject, data, areas, owner)
  local sample = subject.samples[1]
  if subject.samples[2] then messages.fail('%s: with aggregate = "response", ask for one response at a time', owner) end
  local nodes = aggregates.nodes(sample.response, data, areas)
  local rows = { predictor = subjects.predictor(subject, sample.predictor), data = nodes.data }
  local posterior = covering(fit, { rows })
  local matrix, offset = predictors.fixed(sample.predictor, nodes.data)
  local ones = array.new(#nodes.data, 1, 1)
  local term, mean = posterior.problem.latent:project(rows, "points within the regions")
  local is_sum = subject.on_response and predictions.is_linear(sample.response.family)
  local averager = is_sum and nodes.averager or sparse.diagonal(1 / (nodes.averager * ones)) * nodes.averager
  local asked = question(fit, subject, posterior, #data, data, function()
    return array.as_matrix(averager * matrix), averager * (offset * ones), averager * term, mean and averager * mean
  end)
  asked.data, asked.areas = data, areas
  if questions.is_linear(asked) then return asked end
  asked.nodes = nodes
  asked.within = question(fit, subject, posterior, #nodes.data, nodes.data,
    function() return matrix, offset, term, mean end)
  return asked
end

---@param fit Fit
---@param subject FitSubject
---@param given userdata
---@param options table of the method
---@param owner string
---@return Question
function targets.at_table(fit, subject, given, options, owner)
  local data, areas = areas_of(fit.model, subject, given, options, owner)
  if #data == 0 then messages.fail("the table to predict at has no rows") end
  targets.make_room(data)
  if areas and subject.samples[1].response.aggregate and not subject.alone and tables.has(data, areas.column) then
    return added_up(fit, subject, data, areas, owner)
  end
  local list, alone = {}, subject.alone
  for k, sample in ipairs(subject.samples) do
    local predictor = sample.predictor
    list[k] = { predictor = subjects.predictor(subject, predictor),
      data = predictor.complete and predictor.complete(data, areas, alone) or data }
  end
  local posterior, fixed = covering(fit, list), {}
  local latent = posterior.problem.latent
  local asked = question(fit, subject, posterior, #data, list[1].data, function(predictor, k)
    if alone then
      return array.new(#data, #predictor.names, 0), 0, latent:project_alone(alone, list[k].data, areas, subject.field)
    end
    local rows = areas and list[k] or within_reach(fit, subject, posterior, subject.samples[k], list[k])
    local matrix, offset = predictors.fixed(predictor, rows.data)
    fixed[k] = { matrix = matrix, offset = areas and array.new(#data, 1, 0) + offset }
    return matrix, offset, latent:project(rows, "targets", areas)
  end)
  asked.data, asked.areas = list[1].data, areas
  -- The model's own regions were observed through the average of eta, and are predicted likewise.
  local main = areas ~= fit.model.areas and not questions.is_linear(asked) and effects.main(subject.effects)
  local nodes = main and areas and places.nodes(subject.effects, main, data, areas)
  if not nodes then return asked end
  asked.nodes = nodes
  asked.within = question(fit, subject, posterior, #nodes.data, nodes.data, function(predictor, k)
    if predictor.complete then
      local rows = predictor.complete(nodes.data)
      local matrix, offset = predictors.fixed(predictor, rows)
      return matrix, offset, latent:project({ predictor = list[k].predictor, data = rows }, "targets")
    end
    return array.take(fixed[k].matrix, nodes.owners), array.take(fixed[k].offset, nodes.owners),
      latent:project({ predictor = list[k].predictor, data = nodes.data }, "targets")
  end)
  return asked
end

---Columns that are computed from the marginal laws at the rows of a table.
---@param fit Fit
---@param subject FitSubject
---@param given userdata
---@param options table of the method
---@param owner string
---@param compute fun(prediction: Prediction, rows: Array?): table<string, Array> as in questions.columns
---@return userdata data with any covariates that the model fills in
---@return table<string, Array>
function targets.columns(fit, subject, given, options, owner, compute)
  local size, whole = math.maxinteger, given
  for _, part in ipairs(fit.posterior.engine.pointwise and {} or fit.posterior.problem.latent.parts) do
    if part.sites and not part.note then size = DENSE_RUN end
  end
  local found = mixtures.in_runs(#given, size, function(run)
    local asked = targets.at_table(fit, subject, run and tables.take(given, run) or given, options, owner)
    if not run then whole = asked.data --[[@as userdata]] end
    local function of_run(prediction, rows)
      return compute(prediction, run and rows and array.take(run, rows) or run or rows)
    end
    return asked.nodes and regional.columns(asked, options, owner, of_run) or questions.columns(asked, of_run)
  end)
  return whole, found
end

---The effects that add up to a field: those in the main one's space that no covariate multiplies.
---@param list Effect[]
---@return Effect[]
function targets.summed(list)
  local main, summed = effects.main(list), {}
  for _, effect in ipairs(list) do
    if main and effect.view == "mesh" and not effect.covariate and effects.share_space(effect, main) then
      summed[#summed + 1] = effect
    end
  end
  return summed
end

---@param subject FitSubject
---@return table<Effect, integer> chosen ones
---@return Mesh
local function choose(subject)
  local alone, chosen, name = subject.alone, {}, nil
  if alone then
    return { [alone] = 1 }, alone.process.mesh or messages.fail("the process '%s' has no mesh. Use fit:predict(table, "
      .. "{ process = '%s' }).", effects.title(alone), effects.title(alone))
  end
  for _, effect in ipairs(subject.effects) do
    if effect.view == "sites" and not effect.covariate then
      messages.fail("w.gneiting has no mesh, so give the places and times in a table: fit:predict(table), or "
        .. "fit:simulate{ at = table }.")
    end
    name = name or effect.view == "mesh" and effects.title(effect)
  end
  for _, effect in ipairs(targets.summed(subject.effects)) do chosen[effect] = 1 end
  if not next(chosen) then
    messages.fail("no process of this model adds a field to the intercept. Use fit:predict%s.",
      name and (", or choose one with { process = '%s' }"):format(name) or "")
  end
  return chosen, effects.main(subject.effects).process.mesh
end

---A table that names one replicate for each vertex.
---@param parts LatentPart[]
---@param chosen table<Effect, integer>
---@param replicate string|number|nil
---@param count integer
---@return userdata?
local function replicate_table(parts, chosen, replicate, count)
  local columns = {}
  for _, part in ipairs(parts) do
    local known = chosen[part.effect] and part.groups
    if known and replicate == nil and #known.list > 1 then
      messages.fail("this model has a field for each %s. Choose one with { replicate = ... }: %s.", known.column,
        messages.list(known.list))
    end
    if known then columns[known.column] = { replicate or known.list[1] } end
  end
  if next(columns) then return tables.take(tables.public.table(columns), array.new(count, 1, 1)) end
  if replicate then messages.fail("this field has no replicates. Leave the option replicate out.") end
end

---The times of a field, and the column that holds them.
---@param parts LatentPart[]
---@param chosen table<Effect, integer>
---@param given Timeline?
---@return Timeline?
---@return string?
local function times_for(parts, chosen, given)
  local evolving
  for _, part in ipairs(parts) do
    if part.timeline and (not evolving or chosen[part.effect] and not chosen[evolving.effect]) then evolving = part end
  end
  if not evolving then
    return given and messages.fail("no process of this model evolves. Leave the option time out.")
  end
  local effect, timeline = evolving.effect, evolving.timeline --[[@as Timeline]]
  if not given then return chosen[effect] and timeline or nil, effect.time end
  timelines.check_kind(timeline, given.dated, "the option time")
  if chosen[effect] and evolving.span then
    kept.check_times(evolving.span.kept, given.times, function() return "the option time" end)
  elseif chosen[effect] and not effect.process.any_times then
    timelines.weights(timeline, array.combine("min", given.times, array.max(timeline.times)),
      function() return "the option time" end)
  end
  return given, effect.time
end

---@param subject FitSubject
---@return string? note on the covariates that its map leaves out
function targets.note(subject)
  local names, seen = {}, {}
  local function add(name)
    if name and not seen[name] then names[#names + 1], seen[name] = name, true end
  end
  for _, sample in ipairs(subject.samples) do
    for _, node in ipairs(variables.of(sample.predictor.recipe)) do add(syntax.write(node)) end
    for _, node in ipairs(sample.predictor.recipe.offsets) do add(syntax.write(node)) end
  end
  local main = effects.main(subject.effects)
  for _, effect in ipairs(subject.effects) do
    add(effect.covariate)
    if main and effect.smooths and not effects.share_space(effect, main) then add("the curve of " .. effect.smooths) end
  end
  return not subject.alone and names[1] and "covariates at zero: " .. messages.list(names, 5) or nil
end

---The intercept plus the processes, or one process alone, at the vertices.
---@param fit Fit
---@param subject FitSubject
---@param options table with replicate and time
---@return Question
function targets.on_mesh(fit, subject, options)
  local parts, chosen, mesh = fit.posterior.problem.latent.parts, choose(subject)
  local vertices = meshes.describe(mesh).vertices
  local timeline, column = times_for(parts, chosen, options.time)
  local count = vertices * (timeline and #timeline.times or 1)
  if timeline and count > MOST_TARGETS then
    messages.fail("this field would have %d values, and the limit is %d. Give fewer with { time = ... }.", count,
      MOST_TARGETS)
  end
  local data = replicate_table(parts, chosen, options.replicate, count)
  if timeline then
    local times = cells.take(timelines.cells(timeline), array.map("floor", array.range(0, count - 1) / vertices) + 1)
    data = data and tables.with(data, { column }, { times }) or tables.new({ column }, { times })
  end
  local posterior = covering(fit, { data and { predictor = { loadings = chosen }, data = data } })
  local asked = question(fit, subject, posterior, count, nil, function(predictor)
    local terms, loadings = #predictor.names, {}
    local matrix = predictor.recipe.has_intercept and not subject.alone
      and array.beside { array.new(count, 1, 1), array.new(count, terms - 1, 0) } or array.new(count, terms, 0)
    for effect in pairs(chosen) do loadings[effect] = subject.alone and 1 or predictor.loadings[effect] end
    return matrix, 0, posterior.problem.latent:project_vertices(mesh, loadings, data,
      subjects.predictor(subject, predictor).field)
  end)
  asked.note = targets.note(subject)
  for _, sample in ipairs(subject.on_response and subject.samples or {}) do
    local _, own = next(sample.response.varying)
    if own and sample.response.family.curved then
      messages.warn("this map takes %s at its covariates' means. "
        .. "For its own value at each place, use fit:predict(table).", own.role.name)
    end
  end
  asked.mesh, asked.timeline = mesh, timeline and not timeline.single and timelines.of_field(timeline) or nil
  return asked
end

return targets
