-- Normal scores: each value goes to the normal quantile of its rank, and a broken line joins those of the data.
local array = require "whittle.data.array"
local interpolation = require "whittle.data.interpolation"
local normal = require "whittle.data.normal"

local normal_scores = {}

-- Moments cost a term for each corner of the line. Past this many, they use a line within this share of it.
local MOST_CORNERS, TOLERANCE = 500, 0.002
-- A table of the mean given eta reaches this many sds of the noise past the corners.
local REACH, PIECES = 6, 1024
-- Rows times corners that are taken at once.
local BLOCK_ENTRIES = 1 << 14

---@class Scores the corners of the line, of which the first and the last only give the tails their slopes
---@field values Array
---@field scores Array
---@field sd number of the data

---A tail goes on with the slope of the last unit of score, which is steadier than that of the last two values.
---@param values Array
---@param scores Array
---@param edge integer
---@param side integer -1 or 1
---@return Array value a unit of score past the edge
local function beyond(values, scores, edge, side)
  local inner = math.min(math.max(scores[edge] - side, scores[1]), scores[#scores])
  return values[edge] + (values[edge] - interpolation.linear(scores, values, array.from { inner }))
    / math.abs(scores[edge] - inner)
end

---Of n values, that of rank r has the probability (r - 1/2) / n. Ties share their mean rank.
---@param data Array not all equal
---@return Scores
function normal_scores.learn(data)
  local sorted = array.take(data, array.order(data))
  local lasts = array.which(array.stack { array.differences(sorted), array.from { 1 } })
  local counts = array.differences(array.stack { array.from { 0 }, lasts })
  local values, scores = array.take(sorted, lasts), normal.scores((lasts - counts / 2) / #data)
  return { values = array.stack { beyond(values, scores, 1, -1), values, beyond(values, scores, #values, 1) },
    scores = array.stack { array.from { scores[1] - 1 }, scores, array.from { scores[#scores] + 1 } },
    sd = array.sd(data) }
end

---@param learnt Scores
---@param values Array
---@return Array scores
function normal_scores.apply(learnt, values)
  return interpolation.linear(learnt.values, learnt.scores, values)
end

---The corners of the way back. Data that are never negative stay so.
---@param learnt Scores
---@return Array scores
---@return Array values
local function way_back(learnt)
  local scores, values = learnt.scores, learnt.values
  if values[2] < 0 then return scores, values end
  local zero = scores[2] - values[2] / (values[2] - values[1])
  local rest = array.range(zero < scores[2] and 2 or 3, #values)
  return array.stack { array.from { zero - 1, zero }, array.take(scores, rest) },
    array.stack { array.new(2, 1, 0), array.take(values, rest) }
end

---The line is a sum of terms max(z - corner, 0), and its square is a sum of those and their squares.
---@param scores Array
---@param values Array
---@param eta Normal
---@param with_variance boolean?
---@return Array mean
---@return Array? variance
local function moments(scores, values, eta, with_variance)
  local slopes, rows, columns = array.differences(values) / array.differences(scores), array.size(eta.mean)
  local count = rows * columns
  local m, v = array.reshape(eta.mean, count, 1), array.reshape(array.new(rows, columns, 0) + eta.variance, count, 1)
  local mean, width = slopes[1] * (m - scores[1]), math.max(BLOCK_ENTRIES // count, 1)
  local square = mean ^ 2 + slopes[1] ^ 2 * v
  for from = 2, #slopes, width do
    local k = array.range(from, math.min(from + width - 1, #slopes))
    local after, before = array.take(slopes, k), array.take(slopes, k - 1)
    local gap = m - array.product(array.new(count, 1, 1), array.transpose(array.take(scores, k)))
    local probability, density = normal.positive_part(gap, v)
    local first = gap * probability + density
    mean = mean + array.product(first, after - before)
    if with_variance then
      square = square + array.product(first, 2 * (array.take(values, k) - values[1]) * (after - before))
        + array.product(gap * first + v * probability, after ^ 2 - before ^ 2)
    end
  end
  return array.reshape(values[1] + mean, rows, columns),
    with_variance and array.reshape(array.combine("max", square - mean ^ 2, 0), rows, columns) or nil
end

---@param learnt Scores
---@return Transform
function normal_scores.transform(learnt)
  local all_scores, all_values = way_back(learnt)
  local scores, values = all_scores, all_values
  if #scores > MOST_CORNERS then
    local sizes = array.combine("min", array.map("abs", values), learnt.sd)
    local kept = interpolation.needed(scores, values, TOLERANCE * sizes)
    scores, values = array.take(scores, kept), array.take(values, kept)
  end
  local function inverse(z) return interpolation.linear(all_scores, all_values, z) end
  local function mean(eta) return (moments(scores, values, eta)) end
  return {
    inverse = inverse,
    mean = mean,
    variance = function(eta) return (select(2, moments(scores, values, eta, true))) end,
    smoothed = function(noise)
      if noise == 0 then return inverse end
      local reach = REACH * math.sqrt(noise)
      return interpolation.tabulated(function(eta) return mean { mean = eta, variance = noise } end,
        all_scores[1] - reach, all_scores[#all_scores] + reach, PIECES)
    end,
  }
end

return normal_scores
