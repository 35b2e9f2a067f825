-- Turns terms into the columns of a design matrix, coding factors as R does.
local array = require "whittle.data.array"
local core = require "whittle.core"
local evaluate = require "whittle.formula.evaluate"
local expression = require "whittle.term.expression"
local frames = require "whittle.formula.frame"
local messages = require "whittle.base.messages"
local polynomial = require "whittle.formula.polynomial"
local sparse = require "whittle.data.sparse"
local syntax = require "whittle.formula.syntax"
local terms = require "whittle.formula.terms"
local tokens = require "whittle.formula.tokens"

local matrix = {}

local MAX_COLUMNS, MAX_SPARSE_COLUMNS = 1000, 100000
-- A term with more columns than this is held as a sparse matrix.
local WIDEST_DENSE = 200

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
function matrix.factor_column(frame, node)
  if node.kind == "call" and node.value == "relevel" then
    syntax.arguments(frame.text, node, { "ref" })
    local column = node[1].kind == "name" and node[1] or node[1].value == "factor"
      and matrix.factor_column(frame, node[1])
    if not column or #node ~= 2 or node[2].kind ~= "string" and node[2].kind ~= "number" then
      tokens.fail(frame.text, node.at, 'relevel takes a column and its baseline, as in relevel(soil, "sand")')
    end
    return column --[[@as Node]]
  end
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
---@param node Node a call of relevel
---@param column Node
---@param codes Array
---@return Variable whose baseline comes first
local function relevelled(frame, node, column, codes)
  local baseline, levels = frames.code_of(frame, column, node[2]), table.move(column.levels, 1, #column.levels, 1, {})
  table.insert(levels, 1, table.remove(levels, baseline))
  local rows = array.which(array.combine("==", codes, baseline))
  return { label = syntax.write(node[1]), levels = levels,
    codes = array.scatter(codes + array.combine("<", codes, baseline), rows, 1) }
end

---@param frame Frame
---@param node Node
---@return Variable
local function read_variable(frame, node)
  local label, column = syntax.write(node), matrix.factor_column(frame, node)
  if column then
    local codes = frames.factor(frame, column)
    if #column.levels < 2 then
      tokens.fail(frame.text, node.at, "%s has the one level %s in the rows that have a response, and a factor "
        .. "needs two. Remove it.", label, messages.show(column.levels[1]))
    end
    if node.kind == "call" and node.value == "relevel" then return relevelled(frame, node, column, codes) end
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

---Checks the sizes, and marks the terms that are to be sparse.
---@param recipe Recipe
---@param plan Part[][]
---@param frame Frame
local function check_width(recipe, plan, frame)
  local total, dense, widest, culprit = 0.0, recipe.has_intercept and 1 or 0, 0, nil
  for position, parts in ipairs(plan) do
    local width, labels = 1.0, {}
    for i, part in ipairs(parts) do width, labels[i] = width * (part.last - part.first + 1), part.variable.label end
    if width > widest then widest, culprit = width, table.concat(labels, ":") end
    if recipe.sparse and width > WIDEST_DENSE then
      recipe.sparse[position], total = table.concat(labels, ":"), total + width
    else
      dense = dense + width
    end
  end
  total = total + dense
  local cure = widest > 1 and ("%s alone has %.10g. Merge levels, or remove terms."):format(culprit, widest)
    or "Remove terms."
  if dense > MAX_COLUMNS then
    messages.fail("the formula has %.10g coefficients%s, and the limit is %d. %s", dense,
      dense < total and " beside its large factors" or "", MAX_COLUMNS, dense < total and "Remove terms." or cure)
  elseif total > MAX_SPARSE_COLUMNS then
    messages.fail("the formula has %.10g coefficients, and the limit is %d. %s", total, MAX_SPARSE_COLUMNS, cure)
  elseif total > frame.count then
    messages.fail("the formula has %d coefficients, but only %d rows have a response. %s", total, frame.count, cure)
  end
end

---The names of a term's columns. The first part varies fastest.
---@param parts Part[]
---@return string[]
local function names_of(parts)
  local names = { "" }
  for i, part in ipairs(parts) do
    local wider, variable = {}, part.variable
    for k = part.first, part.last do
      local own = variable.label .. (variable.levels and variable.levels[k] or #variable.columns > 1 and k or "")
      for _, name in ipairs(names) do wider[#wider + 1] = i > 1 and name .. ":" .. own or own end
    end
    names = wider
  end
  return names
end

---Every product of one column from each part, in the order of their names.
---@param parts Part[]
---@return Array[]
local function cross(parts)
  local products = { false }
  for _, part in ipairs(parts) do
    local wider, variable = {}, part.variable
    for k = part.first, part.last do
      local values = variable.levels and array.combine("==", variable.codes, k) or variable.columns[k]
      for _, product in ipairs(products) do wider[#wider + 1] = product and product * values or values end
    end
    products = wider
  end
  return products
end

---The same, as one sparse matrix.
---@param parts Part[]
---@return Sparse
local function cross_sparsely(parts)
  local product
  for _, part in ipairs(parts) do
    local variable = part.variable
    local own = variable.levels and sparse.selector(variable.codes, part.last)
      * sparse.selector(array.range(part.first, part.last), part.last):t()
      or expression.sparse_of(array.beside(variable.columns))
    product = product and core.sparse.row_kron(own, product) or own
  end
  return product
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

---The columns of the terms that are not sparse.
---@param recipe Recipe
---@param frame Frame
---@return Array[] columns
---@return string[] names
function matrix.columns(recipe, frame)
  local plan, columns, names = plan_terms(recipe, frame), {}, {}
  if frame.training then check_width(recipe, plan, frame) end
  if recipe.has_intercept then columns[1], names[1] = array.new(frame.count, 1, 1), "intercept" end
  for position, parts in ipairs(plan) do
    if not (recipe.sparse and recipe.sparse[position]) then
      local own = names_of(parts)
      for k, values in ipairs(cross(parts)) do
        columns[#columns + 1], names[#names + 1] = check_overflow(frame, values, own[k]), own[k]
      end
    end
  end
  return columns, names
end

---@param columns Array[]
---@param count integer of rows
---@return Array
function matrix.of(columns, count)
  return array.as_matrix(#columns > 0 and array.beside(columns) or array.new(count, 0))
end

---@param parts Part[]
---@return Array? codes
local function cells_of(parts)
  local codes = 1 ---@type any
  for _, part in ipairs(parts) do
    if not part.variable.levels then return nil end
    codes = (codes - 1) * part.last + part.variable.codes
  end
  return codes
end

---@class SparseTerm
---@field matrix Sparse
---@field names fun(): string[]
---@field codes? Array of each row's combination of levels, if the term has only factors

---@param recipe Recipe as it was learnt
---@param frame Frame
---@return SparseTerm[]
function matrix.sparse_terms(recipe, frame)
  local list = {}
  for position, parts in ipairs(recipe.sparse and next(recipe.sparse) and plan_terms(recipe, frame) or {}) do
    list[#list + 1] = recipe.sparse[position] and { matrix = cross_sparsely(parts),
      names = function() return names_of(parts) end, codes = cells_of(parts) }
  end
  return list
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
