-- Operators, kept as the tree of what the user wrote. Nothing here knows a mesh.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"

local operators = { public = {} }

---@class Tree
---@field kind string + - * / or ^, or a leaf: coefficient, dt, laplacian, diffusion, advection or apply
---@field left? Tree
---@field right? Tree for ^, a coefficient of one value
---@field value? any what a leaf was given
---@field written? Tree that it was bound from
---@field reversed? boolean an advection goes against its velocity
---@field leaves? integer below a sum, product or power, with repeats

local BINDING = { ["+"] = 1, ["-"] = 1, ["*"] = 2, ["/"] = 2, ["^"] = 4 }
local NEGATION, LEAF = 3, 5
local MOST_LEAVES = 1000

---@param value any
---@return string
local function show_value(value)
  if type(value) == "number" then return ("%.6g"):format(value) end
  if type(value) == "table" and #value == 0 and next(value) then return "{ ... }" end
  if type(value) == "table" and #value <= 3 then
    local items = {}
    for i, item in ipairs(value) do items[i] = show_value(item) end
    return ("{ %s }"):format(table.concat(items, ", "))
  end
  if expression.is(value) then return (tostring(value):gsub("^to be estimated: ", ""):gsub(", %a+ [-+.%de]+", "")) end
  return ("[%s]"):format(class.name(value) or type(value) == "table" and "array" or type(value))
end

---@param tree Tree
---@param least integer? what binds more loosely goes in brackets
---@return string
function operators.show(tree, least)
  local kind, binding, text = tree.kind, BINDING[tree.kind] or LEAF
  if kind == "*" and tree.left.value == -1 and tree.left.kind == "coefficient" then
    binding, text = NEGATION, "-" .. operators.show(tree.right, NEGATION + 1)
  elseif kind == "^" then
    text = operators.show(tree.left, LEAF) .. "^" .. operators.show(tree.right, NEGATION)
  elseif tree.left then
    text = ("%s %s %s"):format(operators.show(tree.left, binding), kind, operators.show(tree.right, binding + 1))
  elseif kind == "coefficient" then
    text = show_value(tree.value)
  else
    text = tree.value == nil and kind or ("%s(%s)"):format(kind, show_value(tree.value))
  end
  return binding < (least or 0) and ("(%s)"):format(text) or text
end

---A copy that later changes to the original cannot reach.
---@param value any
---@param depth integer?
---@return any
local function snapshot(value, depth)
  if class.name(value) == "array" then return value * 1 end
  if class.name(value) == "field" then
    local copy, state = value * 1, class.state(value)
    -- An update names a field in time by its original, to give it later slices.
    class.state(copy).original = state.timeline and (state.original or value)
    return copy
  end
  if type(value) ~= "table" or depth == 2 then return value end
  local copy = {}
  for key, item in pairs(value) do copy[key] = snapshot(item, (depth or 0) + 1) end
  return copy
end

operators.snapshot = snapshot

---Whether two terms, or two lists of them, were made in the same way.
---@param a any
---@param b any
---@return boolean
function operators.same(a, b)
  if rawequal(a, b) then return true end
  if class.name(a) == class.name(b) and (class.name(a) == "array" or class.name(a) == "field") then
    if expression.mesh_of(a) ~= expression.mesh_of(b) then return false end
    a, b = array.from(a), array.from(b)
    return #a == #b and select(2, array.size(a)) == select(2, array.size(b))
      and array.max(array.combine("~=", a, b)) == 0
  end
  if expression.is(a) and expression.is(b) then
    a, b = class.state(a), class.state(b)
    return #a.inputs > 0 and a.operation == b.operation and a.detail == b.detail and operators.same(a.inputs, b.inputs)
  end
  if type(a) ~= "table" or type(b) ~= "table" or #a ~= #b then return false end
  for i = 1, #a do
    if not operators.same(a[i], b[i]) then return false end
  end
  return true
end

---@param value any an operator or a coefficient
---@return Tree
function operators.tree(value)
  if class.name(value) == "operator" then return class.state(value).tree end
  if type(value) ~= "number" and not (type(value) == "table" and value.at) then
    value = kinds.check("number|parameter|field|finite_array|function", value, "what is combined with an operator")
  end
  return { kind = "coefficient", value = snapshot(value) }
end

---@type Class
local Operator

---@param tree Tree
---@return userdata
function operators.new(tree)
  return class.new(Operator, { tree = tree })
end

---@param symbol string
---@param a any
---@param b any
---@return userdata
local function arithmetic(symbol, a, b)
  if symbol == "^" and type(b) ~= "number" and not (expression.is(b) and expression.is_number(b)) then
    messages.fail("an exponent must be a number or a parameter, not %s. For other functions of the Laplacian, "
      .. "use w.op.apply.", expression.is(b) and "a field" or messages.show(b))
  end
  local left, right = operators.tree(a), operators.tree(b)
  local leaves = (left.leaves or 1) + (right.leaves or 1)
  if leaves > MOST_LEAVES then
    messages.fail("this operator, written out, has over the limit of %d parts. Collect like terms.", MOST_LEAVES)
  end
  return operators.new { kind = symbol, left = left, right = right, leaves = leaves }
end

Operator = class.define {
  name = "operator",
  rank = 60,
  remembers = true,
  arithmetic = arithmetic,
  show = function(self) return operators.show(operators.tree(self)) end,
}

---Longer lists are checked when they become arrays.
---@param value any
---@param kind string
local function check_numbers(value, kind)
  if type(value) == "number" then kinds.check("number", value, ("w.op.%s: each entry"):format(kind)) end
  for i = 1, type(value) == "table" and math.min(#value, 3) or 0 do check_numbers(value[i], kind) end
end

---@param kind string
---@return fun(value: any): userdata
local function leaf(kind)
  return function(value)
    check_numbers(value, kind)
    return operators.new { kind = kind, value = snapshot(value) }
  end
end

local MESH = "local mesh = w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 20, ny = 20 }\n"

operators.public.laplacian = api.constant({
  name = "w.op.laplacian",
  makes = "operator",
  summary = "The Laplacian, for w.spde: on a surface, the Laplace-Beltrami operator.",
  details = "Its eigenvalues are zero or negative. The process's anisotropy, metric and boundary shape it.",
  example = MESH .. "print(w.spde{ mesh = mesh, operator = 25 - w.op.laplacian, noise = 10 }:sample{ seed = 1 })",
}, operators.new { kind = "laplacian" })

operators.public.dt = api.constant({
  name = "w.op.dt",
  makes = "operator",
  summary = "The derivative in time, for w.spde.",
  details = "Numbers, parameters and fields may multiply it, and it takes whole powers up to 4, as in dt^2 or "
    .. "(dt + A)^2. The noise is then white in time. In one equation of first order, any coefficient may change with "
    .. "time.",
  example = MESH .. [[
local operator = w.op.dt + (25 - w.op.laplacian + w.op.advection{ 10, 0 }) / 50
print(w.spde{ mesh = mesh, times = { 1, 2, 3 }, operator = operator, noise = 10 / (25 - w.op.laplacian) })]],
}, operators.new { kind = "dt" })

operators.public.diffusion = api.define({
  name = "w.op.diffusion",
  makes = "operator",
  summary = "The operator div(H grad), for w.spde. It is w.op.laplacian when H is 1.",
  arguments = { { "H", "number|parameter|field|list|array|function",
    "a number or a symmetric matrix, whose entries may be parameters and fields, or a function of the coordinates" } },
  returns = "an operator",
  example = MESH .. [[
local operator = 25 - w.op.diffusion{ { 2, 0.5 }, { 0.5, 1 } }
print(w.spde{ mesh = mesh, operator = operator, noise = 10 }:sample{ seed = 1 })]],
}, leaf "diffusion")

operators.public.advection = api.define({
  name = "w.op.advection",
  makes = "operator",
  summary = "The operator v . grad, for w.spde.",
  details = "On a surface, only the tangent part of v acts. Beside w.op.dt, v takes every form of the velocity of "
    .. "w.advection_diffusion.",
  arguments = { { "v", "number|parameter|field|list|array|function", "a component for each coordinate, each a number, "
    .. "a parameter or a field; or a row for each vertex or cell; or a function of the coordinates" } },
  returns = "an operator",
  example = MESH .. [[
local operator = 25 - w.op.laplacian + w.op.advection{ 10, 0 }
print(w.spde{ mesh = mesh, operator = operator, noise = 10 }:sample{ seed = 1 })]],
}, leaf "advection")

operators.public.apply = api.define({
  name = "w.op.apply",
  makes = "operator",
  summary = "The operator f(-Laplacian), for w.spde.",
  details = "It is expanded in a Chebyshev series, to 1e-8 of its largest value. A model that holds it takes the "
    .. 'iterative engine, unless it evolves with scheme = "exact". f itself can hold no parameter.',
  arguments = { { "f", "function", "from an eigenvalue of minus the Laplacian, zero or more, to a number" } },
  returns = "an operator",
  example = MESH .. [[
local smoothing = w.op.apply(function(lambda) return math.exp(-0.01 * lambda) end)
print(w.spde{ mesh = mesh, operator = 1, noise = smoothing }:sample{ seed = 1 })]],
}, leaf "apply")

return operators
