-- A joint fit seen through one response, or the product of two, as if that were its whole model.
local array = require "whittle.data.array"
local components = require "whittle.model.components"
local joint = require "whittle.model.joint"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local outcomes = require "whittle.fit.outcome"
local predictive = require "whittle.fit.predictive"
local products = require "whittle.fit.product"
local tables = require "whittle.data.table"

local views = {}

---@class View: Fit whose model is a Member, but whose posterior is that of all the responses
---@field whole Fit
---@field factors? View[] of a product
---@field points? integer how many Gaussians its log takes, for each node

views.OPTION = { "response", "names", "in a joint model: a name, or a list of two for the product of their means, "
  .. "which is a hurdle's default" }
views.SINGLE = { "response", "string", "in a joint model, which of them" }

---@param fit Fit
---@param member Member
---@return View
function views.new(fit, member)
  local coefficients = table.move(fit.coefficients, member.before + 1, member.before + #member.design.names, 1, {})
  return setmetatable({ whole = fit, model = member, survey = fit.survey.members[member.kind],
    coefficients = coefficients }, { __index = fit })
end

---The response that a process's warnings go by.
---@param fit Fit
---@param component Component
---@return Fit|View
function views.anchoring(fit, component)
  return component.anchor and views.new(fit, fit.model.members[component.anchor]) or fit
end

---@param fit Fit
---@param a Member
---@param b Member
---@return View
local function product(fit, a, b)
  if a == b then messages.fail("response names '%s' twice. Give two different responses, or one.", a.name) end
  local first, second = products.ordered(a, b)
  local model = setmetatable({ components = {}, observed = { responses = { products.RESPONSE } } }, { __index = first })
  for _, component in ipairs(fit.model.components) do
    if a.weights[component] or b.weights[component] then table.insert(model.components, component) end
  end
  model.main = components.main(model.components)
  local view = views.new(fit, model)
  view.factors, view.points = { views.new(fit, first), views.new(fit, second) }, #products.rule(fit)
  function view.mixture(...) return products.law(fit, ...) end
  function view.snapshots(...) return products.snapshots(fit, ...) end
  function view.draws(...) return products.draws(fit, ...) end
  return view
end

---@param model Model
---@return string[]
local function names_of(model)
  local names = {}
  for k, member in ipairs(model.members) do names[k] = member.name end
  return names
end

---@param model Model
---@param name string
---@return Member
local function named(model, name)
  for _, member in ipairs(model.members) do
    if member.name == name then return member end
  end
  messages.fail("this model has no response '%s'. %s", name, messages.suggest(name, names_of(model)))
end

---What a method was asked about. A product has only the response scale, which is set in the options.
---@param fit Fit
---@param options table with response, and perhaps process and scale
---@param owner string
---@param single boolean? the method takes no product
---@return Fit|View
function views.of(fit, options, owner, single)
  local model, names = fit.model, type(options.response) == "string" and { options.response } or options.response
  if not model.members then
    return names and messages.fail("%s: this model has one response. Leave the option response out.", owner) or fit
  end
  if options.process then
    if names then messages.fail("%s takes process or response, not both", owner) end
    return views.anchoring(fit, components.named(model.components, options.process))
  end
  names = names or model.hurdle and not single and names_of(model)
    or messages.fail("%s: this model has several responses. Choose with { response = ... }: %s.", owner,
      messages.list(names_of(model)))
  if #names > 2 then messages.fail("%s: response takes one name or two, not %d", owner, #names) end
  if #names == 1 then return views.new(fit, named(model, names[1])) end
  if options.scale == "link" then
    messages.fail('%s: a product of responses has no link scale. Leave out scale, or choose one response.', owner)
  end
  options.scale = "response"
  return product(fit, named(model, names[1]), named(model, names[2]))
end

---A table of targets that says whose they are.
---@param fit Fit|View
---@param data userdata?
---@return userdata?
function views.marked(fit, data)
  if not (data and fit.whole) or fit.factors then return data end
  return tables.with(data, { levels.RESPONSE }, { array.new(#data, 1, fit.model.kind) })
end

---@param fit Fit|View of one response
---@param chosen table<Component, boolean>
---@return table<Component, boolean|Term> the weights of those that it sees
function views.weights(fit, chosen)
  if not fit.whole then return chosen end
  local weights = {}
  for component in pairs(chosen) do weights[component] = fit.model.weights[component] end
  return weights
end

---@param fit Fit|View
---@param posterior Posterior
---@param data userdata? the targets' table
---@param describe fun(own: Fit|View): Array, Array|number, Term one response's design, offset and projector
---@return Targets
function views.targets(fit, posterior, data, describe)
  if not fit.factors then
    local matrix, offset, term = describe(fit)
    if fit.whole then matrix = joint.widen(fit.model, matrix, #fit.whole.model.design.names) end
    return predictive.targets(posterior, matrix, offset, term)
  end
  local both = {}
  for k, factor in ipairs(fit.factors) do
    both[k] = views.targets(factor, posterior, data, describe)
    both[k].outcome = outcomes.at(factor.model.observed.responses[1], #both[k].matrix, data)
  end
  return products.targets(both[1], both[2])
end

return views
