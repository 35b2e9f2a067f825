-- Laws whose precision is singular, made proper by constraints that take its null space out.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"

local intrinsic = {}

-- Each constraint costs three dense vectors.
intrinsic.MOST_CONSTRAINTS = 1000

---An entry for each null vector, such that fixing those entries leaves the null space no freedom.
---@param null Array a vector in each column
---@return Array pins
local function choose_pins(null)
  local pins, columns = {}, {}
  for j = 1, select(2, array.size(null)) do
    local column = array.column(null, j)
    local size = array.max(array.map("abs", column))
    for earlier, pin in ipairs(pins) do
      if column[pin] ~= 0 then column = column - column[pin] * columns[earlier] end
    end
    local sizes = array.map("abs", column)
    local largest = array.max(sizes)
    if largest <= 1e-10 * size then messages.fail("null vector %d is a combination of the others. Leave it out.", j) end
    local candidates = array.which(array.combine(">=", sizes, largest))
    -- Of equals, one in the middle of the numbering is seldom in a corner.
    pins[j] = math.tointeger(candidates[#candidates // 2 + 1])
    columns[j] = column / column[pins[j]]
  end
  return array.from(pins)
end

---@class Singular
---@field matrix Term G, symmetric and positive semidefinite
---@field null Array N: its null space, a vector in each column
---@field mass Term the diagonal of M
---@field places? Array

---The law with precision G (M^-1 G)^(order - 1), within the constraints N' M x = 0.
---@param singular Singular
---@param order integer
---@return Law
function intrinsic.law(singular, order)
  local matrix, mass, places = singular.matrix, singular.mass, singular.places
  local count = select(2, array.size(singular.null))
  if count > intrinsic.MOST_CONSTRAINTS then
    messages.fail("this process needs %d constraints, one for each separate piece, and the limit is %d", count,
      intrinsic.MOST_CONSTRAINTS)
  end
  local null = expression.sparse_of(singular.null)
  local constraints = { weights = expression.diagonal(mass) * null, pins = choose_pins(singular.null) }
  local first, white = laws.with_precision(matrix, places, constraints), laws.independent(mass, places)
  local law = order % 2 == 0 and white or first
  for _ = 1, order // 2 do law = laws.solved(matrix, laws.scaled(1 / mass, law), first.logdet) end
  if order == 1 then return law end
  -- Each order adds the logs of the non-zero eigenvalues of M^-1 G.
  local of_null = expression.logdet(null:t() * constraints.weights)
  local base = white.logdet + of_null
  law.null_logdet = (1 - order) * of_null
  law.logdet, law.constraints = base + order * (first.logdet - base), constraints
  return law
end

return intrinsic
