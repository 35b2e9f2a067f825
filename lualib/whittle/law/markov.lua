-- The law of slices that each follow from the one before.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"

local markov = {}

---@class Transition L x[t] = R x[t - 1] + noise
---@field left Term
---@field left_logdet userdata the term that factors L
---@field right Term
---@field filter? Term a series that acts after R; the noise then has one too, and the blocks are only stand-ins
---@field noise Law
---@field at_rest? Transition if R carries the field along a flow, and so is wide: the same step without that

---@class StepBlocks what a step adds to the precision
---@field later Term L' Q L
---@field between Term -L' Q R
---@field earlier Term R' Q R

local known_blocks = setmetatable({}, { __mode = "k" })

---@param step Transition
---@return StepBlocks blocks the same terms whenever it is asked
function markov.blocks_of(step)
  if known_blocks[step] then return known_blocks[step] end
  local precision, left = laws.precision(step.noise), expression.transpose(step.left)
  local pushed = precision * step.right
  -- A wide R comes last, so that an engine which wants only this block holds nothing else as large.
  known_blocks[step] = { later = left * (precision * step.left),
    between = step.at_rest and -(left * precision) * step.right or -(left * pushed),
    earlier = expression.transpose(step.right) * pushed }
  return known_blocks[step]
end

---@param initial Law
---@param steps Transition[]
---@return Term precision
---@return Term logdet
local function precision_of(initial, steps)
  local n, blocks, known, uses, order = initial.size, {}, {}, {}, {}
  local carried, diagonal = laws.precision(initial), nil
  for t, step in ipairs(steps) do
    if not known[step] then known[step], uses[step], order[#order + 1] = markov.blocks_of(step), 0, step end
    local own = known[step]
    if t < 3 or step ~= steps[t - 1] or step ~= steps[t - 2] then diagonal = expression.sum(carried, own.earlier) end
    blocks[#blocks + 1] = { diagonal, row = (t - 1) * n, column = (t - 1) * n }
    blocks[#blocks + 1] = { own.between, row = t * n, column = (t - 1) * n }
    blocks[#blocks + 1] = { own.between, row = (t - 1) * n, column = t * n, transposed = true }
    carried, uses[step] = own.later, uses[step] + 1
  end
  blocks[#blocks + 1] = { carried, row = #steps * n, column = #steps * n }
  local logdets = { initial.logdet }
  for k, step in ipairs(order) do logdets[k + 1] = uses[step] * (2 * step.left_logdet + step.noise.logdet) end
  return expression.blocks((#steps + 1) * n, (#steps + 1) * n, blocks), expression.total(expression.join(logdets))
end

---Whether a flow widens the precision, which is then better not formed.
---@param law Law
---@return boolean
function markov.has_flow(law)
  if law.steps then return law.steps[1].at_rest ~= nil end
  for _, part in ipairs(law.parts) do
    if markov.has_flow(part) then return true end
  end
  return false
end

---@param places Array?
---@param slices integer
---@return Array?
local function places_in_time(places, slices)
  if not places then return nil end
  local before = array.range(0, #places * slices - 1)
  local slice = array.map("floor", before / #places)
  return array.beside { array.take(places, before - slice * #places + 1), slice }
end

---@param initial Law of the first slice
---@param steps Transition[] one for each later slice. Equal steps should be the same table.
---@return Law
function markov.law(initial, steps)
  if #steps == 0 then return initial end
  if initial.constraints or steps[1].noise.constraints then
    messages.fail("an intrinsic process cannot evolve in time. Give it a positive kappa.")
  end
  local size, listed = initial.size * (#steps + 1), #steps
  if size >= 2 ^ 31 then
    messages.fail("%d slices of %d unknowns are past the limit of 2^31. Use a coarser mesh or fewer times.", #steps + 1,
      initial.size)
  end
  while listed > 1 and steps[listed] == steps[listed - 1] do listed = listed - 1 end
  local law = { kind = "markov", size = size, parts = { initial }, steps = steps }
  laws.place_later(law, function() return places_in_time(initial.places, #steps + 1) end)
  for t = 1, listed do
    local step = steps[t]
    local nodes = { left = step.left, left_logdet = step.left_logdet, right = step.right, filter = step.filter }
    law.parts[t + 1] = setmetatable({ nodes = nodes }, { __index = step.noise })
  end
  law.precision, law.logdet = precision_of(initial, steps)
  return law
end

---@param step Transition
---@return Law law of the slice that it makes from zero
function markov.from_zero(step)
  return laws.solved(step.left, step.noise, step.left_logdet, expression.transpose(step.left))
end

return markov
