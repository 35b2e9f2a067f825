-- How far BYM2 lies from independent effects: sqrt(2 KL), as in Riebler, Sørbye, Simpson and Rue, "An intuitive
-- Bayesian spatial model for disease mapping that accounts for scaling". Over the eigenvalues g of the scaled Besag
-- covariance, its square is the sum of phi (g - 1) - log(1 + phi (g - 1)).
local array = require "whittle.data.array"
local sparse = require "whittle.data.sparse"

local distance = {}

-- Each costs a sparse factor, in place of a dense eigendecomposition.
local NODES = 48
-- In logit phi, past the extreme eigenvalues. Beyond these the sum is linear in phi, and below it loses its digits.
local BELOW, ABOVE = 5, 7
-- The distance grows without end as phi nears 1, but so slowly that much of a prior would lie where phi rounds to 1.
-- It is stretched past these odds, which brings that mass within reach, at a phi that data can hardly tell from 1.
-- The rates keep the density of logit phi level there, since a second peak would trap searches and chains.
local STRETCHED, LINEAR, QUADRATIC = 300, 0.08, 0.02

---@alias Distance fun(phi: number): number, number the distance, and its derivative

---Chebyshev interpolation.
---@param f fun(u: number): number
---@param low number
---@param high number
---@return fun(u: number): number, number value and slope, from low to high
local function interpolated(f, low, high)
  local half, coefficients = (high - low) / 2, {}
  for j = 1, NODES do
    local angle = math.pi * (j - 0.5) / NODES
    local value = f(low + half * (1 + math.cos(angle)))
    for k = 0, NODES - 1 do coefficients[k] = (coefficients[k] or 0) + 2 * value * math.cos(k * angle) / NODES end
  end
  return function(u)
    local x, value, slope = (u - low) / half - 1, coefficients[0] / 2, 0
    local first, first_before, second, second_before = x, 1.0, 1.0, 0.0
    for k = 1, NODES - 1 do
      value, slope = value + coefficients[k] * first, slope + k * coefficients[k] * second
      first, first_before = 2 * x * first - first_before, first
      second, second_before = 2 * x * second - second_before, second
    end
    return value, slope / half
  end
end

---The log of the sum over the eigenvalues that are not zero, less 2 log phi. It has a limit at each end.
---@param graph AreaGraph
---@return fun(u: number): number, number value and slope, in logit phi
local function regular_part(graph)
  local identity, rank = sparse.identity(graph.count), graph.count - graph.pieces
  local low, high = -BELOW - math.log(graph.trace), ABOVE + math.log(2 * array.max(graph.precision:diagonal()))
  local within = interpolated(function(u)
    local phi = 1 / (1 + math.exp(-u))
    local logdet = ((1 - phi) * graph.precision + phi * identity):cholesky():logdet() - graph.pieces * math.log(phi)
    return math.log((phi * (graph.trace - rank) - (logdet - graph.log_product)) / phi ^ 2)
  end, low, high)
  return function(u)
    local edge = math.min(math.max(u, low), high)
    local value, slope = within(edge)
    local fade = math.exp(-math.abs(u - edge))
    return value + (u < edge and -1 or 1) * slope * (1 - fade), slope * fade
  end
end

---@param graph AreaGraph
---@return Distance distance which factors nothing until it is first called
function distance.of(graph)
  local regular
  return function(phi)
    if phi >= 1 then return math.huge, math.huge end
    regular = regular or regular_part(graph)
    local value, slope = regular(math.log(phi / (1 - phi)))
    -- Each piece has one eigenvalue of zero.
    local null = phi < 1e-4 and 1 / 2 + phi / 3 + phi ^ 2 / 4 or -(phi + math.log(1 - phi)) / phi ^ 2
    local ratio = math.sqrt(math.exp(value) + graph.pieces * null)
    local growth = (math.exp(value) * (2 + slope / (1 - phi)) + graph.pieces / (1 - phi)) / (2 * ratio)
    local past = math.log(1 + phi / (1 - phi) / STRETCHED)
    local stretch = 1 + past * (LINEAR + QUADRATIC * past)
    local stretching = (LINEAR + 2 * QUADRATIC * past) / ((1 - phi) * (STRETCHED * (1 - phi) + phi))
    return phi * ratio * stretch, growth * stretch + phi * ratio * stretching
  end
end

return distance
