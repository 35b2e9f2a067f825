-- What acts on a field at one time: an operator that spreads and fades it, and a velocity that carries it.
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local class = require "whittle.base.class"
local evolutions = require "whittle.law.evolution"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local lower = require "whittle.process.operator.lower"
local polynomials = require "whittle.process.operator.polynomial"
local responses = require "whittle.process.operator.response"
local schedules = require "whittle.process.spacetime.schedule"
local spaces = require "whittle.process.operator.space"
local tensors = require "whittle.process.geometry.tensor"
local transports = require "whittle.process.spacetime.transport"

local motions = {}

local times = polynomials.times

---@class Motion dx/dt + still x + velocity . grad x
---@field space Space
---@field still Tree
---@field matrix? Term of still, if that is sparse
---@field split boolean a step follows the flow first, and then takes the rest
---@field velocity? Velocity at which features move
---@field unscaled? Flow the papers' velocity, where it was given and their c was not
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

---@param frames Cells
---@param term Term one value, or one for each cell
---@return Term
local function mean_of(frames, term)
  return expression.is_number(term) and term or expression.total(frames.measures * term) / frames.info.measure
end

---A function of the Laplacian takes only numbers. At other frequencies it goes on in a line from the longest waves.
---@param space Space
---@param tree Tree
---@param eigenvalue Term
---@return Term value
---@return number slope
local function applied(space, tree, eigenvalue)
  local call, longest = assert(responses.of(tree, {})), 1 / space.frames.info.diameter ^ 2
  local slope, values = (call(2 * longest) - call(longest)) / longest, {}
  if class.name(eigenvalue) ~= "array" then return plus(call(longest), times(eigenvalue, slope)), slope end
  for k, lambda in ipairs(eigenvalue:totable()) do values[k] = call(lambda) end
  return array.from(values), slope
end

---@param space Space
---@param tree Tree
---@param square Term
---@param take fun(frames: Cells, term: Term): Term what stands for a coefficient on the cells
---@return Term value
---@return Term slope
local function symbol(space, tree, square, take)
  local kind, frames = tree.kind, space.frames
  if kind == "coefficient" then return take(frames, frames:on_cells(tree.value)), 0 end
  if kind == "advection" then return 0, 0 end
  if not tree.left then
    local diffusivity = take(frames, motions.diffusivity(space:geometry_of(kind ~= "apply" and tree or nil)))
    if kind ~= "apply" then return times(square, times(-1, diffusivity)), times(-1, diffusivity) end
    local value, slope = applied(space, tree, times(square, lower.known(diffusivity) or diffusivity))
    return value, times(slope, diffusivity)
  end
  local a, da = symbol(space, tree.left, square, take)
  local b, db = symbol(space, tree.right, square, take)
  if kind == "+" then return plus(a, b), plus(da, db) end
  if kind == "-" then return plus(a, times(-1, b)), plus(da, times(-1, db)) end
  if kind == "*" then return times(a, b), plus(times(a, db), times(da, b)) end
  if kind == "/" then return times(a, 1 / b), times(da, 1 / b) end
  if b == 1 then return a, da end
  return b == 0 and 1 or a ^ b, (square ~= 0 or a == 0 or b == 0 or da == 0) and 0 or b * a ^ (b - 1) * da
end

---What an operator multiplies a wave by, where its coefficients are taken to be constant nearby.
---@param space Space
---@param tree Tree
---@param square Term of the wave's frequency: one value
---@return Term value one, or one for each cell
---@return Term slope in the square, if that is zero and the operator has a matrix
function motions.symbol(space, tree, square)
  return symbol(space, tree, square, function(_, term) return term end)
end

---The same with the coefficients' means over the mesh.
---@param space Space
---@param tree Tree
---@param squares Term any number of them
---@return Term values
function motions.mean_symbol(space, tree, squares)
  return (symbol(space, tree, squares, mean_of))
end

---@param space Space
---@param still Tree bound
---@param velocity Velocity?
---@param options table of a process that evolves, with its scheme settled
---@return Motion
function motions.new(space, still, velocity, options)
  local motion = { space = space, still = still, velocity = velocity, split = not evolutions.schemes[options.scheme] }
  if options.scheme ~= "exact" then
    local matrix, obstacle = lower.catching(space.matrix, space, still)
    motion.matrix = matrix or not motion.split and spaces.refuse(space.owner, obstacle.tree,
      obstacle.reason .. ". Leave out scheme and stabilisation, to use any function of the Laplacian.") or nil
  end
  if not velocity then return motion end
  local fading, slope = motions.symbol(space, still, 0)
  motion.fading = fading
  motion.carrier = { geometry = space.geometry, frames = space.frames, conservative = options.conservative,
    open = is_open(options), stabilisation = motion.split and "none" or options.stabilisation or "auto",
    diffusivity = slope == 0 and 0 or expression.map("sqrt", slope ^ 2) }
  return motion
end

---@param motion Motion
---@return Term drift the operator, tested against the basis functions; without the flow, if that is split off
---@return boolean symmetric
function motions.drift(motion)
  if motion.velocity and not motion.split then
    return expression.sum(motion.matrix, transports.matrix(motion.carrier, motion.velocity)), false
  end
  local groups = factors.groups(factors.of(motion.still))
  return motion.matrix, polynomials.of(motion.still) ~= nil or #groups == 1 and groups[1][1].polynomial ~= nil
end

---@param motion Motion
---@param term Term one value, or one for each cell
---@return Term
function motions.mean(motion, term)
  return mean_of(motion.space.frames, term)
end

---@param motion Motion with a velocity
---@return Term
function motions.mean_square_speed(motion)
  return motions.mean(motion, transports.squared_speed(motion.velocity))
end

---@param motion Motion with a velocity
---@param velocity Velocity? in place of that
---@return Term speed the mean over the mesh
function motions.speed(motion, velocity)
  -- At rest the slope must not be 0 / 0.
  return motions.mean(motion, expression.map("sqrt", transports.squared_speed(velocity or motion.velocity) + 1e-300))
end

---@param motion Motion
---@return Term? peclet the mean over the mesh, if there are both a velocity and a diffusion
function motions.peclet(motion)
  if not motion.velocity or motion.carrier.diffusivity == 0 then return nil end
  return motions.mean(motion, transports.peclet(motion.carrier, motion.velocity))
end

return motions
