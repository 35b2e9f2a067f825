-- What each process of a model guesses its starts from.
local array = require "whittle.data.array"
local components = require "whittle.model.components"
local graphs = require "whittle.term.graph"
local latents = require "whittle.model.latent"
local levels = require "whittle.data.levels"
local meshes = require "whittle.mesh"
local points = require "whittle.data.points"
local processes = require "whittle.process"
local responses = require "whittle.model.responses"
local sites = require "whittle.model.sites"
local starts = require "whittle.process.spacetime.starts"
local tables = require "whittle.data.table"

local surveys = {}

-- Processes that start alike sit on a saddle, so each starts this many times shorter than the one before.
local SCALE_RATIO = 4

---@param model Model
---@param component Component?
---@return number diameter of the observed places, or of the mesh if they are one place
function surveys.diameter(model, component)
  if model.latent.kernel then return sites.diameter(model.projector) end
  local mesh = component and component.process.mesh
  if not mesh then return 1 end
  local data = components.seen(component, model.observed.data)
  local bounds, squares = points.bounds(meshes.embed(mesh, latents.places(component, data))), 0
  for k, low in ipairs(bounds.low) do squares = squares + (bounds.high[k] - low) ^ 2 end
  return squares > 0 and math.sqrt(squares) or meshes.describe(mesh).diameter
end

---@param model Model
---@param component Component
---@return number size the root mean square of what multiplies the process
function surveys.covariate_size(model, component)
  local squares = component.covariate
    and array.mean(tables.numbers(components.seen(component, model.observed.data), component.covariate) ^ 2) or 0
  return squares > 0 and math.sqrt(squares) or 1
end

---Among processes that the rows see alike, the finer mesh, or else the later name, starts shorter.
---@param model Model
---@param component Component on a mesh
---@return number factor
local function stretch(model, component)
  local function edge(of) return array.quantile(meshes.spacing(of.process.mesh), 0.5) end
  local power, is_later = 0, false
  for _, other in ipairs(model.components) do
    if other == component then
      is_later = true
    elseif other.process.mesh and components.share_space(other, component) and other.covariate == component.covariate
      and other.replicate == component.replicate then
      local is_shorter = edge(other) < edge(component) or edge(other) == edge(component) and is_later
      power = power + (is_shorter and 0.5 or -0.5)
    end
  end
  return SCALE_RATIO ^ power
end

---@param model Model
---@param part Part that evolves
---@param residuals Array
---@param step number
---@return Moments
function surveys.moments(model, part, residuals, step)
  local component, data = part.component, model.observed.data
  local mesh = component.process.mesh
  local info, places = mesh and meshes.describe(mesh), latents.places(component, data)
  return starts.moments {
    places = array.as_matrix(mesh and meshes.embed(mesh, places) or places),
    times = tables.numbers(data, component.time),
    replicates = part.replicates and levels.indicator(part.replicates, data) * array.range(1, #part.replicates.list),
    values = residuals, step = step, diameter = surveys.diameter(model, component),
    flat = not mesh or info.dimension == info.ambient,
  }
end

---In a joint model, a process goes by the response that anchors it, and a family's parameter by its own.
---@param model Model
---@param term userdata
---@return Member? member
---@return number weight of the process there
function surveys.member_of(model, term)
  for _, component in ipairs(model.components) do
    for _, held in ipairs(processes.parameters_of(component.process)) do
      local weight = component.weights[component.anchor]
      if held == term then return model.members[component.anchor], type(weight) == "number" and weight or 1 end
    end
  end
  for k, response in ipairs(model.observed.responses) do
    for _, held in ipairs(graphs.parameters_of(responses.terms { response })) do
      if held == term then return model.members[k], 1 end
    end
  end
  return nil, 1
end

---The survey as the first process that holds a parameter sees it. It also has `data`, the observations.
---@param model Model
---@param term userdata
---@param survey Survey
---@return Survey
function surveys.of_parameter(model, term, survey)
  if model.members then
    local member, weight = surveys.member_of(model, term)
    if not member then return survey end
    local own = survey.members[member.kind]
    return surveys.of_parameter(member, term,
      setmetatable({ sd = own.sd / math.abs(weight), start = survey.start }, { __index = own }))
  end
  for _, component in ipairs(model.components) do
    for _, held in ipairs(processes.parameters_of(component.process)) do
      if held == term then
        local own = { data = model.observed.data, sd = survey.sd / surveys.covariate_size(model, component) }
        if component.process.mesh and #model.components > 1 then
          own.diameter = surveys.diameter(model, component) * stretch(model, component)
        end
        -- A range starts at a fifth of the diameter.
        if component.time and survey.moments and survey.moments.range then own.diameter = 5 * survey.moments.range end
        return setmetatable(own, { __index = survey })
      end
    end
  end
  return survey
end

return surveys
