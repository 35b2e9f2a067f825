-- The Laplacian of a process, discretised: -Laplacian x is stiffness x / mass.
local array = require "whittle.array"
local core = require "whittle.core"
local expression = require "whittle.expression"
local intrinsic = require "whittle.intrinsic"
local laws = require "whittle.law"
local media = require "whittle.geometry.medium"
local meshes = require "whittle.mesh"

local geometries = {}

---@class Geometry
---@field mesh Mesh
---@field info MeshInfo
---@field medium? Medium
---@field size integer the number of unknowns
---@field basis? Sparse from the unknowns to the vertices, where those differ
---@field places Array of the unknowns
---@field mass Term lumped
---@field stiffness Term symmetric and positive semidefinite
---@field white Law of white noise
---@field spread Term at the vertices: the stationary variance is divided by it
---@field stretched boolean distances differ from the mesh's by more than a change of shape
---@field quantities Quantity[]
local Geometry = {}
Geometry.__index = Geometry

---@type Option[]
geometries.OPTIONS = { table.unpack(media.OPTIONS) }

---A declaration's own options, followed by those of the geometry.
---@param options Option[]
---@return Option[]
function geometries.with_options(options)
  return table.move(geometries.OPTIONS, 1, #geometries.OPTIONS, #options + 1, options)
end

---@param options table with mesh, and any of geometries.OPTIONS
---@param owner string what errors call the process
---@return Geometry
function geometries.new(options, owner)
  local mesh, medium = options.mesh, media.read(options, owner)
  local self = {
    mesh = mesh,
    info = meshes.describe(mesh),
    medium = medium,
    places = meshes.vertices(mesh),
    mass = medium and medium.cells:mass(medium.density) or meshes.mass(mesh),
    stiffness = medium and medium.cells:stiffness(medium.diffusion) or meshes.stiffness(mesh),
    spread = medium and medium.cells:on_vertices(medium.spread) or 1,
    stretched = medium ~= nil and (medium.spread ~= 1 or medium.density ~= 1),
    quantities = medium and medium.quantities or {},
  }
  self.size, self.white = self.info.vertices, laws.independent(self.mass, self.places)
  return setmetatable(self, Geometry)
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

---@return Array? null the stiffness's null space, a vector in each column; nil if it is definite
function Geometry:null_space()
  local labels, count = core.cells.components(meshes.stiffness(self.mesh))
  local columns = {}
  for piece = 1, count do columns[piece] = array.combine("==", self:restrict(labels), piece) end
  return array.beside(columns)
end

---The law of x, where (-Laplacian)^(order / 2) x is white noise. Its `constraints`, if any, take out the null space.
---@param order integer
---@return Law
function Geometry:intrinsic_law(order)
  return intrinsic.law({ matrix = self.stiffness, null = self:null_space(), mass = self.mass, places = self.places },
    order)
end

return geometries
