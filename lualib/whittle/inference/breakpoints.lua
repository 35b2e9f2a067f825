-- The search for breakpoints. The likelihood has many small hills along each, so it is scanned before it is climbed.
local array = require "whittle.data.array"
local core = require "whittle.core"
local linearised = require "whittle.model.linearised"
local messages = require "whittle.base.messages"
local posteriors = require "whittle.inference.posterior"

local breakpoints = {}

local SCANNED, MOST_ROUNDS = 24, 8
-- In log-likelihood.
local SETTLED = 1e-3
-- Of a breakpoint's rounding: how closely it is placed.
local CLOSE = 0.1
local GOLDEN = (3 - math.sqrt(5)) / 2

---Golden sections of a bracket whose middle is the highest place so far.
---@param height fun(at: number): number
---@param low number
---@param best number
---@param high number
---@param tolerance number
---@return number best
local function climb(height, low, best, high, tolerance)
  local top = height(best)
  while high - low > tolerance do
    local trial = best + GOLDEN * ((high - best > best - low and high or low) - best)
    local value = height(trial)
    if value > top then trial, best, top = best, trial, value end
    if trial > best then high = trial else low = trial end
  end
  return best
end

---@param own Breakpoint
---@param at number
---@param height fun(at: number): number
---@param scans boolean
---@return number at
local function place(own, at, height, scans)
  local values = own.values
  local first, last = values[2] + 2 * own.rounding, values[#values] - 2 * own.rounding
  local grid = { first, last }
  for k = 1, SCANNED do grid[k + 2] = math.max(math.min(array.quantile(values, (k - 0.5) / SCANNED), last), first) end
  grid = core.table.distinct(array.from(grid)):totable()
  local top = scans and height(at)
  for _, trial in ipairs(scans and grid or {}) do
    local value = height(trial)
    if value > top then at, top = trial, value end
  end
  local low, high = first, last
  for _, trial in ipairs(grid) do
    if trial < at then low = trial elseif trial > at then high = math.min(high, trial) end
  end
  return climb(height, math.min(low, at), at, math.max(high, at), CLOSE * own.rounding)
end

---@param model Model
---@param list Tangent[]
---@param found Inference
---@return number loglik at those parameters, with the best coefficients
local function loglik_of(model, list, found)
  local point, own = found.points[1], found.posterior
  return messages.attempt(function()
    local posterior <close> = posteriors.new(linearised.about(model, list),
      { parameters = point.parameters, values = point.values }, { settings = own:inherited(), restricted = false })
    return posterior:loglik().value
  end) or -math.huge
end

---@param model Model
---@param list Tangent[]
---@param estimate fun(model: Model): Inference by maximum likelihood
---@return Model model that is linear about the best breakpoints
function breakpoints.settle(model, list, estimate)
  for _, tangent in ipairs(list) do
    for _, own in ipairs(tangent.breakpoints) do own.slope = nil end
  end
  local held = linearised.about(model, list)
  local found = estimate(held)
  for round = 1, MOST_ROUNDS do
    local before = found.posterior:loglik().value
    for k, tangent in ipairs(list) do
      for j, own in ipairs(tangent.breakpoints) do
        own.at = place(model.responses[k].predictors[1].recipe.breakpoints[j], own.at, function(at)
          own.at = at
          return loglik_of(model, list, found)
        end, round <= 2)
      end
    end
    held = linearised.about(model, list)
    found = estimate(held)
    if found.posterior:loglik().value < before + SETTLED then break end
  end
  for k, response in ipairs(held.responses) do
    local predictor = response.predictors[1]
    for column, name in ipairs(predictor.names) do
      for j, own in ipairs(predictor.recipe.breakpoints) do
        if own.name == name then
          list[k].breakpoints[j].slope = found.points[1].coefficients[predictor.before + column]
        end
      end
    end
  end
  return linearised.about(model, list)
end

---@param coefficients Estimate[]
---@param warnings string[]
function breakpoints.warn(coefficients, warnings)
  for _, estimate in ipairs(coefficients) do
    for _, own in ipairs(estimate.sample.predictor.recipe.breakpoints) do
      local values = own.values
      if estimate.name == own.name .. ".at" and (own.at < values[3] or own.at > values[#values - 1]
        or estimate.error > values[#values] - values[1]) then
        warnings[#warnings + 1] =
          ("the data do not place %s, so its estimate means little. Look at the curve of s(%s).")
          :format(own.name, own.name:match("%((.*)%)"))
      end
    end
  end
end

return breakpoints
