-- The covariance engine as a Kalman filter: when it can serve, what it costs, and the nodes that it needs.
local array = require "whittle.data.array"
local laws = require "whittle.law"
local timelines = require "whittle.data.timeline"

local kalman = {}

-- In operations of a dense product, for each entry of the state's covariance at each slice.
local PASSES_OVER_STATE = 300
local SOLVES_WITH_STEP = 1500
-- A step unlike the one before must be factored and its noise spelled out.
local NEW_STEP = 10000
local EACH_SLICE = 2e5
-- Covariances of the state that the filter holds, beside those that it keeps for the backward pass.
local WORKING_MATRICES = 10

---The part that the filter steps through. The others join its state whole.
---@param latent Latent
---@return integer?
local function evolving(latent)
  local best
  for k, part in ipairs(latent.parts) do
    if part.law.kind == "markov" and not (best and latent.parts[best].law.size >= part.law.size) then best = k end
  end
  return best
end

---@param part Part
---@param data userdata
---@return boolean
local function observed_between_slices(part, data)
  local slices = timelines.weights_of_rows(part.timeline, part.component.time, data)
    * array.range(1, #part.timeline.times)
  return array.max(slices - array.map("floor", slices)) > 0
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

---The cost of a value and a gradient; nothing if no process can be filtered.
---@param conditions Conditions
---@return number? operations
---@return number? bytes
function kalman.cost(conditions)
  local latent, observed = conditions.latent, conditions.observed
  local part = latent.parts[evolving(latent)]
  if not part then return nil end
  local width, slices = part.law.parts[1].size, #part.timeline.times
  local others = latent.law.size - part.law.size
  local state = width * (observed_between_slices(part, observed.data) and 2.0 or 1.0) + others
  return slices * (EACH_SLICE + state * (PASSES_OVER_STATE * state + SOLVES_WITH_STEP * width))
    + NEW_STEP * (changes_of_step(part.law) * width ^ 2 + others ^ 2) + 10 * #observed.response * state ^ 2,
    8 * state * ((2 * math.sqrt(slices) + WORKING_MATRICES) * state + #observed.response)
end

---@param conditions Conditions
---@param nodes table
function kalman.add_nodes(conditions, _, nodes)
  local graph, parts = conditions.graph, conditions.latent.parts
  nodes.evolving, nodes.noise_precisions = evolving(conditions.latent), {}
  for k, part in ipairs(parts) do
    nodes[k] = graph:node(laws.precision(k == nodes.evolving and part.law.parts[1] or part.law))
  end
  local steps = parts[nodes.evolving].law.parts
  for k = 2, #steps do nodes.noise_precisions[k - 1] = graph:node(laws.precision(steps[k])) end
end

return kalman
