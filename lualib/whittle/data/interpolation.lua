-- Broken lines through some points, which go on straight past the first and the last.
local array = require "whittle.data.array"

local interpolation = {}

---@param x Array of any shape
---@param f fun(x: Array): Array of a vector
---@return Array
local function by_entry(x, f)
  local rows, columns = array.size(x)
  return array.reshape(f(array.reshape(x, rows * columns, 1)), rows, columns)
end

---@param xs Array two or more, ascending
---@param ys Array
---@param x Array of any shape
---@return Array
function interpolation.linear(xs, ys, x)
  local last, slopes = #xs - 1, array.differences(ys) / array.differences(xs)
  return by_entry(x, function(at)
    local piece = array.new(#at, 1, 1)
    for power = math.floor(math.log(last, 2)), 0, -1 do
      local trial = array.combine("min", piece + (1 << power), last)
      piece = piece + (trial - piece) * array.combine("<=", array.take(xs, trial), at)
    end
    return array.take(ys, piece) + array.take(slopes, piece) * (at - array.take(xs, piece))
  end)
end

---A quick stand-in for a smooth function that is straight outside an interval.
---@param f fun(x: Array): Array
---@param low number
---@param high number
---@param pieces integer
---@return fun(x: Array): Array
function interpolation.tabulated(f, low, high, pieces)
  local step = (high - low) / pieces
  local ys = f(low + step * array.range(0, pieces))
  local rises = array.differences(ys)
  return function(x)
    return by_entry(x, function(at)
      local place = (at - low) / step + 1
      local piece = array.combine("min", array.combine("max", array.map("floor", place), 1), pieces)
      return array.take(ys, piece) + array.take(rises, piece) * (place - piece)
    end)
  end
end

---The points that a broken line needs to stay near all of them, by Douglas and Peucker's halving.
---@param xs Array ascending
---@param ys Array
---@param tolerances Array for each point
---@return Array rows
function interpolation.needed(xs, ys, tolerances)
  local kept, pending = { 1 }, { #xs }
  while pending[1] do
    local from, to = kept[#kept], pending[#pending]
    local rows = array.range(from, to)
    local chord = ys[from] + (ys[to] - ys[from]) / (xs[to] - xs[from]) * (array.take(xs, rows) - xs[from])
    local excess = array.map("abs", array.take(ys, rows) - chord) - array.take(tolerances, rows)
    local worst = math.floor(rows[array.which(array.combine("==", excess, array.max(excess)))[1]])
    if array.max(excess) > 0 and worst > from and worst < to then
      pending[#pending + 1] = worst
    else
      kept[#kept + 1] = table.remove(pending)
    end
  end
  return array.from(kept)
end

return interpolation
