-- The midpoint rule for a noisy system of any order in time. It keeps the stationary law exactly, at any step.
--
-- With the shift S, dt^k x is ((S - 1) / h)^k ((S + 1) / 2)^(p - k) u for a field of order p, and u is an
-- autoregression with sparse matrices. A slice holds as many values of u as the highest order, so that a step has as
-- much noise as unknowns. The state dt^k x is the same formula with p - 1.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local outputs = require "whittle.process.output"
local polynomials = require "whittle.process.operator.polynomial"

local midpoint = {}

local times = polynomials.times

---@param a number[] a line's two coefficients
---@param powers integer of it
---@param b number[]
---@param degree integer
---@return number[] coefficients of a^powers b^(degree - powers), from the constant up
local function expanded(a, powers, b, degree)
  local result = { 1.0 }
  for n = 1, degree do
    local line, next_result = n <= powers and a or b, {}
    for k = 1, n + 1 do next_result[k] = line[1] * (result[k] or 0) + line[2] * (result[k - 1] or 0) end
    result = next_result
  end
  return result
end

---@param power integer
---@param degree integer
---@return number[] weights of successive values of u in h^power dt^power x
local function stencil(power, degree)
  return expanded({ -1, 1 }, power, { 0.5, 0.5 }, degree)
end

---The inverse of the stencils.
---@param m integer from 0
---@param degree integer
---@return number[] weights of each h^k dt^k x in value m of u
local function values_of(m, degree)
  return expanded({ 1, 0.5 }, m, { 1, -0.5 }, degree)
end

---@param h Term
---@param power integer
---@return Term
local function raised(h, power)
  return power == 0 and 1 or h ^ power
end

---@param system EquationSystem
---@param j integer
---@param substep integer from 0
---@return integer offset of that value of u in a slice
local function place(system, j, substep)
  return substep * system.size + system.offsets[j]
end

---@param system EquationSystem
---@param j integer
---@param power integer below the field's order
---@param h Term of the step into the slice
---@return Term matrix from a slice to that derivative of the field
function midpoint.derivative(system, j, power, h)
  local order, size, sum = system.orders[j], system.spaces[j].geometry.size, nil
  for m, weight in ipairs(stencil(power, order - 1)) do
    sum = outputs.plus(sum,
      weight * outputs.run(place(system, j, system.order - order + m - 1), size, system.order * system.size))
  end
  return power == 0 and sum or expression.scale(raised(h, -power), sum --[[@as Term]])
end

---@param system EquationSystem
---@param h Term
---@param before Term
---@return Term matrix that turns a slice's values of u into those of the same state for the substep h
local function respaced(system, h, before)
  local blocks, size = {}, system.order * system.size
  for j, order in ipairs(system.orders) do
    for m = 0, order - 1 do
      for k, weight in ipairs(values_of(m, order - 1)) do
        local own = expression.scale(weight * raised(h, k - 1), midpoint.derivative(system, j, k - 1, before))
        blocks[#blocks + 1] = { own, row = place(system, j, system.order - order + m) }
      end
    end
  end
  return expression.blocks(size, size, blocks)
end

---@param system EquationSystem each of whose fields evolves
---@param noises Law[] of each equation's noise over a unit of time
---@param h Term the substep
---@return Transition step from a slice with the same substep
function midpoint.step(system, noises, h)
  local count, size, left, right, factors, tested = system.order, system.size, {}, {}, {}, {}
  local function lagged(lag)
    return function(power, j)
      local order = system.orders[j]
      return times(stencil(power, order)[order + 1 - lag] or 0, raised(h, -power))
    end
  end
  local newest = system:factored(lagged(0))
  for lag = 0, count do
    local function block_of(i, j) return system:combination(i, j, lagged(lag)) end
    local matrix = lag == 0 and newest.matrix or expression.scale(newest.sign, (system:gathered(block_of)))
    local negated = lag > 0 and expression.scale(-1, matrix)
    for substep = 0, count - 1 do
      local from = substep - lag
      table.insert(from < 0 and right or left,
        { from < 0 and negated or matrix, row = substep * size, column = from % count * size })
    end
  end
  for substep = 1, count do
    factors[substep] = newest.factor
    for i, law in ipairs(noises) do
      tested[#tested + 1] = laws.scaled(h ^ 0.5 / system.spaces[i].geometry.mass, law)
    end
  end
  local whole = count == 1 and newest.matrix or expression.blocks(count * size, count * size, left)
  return { left = whole, left_logdet = count == 1 and newest.factor or laws.triangular_logdet(whole, factors),
    right = expression.blocks(count * size, count * size, right), noise = laws.stacked(tested) }
end

---@param system EquationSystem
---@param step Transition
---@param h Term its substep
---@param before Term that of the step before
---@return Transition
function midpoint.after(system, step, h, before)
  if system.order == 1 or h == before then return step end
  return { left = step.left, left_logdet = step.left_logdet, noise = step.noise,
    right = step.right * respaced(system, h, before) }
end

---@param system EquationSystem of one field
---@param derivatives Law[] of each, all independent
---@param h Term
---@return Law law of a slice
function midpoint.slice_law(system, derivatives, h)
  local size, order, blocks, scaled = system.size, system.order, {}, {}
  for k, law in ipairs(derivatives) do
    scaled[k] = laws.scaled(raised(h, 1 - k), law)
    for m, weight in ipairs(stencil(k - 1, order - 1)) do
      blocks[#blocks + 1] = { array.new(size, 1, weight), row = (k - 1) * size, column = (m - 1) * size }
    end
  end
  local inner, matrix = laws.stacked(scaled), expression.blocks(order * size, order * size, blocks)
  return laws.solved(matrix, inner, laws.unsymmetric_logdet(matrix, inner.places), expression.transpose(matrix))
end

return midpoint
