-- The Laplacian of a process, discretised: -Laplacian x is stiffness x / mass.
local array = require "whittle.data.array"
local barriers = require "whittle.process.geometry.barrier"
local boundaries = require "whittle.process.geometry.boundary"
local copy = require "whittle.base.copy"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local intrinsic = require "whittle.law.intrinsic"
local laws = require "whittle.law"
local media = require "whittle.process.geometry.medium"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local plates = require "whittle.process.geometry.plate"

local geometries = {}

---@class Geometry
---@field mesh Mesh
---@field info MeshInfo
---@field owner string
---@field medium? Medium
---@field boundary Boundary
---@field reflects boolean the boundary, if there is one, raises the variance near it
---@field size integer the number of unknowns
---@field basis? Sparse from the unknowns to the vertices, where those differ
---@field places Array of the unknowns
---@field mass Term lumped
---@field vertex_mass Term the same at every vertex
---@field unheld? Geometry the same before some of its vertices were held at zero
---@field stiffness Term symmetric and positive semidefinite
---@field noise Term the variances of white noise tested against the basis functions: the mass, but for barriers
---@field white Law of white noise
---@field spread Term at the vertices: the stationary variance is divided by it
---@field stretched boolean distances differ from the mesh's by more than a change of shape
---@field quantities Quantity[]
local Geometry = {}

---@param self Geometry
local function refuse_free(self)
  messages.fail("%s: a free boundary is only for the intrinsic field of order 2, such as w.spline. "
    .. 'Use boundary = "robin" to keep the variance even.', self.owner)
end

---A free boundary has no stiffness, so that no operator can mistake it for Neumann's.
---@param key string
---@return any
function Geometry:__index(key)
  if key == "stiffness" then refuse_free(self) end
  return Geometry[key]
end

---@type Option[]
geometries.OPTIONS = {}
for _, list in ipairs { media.OPTIONS, boundaries.OPTIONS, barriers.OPTIONS } do
  table.move(list, 1, #list, #geometries.OPTIONS + 1, geometries.OPTIONS)
end

---A declaration's own options, followed by those of the geometry.
---@param options Option[]
---@return Option[]
function geometries.with_options(options)
  return table.move(geometries.OPTIONS, 1, #geometries.OPTIONS, #options + 1, options)
end

---Takes a geometry of all the vertices to the unknowns that its boundary leaves.
---@param self Geometry
local function impose_boundary(self)
  local boundary = self.boundary
  if boundary.name == "free" then self.stiffness = nil end
  if boundary.leak then self.stiffness = expression.sum(boundary.leak, self.stiffness) end
  self.quantities[#self.quantities + 1] = boundary.quantity
  if boundary.basis then
    local transposed, is_even = boundary.basis:t(), rawequal(self.noise, self.mass)
    self.basis, self.places = boundary.basis, array.take(self.places, boundary.kept)
    self.mass = transposed * self.mass
    self.noise = is_even and self.mass or transposed * self.noise
    self.stiffness = transposed * (self.stiffness * self.basis)
  end
  self.size, self.reflects = #self.places, boundary.name == "neumann"
  self.white = laws.independent(rawequal(self.noise, self.mass) and self.mass or self.mass ^ 2 / self.noise,
    self.places)
end

---@param options table with mesh, and any of geometries.OPTIONS; a number `alpha` guides the default of `robin`,
---and `held` is as Geometry:holding takes it
---@param owner string what errors call the process
---@param kappa Term? one value, or one for each vertex, from which `robin` takes its default
---@return Geometry
function geometries.new(options, owner, kappa)
  local mesh = options.mesh
  local medium, noise = barriers.apply(options, owner, media.read(options, owner))
  local self = {
    mesh = mesh,
    info = meshes.describe(mesh),
    owner = owner,
    medium = medium,
    boundary = boundaries.read(options, owner, medium, kappa),
    places = meshes.vertices(mesh),
    mass = medium and medium.cells:mass(medium.density) or meshes.mass(mesh),
    stiffness = medium and medium.cells:stiffness(medium.diffusion) or meshes.stiffness(mesh),
    spread = medium and medium.cells:on_vertices(medium.spread) or 1,
    stretched = medium ~= nil and (medium.spread ~= 1 or medium.density ~= 1),
    quantities = medium and medium.quantities or {},
  }
  self.noise = noise or self.mass
  self.vertex_mass = self.mass
  impose_boundary(self)
  setmetatable(self, Geometry)
  return options.held and self:holding(options.held) or self
end

---@param held Array 1 at each vertex that is to be zero, on a boundary that reflects
---@return Geometry
function Geometry:holding(held)
  local own = copy(self)
  own.unheld, own.boundary = self, boundaries.holding(held, self.mesh, self.owner)
  impose_boundary(own)
  return setmetatable(own, Geometry)
end

---The same with dx/dn + beta x = 0 in place of a boundary that reflects.
---@param beta Term one value, or one for each unknown
---@return Geometry
function Geometry:leaking(beta)
  local own = copy(self)
  own.stiffness = expression.sum(beta * self:restrict(boundaries.mass(self.mesh, self.medium)), self.stiffness)
  return setmetatable(own, Geometry)
end

---@return boolean
function Geometry:has_barrier()
  return not rawequal(self.white.term, self.mass)
end

---A law that does not start from `white` cannot quieten the noise on land, and must call this first.
function Geometry:refuse_barrier()
  if not self:has_barrier() then return end
  messages.fail("%s: a barrier needs whole powers of the operator, or the variance on land would be far too large. "
    .. "Use a Matérn field with an even alpha, or drop the barrier.", self.owner)
end

---@param term Term one value, or one for each vertex
---@return Term term one value, or one for each unknown
function Geometry:restrict(term)
  if not self.basis or expression.is_number(term) then return term end
  local transposed = self.basis:t()
  return transposed * term / (transposed * array.new(self.info.vertices, 1, 1))
end

---The matrix of shift - Laplacian, tested against the basis functions.
---@param shift Term one value, or one for each vertex
---@return Term
function Geometry:shifted(shift)
  return expression.sum(self:restrict(shift) * self.mass, self.stiffness)
end

---@param self Geometry
---@return Array[] indicators of the connected pieces that the boundary does not draw to zero
local function floating_pieces(self)
  local links, anchors = self.medium and self.medium.links or meshes.stiffness(self.mesh), self.boundary.anchors
  if self.basis and not anchors then links = self.basis:t() * links * self.basis end
  local labels, count = core.cells.components(links)
  local pieces = {}
  for label = 1, count do
    local piece = array.combine("==", labels, label)
    if not anchors then
      pieces[#pieces + 1] = piece
    elseif array.max(piece * anchors) == 0 then
      pieces[#pieces + 1] = self:restrict(piece)
    end
  end
  return pieces
end

---@return Array? null the Laplacian's null space, a vector in each column; nil if it is definite
function Geometry:null_space()
  local columns = floating_pieces(self)
  if self.boundary.name == "free" then columns = plates.affine_functions(columns, self.places) end
  return #columns > 0 and array.beside(columns) or nil
end

---The law of x, where (-Laplacian)^(order / 2) x is white noise. Its `constraints`, if any, take out the null space.
---@param order integer
---@return Law
function Geometry:intrinsic_law(order)
  if order % 2 == 1 then self:refuse_barrier() end
  local singular = { null = self:null_space(), mass = self.noise, places = self.places }
  if self.boundary.name == "free" then
    if order ~= 2 then refuse_free(self) end
    singular.matrix = plates.energy(self.mesh, self.medium, self.mass)
    return intrinsic.law(singular, 1)
  end
  singular.matrix = self.stiffness
  if singular.null then return intrinsic.law(singular, order) end
  local law = order % 2 == 0 and laws.independent(self.noise, self.places)
    or laws.with_precision(self.stiffness, self.places)
  for _ = 1, order // 2 do law = laws.solved(self.stiffness, laws.scaled(1 / self.noise, law)) end
  return law
end

---What the constraints of a law on this geometry take out of the field, as Process.left_out.
---@param law Law
---@return function?
function Geometry:left_out(law)
  return law.constraints and function(data, coordinates)
    local columns = { ["the intercept"] = array.new(#data, 1, 1) }
    for name, values in pairs(self.boundary.name == "free" and coordinates or {}) do
      columns["the linear trend in " .. name] = values - array.mean(values)
    end
    return columns
  end
end

return geometries
