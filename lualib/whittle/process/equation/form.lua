-- What the form of an operator in space shows, whatever its parameters.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local operators = require "whittle.process.operator"
local parameters = require "whittle.term.parameter"
local polynomials = require "whittle.process.operator.polynomial"

local forms = {}

---Values of no special kind: within the bounds, and otherwise positive.
---@param terms Term[]
---@param ignores_starts boolean?
---@return Values
function forms.trial_values(terms, ignores_starts)
  local free, values = graphs.parameters_of(terms), {}
  for k, term in ipairs(free) do
    local settings = parameters.settings(free, term)
    values[term] = not ignores_starts and settings.start ~= 0 and settings.start
      or parameters.bound_number(settings, 0.3 + 0.1 * math.sin(k))
  end
  return values
end

---@param term Term
---@return integer sign of its mean
local function sign_of(term)
  return array.mean(graphs.evaluate(term, forms.trial_values { term })) < 0 and -1 or 1
end

---@param tree Tree bound
---@return integer order of its highest derivative
---@return integer sign of the term that holds that: 1 for minus the Laplacian
function forms.leading(tree)
  local kind = tree.kind
  if kind == "coefficient" then return 0, sign_of(tree.value) end
  if kind == "advection" then return 1, 1 end
  if kind == "dt" then return 0, 1 end
  if not tree.left then return 2, -1 end
  local order, sign = forms.leading(tree.left)
  if kind == "^" then
    local power = type(tree.right.value) == "number" and math.ceil(tree.right.value) or 1
    return order * power, power % 2 == 0 and 1 or sign
  end
  local other, other_sign = forms.leading(tree.right)
  if kind == "*" or kind == "/" then return order + (kind == "*" and other or -other), sign * other_sign end
  if order >= other then return order, sign end
  return other, kind == "+" and other_sign or -other_sign
end

---@param tree Tree bound
---@return boolean whether its matrix is symmetric, and as far as is known definite
function forms.is_definite(tree)
  local polynomial = polynomials.of(tree)
  return polynomial ~= nil and #polynomial > 1
    and not polynomials.changes_sign((select(3, polynomials.split(polynomial))))
end

---@param tree Tree bound
---@return boolean whether no coefficient varies in space
function forms.is_uniform(tree)
  if tree.left then return forms.is_uniform(tree.left) and forms.is_uniform(tree.right) end
  return tree.kind ~= "coefficient" or expression.is_number(tree.value)
end

---@param tree Tree
---@return boolean whether it holds an advection with parameters in its velocity
function forms.has_free_flow(tree)
  if tree.left and tree.right then return forms.has_free_flow(tree.left) or forms.has_free_flow(tree.right) end
  local items = { tree.kind == "advection" and tree.value or nil }
  for _, item in pairs(type(items[1]) == "table" and items[1] or {}) do items[#items + 1] = item end
  return #graphs.parameters_of(items) > 0
end

---An open boundary must know which way a flow goes, so a minus sign before an advection is also put inside it.
---@param tree Tree bound
---@param sign integer of what multiplies it
---@return Tree
function forms.with_flows_signed(tree, sign)
  local kind, left, right = tree.kind, tree.left, tree.right
  if kind == "advection" and sign < 0 then
    return { kind = "*", left = operators.tree(-1), written = tree.written,
      right = { kind = kind, value = tree.value, reversed = true } }
  end
  if not (left and right) or kind == "^" then return tree end
  local is_sum = kind == "+" or kind == "-"
  local function beside(other)
    local order, own = forms.leading(other)
    return not is_sum and order == 0 and own * sign or sign
  end
  return { kind = kind, written = tree.written, left = forms.with_flows_signed(left, beside(right)),
    right = forms.with_flows_signed(right, kind == "-" and -sign or beside(left)) }
end

return forms
