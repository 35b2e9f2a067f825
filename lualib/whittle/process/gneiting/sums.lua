-- Lays out sites and times as the factors of a sum of waves.
local array = require "whittle.data.array"
local core = require "whittle.core"

local sums = {}

---@class WaveFactor the angle of wave j at row i is frequency[j] . coordinates[i] + phases[j][column[i]]
---@field coordinates Array
---@field frequency Array
---@field phases? Array
---@field column? Array

-- A line this long, at so few times, is folded into rows of FOLD nodes, which then share their sines.
local LONG_LINE, FEW_TIMES, FOLD = 4096, 32, 192
-- Past this angle, in radians, a wave would feel how folding rounds the coordinates.
local MOST_FOLDED_ANGLE = 2 ^ 23

---@param drawn Waves
---@param in_time WaveFactor
---@param kept Array numbers of some waves
---@return Waves
---@return WaveFactor
local function some_waves(drawn, in_time, kept)
  local function part(values) return values and array.take(values, kept) end
  return { amplitude = part(drawn.amplitude), phase = part(drawn.phase), frequency = part(drawn.frequency) },
    { coordinates = in_time.coordinates, frequency = part(in_time.frequency), phases = part(in_time.phases),
      column = in_time.column }
end

---@param places Array
---@param drawn Waves
---@param in_time WaveFactor
---@return Array
local function on_points(places, drawn, in_time)
  return core.wave_sum.sum(drawn.amplitude, drawn.phase,
    { { coordinates = places, frequency = drawn.frequency }, in_time })
end

---@param axis Array evenly spaced
---@param drawn Waves
---@param in_time WaveFactor
---@return Array
local function folded(axis, drawn, in_time)
  local count, times = #axis, #in_time.coordinates
  local starts = array.take(axis, array.range(0, (count - 1) // FOLD) * FOLD + 1)
  local offsets = array.range(0, FOLD - 1) * ((axis[count] - axis[1]) / (count - 1))
  local values <close> = core.wave_sum.sum(drawn.amplitude, drawn.phase, { { coordinates = offsets,
    frequency = drawn.frequency }, { coordinates = starts, frequency = drawn.frequency }, in_time })
  return array.reshape(array.take(array.reshape(values, #values // times, times), array.range(1, count)),
    count * times, 1)
end

---@param axis Array evenly spaced
---@param drawn Waves
---@param in_time WaveFactor
---@return Array
local function on_long_line(axis, drawn, in_time)
  local is_slow = array.combine("<", array.map("abs", drawn.frequency) * math.max(-axis[1], axis[#axis]),
    MOST_FOLDED_ANGLE)
  local slow, fast = array.which(is_slow), array.which(1 - is_slow)
  if #fast == 0 then return folded(axis, drawn, in_time) end
  if #slow == 0 then return on_points(axis, drawn, in_time) end
  return folded(axis, some_waves(drawn, in_time, slow)) + on_points(axis, some_waves(drawn, in_time, fast))
end

---@param drawn Waves
---@param where Sites
---@param in_time WaveFactor
---@return Array values time-major
function sums.at_all_times(drawn, where, in_time)
  if not where.axes then return on_points(where.places, drawn, in_time) end
  if #where.axes == 1 and where.count >= LONG_LINE and #in_time.coordinates <= FEW_TIMES then
    return on_long_line(where.axes[1], drawn, in_time)
  end
  local factors = {}
  for k, axis in ipairs(where.axes) do
    factors[k] = { coordinates = axis, frequency = array.column(drawn.frequency, k) }
  end
  factors[#factors + 1] = in_time
  return core.wave_sum.sum(drawn.amplitude, drawn.phase, factors)
end

---@param drawn Waves
---@param where Sites
---@param in_time WaveFactor with a row for each site
---@return Array
function sums.at_own_times(drawn, where, in_time)
  return core.wave_sum.sum(drawn.amplitude, drawn.phase, { {
    coordinates = array.beside { where.places, in_time.coordinates },
    frequency = array.beside { drawn.frequency, in_time.frequency }, phases = in_time.phases, column = in_time.column,
  } })
end

return sums
