-- Solutions in time without noise, by Alexander's diagonally implicit rule of two stages. It is of second order,
-- damps what it cannot follow, and leaves a steady state as it is.
--
-- The system is taken as E y' + A y = b, where y holds each field and its derivatives below the highest. The right
-- side is linear between the slices.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local outputs = require "whittle.process.output"
local polynomials = require "whittle.process.operator.polynomial"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local transient = {}

transient.SUBSTEPS = 4
local GAMMA = 1 - math.sqrt(0.5)
local EXTRAPOLATION = (1 - GAMMA) / GAMMA
-- The error of a mean, over its spread, from which the steps are too long.
local MOST_ERROR = 0.01

---@class StateLayout of y
---@field size integer
---@field offsets integer[] of each field, whose derivatives follow it
---@field rows Sparse from the system's equations to those for y
---@field places Array

---@param system EquationSystem
---@return StateLayout
local function layout_of(system)
  local layout, rows, places = { size = 0, offsets = {} }, {}, {}
  for j, space in ipairs(system.spaces) do
    local size, count = space.geometry.size, math.max(system.orders[j], 1)
    layout.offsets[j], layout.size = layout.size, layout.size + count * size
    rows[j] = array.range(layout.size - size + 1, layout.size)
    for _ = 1, count do places[#places + 1] = space.geometry.places end
  end
  layout.rows, layout.places = sparse.selector(array.stack(rows), layout.size):t(), array.stack(places)
  return layout
end

---@param system EquationSystem
---@param layout StateLayout
---@param j integer
---@param power integer
---@return Sparse selector of that derivative of a field from y
local function derivative(system, layout, j, power)
  local size = system.spaces[j].geometry.size
  return outputs.run(layout.offsets[j] + power * size, size, layout.size)
end

---@class Stepping
---@field matrix Term rate E + A
---@field factor userdata
---@field inertia Term rate E
---@field rows Sparse as in StateLayout, with the sign that the matrix has

---@param system EquationSystem
---@param layout StateLayout
---@param rate number
---@return Stepping
local function stepping_of(system, layout, rate)
  local inertia, rest = {}, {}
  for j, order in ipairs(system.orders) do
    local geometry = system.spaces[j].geometry
    local function column(power) return layout.offsets[j] + power * geometry.size end
    for power = 0, order - 2 do
      inertia[#inertia + 1] = { rate * geometry.mass, row = column(power), column = column(power) }
      rest[#rest + 1] = { -geometry.mass, row = column(power), column = column(power + 1) }
    end
    for i, space in ipairs(system.spaces) do
      local row = layout.offsets[i] + math.max(system.orders[i] - 1, 0) * space.geometry.size
      for power = 0, order do
        local block, is_highest = system:block(i, j, power), power == order and order > 0
        if block and is_highest then
          inertia[#inertia + 1] = { expression.scale(rate, block), row = row, column = column(power - 1) }
        elseif block then
          rest[#rest + 1] = { block, row = row, column = column(power) }
        end
      end
    end
  end
  local own = expression.blocks(layout.size, layout.size, inertia)
  if system.order == 1 then
    local whole = system:factored(function(power) return rate ^ power end)
    return { matrix = whole.matrix, factor = whole.factor, inertia = expression.scale(whole.sign, own),
      rows = whole.sign * layout.rows }
  end
  local matrix = expression.sum(own, expression.blocks(layout.size, layout.size, rest))
  return { matrix = matrix, factor = laws.unsymmetric_logdet(matrix, layout.places), inertia = own, rows = layout.rows }
end

---@class Substage matrix y = inertia (the weighted sum of the last stages) + rows b
---@field stepping Stepping
---@field weights number[] of the stages before it, from the latest back
---@field slice integer that it leads to
---@field share number of the step to that slice, at which it reads b

---@class Course the stages from the first slice to the last
---@field system EquationSystem at the first slice
---@field layout StateLayout
---@field stages Substage[]
---@field each integer how many lead to each slice
local Course = {}
Course.__index = Course

---Coefficients that change with time are read at the slices, and hold for the half step on either side.
---@param system_at fun(time: number): EquationSystem one table for equal ones
---@param timeline Timeline
---@param substeps integer even
---@return Course
function transient.course(system_at, timeline, substeps)
  local first, known, stages = system_at(timeline.times[1]), {}, {}
  local layout = layout_of(first)
  for k, dt in ipairs(timelines.steps(timeline)) do
    for substep = 1, substeps do
      local system = system_at(timeline.times[2 * substep <= substeps and k or k + 1])
      known[system] = known[system] or {}
      known[system][dt] = known[system][dt] or stepping_of(system, layout, substeps / (GAMMA * dt))
      local stepping, middle = known[system][dt], (substep - 1 + GAMMA) / substeps
      table.insert(stages, { stepping = stepping, weights = { 1 }, slice = k + 1, share = middle })
      table.insert(stages,
        { stepping = stepping, weights = { EXTRAPOLATION, 1 - EXTRAPOLATION }, slice = k + 1,
        share = substep / substeps })
    end
  end
  return setmetatable({ system = first, layout = layout, stages = stages, each = 2 * substeps }, Course)
end

---@param j integer
---@param power integer
---@return Sparse matrix from values at the vertices to y, as that derivative of a field
function Course:placing(j, power)
  local gather = self.system:basis(j):t()
  local average = sparse.diagonal(1 / (gather * array.new(select(2, sparse.size(gather)), 1, 1))) * gather
  return derivative(self.system, self.layout, j, power):t() * average --[[@as Sparse]]
end

---@param j integer
---@return Sparse matrix from y to the vertices of a field
function Course:field(j)
  return self.system:basis(j) * derivative(self.system, self.layout, j, 0) --[[@as Sparse]]
end

---@return Sparse matrix from the system's unknowns to y, with no derivatives
function Course:at_rest()
  local sum
  for j = 1, #self.system.spaces do sum = outputs.plus(sum, self:placing(j, 0) * self.system:field(j)) end
  return sum --[[@as Sparse]]
end

---@param first Term y at the first slice
---@param rights table<integer, Term> b at each slice where it is not zero; equal ones should be one term
---@return Term[] states y at each slice
function Course:states(first, rights)
  local states, latest, loads = { first }, { first }, {}
  for _, stage in ipairs(self.stages) do
    local own, before, after = stage.stepping, rights[stage.slice - 1], rights[stage.slice]
    local mixed = polynomials.times(stage.weights[1], latest[1])
    if stage.weights[2] then mixed = mixed + stage.weights[2] * latest[2] end
    local load
    if after and rawequal(before, after) then
      loads[own] = loads[own] or {}
      loads[own][after] = loads[own][after] or own.rows * after
      load = loads[own][after]
    elseif before or after then
      load = own.rows * outputs.plus(before and (1 - stage.share) * before, after and stage.share * after)
    end
    latest = { expression.solve(own.factor, outputs.plus(own.inertia * mixed, load) --[[@as Term]]), latest[1] }
    states[stage.slice] = latest[1]
  end
  return states
end

---@param self Course
---@param start Factored?
---@param n integer a stage, or 0 for the first slice
---@return integer offset of its unknowns among those of all the stages
local function offset_of(self, start, n)
  return n == 0 and 0 or (start and self.system.size or self.layout.size) + (n - 1) * self.layout.size
end

---All the stages as one triangular system, whose first block gives the first slice.
---@param start Factored? that block, for a steady start; it is otherwise the identity
---@return userdata factor
---@return Sparse[] fields from its unknowns to the vertices of each field, at every slice
function Course:factor(start)
  local blocks = { { start and start.matrix or array.new(self.layout.size, 1, 1) } }
  local all, factors, couplings, fields = offset_of(self, start, #self.stages + 1), { start and start.factor }, {}, {}
  for n, stage in ipairs(self.stages) do
    local own, row = stage.stepping, offset_of(self, start, n)
    blocks[#blocks + 1], factors[#factors + 1] = { own.matrix, row = row, column = row }, own.factor
    couplings[own] = couplings[own] or {}
    for back, weight in ipairs(stage.weights) do
      couplings[own][weight] = couplings[own][weight] or expression.scale(-weight, own.inertia)
      local coupling = couplings[own][weight]
      blocks[#blocks + 1] = { start and back == n and coupling * self:at_rest() or coupling, row = row,
        column = offset_of(self, start, n - back) }
    end
  end
  for j = 1, #self.system.spaces do
    local field, slices = self:field(j), {}
    local count = sparse.size(field)
    for k = 0, #self.stages // self.each do
      slices[k + 1] = { k == 0 and start and self.system:field(j) or field, row = k * count,
        column = offset_of(self, start, k * self.each) }
    end
    fields[j] = graphs.evaluate(expression.blocks(#slices * count, all, slices), {})
  end
  return laws.triangular_logdet(expression.blocks(all, all, blocks), factors), fields
end

---The right side of that system.
---@param start Factored?
---@param first Term? from an input's values to the right side of the first block
---@param loads Term[] from those to b at each slice, or none
---@param size integer of its values, at one slice or at all
---@return Term
function Course:load(start, first, loads, size)
  local blocks = { first and { first } }
  for n, stage in ipairs(loads[1] and self.stages or {}) do
    for back, share in ipairs { stage.share, 1 - stage.share } do
      local k = stage.slice + 1 - back
      local count = select(2, expression.shape(loads[k]))
      blocks[#blocks + 1] = share > 0 and { share * stage.stepping.rows * loads[k], row = offset_of(self, start, n),
        column = size > count and (k - 1) * count or 0 } or nil
    end
  end
  return expression.blocks(offset_of(self, start, #self.stages + 1), size, blocks)
end

---Steps of second order that are twice as long have four times the error.
---@param fine Array a mean
---@param coarse Array the same in half as many steps
---@return number error of the fine one, over its spread
function transient.step_error(fine, coarse)
  local spread = array.mean((fine - array.mean(fine)) ^ 2) + 1e-20 * array.mean(fine ^ 2)
  return spread > 0 and math.sqrt(array.mean((coarse - fine) ^ 2) / spread) / 3 or 0
end

---@param share number a step error
---@param subject string
---@return string?
function transient.caveat(share, subject)
  if share <= MOST_ERROR then return nil end
  return ("the steps are long for %s: its mean is off by %.0f%% of its spread, or more. Give the process times that "
    .. "are closer together."):format(subject, 100 * share)
end

return transient
