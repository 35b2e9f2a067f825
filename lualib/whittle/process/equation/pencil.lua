-- An operator as a polynomial in dt, whose coefficients act in space.
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local polynomials = require "whittle.process.operator.polynomial"
local split = require "whittle.process.operator.split"

local pencils = {}

---@alias Pencil (Tree|false)[] entry k + 1 multiplies dt^k, and false stands for zero. The last is never false.

-- Each order adds a substep to every step.
pencils.HIGHEST_ORDER = 4

pencils.ONE = operators.tree(1)

---@param kind string
---@param left Tree
---@param right Tree
---@return Tree
local function joined(kind, left, right)
  return { kind = kind, left = left, right = right }
end

---@param a Tree
---@param b Tree
---@return Tree
local function times(a, b)
  return a == pencils.ONE and b or b == pencils.ONE and a or joined("*", a, b)
end

---@param a Pencil
---@param b Pencil
---@return Pencil
function pencils.sum(a, b)
  local sum = {}
  for k = 1, math.max(#a, #b) do
    local left, right = a[k], b[k]
    -- A multiple keeps the factors that a sum would hide.
    sum[k] = left and left == right and times(operators.tree(2), left) or left and right and joined("+", left, right)
      or left or right or false
  end
  return sum
end

---@param a Pencil
---@param b Pencil which acts first
---@return Pencil
function pencils.product(a, b)
  local result = {}
  for i, left in ipairs(a) do
    for j, right in ipairs(b) do
      local term = {}
      if left and right then
        for k = 1, i + j - 1 do term[k] = k == i + j - 1 and times(left, right) end
      end
      result = pencils.sum(result, term)
    end
  end
  return result
end

---@param pencil Pencil
---@param divisor Tree
---@return Pencil
function pencils.over(pencil, divisor)
  local result = {}
  for k, tree in ipairs(pencil) do result[k] = tree and joined("/", tree, divisor) end
  return result
end

---@param pencil Pencil
---@return Pencil
function pencils.negated(pencil)
  return pencils.product({ operators.tree(-1) }, pencil)
end

---@param tree Tree bound
---@param owner string
---@return Pencil
function pencils.of(tree, owner)
  local kind = tree.kind
  if kind == "coefficient" and tree.value == 0 then return {} end
  if not split.holds(tree, "dt") then return { tree } end
  if kind == "dt" then return { false, pencils.ONE } end
  local left, right, result = pencils.of(tree.left, owner), pencils.of(tree.right, owner), nil
  if kind == "+" or kind == "-" then
    result = pencils.sum(left, kind == "+" and right or pencils.negated(right))
  elseif kind == "*" then
    result = pencils.product(left, right)
  elseif kind == "/" and #right == 1 then
    result = pencils.over(left, tree.right)
  elseif kind == "^" and polynomials.is_natural(tree.right.value) then
    result = { pencils.ONE }
    for _ = 1, tree.right.value do result = pencils.product(result, left) end
  end
  if result and #result - 1 <= pencils.HIGHEST_ORDER then return result end
  return messages.fail("%s cannot step '%s' through time. It takes whole powers of w.op.dt, up to %d, and none in a "
    .. "divisor.", owner, operators.show(tree.written), pencils.HIGHEST_ORDER)
end

---@param tree Tree|false|nil
---@return Term? value if it only multiplies
function pencils.multiplier(tree)
  local polynomial = tree and polynomials.of(tree)
  return polynomial and #polynomial == 1 and polynomial[1] or nil
end

return pencils
