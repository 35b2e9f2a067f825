-- From a formula and a table to a response and a design matrix, and again for new rows.
local array = require "whittle.data.array"
local core = require "whittle.core"
local evaluate = require "whittle.formula.evaluate"
local exposed = require "whittle.formula.exposure"
local frames = require "whittle.formula.frame"
local matrix = require "whittle.formula.matrix"
local messages = require "whittle.base.messages"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local terms = require "whittle.formula.terms"
local tokens = require "whittle.formula.tokens"

local formulas = {}

local NEGLIGIBLE_WEIGHT = 1e-8 -- of the largest weight in a collinear combination

---@class Recipe plain data that rebuilds a design's columns; its nodes keep the levels and constants
---@field text string
---@field response Node
---@field variables Node[]
---@field terms Term[]
---@field offsets Node[]
---@field exposure? string a column whose log joins the offsets
---@field has_intercept boolean

---@class Design
---@field rows userdata the rows of the data that have a response; the other arrays have one row for each
---@field response userdata
---@field response_name string
---@field matrix userdata
---@field offset userdata?
---@field names string[] of the matrix's columns
---@field has_intercept boolean
---@field recipe Recipe

---@param text string
---@param data userdata
---@return Node response
---@return Recipe
local function read_formula(text, data)
  local response, right = syntax.parse(text)
  for _, side in ipairs { response, right } do
    syntax.walk(side, function(node)
      if node.kind == "name" and node.value == "pi" and not tables.has_exactly(data, "pi") then node.kind = "pi" end
    end)
  end
  local expansion = terms.expand(text, right)
  local own = expansion.index[syntax.write(response)]
  for _, term in ipairs(expansion.terms) do
    if #term == 1 and term[1] == own then
      tokens.fail(text, expansion.variables[own].at, "the response cannot explain itself. Remove this term.")
    end
  end
  return response, {
    text = text,
    response = response,
    variables = expansion.variables,
    terms = expansion.terms,
    offsets = expansion.offsets,
    has_intercept = expansion.has_intercept,
  }
end

---The rows in which none of the response's columns is blank.
---@param text string
---@param data userdata
---@param response Node
---@return userdata
local function observed_rows(text, data, response)
  local frame, present, compares_text = frames.new(text, data), nil, false
  syntax.walk(response, function(node) compares_text = compares_text or node.kind == "string" end)
  syntax.walk(response, function(node)
    if node.kind ~= "name" then return end
    local is_level = frames.kind(frame, node) == "text" and compares_text
    local cells = is_level and tables.groups(data, node.value) or frames.cells(frame, node)
    present = array.combine("==", cells, cells) * (present or 1)
  end)
  if not present then tokens.fail(text, response.at, "the response must use a column of the table, as in y ~ x") end
  local rows = array.which(present)
  if #rows == 0 then
    messages.fail("no row has a response: %s. Give a table with observed values.",
      #data == 0 and "the table is empty" or syntax.write(response) .. " is blank throughout")
  end
  return rows
end

---Refuses a name that would stand for two coefficients.
---@param names string[]
local function check_distinct(names)
  local seen = {}
  for _, name in ipairs(names) do
    if seen[name] then
      messages.fail("two coefficients would both be named %s. Rename the column behind one of them.",
        messages.show(name))
    end
    seen[name] = true
  end
end

---@param design userdata
---@param names string[]
local function check_independent(design, names)
  local dependent, weights = core.collinearity.find(design)
  if not dependent then return end
  local largest, involved = 0, {}
  for _, weight in ipairs(weights) do largest = math.max(largest, math.abs(weight)) end
  for j, weight in ipairs(weights) do
    if math.abs(weight) > NEGLIGIBLE_WEIGHT * largest then involved[#involved + 1] = names[j] end
  end
  if #involved == 0 then
    messages.fail("%s is zero in every row that has a response, so its coefficient cannot be estimated. "
      .. "Remove its term, or merge levels that never occur together.", names[dependent])
  end
  messages.fail("the covariates are collinear: %s is a %s of %s in the rows that have a response, so their "
    .. "coefficients cannot be told apart. Remove one of them from the formula.", names[dependent],
    #involved == 1 and "multiple" or "linear combination", messages.list(involved))
end

---@param text string
---@param data userdata a table
---@param exposure string?
---@return Design
function formulas.design(text, data, exposure)
  local response, recipe = read_formula(text, data)
  local rows = observed_rows(text, data, response)
  local frame = frames.new(text, data, rows)
  local design = {
    rows = rows,
    response = evaluate.numbers(frame, response),
    response_name = syntax.write(response),
    offset = exposed(matrix.offset(recipe, frame), exposure, exposure and tables.take(data, rows)),
    has_intercept = recipe.has_intercept,
    recipe = recipe,
  }
  recipe.exposure = exposure
  design.matrix, design.names = matrix.build(recipe, frame)
  check_distinct(design.names)
  check_independent(design.matrix, design.names)
  return design
end

---Fails unless the formula parses and each name in it is a column. It reads no values.
---@param text string
---@param data userdata
function formulas.check_names(text, data)
  local frame, response, recipe = frames.new(text, data), read_formula(text, data)
  for _, nodes in ipairs { { response }, recipe.variables, recipe.offsets } do
    for _, root in ipairs(nodes) do
      syntax.walk(root, function(node)
        if node.kind == "name" then frames.kind(frame, node) end
      end)
    end
  end
end

---The response alone.
---@param text string
---@param data userdata
---@return Array response
---@return Array rows those that have one
function formulas.response(text, data)
  local response = read_formula(text, data)
  local rows = observed_rows(text, data, response)
  return evaluate.numbers(frames.new(text, data, rows), response), rows
end

---The design for every row of another table, which needs no response.
---@param recipe Recipe
---@param data userdata
---@return userdata matrix
---@return userdata? offset
function formulas.apply(recipe, data)
  local frame = frames.new(recipe.text, data)
  return (matrix.build(recipe, frame)), exposed(matrix.offset(recipe, frame), recipe.exposure, data)
end

---The rows of another table that have a response, and their design, with the recipe's levels and constants.
---@param recipe Recipe
---@param data userdata
---@return { rows: userdata, response: userdata, matrix: userdata, offset: userdata? }
function formulas.observe(recipe, data)
  local response, rows = formulas.response_by(recipe, data)
  local design, offset = formulas.apply(recipe, tables.take(data, rows))
  return { rows = rows, response = response, matrix = design, offset = offset }
end

---The response of another table alone, with the recipe's constants.
---@param recipe Recipe
---@param data userdata
---@return Array response
---@return Array rows those that have one
function formulas.response_by(recipe, data)
  local rows = observed_rows(recipe.text, data, recipe.response)
  return evaluate.numbers(frames.new(recipe.text, tables.take(data, rows)), recipe.response), rows
end

---The columns that `apply` reads, each once.
---@param recipe Recipe
---@return string[]
function formulas.columns(recipe)
  local names, seen = {}, {}
  local function note(node)
    if node.kind == "name" and not seen[node.value] then names[#names + 1], seen[node.value] = node.value, true end
  end
  for _, term in ipairs(recipe.terms) do
    for _, index in ipairs(term) do syntax.walk(recipe.variables[index], note) end
  end
  for _, node in ipairs(recipe.offsets) do syntax.walk(node, note) end
  if not seen[recipe.exposure] then names[#names + 1] = recipe.exposure end
  return names
end

return formulas
