-- From dx/dt + motion x = noise W, at each time, to a process.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local evolutions = require "whittle.law.evolution"
local graphs = require "whittle.term.graph"
local inflows = require "whittle.process.spacetime.inflow"
local lagrangian = require "whittle.process.spacetime.lagrangian"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local motions = require "whittle.process.spacetime.motion"
local operators = require "whittle.process.operator"
local processes = require "whittle.process"
local schedules = require "whittle.process.spacetime.schedule"
local speeds = require "whittle.process.geometry.speed"
local stages = require "whittle.process.spacetime.stage"
local warnings = require "whittle.process.spacetime.warnings"

local equations = {}

---@type Option[]
equations.OPTIONS = {
  { "times", "times", "of the slices: numbers or dates; the data's by default, with gaps filled" },
  { "initial", "process|number|field|finite_array|function", "the first slice's law, as a spatial process, or its "
    .. "values; by default the stationary law without advection" },
  { "scheme", { "lagrangian", "exact", "euler", "midpoint" }, "of the time steps; lagrangian by default, or euler with "
    .. "a stabilisation" },
  { "conservative", "boolean", "use div(velocity x), which keeps mass" },
  { "stabilisation", { "auto", "none", "streamline" }, "for euler and midpoint; auto, the default, is the streamline "
    .. "term times coth Pe - 1/Pe" },
}

---@param options table with equations.OPTIONS; it gets a scheme if it has none
---@param owner string
function equations.settle_scheme(options, owner)
  if options.scheme == "lagrangian" and (options.stabilisation or "none") ~= "none" then
    messages.fail('%s: scheme = "lagrangian" needs no stabilisation. Leave that out.', owner)
  end
  local on_network = speeds.scheme(options, owner)
  options.scheme = options.scheme or on_network or options.stabilisation and "euler" or "lagrangian"
end

---A declaration's options, then those of time, then some of the geometry's.
---@param options Option[]
---@param geometry Option[]
---@return Option[]
function equations.with_options(options, geometry)
  local own = {}
  for _, option in ipairs(options) do own[option[1]] = true end
  local shared = table.move(geometry, 1, #geometry, #equations.OPTIONS + 1, { table.unpack(equations.OPTIONS) })
  for _, option in ipairs(shared) do
    if option[1] == "diffusion" then option = { option[1], "field|" .. option[2], option[3] } end
    if not own[option[1]] then options[#options + 1] = option end
  end
  return options
end

---@param process Process
---@param given userdata a spatial process
---@param space Space
local function begin_with_law(process, given, space)
  local first, geometry = class.state(given), space.geometry
  if not meshes.same(first.mesh, process.mesh) or not first.law or first.indirect or first.law.constraints
    or first.solve then
    messages.fail("%s: initial must be a spatial process on the same mesh, with a precision and a finite variance, "
      .. "such as w.matern with a whole alpha", space.owner)
  end
  if first.law.size ~= geometry.size then
    messages.fail("%s: initial has %d free vertices, and the process %d. Give both the same boundary.", space.owner,
      first.law.size, geometry.size)
  end
  for _, quantity in ipairs(first.quantities) do
    table.insert(process.quantities, setmetatable({ name = "initial_" .. quantity.name }, { __index = quantity }))
  end
  process.hints = first.hints and { table.unpack(first.hints) }
  function process.initial() return first.law end
end

---@param process Process
---@param given any values at the vertices
---@param space Space
local function begin_with_state(process, given, space)
  local term = processes.coefficient(given, { name = "initial" }, process.mesh, space.owner)
  require("whittle.process.spacetime.first_slice").give(process, term * array.new(space.geometry.info.vertices, 1, 1),
    term == 0)
end

---The equation at each time. It may hold no parameter that the first lacks, since a model could not find that.
---@param stage_at fun(time: number): Stage
---@param schedule Schedule
---@return fun(time: number): Dynamics
local function dynamics_of(stage_at, schedule)
  local known, noise_of, first = setmetatable({}, { __mode = "k" }), schedules.remembering(stages.noise), nil
  local function at(time)
    local stage = stage_at(time)
    if known[stage] then return known[stage] end
    local space, drift, symmetric = stage.motion.space, motions.drift(stage.motion)
    local noise = noise_of(space, stage.noise, stage.is_silent or false)
    local free = graphs.parameters_of { drift, noise.precision, table.unpack(stage.motion.velocity or {}) }
    first = first or free
    for _, parameter in ipairs(free) do
      if not first.settings[parameter] then
        messages.fail("%s: at the time %.10g there is a parameter that the first time lacks. Make each w.param once, "
          .. "outside the function, and use it at every time, if only multiplied by 0. Omit no entry of an anisotropy "
          .. "that changes.", space.owner, time)
      end
    end
    known[stage] = { geometry = space.geometry, drift = drift, symmetric = symmetric, noise = noise, stage = stage }
    return known[stage]
  end
  at(schedule.first)
  return at
end

---@param process Process
---@param stage_at fun(time: number): Stage
---@param schedule Schedule
---@param options table
local function step_exactly(process, stage_at, schedule, options)
  local stage, exact = stage_at(schedule.first), require "whittle.process.spacetime.exact"
  if options.varies_at_rest then
    exact.refuse(stage.motion.space, "takes nothing that changes with time but the flow")
  end
  local parts = stage.motion.velocity
    and require("whittle.process.spacetime.exact_flow").parts(stage_at, stage, not options.initial)
    or exact.parts(stage, not options.initial)
  for key, part in pairs(parts) do process[key] = part end
  process.any_times, process.spectral = not stage.motion.velocity, true
end

---@param process Process
---@param given_at fun(time: number): Stage
---@param schedule Schedule
---@param options table
local function step_sparsely(process, given_at, schedule, options)
  local known = setmetatable({}, { __mode = "k" })
  local function stage_at(time)
    local stage = given_at(time)
    known[stage] = known[stage] or stages.opened(stage, options)
    return known[stage]
  end
  process.stepper = evolutions.stepper(evolutions.schemes[options.scheme] or lagrangian.scheme,
    dynamics_of(stage_at, schedule))
  if process.start and options.scheme == "lagrangian" and not given_at(schedule.first).is_silent then
    local silent = setmetatable({}, { __mode = "k" })
    process.mean_stepper = evolutions.stepper(lagrangian.scheme, dynamics_of(function(time)
      local stage = given_at(time)
      silent[stage] = silent[stage] or { motion = stage.motion, noise = stage.noise, is_silent = true }
      return silent[stage]
    end, schedule))
  end
  if options.initial then return end
  local first = stage_at(schedule.first)
  local stationary = stages.stationary_law(first)
  if not stationary then
    return require("whittle.process.spacetime.first_slice").lead_in(process, stage_at, schedule.first,
      options.written or operators.show(first.motion.still.written or first.motion.still))
  end
  function process.initial(time)
    local stage = stage_at(time)
    return stage == first and stationary or stages.first_law(stage)
  end
end

---@param stage_at fun(time: number): Stage one table for equal stages
---@param schedule Schedule
---@param options table with equations.OPTIONS, `varies` if the stages may differ, and `varies_at_rest` if they
---may in more than their flow
---@param quantities Quantity[] those of the geometry and the Péclet number are added
---@return Process process that lacks a title
function equations.process(stage_at, schedule, options, quantities)
  local first = stage_at(schedule.first)
  local space, peclet = first.motion.space, motions.peclet(first.motion)
  local geometry = space.geometry
  if not schedule:varies { options.diffusion, options.anisotropy } then
    table.move(geometry.quantities, 1, #geometry.quantities, #quantities + 1, quantities)
  end
  quantities[#quantities + 1] = peclet and { name = "peclet", term = peclet }
  local process = { mesh = options.mesh, basis = geometry.basis, timeline = options.times, quantities = quantities,
    reflects = geometry.reflects, motion = first.motion }
  if class.name(options.initial) == "process" then
    begin_with_law(process, options.initial, space)
  elseif options.initial then
    begin_with_state(process, options.initial, space)
  end
  local function completed_at(time) return stages.completed(options.varies and stage_at(time) or first, options) end
  local is_exact = options.scheme == "exact" or options.scheme == "lagrangian"
    and stages.lacks_sparse_step(completed_at(schedule.first))
  local add_steps = is_exact and step_exactly or step_sparsely
  add_steps(process, completed_at, schedule, options)
  process.openness = inflows.openness(first)
  process.waves, process.is_silent = first.waves, first.is_silent
  if first.waves and not is_exact and options.times and #graphs.parameters_of { first.waves.shares } == 0 then
    local caveat = warnings.long_steps(first.waves, {}, options.times)
    if caveat then messages.warn("%s", caveat) end
  end
  local warning = peclet and #graphs.parameters_of { peclet } == 0 and warnings.wiggles(first.motion, {})
  if warning then messages.warn("%s", warning) end
  return process
end

return equations
