-- The open boundary of a step that follows the flow: what comes in has the stationary law, or else is zero.
local array = require "whittle.data.array"
local boundaries = require "whittle.process.geometry.boundary"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"
local sparse = require "whittle.data.sparse"
local waves = require "whittle.process.spacetime.waves"

local inflows = {}

-- Lengths are in units of 1 / sqrt(Waves.unit). The correlation at d is about (1 + x) exp(-x), for x this times d.
local DECAY = 1.5
-- The Robin coefficient that keeps the variance at a boundary near that within.
local NEUTRAL = 0.72
-- The boundary is half open when the field drifts this far while its slow waves fade.
local HALF_OPEN = 0.4
-- Sides are told apart on the scale of the mesh's diameter over this.
local SIDES_APART = 10

---@class Inflow
---@field kept Term at each vertex, the share of the nearest boundary value that it takes
---@field restored boolean the rest is drawn from the stationary law, and is otherwise zero

---@param distance Term at the vertices
---@param spectrum Waves
---@return Term
local function correlation(distance, spectrum)
  local x = DECAY * expression.map("sqrt", spectrum.unit) * distance
  return (1 + x) * expression.map("exp", -x)
end

---@param carriage Carriage
---@param stage Stage
---@return Inflow?
function inflows.of(carriage, stage)
  if not carriage.overshoots then return nil end
  local distance, geometry = expression.map("sqrt", carriage.overshoots), stage.motion.space.geometry
  if stage.waves then return { kept = correlation(distance, stage.waves), restored = true } end
  return { kept = expression.map("exp", -2 * distance / geometry:restrict(meshes.spacing(geometry.mesh))),
    restored = false }
end

---@param z Term the rate at which a wave fades, times the step
---@param inflow Inflow?
---@return Term damping the sd of the equation's noise over a step, over that of what the wave gains
function inflows.damping(z, inflow)
  local loss = waves.loss(z)
  if not (inflow and inflow.restored) then return expression.map("sqrt", loss) end
  return (inflow.kept ^ 2 / loss + (1 - inflow.kept ^ 2) / (2 * z)) ^ -0.5
end

---A boundary that reflects doubles the variance beside it, and a flow would carry that across the mesh. So the faster
---the flow, the less the boundary may reflect.
---@param stage Stage
---@return Term? openness from 0 at rest towards 1; nil if the boundary is to stay as it is
function inflows.openness(stage)
  local motion, spectrum = stage.motion, stage.waves
  if not (spectrum and motion.velocity and motion.carrier.open) then return nil end
  if core.mesh.is_closed(motion.space.frames.mesh) then return nil end
  local journey = motions.mean_square_speed(motion) * spectrum.unit / spectrum.slow ^ 2
  return journey / (journey + HALF_OPEN ^ 2)
end

---@param stage Stage
---@return Space? space whose operators let the field leak, as far as the boundary is open
function inflows.leaking_space(stage)
  local openness, space = inflows.openness(stage), stage.motion.space
  return openness and space:leaking(function(geometry)
    return NEUTRAL * openness * waves.at_unknowns(space, stage.waves.unit * motions.diffusivity(geometry)) ^ 0.5
  end)
end

---The distance from each vertex to the nearest side but one.
---Each straight side adds exp(-m d) to the solution of (m^2 - Laplacian) f = 0 with the flux m.
---@type fun(mesh: Mesh): Array
local second_distance = meshes.cached(function(mesh)
  local m, nearest = SIDES_APART / meshes.describe(mesh).diameter, assert(meshes.boundary_distance(mesh))
  local all = (m ^ 2 * sparse.diagonal(meshes.mass(mesh)) + meshes.stiffness(mesh)):cholesky()
    :solve(m * boundaries.mass(mesh))
  local others = array.combine("max", all - array.map("exp", -m * nearest), 1e-10)
  return array.combine("max", array.map("log", others) / -m, nearest)
end)

---Where the operators must stay fixed, the field is divided by the sd that reflection gives it instead. Each side
---adds an image, and the two sides of a corner multiply.
---@param stage Stage
---@return Term? sd at the vertices, over that within
function inflows.reflected_sd(stage)
  local openness = inflows.openness(stage)
  if not openness then return nil end
  local mesh, geometry = stage.motion.space.frames.mesh, stage.motion.space.geometry
  local function raised(distance)
    return 1 + openness * correlation(2 * geometry:restrict(distance), assert(stage.waves))
  end
  return (raised(meshes.boundary_distance(mesh)) * raised(second_distance(mesh))) ^ 0.5
end

return inflows
