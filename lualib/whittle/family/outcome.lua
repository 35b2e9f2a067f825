-- The law of a response given its linear predictor, at some rows.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"

local outcomes = {}

---@class Outcome
---@field family Family
---@field parameters Term[] in the family's order: each is one value, or one for each row
---@field extra Term what else the density reads, likewise. A Gaussian's sd is its parameter times this.
---@field weights? Array that multiply the log densities of observations
---@field bounds? Array two columns between which each observation lies; they are equal unless it is censored
---@field presence? Outcome of a Poisson-link hurdle, whose number of groups this one is

---@param outcome Outcome
---@param rows Array
---@return Outcome
function outcomes.take(outcome, rows)
  local function take(term) return type(term) == "number" and term or term and expression.take(term, rows) end
  local own = {}
  for k, term in ipairs(outcome.parameters) do own[k] = expression.is_number(term) and term or take(term) end
  return { family = outcome.family, parameters = own, extra = take(outcome.extra), weights = take(outcome.weights),
    bounds = take(outcome.bounds), presence = outcome.presence }
end

---@param terms Term[] a family's parameters
---@return Term[] terms all with a value for each row, if any has
function outcomes.alike(terms)
  local rows, list = 1, {}
  for _, term in ipairs(terms) do rows = math.max(rows, (expression.shape(term))) end
  if rows == 1 then return terms end
  for k, term in ipairs(terms) do list[k] = term * array.new(rows, 1, 1) end
  return list
end

---@param outcome Outcome
---@param values Values
---@return Conditional
function outcomes.given(outcome, values)
  local list, extra = {}, outcome.extra
  for k, term in ipairs(outcomes.alike(outcome.parameters)) do list[k] = graphs.evaluate(term, values) end
  if expression.is(extra) then extra = graphs.evaluate(extra, values) end
  local parameters = array.new(0, 1)
  if list[1] then parameters = (#list[1] == 1 and array.stack or array.beside)(list) end
  return { family = outcome.family, extra = extra, parameters = parameters, presence = outcome.presence }
end

---@param outcome Outcome of a normal family
---@return Term sd one, or one for each row
function outcomes.noise(outcome)
  return type(outcome.extra) == "number" and outcome.parameters[1] or outcome.extra
end

---@param outcome Outcome of a normal family
---@param values Values
---@return Array|number variance
function outcomes.noise_variance(outcome, values)
  local given = outcomes.given(outcome, values)
  return (given.parameters[1] * given.extra) ^ 2
end

return outcomes
