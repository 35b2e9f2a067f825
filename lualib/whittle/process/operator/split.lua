-- An operator in time as a * dt + the advection terms + the rest.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local lower = require "whittle.process.operator.lower"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local parameters = require "whittle.term.parameter"
local polynomials = require "whittle.process.operator.polynomial"

local split = {}

---@class Split
---@field inertia Term the coefficient of dt
---@field advections { weight: Term, value: any }[]
---@field scales userdata[] bare parameters that multiply dt or divide a sum
---@field still Tree the rest, over the inertia

---@param tree Tree
---@param kind string
---@return boolean
function split.holds(tree, kind)
  return tree.kind == kind or tree.left ~= nil and (split.holds(tree.left, kind) or split.holds(tree.right, kind))
end

---@param tree Tree
---@return Term? value if it only multiplies
local function multiplier(tree)
  local polynomial = polynomials.of(tree)
  return polynomial and #polynomial == 1 and polynomial[1] or nil
end

---@param kind string
---@param left Tree?
---@param right Tree?
---@return Tree? tree where nil stands for zero
local function joined(kind, left, right)
  if left and right then return { kind = kind, left = left, right = right } end
  if kind == "-" and right then return joined("*", operators.tree(-1), right) end
  return (kind == "+" or kind == "-") and (left or right) or nil
end

---Takes dt and advection out of a tree.
---@param tree Tree
---@param weight Term what multiplies it
---@param parts Split
---@param owner string
---@return Tree? rest
local function extract(tree, weight, parts, owner)
  local kind, left, right = tree.kind, tree.left, tree.right
  if not (split.holds(tree, "dt") or split.holds(tree, "advection")) then return tree end
  if kind == "dt" then
    parts.inertia = parts.inertia == 0 and weight or parts.inertia + weight
    return nil
  elseif kind == "advection" then
    table.insert(parts.advections, { weight = weight, value = tree.value })
    return nil
  elseif kind == "+" or kind == "-" then
    return joined(kind, extract(left, weight, parts, owner),
      extract(right, polynomials.times(kind == "+" and 1 or -1, weight), parts, owner))
  end
  local before, after = kind == "*" and multiplier(left), kind ~= "^" and multiplier(right)
  if before then return joined("*", left, extract(right, polynomials.times(before, weight), parts, owner)) end
  if after and (kind == "/" or expression.is_number(after)) then
    if kind == "/" and parameters.is_bare(after) then table.insert(parts.scales, after) end
    return joined(kind, extract(left, polynomials.times(kind == "/" and 1 / after or after, weight), parts, owner),
      right)
  end
  messages.fail("%s cannot step '%s' through time. Write the operator as a sum, in which only coefficients multiply "
    .. "w.op.dt and w.op.advection, from the left.", owner, operators.show(tree.written))
end

---@param inertia Term what multiplies the highest power of dt
---@param tree Tree bound
---@param owner string
function split.check_inertia(inertia, tree, owner)
  local values = #graphs.parameters_of { inertia } == 0 and graphs.evaluate(inertia, {})
  if values and (array.first_nonfinite(values) or not (array.min(values) > 0 or array.max(values) < 0)) then
    messages.fail("%s: in '%s', what multiplies dt must be finite, of one sign and nowhere zero", owner,
      operators.show(tree.written))
  end
end

---@param tree Tree bound, and holding dt
---@param owner string
---@return Split
function split.of(tree, owner)
  local parts = { inertia = 0, advections = {}, scales = {} }
  local rest, inertia = extract(tree, 1, parts, owner) or operators.tree(0), parts.inertia
  split.check_inertia(inertia, tree, owner)
  if parameters.is_bare(inertia) then table.insert(parts.scales, inertia) end
  parts.still = split.over(rest, inertia)
  local polynomial = polynomials.of(parts.still)
  if polynomial and #polynomial > 1 and (lower.known(polynomial[#polynomial]) or 0) < 0 then
    messages.fail("%s: '%s' makes short waves grow without bound. Check the signs: the Laplacian is negative, as in "
      .. "dt + 1 - laplacian.", owner, operators.show(tree.written))
  end
  return parts
end

---@param tree Tree
---@param number Term
---@return Tree
function split.over(tree, number)
  return number == 1 and tree or { kind = "/", left = tree, right = { kind = "coefficient", value = number } }
end

return split
