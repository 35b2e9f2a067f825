-- What the right-hand side of a learnt formula reads from a table.
local evaluate = require "whittle.formula.evaluate"
local frames = require "whittle.formula.frame"
local syntax = require "whittle.formula.syntax"

local variables = {}

---@param recipe Recipe
---@return Node[] nodes of which its terms are made, each once
function variables.of(recipe)
  local list, seen = {}, {}
  for _, term in ipairs(recipe.terms) do
    for _, index in ipairs(term --[[@as integer[] ]]) do
      if not seen[index] then list[#list + 1], seen[index] = recipe.variables[index], true end
    end
  end
  for _, smoother in ipairs(recipe.smoothers) do
    table.move(smoother.covariates, 1, #smoother.covariates, #list + 1, list)
    list[#list + 1] = smoother.by
  end
  for _, breakpoint in ipairs(recipe.breakpoints) do list[#list + 1] = breakpoint.covariate end
  return list
end

---@param nodes Node[]
---@return Node[] names of columns, as often as they occur
function variables.names(nodes)
  local list = {}
  for _, root in ipairs(nodes) do
    syntax.walk(root, function(node) list[#list + 1] = node.kind == "name" and node or nil end)
  end
  return list
end

---@param variable Node
---@return Node? numbers the tree that gives them, unless the variable is a factor
function variables.numeric(variable)
  local call = variable.kind == "call" and variable.value
  if call == "factor" or call == "relevel" or variable.known or evaluate.is_condition(variable) then return nil end
  return call == "poly" and variable[1] or variable
end

---@param recipe Recipe
---@param node Node one of its trees
---@param data userdata
---@return Array
function variables.values(recipe, node, data)
  return evaluate.numbers(frames.new(recipe.text, data), node)
end

return variables
