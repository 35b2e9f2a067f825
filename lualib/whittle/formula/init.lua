-- From a formula and a table to a response and a design matrix, and again for new rows.
local array = require "whittle.data.array"
local breakpoints = require "whittle.formula.breakpoint"
local core = require "whittle.core"
local evaluate = require "whittle.formula.evaluate"
local exposed = require "whittle.formula.exposure"
local frames = require "whittle.formula.frame"
local matrix = require "whittle.formula.matrix"
local messages = require "whittle.base.messages"
local smoothers = require "whittle.formula.smoother"
local syntax = require "whittle.formula.syntax"
local tables = require "whittle.data.table"
local terms = require "whittle.formula.terms"
local tokens = require "whittle.formula.tokens"
local variables = require "whittle.formula.variables"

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
---@field trials? Node the sum of the two sides of cbind, whose first is the response
---@field apart table<"smoothers"|"breakpoints"|"random", Node[]> the terms that are not products of variables
---@field smoothers Smoother[]
---@field breakpoints Breakpoint[]
---@field redundant table<string, boolean> the smoothers' columns that other terms already span
---@field sparse? table<integer, string> the labels of the terms that are held sparse, by position; nil if none may be

---@class Learning how a design is learnt
---@field exposure? string
---@field sparse? boolean wide terms may be held sparse
---@field without_offsets? boolean
---@field wider? userdata a table whose rows place the smoothers' knots

---@class Design
---@field rows userdata the rows of the data that have a response; the other arrays have one row for each
---@field response userdata
---@field response_name string
---@field matrix userdata
---@field offset userdata?
---@field names string[] of the matrix's columns
---@field has_intercept boolean
---@field recipe Recipe

local CONSTANTS = { TRUE = 1, FALSE = 0 }

---@param text string
---@param right Node
---@return Recipe recipe with no response
function formulas.recipe(text, right)
  local expansion = terms.expand(text, right)
  return { text = text, variables = expansion.variables, terms = expansion.terms, offsets = expansion.offsets,
    has_intercept = expansion.has_intercept, smoothers = {}, breakpoints = {}, redundant = {},
    apart = { smoothers = expansion.smoothers, breakpoints = expansion.breakpoints, random = expansion.random } }
end

---@param text string
---@param data userdata
---@return Recipe
local function read_formula(text, data)
  local response, right = syntax.parse(text)
  for _, side in ipairs { response, right } do
    syntax.walk(side, function(node)
      if node.kind ~= "name" or tables.has_exactly(data, node.value) then return end
      if node.value == "pi" then node.kind = "pi" end
      if CONSTANTS[node.value] then node.kind, node.value = "number", CONSTANTS[node.value] end
    end)
  end
  local recipe = formulas.recipe(text, right)
  for _, term in ipairs(recipe.terms) do
    local variable = recipe.variables[term[1]]
    if #term == 1 and syntax.write(variable) == syntax.write(response) then
      tokens.fail(text, variable.at, "the response cannot explain itself. Remove this term.")
    end
  end
  if response.kind == "call" and response.value == "cbind" then
    if #response ~= 2 then
      tokens.fail(text, response.at, "cbind takes the successes and the failures: cbind(k, n - k)")
    end
    response, recipe.trials = response[1], { kind = "binary", value = "+", at = response.at, response[1], response[2] }
  end
  recipe.response = response
  return recipe
end

---Flags the rows in which none of a tree's columns is blank.
---@param text string
---@param data userdata
---@param tree Node
---@return Array? flags nil if it has no columns
function formulas.are_filled(text, data, tree)
  local frame, present, compares_text = frames.new(text, data), nil, false
  syntax.walk(tree, function(node) compares_text = compares_text or node.kind == "string" end)
  for _, node in ipairs(variables.names { tree }) do
    local is_level = frames.kind(frame, node) == "text" and compares_text
    local cells = is_level and tables.groups(data, node.value) or frames.cells(frame, node)
    present = array.combine("==", cells, cells) * (present or 1)
  end
  return present
end

---@param recipe Recipe
---@param data userdata
---@return userdata rows that have a response
local function observed_rows(recipe, data)
  local response = recipe.response
  local rows = array.which(formulas.are_filled(recipe.text, data, response)
    or tokens.fail(recipe.text, response.at, "the response must use a column of the table, as in y ~ x"))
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
function formulas.check_independent(design, names)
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

---@param recipe Recipe
---@param frame Frame
---@return Array matrix
---@return Array? offset without the exposure
---@return string[] names
local function build(recipe, frame)
  local columns, names = matrix.columns(recipe, frame)
  local offset = matrix.offset(recipe, frame)
  for _, breakpoint in ipairs(recipe.breakpoints) do
    local own, own_names, shift = breakpoints.columns(breakpoint, frame)
    for k, name in ipairs(own_names) do columns[#columns + 1], names[#names + 1] = own[k], name end
    offset = shift and shift + (offset or 0) or offset
  end
  if frame.training then
    check_distinct(names)
    formulas.check_independent(matrix.of(columns, frame.count), names)
  end
  for _, smoother in ipairs(recipe.smoothers) do
    local own, own_names = smoothers.free_columns(smoother, frame)
    for k, name in ipairs(own_names) do
      columns[#columns + 1] = own[k]
      if frame.training and core.collinearity.find(array.beside(columns)) then recipe.redundant[name] = true end
      if recipe.redundant[name] then table.remove(columns) else names[#names + 1] = name end
    end
  end
  return matrix.of(columns, frame.count), offset, names
end

---@param recipe Recipe
---@param frame Frame of training
---@param wider Frame
local function learn_apart(recipe, frame, wider)
  local seen = {}
  for k, node in ipairs(recipe.apart.smoothers) do
    recipe.smoothers[k] = smoothers.learn(frame, node, wider)
    local title = smoothers.titles(recipe.smoothers[k])[1]
    if seen[title] then tokens.fail(recipe.text, node.at, "the formula has %s twice. Remove one.", title) end
    seen[title] = true
  end
  for k, node in ipairs(recipe.apart.breakpoints) do recipe.breakpoints[k] = breakpoints.learn(frame, node) end
end

---@param text string
---@param data userdata a table
---@param learning Learning?
---@return Design
function formulas.design(text, data, learning)
  learning = learning or {}
  local recipe, exposure = read_formula(text, data), learning.exposure
  local rows = observed_rows(recipe, data)
  local frame = frames.new(text, data, rows)
  local design = { rows = rows, response = evaluate.numbers(frame, recipe.response), recipe = recipe,
    response_name = syntax.write(recipe.response), has_intercept = recipe.has_intercept }
  recipe.exposure, recipe.sparse = exposure, learning.sparse and {} or nil
  if learning.without_offsets then recipe.offsets = {} end
  if recipe.trials then evaluate.numbers(frame, recipe.trials) end
  learn_apart(recipe, frame, learning.wider and frames.new(text, learning.wider, array.range(1, #learning.wider))
    or frame)
  design.matrix, design.offset, design.names = build(recipe, frame)
  design.offset = exposed(design.offset, exposure, exposure and tables.take(data, rows))
  return design
end

---Refuses the terms whose coefficients would be more than columns.
---@param recipe Recipe
---@param owner string
function formulas.check_plain(recipe, owner)
  local apart = recipe.apart
  local node = apart.smoothers[1] or apart.random[1] or apart.breakpoints[1]
  if node then
    tokens.fail(recipe.text, node.at, "%s takes only fixed terms. Use poly(x, 3) for a curve, or a factor for groups.",
      owner)
  end
end

---The design of a formula that has no left side, learnt from every row.
---@param text string
---@param data userdata
---@param owner string
---@return Recipe
---@return Array matrix
---@return string[] names
function formulas.one_sided(text, data, owner)
  local recipe = read_formula(tokens.completed(text), data)
  formulas.check_plain(recipe, owner)
  local design, _, names = build(recipe, frames.new(recipe.text, data, array.range(1, #data)))
  return recipe, design, names
end

---Fails unless the formula parses and each name in it is a column. It reads no values.
---@param text string
---@param data userdata
---@param is_one_sided boolean?
function formulas.check_names(text, data, is_one_sided)
  if is_one_sided then text = tokens.completed(text) end
  local frame, recipe = frames.new(text, data), read_formula(text, data)
  local apart, left = recipe.apart, not is_one_sided and (recipe.trials or recipe.response) or nil
  for _, nodes in ipairs { { left }, recipe.variables, recipe.offsets, apart.smoothers,
    apart.breakpoints, apart.random } do
    for _, node in ipairs(variables.names(nodes)) do frames.kind(frame, node) end
  end
end

---The response alone.
---@param text string
---@param data userdata
---@return Array response
---@return Array rows those that have one
function formulas.response(text, data)
  local recipe = read_formula(text, data)
  local rows = observed_rows(recipe, data)
  return evaluate.numbers(frames.new(text, data, rows), recipe.response), rows
end

---The design for every row of another table, which needs no response.
---@param recipe Recipe
---@param data userdata
---@return userdata matrix
---@return userdata? offset
---@return string[] names
function formulas.apply(recipe, data)
  local design, offset, names = build(recipe, frames.new(recipe.text, data))
  return design, exposed(offset, recipe.exposure, data), names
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
  local rows = observed_rows(recipe, data)
  return variables.values(recipe, recipe.response, tables.take(data, rows)), rows
end

---The columns that `apply` reads, each once.
---@param recipe Recipe
---@return string[]
function formulas.columns(recipe)
  local names, seen = {}, {}
  for _, nodes in ipairs { variables.of(recipe), recipe.offsets } do
    for _, node in ipairs(variables.names(nodes)) do
      if not seen[node.value] then names[#names + 1], seen[node.value] = node.value, true end
    end
  end
  if not seen[recipe.exposure] then names[#names + 1] = recipe.exposure end
  return names
end

return formulas
