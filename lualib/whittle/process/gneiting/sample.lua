-- Draws of a Gneiting process, as sums of waves.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local core = require "whittle.core"
local fields = require "whittle.mesh.field"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"
local sites = require "whittle.process.gneiting.sites"
local sums = require "whittle.process.gneiting.sums"
local timelines = require "whittle.data.timeline"
local waves = require "whittle.process.gneiting.waves"

local sample = {}

local OWNER = "process:sample"
local DEFAULT_WAVES, MOST_WAVES, MOST_VALUES, MOST_DRAWS = 5000, 10000000, 1 << 28, 1000000
-- A file takes about this many values at a time, and at least a slice.
sample.BLOCK = 1 << 24
-- Between the seeds of successive draws; odd, and far from any difference of seeds that users choose.
local SEED_STEP = 0x9E3779B97F4A7C15

---@class Moments
---@field times Array a row a time, each once, and a column a dimension of time
---@field timeline? Timeline of the slices
---@field rank? Array or else the row of `times` for each point

---@param given any
---@param label string
---@return Array? times if they have several dimensions
local function in_several_dimensions(given, label)
  local first = type(given) == "table" and given[1]
  if not (type(first) == "table" or class.name(first) == "array" or class.name(given) == "array") then return nil end
  local times = kinds.check("finite_array", given, label)
  return #times > 0 and select(2, array.size(times)) > 1 and times or nil
end

---@param given any
---@return Moments
local function slices(given)
  local label = OWNER .. ": times"
  local times = in_several_dimensions(given, label)
  local timeline = kinds.check("times", times and array.range(1, #times) or given, label)
  return { times = times or timeline.times, timeline = timeline }
end

---Takes the column that `time` names out of a table of points, so that it is never read as a coordinate.
---@param options table
local function split_time_column(options)
  if type(options.time) ~= "string" or class.name(options.points) ~= "table" then return end
  local tables, data, name, others = require "whittle.data.table", options.points, options.time, {}
  name = tables.resolve(data, name)
  for _, other in ipairs(tables.names(data)) do others[#others + 1] = other ~= name and other or nil end
  options.time = tables.numbers(data, name)
  if #others == 0 then messages.fail("%s: points has no column but '%s'. Add the coordinates.", OWNER, name) end
  options.points = data:select(others)
end

---@param options table
---@param count integer of the points
---@return Moments
local function own_times(options, count)
  local given, label = options.time, OWNER .. ": time"
  local times = in_several_dimensions(given, label) or timelines.numbers(given, label)
  if #times == 1 then times = array.take(times, array.new(count, 1, 1)) end
  if #times ~= count then
    messages.fail("%s has %d values for %d points. Give one for each point, or use times for every point at every "
      .. "time.", label, #times, count)
  end
  local first, rank = core.wave_sum.distinct(times, array.order(times))
  return { times = array.take(times, first), rank = rank }
end

---@param options table
---@param count integer of the sites
---@return Moments
local function moments_of(options, count)
  if (options.times == nil) == (options.time == nil) then
    messages.fail("%s takes either times = { ... }, for a slice at each, or time, with one for each point", OWNER)
  end
  if options.times ~= nil then return slices(options.times) end
  if options.file then messages.fail("%s: file takes slices. Give times in place of time.", OWNER) end
  return own_times(options, count)
end

---@param fixed Fixed
---@param moments Moments
---@param asked string?
---@return string
local function method_of(fixed, moments, asked)
  if select(2, array.size(moments.times)) == 1 then
    return asked or fixed.time == "custom" and not fixed.custom.measure and "substitution" or "spectral"
  end
  if asked == "spectral" then messages.fail('%s: a time of several dimensions needs method = "substitution"', OWNER) end
  return "substitution"
end

---@param fixed Fixed
---@param drawn Waves
---@param times Array
---@param method string
---@param seed integer
---@return fun(rows: Array): WaveFactor in_time at those rows of the times
local function time_factors(fixed, drawn, times, method, seed)
  local frequency, phases, clock = 0 - drawn.drift, nil, array.column(times, 1)
  if method == "spectral" then
    frequency = frequency + waves.time_frequencies(fixed, drawn, seed)
  else
    if select(2, array.size(times)) > 1 and array.max(array.map("abs", frequency)) > 0 then
      messages.fail("%s: a drift needs a time of one dimension. Leave out the drift.", OWNER)
    end
    phases = require("whittle.process.gneiting.substitution").phases(fixed, drawn, times, seed)
  end
  return function(rows)
    return { coordinates = array.take(clock, rows), frequency = frequency, phases = phases, column = rows }
  end
end

---@param path string
---@param drawn Waves
---@param where Sites
---@param timeline Timeline
---@param in_time fun(rows: Array): WaveFactor
local function stream(path, drawn, where, timeline, in_time)
  local count, total = where.count, #timeline.times
  local block = math.max(sample.BLOCK // count, 1)
  fields.write_slices(sites.field(where, array.new(count, 1), "sample"), timeline, path, function(emit)
    for first = 1, total, block do
      local size = math.min(block, total - first + 1)
      local flat <close> = sums.at_all_times(drawn, where, in_time(array.range(first, first + size - 1)))
      for k = 1, size do
        local rows <close> = array.range((k - 1) * count + 1, k * count)
        local slice <close> = array.take(flat, rows)
        emit(slice, first + k - 1)
      end
    end
  end)
end

---@param drawn Waves of one field
---@param where Sites
---@param moments Moments
---@param in_time fun(rows: Array): WaveFactor
---@return Field
local function summed(drawn, where, moments, in_time)
  local values <close> = moments.rank and sums.at_own_times(drawn, where, in_time(moments.rank))
    or sums.at_all_times(drawn, where, in_time(array.range(1, #moments.times)))
  return sites.field(where, values, "sample", moments.timeline)
end

---@param options table
---@param values number in one draw
local function check_limits(options, values)
  if (options.waves or 1) > MOST_WAVES then messages.fail("%s takes at most %d waves", OWNER, MOST_WAVES) end
  if (options.count or 1) > MOST_DRAWS then messages.fail("%s takes a count of at most %d", OWNER, MOST_DRAWS) end
  if options.file and options.count then messages.fail("%s writes one draw to a file. Leave out count.", OWNER) end
  if not options.file and values * (options.count or 1) > MOST_VALUES then
    messages.fail("%s keeps at most %d values in memory. Give a file, or ask for fewer.", OWNER, MOST_VALUES)
  end
end

---@param process Process
---@param options table of process:sample, with times and time as the user gave them
---@return any draw a field, or a table of them by name; a list of such with count, and nil with file
function sample.draw(process, options)
  local fixed = models.fixed(process, OWNER)
  local takes_all = process.fields and not options.field and not options.file
  local position = takes_all and 1 or models.position(process, options.field, OWNER)
  split_time_column(options)
  local where = sites.from(options, fixed, OWNER)
  local moments = moments_of(options, where.count)
  local method, first_seed, list = method_of(fixed, moments, options.method), array.seed(options.seed), {}
  check_limits(options, 1.0 * where.count * (moments.rank and 1 or #moments.times)
    * (takes_all and #process.fields or 1))
  for k = 1, options.count or 1 do
    local seed = first_seed + (k - 1) * SEED_STEP
    local drawn = waves.draw(fixed, options.waves or DEFAULT_WAVES, seed)
    local in_time = time_factors(fixed, drawn, moments.times, method, seed)
    if options.file then
      return stream(options.file, waves.of_field(drawn, position), where, moments.timeline, in_time)
    end
    list[k] = takes_all and {} or summed(waves.of_field(drawn, position), where, moments, in_time)
    for i, name in ipairs(takes_all and process.fields or {}) do
      list[k][name] = summed(waves.of_field(drawn, i), where, moments, in_time)
    end
  end
  return options.count and list or list[1]
end

return sample
