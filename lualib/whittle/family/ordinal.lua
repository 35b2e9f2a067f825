-- The cuts of an ordinal family, which depend on the grades that its data have.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"

local ordinals = { LINKS = { "logit", "probit", "cloglog" } }

local MOST_GRADES = 30

---@param y Array whole numbers
---@return integer lowest
---@return integer highest
local function grades_of(y)
  local seen = core.table.distinct(y)
  if #seen < 2 or #seen > MOST_GRADES then
    messages.fail("w.model: an ordinal response needs from 2 to %d grades, and this one has %d. %s", MOST_GRADES, #seen,
      #seen < 2 and "Check the data." or "Merge some, or choose another family.")
  end
  local gap = array.which(array.differences(seen) - 1)[1]
  if gap or math.abs(seen[1]) > 1e9 then
    messages.fail("w.model: no row has the grade %.10g, so its cut cannot be estimated. "
      .. "Number the grades without gaps, "
      .. 'or list them, as in ordered(grade, "low", "middle", "high") ~ x.', seen[gap or #seen] + 1)
  end
  return math.floor(seen[1]), math.floor(seen[#seen])
end

---@param name string
---@param value number
---@return FamilyRole
local function constant(name, value)
  return { name = name, term = function() return value end }
end

---@param family Family a copy of the ordinal one
---@param link Link
---@param y Array its responses
function ordinals.complete(family, link, y)
  -- Any other response is refused later, with its row.
  local whole = family.admits
  local lowest, highest = grades_of(array.take(y, array.which(whole(y, y))))
  local shares = { 0 }
  for grade = lowest, highest do shares[#shares + 1] = array.mean(array.combine("<=", y, grade)) end
  local below, count = array.from(shares), highest - lowest
  local cuts = link.apply(array.take(below, array.range(2, count + 1)), 1)
  local middles = link.apply(array.take(below, array.range(1, count + 1)) + array.differences(below) / 2, 1) - cuts[1]
  family.link, family.grades, family.native.name = link, { lowest = lowest, highest = highest }, "ordinal_" .. link.name
  family.parameters = { constant("lowest", lowest), constant("highest", highest) }
  for k = 2, count do
    family.parameters[k + 1] = { name = "cut" .. k, term = function(earlier)
      local gap = parameters.adopt(parameters.new { start = cuts[k] - cuts[k - 1], hidden = true },
        { name = ("cut%d - cut%d"):format(k, k - 1), lower = 0 }, "w.model")
      return k == 2 and gap or earlier[k] + gap
    end }
  end
  family.support = ("a whole number from %d to %d"):format(lowest, highest)
  function family.admits(values, extra)
    return whole(values, extra) * array.combine(">=", values, lowest) * array.combine("<=", values, highest)
  end
  function family.guess(values) return array.take(middles, values - (lowest - 1)) end
  for side, grade in pairs { low = lowest, high = highest } do
    family[side] = { words = tostring(grade), column = "response's",
      holds = function(values) return array.combine("==", values, grade) end }
  end
end

return ordinals
