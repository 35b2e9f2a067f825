-- Small square matrices, of order 1 to 3, whose entries are terms.
local rotations = require "whittle.term.rotation"

local tensors = {}

---@alias Tensor Term[][]

---@param order integer
---@param entry fun(a: integer, b: integer): Term
---@return Tensor
function tensors.new(order, entry)
  local tensor = {}
  for a = 1, order do
    tensor[a] = {}
    for b = 1, order do tensor[a][b] = entry(a, b) end
  end
  return tensor
end

---@param order integer
---@param entry fun(a: integer, b: integer): Term called for a <= b only
---@return Tensor
function tensors.symmetric(order, entry)
  local tensor = tensors.new(order, function(a, b) return a <= b and entry(a, b) or 0 end)
  return tensors.new(order, function(a, b) return tensor[math.min(a, b)][math.max(a, b)] end)
end

---@param count integer
---@param term fun(k: integer): Term
---@return Term
function tensors.sum(count, term)
  local sum = term(1)
  for k = 2, count do sum = sum + term(k) end
  return sum
end

---The inverse times the determinant.
---@param t Tensor symmetric
---@return Tensor
function tensors.adjugate(t)
  if #t == 1 then return { { 1 } } end
  if #t == 2 then return tensors.symmetric(2, function(a, b) return a == b and t[3 - a][3 - a] or -t[1][2] end) end
  return tensors.symmetric(3, function(a, b)
    local i, j, k, l = a % 3 + 1, (a + 1) % 3 + 1, b % 3 + 1, (b + 1) % 3 + 1
    return t[i][k] * t[j][l] - t[i][l] * t[j][k]
  end)
end

---@param t Tensor symmetric
---@return Term
function tensors.determinant(t)
  local adjugate = tensors.adjugate(t)
  return tensors.sum(#t, function(k) return t[1][k] * adjugate[k][1] end)
end

---R diag(values) R', for the rotation R by some angles.
---@param angles Term[]
---@param values Term[]
---@return Tensor
function tensors.rotated(angles, values)
  local order = #values
  if order == 1 then return { values } end
  local r = rotations.matrix(angles, order)
  return tensors.symmetric(order, function(a, b)
    return tensors.sum(order, function(k) return r[a][k] * values[k] * r[b][k] end)
  end)
end

return tensors
