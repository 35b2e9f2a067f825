-- The estimated numbers of a fit, one by one, under the names that it prints.
local class = require "whittle.base.class"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local quantities = require "whittle.model.quantities"
local wide = require "whittle.fit.wide"

local scalars = {}

---@class Scalar one estimated number
---@field name string as the fit prints it
---@field value number
---@field error number
---@field estimate Estimate that it is, or is an entry of
---@field coefficient? integer its place among the dense ones, or else
---@field term? Term one number
---@field bounds Parameter its lower and upper, if it has any
---@field is_axis? boolean it is the angle of an ellipse, which repeats every half turn

---@param model Model
---@param estimate Estimate
---@param term Term
---@return table bounds
local function bounds_of(model, estimate, term)
  local known = model.free.settings[parameters.original(term)] or estimate.role or {}
  local is_positive = estimate.name == "sigma" and estimate.effect or graphs.is_positive(term)
  return { lower = known.lower or is_positive and 0 or nil, upper = known.upper }
end

---@param model Model
---@param estimate Estimate of a parameter
---@param list Scalar[]
local function add_parameter(model, estimate, list)
  local name, term = quantities.title(estimate), estimate.term --[[@as Term]]
  for i = 1, estimate.errors and #estimate.errors or 0 do
    local entry = class.state(term).inputs[i]
    list[#list + 1] = { name = ("%s[%d]"):format(name, i), value = estimate.values[i], error = estimate.errors[i],
      estimate = estimate, term = entry, bounds = bounds_of(model, estimate, entry) }
  end
  if not estimate.error then return end
  list[#list + 1] = { name = name, value = estimate.values[1], error = estimate.error, estimate = estimate, term = term,
    bounds = bounds_of(model, estimate, term),
    is_axis = estimate.effect and estimate.name == "angle" and not parameters.is_bare(term) }
end

---@param fit Fit
---@return Scalar[] all the coefficients, and then the parameters with those that follow from others
local function all_of(fit)
  local list, taken = {}, {}
  for _, estimate in ipairs(fit.parameters) do taken[quantities.title(estimate)] = true end
  for j, estimate in ipairs(wide.coefficients(fit)) do
    local name, entry = quantities.title(estimate), fit.entries and fit.entries[estimate.column]
    list[j] = { name = entry and entry.name or (taken[name] and "coefficient " or "") .. name,
      coefficient = estimate.column,
      value = entry and entry.mean or estimate.values[1], error = entry and entry.sd or estimate.error,
      estimate = estimate, bounds = {} }
  end
  for _, estimate in ipairs(fit.parameters) do
    if estimate.estimated then add_parameter(fit.model, estimate, list) end
  end
  return list
end

---@param fit Fit
---@param names string[]? in place of those that the fit prints
---@param owner string? that was given the names
---@return Scalar[]
function scalars.of(fit, names, owner)
  local printed, known, by_name = {}, {}, {}
  for k, scalar in ipairs(all_of(fit)) do
    known[k], by_name[scalar.name] = scalar.name, scalar
    if not scalar.estimate.derived then printed[#printed + 1] = scalar end
  end
  if not names then return printed end
  local chosen = {}
  for k, name in ipairs(names) do
    chosen[k] = by_name[name] or messages.fail("%s: this fit estimates no single number named %s. %s", owner,
      messages.show(name), messages.suggest(name, known))
  end
  return chosen
end

---@param scalar Scalar
---@param value number
---@return number change from the scalar's value, by the nearer way round for an axis
function scalars.change(scalar, value)
  local change = value - scalar.value
  if scalar.is_axis then return change - math.pi * math.floor(change / math.pi + 0.5) end
  return change
end

---The scalar on the scale where it has no bounds: its log, its logit, or itself.
---@param scalar Scalar
---@return number centre
---@return number error by the delta method
function scalars.unbounded(scalar)
  local centre = parameters.unbound(scalar.bounds, scalar.value)
  return centre, scalar.error / math.exp(select(2, parameters.bound_number(scalar.bounds, centre)))
end

return scalars
