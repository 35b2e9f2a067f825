-- Steps with no error in time: each eigenvector of the Laplacian has a first-order autoregression of its own.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local polynomials = require "whittle.process.operator.polynomial"
local responses = require "whittle.process.operator.response"
local sparse = require "whittle.data.sparse"

local exact = {}

-- The eigenvectors are a dense matrix.
local MOST_UNKNOWNS = 2000
-- A mode keeps this share of the noise's power, so that its precision is finite.
local QUIETEST = 1e-30

---@class Base shift - Laplacian, of which the whole equation is a function
---@field of? Tree
---@field shift? Array|number

---@param space Space
---@param tree Tree
---@param reason string
local function refuse(space, tree, reason)
  messages.fail('%s: scheme = "exact" cannot take \'%s\', which %s. Use scheme = "midpoint".', space.owner,
    operators.show(tree.written or tree), reason)
end

---@param tree Tree
---@return Polynomial? polynomial if it is a field plus a multiple of a Laplacian
local function shifted_by_field(tree)
  local polynomial = (tree.kind == "+" or tree.kind == "-") and polynomials.of(tree)
  return polynomial and #polynomial == 2 and not polynomials.is_uniform(polynomial) and polynomial or nil
end

---@param space Space
---@param tree Tree
---@param base Base
local function find_base(space, tree, base)
  local polynomial = shifted_by_field(tree)
  if tree.left and not polynomial then
    find_base(space, tree.left, base)
    return find_base(space, tree.right, base)
  end
  if tree.kind == "advection" then refuse(space, tree, "transports") end
  if tree.kind == "coefficient" then
    return expression.is_number(tree.value) or refuse(space, tree, "multiplies by what varies in space")
  end
  if polynomial and #graphs.parameters_of(polynomial) > 0 then
    refuse(space, tree, "varies in space and holds parameters")
  end
  local own = { of = polynomial and polynomial.of or tree.kind == "apply" and { kind = "laplacian" } or tree,
    shift = polynomial and graphs.evaluate(polynomial[1] / polynomial[2], {}) or 0 }
  if base.of and not (polynomials.share_laplacian(base, own) and operators.same(base.shift, own.shift)) then
    refuse(space, tree, "does not commute with the rest of the equation")
  end
  base.of, base.shift = own.of, own.shift
end

---@param tree Tree
---@param eigenvalues Array of the base
---@return Term one value, or one for each mode
local function response(tree, eigenvalues)
  local polynomial = shifted_by_field(tree)
  if polynomial then return polynomial[2] * eigenvalues end
  if tree.kind == "coefficient" then return tree.value end
  if tree.kind == "apply" then
    local call, values = responses.of(tree, {}), {}
    for k, lambda in ipairs(eigenvalues:totable()) do values[k] = call(lambda) end
    return array.from(values)
  end
  if not tree.left then return -eigenvalues end
  local left, right = response(tree.left, eigenvalues), response(tree.right, eigenvalues)
  if tree.kind == "^" then return left ^ right end
  return responses.combinations[tree.kind](left, right)
end

---@param space Space
---@param base Base
---@return Array vectors orthonormal under the mass
---@return Array eigenvalues
---@return Array mass
local function modes_of(space, base)
  local geometry = space:geometry_of(base.of)
  local matrix = geometry:shifted(base.shift or 0)
  if #graphs.parameters_of { matrix, geometry.noise } > 0 or space.options.barrier then
    messages.fail('%s: scheme = "exact" needs a diffusion and a boundary with nothing to estimate, and no barrier. '
      .. 'Give numbers, or use scheme = "midpoint".', space.owner)
  end
  if geometry.size > MOST_UNKNOWNS then
    messages.fail('%s: scheme = "exact" takes up to %d vertices, not %d. Coarsen the mesh, or use scheme = "midpoint".',
      space.owner, MOST_UNKNOWNS, geometry.size)
  end
  local mass = graphs.evaluate(geometry.mass, {})
  local vectors, values = require("whittle.base.modules").arpack.smallest(graphs.evaluate(matrix, {}), mass,
    geometry.places,
    10 / geometry.info.diameter ^ 2, geometry.size)
  -- Rounding must not move the eigenvalue of the constants from zero.
  return vectors, values * array.combine(">", array.map("abs", values), 1e-13 * array.max(values)), mass
end

---@param space Space
---@param tree Tree
---@param eigenvalues Array
---@return Term one for each mode
local function finite_response(space, tree, eigenvalues)
  local term = response(tree, eigenvalues) * array.new(#eigenvalues, 1, 1)
  local bad = #graphs.parameters_of { term } == 0 and array.first_nonfinite(graphs.evaluate(term, {}))
  if bad then
    messages.fail("%s: '%s' is not finite at the eigenvalue %g of minus the Laplacian", space.owner,
      operators.show(tree.written or tree), eigenvalues[bad])
  end
  return term
end

---@param space Space
---@param rates Term
local function check_fading(space, rates)
  if #graphs.parameters_of { rates } > 0 or array.min(graphs.evaluate(rates, {})) > 0 then return end
  messages.fail("%s: some wavelength never fades, so there is no stationary law for the first slice. Check the signs, "
    .. "add a positive constant to the operator, or give initial.", space.owner)
end

---@param stage Stage
---@param on_modes boolean the unknowns are the modes' weights, from their stationary law; otherwise the field's values
---@return table parts of a Process: stepper, and on the modes basis and initial
function exact.parts(stage, on_modes)
  local space, base = stage.motion.space, {}
  find_base(space, stage.motion.still, base)
  find_base(space, stage.noise, base)
  local vectors, eigenvalues, mass = modes_of(space, base)
  local rates = finite_response(space, stage.motion.still, eigenvalues)
  local power = finite_response(space, stage.noise, eigenvalues) ^ 2
  power, vectors = power + QUIETEST * expression.total(power), expression.sparse_of(vectors)
  local left = on_modes and sparse.identity(#mass) or vectors:t() * sparse.diagonal(mass)
  local logdet, parts = (on_modes and expression.logdet or laws.unsymmetric_logdet)(left), {}
  local known = setmetatable({}, { __mode = "v" })

  function parts.stepper(_, dt)
    if not known[dt] then
      -- This is 2 y / (1 - exp(-2 y)), in a form that keeps its digits near zero.
      local y = dt * rates
      local loss = 1 + y + y ^ 2 * expression.map("upwinding", y ^ 2)
      known[dt] = { left = left, left_logdet = logdet, right = expression.diagonal(expression.map("exp", -y)) * left,
        noise = laws.independent(loss / (dt * power)) }
    end
    return known[dt]
  end

  if not on_modes then return parts end
  check_fading(space, rates)
  local stationary, outer = laws.independent(2 * rates / power), space.geometry.basis
  parts.basis, parts.indirect = outer and outer * vectors or vectors, true
  function parts.initial() return stationary end
  return parts
end

return exact
