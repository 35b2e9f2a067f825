-- The covariance of a Gneiting process: at given lags, and as a field.
local array = require "whittle.data.array"
local core = require "whittle.core"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local mixture = require "whittle.process.gneiting.mixture"
local models = require "whittle.process.gneiting.models"
local sites = require "whittle.process.gneiting.sites"
local sphere = require "whittle.process.gneiting.sphere"
local timelines = require "whittle.data.timeline"

local covariance = {}

local MOST_VALUES = 1 << 26

---@param fixed Fixed
---@param h Array a row for each lag, or one row for all
---@param u Array the same, in one column
---@return Array
local function at_lags(fixed, h, u)
  if fixed.space ~= "custom" and fixed.time ~= "custom" then return core.gneiting.covariances(fixed, h, u) end
  local distances = core.gneiting.distances(fixed, h, u)
  local psi = 1 + models.variogram(fixed, u)
  if #psi == 1 then psi = psi[1] end
  local r = distances / psi ^ 0.5
  local rho = fixed.space == "custom" and mixture.correlation(fixed, r)
    or core.gneiting.correlation(fixed, r)
  return fixed.numbers[models.SIGMA] ^ 2 * psi ^ (-fixed.dimension / 2) * rho
end

---@param fixed Fixed
---@return boolean
local function drifts(fixed)
  local numbers = fixed.numbers
  return numbers[models.DRIFT] ~= 0 or numbers[models.DRIFT + 1] ~= 0 or numbers[models.DRIFT + 2] ~= 0
end

---@param fixed Fixed
---@param given number|Array
---@param label string
---@return Array rows
---@return boolean single
local function vectors(fixed, given, label)
  if fixed.radius then return sphere.chords(fixed.radius, given, label), type(given) == "number" end
  local dimension = fixed.dimension
  if type(given) == "number" then
    if dimension == 1 or given == 0 then return array.new(1, dimension, given), true end
  elseif select(2, array.size(given)) == dimension then
    return given, #given == 1 and not array.is_matrix(given)
  elseif #given == dimension and not array.is_matrix(given) then
    return array.transpose(given), true
  end
  messages.fail("%s must be %d number%s, as the process has dimension %d, or a list of such rows", label, dimension,
    dimension == 1 and "" or "s", dimension)
end

---@param fixed Fixed
---@param u number|Array
---@param owner string
---@return Array
local function time_lags(fixed, u, owner)
  if type(u) == "number" then return array.new(1, 1, u) end
  if select(2, array.size(u)) == 1 then return u end
  if drifts(fixed) then messages.fail("%s: a drift needs a time of one dimension", owner) end
  return array.map("sqrt", array.row_sums(u ^ 2))
end

---@param process Process
---@param options table with field, and from_field for the covariance between two
---@param owner string
---@return Fixed single
---@return number weight
local function chosen_pair(process, options, owner)
  return models.of_pair(models.fixed(process, owner), models.position(process, options.field, owner),
    models.position(process, options.from_field or options.field, owner))
end

---@param process Process
---@param h number|Array
---@param u number|Array
---@param options table of process:covariance_at
---@return number|Array
function covariance.at(process, h, u, options)
  local owner = "process:covariance_at"
  local fixed, weight = chosen_pair(process, options, owner)
  local in_space, single = vectors(fixed, h, owner .. ": h")
  local in_time = time_lags(fixed, u, owner)
  if #in_space ~= #in_time and #in_space ~= 1 and #in_time ~= 1 then
    messages.fail("%s: h has %d lags and u has %d. Give as many of each, or one of either.", owner, #in_space, #in_time)
  end
  local values = weight * at_lags(fixed, in_space, in_time)
  return single and (type(u) == "number" or array.is_matrix(u) and #u == 1) and values[1] or values
end

---@param process Process
---@param options table of process:covariance
---@return Field
function covariance.field(process, options)
  local owner, timeline = "process:covariance", options.times
  local fixed, weight = chosen_pair(process, options, owner)
  local where = sites.from(options, fixed, owner)
  local from = type(options.from) == "number" and { options.from } or options.from
  local label = owner .. ": from"
  from = sites.from({ points = kinds.check("table|points", from, label) }, fixed, label).places
  if #from ~= 1 then messages.fail("%s: from must be one point, not %d", owner, #from) end
  if options.time and not timeline then messages.fail("%s: time needs times = { ... } to be compared with", owner) end
  if options.time then timelines.check_kind(timeline, options.time.dated, owner .. ": time") end
  local lags = timeline and timeline.times - (options.time or timeline).times[1] or array.new(1, 1, 0)
  if 1.0 * #lags * #where.places > MOST_VALUES then
    messages.fail("%s keeps at most %d values in memory. Ask for fewer places or times.", owner, MOST_VALUES)
  end
  local h, slices = where.places - array.take(from, array.new(#where.places, 1, 1)), {}
  for k = 1, #lags do slices[k] = weight * at_lags(fixed, h, array.new(1, 1, lags[k])) end
  return sites.field(where, array.stack(slices), "covariance", timeline)
end

---@param process Process
---@param options table of process:variance
---@return number|Field
function covariance.variance(process, options)
  local fixed, weight = chosen_pair(process, options, "process:variance")
  local variance = weight * fixed.numbers[models.SIGMA] ^ 2
  if not (options.points or options.grid or options.mesh) then return variance end
  local where = sites.from(options, fixed, "process:variance")
  return sites.field(where, array.new(#where.places, 1, variance), "variance")
end

return covariance
