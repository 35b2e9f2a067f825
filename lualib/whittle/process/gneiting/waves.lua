-- The random waves of a Gneiting field. Wave j depends on the seed and j alone.
local measure = require "whittle.process.gneiting.measure"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"
local native = require("whittle.core").variates

local waves = {}

---@class Waves
---@field frequency Array a row a wave, with the scale and the anisotropy
---@field phase Array
---@field amplitude Array with sigma and 1 / sqrt(count)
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
  local frequency, phase, amplitude, rate, drift =
    native.waves(count, seed, fixed.dimension, fixed.numbers, fixed.space, custom_mixing(fixed, count, seed))
  return { frequency = frequency, phase = phase, amplitude = amplitude, rate = rate, drift = drift }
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
