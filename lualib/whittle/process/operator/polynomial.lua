-- Operators that are polynomials in one Laplacian, whose matrices are symmetric.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local operators = require "whittle.process.operator"

local polynomials = {}

---@class Polynomial in minus a Laplacian, as its coefficients from the constant up. Only the constant may be a field.
---@field [integer] Term
---@field of? Tree the laplacian or diffusion, if there is more than a constant

-- Each degree multiplies a matrix's condition number by that of the Laplacian.
polynomials.HIGHEST_POWER = 8

---@param a Term
---@param b Term
---@return Term product with no needless step
function polynomials.times(a, b)
  if a == 0 or b == 0 then return 0 end
  if type(a) == "number" and type(b) == "number" then return 1.0 * a * b end
  return a == 1 and b or b == 1 and a or a * b
end

---@param polynomial Polynomial
---@return boolean
function polynomials.is_uniform(polynomial)
  return expression.is_number(polynomial[1])
end

---@param a Polynomial
---@param b Polynomial
---@return boolean
function polynomials.share_laplacian(a, b)
  return not a.of or not b.of or operators.same(a.of.value, b.of.value)
end

---@param sum Polynomial
---@param position integer
---@param term Term
local function add_to(sum, position, term)
  local earlier = sum[position] or 0
  sum[position] = earlier == 0 and term or term == 0 and earlier or earlier + term
end

---@param polynomial Polynomial
---@return Polynomial
local function trimmed(polynomial)
  while #polynomial > 1 and polynomial[#polynomial] == 0 do polynomial[#polynomial] = nil end
  if #polynomial == 1 then polynomial.of = nil end
  return polynomial
end

---@param a Polynomial
---@param b Polynomial
---@param sign integer
---@return Polynomial
local function sum(a, b, sign)
  local result = { of = a.of or b.of, table.unpack(a) }
  for k, term in ipairs(b) do add_to(result, k, polynomials.times(sign, term)) end
  return trimmed(result)
end

---@param a Polynomial
---@param b Polynomial
---@return Polynomial?
local function product(a, b)
  if #a > 1 and not polynomials.is_uniform(b) or #b > 1 and not polynomials.is_uniform(a) then return nil end
  local result = { of = a.of or b.of }
  for i, left in ipairs(a) do
    for j, right in ipairs(b) do add_to(result, i + j - 1, polynomials.times(left, right)) end
  end
  return trimmed(result)
end

---@param exponent Term
---@return boolean
function polynomials.is_natural(exponent)
  return type(exponent) == "number" and exponent % 1 == 0 and exponent >= 0 and exponent <= polynomials.HIGHEST_POWER
end

---@param base Polynomial
---@param exponent Term
---@return Polynomial?
local function power(base, exponent)
  if #base == 1 then return { base[1] ^ exponent } end
  if not polynomials.is_natural(exponent) or (#base - 1) * exponent > polynomials.HIGHEST_POWER then return nil end
  local result = { 1 }
  for _ = 1, exponent do result = result and product(result, base) end
  return result
end

---@param tree Tree whose coefficients are terms
---@return Polynomial? polynomial nil if it is not one
function polynomials.of(tree)
  local kind = tree.kind
  if kind == "coefficient" then return { tree.value } end
  if kind == "laplacian" or kind == "diffusion" then return { 0, -1, of = tree } end
  local left = tree.left and polynomials.of(tree.left)
  local right = left and polynomials.of(tree.right)
  if not right or not polynomials.share_laplacian(left, right) then return nil end
  if kind == "^" then return power(left, right[1]) end
  if kind == "/" then return #right == 1 and product({ 1 / right[1] }, left) or nil end
  if kind == "*" then return product(left, right) end
  return sum(left, right, kind == "+" and 1 or -1)
end

---@param polynomial Polynomial
---@return Term leading coefficient
---@return integer zeros the power of minus the Laplacian that divides it
---@return Polynomial rest with a leading coefficient of 1
function polynomials.split(polynomial)
  local leading, zeros, rest = polynomial[#polynomial], 0, { of = polynomial.of }
  while polynomial[zeros + 1] == 0 do zeros = zeros + 1 end
  for k = zeros + 1, #polynomial - 1 do rest[k - zeros] = polynomials.times(polynomial[k], 1 / leading) end
  rest[#rest + 1] = 1
  return leading, zeros, rest
end

---Whether a polynomial that leads with 1 is known to be negative at some eigenvalue.
---@param polynomial Polynomial
---@return boolean
function polynomials.changes_sign(polynomial)
  if #graphs.parameters_of(polynomial) > 0 then return false end
  local lowest = {}
  for k, term in ipairs(polynomial) do lowest[k] = array.min(graphs.evaluate(term, {})) end
  if lowest[1] < 0 or #lowest == 2 then return lowest[1] < 0 end
  local eigenvalues, values = 10 ^ (array.range(-4000, 4000) / 200), 0
  for k = #lowest, 1, -1 do values = values * eigenvalues + lowest[k] end
  return array.min(values) <= 0 and lowest[1] > 0
end

return polynomials
