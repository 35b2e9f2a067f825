-- Steps with no error in time: each eigenvector of the Laplacian has a first-order autoregression of its own.
local array = require "whittle.data.array"
local exact_series = require "whittle.process.spacetime.exact_series"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local polynomials = require "whittle.process.operator.polynomial"
local responses = require "whittle.process.operator.response"
local sparse = require "whittle.data.sparse"
local waves = require "whittle.process.spacetime.waves"

local exact = {}

-- The eigenvectors are a dense matrix, so a larger mesh takes Chebyshev series instead.
exact.MOST_MODES = 2000
-- A mode keeps this share of the noise's power, so that its precision is finite.
local QUIETEST = 1e-30

---@class Base shift - Laplacian, of which the whole equation is a function
---@field of? Tree
---@field shift? Array|number

---@param space Space
---@param complaint string
function exact.refuse(space, complaint)
  if space.options.scheme == "exact" then
    messages.fail('%s: scheme = "exact" %s. Leave scheme out.', space.owner, complaint)
  end
  messages.fail("%s: an equation with no sparse form, such as one with a fractional power, %s. Change that, or use "
    .. "whole powers.", space.owner, complaint)
end

---@param space Space
---@param tree Tree
---@param reason string
local function refuse(space, tree, reason)
  exact.refuse(space, ("cannot take '%s', which %s"):format(operators.show(tree.written or tree), reason))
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
---@return Geometry
---@return Sparse matrix of the base
local function geometry_of(space, base)
  local geometry = space:geometry_of(base.of)
  local matrix = geometry:shifted(base.shift or 0)
  if #graphs.parameters_of { matrix, geometry.noise } > 0 or space.options.barrier then
    exact.refuse(space, "needs a diffusion and a boundary with nothing to estimate, and no barrier")
  end
  return geometry, graphs.evaluate(matrix, {})
end

---@param geometry Geometry
---@param matrix Sparse
---@param count integer
---@return Array vectors orthonormal under the mass
---@return Array eigenvalues the least
local function eigenpairs(geometry, matrix, count)
  return require("whittle.base.modules").arpack.smallest(matrix, graphs.evaluate(geometry.mass, {}), geometry.places,
    10 / geometry.info.diameter ^ 2, count)
end

---The equation need not be finite below the spectrum, so a series must not reach far there.
---@param geometry Geometry
---@param matrix Sparse
---@param base Base
---@return number
local function spectrum_bottom(geometry, matrix, base)
  if (base.shift or 0) == 0 and geometry:null_space() then return 0 end
  local least = select(2, eigenpairs(geometry, matrix, 1))[1]
  return least - 1e-3 * math.abs(least)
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

---@class Modes the equation at some eigenvalues, for each of which dx/dt + rate x = noise W
---@field rates Term
---@field noise Term
---@field stationary boolean the first slice has the stationary law
---@field step fun(dt: number): Term, Term the share of x that is kept, and the variance added by a noise of 1

---@param stage Stage
---@param eigenvalues Array
---@param stationary boolean
---@return Modes
local function modes_at(stage, eigenvalues, stationary)
  local space = stage.motion.space
  local rates = finite_response(space, stage.motion.still, eigenvalues)
  local noise = finite_response(space, stage.noise, eigenvalues)
  if stationary then check_fading(space, rates) end
  return { rates = rates, noise = noise, stationary = stationary, step = function(dt)
    local y = dt * rates
    return expression.map("exp", -y), dt / waves.loss(y)
  end }
end

---From a stationary law and at rest, the unknowns are the modes' weights, and otherwise the field's values.
---@param stage Stage
---@param geometry Geometry
---@param matrix Sparse
---@param stationary boolean
---@return table
local function by_eigenvectors(stage, geometry, matrix, stationary)
  local on_modes = stationary and not stage.motion.velocity
  local vectors, values = eigenpairs(geometry, matrix, geometry.size)
  -- Rounding must not move the eigenvalue of the constants from zero.
  values = values * array.combine(">", array.map("abs", values), 1e-13 * array.max(values))
  local modes = modes_at(stage, values, stationary)
  local power = modes.noise ^ 2
  power, vectors = power + QUIETEST * expression.total(power), expression.sparse_of(vectors)
  local left = on_modes and sparse.identity(geometry.size)
    or vectors:t() * sparse.diagonal(graphs.evaluate(geometry.mass, {}))
  local logdet, parts = (on_modes and expression.logdet or laws.unsymmetric_logdet)(left), {}
  local known = setmetatable({}, { __mode = "v" })

  function parts.stepper(_, dt)
    if not known[dt] then
      local kept, gain = modes.step(dt)
      known[dt] = { left = left, left_logdet = logdet, right = expression.diagonal(kept) * left,
        noise = laws.independent(1 / (gain * power)) }
    end
    return known[dt]
  end

  if not stationary then return parts end
  local first, outer = laws.independent(2 * modes.rates / power), stage.motion.space.geometry.basis
  if on_modes then
    parts.basis, parts.indirect = outer and outer * vectors or vectors, true
  else
    first = laws.solved(left, laws.independent(first.term, geometry.places), logdet, expression.transpose(left))
  end
  function parts.initial() return first end
  return parts
end

---@param stage Stage
---@param stationary boolean the first slice has the stationary law
---@return table parts of a Process: stepper, and those that go with that law
function exact.parts(stage, stationary)
  local space, base = stage.motion.space, {}
  find_base(space, stage.motion.still, base)
  find_base(space, stage.noise, base)
  local geometry, matrix = geometry_of(space, base)
  if geometry.size <= exact.MOST_MODES then return by_eigenvectors(stage, geometry, matrix, stationary) end
  local band = exact_series.band(geometry, matrix, spectrum_bottom(geometry, matrix, base), exact.MOST_MODES)
  return exact_series.parts(band, modes_at(stage, exact_series.points(band), stationary), space.geometry.basis)
end

return exact
