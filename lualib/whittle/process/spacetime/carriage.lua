-- The matrix that moves a field along a flow for one step, by the Lagrange-Galerkin method (host/process/flow.h).
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local meshes = require "whittle.mesh"
local sparse = require "whittle.data.sparse"
local tensors = require "whittle.process.geometry.tensor"
local velocities = require "whittle.process.spacetime.velocity"

local carriages = {}

---@class Carriage
---@field matrix Term on the geometry's unknowns
---@field overshoots? Term with an open boundary, the squared distance outside it from which each vertex comes

---@param geometry Geometry
---@param operation string a node of a flow
---@param vectors Term at the vertices, coordinate by coordinate
---@param shape { rows: integer, columns: integer?, sampling: string? }
---@return userdata
local function flow_node(geometry, operation, vectors, shape)
  return expression.new { operation = operation, inputs = { vectors }, rows = shape.rows, columns = shape.columns,
    detail = { mesh = meshes.private(geometry.mesh), sampling = shape.sampling,
      wraps = geometry.boundary.name == "periodic" and geometry.basis ~= nil } }
end

---@param carrier Carrier
---@param velocity Velocity
---@param time number negative to go upstream
---@return Term displacement of the vertices, coordinate by coordinate
---@return boolean uniform
local function displacement_of(carrier, velocity, time)
  local geometry, frames = carrier.geometry, carrier.frames
  local land, scale = geometry.medium and geometry.medium.land, array.new(frames.info.vertices, 1, time)
  -- The flow stops at the coast, or it would carry correlation across the land.
  if land then scale = scale * array.combine("==", frames.means:t() * land, 0) end
  local components, uniform = velocities.at_vertices(frames, velocity), not land
  for k, along in ipairs(components) do
    components[k], uniform = along * scale, uniform and expression.is_number(along)
  end
  local joined = expression.join(components)
  return uniform and joined or flow_node(geometry, "journeys", joined, { rows = expression.shape(joined) }), uniform
end

---The projection of x(s displaced) onto the basis functions. Two Jacobi sweeps stand for the inverse of the consistent
---mass. They start from the values at the displaced vertices, so a field at rest is left exactly as it is.
---@param geometry Geometry
---@param displacement Term
---@param sampling "integrated"|"fine" the quadrature, where the mesh is not a plane
---@return Term
local function projection(geometry, displacement, sampling)
  local count, basis = geometry.info.vertices, geometry.basis
  local tested = flow_node(geometry, "carriage", displacement, { rows = count, columns = count, sampling = sampling })
  local values = flow_node(geometry, "carriage", displacement, { rows = count, columns = count })
  local lumped, consistent = meshes.mass(geometry.mesh), meshes.consistent_mass(geometry.mesh)
  if geometry.info.ambient == 2 and geometry.info.dimension == 2 and geometry.boundary.name ~= "periodic" then
    -- What comes from off the mesh takes the values at the boundary.
    tested = expression.sum(tested,
      expression.diagonal(1 - tested * array.new(count, 1, 1) / lumped) * (consistent * values))
  end
  if basis then
    local gather = basis:t()
    tested, lumped, consistent = gather * (tested * basis), gather * lumped, gather * consistent * basis
    values = sparse.diagonal(1 / (gather * array.new(count, 1, 1))) * gather * (values * basis)
  end
  local defect = sparse.identity(#lumped) - sparse.diagonal(1 / lumped) * consistent
  local smoothed = sparse.diagonal(1 / lumped) * tested
  return expression.sum(smoothed, defect * expression.sum(smoothed, defect * values))
end

---@param frames Cells
---@param displacement Term
---@return Term ratio of each vertex's displaced neighbourhood to the neighbourhood itself, in measure
local function expansion(frames, displacement)
  local info, edges = frames.info, {}
  for k = 1, info.ambient do
    local moved = expression.take(displacement, array.range((k - 1) * info.vertices + 1, k * info.vertices))
    edges[k] = {}
    for a, derivatives in ipairs(frames.derivatives) do
      edges[k][a] = array.column(frames.frame[a], k) + derivatives * moved
    end
  end
  local gram = tensors.symmetric(info.dimension, function(a, b)
    return tensors.sum(info.ambient, function(k) return edges[k][a] * edges[k][b] end)
  end)
  -- Where the flow squeezes a cell flat, rounding must not make this negative.
  return frames:on_vertices(expression.map("sqrt", expression.map("positive", tensors.determinant(gram)) + 1e-30))
end

---@param left Term a vector
---@param matrix Term
---@param right Term a vector
---@return Term
local function between(left, matrix, right)
  return expression.diagonal(left) * (matrix * expression.diagonal(right))
end

---The flow over a step is the mean of those at its ends.
---@param motion Motion with a velocity
---@param before Motion
---@param dt number
---@return Carriage
function carriages.new(motion, before, dt)
  local carrier, velocity = assert(motion.carrier), assert(motion.velocity)
  if before ~= motion then
    velocity = velocities.added(carrier.frames, velocities.added(carrier.frames, nil, 0.5, velocity), 0.5,
      before.velocity)
  end
  local geometry = carrier.geometry
  local is_open, mass = carrier.open and not core.mesh.is_closed(geometry.mesh), geometry.mass
  if carrier.conservative and not is_open then
    -- The adjoint of carrying values upstream carries mass downstream, and loses none. A quadrature's
    -- points then act as particles, and it takes many to leave a smooth field smooth.
    local upstream = projection(geometry, displacement_of(carrier, velocity, dt), "fine")
    return { matrix = between(1 / mass, expression.transpose(upstream), mass) }
  end
  local displacement, uniform = displacement_of(carrier, velocity, -dt)
  local matrix = projection(geometry, displacement, "integrated")
  if carrier.conservative and (geometry.stretched or not uniform) then
    local density = geometry:restrict(geometry.vertex_mass / meshes.mass(geometry.mesh))
    matrix = between(geometry:restrict(expansion(carrier.frames, displacement)) / density, matrix, density)
  end
  local overshoots = is_open and flow_node(geometry, "overshoots", displacement, { rows = geometry.info.vertices })
  return { matrix = matrix, overshoots = overshoots and geometry:restrict(overshoots) or nil }
end

return carriages
