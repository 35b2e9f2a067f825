-- The coefficients and parameters of a fit, with their standard errors.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local graphs = require "whittle.term.graph"
local mixtures = require "whittle.fit.mixture"
local parameters = require "whittle.term.parameter"
local quantities = require "whittle.model.quantities"
local wide = require "whittle.fit.wide"

local estimates = {}

---@class Estimate
---@field name string
---@field owner? string the process or the response, where it has a name
---@field effect? Effect that it belongs to, or else
---@field sample? Sample
---@field role? FamilyRole
---@field estimated boolean
---@field values Array
---@field error? number nil if it is fixed, or has many values
---@field errors? Array those of a vector of parameters
---@field mesh? Mesh where its many values lie
---@field term? Term
---@field derived? boolean
---@field column? integer of a coefficient among the dense ones, or else
---@field unknown? integer its place among the unknowns

---Refuses an expression that starts outside its option's range.
---@param model Model
---@param starts Values
function estimates.check_starts(model, starts)
  for _, quantity in ipairs(quantities.of(model)) do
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
---@param result SearchResult
---@return Estimate[]
function estimates.of_parameters(model, result)
  local graph <close> = graphs.varying(model.free, result.parameters)
  -- An entry of a vector that the model does not use stays at its start.
  setmetatable(graph.values, { __index = function(_, term) return parameters.start(class.state(term)) end })
  local list = {}
  for i, quantity in ipairs(quantities.of(model)) do
    local term = quantity.term
    list[i] = { name = quantity.name, owner = quantity.owner, mesh = quantity.mesh, derived = quantity.derived,
      effect = quantity.effect, sample = quantity.sample, role = quantity.role,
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
---@param list Point[]
---@param errors (Array|number[])? that allow for the parameters' uncertainty, where they are finite
---@return Estimate[]
function estimates.of_coefficients(model, list, errors)
  local mixture, found = {}, {}
  if #model.names == 0 then return found end
  for k, point in ipairs(list) do
    mixture[k] = { weight = point.weight, mean = point.coefficients, variance = array.row_sums(point.root ^ 2) }
  end
  local mean, variance = mixtures.mean(mixture), mixtures.variance(mixture)
  for _, sample in ipairs(model.observed.samples) do
    for _, name in ipairs(sample.predictor.names) do
      local j = #found + 1
      found[j] = { name = name, owner = sample.response.name, sample = sample, values = array.new(1, 1, mean[j]),
        estimated = true, error = errors and errors[j] < math.huge and errors[j] or math.sqrt(variance[j]), column = j }
    end
  end
  return found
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
  for _, coefficient in ipairs(wide.coefficients(fit)) do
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

---A stochastic engine's costs several evaluations, so it waits until it is wanted.
---@param fit Fit
---@return Loglik
function estimates.loglik(fit)
  fit.result.loglik = fit.result.loglik or fit.posterior:loglik()
  return fit.result.loglik
end

---@param fit Fit
---@return number
function estimates.aic(fit)
  return 2 * (#fit.model.names + wide.count(fit.model) + #fit.model.free - estimates.loglik(fit).value)
end

return estimates
