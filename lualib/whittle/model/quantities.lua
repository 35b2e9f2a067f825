-- The quantities that a model reports.
local class = require "whittle.base.class"
local effects = require "whittle.model.effects"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.family.outcome"
local parameters = require "whittle.term.parameter"

local quantities = {}

---@class Reported: Quantity
---@field owner? string the process or the response, where it has a name
---@field effect? Effect that it belongs to, or else
---@field sample? Sample
---@field mesh? Mesh where its many values lie

---@param quantity { owner: string?, name: string }
---@return string
function quantities.title(quantity)
  return (quantity.owner and quantity.owner .. "." or "") .. quantity.name
end

---@param sample Sample
---@param list Reported[]
local function add_response(sample, list)
  local response, predictor = sample.response, sample.predictor
  for k, role in ipairs(response.family.parameters) do
    local term = response.family.normal and outcomes.noise(sample.outcome) or response.parameters[k]
    local own = response.varying[k]
    list[#list + 1] = { owner = response.name, sample = sample, name = role.name, term = own and own.typical or term,
      role = role, derived = own ~= nil or role.term ~= nil and type(term) == "number" }
    for j, name in ipairs(own and own.names or {}) do
      list[#list + 1] = { owner = response.name, sample = sample, name = role.name .. "." .. name,
        term = own.coefficients[j] }
    end
  end
  for _, effect in ipairs(predictor.effects) do
    local loading = predictor.loadings[effect]
    if loading ~= 1 then
      list[#list + 1] = { owner = response.name, sample = sample, name = effects.title(effect), term = loading }
    end
  end
end

---@param model Model
---@param list Reported[]
local function add_users_parameters(model, list)
  local listed, taken, unnamed = {}, {}, 0
  for _, quantity in ipairs(list) do
    local term = parameters.original(quantity.term)
    listed[term], taken[quantity.owner or quantity.name] = true, term
    for _, component in ipairs(type(term) == "userdata" and class.state(term).components or {}) do
      listed[parameters.original(component)] = true
    end
  end
  for _, response in ipairs(model.responses) do
    for _, quantity in ipairs(list) do
      if not quantity.owner and quantity.name == response.name then
        messages.fail("a response and a parameter are both named '%s'. Give the response another name.", response.name)
      end
    end
    if response.name then taken[response.name] = response end
  end
  for _, free in ipairs(model.free) do
    local term = class.state(free).vector or free
    local name = class.state(term).name
    if not name and not listed[term] and not class.state(term).hidden then
      unnamed, listed[term] = unnamed + 1, true
      name = "parameter" .. unnamed
    end
    if name and taken[name] and taken[name] ~= term then
      messages.fail("two things in this model are named '%s'. Give the w.param another name.", name)
    end
    if name and not taken[name] then list[#list + 1], taken[name] = { name = name, term = term }, term end
  end
end

---@param model Model
---@return table<string, table<string, any>> rivals what users have named, for each value of Quantity.yields
local function rivals_of(model)
  local all, named = {}, {}
  for _, sample in ipairs(model.observed.samples) do
    for _, name in ipairs(sample.response.name and { sample.response.name } or sample.predictor.names) do
      all[name] = true
    end
  end
  for _, free in ipairs(model.free) do
    local term = class.state(free).vector or free
    local name = class.state(term).name
    if name then all[name], named[name] = term, term end
  end
  return { parameters = named, all = all }
end

---@param own Quantity of the model's only process
---@param rivals table<string, table<string, any>>
---@return string? name nil if it gives way, and holds nothing that would then go unreported
local function name_among(own, rivals)
  local rival = own.yields and rivals[own.yields][own.name]
  if not rival or rival == parameters.original(own.term) then return own.name end
  for _, term in ipairs(own.derived and {} or graphs.parameters_of { own.term }) do
    if not class.state(term).shared then return "process_" .. own.name end
  end
end

---Those of its processes, those of its responses, and then the user's own parameters.
---@param model Model
---@return Reported[]
function quantities.of(model)
  local list, rivals = {}, rivals_of(model)
  for _, effect in ipairs(model.effects) do
    for _, own in ipairs(effect.process.quantities) do
      local name = effect.name and own.name or name_among(own, rivals)
      list[#list + 1] = name and { owner = effect.name, effect = effect, name = name, term = own.term, role = own.role,
        derived = own.derived and not own.shown, mesh = not own.listed and effect.process.mesh or nil }
    end
  end
  for _, sample in ipairs(model.observed.samples) do add_response(sample, list) end
  add_users_parameters(model, list)
  return list
end

return quantities
