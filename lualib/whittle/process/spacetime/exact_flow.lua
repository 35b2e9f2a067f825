-- A step that follows the flow, and then spreads, fades and renews the field exactly.
local carriages = require "whittle.process.spacetime.carriage"
local evolutions = require "whittle.law.evolution"
local exact = require "whittle.process.spacetime.exact"
local expression = require "whittle.term.expression"
local inflows = require "whittle.process.spacetime.inflow"
local laws = require "whittle.law"
local motions = require "whittle.process.spacetime.motion"
local waves = require "whittle.process.spacetime.waves"

local exact_flow = {}

-- Squared frequencies, in the unit of Waves, between which most of the variance lies.
local LOW, HIGH = 0.6, 9

---The operator p + q (-Laplacian) that shrinks what a vertex gains to what it would gain within the mesh.
---@param stage Stage with waves
---@param inflow Inflow
---@param dt number
---@return Term
local function shrinking(stage, inflow, dt)
  local space, unit = stage.motion.space, stage.waves.unit
  local function share(multiple)
    local z = dt * waves.at_unknowns(space, (motions.symbol(space, stage.motion.still, multiple * unit)))
    return inflows.damping(z, inflow) / inflows.damping(z)
  end
  local low = share(LOW)
  local slope = (share(HIGH) - low) / (HIGH - LOW)
  local eigenvalue = waves.at_unknowns(space, unit * motions.diffusivity(space.geometry))
  return expression.sum(low - slope * LOW,
    expression.diagonal(slope / eigenvalue / space.geometry.mass) * space.geometry.stiffness)
end

---@param at_rest Transition
---@param stage Stage
---@param before Stage
---@param dt number
---@return Transition
local function with_flow(at_rest, stage, before, dt)
  local carriage = carriages.new(stage.motion, before.motion, dt)
  local inflow, left, logdet = inflows.of(carriage, stage), at_rest.left, at_rest.left_logdet
  local moved = inflow and expression.diagonal(inflow.kept) * carriage.matrix or carriage.matrix
  if inflow and inflow.restored then
    local shrink = shrinking(stage, inflow, dt) * expression.diagonal(assert(inflows.reflected_sd(stage)))
    left, moved = left * shrink, shrink * moved
    logdet = laws.unsymmetric_logdet(left, stage.motion.space.geometry.places)
  end
  return { left = left, left_logdet = logdet, right = at_rest.right * moved, filter = at_rest.filter,
    noise = at_rest.noise, at_rest = at_rest }
end

---@param stage_at fun(time: number): Stage one table for equal stages, which differ only in their flow
---@param first Stage
---@param stationary boolean the first slice has the stationary law
---@return table parts of a Process: stepper, and with that law initial
function exact_flow.parts(stage_at, first, stationary)
  local still = exact.parts(first, stationary)
  local function step(stage, dt, before) return with_flow(still.stepper(0, dt), stage, before, dt) end
  local parts = { stepper = evolutions.stepper({ lag = 0, looks_back = true, step = step }, stage_at) }
  local known = setmetatable({}, { __mode = "k" })
  parts.initial = stationary and function(time)
    local stage = stage_at(time)
    local sd = not known[stage] and inflows.reflected_sd(stage)
    known[stage] = known[stage] or sd and laws.scaled(sd, still.initial()) or still.initial()
    return known[stage]
  end or nil
  return parts
end

return exact_flow
