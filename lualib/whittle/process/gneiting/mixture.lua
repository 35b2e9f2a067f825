-- The correlation that a user's own mixing law gives.
local array = require "whittle.data.array"
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"

local mixture = {}

-- The trapezoidal rule in the log odds of p. Beyond this reach lies a probability of 5e-16.
local STEP, REACH = 1 / 32, 36

---@type table<function, { rates: Array, weights: Array }>
local rules = setmetatable({}, { __mode = "k" })

---@param mixing function
---@return { rates: Array, weights: Array }
local function rule_of(mixing)
  if rules[mixing] then return rules[mixing] end
  local odds = array.map("exp", array.range(0, 2 * REACH / STEP) * STEP - REACH)
  local weights = odds / (1 + odds) ^ 2
  local p = odds / (1 + odds)
  local rates = p:totable()
  for i, probability in ipairs(rates) do
    -- A quantile function may overflow so near the ends, where it has no weight.
    local is_far = probability < 1e-12 or probability > 1 - 1e-12
    rates[i] = is_far and mixing(probability) == math.huge and 1e300 or models.call(mixing, "mixing", probability)
  end
  rules[mixing] = { rates = array.from(rates), weights = weights / weights:sum() }
  return rules[mixing]
end

---@param fixed Fixed
---@param distances Array not yet divided by the scale
---@return Array
function mixture.correlation(fixed, distances)
  local r, custom = distances / fixed.numbers[models.SCALE], fixed.custom
  if not custom.correlation then
    local rule = rule_of(custom.mixing)
    return core.gneiting.mixture(r, rule.rates, rule.weights)
  end
  local values = models.map(custom.correlation, "correlation", r)
  if #values > 0 and array.max(values) > 1 + 1e-12 then
    messages.fail("w.gneiting: correlation gave %.6g. It cannot be above 1.", array.max(values))
  end
  return values
end

return mixture
