-- A family's parameter that follows a formula, on the scale where it has no bounds: its log, or its logit.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local formulas = require "whittle.formula"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local tables = require "whittle.data.table"

local varying = {}

local MOST_COEFFICIENTS = 100

---@class Varying
---@field text string
---@field role FamilyRole
---@field typical userdata its value where the covariates have their means
---@field recipe? Recipe once it is learnt, like the rest
---@field names? string[]
---@field coefficients? Term[]

---@param given any the option of a parameter
---@return boolean
function varying.is_formula(given)
  return type(given) == "string" and given:find("^%s*~") ~= nil
end

---@param text string
---@param role FamilyRole
---@return Varying
function varying.new(text, role)
  return { text = text, role = role, typical = parameters.adopt(nil, role, "w.model") }
end

---@param matrix Array
---@return integer count of the first columns, which add up to one; 0 if none do
local function constant_columns(matrix)
  local sum = 0 ---@type any
  for j = 1, select(2, array.size(matrix)) do
    sum = sum + array.column(matrix, j)
    if array.min(sum) == 1 and array.max(sum) == 1 then return j end
  end
  return 0
end

---What is searched for is the typical value, and a slope for each standardised column, so that units do not matter.
---@param own Varying
---@param data userdata the observations
function varying.learn(own, data)
  local role = own.role
  local recipe, matrix, names = formulas.one_sided(own.text, data, "the formula of " .. role.name)
  own.recipe, own.names = recipe, names
  local constant, level = constant_columns(matrix), expression.map("log", own.typical - role.lower)
  if constant == 0 or #own.names > MOST_COEFFICIENTS then
    messages.fail("w.model: the formula of %s needs an intercept, or a factor as its first term, and at most %d "
      .. "coefficients", role.name, MOST_COEFFICIENTS)
  end
  if role.upper then level = level - expression.map("log", role.upper - own.typical) end
  local slopes = { 0 } ---@type Term[]
  for j = 2, #own.names do
    local column = array.column(matrix, j)
    slopes[j] = parameters.new { hidden = true } / array.sd(column)
    level = level - array.mean(column) * slopes[j]
  end
  for j = 1, constant do slopes[j] = slopes[j] + level end
  own.coefficients = slopes
end

---@param own Varying
---@param data userdata? without one, the covariates have their means
---@return Term values
function varying.at(own, data)
  if not data then return own.typical end
  for _, name in ipairs(formulas.columns(own.recipe)) do
    if not tables.has(data, name) then
      messages.fail("the table has no column '%s', which the formula of %s needs. Add it.", name, own.role.name)
    end
  end
  local matrix, offset = formulas.apply(own.recipe, data)
  local sum = offset or 0
  for j, coefficient in ipairs(own.coefficients) do sum = sum + array.column(matrix, j) * coefficient end
  return parameters.bound(own.role --[[@as Parameter]], sum)
end

return varying
