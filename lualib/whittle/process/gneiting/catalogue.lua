-- The spatial models and variograms that w.gneiting knows: their parameters, ranges and starts.
local catalogue = {}

---@class Slot: Role
---@field closed? boolean a number may equal the upper bound
---@field fixed? number what it is if omitted, since data could not tell it from another
---@field default? number what it is if omitted, outside a fit

---@param value number
---@return fun(): number
local function always(value)
  return function() return value end
end

---The inverse of a lag at which the variogram should be near 1.
---@param survey Survey
---@return number
local function rate(survey)
  return 0.5 / (survey.step or 1)
end

local SCALE = { name = "scale", lower = 0, guess = function(survey) return survey.diameter / 5 end,
  sensible = function(survey) return survey.diameter * 1e-6, survey.diameter * 1e3 end }

---@param guess number
---@param upper number?
---@return Slot
local function nu(guess, upper)
  return { name = "nu", lower = 0, upper = upper, closed = true, guess = always(guess),
    sensible = function() return 0.01, 49 end }
end

---@type table<string, Slot[]|{ functions: Option[] }>
catalogue.space = {
  gaussian = { SCALE },
  exponential = { SCALE },
  matern = { SCALE, nu(1, 50) },
  cauchy = { SCALE, nu(1) },
  custom = { { name = "scale", lower = 0, guess = SCALE.guess, default = 1 }, functions = {
    { "mixing", "function", "the quantile function of R, where rho(r) = E exp(-R r^2)", required = true },
    { "correlation", "function", "rho(r)" },
  } },
}

---@class GammaMixing R is a function of x, where scale^power x has a gamma law
---@field power number
---@field shape? number of that law, if it is not nu

---The models in which several fields may differ in scale and nu.
---@type table<string, GammaMixing>
catalogue.mixing = { exponential = { power = -2, shape = 0.5 }, matern = { power = -2 }, cauchy = { power = 2 } }

local A = { name = "a", lower = 0, guess = rate, default = 1 }
local B = { name = "b", lower = 0, guess = always(1), default = 1 }

---The slots are in the order of host/spectral/gneiting.h.
---@type table<string, Slot[]|{ functions: Option[] }>
catalogue.time = {
  linear = { { name = "b", lower = 0, guess = rate } },
  logarithmic = { { name = "a", lower = 0, guess = rate }, { name = "b", lower = 0, guess = B.guess, fixed = 1 } },
  cauchy = { { name = "a", lower = 0, guess = rate },
    { name = "alpha", lower = 0, upper = 2, closed = true, guess = always(1) },
    { name = "beta", lower = 0, upper = 1, closed = true, guess = always(0.6) } },
  power = { { name = "a", lower = 0, guess = rate, fixed = 1 }, { name = "b", lower = 0, guess = rate, default = 1 },
    { name = "alpha", lower = 0, upper = 2, guess = always(1) } },
  integrated_exponential = { A, B },
  kinked = { A, B },
  cubic = { A, B },
  arcsinh = { A, B },
  arctangent = { A, B },
  three_halves = { A, B },
  custom = { functions = {
    { "variogram", "function", "gamma(u), for u >= 0", required = true },
    { "measure", "function", "the density of its spectral measure" },
  } },
}

return catalogue
