-- The law of a linear predictor at some rows: a normal one for each point of a fit, mixed by the points' weights.
local array = require "whittle.data.array"
local core = require "whittle.core"
local normal = require "whittle.data.normal"

local mixtures = {}

---@class Component: Normal
---@field weight number|Array a column where each row has its own
---@field values Values

---@alias Mixture Component[] the first is at the mode

---@generic T
---@param mixture T[] each with a weight
---@param read fun(component: T): Array|number
---@return Array
function mixtures.average(mixture, read)
  if #mixture == 1 then return read(mixture[1]) --[[@as Array]] end
  local sum = 0 ---@type Array|number
  for _, component in ipairs(mixture) do sum = sum + component.weight * read(component) end
  return sum --[[@as Array]]
end

---@param mixture Mixture whose components need not be normal
---@return Array
function mixtures.mean(mixture)
  return mixtures.average(mixture, function(component) return component.mean end)
end

---@param mixture Mixture whose components need not be normal
---@return Array
function mixtures.variance(mixture)
  if #mixture == 1 then return mixture[1].variance end
  local mean = mixtures.mean(mixture)
  local variance = mixtures.average(mixture, function(own) return own.variance + (own.mean - mean) ^ 2 end)
  return array.scatter(variance, array.which(array.combine("==", mean, math.huge)), math.huge)
end

---@param mixture Mixture
---@param level number
---@return Array lower
---@return Array upper
function mixtures.interval(mixture, level)
  local mean = mixture[1].mean
  if #mixture > 1 then
    return core.normal_mixture.quantiles(mixture, #mean, (1 - level) / 2),
      core.normal_mixture.quantiles(mixture, #mean, (1 + level) / 2)
  end
  local half_width = normal.quantile((1 + level) / 2) * array.map("sqrt", mixture[1].variance)
  return mean - half_width, mean + half_width
end

---@param mixture Mixture
---@param threshold Array|number
---@return Array probability of a greater value
function mixtures.above(mixture, threshold)
  return array.combine("min", 1, mixtures.average(mixture, function(component)
    local z = (component.mean - threshold) / array.map("sqrt", component.variance)
    -- A value that is known to equal the threshold does not exceed it.
    return normal.cdf(array.scatter(z, array.which(array.combine("==", component.variance, 0)
      * array.combine("==", component.mean, threshold)), -math.huge))
  end))
end

---Joins what a function gives for successive runs of rows, so that little is held at once.
---@param count integer of rows
---@param size integer of a run
---@param compute fun(rows: Array?): table<any, Array> the rows are nil if they are all
---@return table<any, Array>
function mixtures.in_runs(count, size, compute)
  if count <= size then return compute(nil) end
  local parts, joined = {}, {}
  for first = 1, count, size do
    for name, column in pairs(compute(array.range(first, math.min(first + size - 1, count)))) do
      parts[name] = parts[name] or {}
      table.insert(parts[name], column)
    end
    collectgarbage()
  end
  for name in pairs(parts) do
    joined[name], parts[name] = array.stack(parts[name]), nil
    collectgarbage()
  end
  return joined
end

return mixtures
