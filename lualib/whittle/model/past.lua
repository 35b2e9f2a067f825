-- What dropped rows said about the unknowns that remain and about the coefficients.
--
-- Their density, with the dropped slices integrated out, is a Gaussian function of both. It is held as a dense
-- precision on the unknowns that it concerns, and a few rows of data with unit noise, which bring its mean and all that
-- concerns the coefficients. The first kept slice has no other prior.
local array = require "whittle.data.array"
local core = require "whittle.core"
local effects = require "whittle.model.effects"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local timelines = require "whittle.data.timeline"

local pasts = {}

-- Time goes as the cube of this, and memory as the square.
pasts.MOST_UNKNOWNS = 3000

---@class Past
---@field slices table<Effect, Kept> of each effect that evolves
---@field levels table<Effect, userdata> a row for each pair of group and level that the effect has had, if it has any
---@field chosen Array the unknowns that it concerns, among those that pasts.unknowns lists
---@field precision Array of those
---@field projector Array from those to its rows
---@field matrix Array the fixed columns of its rows
---@field y Array
---@field loglik number what it takes to make the log-likelihood that of all the rows
---@field loglik_error number
---@field count integer of the dropped observations

---@param starts Array
---@param within Array
---@return Array sums each start plus each of the others, start by start
local function spread(starts, within)
  local by_start = array.transpose(starts + array.new(#starts, #within, 0))
  return array.reshape(by_start + within, #starts * #within, 1)
end

---@param part LatentPart
---@return integer size of one group's copy
local function copy_size(part)
  return part.law.size // (part.groups and #part.groups.list or 1)
end

---@param part LatentPart that evolves
---@param slices Array
---@param groups Array? codes; all by default
---@return Array positions among the part's unknowns
function pasts.at_slices(part, slices, groups)
  local size = copy_size(part)
  local width = size // #part.timeline.times
  groups = groups or array.range(1, part.law.size // size)
  return spread((groups - 1) * size, spread((slices - 1) * width, array.range(1, width)))
end

---@param part LatentPart that evolves
---@return Array times of each of its unknowns
function pasts.times(part)
  local size, times = copy_size(part), part.timeline.times
  return spread(array.new(part.law.size // size, 1, 0), spread(times, array.new(size // #times, 1, 0)))
end

---Lists unknowns by their levels and times, so that the order is the same whatever has been added since.
---@param past Past
---@param parts LatentPart[]
---@return Array positions among all the unknowns
function pasts.unknowns(past, parts)
  local list, offset = {}, 0
  for k, part in ipairs(parts) do
    local effect, size = part.effect, copy_size(part)
    local seen = past.levels[effect]
    local groups = part.groups and levels.codes(part.groups, seen) or array.new(1, 1, 1)
    if part.timeline then
      local span = part.span or { whole = part.timeline, first = 1 }
      list[k] = pasts.at_slices(part, timelines.match(span.whole, past.slices[effect].times) - (span.first - 1), groups)
    elseif effects.keys(effect)[1] then
      local width = size // (effect.process.layers or 1)
      local first = part.places and part.places(seen)
        or part.project(seen, "levels") * array.stack { array.range(1, width), array.new(size - width, 1, 0) }
      list[k] = spread(width * array.range(0, size // width - 1), first + (part.groups and (groups - 1) * size or 0))
    else
      list[k] = spread((groups - 1) * size, array.range(1, size))
    end
    list[k], offset = list[k] + offset, offset + part.law.size
  end
  return array.stack(list)
end

---A new replicate would have started at the very first slice.
---@param groups Levels of an effect that evolves
---@param seen userdata its levels in the past
function pasts.check_groups(groups, seen)
  if #groups.list == #seen then return end
  local new = array.which(array.scatter(array.new(#groups.list, 1, 1), levels.codes(groups, seen), 0))[1]
  messages.fail("%s %s is a new replicate, and this fit has dropped the slices at which it would start. Fit it on its "
    .. "own, or include it before the first update with keep.", groups.column, messages.show(groups.list[new]))
end

---@param law Law of a first slice
---@return Law flat one of its size that says nothing
function pasts.flat(law)
  local flat = laws.independent(array.new(law.size, 1, 0), law.places)
  flat.logdet = 0
  return flat
end

---@class Carried the past, on the unknowns of one latent vector
---@field past Past
---@field positions Array of those that it concerns
---@field precision Sparse
---@field projector Sparse

---The result serves only to be added to the data's precision and factored. Its logdet lacks the past's constant.
---@param past Past
---@param parts LatentPart[]
---@param law Law of them all, with flat first slices
---@return Law
---@return Carried
function pasts.join(past, parts, law)
  local positions = array.take(pasts.unknowns(past, parts), past.chosen)
  local carried = { past = past, positions = positions,
    precision = core.elimination.placed(past.precision, positions, law.size),
    projector = expression.sparse_of(past.projector) * sparse.selector(positions, law.size) }
  local joined = laws.with_precision(expression.sum(law.precision, carried.precision), law.places, law.constraints)
  joined.logdet = law.logdet
  return joined, carried
end

---@param model Model
---@param owner string what needs all the rows
---@param cure string?
function pasts.refuse(model, owner, cure)
  if not model.past then return end
  messages.fail("%s needs the model's rows, and this fit has dropped %d of them. %s", owner, model.past.count,
    cure or "Use a fit that was updated without keep.")
end

return pasts
