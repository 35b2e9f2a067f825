-- The random waves of a Gneiting field. Wave j depends on the seed and j alone.
local array = require "whittle.data.array"
local catalogue = require "whittle.process.gneiting.catalogue"
local copy = require "whittle.base.copy"
local measure = require "whittle.process.gneiting.measure"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"
local native = require("whittle.core").variates

local waves = {}

---@class Waves
---@field frequency Array a row a wave, with the scale and the anisotropy
---@field phase Array a column for each field
---@field amplitude Array likewise, with sigma and 1 / sqrt(count)
---@field rate Array lambda: the cosine of the time phase's change over a lag u has the mean exp(-lambda gamma(u))
---@field drift Array frequency . drift

---@param fixed Fixed
---@param count integer
---@param seed integer
---@return Array?
local function custom_mixing(fixed, count, seed)
  if fixed.space ~= "custom" then return nil end
  if not fixed.custom.mixing then
    messages.fail("a custom spatial model is simulated from its mixing law. Give space.mixing, its quantile function.")
  end
  return models.map(fixed.custom.mixing, "mixing", native.mixing_levels(count, seed))
end

---@param fixed Fixed
---@param count integer
---@param seed integer
---@return Waves
function waves.draw(fixed, count, seed)
  local space, mixing, amplitudes, phases = fixed.space, custom_mixing(fixed, count, seed), nil, nil
  if fixed.fields then
    local own
    own, amplitudes, phases = native.field_waves(count, seed, fixed.factor, fixed.all_numbers, space)
    if catalogue.mixing[space] then space, mixing = "custom", own end
  end
  local frequency, phase, amplitude, rate, drift =
    native.waves(count, seed, fixed.dimension, fixed.numbers, space, mixing)
  return { frequency = frequency, phase = phases or phase, amplitude = amplitudes or amplitude, rate = rate,
    drift = drift }
end

---@param drawn Waves
---@param position integer
---@return Waves waves of one of the fields
function waves.of_field(drawn, position)
  local own = copy(drawn)
  own.amplitude, own.phase = array.column(drawn.amplitude, position), array.column(drawn.phase, position)
  return own
end

-- From a variogram's numbers to its exact sampler, and that sampler's a, b, alpha and beta.
local exact = {
  linear = function(b) return "power", 1, b, 1 end,
  power = function(a, b, alpha) return "power", a, b, alpha end,
  logarithmic = function(a, b) return "logarithmic", a, b end,
  cauchy = function(a, alpha, beta) return "cauchy", a, 1, alpha, beta end,
  arcsinh = function(a, b) return "arcsinh", a, b end,
}

---The spectral method's frequencies in time, without the drift.
---@param fixed Fixed
---@param drawn Waves
---@param seed integer
---@return Array
function waves.time_frequencies(fixed, drawn, seed)
  local name, numbers = fixed.time, fixed.numbers
  local a, b = numbers[models.TIME], numbers[models.TIME + 1]
  if exact[name] then
    return native.time_frequencies(drawn.rate, seed, exact[name](a, b, numbers[models.TIME + 2]))
  end
  if name == "custom" then a, b = 1, 1 end
  local jumps = name == "custom" and measure.custom(fixed.custom) or measure.named(name)
  return native.time_frequencies(drawn.rate, seed, "shot_noise", a, b, nil, nil, jumps.table, jumps.count)
end

return waves
