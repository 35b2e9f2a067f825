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
local NEUTRAL = 0.8
-- The boundary is half open when the field drifts this far in its memory.
local HALF_OPEN = 0.5
-- Sides are told apart on the scale of the mesh's diameter over this.
local SIDES_APART = 10

---@class Inflow
---@field kept Term at each vertex, the share of the nearest boundary value that it takes
---@field restored boolean the rest is drawn from the stationary law, and is otherwise zero

---@param distance Term at the vertices
---@param scales Waves
---@return Term
local function correlation(distance, scales)
  local x = DECAY * distance * expression.map("sqrt", scales.at_unknowns(scales.unit))
  return (1 + x) * expression.map("exp", -x)
end

---@param carriage Carriage
---@param mesh Mesh
---@param scales Waves? unless there is no noise
---@return Inflow?
function inflows.of(carriage, mesh, scales)
  if not carriage.overshoots then return nil end
  local distance = expression.map("sqrt", carriage.overshoots)
  if scales and scales.fades then return { kept = correlation(distance, scales), restored = true } end
  return { kept = expression.map("exp", -2 * distance / meshes.spacing(mesh)), restored = false }
end

---@param z Term the rate at which a wave fades, times the step
---@param inflow Inflow?
---@return Term stiffness the sd of the equation's noise over a step, over that of what the wave gains
function inflows.stiffness(z, inflow)
  local loss = waves.loss(z)
  if not (inflow and inflow.restored) then return expression.map("sqrt", loss) end
  return (inflow.kept ^ 2 / loss + (1 - inflow.kept ^ 2) / (2 * z)) ^ -0.5
end

---A boundary that reflects doubles the variance beside it, and a flow would carry that across the mesh. So the faster
---the flow, the less the boundary may reflect.
---@param stage Stage with some noise
---@return Term? openness from 0 at rest towards 1; nil if the boundary is to stay as it is
---@return Waves? scales with it
function inflows.openness(stage)
  local motion = stage.motion
  if not (motion.velocity and motion.split and motion.carrier.open) then return nil end
  if core.mesh.is_closed(motion.space.frames.mesh) then return nil end
  local scales = waves.of(stage)
  if not scales.fades then return nil end
  local journey = motions.mean_square_speed(motion) * motions.mean(motion, scales.unit)
    / motions.mean(motion, motion.fading) ^ 2
  return journey / (journey + HALF_OPEN ^ 2), scales
end

---@param stage Stage with some noise
---@param options table of its process
---@return Stage stage whose operators let the field leak, as far as the boundary is open
function inflows.opened(stage, options)
  local openness, scales = inflows.openness(stage)
  if not (openness and scales) then return stage end
  local motion = stage.motion
  local space = motion.space:leaking(function(geometry)
    return NEUTRAL * openness * scales.at_unknowns(scales.unit * motions.diffusivity(geometry)) ^ 0.5
  end)
  return setmetatable({ motion = motions.new(space, motion.still, motion.velocity, options) }, { __index = stage })
end

---@type table<Mesh, Array>
local known_seconds = setmetatable({}, { __mode = "k" })

---Each straight side adds exp(-m d) to the solution of (m^2 - Laplacian) f = 0 with the flux m.
---@param mesh Mesh
---@return Array distance from each vertex to the nearest side but one
local function second_distance(mesh)
  if known_seconds[mesh] then return known_seconds[mesh] end
  local m, nearest = SIDES_APART / meshes.describe(mesh).diameter, assert(meshes.boundary_distance(mesh))
  local all = (m ^ 2 * sparse.diagonal(meshes.mass(mesh)) + meshes.stiffness(mesh)):cholesky()
    :solve(m * boundaries.mass(mesh))
  local others = array.combine("max", all - array.map("exp", -m * nearest), 1e-10)
  known_seconds[mesh] = array.combine("max", array.map("log", others) / -m, nearest)
  return known_seconds[mesh]
end

---Where the operators must stay fixed, the field is divided by the sd that reflection gives it instead. Each side
---adds an image, and the two sides of a corner multiply.
---@param stage Stage with some noise
---@return Term? sd at the vertices, over that within
function inflows.reflected_sd(stage)
  local openness, scales = inflows.openness(stage)
  if not (openness and scales) then return nil end
  local mesh = stage.motion.space.frames.mesh
  local function raised(distance) return 1 + openness * correlation(2 * distance, scales) end
  return (raised(meshes.boundary_distance(mesh)) * raised(second_distance(mesh))) ^ 0.5
end

return inflows
