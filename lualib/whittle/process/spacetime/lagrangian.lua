-- A step that follows the flow, and then spreads, fades and renews the field.
--
-- Over a step, a wave that fades at the rate z / dt keeps exp(-z) of itself and gains the variance that it lost. A
-- sparse step has (p + q z) x[t] = (s + t z) x[t - 1] + noise, and its four numbers are matched to that at two
-- rates, which stand for all the variance. As z falls they become the midpoint rule's.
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

---@param slow Term a rate times the step
---@param fast Term
---@param inflow Inflow?
---@return Line left p + q z
---@return Line right s + t z
local function rule(slow, fast, inflow)
  local left = waves.line_through(function(z) return inflows.damping(z, inflow) end, slow, fast)
  return left, waves.line_through(function(z) return (left.start + left.slope * z) * expression.map("exp", -z) end,
    slow, fast)
end

---@param spectrum Waves
---@param dt number
---@return Term share of the stationary variance that such steps keep up
function lagrangian.variance_kept(spectrum, dt)
  local z, left, right = dt * spectrum.rates, rule(dt * spectrum.slow, dt * spectrum.fast)
  return expression.total(spectrum.shares * 2 * z
    / ((left.start + left.slope * z) ^ 2 - (right.start + right.slope * z) ^ 2))
end

---Without a stationary law no wavelength stands out, and the rule is matched to the longest.
---@param dynamics Dynamics
---@param dt number
---@param inflow Inflow?
---@return Transition
local function matched(dynamics, dt, inflow)
  local motion, spectrum, mass = dynamics.stage.motion, dynamics.stage.waves, dynamics.geometry.mass
  local slow = spectrum and spectrum.slow * spectrum.relative
    or waves.at_unknowns(motion.space, (motions.symbol(motion.space, motion.still, 0)))
  local later, earlier = rule(dt * slow, dt * (spectrum and spectrum.fast * spectrum.relative or slow), inflow)
  local q, kept = later.slope, inflow and inflow.kept or 1
  -- Each row is divided by its q, which leaves L as symmetric as the operator.
  local left = expression.sum(later.start / q * mass, expression.scale(dt, dynamics.drift))
  return { left = left, left_logdet = evolutions.logdet(dynamics, left),
    right = expression.sum(kept * earlier.start / q * mass, rows_times(kept * earlier.slope / q * dt, dynamics.drift)),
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
  local spread = stage.is_silent and damped or matched
  local at_rest = spread(dynamics, dt)
  if not stage.motion.velocity then return at_rest end
  local carriage = carriages.new(stage.motion, before.stage.motion, dt)
  local inflow = inflows.of(carriage, stage)
  local own = inflow and spread(dynamics, dt, inflow) or at_rest
  return { left = own.left, left_logdet = own.left_logdet, right = own.right * carriage.matrix, noise = own.noise,
    at_rest = at_rest }
end

-- It reads the equation only at the slices' own times, at which a script may look its wind up.
---@type Scheme
lagrangian.scheme = { lag = 0, looks_back = true, step = step }

return lagrangian
