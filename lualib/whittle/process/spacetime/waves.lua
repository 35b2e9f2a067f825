-- What an equation does to waves of each length, as far as its coefficients are constant nearby.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"

local waves = {}

-- Squared frequencies, in the unit of Waves. A step's noise is matched at the first two, and what it keeps at zero and
-- the third. They were chosen for small errors in the default field's covariances, over steps of every length.
waves.GAINED_LOW, waves.GAINED_HIGH, waves.KEPT_HIGH = 0.6, 9, 4.5
-- Points that coincide are parted by this share, so that a line through them is a tangent.
local APART = 1e-5

---@param term Term
---@return Term
local function size_of(term)
  return type(term) == "number" and math.abs(term) or expression.map("sqrt", term ^ 2 + 1e-300)
end

---@class Waves each term is one value, or one for each cell
---@field fades boolean all of them, so that there is a stationary law
---@field unit Term a squared frequency: the stationary spectrum starts as 1 - k^2 / unit
---@field rate fun(multiple: number): Term at which waves fade whose squared frequency is that multiple of the unit
---@field at_unknowns fun(term: Term): Term from the cells

---@param stage Stage with some noise
---@return Waves
function waves.of(stage)
  local space, still = stage.motion.space, stage.motion.still
  local fading, spreading = motions.symbol(space, still, 0)
  local power, colour = motions.symbol(space, stage.noise, 0)
  -- No wave is shorter than the mesh can hold.
  local breadth = array.quantile(meshes.spacing(space.geometry.mesh), 0.5) ^ 2
    + (colour == 0 and 0 or 2 * size_of(colour / power))
  local unit = fading == 0 and 0 or size_of(fading) / (size_of(spreading) + size_of(fading) * breadth)
  return {
    fades = #graphs.parameters_of { fading } > 0 or array.min(graphs.evaluate(fading, {})) > 0,
    unit = unit,
    rate = function(multiple) return (motions.symbol(space, still, multiple * unit)) end,
    at_unknowns = function(term) return space.geometry:restrict(space.frames:on_vertices(term)) end,
  }
end

---@param z Term the rate at which a wave fades, times the step
---@return Term loss 2 z / (1 - exp(-2 z)), in a form that keeps its digits near zero
function waves.loss(z)
  return 1 + z + z ^ 2 * expression.map("upwinding", z ^ 2)
end

---@param curve fun(z: Term): Term
---@param low Term
---@param high Term
---@return Term intercept of the line that meets the curve at both
---@return Term slope
function waves.line_through(curve, low, high)
  high = high + APART * (1 + size_of(high))
  local start = curve(low)
  local slope = (curve(high) - start) / (high - low)
  return start - slope * low, slope
end

return waves
