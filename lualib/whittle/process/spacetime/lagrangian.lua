-- A step that follows the flow, and then spreads, fades and renews the field.
--
-- Over a step, a wave that fades at the rate z / dt keeps exp(-z) of itself and gains the variance that it lost. A
-- sparse step has (p + q z) x[t] = (s + t z) x[t - 1] + noise, and its four numbers are matched to that at the
-- wavelengths that hold most of the variance. As z falls they become the midpoint rule's.
local carriages = require "whittle.process.spacetime.carriage"
local evolutions = require "whittle.law.evolution"
local expression = require "whittle.term.expression"
local inflows = require "whittle.process.spacetime.inflow"
local laws = require "whittle.law"
local motions = require "whittle.process.spacetime.motion"
local waves = require "whittle.process.spacetime.waves"

local lagrangian = {}

---@param factor Term one value, or one for each row
---@param matrix Term
---@return Term
local function rows_times(factor, matrix)
  return expression.is_number(factor) and expression.scale(factor, matrix) or expression.diagonal(factor) * matrix
end

---@param dynamics Dynamics
---@param dt number
---@param scales Waves
---@param inflow Inflow?
---@return Transition
local function matched(dynamics, dt, scales, inflow)
  local mass, kept = dynamics.geometry.mass, inflow and inflow.kept or 1
  local function z_at(multiple) return dt * scales.at_unknowns(scales.rate(multiple)) end
  local p, q = waves.line_through(function(z) return inflows.stiffness(z, inflow) end, z_at(waves.GAINED_LOW),
    z_at(waves.GAINED_HIGH))
  local s, t = waves.line_through(function(z) return (p + q * z) * expression.map("exp", -z) end, z_at(0),
    z_at(waves.KEPT_HIGH))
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
---@param before Dynamics
---@return Transition
local function step(dynamics, dt, before)
  local stage = dynamics.stage
  local scales = not stage.is_silent and waves.of(stage) or nil
  local function spread(inflow)
    return scales and matched(dynamics, dt, scales, inflow) or damped(dynamics, dt, inflow)
  end
  local at_rest = spread()
  if not stage.motion.velocity then return at_rest end
  local carriage = carriages.new(stage.motion, before.stage.motion, dt)
  local inflow = inflows.of(carriage, dynamics.geometry.mesh, scales)
  local own = inflow and spread(inflow) or at_rest
  return { left = own.left, left_logdet = own.left_logdet, right = own.right * carriage.matrix, noise = own.noise,
    at_rest = at_rest }
end

-- It reads the equation only at the slices' own times, at which a script may look its wind up.
---@type Scheme
lagrangian.scheme = { lag = 0, looks_back = true, step = step }

return lagrangian
