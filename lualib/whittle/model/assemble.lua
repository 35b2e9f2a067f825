-- A model from its description and its observations: the unknowns, the projector and the parameters to estimate.
local array = require "whittle.data.array"
local distinct = require "whittle.data.distinct"
local graphs = require "whittle.term.graph"
local implied = require "whittle.model.implied"
local latents = require "whittle.model.latent"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local processes = require "whittle.process"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local assembly = {}

---@class Description what a model is, whatever its data
---@field responses Response[]
---@field effects Effect[]
---@field anchors table<Effect, integer> the response that each effect's starts and warnings go by
---@field names string[] of all the coefficients
---@field areas? Areas
---@field slices table<Effect, Timeline> in place of those that the data imply
---@field past? Past what stands for the rows that it has dropped
---@field fields? LaterFields
---@field whole? Observed if it is a fold of a validation: all the rows, whose slices and steps it keeps
---@field dense? fun(): Model the same with no wide term among its unknowns, if it has any

---@class Model: Description
---@field observed Observed
---@field weighed Observed those and then the implied rows, as a likelihood takes them
---@field latent Latent
---@field projector Term of the weighed rows
---@field free Free the parameters to estimate
---@field made? Making
---@field updates any[] what fit:update added, in order

---With no noise, a row that repeats another adds nothing, and one that contradicts another is refused.
---@param sample Sample
---@param latent Latent
---@return Sample
local function without_repeats(sample, latent)
  local prints = {}
  for _, part in ipairs(latent.parts) do
    if sample.predictor.loadings[part.effect] then
      prints[#prints + 1] = sparse.row_fingerprints(latents.view(part, sample.data, "observations", part.effect.areas))
    end
  end
  local firsts, numbers = distinct.rows(array.beside(prints))
  local dropped, first = #sample.y - #firsts, array.take(firsts, numbers)
  if dropped == 0 then return sample end
  local values = array.beside { sample.y - sample.offset, sample.matrix }
  local clash = math.tointeger(array.which(array.row_sums(array.combine("~=", values, array.take(values, first))))[1])
  if clash then
    messages.fail("%s and %s have different values or covariates at one site, which noise = 0 does not allow. "
      .. "Leave noise out to estimate it, or average the rows.",
      tables.where(sample.data, math.floor(first[clash])), tables.where(sample.data, clash))
  end
  messages.warn("with noise = 0, %d row%s the site and value of another, and count%s once", dropped,
    dropped == 1 and " repeats" or "s repeat", dropped == 1 and "s" or "")
  return samples.take(sample, array.take(firsts, array.order(firsts)))
end

---@param sample Sample
---@param observed Observed
local function check_noise(sample, observed)
  if samples.is_noiseless(sample) and #sample.predictor.effects == 0 then
    messages.fail("w.model: with no process, noise cannot be 0. Add a process, or leave noise out.")
  end
  if not observed.normal and samples.is_noiseless(sample) then
    messages.fail("w.model: beside a response that is not Gaussian, is weighted or is censored, noise cannot be 0. "
      .. "Give it a positive value, or leave it out.")
  end
end

---@param sample Sample
---@return Term[] terms that the family's density holds
function assembly.family_terms(sample)
  return { sample.outcome.extra, table.unpack(sample.outcome.parameters) }
end

---@param description Description
---@param list Sample[] one for each response
---@return Model
function assembly.model(description, list)
  ---@type any
  local model = { responses = description.responses, effects = description.effects, anchors = description.anchors,
    names = description.names, areas = description.areas, slices = description.slices, updates = {},
    past = description.past, fields = description.fields, whole = description.whole, dense = description.dense,
    observed = observations.new(list) }
  for _, sample in ipairs(list) do check_noise(sample, model.observed) end
  model.latent = latents.new(model, model.observed)
  for k, sample in ipairs(list) do
    if samples.is_noiseless(sample) then list[k] = without_repeats(sample, model.latent) end
    if list[k] ~= sample then model.observed = observations.new(list) end
  end
  model.weighed = implied.weighed(model, model.observed)
  model.projector = model.latent:at_data(model.weighed)
  local terms = { model.latent.law.precision, model.latent.law.logdet, model.projector }
  terms[4] = model.latent:mean_at_data(model.weighed)
  for _, sample in ipairs(list) do
    for _, term in ipairs(assembly.family_terms(sample)) do terms[#terms + 1] = term end
  end
  model.free = graphs.parameters_of(terms)
  for _, effect in ipairs(model.effects) do processes.lend_hints(effect.process, model.free) end
  return model
end

---The same responses, as plain regressions.
---@param model Model
---@return Model
function assembly.without_effects(model)
  local list = {}
  for k, sample in ipairs(model.observed.samples) do
    local own = sample.predictor
    list[k] = samples.take(sample, array.range(1, #sample.y))
    list[k].within = nil
    list[k].predictor = { effects = {}, loadings = {}, recipe = own.recipe, names = own.names, before = own.before }
  end
  return assembly.model({ responses = model.responses, effects = {}, anchors = {}, names = model.names, slices = {} },
    list)
end

return assembly
