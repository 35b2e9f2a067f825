-- An operator as a number times a product of powers, so that each factor can be a sparse solve of its own.
local expression = require "whittle.term.expression"
local operators = require "whittle.process.operator"
local polynomials = require "whittle.process.operator.polynomial"

local factors = {}

---@class Factor
---@field tree Tree what it came from; without a polynomial, its base
---@field power Term
---@field polynomial? Polynomial its base: a field, or else one that leads with 1
---@field written? Tree the power in which it stands, for errors

---@class Product its factors from the left, so the last acts first
---@field [integer] Factor
---@field number Term of which the sign means nothing
---@field rough? boolean beside a barrier, a root may be quietened after it acts, which errs only at the coast

---@param factor Factor
---@return boolean
function factors.is_field(factor)
  return factor.polynomial ~= nil and #factor.polynomial == 1
end

---@param a Factor
---@param b Factor
---@return boolean
local function same_base(a, b)
  if not (a.polynomial and b.polynomial) then return a.tree == b.tree and a.polynomial == b.polynomial end
  return polynomials.share_laplacian(a.polynomial, b.polynomial) and operators.same(a.polynomial, b.polynomial)
end

---@param a Factor
---@param b Factor
---@return boolean
local function commute(a, b)
  if same_base(a, b) then return true end
  a, b = a.polynomial, b.polynomial
  return a ~= nil and b ~= nil and polynomials.is_uniform(a) and polynomials.is_uniform(b)
    and polynomials.share_laplacian(a, b)
end

---The factors in groups that commute, with like ones merged.
---@param product Product
---@return Factor[][]
function factors.groups(product)
  local groups = {}
  for _, factor in ipairs(product) do
    local group = groups[#groups]
    if not (group and commute(group[1], factor)) then
      group = {}
      groups[#groups + 1] = group
    end
    local at = 1
    while group[at] and not same_base(group[at], factor) do at = at + 1 end
    local power = group[at] and group[at].power + factor.power or factor.power
    if power == 0 then
      if group[at] then table.remove(group, at) end
    else
      group[at] = setmetatable({ power = power }, { __index = factor })
    end
    if #group == 0 then groups[#groups] = nil end
  end
  return groups
end

---@param a Product
---@param b Product
---@return Product
function factors.times(a, b)
  return table.move(b, 1, #b, #a + 1, { number = polynomials.times(a.number, b.number), table.unpack(a) })
end

---Each factor to a power, in the reverse order.
---@param product Product
---@param power Term
---@param written Tree?
---@return Product
local function each_to(product, power, written)
  local number = product.number
  local result = { number = number == 1 and 1 or power == -1 and 1 / number or (number ^ 2) ^ (power / 2) }
  for i, factor in ipairs(product) do
    result[#product + 1 - i] = { tree = factor.tree, polynomial = factor.polynomial,
      power = polynomials.times(factor.power, power), written = written or factor.written }
  end
  return result
end

---@param product Product
---@return Product
function factors.inverse(product)
  return each_to(product, -1)
end

---@param tree Tree a power
---@return Product
local function of_power(tree)
  local base, power = factors.of(tree.left), tree.right.value
  if #factors.groups(base) <= 1 then return each_to(base, power, tree) end
  if type(power) ~= "number" or not polynomials.is_natural(math.abs(power)) then
    return { number = 1, { tree = tree.left, power = power, written = tree } }
  end
  local result = { number = 1 }
  for _ = 1, math.abs(power) do result = factors.times(result, power < 0 and factors.inverse(base) or base) end
  return result
end

---@param tree Tree whose coefficients are terms
---@return Product
function factors.of(tree)
  local polynomial = polynomials.of(tree)
  if polynomial and #polynomial == 1 then
    if expression.is_number(polynomial[1]) then return { number = polynomial[1] } end
    return { number = 1, { tree = tree, polynomial = polynomial, power = 1 } }
  end
  if tree.kind == "*" then return factors.times(factors.of(tree.left), factors.of(tree.right)) end
  if tree.kind == "/" then return factors.times(factors.inverse(factors.of(tree.right)), factors.of(tree.left)) end
  if tree.kind == "^" then return of_power(tree) end
  if not polynomial then return { number = 1, { tree = tree, power = 1 } } end
  local leading, zeros, rest = polynomials.split(polynomial)
  local product = { number = leading }
  if zeros > 0 then product[1] = { tree = tree, polynomial = { 0, 1, of = polynomial.of }, power = zeros } end
  if #rest > 1 then product[#product + 1] = { tree = tree, polynomial = rest, power = 1 } end
  return product
end

return factors
