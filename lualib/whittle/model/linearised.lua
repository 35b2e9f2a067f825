-- A model whose predictors are not linear, made linear about another place.
local aggregates = require "whittle.model.aggregate"
local array = require "whittle.data.array"
local assembly = require "whittle.model.assemble"
local copy = require "whittle.base.copy"
local formulas = require "whittle.formula"
local predictors = require "whittle.model.predictor"

local linearised = {}

---@class Tangent where one response is made linear
---@field breakpoints { at: number, slope: number? }[]
---@field within? Linearisation of an aggregated one

---@param model Model
---@return Tangent[]? list one for each response; nil if they are all linear
function linearised.tangents(model)
  local list, is_needed = {}, false
  for k, sample in ipairs(model.observed.samples) do
    list[k] = { breakpoints = {}, within = sample.within and sample.within.linearisation }
    for j, own in ipairs(sample.predictor.recipe.breakpoints) do
      list[k].breakpoints[j] = { at = own.at, slope = own.slope }
    end
    is_needed = is_needed or list[k].within ~= nil or list[k].breakpoints[1] ~= nil
  end
  return is_needed and list or nil
end

---@param sample Sample a copy, with its own predictor
---@param places { at: number, slope: number? }[]
local function move_breakpoints(sample, places)
  local predictor = sample.predictor
  predictor.recipe = copy(predictor.recipe)
  predictor.recipe.breakpoints = copy(predictor.recipe.breakpoints)
  for j, place in ipairs(places) do
    local own = copy(predictor.recipe.breakpoints[j])
    predictor.recipe.breakpoints[j], own.at, own.slope = own, place.at, place.slope
  end
  local matrix, offset, names = formulas.apply(predictor.recipe, sample.data)
  sample.matrix, sample.offset, predictor.names = matrix, offset or array.new(#sample.y, 1, 0), names
end

---@param model Model
---@param list Tangent[]
---@return Model model with the same effects and parameters
function linearised.about(model, list)
  local description, observed = copy(model), {}
  description.responses, description.names = {}, {}
  for k, original in ipairs(model.observed.samples) do
    local sample = copy(original)
    sample.response, sample.predictor = copy(sample.response), copy(sample.predictor)
    sample.response.predictors = { sample.predictor }
    if list[k].breakpoints[1] then move_breakpoints(sample, list[k].breakpoints) end
    if sample.within then
      sample.within, sample.matrix, sample.offset = aggregates.linearised(sample.within, assert(list[k].within))
    end
    predictors.enlist(sample.predictor, sample.response.name, description.names)
    observed[k], description.responses[k] = sample, sample.response
  end
  local made = assembly.model(description, observed)
  made.free, made.made, made.updates = model.free, model.made, model.updates
  return made
end

return linearised
