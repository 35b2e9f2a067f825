-- Operators as w.spde discretises them: L x is matrix x / mass.
local chebyshev = require "whittle.process.operator.chebyshev"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local lower = require "whittle.process.operator.lower"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local responses = require "whittle.process.operator.response"
local spaces = require "whittle.process.operator.space"
local sparse = require "whittle.data.sparse"
local subjects = require "whittle.process.action.subject"

local elements = {}

local OWNER = subjects.OWNER

---@class Elements: Discretisation
---@field subject ActionSubject
---@field space Space
---@field mass Array
---@field basis? Sparse
local Elements = {}
Elements.__index = Elements

---@param subject ActionSubject
---@param options table with boundary and robin
---@return Elements
function elements.new(subject, options)
  if options.boundary == "robin" and not options.robin then
    messages.fail('%s: boundary = "robin" needs the option robin, the beta in dx/dn + beta x = 0', OWNER)
  end
  local space = spaces.new({ mesh = subject.mesh, boundary = options.boundary, robin = options.robin }, OWNER)
  return setmetatable({ subject = subject, space = space, mass = graphs.evaluate(space.geometry.mass, {}),
    basis = space.geometry.basis }, Elements)
end

---@param values Array
---@return Array
function Elements:restrict(values)
  return sparse.pooled(self.basis, values) --[[@as Array]]
end

---@param values Array
---@return Array
function Elements:finish(values)
  return self.basis and self.basis * values or values
end

---@param tree Tree
---@param values Array
---@return Array
function Elements:leaf(tree, values)
  return self.subject:by_slice(tree, values, function(now, own)
    return graphs.evaluate(self.space:matrix(now), {}) * own / self.mass
  end)
end

---@param bound Tree
---@param power number
---@param values Array
---@return Array
function Elements:series(bound, power, values)
  local found = {}
  local response = responses.of(bound, found)
  if not response then
    subjects.refuse(bound, "has no sparse matrix to that power, and is not a function of one Laplacian with "
      .. "constant coefficients")
  end
  local spectrum = assert(chebyshev.spectrum(self.space:geometry_of(found.of), function(lambda)
    local base = assert(response)(lambda)
    if base < 0 and power % 1 ~= 0 then
      subjects.refuse(bound, "is negative at some wavelength, so it has no root. The Laplacian is negative, as in "
        .. "1 - laplacian")
    end
    return base ^ power
  end))
  local root = self.mass ^ 0.5
  return core.chebyshev.apply(spectrum.matrix, spectrum.top, spectrum:coefficients().root, values * root) / root
end

---@param tree Tree
---@param power number
---@param values Array
---@return Array
function Elements:spectral(tree, power, values)
  return self.subject:by_slice(tree, values, function(now, own)
    return self:series(spaces.bind(now, self.subject.mesh, OWNER), power, own)
  end)
end

---@param tree Tree
---@param values Array
---@return Array
function Elements:solve(tree, values)
  return self.subject:by_slice(tree, values, function(now, own)
    local bound = spaces.bind(now, self.subject.mesh, OWNER)
    local matrix = lower.catching(self.space.matrix, self.space, bound)
    if not matrix then return self:series(bound, -1, own) end
    local solution, fault = core.sparse.solve(graphs.evaluate(matrix, {}), own * self.mass)
    return solution or messages.fail("%s cannot invert '%s': its matrix %s. Add a constant to it, or give "
      .. 'boundary = "dirichlet".', OWNER, operators.show(tree), fault)
  end)
end

return elements
