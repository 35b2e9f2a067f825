-- The algebra of a formula's right-hand side: from its tree to a list of terms.
local syntax = require "whittle.formula.syntax"
local tokens = require "whittle.formula.tokens"

local terms = {}

local MAX_TERMS = 1000
local APART = { s = "smoothers", te = "smoothers", breakpoint = "breakpoints" }
local MAX_WORK = 1000000 -- variables handled while multiplying out, which bounds the time taken

---@alias Term integer[] the variables that it multiplies, in ascending order
---@class TermSet: { [integer]: Term }
---@field has table<string, boolean>

---@class Expansion
---@field text string
---@field variables Node[] in order of first appearance
---@field index table<string, integer> of each variable, by its text
---@field offsets Node[]
---@field smoothers Node[]
---@field breakpoints Node[]
---@field random Node[] each with | or ||
---@field has_intercept boolean
---@field terms Term[]
---@field work integer

---@param a Term
---@param b Term
---@return Term
local function merge(a, b)
  local merged, i, j = {}, 1, 1
  while a[i] or b[j] do
    local least = math.min(a[i] or math.maxinteger, b[j] or math.maxinteger)
    merged[#merged + 1] = least
    if a[i] == least then i = i + 1 end
    if b[j] == least then j = j + 1 end
  end
  return merged
end

---Adds a term unless the set has it.
---@param state Expansion
---@param node Node
---@param set TermSet
---@param term Term
local function insert(state, node, set, term)
  local key = table.concat(term, ":")
  if not set.has[key] then set[#set + 1], set.has[key] = term, true end
  state.work = state.work + #term
  if #set > MAX_TERMS or state.work > MAX_WORK then
    tokens.fail(state.text, node.at, "this multiplies out to too many terms (the limit is %d). "
      .. "Keep the interactions of low order, as in (a + b + c)^2.", MAX_TERMS)
  end
end

---Adds to `set` every product of a term of `left` and one of `right`.
---@param state Expansion
---@param node Node
---@param set TermSet
---@param left Term[]
---@param right Term[]
---@return TermSet
local function insert_products(state, node, set, left, right)
  for _, a in ipairs(left) do
    for _, b in ipairs(right) do insert(state, node, set, merge(a, b)) end
  end
  return set
end

local unit = { {} }

---@type table<string, fun(state: Expansion, node: Node, left: TermSet, right: TermSet): TermSet>
local operators = {
  ["+"] = function(state, node, left, right) return insert_products(state, node, left, unit, right) end,
  [":"] = function(state, node, left, right) return insert_products(state, node, { has = {} }, left, right) end,
  ["-"] = function(state, node, left, right)
    local kept = { has = {} }
    for _, term in ipairs(left) do
      if not right.has[table.concat(term, ":")] then insert(state, node, kept, term) end
    end
    return kept
  end,
  ["*"] = function(state, node, left, right)
    local original = table.move(left, 1, #left, 1, {})
    return insert_products(state, node, insert_products(state, node, left, unit, right), original, right)
  end,
  ["/"] = function(state, node, left, right)
    local outer = {}
    for _, term in ipairs(left) do outer = merge(outer, term) end
    return insert_products(state, node, left, { outer }, right)
  end,
}

---@param state Expansion
---@param node Node
---@param base TermSet
---@return TermSet
local function power(state, node, base)
  local order = node[2].kind == "number" and math.tointeger(node[2].value)
  if not order or order < 1 then
    tokens.fail(state.text, node.at, "^ takes a whole number from 1, the order of the interactions. "
      .. "For a power, write I(%s).", syntax.write(node))
  end
  if node[1].kind ~= "group" then
    tokens.fail(state.text, node.at, "^ crosses the terms of a sum, and does nothing to a single one. "
      .. "For a power, write I(%s).", syntax.write(node))
  end
  local result = base
  for _ = 2, math.min(order, #base) do result = insert_products(state, node, { has = {} }, base, result) end
  return result
end

---Notes a term that takes no part in the algebra.
---@param state Expansion
---@param node Node
---@param sign integer?
---@param list Node[]
local function set_apart(state, node, sign, list)
  local label = syntax.write(node)
  if sign ~= 1 then
    tokens.fail(state.text, node.at, "%s can only be added, and not crossed or removed.%s", label,
      list == state.smoothers and " For a curve at each level of g, write s(x, by = g)." or "")
  end
  if not state.index[label] then list[#list + 1], state.index[label] = node, 0 end
end

---@param state Expansion
---@param node Node
---@param sign integer? 1 where terms are added, -1 where they are removed, nil inside an interaction
---@return TermSet
local function expand_leaf(state, node, sign)
  local set, label = { has = {} }, syntax.write(node)
  if node.kind == "number" then
    if not sign or (node.value ~= 0 and node.value ~= 1) then
      tokens.fail(state.text, node.at, "a number can only add (+ 1) or remove (- 1, + 0) the intercept. "
        .. "Put arithmetic inside I(), as in I(2 * x).")
    end
    state.has_intercept = (node.value == 1) == (sign == 1)
  elseif node.kind == "string" then
    tokens.fail(state.text, node.at, "a text is not a term. To name a column, use `backquotes`.")
  elseif node.kind == "call" and node.value == "offset" then
    if sign ~= 1 or #node ~= 1 then
      tokens.fail(state.text, node.at, "an offset takes one argument and can only be added, as in + offset(-x)")
    end
    if not state.index[label] then state.offsets[#state.offsets + 1], state.index[label] = node[1], 0 end
  elseif node.kind == "call" and APART[node.value] then
    set_apart(state, node, sign, state[APART[node.value]])
  else
    if not state.index[label] then
      state.variables[#state.variables + 1] = node
      state.index[label] = #state.variables
    end
    insert(state, node, set, { state.index[label] })
  end
  return set
end

---@param state Expansion
---@param node Node
---@param sign integer? as for expand_leaf
---@return TermSet
local function expand(state, node, sign)
  if node.kind == "group" and node[1].kind == "binary" and node[1].value:find("|", 1, true) then
    set_apart(state, node[1], sign, state.random)
    return { has = {} }
  end
  if node.kind == "group" then return expand(state, node[1], sign) end
  if node.kind ~= "unary" and node.kind ~= "binary" then return expand_leaf(state, node, sign) end
  local operator = node.value
  if operator == "^" then return power(state, node, expand(state, node[1])) end
  if operator == "|" or operator == "||" then
    tokens.fail(state.text, node.at, "a random effect needs its parentheses, as in y ~ x + (1 | g)")
  elseif not operators[operator] then
    tokens.fail(state.text, node.at, "a condition belongs inside I(), as in I(x > 0)")
  end
  if operator ~= "+" and operator ~= "-" then sign = nil end
  local left = node.kind == "binary" and expand(state, node[1], sign) or { has = {} }
  local right = expand(state, node[#node], sign and operator == "-" and -sign or sign)
  return operators[operator](state, node, left, right)
end

---The terms of a right-hand side: main effects first, then pairs, and so on.
---@param text string
---@param right Node
---@return Expansion
function terms.expand(text, right)
  local state = { text = text, variables = {}, index = {}, offsets = {}, has_intercept = true, terms = {}, work = 0,
    smoothers = {}, breakpoints = {}, random = {} }
  local written = {}
  for i, term in ipairs(expand(state, right, 1)) do state.terms[i], written[term] = term, i end
  table.sort(state.terms, function(a, b) return #a < #b or (#a == #b and written[a] < written[b]) end)
  return state
end

---Whether the term at `position`, less one variable, lies within an earlier term or is empty.
---A factor then takes contrasts in this term; otherwise it takes a column for every level.
---@param list Term[]
---@param position integer
---@param variable integer
---@return boolean
function terms.has_margin(list, position, variable)
  local margin = {}
  for _, other in ipairs(list[position]) do
    if other ~= variable then margin[#margin + 1] = other end
  end
  for earlier = 1, position - 1 do
    if #merge(list[earlier], margin) == #list[earlier] then return true end
  end
  return #margin == 0
end

return terms
