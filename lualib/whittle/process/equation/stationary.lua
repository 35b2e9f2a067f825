-- The stationary law of a noisy system. Where it has no sparse precision, hidden slices lead up to the first one.
--
-- Midpoint steps keep that law whatever their length, and a step of 2 / r wipes out all memory of waves that fade at
-- the rate r. So a few steps of very different lengths reach it: this is the ADI iteration for Lyapunov's equation.
local array = require "whittle.data.array"
local core = require "whittle.core"
local factors = require "whittle.process.operator.factors"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local lower = require "whittle.process.operator.lower"
local markov = require "whittle.law.markov"
local midpoint = require "whittle.process.equation.midpoint"
local operators = require "whittle.process.operator"
local pencils = require "whittle.process.equation.pencil"
local polynomials = require "whittle.process.operator.polynomial"
local stability = require "whittle.process.equation.stability"

local stationary = {}

local HIDDEN = 8
local DRAWS = 8
-- The share of the variance that may still be owed to the start of the hidden slices.
local MOST_OWED = 0.02

---@class Start
---@field law Law of the earliest slice
---@field steps Transition[] from there to the first slice that is seen
---@field h Term the substep into that
---@field first_h? Term that into the earliest

---For a x'' + b x' + c x = noise W, x and x' are independent, with the variances noise^2 / 2bc and noise^2 / 2ba. That
---is exact if all of them commute, or if b and the noise are numbers.
---@param system EquationSystem
---@param noise Product
---@return Law[]? derivatives
---@return boolean? is_exact
local function of_oscillator(system, noise)
  local pencil, list = system.entries[1][1], {}
  local c, b, a = pencil[1], pencil[2], pencil[3]
  if #system.entries > 1 or #pencil ~= 3 or not (a and b and c) then return nil end
  for k, other in ipairs { c, a } do
    local root = factors.of { kind = "^", left = { kind = "*", left = b, right = other }, right = operators.tree(0.5) }
    root.number = math.sqrt(2) * root.number
    local product = factors.times(root, factors.inverse(noise))
    product.rough = true
    local lowered = lower.attempt(system.spaces[1], product)
    if not lowered or lowered.indirect or lowered.law.constraints then return nil end
    list[k] = lowered.law
  end
  local all = factors.times(factors.times(factors.of(a), factors.of(b)), factors.times(factors.of(c), noise))
  local is_damped_evenly = #noise == 0 and #factors.of(b) == 0 and pencils.multiplier(a) and polynomials.of(c)
  return list, not system.spaces[1].geometry:has_barrier() and (is_damped_evenly ~= nil and is_damped_evenly ~= false
    or #factors.groups(all) <= 1 and (forms.is_uniform(c) or #factors.of(a) == 0))
end

---@param system EquationSystem
---@param noises Law[]
---@param colours Product[] of those
---@param h number the substep that follows
---@return Start
function stationary.start(system, noises, colours, h)
  local derivatives, is_exact = of_oscillator(system, colours[1])
  if derivatives and is_exact then return { law = midpoint.slice_law(system, derivatives, h), steps = {}, h = h } end
  local slowest, fastest = stability.rates(system)
  local start = { steps = {} }
  for k = 0, HIDDEN do
    local own = 2 / slowest * (slowest / fastest) ^ (k / HIDDEN)
    if k == 0 and derivatives then
      start.law = midpoint.slice_law(system, derivatives, own)
    elseif k == 0 then
      start.law = markov.from_zero(midpoint.step(system, noises, own))
    else
      start.steps[k] = midpoint.after(system, midpoint.step(system, noises, own), own, start.h)
    end
    start.first_h, start.h = start.first_h or own, own
  end
  return start
end

---@param graph Graph
---@param steps Transition[]
---@param state Array a column for each draw
---@return Array state after them, without noise
function stationary.carried(graph, steps, state)
  local size, count = array.size(state)
  local law = markov.law(laws.independent(array.new(size, 1, 1)), steps)
  local all = core.law.colour(graph.native, laws.compile(law, graph),
    array.stack { state, array.new(law.size - size, count, 0) })
  return array.take(all, array.range(law.size - size + 1, law.size))
end

---@param graph Graph
---@param start Start
---@return Array draws of the first slice that is seen
function stationary.draws(graph, start)
  local law = markov.law(start.law, start.steps)
  local all = core.law.colour(graph.native, laws.compile(law, graph), array.normals(law.size, DRAWS, array.seed(1)))
  return array.take(all, array.range(law.size - start.law.size + 1, law.size))
end

---The hidden steps act on the error of their start as they do on a draw.
---@param system EquationSystem
---@param noises Law[]
---@param start Start
---@param values Values
---@return string? caveat
function stationary.caveat(system, noises, start, values)
  if not start.steps[1] then return nil end
  local graph <close> = graphs.new(values)
  local drawn, owed = stationary.draws(graph, start), 0
  local again = midpoint.after(system, midpoint.step(system, noises, start.first_h), start.first_h, start.h)
  local left = stationary.carried(graph, { again, table.unpack(start.steps) }, drawn)
  for j = 1, #system.spaces do
    local field = graph:value(midpoint.derivative(system, j, 0, 1))
    owed = math.max(owed, array.sum((field * left) ^ 2) / array.sum((field * drawn) ^ 2))
  end
  if owed <= MOST_OWED then return nil end
  if owed >= 1 then
    return ("'%s' is unstable: some pattern grows without bound, so the first slice has no stationary law. Check the "
      .. "signs, or give initial."):format(system.title)
  end
  return ("with '%s' the first slice is only roughly stationary, since some patterns take long to fade: %.0f%% of its "
    .. "variance is in doubt. Give times that begin well before the data, or give initial."):format(system.title,
    100 * owed)
end

return stationary
