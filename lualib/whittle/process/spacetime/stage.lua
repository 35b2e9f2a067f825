-- An equation at one time, and the sparse laws of its noise and of its stationary field.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local factors = require "whittle.process.operator.factors"
local graphs = require "whittle.term.graph"
local inflows = require "whittle.process.spacetime.inflow"
local laws = require "whittle.law"
local lower = require "whittle.process.operator.lower"
local messages = require "whittle.base.messages"
local motions = require "whittle.process.spacetime.motion"
local operators = require "whittle.process.operator"
local series = require "whittle.process.operator.series"
local spaces = require "whittle.process.operator.space"
local waves = require "whittle.process.spacetime.waves"

local stages = {}

local NO_VARIANCE = "has no finite variance"

---@class Stage the equation at one time
---@field motion Motion
---@field noise Tree bound
---@field first_noise? Tree what gives the stationary law, if that differs
---@field is_silent? boolean the noise is zero, and the first slice is given
---@field waves? Waves for a step that splits off the flow, if there is a stationary law

---@param space Space
---@param product Product
---@return Law? law of x, where the product times x is white noise
---@return Obstacle? obstacle otherwise
local function law_of(space, product)
  local lowered, obstacle = lower.attempt(space, product)
  lowered = lowered or series.attempt(space, product)
  if lowered and not (lowered.indirect or lowered.law.constraints) then return lowered.law end
  return nil, obstacle or { reason = lowered and lowered.indirect and "has no sparse precision" or NO_VARIANCE }
end

---@param space Space
---@param noise Tree
---@param is_silent boolean?
---@return Law?
---@return Obstacle?
local function noise_law(space, noise, is_silent)
  if is_silent then return laws.independent(array.new(space.geometry.size, 1, math.huge)) end
  local product = factors.of(noise)
  local number = lower.known(product.number)
  if number and (number == 0 or number - number ~= 0) then
    spaces.refuse(space.owner, noise, number == 0 and "is zero, which needs a field as initial" or "is not finite")
  end
  return law_of(space, factors.inverse(product))
end

---@param space Space
---@param noise Tree
---@param is_silent boolean?
---@return Law
function stages.noise(space, noise, is_silent)
  local law, obstacle = noise_law(space, noise, is_silent)
  if obstacle then
    spaces.refuse(space.owner, obstacle.tree or noise, obstacle.reason .. (obstacle.reason == NO_VARIANCE and ""
      or ". Leave out scheme and stabilisation, to use any finite function of the Laplacian."))
  end
  return law --[[@as Law]]
end

---The stationary covariance is noise^2 / (2 still), where those commute.
---@param stage Stage
---@return Product product that makes the stationary field white
function stages.whitening(stage)
  local root = factors.of { kind = "^", left = stage.motion.still, right = operators.tree(0.5) }
  root.number = math.sqrt(2) * root.number
  return factors.times(root, factors.inverse(factors.of(stage.first_noise or stage.noise)))
end

---@param stage Stage
---@return Law?
function stages.stationary_law(stage)
  local product = stages.whitening(stage)
  product.rough = true
  return lower.known(product.number) ~= 0 and law_of(stage.motion.space, product) or nil
end

---@param stage Stage
---@return Law
function stages.first_law(stage)
  local still = stage.motion.still --[[@as table]]
  return stages.stationary_law(stage) or messages.fail("%s: with '%s' and this noise, the first slice has no "
    .. "stationary law with a sparse precision. Give initial.", stage.motion.space.owner,
    operators.show(still.written or still))
end

---Whether only exact steps can take an equation. A first slice that merely lacks a sparse law does not count.
---@param stage Stage
---@return boolean
function stages.lacks_sparse_step(stage)
  if not stage.motion.matrix then return true end
  local _, obstacle = noise_law(stage.motion.space, stage.noise, stage.is_silent)
  return obstacle ~= nil and obstacle.reason ~= NO_VARIANCE
end

---Fills in is_silent and waves.
---@param stage Stage
---@param options table of its process
---@return Stage stage
function stages.completed(stage, options)
  if stage.is_silent ~= nil then return stage end
  local motion = stage.motion
  stage.is_silent = options.initial ~= nil and class.name(options.initial) ~= "process"
    and lower.known(factors.of(stage.noise).number) == 0
  local fades = motion.split and not stage.is_silent
    and (not options.initial or graphs.is_positive((motions.symbol(motion.space, motion.still, 0))))
  stage.waves = fades and waves.of(stage) or nil
  return stage
end

---@param stage Stage
---@param options table of its process
---@return Stage stage with the boundary that its flow calls for
function stages.opened(stage, options)
  local space, motion = inflows.leaking_space(stage), stage.motion
  if not space then return stage end
  local open = { motion = motions.new(space, motion.still, motion.velocity, options), noise = stage.noise,
    first_noise = stage.first_noise, waves = stage.waves, is_silent = false }
  -- A series needs a fixed Laplacian, and so keeps its boundary.
  return noise_law(space, open.noise) and (options.initial or stages.stationary_law(open)
    or not stages.stationary_law(stage)) and open or stage
end

return stages
