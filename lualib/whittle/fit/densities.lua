-- The density of each observation as a function of its linear predictor, whichever response it belongs to.
local array = require "whittle.data.array"
local columns = require "whittle.family.columns"
local graphs = require "whittle.term.graph"

local densities = {}

---@param observed Observed that is not Gaussian
---@return Array 1 for each row with a log or logit link, and otherwise 0
function densities.linked(observed)
  local linked = {}
  for k, response in ipairs(observed.responses) do linked[k] = response.family.link == "identity" and 0 or 1 end
  return array.take(array.from(linked), observed.kind)
end

---@param observed Observed that is not Gaussian
---@param chosen Array rows, rising
---@param values Values
---@param verb "log_density"|"cdf" of family/columns.lua
---@return fun(eta: Array): Array, Array? for those rows
function densities.of(observed, chosen, values, verb)
  local compute, kinds, parts = columns[verb], array.take(observed.kind, chosen), {}
  for k, response in ipairs(observed.responses) do
    local rows, numbers = array.which(array.combine("==", kinds, k)), {}
    local own = array.take(chosen, rows)
    for j, quantity in ipairs(response.quantities) do numbers[j] = graphs.evaluate(quantity.term, values)[1] end
    if #rows > 0 then
      parts[#parts + 1] = { rows = rows, family = response.family, y = array.take(observed.outcome, own),
        extra = array.take(observed.extra, own), values = #numbers > 0 and array.from(numbers) or array.new(0, 1) }
    end
  end
  return function(eta)
    local firsts, seconds = {}, {}
    for k, part in ipairs(parts) do
      firsts[k], seconds[k] = compute(part.family, part.y, part.extra, array.take(eta, part.rows), part.values)
    end
    return array.stack(firsts), seconds[1] and array.stack(seconds)
  end
end

---@param terms Array[]
---@return Array log of the sum of their exponentials
function densities.log_sum(terms)
  local top, sum = -1e300, 0
  for _, term in ipairs(terms) do top = array.combine("max", term, top) end
  for _, term in ipairs(terms) do sum = sum + array.map("exp", term - top) end
  return top + array.map("log", sum)
end

---@param residual Array
---@param variance Array|number
---@return Array
function densities.log_normal(residual, variance)
  return -0.5 * (residual ^ 2 / variance + array.map("log", 0 * residual + 2 * math.pi * variance))
end

return densities
