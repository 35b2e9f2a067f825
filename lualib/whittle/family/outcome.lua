-- The law of a response given its linear predictor, at some rows.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"

local outcomes = {}

---@class Outcome
---@field family Family
---@field parameters Term[] in the family's order
---@field extra Term what else the density reads: one value, or one for each row. A Gaussian's sd is its parameter
---times this.

---@param outcome Outcome
---@param rows Array
---@return Outcome
function outcomes.take(outcome, rows)
  if type(outcome.extra) == "number" then return outcome end
  return { family = outcome.family, parameters = outcome.parameters, extra = expression.take(outcome.extra, rows) }
end

---@param outcome Outcome
---@param values Values
---@return Conditional
function outcomes.given(outcome, values)
  local numbers, extra = {}, outcome.extra
  for k, term in ipairs(outcome.parameters) do numbers[k] = graphs.evaluate(term, values)[1] end
  if expression.is(extra) then extra = graphs.evaluate(extra, values) end
  return { family = outcome.family, extra = extra,
    parameters = #numbers > 0 and array.from(numbers) or array.new(0, 1) }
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
