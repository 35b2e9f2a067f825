-- Turns terms into the columns of a design matrix, coding factors as R does.
local array = require "whittle.data.array"
local evaluate = require "whittle.formula.evaluate"
local frames = require "whittle.formula.frame"
local messages = require "whittle.base.messages"
local polynomial = require "whittle.formula.polynomial"
local syntax = require "whittle.formula.syntax"
local terms = require "whittle.formula.terms"
local tokens = require "whittle.formula.tokens"

local matrix = {}

local MAX_COLUMNS = 1000

---@class Variable a factor, with codes and levels, or else numbers, with columns
---@field label string
---@field codes? userdata
---@field levels? string[]
---@field columns? userdata[]

---@class Part a variable's share of a term
---@field variable Variable
---@field first integer its first level or column: 2 drops a factor's baseline
---@field last integer

---The name of the column, if a variable is one that is read as levels.
---@param frame Frame
---@param node Node
---@return Node?
local function factor_column(frame, node)
  if node.kind == "call" and node.value == "factor" then
    if #node > 1 or node[1].kind ~= "name" then
      tokens.fail(frame.text, node.at, "factor takes the name of one column, as in factor(year)")
    end
    return node[1]
  end
  if frame.training and node.kind == "name" and frames.kind(frame, node) == "text" then
    frames.check_stray_text(frame, node.value)
    return node
  end
  return node.levels and node
end

---@param frame Frame
---@param node Node
---@return Variable
local function read_variable(frame, node)
  local label, column = syntax.write(node), factor_column(frame, node)
  if column then
    local codes = frames.factor(frame, column)
    if #column.levels < 2 then
      tokens.fail(frame.text, node.at, "%s has the one level %s in the rows that have a response, and a factor "
        .. "needs two. Remove it.", label, messages.show(column.levels[1]))
    end
    return { label = label, codes = codes, levels = column.levels }
  end
  if node.kind == "call" and node.value == "poly" then
    return { label = label, columns = polynomial.columns(frame, node) }
  end
  local values = evaluate.numbers(frame, node)
  if evaluate.is_condition(node) then return { label = label, codes = values + 1, levels = { "FALSE", "TRUE" } } end
  return { label = label, columns = { values } }
end

---Chooses each factor's coding in each term. Without an intercept, the first factor stands in for it.
---@param recipe Recipe
---@param frame Frame
---@return Part[][]
local function plan_terms(recipe, frame)
  local variables, plan, has_constant = {}, {}, recipe.has_intercept
  for position, term in ipairs(recipe.terms) do
    plan[position] = {}
    for i, index in ipairs(term) do
      variables[index] = variables[index] or read_variable(frame, recipe.variables[index])
      local variable, first = variables[index], 1
      if variable.levels then
        if has_constant and terms.has_margin(recipe.terms, position, index) then first = 2 end
        has_constant = true
      end
      plan[position][i] = { variable = variable, first = first, last = #(variable.levels or variable.columns) }
    end
  end
  return plan
end

---@param recipe Recipe
---@param plan Part[][]
---@param frame Frame
local function check_width(recipe, plan, frame)
  local total, widest, culprit = recipe.has_intercept and 1 or 0, 0, nil
  for _, parts in ipairs(plan) do
    local width, labels = 1.0, {}
    for i, part in ipairs(parts) do width, labels[i] = width * (part.last - part.first + 1), part.variable.label end
    if width > widest then widest, culprit = width, table.concat(labels, ":") end
    total = total + width
  end
  local cure = widest > 1 and ("%s alone has %.10g. Merge levels, or remove terms."):format(culprit, widest)
    or "Remove terms."
  if total > MAX_COLUMNS then
    messages.fail("the formula has %.10g coefficients, and the limit is %d. %s", total, MAX_COLUMNS, cure)
  elseif total > frame.count then
    messages.fail("the formula has %d coefficients, but only %d rows have a response. %s", total, frame.count, cure)
  end
end

---@param variable Variable
---@param k integer
---@return userdata column
---@return string name
local function column_of(variable, k)
  if variable.levels then return array.combine("==", variable.codes, k), variable.label .. variable.levels[k] end
  return variable.columns[k], variable.label .. (#variable.columns > 1 and k or "")
end

---Every product of one column from each part. The first part varies fastest.
---@param parts Part[]
---@return { values: userdata, name: string }[]
local function cross(parts)
  local products = { {} }
  for _, part in ipairs(parts) do
    local wider = {}
    for k = part.first, part.last do
      local values, name = column_of(part.variable, k)
      for _, product in ipairs(products) do
        wider[#wider + 1] = product.name and { values = product.values * values, name = product.name .. ":" .. name }
          or { values = values, name = name }
      end
    end
    products = wider
  end
  return products
end

---@param frame Frame
---@param values userdata
---@param name string
---@return userdata values
local function check_overflow(frame, values, name)
  local row = array.first_nonfinite(values)
  if row then messages.fail("%s: %s overflows. Rescale its columns.", frame.where(row), name) end
  return values
end

---@param recipe Recipe
---@param frame Frame
---@return userdata matrix
---@return string[] names
function matrix.build(recipe, frame)
  local plan, columns, names = plan_terms(recipe, frame), {}, {}
  if frame.training then check_width(recipe, plan, frame) end
  if recipe.has_intercept then columns[1], names[1] = array.new(frame.count, 1, 1), "intercept" end
  for _, parts in ipairs(plan) do
    for _, column in ipairs(cross(parts)) do
      columns[#columns + 1], names[#names + 1] = check_overflow(frame, column.values, column.name), column.name
    end
  end
  return array.as_matrix(#columns > 0 and array.beside(columns) or array.new(frame.count, 0)), names
end

---The sum of the offsets, if there are any.
---@param recipe Recipe
---@param frame Frame
---@return userdata?
function matrix.offset(recipe, frame)
  local total
  for _, node in ipairs(recipe.offsets) do total = evaluate.numbers(frame, node) + (total or 0) end
  return total and check_overflow(frame, total, "the offset")
end

return matrix
