-- The coefficients and parameters of a fit, with their standard errors.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local graphs = require "whittle.term.graph"
local joint = require "whittle.model.joint"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"

local estimates = {}

---@class Estimate
---@field name string
---@field owner? string the process, where there are several
---@field values Array
---@field error? number nil if it is fixed, or has many values
---@field errors? Array those of a vector of parameters
---@field mesh? Mesh where its many values lie
---@field term? Term
---@field derived? boolean

---Everything that a model reports: the quantities of its processes, its noise, then the user's own parameters.
---@param model Model
---@return Quantity[]
function estimates.quantities(model)
  local list, listed, taken = {}, {}, {}
  for _, component in ipairs(model.components) do
    for _, quantity in ipairs(component.process.quantities) do
      list[#list + 1] = setmetatable({ owner = component.name, mesh = not quantity.listed and component.process.mesh },
        { __index = quantity })
    end
  end
  local noise = model.observed.noise
  list[#list + 1] = noise and { name = "noise", term = noise, role = noise ~= 0 and { lower = 0 } or nil }
  for _, response in ipairs(model.observed.responses or {}) do
    for _, quantity in ipairs(response.quantities) do
      list[#list + 1] = setmetatable({ owner = response.name }, { __index = quantity })
    end
    for _, weight in ipairs(response.weights or {}) do
      list[#list + 1] = { owner = response.name, name = weight.name, term = weight.term }
    end
  end
  for _, quantity in ipairs(list) do
    local term = parameters.original(quantity.term)
    listed[term], taken[quantity.owner or quantity.name] = true, term
  end
  for _, member in ipairs(model.members or {}) do
    for _, quantity in ipairs(list) do
      if not quantity.owner and quantity.name == member.name then
        messages.fail("a response and a parameter are both named '%s'. Give the response another name.", member.name)
      end
    end
    taken[member.name] = member
  end
  local unnamed = 0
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
  return list
end

---Refuses an expression that starts outside its option's range.
---@param model Model
---@param starts Values
function estimates.check_starts(model, starts)
  for _, quantity in ipairs(estimates.quantities(model)) do
    if quantity.role and expression.is(quantity.term) then
      parameters.check_values(graphs.evaluate(quantity.term, starts), quantity.role,
        ("at the parameters' starts, %s"):format(quantity.name))
    end
  end
end

---@param vector userdata
---@param graph Graph
---@param information Array
---@return Array errors infinite for an entry that the model does not use
local function vector_errors(vector, graph, information)
  local errors = core.gaussian.standard_errors(information, graph:slopes(vector))
  return array.scatter(errors, array.which(array.combine("<=", errors, 0)), math.huge)
end

---@param model Model
---@param result table of the search
---@return Estimate[]
function estimates.of_parameters(model, result)
  local graph <close> = graphs.varying(model.free, result.parameters)
  -- An entry of a vector that the model does not use stays at its start.
  setmetatable(graph.values, { __index = function(_, term) return parameters.start(class.state(term)) end })
  local list = {}
  for i, quantity in ipairs(estimates.quantities(model)) do
    local term = quantity.term
    list[i] = { name = quantity.name, owner = quantity.owner, mesh = quantity.mesh, derived = quantity.derived,
      term = term, values = graph:value(term), estimated = #graphs.parameters_of { term } > 0 }
    if expression.is(term) and class.state(term).is_vector and not quantity.mesh then
      list[i].errors = vector_errors(term, graph, result.information)
    elseif list[i].estimated and expression.is_number(term) then
      list[i].error = core.gaussian.standard_errors(result.information, graph:slopes(term))[1]
    end
  end
  return list
end

---@param model Model
---@param result table of the search
---@return Estimate[]
function estimates.of_coefficients(model, result)
  local list, root = {}, array.transpose(result.root)
  for j, name in ipairs(model.design.names) do
    local allowing = result.coefficient_errors and result.coefficient_errors[j] or math.huge
    list[j] = { name = name, values = array.new(1, 1, result.coefficients[j]), estimated = true,
      error = allowing < math.huge and allowing or math.sqrt(result.scale * array.sum(array.column(root, j) ^ 2)) }
  end
  if model.members then joint.own_coefficients(model, list) end
  return list
end

---@param estimate Estimate
---@return number|Field|Array
function estimates.value(estimate)
  local values = estimate.values
  if estimate.errors then return values * 1 end
  return #values == 1 and values[1] or estimate.mesh and fields.new(estimate.mesh, values, estimate.name) or values * 1
end

---Estimates by name, and under their process's name.
---@param list Estimate[]
---@param read fun(estimate: Estimate): any
---@return table
function estimates.by_name(list, read)
  local named = {}
  for _, estimate in ipairs(list) do
    local owner = estimate.owner
    if owner then named[owner] = named[owner] or {} end
    local place = owner and named[owner] or named
    place[estimate.name] = read(estimate)
  end
  return named
end

---Standard errors by name. A coefficient that shares a parameter's name goes under "coefficient NAME".
---@param fit Fit
---@return table
function estimates.errors(fit)
  local errors = estimates.by_name(fit.parameters, function(estimate)
    return estimate.errors and estimate.errors * 1 or estimate.error
  end)
  local taken = estimates.by_name(fit.parameters, function() return true end)
  for _, coefficient in ipairs(fit.coefficients) do
    local owner, name = coefficient.owner, coefficient.name
    if owner then errors[owner] = errors[owner] or {} end
    local place, used = owner and errors[owner] or errors, owner and (taken[owner] or {}) or taken
    place[(used[name] and "coefficient " or "") .. name] = coefficient.error
  end
  return errors
end

---The probes are simulated data sets, so they add 1 / probes to the variance of an estimate.
---@param fit Fit
---@param standard_error number|Array
---@return number|Array
function estimates.monte_carlo_error(fit, standard_error)
  if fit.result.probes then return standard_error / math.sqrt(fit.result.probes) end
  return type(standard_error) == "number" and 0 or array.new(#standard_error, 1, 0)
end

---@param fit Fit
---@return table errors of the estimated parameters, by name
function estimates.monte_carlo_errors(fit)
  return estimates.by_name(fit.parameters, function(estimate)
    local standard_error = estimate.estimated and (estimate.errors or estimate.error) or nil
    return standard_error and estimates.monte_carlo_error(fit, standard_error)
  end)
end

---@param fit Fit
---@return number
function estimates.aic(fit)
  return 2 * (#fit.model.design.names + #fit.model.free - fit.result.loglik)
end

return estimates
