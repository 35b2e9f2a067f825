-- A first slice that has no sparse stationary law: it is given, or hidden slices lead up to it.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local pencils = require "whittle.process.equation.pencil"
local recursion = require "whittle.process.spacetime.recursion"
local solutions = require "whittle.process.solution"
local sparse = require "whittle.data.sparse"
local stability = require "whittle.process.equation.stability"
local stages = require "whittle.process.spacetime.stage"
local stationary = require "whittle.process.equation.stationary"
local systems = require "whittle.process.equation.system"
local timelines = require "whittle.data.timeline"
local transient = require "whittle.process.equation.transient"

local first_slices = {}

---A series is no term, and only a law can apply it.
---@param step Transition
---@param state Term
---@return Array
local function filtered(step, state)
  if #graphs.parameters_of { state, step.left, step.right, step.filter } > 0 then
    messages.fail("on a mesh this large, exact steps from a given first slice take no parameter but the noise's. Use "
      .. "whole powers, and leave scheme out.")
  end
  local graph <close> = graphs.new {}
  local quiet = { left = step.left, left_logdet = step.left_logdet, right = step.right, filter = step.filter,
    noise = laws.independent(array.new(step.noise.size, 1, 1)) }
  return stationary.carried(graph, { quiet }, graph:value(state) --[[@as Array]])
end

---@param process Process
---@param timeline Timeline
---@param substeps integer
---@return Term
local function mean_of(process, timeline, substeps)
  local basis, step_from = process.basis --[[@as Sparse?]], recursion.mean_steps_of(process, timeline, 1 / substeps)
  local slices, state = { process.start }, sparse.pooled(basis, assert(process.start))
  for k = 2, #timeline.times do
    local step = step_from(k - 1)
    for _ = 1, substeps do
      state = step.filter and filtered(step, state) or expression.solve(step.left_logdet, step.right * state)
    end
    slices[k] = basis and basis * state or state
  end
  return expression.join(slices)
end

---@param process Process whose first slice is given
---@param timeline Timeline of a fit
---@return string? caveat if that may have been meant for an earlier time
function first_slices.caveat(process, timeline)
  if process.timeline or timeline.times[1] == 0 then return nil end
  return ("initial is taken to hold at the data's first time, %s. Give the process times that begin when it holds.")
    :format(timelines.labels(timeline)(1))
end

---@param process Process with a stepper
---@param start Term its values at the vertices
---@param is_zero boolean
function first_slices.give(process, start, is_zero)
  process.start = start
  function process.caveat(values, timeline, floor)
    if not (floor and timeline) then return nil end
    local share = not (is_zero or process.spectral) and 4 * transient.step_error(
      graphs.evaluate(mean_of(process, timeline, 2), values), graphs.evaluate(mean_of(process, timeline, 1), values))
    return first_slices.caveat(process, timeline) or share and transient.caveat(share, "this equation") or nil
  end
  function process.solve(timeline)
    local solution = solutions.centred(process, timeline)
    solution.outputs[outputs.OWN].mean = not is_zero and mean_of(process, timeline --[[@as Timeline]], 1) or nil
    return solution
  end
end

---@param stage Stage
---@param title string
---@return EquationSystem system of its equation at rest
local function system_of(stage, title)
  return systems.new({ { { stage.motion.still, pencils.ONE } } }, { stage.motion.space }, title)
end

---@param process Process with a stepper
---@param stage_at fun(time: number): Stage
---@param first number a time
---@param title string of the operator
function first_slices.lead_in(process, stage_at, first, title)
  local function start_at(time)
    local stage = stage_at(time)
    local system, noises = system_of(stage, title), { stages.noise(stage.motion.space, stage.noise) }
    return stationary.start(system, noises, { factors.of(stage.noise) }, 1), system, noises
  end
  local system = system_of(stage_at(first), title)
  local complaint, is_doubtful = stability.complaint(system, nil, true)
  if complaint and not is_doubtful then messages.fail("%s: '%s' %s", system.owner, title, complaint) end
  process.lead_in = start_at
  function process.solve(timeline) return solutions.centred(process, timeline) end
  function process.caveat(values, timeline)
    local start, own, noises = start_at(assert(timeline).times[1])
    return stationary.caveat(own, noises, start, values)
  end
end

return first_slices
