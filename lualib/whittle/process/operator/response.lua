-- Operators that are fixed functions of one Laplacian, as Lua functions of its eigenvalue.
local lower = require "whittle.process.operator.lower"
local messages = require "whittle.base.messages"
local polynomials = require "whittle.process.operator.polynomial"

local responses = {}

local combinations = {
  ["+"] = function(a, b) return a + b end,
  ["-"] = function(a, b) return a - b end,
  ["*"] = function(a, b) return a * b end,
  ["/"] = function(a, b) return a / b end,
  -- An operator's overall sign means nothing, so it does not forbid a root.
  ["^"] = function(a, b) return (b % 1 == 0 and a or math.abs(a)) ^ b end,
}

responses.combinations = combinations

---@param call function
---@return fun(lambda: number): number
local function checked(call)
  return function(lambda)
    local value = call(lambda)
    if type(value) ~= "number" then
      messages.fail("the function given to w.op.apply must return a number, but at %g it gave %s", lambda,
        messages.show(value))
    end
    return value
  end
end

---@param tree Tree bound
---@param found { of: Tree? } gets the laplacian or diffusion
---@return (fun(lambda: number): number)? response nil if there is none
---@return Tree? culprit then, the leaf that prevents it
function responses.of(tree, found)
  if tree.left then
    local left, culprit = responses.of(tree.left, found)
    if not left then return nil, culprit end
    local right, other = responses.of(tree.right, found)
    local combine = combinations[tree.kind]
    return right and function(lambda) return combine(left(lambda), right(lambda)) end, other
  end
  if tree.kind == "coefficient" then
    local value = lower.known(tree.value)
    return value and function() return value end, tree
  end
  local own = { of = tree.kind == "apply" and { kind = "laplacian" } or tree }
  if tree.kind == "advection" or not polynomials.share_laplacian(found, own) then return nil, tree end
  found.of = own.of
  return tree.kind == "apply" and checked(tree.value) or function(lambda) return -lambda end
end

return responses
