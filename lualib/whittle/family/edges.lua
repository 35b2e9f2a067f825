-- Responses at the edge of their family's support, which bound the linear predictor on one side only.
local array = require "whittle.data.array"
local families = require "whittle.family"

local edges = {}

local function is_zero(y) return array.combine("==", y, 0) end
local function is_censored(_, event) return is_zero(event) end

---The rows whose density rises for ever as eta falls, and as it rises, with words for them.
local counts = { low = is_zero, lows = "zero" }
local times = { high = is_censored, highs = "censored" }
local of_family = {
  poisson = counts, negative_binomial = counts, tweedie = counts,
  binomial = { low = is_zero, lows = "zero", highs = "a success in every trial",
    high = function(y, trials) return array.combine("==", y, trials) end },
  weibull = { low = is_censored, lows = "censored" }, gamma = times, lognormal = times,
}

---@param response Response
---@return table?
local function edge_of(response)
  local name = response.family.native
  return families.named[name] == response.family and of_family[name] or nil
end

---@param observed Observed
---@return Array sides -1 for a row that pulls eta down without end, 1 for up, and 0 for one that holds it
function edges.sides(observed)
  local sides = array.new(#observed.outcome, 1, 0)
  for k, response in ipairs(observed.responses) do
    local edge, own = edge_of(response), array.combine("==", observed.kind, k)
    if edge and edge.low then sides = sides - own * edge.low(observed.outcome, observed.extra) end
    if edge and edge.high then sides = sides + own * edge.high(observed.outcome, observed.extra) end
  end
  return sides
end

---@param response Response
---@param sides Array of some of its rows
---@return string? what they all are, if they all pull one way
function edges.unanimous(response, sides)
  local edge = #sides > 0 and edge_of(response)
  return edge and (array.max(sides) == -1 and edge.lows or array.min(sides) == 1 and edge.highs) or nil
end

---Data that say nothing but that the mean is at its limit.
---@param observed Observed
---@return string? warning
function edges.degenerate(observed)
  local sides = edges.sides(observed)
  for k, response in ipairs(observed.responses) do
    local what = edges.unanimous(response, array.take(sides, array.which(array.combine("==", observed.kind, k))))
    if what then
      return ("every response%s is %s, so the data give no finite estimate, and the fitted values mean little. Check "
        .. "the %s column, and any filter on the rows."):format(response.name and " of " .. response.name or "", what,
          what == "censored" and "event" or "response's")
    end
  end
end

return edges
