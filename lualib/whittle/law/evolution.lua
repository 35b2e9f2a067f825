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

---@class Evolution
---@field scheme "euler"|"midpoint"
---@field at fun(time: number): Dynamics one table for equal dynamics

-- The share of the drift that each scheme takes at the later slice.
local implicit_shares = { euler = 1, midpoint = 0.5 }

---(M + s dt A) x[t] = (M - (1 - s) dt A) x[t - 1] + sqrt(dt) M noise.
---@param evolution Evolution
---@param dynamics Dynamics
---@param dt number
---@return Transition
local function transition(evolution, dynamics, dt)
  local geometry, share = dynamics.geometry, implicit_shares[evolution.scheme]
  local left = expression.sum(geometry.mass, share * dt * dynamics.drift)
  return {
    left = left,
    left_logdet = (dynamics.symmetric and expression.logdet or laws.unsymmetric_logdet)(left, geometry.places),
    right = share == 1 and expression.diagonal(geometry.mass)
      or expression.sum(geometry.mass, (share - 1) * dt * dynamics.drift),
    noise = laws.scaled(1 / (math.sqrt(dt) * geometry.mass), dynamics.noise),
  }
end

---A function that gives the step of length dt that ends at a time. Equal steps are one table.
---@param evolution Evolution
---@return fun(time: number, dt: number): Transition
function evolutions.stepper(evolution)
  local known = setmetatable({}, { __mode = "k" })
  return function(time, dt)
    local dynamics = evolution.at(time - (1 - implicit_shares[evolution.scheme]) * dt)
    local steps = known[dynamics] or setmetatable({}, { __mode = "v" })
    known[dynamics], steps[dt] = steps, steps[dt] or transition(evolution, dynamics, dt)
    return steps[dt]
  end
end

---@param initial fun(time: number): Law
---@param stepper fun(time: number, dt: number, shortest: number): Transition
---@param timeline Timeline
---@return Law
function evolutions.law(initial, stepper, timeline)
  local steps, lengths, shortest = {}, timelines.steps(timeline), math.huge
  for _, dt in ipairs(lengths) do shortest = math.min(shortest, dt) end
  for k, dt in ipairs(lengths) do steps[k] = stepper(timeline.times[k + 1], dt, shortest) end
  return markov.law(initial(timeline.times[1]), steps)
end

return evolutions
