-- A spatial process times a first-order autoregression, or a random walk.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local evolutions = require "whittle.law.evolution"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"
local sparse = require "whittle.data.sparse"
local starts = require "whittle.process.spacetime.starts"
require "whittle.data.timeline"

local separable = { public = {} }

-- What a process in time does not take over from the one in space.
local OWN = { law = true, terms = true, checked = true }

---@param options table
---@return userdata
local function new(options)
  local space = class.state(options.space)
  if not (space.mesh and space.law) then
    messages.fail("w.separable: space must be a spatial process with a precision on a mesh, such as w.matern")
  end
  local role = { name = "rho", lower = -1, upper = 1, guess = starts.correlation }
  local walks, identity = options.rho == 1, sparse.identity(space.law.size)
  if type(options.rho) == "number" and options.rho > 1 then
    messages.fail("w.separable: rho must be between -1 and 1, or 1 for a random walk, not %s", options.rho)
  end
  local rho = walks and 1 or parameters.adopt(options.rho, role, "w.separable")
  local known = setmetatable({}, { __mode = "v" })

  ---@param dt number
  ---@param unit number the shortest step
  ---@return Transition
  local function stepper(_, dt, unit)
    -- Times of day are rounded as days since 1970, and a negative rho needs a whole power.
    local whole = math.floor(dt / unit + 0.5)
    local steps = math.abs(dt / unit - whole) < 1e-5 * whole and whole or dt / unit
    if not known[steps] then
      local kept = math.type(steps) == "integer" and rho ^ steps or (rho ^ 2) ^ (steps / 2)
      known[steps] = { left = identity, left_logdet = expression.logdet(identity), right = expression.scale(kept,
        identity),
        noise = laws.scaled((walks and steps or 1 - kept ^ 2) ^ -0.5, space.law) }
    end
    return known[steps]
  end

  local quantities = { table.unpack(space.quantities) }
  quantities[#quantities + 1] = { name = "rho", term = rho, role = not walks and role or nil }
  local process = { title = space.title .. (walks and ", times a random walk" or ", times AR(1)"),
    timeline = options.times, quantities = quantities, initial = function() return space.law end,
    stepper = stepper, rho = rho }
  for key, value in pairs(space) do
    if not OWN[key] and process[key] == nil then process[key] = value end
  end
  process.solve = space.solve and function(timeline)
    return { law = evolutions.law(process.initial, stepper, timeline), width = space.solve().width,
      outputs = outputs.all_repeated(space.solve(), #timeline.times) }
  end
  return processes.new(process)
end

separable.public.separable = api.define({
  name = "w.separable",
  makes = "process",
  summary = "A spatial process whose slices follow a first-order autoregression, or a random walk.",
  details = "Every slice has the law of space. Slices k steps apart have the correlation rho^k, where a step is the "
    .. "shortest between two slices. Months and years are even steps, and a fit prints its step. With rho = 1, "
    .. "the first slice and each step's increment have the law of space, and k steps add k times its variance.",
  options = {
    { "space", "process", "such as w.matern{ mesh = mesh }", required = true },
    { "times", "times", "of the slices: numbers or dates; the data's by default, with gaps filled" },
    { "rho", "number|parameter", "the correlation over one step, or 1 for a random walk; estimated if omitted" },
  },
  returns = "a process",
  example = [[
local mesh = w.mesh.interval{ x = { 0, 10 }, n = 50 }
print(w.separable{ space = w.matern{ mesh = mesh, range = 2, sigma = 1 }, times = { 1, 2, 3 }, rho = 0.8 })]],
}, new)

return separable
