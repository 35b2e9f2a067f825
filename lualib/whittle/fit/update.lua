-- A fit that takes in further rows, at the parameters that it has.
local append = require "whittle.data.table.append"
local array = require "whittle.data.array"
local estimates = require "whittle.fit.estimates"
local expression = require "whittle.term.expression"
local formulas = require "whittle.formula"
local graphs = require "whittle.term.graph"
local interpolation = require "whittle.inference.interpolation"
local latents = require "whittle.model.latent"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local posteriors = require "whittle.inference.posterior"
local responses = require "whittle.model.responses"
local tables = require "whittle.data.table"
local timelines = require "whittle.data.timeline"

local update = {}

---A copy holds nothing of the original that has been replaced, as a table that inherits from it would.
---@param original table
---@param changes table
---@return table
local function changed(original, changes)
  for key, value in pairs(original) do
    if changes[key] == nil then changes[key] = value end
  end
  return setmetatable(changes, getmetatable(original))
end

---@param model Model
---@param data userdata the new rows that have a response
---@return Term noise of all the observations
local function noise_with(model, data)
  local noise, column = model.observed.noise, model.noise_column
  if not column then
    return expression.is_number(noise) and noise
      or messages.fail("fit:update: the noise was given row by row, so new rows have none. Name a column as the noise.")
  end
  local given = levels.complete_column(data, column, "noise")
  local bad = math.tointeger(array.which(array.combine("<=", given, 0))[1])
  if bad then
    messages.fail("%s: the noise, column '%s', is %s. Each row with a response needs a positive sd.",
      tables.where(data, bad), column, messages.show(given[bad]))
  end
  return array.stack { noise, given }
end

---The components, of which any that would get shorter steps keep their slices: parameters belong to a step's length.
---@param model Model
---@param whole userdata all the observations
---@return Component[]
local function components_for(model, whole)
  local list = {}
  for i, part in ipairs(model.latent.parts) do
    local component, process = part.component, part.component.process
    list[i] = component
    if part.timeline and #part.timeline.times > 1 and not process.timeline and not process.any_times then
      local shortest = timelines.shortest(timelines.covering(process, component.time, { whole }))
      if shortest < (1 - 1e-4) * timelines.shortest(part.timeline) then
        list[i] = changed(component, { process = changed(process, { timeline = part.timeline }) })
      end
    end
  end
  return list
end

---@param model Model
---@param fresh table the new rows' design
---@param seen userdata those that have a response
---@return Observed all the observations, short of their table
local function observed_with(model, fresh, seen)
  local old, offset = model.observed, fresh.offset or array.new(#fresh.rows, 1, 0)
  local observed = old.responses and responses.observe(old.responses[1], seen, fresh.response, offset)
    or { response = fresh.response - offset, offset = offset }
  observed.rows, observed.matrix = fresh.rows + #model.data, fresh.matrix
  for key, column in pairs(observed) do observed[key] = array.stack { old[key], column } end
  observed.responses, observed.noise = old.responses, old.noise and noise_with(model, seen)
  return observed
end

---@param model Model
---@param rows userdata
---@return Model
function update.model_with(model, rows)
  if model.members or model.observed.responses and model.observed.responses[1].family.pattern then
    messages.fail("fit:update takes further rows of one response, so it cannot serve %s. Fit a new model to all the "
      .. "data.", model.members and "a joint or hurdle model" or "a point process")
  end
  if tables.has(model.data, levels.ROW) then
    messages.fail("fit:update: this model was given regions or a projector row by row, so new rows have none. "
      .. "Name the column of regions with region, or fit a new model.")
  end
  local fresh = formulas.observe(model.design.recipe, rows)
  local seen, numbers = tables.take(rows, fresh.rows), fresh.rows + #model.data
  local data, observed = append(model.data, rows), observed_with(model, fresh, seen)
  observed.data = tables.take(data, observed.rows)
  -- What is wrong with a new row is found while it still has its own file and line.
  if model.latent.kernel then model.latent:project(seen) end
  for _, part in ipairs(model.latent.parts) do
    local component = part.component
    if component.process.mesh then latents.times_covariate(part, seen, part.project(seen, "new rows")) end
    if component.replicate then levels.of(component.replicate, { seen }) end
    if component.time then timelines.times_of(seen, component.time, part.timeline) end
  end
  local design = { rows = array.stack { model.design.rows, numbers } }
  local made = changed(model, { data = data, observed = observed, design = changed(model.design, design),
    components = components_for(model, observed.data) })
  made.updates = { table.unpack(model.updates or {}) }
  table.insert(made.updates, rows)
  for i, component in ipairs(model.components) do
    if component == model.main then made.main = made.components[i] end
  end
  made.latent = latents.new(made, { observed.data })
  made.projector = made.latent:project(observed.data, "observations")
  return made
end

---@param fit Fit
---@param rows userdata
---@return Fit
function update.with(fit, rows)
  local model, values = update.model_with(fit.model, rows), fit.posterior.values
  if model.observed.noise == 0 then posteriors.drop_repeats(model, values) end
  local engine, settings = fit.posterior:heir()
  local posterior = posteriors.new { graph = graphs.new(values), observed = model.observed, latent = model.latent,
    projector = model.projector, engine = engine, restricted = fit.method == "reml", settings = settings }
  local result = posterior:maximise(array.new(0, 4), 0, 0)
  if model.observed.noise == 0 then interpolation.check_residuals(model.observed, result.residuals) end
  for _, key in ipairs { "parameters", "information", "converged", "evaluations", "probes" } do
    result[key] = fit.result[key]
  end
  return changed(fit, { model = model, posterior = posterior, result = result, engine = posterior.engine_name,
    coefficients = estimates.of_coefficients(model, result),
    parameters = estimates.of_parameters(model, result), searched = fit.searched or #fit.model.observed.response })
end

return update
