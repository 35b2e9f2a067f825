-- Differential operators as products of recovered gradients, each of which costs one order of accuracy.
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local diffusions = require "whittle.process.geometry.diffusion"
local gradients = require "whittle.mesh.gradient"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local subjects = require "whittle.process.action.subject"
local tensors = require "whittle.process.geometry.tensor"
local velocities = require "whittle.process.spacetime.velocity"

local pointwise = {}

local OWNER = subjects.OWNER

pointwise.HIGHEST_ORDER = 4

---@class Pointwise: Discretisation
---@field subject ActionSubject
---@field degree integer
---@field starved integer
local Pointwise = {}
Pointwise.__index = Pointwise

---@param subject ActionSubject
---@param order integer of the operator
---@return Pointwise
function pointwise.new(subject, order)
  if order > 2 and not meshes.info(subject.mesh).closed then
    messages.warn("%s: derivatives of order %d are far less accurate within %d cells of the boundary, where their "
      .. "error can exceed them. Use the values further in.", OWNER, order, order + 1)
  end
  return setmetatable({ subject = subject, degree = order + 1, starved = 0 }, Pointwise)
end

---@param values Array
---@return Array
function Pointwise.restrict(_, values)
  return values
end

---@param values Array
---@return Array
function Pointwise:finish(values)
  gradients.warn_if_starved(OWNER, self.starved, self.degree)
  return values
end

---@param values Array
---@return Array[]
function Pointwise:gradient(values)
  local list, starved = gradients.recover(self.subject.mesh, self.degree, values)
  self.starved = starved
  return list
end

---@param components Array[]
---@return Array
function Pointwise:divergence(components)
  local rows, columns = array.size(components[1])
  -- One pass fits every component.
  local all = self:gradient(array.beside(components))
  return tensors.sum(#all, function(k)
    return array.reshape(array.column(array.reshape(all[k], rows * columns, #all), k), rows, columns)
  end) --[[@as Array]]
end

---@param term Term without parameters
---@return number|Array
local function known(term)
  local values = graphs.evaluate(term, {})
  return #values == 1 and values[1] or values
end

---@param given any
---@param values Array
---@return Array
function Pointwise:advect(given, values)
  local frames, slopes = cells.new(self.subject.mesh), self:gradient(values)
  local velocity = velocities.read(given, frames, OWNER).velocity
  return tensors.sum(#slopes, function(k)
    local along = known(velocity.components[k])
    if type(along) ~= "number" and #along ~= frames.info.vertices then along = known(frames:on_vertices(along)) end
    return slopes[k] * along
  end) --[[@as Array]]
end

---@param given any
---@param values Array
---@return Array
function Pointwise:diffuse(given, values)
  local subject, slopes, flux = self.subject, self:gradient(values), {}
  ---@type any
  local reader = { mesh = subject.mesh, info = subject.info, owner = OWNER .. ": diffusion", quantities = {} }
  local tensor = diffusions.matrix_of(reader, given)
  if not tensor then
    local scalar = array.column(subject:coefficient(given), 1)
    for k, slope in ipairs(slopes) do flux[k] = slope * scalar end
    return self:divergence(flux)
  end
  if subject.info.dimension < subject.info.ambient then
    messages.fail('%s: on a curve or a surface, a diffusion matrix needs method = "elements"', OWNER)
  elseif #tensor ~= #slopes then
    messages.fail("%s must be %d x %d on this mesh, not %d x %d", reader.owner, #slopes, #slopes, #tensor, #tensor)
  end
  for a = 1, #slopes do flux[a] = tensors.sum(#slopes, function(b) return slopes[b] * known(tensor[a][b]) end) end
  return self:divergence(flux)
end

---@param tree Tree a laplacian, a diffusion or an advection
---@param values Array
---@return Array
function Pointwise:leaf(tree, values)
  if tree.kind == "laplacian" then return self:divergence(self:gradient(values)) end
  return self.subject:by_slice(tree.value, values, function(now, own)
    if tree.kind == "advection" then return self:advect(now, own) end
    return self:diffuse(now, own)
  end)
end

return pointwise
