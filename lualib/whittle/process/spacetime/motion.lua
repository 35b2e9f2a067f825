-- What acts on a field at one time: an operator that spreads and fades it, and a velocity that carries it.
local cells = require "whittle.process.geometry.cells"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local lower = require "whittle.process.operator.lower"
local polynomials = require "whittle.process.operator.polynomial"
local schedules = require "whittle.process.spacetime.schedule"
local spaces = require "whittle.process.operator.space"
local tensors = require "whittle.process.geometry.tensor"
local transports = require "whittle.process.spacetime.transport"

local motions = {}

local times = polynomials.times

---@class Motion dx/dt + still x + velocity . grad x
---@field space Space
---@field still Tree
---@field velocity? Velocity at which features move
---@field carrier? Carrier with a velocity
---@field fading? Term with a velocity, the rate at which the broadest features fade: one value, or one for each cell

---@param options table of a process that evolves
---@return boolean
local function is_open(options)
  return (options.boundary or "open") == "open"
end

---@param options table of a process that evolves
---@param schedule Schedule
---@return fun(time: number): Space
function motions.spaces(options, schedule)
  local space_of = schedules.remembering(function(own)
    local boundary = is_open(options) and "neumann" or nil
    local space = spaces.new(setmetatable({ diffusion = own.diffusion, anisotropy = own.anisotropy,
      boundary = boundary }, { __index = options }), schedule.owner)
    space.frames = space.geometry.medium and space.geometry.medium.cells or cells.new(options.mesh)
    return space
  end)
  local media = { diffusion = options.diffusion, anisotropy = options.anisotropy }
  return function(time) return space_of(schedule:at(media, time)) end
end

---@param geometry Geometry
---@return Term diffusivity the mean over directions: one value, or one for each cell
function motions.diffusivity(geometry)
  local medium, dimension = geometry.medium, geometry.info.dimension
  return medium and tensors.sum(dimension, function(a) return medium.diffusion[a][a] end) / (dimension * medium.density)
    or 1
end

---@param a Term
---@param b Term
---@return Term
local function plus(a, b)
  return a == 0 and b or b == 0 and a or a + b
end

---An operator acts on long waves of frequency k as value + slope k^2.
---@param space Space
---@param tree Tree that has a matrix
---@return Term value on the cells
---@return Term slope
local function long_waves(space, tree)
  local kind = tree.kind
  if kind == "coefficient" then return space.frames:on_cells(tree.value), 0 end
  if not tree.left then return 0, times(-1, motions.diffusivity(space:geometry_of(tree))) end
  local a, da = long_waves(space, tree.left)
  local b, db = long_waves(space, tree.right)
  if kind == "+" then return plus(a, b), plus(da, db) end
  if kind == "-" then return plus(a, times(-1, b)), plus(da, times(-1, db)) end
  if kind == "*" then return times(a, b), plus(times(a, db), times(da, b)) end
  if kind == "/" then return times(a, 1 / b), times(da, 1 / b) end
  if b == 1 then return a, da end
  return b == 0 and 1 or a ^ b, (b == 0 or da == 0) and 0 or b * a ^ (b - 1) * da
end

---@param space Space
---@param still Tree bound
---@return Term
local function matrix_of(space, still)
  local matrix, obstacle = lower.catching(space.matrix, space, still)
  return matrix or spaces.refuse(space.owner, obstacle.tree,
    obstacle.reason .. '. Without advection, scheme = "exact" takes any function of the Laplacian.')
end

---@param space Space
---@param still Tree bound
---@param velocity Velocity?
---@param options table of a process that evolves
---@return Motion
function motions.new(space, still, velocity, options)
  local motion = { space = space, still = still, velocity = velocity }
  if options.scheme ~= "exact" then motion.matrix = matrix_of(space, still) end
  if not velocity then return motion end
  local fading, slope = long_waves(space, still)
  motion.fading = fading
  motion.carrier = { geometry = space.geometry, frames = space.frames, conservative = options.conservative,
    open = is_open(options), stabilisation = options.stabilisation or "auto",
    diffusivity = slope == 0 and 0 or expression.map("sqrt", slope ^ 2) }
  return motion
end

---@param motion Motion
---@return Term drift the operator, tested against the basis functions
---@return boolean symmetric
function motions.drift(motion)
  if motion.velocity then
    return expression.sum(motion.matrix, transports.matrix(motion.carrier, motion.velocity)), false
  end
  local groups = factors.groups(factors.of(motion.still))
  return motion.matrix, polynomials.of(motion.still) ~= nil or #groups == 1 and groups[1][1].polynomial ~= nil
end

---@param motion Motion
---@param term Term one value, or one for each cell
---@return Term
function motions.mean(motion, term)
  local frames = motion.space.frames
  return expression.is_number(term) and term or expression.total(frames.measures * term) / frames.info.measure
end

---@param motion Motion
---@return Term? peclet the mean over the mesh, if there are both a velocity and a diffusion
function motions.peclet(motion)
  if not motion.velocity or motion.carrier.diffusivity == 0 then return nil end
  return motions.mean(motion, transports.peclet(motion.carrier, motion.velocity))
end

return motions
