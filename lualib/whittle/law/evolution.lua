-- dx/dt + drift x = noise, stepped through the slices of a timeline.
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local markov = require "whittle.law.markov"
local timelines = require "whittle.data.timeline"

local evolutions = {}

---@class Dynamics the equation at one time
---@field geometry Geometry
---@field drift Term the operator, tested against the basis functions
---@field symmetric boolean
---@field noise Law of what a unit of time adds
---@field stage Stage that it came from

---@class Scheme
---@field lag number the share of a step, back from its end, at which it reads the equation
---@field looks_back? boolean it also reads the equation at the slice before
---@field step fun(now: any, dt: number, before: any): Transition from the equation at those times

---(M + s dt A) x[t] = (M - (1 - s) dt A) x[t - 1] + sqrt(dt) M noise.
---@param share number s
---@return Scheme
local function weighted(share)
  return { lag = 1 - share, step = function(dynamics, dt)
    local geometry = dynamics.geometry
    local left = expression.sum(geometry.mass, share * dt * dynamics.drift)
    return {
      left = left,
      left_logdet = evolutions.logdet(dynamics, left),
      right = share == 1 and expression.diagonal(geometry.mass)
        or expression.sum(geometry.mass, (share - 1) * dt * dynamics.drift),
      noise = laws.scaled(1 / (math.sqrt(dt) * geometry.mass), dynamics.noise),
    }
  end }
end

---@type table<string, Scheme>
evolutions.schemes = { euler = weighted(1), midpoint = weighted(0.5) }

---@param dynamics Dynamics
---@param left Term made of its mass and its drift
---@return userdata
function evolutions.logdet(dynamics, left)
  return (dynamics.symmetric and expression.logdet or laws.unsymmetric_logdet)(left, dynamics.geometry.places)
end

---@alias Stepper fun(time: number, dt: number, shortest: number, earlier: number): Transition
---the step from the slice at `earlier` to the one at `time`; on a calendar dt need not be their difference

---Equal steps are one table.
---@param scheme Scheme
---@param at fun(time: number): table the equation as the scheme takes it; one table for equal ones
---@return Stepper
function evolutions.stepper(scheme, at)
  local weak = { __mode = "k" }
  local known = setmetatable({}, weak)
  return function(time, dt, _, earlier)
    local before = scheme.looks_back and at(earlier)
    local dynamics = at(time - scheme.lag * dt)
    before = before or dynamics --[[@as table]]
    known[dynamics] = known[dynamics] or setmetatable({}, weak)
    local steps = known[dynamics][before] or setmetatable({}, { __mode = "v" })
    known[dynamics][before], steps[dt] = steps, steps[dt] or scheme.step(dynamics, dt, before)
    return steps[dt]
  end
end

---@param initial fun(time: number): Law
---@param stepper Stepper
---@param timeline Timeline
---@return Law
function evolutions.law(initial, stepper, timeline)
  local steps, lengths, shortest = {}, timelines.steps(timeline), math.huge
  for _, dt in ipairs(lengths) do shortest = math.min(shortest, dt) end
  for k, dt in ipairs(lengths) do steps[k] = stepper(timeline.times[k + 1], dt, shortest, timeline.times[k]) end
  return markov.law(initial(timeline.times[1]), steps)
end

return evolutions
