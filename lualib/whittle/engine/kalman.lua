-- The covariance engine as a Kalman filter (host/engine/kalman).
local array = require "whittle.data.array"
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local markov = require "whittle.law.markov"
local nodes = require "whittle.engine.nodes"
local observations = require "whittle.model.observed"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

---@class KalmanEngine: Engine
local kalman = { form = "kalman", name = "covariance", subtracts = true }

-- In operations of a dense product, for each entry of the state's covariance at each slice.
local PASSES_OVER_STATE = 300
local SOLVES_WITH_STEP = 1500
-- A step unlike the one before must be factored and its noise spelled out.
local NEW_STEP = 10000
local EACH_SLICE = 2e5
-- Covariances of the state that the filter holds, beside those that it keeps for the backward pass.
local WORKING_MATRICES = 10

---@param part LatentPart
---@return Law law of one replicate
local function one_copy(part)
  return part.law.kind == "repeated" and part.law.parts[1] or part.law
end

---The part that the filter steps through. The others join its state whole.
---@param latent Latent
---@return integer?
local function evolving(latent)
  local best
  for k, part in ipairs(latent.parts) do
    if one_copy(part).kind == "markov" and not (best and latent.parts[best].law.size >= part.law.size) then best = k end
  end
  return best
end

---Replicates, end to end, are one chain whose step forgets the past at the start of each.
---@param part LatentPart
---@return Law
local function chain(part)
  local law = one_copy(part)
  if law == part.law then return law end
  local initial, steps = law.parts[1], {}
  local identity = sparse.identity(initial.size)
  local restart = { left = identity, left_logdet = expression.logdet(identity), right = 0 * identity, noise = initial }
  for copy = 1, part.law.size // law.size do
    if copy > 1 then steps[#steps + 1] = restart end
    table.move(law.steps, 1, #law.steps, #steps + 1, steps)
  end
  return markov.law(initial, steps)
end

---@param part LatentPart
---@param observed Observed
---@return boolean
local function observed_between_slices(part, observed)
  for _, data in ipairs(observations.tables_seeing(observed.samples, part.effect)) do
    local slices = timelines.weights_of_rows(part.timeline, part.effect.time, data)
      * array.range(1, #part.timeline.times)
    if array.max(slices - array.map("floor", slices)) > 0 then return true end
  end
  return false
end

---@param law Law
---@return integer
local function changes_of_step(law)
  local count = 1
  for k = 3, #law.parts do
    if law.parts[k].nodes.right ~= law.parts[k - 1].nodes.right then count = count + 1 end
  end
  return count
end

function kalman.obstacle(problem)
  return nodes.covariance_obstacle(problem) or not evolving(problem.latent) and "it needs a process that evolves" or nil
end

function kalman.cost(problem)
  local latent, count = problem.latent, problem.observed.count
  local part = latent.parts[evolving(latent)]
  local law = one_copy(part)
  local width, copies, others = law.parts[1].size, part.law.size // law.size, latent.law.size - part.law.size
  local slices, changes = copies * #part.timeline.times, copies * (changes_of_step(law) + 1) - 1
  local state = width * (observed_between_slices(part, problem.observed) and 2.0 or 1.0) + others
  return {
    operations = slices * (EACH_SLICE + state * (PASSES_OVER_STATE * state + SOLVES_WITH_STEP * width))
      + NEW_STEP * (changes * width ^ 2 + others ^ 2) + 10 * count * state ^ 2,
    bytes = 8 * state * ((2 * math.sqrt(slices) + WORKING_MATRICES) * state + count)
      + costs.total(problem, costs.law_bytes),
  }
end

function kalman.build(problem, weights)
  local graph, stepped, list = problem.graph, evolving(problem.latent), {}
  for k, part in ipairs(problem.latent.parts) do list[k] = k == stepped and chain(part) or part.law end
  local compiled, given = laws.compile(laws.stacked(list), graph), nodes.of_model(problem, weights)
  given.evolving, given.noise_precisions = stepped, {}
  for k, law in ipairs(list) do given[k] = graph:node(laws.precision(k == stepped and law.parts[1] or law)) end
  local steps = list[stepped].parts
  for k = 2, #steps do given.noise_precisions[k - 1] = graph:node(laws.precision(steps[k])) end
  return { native = core.engine.kalman(graph.native, compiled, given), borrowed = { compiled }, chosen = {} }
end

return kalman
