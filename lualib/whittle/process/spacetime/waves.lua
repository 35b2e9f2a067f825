-- What an equation does to waves of each length, with its coefficients taken at their means over the mesh.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"
local polynomials = require "whittle.process.operator.polynomial"

local waves = {}

-- The frequencies that a mesh holds are summed in this many bands, even on a log scale.
local BANDS = 160
-- By dimension: the frequency, times an edge, below which there is one wave for each vertex.
local HIGHEST = { math.pi, 2 * math.sqrt(math.pi), (6 * math.pi ^ 2) ^ (1 / 3) }
-- Makes the unit of the default field kappa^2 / 3, for which its spectrum starts as 1 - k^2 / unit.
local WIDTH_SQUARED = 2.4
-- Points that coincide are parted by this share, so that a line through them is a tangent.
local APART = 1e-4

---@class Waves those of the stationary field
---@field rates Term at which the waves of each band fade
---@field shares Term of the variance, in each band
---@field slow Term one rate for those that fade slowly, and
---@field fast Term one for the rest
---@field unit Term a squared frequency: that of the spectrum's width
---@field relative Term how much faster than on average waves fade: one value, or one for each unknown

---@param mesh Mesh
---@return Array frequencies as the mesh's Laplacian has them, which is lower for the shortest waves
---@return Array widths of their bands, of which the first starts at zero
---@return Array counts of the waves in each band, up to a factor
local function bands(mesh)
  local info = meshes.describe(mesh)
  local d, lowest = info.dimension, math.pi / info.diameter
  local edge = array.quantile(meshes.mass(mesh), 0.5) ^ (1 / d)
  local tops = lowest * math.max(HIGHEST[d] / edge / lowest, 2) ^ (array.range(0, BANDS - 1) / (BANDS - 1))
  local widths = array.differences(array.stack { array.new(1, 1, 0), tops })
  local k, half = tops - widths / 2, edge / 2 / math.sqrt(d)
  return array.map("sin", array.combine("min", half * k, math.pi / 2)) / half, widths, widths * k ^ (d - 1)
end

---@param term Term one value for each band
---@param floor number
---@return boolean bad it holds no parameter, and some value is not finite or not above the floor
local function is_known_bad(term, floor)
  if expression.is(term) then return false end
  ---@cast term Array
  return array.first_nonfinite(term) ~= nil or array.min(term) <= floor
end

---The two points of Gauss's rule for a distribution.
---@param values Term
---@param shares Term
---@return Term higher
---@return Term lower
local function gauss_points(values, shares)
  local mean = expression.total(shares * values)
  local gaps = values / mean - 1
  local variance = expression.total(shares * gaps ^ 2) + APART ^ 2
  local lean = expression.total(shares * gaps ^ 2 * gaps) / (2 * variance)
  local reach = expression.map("sqrt", variance + lean ^ 2)
  return mean * (1 + lean + reach), mean * (1 + lean - reach)
end

---@param stage Stage with some noise, and a stationary law
---@return Waves? waves nil if some band is known never to fade, or to have no finite variance
function waves.of(stage)
  local motion = stage.motion
  local space, k, widths, counts = motion.space, bands(motion.space.frames.mesh)
  local rates = motions.mean_symbol(space, motion.still, k ^ 2) * k ^ 0
  local colour = motions.mean_symbol(space, stage.noise, k ^ 2)
  if is_known_bad(rates, 0) or is_known_bad(colour * k ^ 0, -math.huge) then return nil end
  local spectrum = colour ^ 2 / rates
  spectrum = spectrum / expression.total(spectrum * widths)
  local weights = spectrum * counts
  local shares = weights / expression.total(weights)
  -- Rates have too long a tail for the rule, and their inverses do not.
  local long, short = gauss_points(1 / rates, shares)
  local here = motions.symbol(space, motion.still, k[1] ^ 2)
  return { rates = rates, shares = shares, slow = 1 / long, fast = 1 / short,
    unit = expression.total(spectrum ^ 2 * widths) ^ -2 / WIDTH_SQUARED,
    relative = expression.is_number(here) and 1 or waves.at_unknowns(space,
      polynomials.times(here, 1 / motions.mean_symbol(space, motion.still, k[1] ^ 2))) }
end

---@param space Space
---@param term Term one value, or one for each cell
---@return Term
function waves.at_unknowns(space, term)
  return space.geometry:restrict(space.frames:on_vertices(term))
end

---@param z Term the rate at which a wave fades, times the step
---@return Term loss 2 z / (1 - exp(-2 z)), in a form that keeps its digits near zero
function waves.loss(z)
  return 1 + z + z ^ 2 * expression.map("upwinding", z ^ 2)
end

---@class Line
---@field start Term
---@field slope Term

---@param curve fun(z: Term): Term
---@param low Term
---@param high Term not below it
---@return Line line that meets the curve at both
function waves.line_through(curve, low, high)
  high = high + APART * (1 + high ^ 2) ^ 0.5
  local first = curve(low)
  local slope = (curve(high) - first) / (high - low)
  return { start = first - slope * low, slope = slope }
end

return waves
