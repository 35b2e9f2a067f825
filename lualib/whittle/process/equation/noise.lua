-- The centred fields that noise drives, in a system that evolves or in an equation of a higher order in time.
local array = require "whittle.data.array"
local elimination = require "whittle.process.equation.elimination"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local markov = require "whittle.law.markov"
local messages = require "whittle.base.messages"
local midpoint = require "whittle.process.equation.midpoint"
local stationary = require "whittle.process.equation.stationary"
local timelines = require "whittle.data.timeline"

local noisy = {}

-- The error in the correlation between two slices, from which steps are too long.
local MOST_ERROR = 0.03
local SHORTER = 4

---@class Noisy
---@field whole EquationSystem
---@field reduced Reduced
---@field laws Law[] of the noise of each equation that is left
---@field colours Product[] likewise
---@field names string[] of the fields
---@field from_zero boolean the first slice is given
local Noisy = {}
Noisy.__index = Noisy

---@param system EquationSystem
---@param noises table<integer, { law: Law, colour: Product }> of the equations that have any
---@param names string[]
---@param from_zero boolean
---@return Noisy
function noisy.new(system, noises, names, from_zero)
  local reduced = elimination.reduce(system, noises)
    or messages.fail("%s: in '%s', an equation without noise must give one field in terms of the others, so some field "
      .. "must stand in it with no derivative. Give every equation some noise, however little.", system.owner,
      system.title)
  local self = { whole = system, reduced = reduced, laws = {}, colours = {}, names = names, from_zero = from_zero }
  for k, i in ipairs(reduced.equations) do self.laws[k], self.colours[k] = noises[i].law, noises[i].colour end
  for i, row in ipairs(reduced.fields) do
    for j, pencil in ipairs(row) do
      if #pencil > reduced.system.orders[j] then
        messages.fail("%s: in '%s', the field %s would be as rough in time as white noise. Give it a dt, or give its "
          .. "equation no noise.", system.owner, system.title, names[i])
      end
    end
  end
  return setmetatable(self, Noisy)
end

---@param h number the substep that follows
---@return Start
function Noisy:start(h)
  return stationary.start(self.reduced.system, self.laws, self.colours, h)
end

---@param self Noisy
---@param i integer
---@param h Term
---@return Term? basis from a slice to the vertices of a field
local function basis_of(self, i, h)
  local system = self.reduced.system
  local own = elimination.basis(self.reduced, i, function(j, power) return midpoint.derivative(system, j, power, h) end)
  return own and self.whole:basis(i) * own
end

---Equal steps are one table.
---@param self Noisy
---@return fun(h: number, before: Term): Transition
local function stepper(self)
  local system, known = self.reduced.system, {}
  return function(h, before)
    known[h] = known[h] or { [h] = midpoint.step(system, self.laws, h) }
    known[h][before] = known[h][before] or midpoint.after(system, known[h][h], h, before)
    return known[h][before]
  end
end

---@param timeline Timeline
---@return Solution? solution nil if its only slice is given
function Noisy:solve(timeline)
  local order, step, substeps = self.reduced.system.order, stepper(self), {}
  for k, dt in ipairs(timelines.steps(timeline)) do substeps[k + 1] = dt / order end
  if self.from_zero and not substeps[2] then return nil end
  local first = self.from_zero and 2 or 1
  local start = not self.from_zero and self:start(substeps[2] or 1)
    or { law = markov.from_zero(step(substeps[2], substeps[2])), steps = {}, h = substeps[2] }
  local steps, slices = { table.unpack(start.steps) }, #timeline.times
  substeps[first] = start.h
  for k = first + 1, slices do steps[#steps + 1] = step(substeps[k], substeps[k - 1]) end
  local solution = { law = markov.law(start.law, steps), outputs = {} }
  local vertices = self.whole.spaces[1].geometry.info.vertices
  for i, name in ipairs(self.names) do
    local known, blocks = {}, {}
    for k = first, slices do
      known[substeps[k]] = known[substeps[k]] or basis_of(self, i, substeps[k])
      blocks[#blocks + 1] = known[substeps[k]]
        and { known[substeps[k]], row = (k - 1) * vertices, column = (#start.steps + k - first) * start.law.size }
    end
    solution.outputs[name] = { size = slices * vertices, responses = {},
      basis = blocks[1] and expression.blocks(slices * vertices, solution.law.size, blocks) }
  end
  return solution
end

---The steps keep the variance, but waves that turn or fade much within one are correlated wrongly with the next slice.
---Draws are carried on by a step and by several shorter ones, and the two are compared.
---@param self Noisy
---@param graph Graph
---@param start Start
---@param dt number
---@return number error in the correlation, of the worst field
local function error_of_step(self, graph, start, dt)
  local system, step = self.reduced.system, stepper(self)
  local h, drawn, short, worst = dt / system.order, stationary.draws(graph, start), {}, 0
  for k = 1, SHORTER do short[k] = step(h / SHORTER, k == 1 and start.h or h / SHORTER) end
  local coarse, fine = stationary.carried(graph, { step(h, start.h) }, drawn), stationary.carried(graph, short, drawn)
  for j = 1, #system.spaces do
    local field = graph:value(midpoint.derivative(system, j, 0, 1))
    local now = field * drawn
    worst = math.max(worst, math.abs(array.sum(now * (field * (coarse - fine)))) / array.sum(now ^ 2))
  end
  return worst
end

---@param values Values
---@param timeline Timeline
---@return string?
function Noisy:caveat(values, timeline)
  local system, lengths = self.reduced.system, timelines.steps(timeline)
  local dt = lengths[1] and array.quantile(array.from(lengths), 0.5)
  local h = (dt or 1) / system.order
  local start = not self.from_zero and self:start(h)
  local doubt = start and stationary.caveat(system, self.laws, start, values)
  if doubt or not dt then return doubt or nil end
  if not start then
    local step = midpoint.step(system, self.laws, h)
    start = { law = markov.from_zero(step), steps = {}, h = h }
    for k = 1, math.min(#lengths // 2, 20) do start.steps[k] = step end
  end
  local graph <close> = graphs.new(values)
  local miss = error_of_step(self, graph, start, dt)
  if miss <= MOST_ERROR then return nil end
  return ("steps of %.4g are long for '%s': the correlation between one slice and the next is off by about %.2f. Give "
    .. "the process times that are closer together."):format(dt, system.title, miss)
end

return noisy
