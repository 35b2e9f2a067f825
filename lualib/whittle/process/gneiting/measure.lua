-- Spectral measures of variograms, tabulated for the shot-noise sampler.
local array = require "whittle.data.array"
local messages = require "whittle.base.messages"
local models = require "whittle.process.gneiting.models"
local native = require("whittle.core").variates

local measure = {}

---@class Jumps
---@field table Array as in spectral/shot_noise.h
---@field count number how many of the largest jumps are drawn, on average

-- A variogram that falls again has a measure with sharp peaks, for which a Gaussian is a poor stand-in.
local JUMPS, JUMPS_WHEN_FALLING = 20, 512
local RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 0.01, 1e-4
local LEAST_OCTAVE, GREATEST_OCTAVE = -24, 30
local CURE = 'method = "substitution", which needs no measure'

local built_in = {}

---@param name string
---@return Jumps
function measure.named(name)
  built_in[name] = built_in[name] or { table = native.jump_table(native.density(name)), count = JUMPS }
  return built_in[name]
end

---At lags that the user never asked for, rounding may take a variogram just below zero.
---@param variogram fun(u: number): number
---@param lags Array
---@return Array
local function variogram_at(variogram, lags)
  return models.map(function(u)
    local value = variogram(u)
    return type(value) == "number" and math.abs(value) < ABSOLUTE_TOLERANCE / 100 and 0 or value
  end, "variogram", lags)
end

---@param per_octave integer
---@return Array
local function lags_to_check(per_octave)
  return 2 ^ (array.range(LEAST_OCTAVE * per_octave, GREATEST_OCTAVE * per_octave) / per_octave)
end

---Refuses a table that is not the variogram's, and shows the failing lag nearest to 1.
---@param tabulated Array
---@param variogram fun(u: number): number
local function check_match(tabulated, variogram)
  local lags, fault = lags_to_check(2), nil
  local wanted = variogram_at(variogram, lags)
  for i = 1, #lags do
    local got, distance = native.jump_variogram(tabulated, lags[i]), math.abs(math.log(lags[i]))
    local differs = math.abs(got - wanted[i]) > RELATIVE_TOLERANCE * wanted[i] + ABSOLUTE_TOLERANCE
    if differs and (not fault or distance < fault.distance) then
      fault = { distance = distance, lag = lags[i], got = got, wanted = wanted[i] }
    end
  end
  if not fault then return end
  messages.fail("time.measure does not match time.variogram: at u = %.4g the variogram is %.4g, but the integral of " ..
    "(1 - cos(u x)) measure(|x|) over the whole line is %.4g. Correct the measure, or use %s.", fault.lag,
    fault.wanted, fault.got, CURE)
end

---@param variogram fun(u: number): number
---@return boolean
local function falls(variogram)
  local highest = 0
  for _, value in ipairs(variogram_at(variogram, lags_to_check(16)):totable()) do
    if value < (1 - RELATIVE_TOLERANCE) * highest - ABSOLUTE_TOLERANCE then return true end
    highest = math.max(highest, value)
  end
  return false
end

local checked = setmetatable({}, { __mode = "k" })

---@param custom { variogram: function, measure: function? }
---@return Jumps
function measure.custom(custom)
  if checked[custom] then return checked[custom] end
  if not custom.measure then
    messages.fail("the spectral method needs the spectral density of a custom variogram. Give time.measure, or use %s.",
      CURE)
  end
  local tabulated = native.jump_table(models.map(custom.measure, "measure", native.jump_nodes()))
  if not tabulated then
    messages.fail("time.measure is not the measure of a variogram: min(1, x^2) measure(x) must have a finite " ..
      "integral. Correct the measure, or use %s.", CURE)
  end
  check_match(tabulated, custom.variogram)
  checked[custom] = { table = tabulated, count = falls(custom.variogram) and JUMPS_WHEN_FALLING or JUMPS }
  return checked[custom]
end

return measure
