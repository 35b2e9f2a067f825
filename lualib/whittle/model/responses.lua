-- A response that is not Gaussian: its family's parameters, and its observations checked against the support.
local array = require "whittle.data.array"
local checks = require "whittle.family.checks"
local families = require "whittle.family"
local parameters = require "whittle.term.parameter"

local responses = {}

---@class Response
---@field name? string given where there are several
---@field family Family
---@field quantities Quantity[] the family's parameters, in its order
---@field weights? Quantity[] those of its processes that are not 1
---@field extra? string the column that the density reads

---@param options table of w.model
---@return Response
function responses.new(options)
  local family, quantities = families.named[options.family] or options.family, {}
  local given = family.given or options
  checks.options(family, options)
  checks.parameters(family, options)
  for i, role in ipairs(family.parameters) do
    quantities[i] = { name = role.name, role = role, term = parameters.adopt(given[role.name], role, "w.model") }
  end
  return { family = family, quantities = quantities, extra = family.column or family.extra and options[family.extra] }
end

---The columns of Observed that a response sets.
---@param response Response
---@param data userdata the rows that have a response
---@param y Array
---@param offset Array
---@return table
function responses.observe(response, data, y, offset)
  local family = response.family
  local extra = checks.extra(response, data)
  checks.support(family, data, y, extra)
  return { outcome = y, extra = extra, kind = array.new(#y, 1, 1), offset = offset,
    response = family.guess(y, extra) - offset }
end

---@param list Response[]?
---@return Term[] terms of their parameters and weights
function responses.terms(list)
  local terms = {}
  for _, response in ipairs(list or {}) do
    for _, quantity in ipairs(response.quantities) do terms[#terms + 1] = quantity.term end
    for _, weight in ipairs(response.weights or {}) do terms[#terms + 1] = weight.term end
  end
  return terms
end

return responses
