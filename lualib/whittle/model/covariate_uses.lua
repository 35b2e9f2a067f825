-- The columns that a response reads, and which of them it reads as levels.
local syntax = require "whittle.formula.syntax"
local varying = require "whittle.model.varying"

local uses = {}

local OF_LEVELS = { factor = true, relevel = true }
local CONSTANTS = { pi = true, TRUE = true, FALSE = true }
local JOINS = { [":"] = true, ["/"] = true }

---@class Uses
---@field names string[] each once
---@field is_class table<string, boolean> by each of those

---@param found Uses
---@param name string?
---@param is_class boolean?
local function add(found, name, is_class)
  if not name then return end
  if found.is_class[name] == nil then found.names[#found.names + 1] = name end
  found.is_class[name] = found.is_class[name] or is_class or false
end

---@param found Uses
---@param node Node a name, or names that are crossed or nested
local function add_levels(found, node)
  if node.kind == "name" then add(found, node.value --[[@as string]], true) end
  for _, operand in ipairs((node.kind == "group" or JOINS[node.value]) and node or {}) do add_levels(found, operand) end
end

---@param found Uses
---@param formula string with or without a left side
local function add_formula(found, formula)
  for _, side in ipairs { syntax.parse((formula:gsub("^%s*~", "0 ~"))) } do
    syntax.walk(side, function(node)
      local value = node.value
      if node.kind == "name" then
        if not CONSTANTS[value] then add(found, value --[[@as string]]) end
      elseif node.kind == "call" then
        if OF_LEVELS[value] then add_levels(found, node[1]) end
      elseif node[2] and (value == "==" or value == "!=" or value == "|" or value == "||") then
        add_levels(found, node[2])
        if value == "==" or value == "!=" then add_levels(found, node[1]) end
      end
    end)
  end
end

---@param formula string
---@param seen Effect[]
---@return Uses
function uses.of(formula, seen)
  local found = { names = {}, is_class = {} }
  add_formula(found, formula)
  for _, effect in ipairs(seen) do
    add(found, effect.covariate)
    add(found, effect.group, true)
    add(found, effect.process.column, true)
    for _, name in ipairs(effect.coords or {}) do add(found, name) end
  end
  return found
end

---Any other text among a response's options may name a column, as an exposure does, or be a parameter's formula.
---@param found Uses
---@param options table
---@param declared Option[] of families
function uses.add_options(found, options, declared)
  for _, option in ipairs(declared) do
    local value = options[option[1]]
    if varying.is_formula(value) then
      add_formula(found, value)
    elseif type(value) == "string" then
      add(found, value)
    end
  end
end

return uses
