-- The law of a quantity that is known by its draws, such as a sum of lognormal terms.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"

local sampled = {}

local MOST_ENTRIES = 50000000
-- Stands for an overflow while draws are sorted and interpolated.
local HUGE = 1e300

---@param count integer of draws
---@param things integer that each draw holds
---@param noun string what those are
---@param owner string
function sampled.check_count(count, things, noun, owner)
  if count < 2 then messages.fail("%s needs a count of 2 or more draws for an sd", owner) end
  if count > MOST_ENTRIES // things then
    messages.fail("%s: %d draws of %s pass the limit of %d numbers. Lower count, or ask for fewer.", owner, count,
      messages.counted(things, noun), MOST_ENTRIES)
  end
end

---@param values Array
---@param filler number? infinity by default
---@return Array values in which an overflow that met another, or a zero, is infinite
function sampled.overflowed(values, filler)
  return array.scatter(values, array.which(1 - array.map("is_finite", values)), filler or math.huge)
end

---@param draws Array a row for each quantity, and a column for each draw
---@param summary fun(own: Array): number
---@return Array
local function each(draws, summary)
  local columns, found = array.transpose(draws), {}
  for j = 1, #draws do
    local value = summary(sampled.overflowed(array.column(columns, j), HUGE))
    found[j] = value < HUGE / MOST_ENTRIES and value or math.huge
  end
  return array.from(found)
end

---@param draws Array a row for each quantity, and a column for each draw
---@return Array
function sampled.sd(draws)
  return sampled.overflowed(each(draws, array.sd) + 0 * array.row_sums(draws))
end

---@param draws Array a row for each quantity, and a column for each draw
---@param p number
---@return Array
function sampled.quantile(draws, p)
  return each(draws, function(own) return array.quantile(own, p) end)
end

return sampled
