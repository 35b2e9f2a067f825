-- The matrix that carries a field along a velocity: advection, the open boundary and streamline diffusion.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local media = require "whittle.process.geometry.medium"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"

local transports = {}

---@class Carrier
---@field geometry Geometry
---@field frames Cells
---@field diffusivity Term what opposes the velocity in the Péclet number: one value, or one for each cell
---@field conservative boolean
---@field open boolean
---@field closed? Array 1 for each face of the boundary that is not open after all
---@field stabilisation string

---@param carrier Carrier
---@return Term
local function density_of(carrier)
  return media.carrying(carrier.geometry.medium)
end

---The integrals of psi_i v . grad psi_j.
---@param carrier Carrier
---@param velocity Velocity
---@return Term
local function advection(carrier, velocity)
  local frames = carrier.frames
  local tests = frames.means:t() * sparse.diagonal(frames.measures)
  return tensors.sum(#velocity, function(a)
    local weights = velocity[a] * density_of(carrier)
    return expression.is_number(weights) and expression.scale(weights, tests * frames.derivatives[a])
      or tests * (expression.diagonal(weights) * frames.derivatives[a])
  end)
end

---What flows in carries zero: the lumped integral of the inflow over the boundary. In the conservative form it is
---the outflow that must be let go.
---@param carrier Carrier
---@param velocity Velocity
---@return Term diagonal
function transports.open_boundary(carrier, velocity)
  local means, owners, normals = core.boundary.faces(carrier.frames.mesh)
  local outflow = tensors.sum(#velocity, function(a)
    local along = velocity[a] * density_of(carrier)
    return (expression.is_number(along) and along or owners * along)
      * array.row_sums(normals * (owners * carrier.frames.frame[a]))
  end)
  local crossing = expression.map("positive", carrier.conservative and outflow or -outflow)
  return means:t() * (carrier.closed and (1 - carrier.closed) * crossing or crossing)
end

---@param velocity Velocity
---@return Term
local function squared_speed(velocity)
  return tensors.sum(#velocity, function(a) return velocity[a] ^ 2 end)
end

transports.squared_speed = squared_speed

---The Péclet number of each cell, |v| h / (2 diffusivity), with h its longest edge.
---@param carrier Carrier
---@param velocity Velocity
---@return Term
function transports.peclet(carrier, velocity)
  return expression.map("sqrt", squared_speed(velocity)) * core.cells.longest_edges(carrier.frames.mesh)
    / (2 * carrier.diffusivity)
end

---The s of the added diffusion s v v': h / |v|, and with "auto" that times coth Pe - 1 / Pe.
---@param carrier Carrier
---@param velocity Velocity
---@return Term
local function streamline_factor(carrier, velocity)
  local h, diffusivity = core.cells.longest_edges(carrier.frames.mesh), carrier.diffusivity
  if carrier.stabilisation == "streamline" or diffusivity == 0 then
    -- At rest the added diffusion is zero, and must not be 0 / 0.
    return h / expression.map("sqrt", squared_speed(velocity) + 1e-200)
  end
  return h ^ 2 / (2 * diffusivity) * expression.map("upwinding", squared_speed(velocity) * (h / (2 * diffusivity)) ^ 2)
end

---The diffusion that stabilisation adds along the flow, on each cell.
---@param carrier Carrier
---@param velocity Velocity
---@return Term
function transports.added_diffusion(carrier, velocity)
  return carrier.stabilisation == "none" and 0 or streamline_factor(carrier, velocity) * squared_speed(velocity)
end

---@param carrier Carrier
---@param velocity Velocity
---@return Term matrix on the geometry's unknowns
function transports.matrix(carrier, velocity)
  local geometry, moving = carrier.geometry, advection(carrier, velocity)
  local terms = { carrier.conservative and -expression.transpose(moving) or moving }
  if carrier.open and not core.mesh.is_closed(geometry.mesh) then
    terms[2] = transports.open_boundary(carrier, velocity)
  end
  if carrier.stabilisation ~= "none" then
    local factor = streamline_factor(carrier, velocity) * density_of(carrier)
    terms[#terms + 1] = carrier.frames:stiffness(tensors.symmetric(#velocity, function(a, b)
      return factor * velocity[a] * velocity[b]
    end))
  end
  local matrix = expression.sum(table.unpack(terms))
  return geometry.basis and geometry.basis:t() * (matrix * geometry.basis) or matrix
end

return transports
