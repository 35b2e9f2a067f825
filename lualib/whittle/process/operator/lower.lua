-- From a product T of factors to the law of x, where T x is white noise.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local polynomials = require "whittle.process.operator.polynomial"
local spaces = require "whittle.process.operator.space"

local lower = {}

---@class Lowered after some of the factors, from the left
---@field space Space
---@field parts Law[] of independent fields that add up; there are several only after a fractional power
---@field sum? Term the matrix that adds them
---@field rough? boolean as in Product
---@field basis? Term what is then applied to them

---@param factor Factor
---@return Tree
local function quoted(factor)
  return factor.written or factor.tree
end

---@param outer Term?
---@param inner Term?
---@return Term? product where nil stands for the identity
local function composed(outer, inner)
  return outer and inner and outer * inner or outer or inner
end

---@param power Term
---@return boolean
local function is_fractional(power)
  return type(power) ~= "number" or power % 0.5 ~= 0
end

---@param state Lowered
---@param factor Factor
---@return Geometry
local function geometry_of(state, factor)
  return state.space:geometry_of(factor.polynomial and factor.polynomial.of)
end

---@param factor Factor
---@return boolean
local function lacks_constant(factor)
  local polynomial = factor.polynomial
  return spaces.annihilates_constants(polynomial and { kind = "coefficient", value = polynomial[1] } or factor.tree)
end

---@param state Lowered
---@param factor Factor
---@return boolean
local function is_singular(state, factor)
  return lacks_constant(factor) and geometry_of(state, factor):null_space() ~= nil
end

---@param state Lowered
---@param factor Factor
---@return Term
local function matrix_of(state, factor)
  factor.matrix = factor.matrix or factor.polynomial and state.space:polynomial_matrix(factor.polynomial)
    or state.space:matrix(factor.tree)
  return factor.matrix
end

---@param state Lowered
---@return boolean
local function is_white(state)
  return not state.sum and state.parts[1] == state.space.geometry.white and not state.basis
end

---@param tree Tree
---@return boolean
local function diffuses(tree)
  if tree.left then return diffuses(tree.left) or diffuses(tree.right) end
  return tree.kind == "laplacian" or tree.kind == "diffusion"
end

---@param state Lowered
---@param factor Factor
local function check(state, factor)
  local power, owner = factor.power, state.space.owner
  local whole = type(power) == "number" and power % 1 == 0
  if type(power) == "number" and math.abs(power) > polynomials.HIGHEST_POWER then
    spaces.obstruct(quoted(factor), ("has a power above %d, which would leave no correct digit"):format(
      polynomials.HIGHEST_POWER))
  end
  if whole and power < 0 then return end
  if factor.polynomial and polynomials.changes_sign(factor.polynomial) then
    spaces.refuse(owner, factor.tree, "vanishes at some wavelength, so the field would have no finite variance. "
      .. "Check the signs: the Laplacian is negative, as in 1 - laplacian.")
  end
  if not whole and not factor.polynomial then
    spaces.obstruct(quoted(factor), "is not a whole power, which only a symmetric polynomial in one Laplacian can take")
  end
  if not whole and not is_white(state) then
    spaces.obstruct(quoted(factor), "is not a whole power, so it must act last, next to the white noise. "
      .. "Move fields and other operators to its right, and out of the noise")
  end
  if not factor.polynomial and not diffuses(factor.tree) and lacks_constant(factor) then
    spaces.refuse(owner, factor.tree, "only transports, so nothing bounds the field along the flow. "
      .. "Add a positive constant or a diffusion.")
  end
end

---@param state Lowered
---@param factor Factor
local function divide_by_field(state, factor)
  local field = state.space.geometry:restrict(factor.polynomial[1])
  if factor.power ~= 1 then field = field ^ factor.power end
  if class.name(field) == "array" and (array.first_nonfinite(field) or array.first_nonfinite(1 / field)) then
    spaces.refuse(state.space.owner, factor.tree, "is zero or not finite at some vertex, and must be divided by")
  end
  if state.basis then
    state.basis = expression.diagonal(1 / field) * state.basis
  else
    for i, law in ipairs(state.parts) do state.parts[i] = laws.scaled(field, law) end
  end
end

---Of alpha / 2 this is alpha itself, whose bounds then limit the order of the approximation.
---@param power Term
---@return Term
local function doubled(power)
  local step = expression.is(power) and class.state(power)
  return step and step.detail == "/" and step.inputs[2] == 2 and step.inputs[1] or 2 * power
end

---@param state Lowered
---@param factor Factor
---@param group Factor[]
local function start_fractional(state, factor, group)
  local polynomial, power = factor.polynomial, factor.power
  if #polynomial > 2 or lacks_constant(factor) or type(power) == "number" and power < 0 then
    spaces.obstruct(quoted(factor), "is a fractional power, which must be a positive one of kappa^2 - laplacian with "
      .. "kappa above zero")
  end
  for _, other in ipairs(group) do
    if other ~= factor and (is_fractional(other.power) or other.power % 1 ~= 0) then
      spaces.obstruct(quoted(other), "is a second power that is not whole, beside a fractional one")
    end
  end
  local law, sum = require("whittle.process.operator.fractional").law(geometry_of(state, factor),
    matrix_of(state, factor), polynomial[1], doubled(power))
  state.parts, state.sum, factor.power = { table.unpack(law.parts) }, sum, 0
end

---The square roots of commuting factors have their product as a precision.
---@param state Lowered
---@param roots Factor[]
local function start_with_roots(state, roots)
  local geometry = state.space.geometry
  if not state.rough then geometry:refuse_barrier() end
  local precision, constraints
  for _, factor in ipairs(roots) do
    precision = precision and precision * state.space:action(matrix_of(state, factor)) or matrix_of(state, factor)
    if is_singular(state, factor) then constraints = geometry_of(state, factor):intrinsic_law(1).constraints end
    factor.power = factor.power - 0.5
  end
  local law = laws.with_precision(precision, geometry.places, constraints)
  state.parts[1] = geometry:has_barrier() and laws.scaled((geometry.mass / geometry.noise) ^ 0.5, law) or law
end

---Takes from the first group what can only act on white noise, and leaves whole powers.
---@param state Lowered
---@param group Factor[]
local function start(state, group)
  local roots, singular = {}, nil
  for _, factor in ipairs(group) do
    if is_fractional(factor.power) then return start_fractional(state, factor, group) end
    if factor.power % 1 ~= 0 then roots[#roots + 1] = factor end
    if factor.power > 0 and factor.polynomial and #factor.polynomial == 2 and is_singular(state, factor) then
      singular = factor
    end
  end
  if singular and (#roots == 0 or #roots == 1 and roots[1] == singular) then
    state.parts[1] = geometry_of(state, singular):intrinsic_law(math.tointeger(2 * singular.power))
    singular.power = 0
  elseif #roots > 0 then
    start_with_roots(state, roots)
  end
end

---@param state Lowered
---@param factor Factor
---@param law Law
---@return Law law of x, where the factor's base times x has the given law
local function solved(state, factor, law)
  if state.basis then
    spaces.obstruct(quoted(factor), "does not commute with an operator in the noise or in a divisor, so the process "
      .. "has no sparse form. Put that divisor on the far right of the operator, as a negative power")
  end
  local matrix, inner = matrix_of(state, factor), laws.scaled(1 / state.space.geometry.mass, law)
  local transposed = factor.polynomial and matrix or expression.transpose(matrix)
  if is_singular(state, factor) then
    return laws.with_precision(transposed * (laws.precision(inner) * matrix), law.places,
      geometry_of(state, factor):intrinsic_law(2).constraints)
  end
  if factor.polynomial then return laws.solved(matrix, inner) end
  factor.logdet = factor.logdet or laws.unsymmetric_logdet(matrix, law.places)
  return laws.solved(matrix, inner, factor.logdet, transposed)
end

---@param state Lowered
---@param group Factor[]
local function take_group(state, group)
  if factors.is_field(group[1]) then return divide_by_field(state, group[1]) end
  for _, factor in ipairs(group) do check(state, factor) end
  if is_white(state) then start(state, group) end
  for _, factor in ipairs(group) do
    for _ = 1, factor.power do
      for i, law in ipairs(state.parts) do state.parts[i] = solved(state, factor, law) end
    end
  end
  for _, factor in ipairs(group) do
    for _ = 1, -factor.power do state.basis = composed(state.space:action(matrix_of(state, factor)), state.basis) end
  end
end

---@param space Space
---@param product Product
---@param source Law? of T x, in place of white noise
---@return Process process only its mesh, law, basis, indirect, reflects and left_out; or it raises an Obstacle
function lower.process(space, product, source)
  local state = { space = space, parts = { source or space.geometry.white }, rough = product.rough }
  for _, group in ipairs(factors.groups(product)) do take_group(state, group) end
  for i, part in ipairs(product.number ~= 1 and state.parts or {}) do
    state.parts[i] = laws.scaled(product.number, part)
  end
  local own, law = composed(state.basis, state.sum), laws.stacked(state.parts)
  return { mesh = space.geometry.mesh, law = law, basis = composed(space.geometry.basis, own),
    indirect = own ~= nil, reflects = space.geometry.reflects, left_out = space.geometry:left_out(law) }
end

---@generic T
---@param make fun(...): T
---@param ... any
---@return T? result
---@return Obstacle? obstacle if it raised one
function lower.catching(make, ...)
  local ok, result = pcall(make, ...)
  if ok then return result end
  if type(result) ~= "table" or not result.reason then error(result, 0) end
  return nil, result
end

---As lower.process, but an obstacle is returned.
---@param space Space
---@param product Product
---@return Process?
---@return Obstacle?
function lower.attempt(space, product)
  return lower.catching(lower.process, space, product)
end

---@param term Term
---@return number? value nil unless it is one known number
function lower.known(term)
  return expression.is_number(term) and #graphs.parameters_of { term } == 0 and graphs.evaluate(term, {})[1] or nil
end

return lower
