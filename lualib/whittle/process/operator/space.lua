-- Operators on a mesh. The matrix of L is that of L tested against the basis functions: L x is matrix x / mass.
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local geometries = require "whittle.process.geometry"
local graphs = require "whittle.term.graph"
local kinds = require "whittle.base.kinds"
local media = require "whittle.process.geometry.medium"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local parameters = require "whittle.term.parameter"
local polynomials = require "whittle.process.operator.polynomial"
local processes = require "whittle.process"
local reading = require "whittle.process.geometry.reading"
local tensors = require "whittle.process.geometry.tensor"

local spaces = {}

-- Coefficients that change with time must not fill the memory.
local REMEMBERED = 16

---@class Space
---@field options table with mesh, and any of the geometry's
---@field owner string
---@field kappa? Term
---@field geometry Geometry of w.op.laplacian
---@field diffusions { value: any, geometry: Geometry }[]
---@field matrices { polynomial: Polynomial, geometry: Geometry, matrix: Term }[] equal ones are factored once
---@field frames? Cells for a process that evolves
---@field whole? Space as Space:unheld gives it
---@field lowest_square? number of the frequencies that it holds, once that is known
---@field derive? fun(leaf: Tree): Geometry of a diffusion, in place of reading it
local Space = {}
Space.__index = Space

---@class Obstacle why an operator has no sparse form. It is raised as an error, for the owner to explain or get round.
---@field tree Tree
---@field reason string

---@param tree Tree
---@param reason string completes "it ..."
function spaces.obstruct(tree, reason)
  error({ tree = tree, reason = reason }, 0)
end

---@param owner string
---@param tree Tree
---@param reason string
function spaces.refuse(owner, tree, reason)
  messages.fail("%s cannot discretise '%s': it %s", owner, operators.show(tree.written or tree), reason)
end

---The tree with its coefficients checked against a mesh and made terms. Each node keeps its original as `written`.
---@param tree Tree
---@param mesh Mesh
---@param owner string
---@return Tree
function spaces.bind(tree, mesh, owner)
  local bound = { kind = tree.kind, value = tree.value, written = tree }
  if tree.left then
    bound.left, bound.right = spaces.bind(tree.left, mesh, owner), spaces.bind(tree.right, mesh, owner)
  elseif tree.kind == "coefficient" and not parameters.is_bare(tree.value) then
    if type(tree.value) == "table" and tree.value.at then
      messages.fail("%s: { at = ... } changes with time, so the operator needs w.op.dt", owner)
    end
    bound.value = processes.coefficient(tree.value, { name = "a coefficient" }, mesh, owner)
  end
  return bound
end

---@param options table with mesh, and any of the geometry's
---@param owner string
---@param kappa Term? the default Robin coefficient
---@return Space
function spaces.new(options, owner, kappa)
  return setmetatable({ options = options, owner = owner, kappa = kappa, diffusions = {}, matrices = {},
    geometry = geometries.new(options, owner, kappa) }, Space)
end

---@param leaf Tree? a laplacian or a diffusion
---@return Geometry
function Space:geometry_of(leaf)
  if not leaf or leaf.kind == "laplacian" then return self.geometry end
  for _, known in ipairs(self.diffusions) do
    if operators.same(known.value, leaf.value) then return known.geometry end
  end
  local options = { diffusion = leaf.value }
  for _, option in ipairs(media.OPTIONS) do
    if self.options[option[1]] ~= nil then
      spaces.refuse(self.owner, leaf, ("has a tensor of its own, so the option %s cannot apply. Drop the option, or "
        .. "write w.op.laplacian."):format(option[1]))
    end
  end
  local geometry = self.derive and self.derive(leaf)
    or geometries.new(setmetatable(options, { __index = self.options }), self.owner, self.kappa)
  table.insert(self.diffusions, 1, { value = leaf.value, geometry = geometry })
  self.diffusions[REMEMBERED + 1] = nil
  return geometry
end

---@param self Space
---@param change fun(geometry: Geometry): Geometry
---@return Space space with each of its Laplacians changed
local function changed(self, change)
  local function derive(leaf) return change(self:geometry_of(leaf)) end
  return setmetatable({ options = self.options, owner = self.owner, frames = self.frames, diffusions = {},
    matrices = {}, geometry = derive(), derive = derive }, Space)
end

---The same space, whose Laplacians have Robin boundaries.
---@param beta_of fun(geometry: Geometry): Term
---@return Space
function Space:leaking(beta_of)
  return changed(self, function(geometry) return geometry:leaking(beta_of(geometry)) end)
end

---@param held Array as Geometry:holding takes it
---@return Space
function Space:holding(held)
  return changed(self, function(geometry) return geometry:holding(held) end)
end

---@return Space space in which no part of the boundary is held
function Space:unheld()
  self.whole = self.whole or changed(self, function(geometry) return geometry.unheld or geometry end)
  return self.whole
end

---@param matrix Term of an operator
---@return Term action the matrix that applies it to values
function Space:action(matrix)
  return expression.diagonal(1 / self.geometry.mass) * matrix
end

---@param polynomial Polynomial
---@return Term matrix symmetric
function Space:polynomial_matrix(polynomial)
  local geometry, degree = self:geometry_of(polynomial.of), #polynomial - 1
  if degree == 0 then return expression.diagonal(geometry:restrict(polynomial[1]) * geometry.mass) end
  for _, known in ipairs(self.matrices) do
    if known.geometry == geometry and operators.same(known.polynomial, polynomial) then return known.matrix end
  end
  local leading = polynomial[degree + 1]
  local matrix = leading == 1 and geometry:shifted(polynomial[degree])
    or expression.sum(geometry:restrict(polynomial[degree]) * geometry.mass, leading * geometry:shifted(0))
  for k = degree - 1, 1, -1 do
    matrix = expression.sum(geometry:restrict(polynomial[k]) * geometry.mass, geometry.stiffness * self:action(matrix))
  end
  table.insert(self.matrices, 1, { polynomial = polynomial, geometry = geometry, matrix = matrix })
  self.matrices[REMEMBERED + 1] = nil
  return matrix
end

---@param frames Cells
---@param given any
---@param label string
---@return Term[] components one for each coordinate: one value, or one for each cell
function spaces.velocity_of(frames, given, label)
  local info, components = frames.info, {}
  if type(given) == "function" then
    given = reading.outputs(frames.mesh, given, info.ambient, label)
  elseif class.name(given) == "array" or type(given) == "table" and #given > 3 then
    local rows = kinds.check("finite_array", given, label)
    given = #rows == info.ambient and not array.is_matrix(rows) and rows:totable() or {}
    for k = 1, #given == 0 and select(2, array.size(rows)) or 0 do given[k] = array.column(rows, k) end
    if #rows == info.cells and #given == info.ambient then return given end
  elseif type(given) ~= "table" then
    given = { given }
  end
  if #given ~= info.ambient then
    messages.fail("%s must have a component for each of the mesh's %d coordinates, not %d", label, info.ambient, #given)
  end
  for k = 1, #given do
    local name = "component " .. k
    local component = kinds.check(processes.COEFFICIENT, given[k], ("%s: %s"):format(label, name))
    components[k] = frames:on_cells(processes.coefficient(component, { name = name }, frames.mesh, label))
  end
  return components
end

---The integrals of psi_i v . grad psi_j.
---@param leaf Tree an advection
---@return Term
function Space:advection_matrix(leaf)
  local geometry = self.geometry
  local frames = cells.new(geometry.mesh)
  local components = spaces.velocity_of(frames, leaf.value, self.owner .. ": the velocity")
  local weights = frames.measures * (geometry.medium and geometry.medium.density or 1)
  local matrix = frames.means:t() * tensors.sum(#frames.frame, function(a)
    local along = tensors.sum(#components, function(k) return array.column(frames.frame[a], k) * components[k] end)
    return expression.diagonal(weights * along) * frames.derivatives[a]
  end)
  return geometry.basis and geometry.basis:t() * (matrix * geometry.basis) or matrix
end

---@param tree Tree bound
---@return Term matrix or it raises an Obstacle
function Space:matrix(tree)
  local polynomial, kind = polynomials.of(tree), tree.kind
  if polynomial then return self:polynomial_matrix(polynomial) end
  if kind == "advection" then return self:advection_matrix(tree) end
  if kind == "+" then return self:matrix(tree.left) + self:matrix(tree.right) end
  if kind == "-" then return self:matrix(tree.left) - self:matrix(tree.right) end
  if kind == "*" then return self:matrix(tree.left) * self:action(self:matrix(tree.right)) end
  local divisor = kind == "/" and polynomials.of(tree.right)
  if divisor and #divisor == 1 then
    return self:polynomial_matrix { 1 / divisor[1] } * self:action(self:matrix(tree.left))
  end
  if kind == "^" and polynomials.is_natural(tree.right.value) then
    local matrix, step = self:polynomial_matrix { 1 }, self:action(self:matrix(tree.left))
    for _ = 1, tree.right.value do matrix = matrix * step end
    return matrix
  end
  return spaces.obstruct(tree, tree.left and "stands in a sum, where only whole powers from 0 to 8 have a sparse matrix"
    or "has no sparse matrix")
end

---Whether an operator sends constants to zero, as far as its form shows.
---@param tree Tree bound
---@return boolean
function spaces.annihilates_constants(tree)
  local polynomial, kind = polynomials.of(tree), tree.kind
  if polynomial then
    return #graphs.parameters_of { polynomial[1] } == 0 and array.max(graphs.evaluate(polynomial[1], {}) ^ 2) == 0
  end
  if not tree.left then return kind == "advection" end
  local left, right = spaces.annihilates_constants(tree.left), spaces.annihilates_constants(tree.right)
  if kind == "+" or kind == "-" then return left and right end
  if kind ~= "*" then return left and not right end
  local first = polynomials.of(tree.right)
  return right or left and first ~= nil and polynomials.is_uniform(first)
end

return spaces
