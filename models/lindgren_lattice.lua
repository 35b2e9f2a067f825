-- How close the lattice field is to the Matérn with nu = 1: section 2.2 of Lindgren, Rue and Lindström,
-- "An explicit link between Gaussian fields and Gaussian Markov random fields".
--   whittle models/lindgren_lattice.lua [RANGE...]
local w = require "whittle"

local published = { [10] = { "0.01", "4%" }, [100] = { "0.0003", "negligible" } }

-- The mesh reaches this many ranges. The mirror image of the origin is then five ranges from the longest lag.
local EXTENT = 3.5

---r K1(r), from K1(r) = the integral of exp(-r cosh t) cosh t over t > 0, by the trapezium rule.
---@param r number
---@return number
local function matern_correlation(r)
  if r == 0 then return 1 end
  local step, sum = 0.1, math.exp(-r) / 2
  for k = 1, 150 do
    local cosh = (math.exp(k * step) + math.exp(-k * step)) / 2
    sum = sum + math.exp(-r * cosh) * cosh
  end
  return r * sum * step
end

---A Neumann side is a mirror, so half the lattice gives twice the whole one's covariances. A quarter would not do:
---the mass at a corner is a third or a sixth of a cell, where two mirrors need a quarter.
---@param range integer
---@return number[] covariances at lags 0 to twice the range along an axis, for sigma = 1
local function lattice_covariances(range)
  local side = math.ceil(EXTENT * range)
  local mesh = w.mesh.grid { x = { -side, side }, y = { 0, side }, nx = 2 * side + 1, ny = side + 1 }
  local covariance, lags = w.matern { mesh = mesh, range = range, sigma = 1 }:covariance { from = { 0, 0 } }, {}
  for lag = 0, 2 * range do lags[lag] = covariance:at { lag, 0 }[1] / 2 end
  return lags
end

---@param covariances number[]
---@param variance number what they are divided by
---@param range integer
---@return number
local function rms_error(covariances, variance, range)
  local squares = 0
  for lag = 0, 2 * range do
    squares = squares + (covariances[lag] / variance - matern_correlation(math.sqrt(8) * lag / range)) ^ 2
  end
  return math.sqrt(squares / (2 * range + 1))
end

print("       RMS error of the covariance over       error of the variance")
print("range  its variance  sigma^2    paper         whittle  paper")
for _, word in ipairs(#arg > 0 and arg or { 10, 100 }) do
  local range = math.tointeger(tonumber(word))
  if not range or range < 1 then error(("a range must be a positive whole number, not '%s'"):format(word), 0) end
  local covariances, paper = lattice_covariances(range), published[range] or { "-", "-" }
  print(("%5d  %-12.3g  %-9.3g  %-12s  %-7s  %s"):format(range, rms_error(covariances, covariances[0], range),
    rms_error(covariances, 1, range), paper[1], ("%.2f%%"):format(100 * (covariances[0] - 1)), paper[2]))
end
