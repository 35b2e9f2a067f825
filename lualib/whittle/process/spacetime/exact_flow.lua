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

---The operator p + q (-Laplacian) that shrinks what a vertex gains to what it would gain within the mesh.
---@param stage Stage
---@param scales Waves
---@param inflow Inflow
---@param dt number
---@return Term
local function shrinking(stage, scales, inflow, dt)
  local space = stage.motion.space
  local function share(multiple)
    local z = dt * scales.at_unknowns(scales.rate(multiple))
    return inflows.stiffness(z, inflow) / inflows.stiffness(z)
  end
  local low = share(waves.GAINED_LOW)
  local slope = (share(waves.GAINED_HIGH) - low) / (waves.GAINED_HIGH - waves.GAINED_LOW)
  local unit = scales.at_unknowns(scales.unit * motions.diffusivity(space.geometry))
  return expression.sum(low - slope * waves.GAINED_LOW,
    expression.diagonal(slope / unit / space.geometry.mass) * space.geometry.stiffness)
end

---@param at_rest Transition
---@param stage Stage
---@param before Stage
---@param dt number
---@return Transition
local function carried(at_rest, stage, before, dt)
  local carriage, geometry = carriages.new(stage.motion, before.motion, dt), stage.motion.space.geometry
  local scales = not stage.is_silent and waves.of(stage) or nil
  local inflow = inflows.of(carriage, geometry.mesh, scales)
  local step = setmetatable({ at_rest = at_rest }, { __index = at_rest })
  local moved = inflow and expression.diagonal(inflow.kept) * carriage.matrix or carriage.matrix
  if scales and inflow and inflow.restored then
    local shrink = shrinking(stage, scales, inflow, dt) * expression.diagonal(assert(inflows.reflected_sd(stage)))
    step.left, moved = at_rest.left * shrink, shrink * moved
    step.left_logdet = laws.unsymmetric_logdet(step.left, geometry.places)
  end
  step.right = at_rest.right * moved
  return step
end

---@param stage_at fun(time: number): Stage one table for equal stages, which differ only in their flow
---@param first Stage
---@param stationary boolean the first slice has the stationary law
---@return table parts of a Process: stepper, and with that law initial
function exact_flow.parts(stage_at, first, stationary)
  local still = exact.parts(first, stationary)
  local function step(stage, dt, before) return carried(still.stepper(0, dt), stage, before, dt) end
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
