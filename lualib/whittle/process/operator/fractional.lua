-- A fractional power of an operator as a sum of independent Markov fields: Bolin, Simas and Xiong, "Covariance-based
-- rational approximations of fractional SPDEs for computationally efficient Bayesian inference".
--
-- With x the operator over the bottom of its spectrum, and n the whole part of alpha,
-- x^-alpha is nearly x^-n (a_0^2 + the sum of a_i^2 / (x + t_i)). Each summand is the covariance of one field.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local sparse = require "whittle.data.sparse"

local fractional = {}

-- An estimated alpha pays throughout for the order of its upper bound.
local HIGHEST_ESTIMATE = 4
local FEWEST_POLES, MOST_POLES = 2, 12
local TIGHTEST, LOOSEST, TOLERANCE_PER_UNKNOWN = 1e-4, 1e-2, 1e-6

---@param dimension integer
---@return Role
function fractional.role(dimension)
  return { name = "alpha", lower = dimension / 2, upper = HIGHEST_ESTIMATE,
    guess = function() return dimension / 2 + 0.75 end }
end

---The relative error allowed in the spectrum: small where fields are cheap.
---@param geometry Geometry
---@return number
local function tolerance_of(geometry)
  if geometry.info.dimension == 1 then return TIGHTEST end
  return math.min(math.max(TOLERANCE_PER_UNKNOWN * geometry.size, TIGHTEST), LOOSEST)
end

---@param term Term
---@return number? value its first, unless it depends on parameters
local function known(term)
  return #graphs.parameters_of { term } == 0 and graphs.evaluate(term, {})[1] or nil
end

---A smooth bound a little above the largest of some positive values: their 64-norm, in steps that cannot overflow.
---@param values Term
---@return Term
local function ceiling(values)
  if expression.is_number(values) then return values end
  local bound = expression.total(values)
  for _, power in ipairs { 8, 64 } do bound = bound * expression.total((values / bound) ^ power) ^ (1 / power) end
  return bound
end

---Gershgorin's bound on the spectrum, where no angle is obtuse. The error grows only slowly past it.
---@param matrix Term
---@param mass Term
---@return Term
local function top_of(matrix, mass)
  return 2 * ceiling(expression.diagonal_of(matrix) / mass)
end

---The spectrum's top over its bottom, for a range of a third of the mesh's diameter.
---@param geometry Geometry
---@return number
local function likely_width(geometry)
  local top = known(top_of(meshes.stiffness(geometry.mesh), meshes.mass(geometry.mesh)))
  return 1 + top * (geometry.info.diameter / 3) ^ 2 / 8
end

---From the error in host/linalg/rational.h.
---@param width number
---@param alpha number? if it is known
---@param tolerance number
---@return integer
local function count_poles(width, alpha, tolerance)
  local height = math.min(5, alpha and 8 * math.abs(math.sin(math.pi * alpha)) or 5)
  local rate = math.pi ^ 2 / math.log(16 * (width + 1))
  for poles = FEWEST_POLES, MOST_POLES - 1 do
    if height * math.exp(-rate * (2 * poles + 1)) <= tolerance then return poles end
  end
  return MOST_POLES
end

---The bounds of a parameter, or of a positive multiple of one.
---@param term Term
---@return number? lower
---@return number? upper
local function bounds_of(term)
  local step = class.state(term)
  if parameters.is_bare(term) then return step.lower, step.upper end
  local factor = step.detail == "*" and step.inputs[1]
  if type(factor) ~= "number" or factor <= 0 then return nil end
  local lower, upper = bounds_of(step.inputs[2])
  return lower and factor * lower, upper and factor * upper
end

---@param alpha Term
---@param dimension integer
---@return integer lowest that its whole part can be
---@return integer highest
local function whole_parts(alpha, dimension)
  local value, role = known(alpha), fractional.role(dimension)
  if value then return math.floor(value), math.floor(value) end
  local lower, upper = bounds_of(alpha)
  local lowest = math.floor(math.min(math.max(lower or 0, role.lower), role.upper - 1))
  return lowest, math.max(lowest, math.ceil(math.min(upper or role.upper, role.upper)) - 1)
end

---@class Expansion
---@field shifts Term[] t, from 1
---@field amplitudes Term[] a, from 0
---@field lowest integer
---@field highest integer
---@field is_whole table<integer, Term> from lowest to highest: 1 at n, otherwise 0

---@param alpha Term
---@param width Term
---@param poles integer
---@param lowest integer
---@param highest integer
---@return Expansion
local function expand(alpha, width, poles, lowest, highest)
  local all = expression.new { operation = "fractional", inputs = { alpha, width }, detail = { poles, lowest, highest },
    rows = 2 * poles + 2 + highest - lowest }
  local expansion, taken = { shifts = {}, amplitudes = {}, is_whole = {}, lowest = lowest, highest = highest }, 0
  for _, run in ipairs { { "shifts", 1, poles }, { "amplitudes", 0, poles }, { "is_whole", lowest, highest } } do
    for i = run[2], run[3] do
      taken = taken + 1
      expansion[run[1]][i] = expression.take(all, array.new(1, 1, taken))
    end
  end
  return expansion
end

---@param expansion Expansion
---@param choice fun(n: integer): Term
---@return Term chosen the one for the whole part of alpha, on the pattern of them all
local function at_whole_part(expansion, choice)
  if expansion.lowest == expansion.highest then return choice(expansion.lowest) end
  local chosen
  for n = expansion.lowest, expansion.highest do
    local term = expansion.is_whole[n] * choice(n)
    chosen = chosen and chosen + term or term
  end
  return chosen
end

---The laws with precisions M x^(n - removed), and that times each x + t.
---@param geometry Geometry
---@param operator Term M x
---@param expansion Expansion
---@param removed integer
---@return table<integer, Law> laws from 0
local function inner_laws(geometry, operator, expansion, removed)
  local mass, places = geometry.mass, geometry.places
  local powers, step = { [0] = expression.diagonal(mass), operator }, expression.diagonal(1 / mass) * operator
  for k = 2, expansion.highest - removed + 1 do powers[k] = powers[k - 1] * step end
  local lower = at_whole_part(expansion, function(n) return powers[n - removed] end)
  local higher = at_whole_part(expansion, function(n) return powers[n - removed + 1] end)
  local order = at_whole_part(expansion, function(n) return n - removed end)
  if order == 0 then
    local found = { [0] = geometry.white }
    for i, shift in ipairs(expansion.shifts) do found[i] = laws.with_precision(higher + shift * lower, places) end
    return found
  end
  -- The factors give each determinant with far less rounding than their product does.
  local shared = order * (expression.logdet(operator, places) - geometry.white.logdet)
  local found = { [0] = laws.with_precision(order == 1 and operator or lower, places) }
  found[0].logdet = shared + geometry.white.logdet
  for i, shift in ipairs(expansion.shifts) do
    found[i] = laws.with_precision(higher + shift * lower, places)
    found[i].logdet = shared + expression.logdet(expression.sum(operator, shift * mass), places)
  end
  return found
end

---The law of unknowns u for which basis * u has the covariance (M^-1 K)^-alpha M^-1.
---@param geometry Geometry
---@param matrix Term K: geometry:shifted(shift)
---@param shift Term positive: one value, or one for each vertex
---@param alpha Term positive; a parameter must have its bounds already
---@return Law law
---@return Term basis to the geometry's unknowns
function fractional.law(geometry, matrix, shift, alpha)
  -- The fields add up only where the noise commutes with the operator.
  geometry:refuse_barrier()
  if #graphs.parameters_of { shift } == 0 and array.min(graphs.evaluate(shift, {})) <= 0 then
    messages.fail("%s: a fractional power needs kappa^2 - Laplacian with kappa^2 above 0 everywhere. "
      .. "Add a positive number to the operator, or use a whole power.", geometry.owner)
  end
  local bottom, fixed = 1 / ceiling(1 / shift), known(alpha)
  local width = top_of(matrix, geometry.mass) / bottom
  local poles = count_poles(known(width) or likely_width(geometry), fixed, tolerance_of(geometry))
  local expansion = expand(alpha, width, poles, whole_parts(alpha, geometry.info.dimension))
  local operator, solves = expression.scale(1 / bottom, matrix), expansion.lowest // 2
  local inner, parts, blocks = inner_laws(geometry, operator, expansion, 2 * solves), {}, {}
  local identity, scale = sparse.identity(geometry.size), bottom ^ (alpha / 2)
  for i = 0, poles do
    -- Amplitudes vanish as alpha nears a whole number: a precision that divided by them would lose its gradient.
    local amplitude = expansion.amplitudes[i]
    local law = laws.scaled(fixed and scale / amplitude or scale, inner[i])
    for _ = 1, solves do law = laws.solved(operator, laws.scaled(1 / geometry.mass, law)) end
    parts[i + 1], blocks[i + 1] = law, fixed and identity or expression.scale(amplitude, identity)
  end
  local basis = expression.beside(blocks)
  return laws.stacked(parts), fixed and graphs.evaluate(basis, {}) or basis
end

return fractional
