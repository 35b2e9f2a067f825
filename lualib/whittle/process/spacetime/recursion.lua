-- A process that evolves, on its own: drawn slice by slice, or unrolled into one law.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local markov = require "whittle.law.markov"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local recursion = {}

-- Steps whose factors are kept at once: enough for weekdays and weekends, or for months.
local KEPT_STEPS = 4
-- Slice k draws with the seed plus k - 1 times this, so that nearby seeds share no slice.
local SEED_STRIDE = 0xD1342543DE82EF95

---@param stepper function
---@param timeline Timeline
---@param share number of each step
---@return fun(k: integer): Transition
local function steps_by(stepper, timeline, share)
  local lengths, shortest, times = timelines.steps(timeline), timelines.shortest(timeline), timeline.times
  return function(k) return stepper(times[k + 1], share * lengths[k], share * shortest, times[k]) end
end

---@param process Process
---@param timeline Timeline
---@return fun(k: integer): Transition step_from from slice k to the next
function recursion.steps_of(process, timeline)
  return steps_by(process.stepper, timeline, 1)
end

---@param process Process whose first slice is given
---@param timeline Timeline
---@param share number of each step
---@return fun(k: integer): Transition step_from that its mean takes
function recursion.mean_steps_of(process, timeline, share)
  return steps_by(process.mean_stepper or process.stepper, timeline, share)
end

---@param process Process that evolves
---@return Timeline timeline of one step, in which all its parameters show
function recursion.trial(process)
  local own = process.timeline or { times = array.from { 0 } }
  return { times = array.from { own.times[1], own.times[2] or own.times[1] + 1 }, dated = own.dated }
end

---The terms of the first slice and of one step, which hold all the parameters.
---@param process Process
---@return Term[]
function recursion.terms(process)
  local times = process.timeline and process.timeline.times or { 0 }
  local dt = #times > 1 and times[2] - times[1] or 1
  local step = process.stepper(times[2] or times[1] + dt, dt, dt, times[1])
  return { step.left, step.right, step.noise.precision, not process.start and process.initial(times[1]).precision or 0 }
end

---Takes steps in a graph that is renewed before it holds many.
local Walker = {}
Walker.__index = Walker

function Walker:__close()
  for _, law in pairs(self.laws or {}) do core.userdata.release(law) end
  if self.graph then core.userdata.release(self.graph.native) end
end

function Walker:renew()
  self:__close()
  self.graph, self.laws, self.count = graphs.new {}, {}, 0
end

---@param step Transition
---@param state Array a column for each draw
---@param noise Array standard normal
---@return Array
function Walker:advance(step, state, noise)
  local size = #state
  if not self.laws[step] then
    if self.count == self.kept then self:renew() end
    -- Colouring leaves a first slice of unit precision as it is.
    local pair = markov.law(laws.independent(array.new(size, 1, 1)), { step })
    self.laws[step], self.count = laws.compile(pair, self.graph), self.count + 1
  end
  local both <close> = array.stack { state, noise }
  local coloured <close> = core.law.colour(self.graph.native, self.laws[step], both)
  return array.take(coloured, array.range(size + 1, 2 * size))
end

---@param process Process
---@param basis Sparse?
---@param count integer
---@return Array unknowns of the given state, once for each draw
local function given_state(process, basis, count)
  local state = sparse.pooled(basis, assert(process.start))
  return state + array.new(#state, count, 0)
end

---@param process Process
---@param timeline Timeline
---@param count integer of draws
---@param seed integer
---@param emit fun(values: Array, k: integer) takes each slice in turn: a row for each vertex, a column for each draw
function recursion.draw(process, timeline, count, seed, emit)
  local walker <close> = setmetatable({ kept = (process.mean_stepper and 2 or 1) * KEPT_STEPS }, Walker)
  walker:renew()
  local basis = process.basis and graphs.evaluate(process.basis, {})
  local step_from = recursion.steps_of(process, timeline)
  local state, mean
  if process.start then
    state = given_state(process, basis, count)
    if process.mean_stepper and array.max(state ^ 2) > 0 then
      mean, state = given_state(process, basis, 1), 0 * state
    end
    emit(process.start + array.new(#process.start, count, 0), 1)
  else
    local law = process.initial(timeline.times[1])
    state = core.law.colour(walker.graph.native, laws.compile(law, walker.graph), array.normals(law.size, count, seed))
    emit(basis and basis * state or state, 1)
  end
  local mean_step_from = recursion.mean_steps_of(process, timeline, 1)
  for k = 2, #timeline.times do
    local noise <close> = array.normals(#state, count, seed + (k - 1) * SEED_STRIDE)
    state = walker:advance(step_from(k - 1), state, noise)
    mean = mean and walker:advance(mean_step_from(k - 1), mean, 0 * mean)
    local sum = mean and state + mean or state
    emit(basis and basis * sum or sum, k)
  end
end

---The law of all the slices that are random, and the basis from those to the vertices at every time.
---@param process Process
---@param timeline Timeline
---@return Law
---@return Term basis
function recursion.unrolled(process, timeline)
  local steps, step_from, slices = {}, recursion.steps_of(process, timeline), #timeline.times
  for k = 1, slices - 1 do steps[k] = step_from(k) end
  local first
  if process.lead_in then
    local start = process.lead_in(timeline.times[1])
    first, steps = start.law, table.move(steps, 1, #steps, #start.steps + 1, start.steps)
  elseif process.start then
    local step = table.remove(steps, 1)
      or messages.fail("this process has one time, and its state then is given. Give it later times too.")
    first = markov.from_zero(step)
  else
    first = process.initial(timeline.times[1])
  end
  local law, blocks = markov.law(first, steps), {}
  local basis = process.basis or sparse.identity(first.size)
  local vertices, given = expression.shape(basis), slices - #steps - 1
  for k = math.max(-given, 0), #steps do
    blocks[#blocks + 1] = { basis, row = (given + k) * vertices, column = k * first.size }
  end
  return law, expression.blocks(slices * vertices, law.size, blocks)
end

return recursion
