-- A step that follows the flow, and then spreads, fades and renews the field.
--
-- Over a step, a wave that fades at the rate z / dt keeps exp(-z) of itself and gains the variance that it lost. A
-- sparse step has (p + q z) x[t] = (s + t z) x[t - 1] + noise, and its four numbers are matched to that at the
-- wavelengths that hold most of the variance. As z falls they become the midpoint rule's.
local array = require "whittle.data.array"
local carriages = require "whittle.process.spacetime.carriage"
local evolutions = require "whittle.law.evolution"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"

local lagrangian = {}

-- Squared frequencies, in units of 1 / breadth. The noise is matched at the first two, and what is kept at zero and
-- the third. They were chosen for small errors in the default field's covariances, over steps of every length.
local GAINED_LOW, GAINED_HIGH, KEPT_HIGH = 0.6, 9, 4.5
-- Rates that coincide are parted by this share, so that a line through them is a tangent.
local APART = 1e-5

---@param term Term
---@return Term
local function size_of(term)
  return type(term) == "number" and math.abs(term) or expression.map("sqrt", term ^ 2 + 1e-300)
end

---@class Waves what the equation does to waves, at the unknowns
---@field fades boolean so that there is a stationary law
---@field unit Term a squared frequency, 1 / breadth, where the stationary spectrum starts as 1 - breadth k^2
---@field rate fun(multiple: number): Term at which waves fade whose squared frequency is that multiple of the unit

---@param stage Stage
---@return Waves
local function waves_of(stage)
  local space, still = stage.motion.space, stage.motion.still
  local fading, spreading = motions.symbol(space, still, 0)
  local power, colour = motions.symbol(space, stage.noise, 0)
  -- No wave is shorter than the mesh can hold.
  local breadth = array.quantile(meshes.spacing(space.geometry.mesh), 0.5) ^ 2
    + (colour == 0 and 0 or 2 * size_of(colour / power))
  local unit = fading == 0 and 0 or size_of(fading) / (size_of(spreading) + size_of(fading) * breadth)
  local function at_unknowns(term) return space.geometry:restrict(space.frames:on_vertices(term)) end
  return {
    fades = #graphs.parameters_of { fading } > 0 or array.min(graphs.evaluate(fading, {})) > 0,
    unit = at_unknowns(unit),
    rate = function(multiple) return at_unknowns((motions.symbol(space, still, multiple * unit))) end,
  }
end

---@param z Term
---@return Term loss 2 z / (1 - exp(-2 z)), in a form that keeps its digits near zero
function lagrangian.loss(z)
  return 1 + z + z ^ 2 * expression.map("upwinding", z ^ 2)
end

---@param curve fun(z: Term): Term
---@param low Term
---@param high Term
---@return Term intercept of the line that meets the curve at both
---@return Term slope
local function line_through(curve, low, high)
  high = high + APART * (1 + size_of(high))
  local start = curve(low)
  local slope = (curve(high) - start) / (high - low)
  return start - slope * low, slope
end

---@class Inflow
---@field kept Term at each vertex, the share of the nearest boundary value that it takes
---@field restored boolean the rest is drawn from the stationary law, and is otherwise zero

---@param geometry Geometry
---@param overshoots Term
---@return Inflow
local function empty_inflow(geometry, overshoots)
  return { kept = expression.map("exp", -2 * expression.map("sqrt", overshoots) / meshes.spacing(geometry.mesh)),
    restored = false }
end

---What comes from outside keeps about the field's correlation over that distance.
---@param geometry Geometry
---@param overshoots Term
---@param waves Waves
---@return Inflow
local function inflow_of(geometry, overshoots, waves)
  if not waves.fades then return empty_inflow(geometry, overshoots) end
  local distance = 1.5 * expression.map("sqrt", overshoots) * expression.map("sqrt", waves.unit)
  return { kept = (1 + distance) * expression.map("exp", -distance), restored = true }
end

---@param z Term
---@param inflow Inflow?
---@return Term stiffness the sd of the equation's noise over a step, over that of what the wave gains
local function stiffness_of(z, inflow)
  local loss = lagrangian.loss(z)
  if not (inflow and inflow.restored) then return expression.map("sqrt", loss) end
  return (inflow.kept ^ 2 / loss + (1 - inflow.kept ^ 2) / (2 * z)) ^ -0.5
end

---@param factor Term one value, or one for each row
---@param matrix Term
---@return Term
local function rows_times(factor, matrix)
  return expression.is_number(factor) and expression.scale(factor, matrix) or expression.diagonal(factor) * matrix
end

---@param dynamics Dynamics
---@param dt number
---@param waves Waves
---@param inflow Inflow?
---@return Transition
local function matched(dynamics, dt, waves, inflow)
  local mass, kept = dynamics.geometry.mass, inflow and inflow.kept or 1
  local p, q = line_through(function(z) return stiffness_of(z, inflow) end, dt * waves.rate(GAINED_LOW),
    dt * waves.rate(GAINED_HIGH))
  local s, t = line_through(function(z) return (p + q * z) * expression.map("exp", -z) end, dt * waves.rate(0),
    dt * waves.rate(KEPT_HIGH))
  -- Each row is divided by its q, which leaves L as symmetric as the operator.
  local left = expression.sum(p / q * mass, expression.scale(dt, dynamics.drift))
  return { left = left, left_logdet = evolutions.logdet(dynamics, left),
    right = expression.sum(kept * s / q * mass, rows_times(kept * t / q * dt, dynamics.drift)),
    noise = laws.scaled(q / (math.sqrt(dt) * mass), dynamics.noise) }
end

---With no noise to match, 1 / (1 + z + z^2 / 2) is of second order and flips no wave. A uniform fading is exact.
---@param dynamics Dynamics
---@param dt number
---@param inflow Inflow?
---@return Transition
local function damped(dynamics, dt, inflow)
  local motion, mass = dynamics.stage.motion, dynamics.geometry.mass
  local fading = motions.symbol(motion.space, motion.still, 0)
  if not expression.is_number(fading) then fading = 0 end
  local rest = expression.sum(-dt * fading * mass, expression.scale(dt, dynamics.drift))
  local left = expression.sum(mass, rest, rest * (expression.diagonal(0.5 / mass) * rest))
  return { left = left, left_logdet = evolutions.logdet(dynamics, left), noise = dynamics.noise,
    right = expression.diagonal((inflow and inflow.kept or 1) * expression.map("exp", -dt * fading) * mass) }
end

---@param dynamics Dynamics
---@param dt number
---@return Transition
local function step(dynamics, dt)
  local motion, geometry = dynamics.stage.motion, dynamics.geometry
  local waves = not dynamics.noise.vanishes and waves_of(dynamics.stage)
  local function spread(inflow) return waves and matched(dynamics, dt, waves, inflow) or damped(dynamics, dt, inflow) end
  local at_rest = spread()
  if not motion.velocity then return at_rest end
  local carriage = carriages.new(motion.carrier, motion.velocity, dt)
  local overshoots = carriage.overshoots
  local own = not overshoots and at_rest
    or spread(waves and inflow_of(geometry, overshoots, waves) or empty_inflow(geometry, overshoots))
  return { left = own.left, left_logdet = own.left_logdet, right = own.right * carriage.matrix, noise = own.noise,
    at_rest = at_rest }
end

---@type Scheme
lagrangian.scheme = { lag = 0.5, step = step }

return lagrangian
