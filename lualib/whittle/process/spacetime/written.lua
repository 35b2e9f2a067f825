-- w.spde with w.op.dt in its operator.
local equations = require "whittle.process.spacetime.equation"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local lower = require "whittle.process.operator.lower"
local motions = require "whittle.process.spacetime.motion"
local operators = require "whittle.process.operator"
local parameters = require "whittle.term.parameter"
local polynomials = require "whittle.process.operator.polynomial"
local schedules = require "whittle.process.spacetime.schedule"
local series = require "whittle.process.operator.series"
local spaces = require "whittle.process.operator.space"
local split = require "whittle.process.operator.split"
local stages = require "whittle.process.spacetime.stage"
local starts = require "whittle.process.operator.starts"
local time_starts = require "whittle.process.spacetime.starts"
local velocities = require "whittle.process.spacetime.velocity"

local written = {}

---@param parts Split
---@param space Space
---@return Velocity? velocity at which features move
local function total_velocity(parts, space)
  local total
  for _, advection in ipairs(parts.advections) do
    total = velocities.added(space.frames, total, polynomials.times(advection.weight, 1 / parts.inertia),
      velocities.read(advection.value, space.frames, space.owner).velocity)
  end
  return total
end

---Starts a constant velocity where features follow the data's. From rest, a search may end at the opposite one.
---@param hints Hints
---@param parts Split
---@param count integer of coordinates
local function guide_velocity(hints, parts, count)
  local advection = #parts.advections == 1 and parts.advections[1]
  local given = advection and expression.is_number(advection.weight) and advection.value
  if type(given) ~= "table" and not expression.is(given) or #given ~= count then return end
  for k = 1, count do
    if parameters.is_bare(given[k]) then
      starts.suggest(hints, given[k], function(survey)
        local moments = survey.moments
        return moments and survey.start(parts.inertia / advection.weight) * moments.shift[k] / moments.lag or 0
      end)
    end
  end
end

---Starts at the data's range, then their memory, their velocity and their sd.
---@param stage Stage with the Split that it came from, as `parts`
---@param stepped boolean by a scheme that is not exact
---@return Hints
local function hints_of(stage, stepped)
  local space, still, level = stage.motion.space, factors.of(stage.motion.still), 1
  local hints = starts.hints(factors.times(still, factors.inverse(factors.of(stage.noise))),
    space.geometry.info.dimension, space.owner)
  for _, scale in ipairs(stage.parts.scales) do starts.keep_positive(hints, scale) end
  for _, factor in ipairs(still) do
    if factor.polynomial and factor.polynomial[1] ~= 0 then level = level * factor.polynomial[1] ^ factor.power end
  end
  starts.steer(hints, still.number, function(survey) return 1 / (time_starts.memory(survey) * survey.start(level)) end)
  guide_velocity(hints, stage.parts, space.geometry.info.ambient)
  local product = stages.whitening(stage)
  local number = product.number
  product.number = 1
  starts.steer(hints, number, function(survey)
    local unit = lower.attempt(space, product) or stepped and series.attempt(space, product)
    return (unit and starts.sd(unit, survey) or 1) / survey.sd
  end)
  return hints
end

---@param tree Tree
---@return table leaves all but the advections, in nested lists
local function without_flow(tree)
  if tree.left then return { without_flow(tree.left), without_flow(tree.right) } end
  return tree.kind == "advection" and {} or tree
end

---@param statement Statement of one equation
---@param options table its own, or those of its noise alone
---@return Process process that lacks a title, and unless it is one centred field the starts of all but its velocity
function written.process(statement, options)
  local schedule, space_at, owner = assert(statement.schedule), statement.space_at, statement.owner
  local sides = { operator = statement.operator[1][1], noise = statement.noises[1] or operators.tree(0) }
  options.written = operators.show(sides.operator)
  local stage_of = schedules.remembering(function(space, now)
    local parts = split.of(spaces.bind(now.operator, options.mesh, owner), owner)
    return { motion = motions.new(space, parts.still, total_velocity(parts, space), options), parts = parts,
      noise = split.over(spaces.bind(now.noise, options.mesh, owner), parts.inertia) }
  end)
  local function stage_at(time) return stage_of(space_at(time), schedule:at(sides, time)) end
  options.varies = schedule:varies { sides, options.diffusion, options.anisotropy }
  options.varies_at_rest = schedule:varies { without_flow(sides.operator), sides.noise, options.diffusion,
    options.anisotropy }
  local process = equations.process(stage_at, schedule, options, statement.quantities)
  local first, lent = stage_at(schedule.first), process.hints or {}
  local hints
  if process.solve or options ~= statement.options then
    hints = starts.hints({ number = 1 }, 1, owner)
    guide_velocity(hints, first.parts, first.motion.space.geometry.info.ambient)
  else
    hints = hints_of(first, not process.spectral)
  end
  process.hints = table.move(lent, 1, #lent, #hints + 1, hints)
  return process
end

return written
