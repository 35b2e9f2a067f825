-- Short waves travel too slowly on a mesh and in steps. They may hold little variance and yet, being lightly damped,
-- say most about the speed.
local array = require "whittle.data.array"
local graphs = require "whittle.term.graph"
local meshes = require "whittle.mesh"
local motions = require "whittle.process.spacetime.motion"

local dispersion = {}

local BANDS = 200
local MOST_ERROR = 0.01

---Each wave is a line in the spectrum at a gauge. Its information on the speed goes as its squared frequency over its
---width, as far as it stands above the noise.
---@param system EquationSystem
---@param noise Tree bound
---@param values Values
---@param dt number
---@param floor number the variance of the mean of one slice's errors
---@return string? caveat if it is one equation of second order, whose speed was estimated
function dispersion.caveat(system, noise, values, dt, floor)
  local pencil, space = system.entries[1][1], system.spaces[1]
  if system.spaces[2] or #pencil ~= 3 or not (pencil[1] and pencil[2]) then return nil end
  local info, symbols = space.geometry.info, {}
  local edge = array.quantile(meshes.mass(space.geometry.mesh), 0.5) ^ (1 / info.dimension)
  local k = math.pi / info.diameter * (info.diameter / edge) ^ (array.range(0, BANDS) / BANDS)
  for n, tree in ipairs { pencil[1], pencil[2], pencil[3], noise } do
    symbols[n] = motions.mean_symbol(space, tree --[[@as Tree]], k ^ 2) + 0 * k
  end
  if #graphs.parameters_of { symbols[1], symbols[3] } == 0 then return nil end
  for n, term in ipairs(symbols) do symbols[n] = array.map("abs", graphs.evaluate(term, values) --[[@as Array]]) end
  local c, b, a, colour = table.unpack(symbols)
  local squares, width = c / a, b / a
  local height = colour ^ 2 / (b * c * width * info.measure) / (floor * dt)
  local weights = k ^ info.dimension * squares / width * (1 - (1 + height) ^ -0.5) ^ 2
    * array.combine(">", squares, width ^ 2) * array.combine("<", squares, (math.pi / dt) ^ 2)
  local function mean(errors) return array.sum(weights * errors) / array.sum(weights) end
  local in_space, in_time = mean((k * edge) ^ 2 / (24 * info.dimension)), mean(squares * dt ^ 2 / 48)
  return in_space + in_time > MOST_ERROR and ("the data show waves of '%s' that travel up to %.1f%% too slowly on its "
    .. "mesh, and %.1f%% in its steps, so the speed is estimated too high and the damping may be too. Use a finer mesh "
    .. "and closer times, as fit:refine does, or a smoother noise."):format(system.title, 100 * in_space, 100 * in_time)
    or nil
end

return dispersion
