-- A written equation that is more than one centred field of at most first order in time: it has inputs, several fields
-- or a higher order.
local array = require "whittle.data.array"
local copy = require "whittle.base.copy"
local dispersion = require "whittle.process.equation.dispersion"
local expression = require "whittle.term.expression"
local factors = require "whittle.process.operator.factors"
local first_slices = require "whittle.process.spacetime.first_slice"
local forms = require "whittle.process.equation.form"
local guesses = require "whittle.process.equation.starts"
local inputs = require "whittle.process.equation.input"
local lower = require "whittle.process.operator.lower"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local noisy = require "whittle.process.equation.noise"
local operators = require "whittle.process.operator"
local outputs = require "whittle.process.output"
local peclet = require "whittle.process.operator.peclet"
local pencils = require "whittle.process.equation.pencil"
local responses = require "whittle.process.equation.response"
local schedules = require "whittle.process.spacetime.schedule"
local solutions = require "whittle.process.solution"
local spaces = require "whittle.process.operator.space"
local sparse = require "whittle.data.sparse"
local split = require "whittle.process.operator.split"
local stability = require "whittle.process.equation.stability"
local stages = require "whittle.process.spacetime.stage"
local steady = require "whittle.process.equation.steady"
local systems = require "whittle.process.equation.system"
local timelines = require "whittle.data.timeline"

local equations = {}

-- What a process keeps of the one that its noise alone would give.
local INHERITED = { "reflects", "openness", "waves", "motion", "left_out", "hints" }
-- Between the rates that a search tries. A wave has a hill wherever some resonances line up.
local RESONANT, SMOOTH = 1.4, 3

---@class Statement an equation, as it was given
---@field options table
---@field owner string
---@field names string[] of the fields
---@field operator Tree[][] as written
---@field noises table<integer, Tree> likewise, of the equations that have any
---@field inputs EquationInput[]
---@field held table<integer, Array> as in BoundaryParts
---@field closed table<integer, Array> likewise
---@field is_open? boolean what a flow brings in over the rest of the boundary is zero
---@field quantities Quantity[]
---@field schedule? Schedule
---@field space_at fun(time: number?): Space

---@param statement Statement
---@param trees Tree[][]
---@return Tree[][]
local function bound(statement, trees)
  local rows = {}
  for i, row in ipairs(trees) do
    rows[i] = {}
    for j, tree in ipairs(row) do rows[i][j] = spaces.bind(tree, statement.options.mesh, statement.owner) end
  end
  return rows
end

---@param statement Statement
---@param space Space which for one field has its boundary already
---@param trees Tree[][] at one time
---@return EquationSystem
local function system_of(statement, space, trees)
  local entries, list = {}, {}
  for i, row in ipairs(bound(statement, trees)) do
    entries[i] = {}
    for j, tree in ipairs(row) do entries[i][j] = pencils.of(tree, statement.owner) end
    split.check_inertia(entries[i][i][2] and pencils.multiplier(entries[i][i][#entries[i][i]]) or 1, row[i],
      statement.owner)
    local held = trees[2] and statement.held[i]
    for earlier = 1, held and i - 1 or 0 do
      if operators.same(held, statement.held[earlier]) then list[i] = list[earlier] end
    end
    list[i] = list[i] or held and space:holding(held) or space
  end
  return systems.new(entries, list, systems.title(statement.operator),
    { is_open = statement.is_open, evolves = statement.schedule ~= nil, closed = statement.closed })
end

---@param system EquationSystem
---@param input EquationInput
local function check_input(system, input)
  local j, complaint = input.field, nil
  if input.kind == "initial_rate" and system.orders[j] < 2 or input.kind == "initial" and system.orders[j] < 1 then
    messages.fail("%s needs an operator that takes %s of that field. Leave it out.", input.label,
      input.kind == "initial" and "w.op.dt" or "w.op.dt ^ 2")
  end
  if not input.weights then return end
  local own, changes = system.entries[j][j][1], input.varying[1] ~= nil
  for _, process in ipairs(input.processes) do changes = changes or process.evolves == true end
  if not own or forms.leading(own) ~= 2 then complaint = "is not of second order in space" end
  for _, row in ipairs(system.entries) do
    for k, tree in ipairs(row[j]) do
      local order = tree and forms.leading(tree) or 0
      if order > 2 then complaint = "is of more than second order in space" end
      if k > 1 and order > 0 and changes then complaint = "mixes derivatives in time and in space" end
    end
  end
  if not complaint then return end
  messages.fail("%s: '%s' %s, so one condition does not settle its boundary. Write it as a system, or make its outer "
    .. "factor an equation of its own and give that as the source.", input.label, system.title, complaint)
end

---@param system EquationSystem in space
---@param noises table<integer, Tree> bound
---@param names string[]
---@return Solution
local function noise_in_space(system, noises, names)
  local drives = {}
  for i, space in ipairs(system.spaces) do
    if noises[i] then
      local lowered, obstacle = lower.attempt(space, factors.inverse(factors.of(noises[i])))
      if obstacle then spaces.refuse(system.owner, obstacle.tree, obstacle.reason) end
      ---@cast lowered Process
      local count = space.geometry.info.vertices
      drives[#drives + 1] = { law = lowered.law, equation = i, title = "the noise", support = array.range(1, count),
        output = { size = count, basis = lowered.basis or sparse.identity(count), responses = {} },
        load = system:field(i):t() * expression.diagonal(space.geometry.vertex_mass) }
    end
  end
  local driven = steady.driven(system, drives)
  local solution = { law = driven.law, outputs = {}, width = driven.width }
  for j, name in ipairs(names) do solution.outputs[name] = driven.fields[j] end
  return solution
end

---@param equation Equation which gains `centred`
---@param system EquationSystem
---@param noises table<integer, Tree> bound
---@return Noisy? noise if it evolves
local function add_noise(equation, system, noises)
  if not equation.schedule then
    local solution = noise_in_space(system, noises, equation.names)
    function equation.centred() return solution end
    return nil
  end
  local list = {}
  for i, tree in pairs(noises) do
    list[i] = { law = stages.noise(system.spaces[i], tree), colour = factors.of(tree) }
  end
  local own = noisy.new(system, list, equation.names, equation.is_started)
  function equation.centred(timeline) return own:solve(timeline --[[@as Timeline]]) end
  return own
end

---@param process Process which gains the names of the inputs, and their quantities
---@param list EquationInput[]
local function report_inputs(process, list)
  local taken = { [outputs.OWN] = true }
  for _, name in ipairs(process.fields or {}) do taken[name] = true end
  for k, input in ipairs(list) do
    if taken[input.name] then messages.fail("%s: the name '%s' is taken. Give it another.", input.label, input.name) end
    process.inputs[k], taken[input.name] = input.name, true
    for position, own in ipairs(input.processes) do
      table.insert(process.drivers, { name = input.name, process = own })
      local prefix = input.name:gsub("%.", "_") .. (input.processes[2] and position or "") .. "_"
      for _, quantity in ipairs(own.quantities) do
        local renamed = copy(quantity)
        renamed.name, renamed.yields = prefix .. quantity.name, nil
        renamed.listed = quantity.listed or not meshes.same(own.mesh, process.mesh)
        table.insert(process.quantities, renamed)
      end
    end
  end
end

---@param statement Statement
---@param centred Process?
---@return { parameter: userdata, power: integer }? scale of all that is random, if that is one process
local function scale_of(statement, centred)
  local random = { centred or next(statement.noises) and {} or nil }
  for _, input in ipairs(statement.inputs) do table.move(input.processes, 1, #input.processes, #random + 1, random) end
  return #random == 1 and random[1].scale or nil
end

---@param statement Statement
---@param system EquationSystem
local function warn_of_first_slice(statement, system)
  local is_given = statement.options.initial ~= nil
  for j, order in ipairs(is_given and system.orders or {}) do
    if order == 0 then
      messages.warn("%s: the field '%s' has no w.op.dt, so it is zero in a first slice that is given, and follows from "
        .. "its equation only after it. Begin the times before you need it.", statement.owner, statement.names[j])
    end
  end
  for _, input in ipairs(is_given and {} or statement.inputs) do
    for _, process in ipairs(input.processes) do
      if process.evolves then
        messages.warn("%s evolves, and the first slice is the steady answer to its first value, which varies more than "
          .. "the stationary law. Give initial, or write its equation as the second row of a system.", input.label)
      end
    end
  end
end

---@param statement Statement
---@return Equation
local function equation_of(statement)
  local options, schedule, trees = statement.options, statement.schedule, statement.operator
  local made = schedules.remembering(function(space, now) return system_of(statement, space, now) end)
  local function at(time) return made(statement.space_at(time), schedule and schedule:at(trees, time) or trees) end
  local first = at(schedule and schedule.first)
  local varies = schedule ~= nil and schedule:varies { trees, options.diffusion, options.anisotropy }
  return { mesh = options.mesh, vertices = meshes.describe(options.mesh).vertices, names = statement.names,
    schedule = schedule, varies = varies, inputs = statement.inputs, is_started = options.initial ~= nil,
    system_at = varies and at or function() return first end }
end

---@param process Process which gains the starts of its parameters, after any that it has
---@param statement Statement
---@param system EquationSystem? at the first time, unless it is one field of first order
function equations.guide(process, statement, system)
  local schedule, mesh = statement.schedule, statement.options.mesh
  local time, order = schedule and schedule.first, system and system.order or 1
  local function now(trees) return schedule and schedule:at(trees, schedule.first) or trees end
  ---@type Guided
  local guided = { operator = bound(statement, now(statement.operator)), noises = {}, known = {}, order = order,
    inputs = statement.inputs, is_forced = statement.inputs[1] ~= nil or not next(statement.noises),
    space_of = function(i) return system and system.spaces[i] or statement.space_at(time) end }
  for i, tree in pairs(statement.noises) do guided.noises[i] = spaces.bind(now(tree), mesh, statement.owner) end
  for _, input in ipairs(statement.inputs) do guided.known[input] = inputs.known_at(input, mesh, schedule, time) end
  local hints, lent = guesses.hints(process, guided), process.hints or {}
  process.hints = table.move(hints, 1, #hints, #lent + 1, { table.unpack(lent) })
  process.tempo_ratio = order > 1 and RESONANT or schedule and guided.is_forced and SMOOTH or nil
end

---@param statement Statement
---@param centred Process? what its noise alone gives, if that is one field of at most first order in time
---@return Process process that lacks a title
function equations.process(statement, centred)
  local equation, schedule, options = equation_of(statement), statement.schedule, statement.options
  local system, noises = equation.system_at(schedule and schedule.first), {}
  if schedule and (system.order > 1 or system.spaces[2]) and (equation.varies or schedule:varies(statement.noises)) then
    messages.fail("%s: in a system, or with a higher power of w.op.dt, only the source and the boundary may change "
      .. "with time", statement.owner)
  end
  for _, input in ipairs(statement.inputs) do check_input(system, input) end
  for i, tree in pairs(centred and {} or statement.noises) do
    noises[i] = spaces.bind(tree, options.mesh, statement.owner)
  end
  local must_last = not equation.is_started and (schedule ~= nil or next(noises) ~= nil)
  local function instability(values)
    local complaint, is_doubtful
    if schedule or system.spaces[2] then complaint, is_doubtful = stability.complaint(system, values, must_last) end
    if complaint then return ("'%s' %s"):format(system.title, complaint), is_doubtful end
    return not equation.is_started and statement.inputs[1] and steady.complaint(system, values) or nil
  end
  local complaint, is_doubtful = instability()
  if complaint and not is_doubtful then messages.fail("%s: %s", statement.owner, complaint) end
  warn_of_first_slice(statement, system)
  for i, row in ipairs(centred and not schedule and {} or system.entries) do
    if row[i][1] and statement.inputs[1] then peclet.check(system.spaces[i], { { tree = row[i][1] } } --[[@as any]]) end
  end
  if statement.inputs[1] then system:warn_of_inflow() end
  if centred then function equation.centred(timeline) return solutions.centred(centred, timeline) end end
  local in_time = next(noises) and add_noise(equation, system, noises)
  local geometry = system.spaces[1].geometry
  ---@type Process
  local process = { title = "", mesh = options.mesh, timeline = options.times, evolves = schedule ~= nil, inputs = {},
    drivers = {}, fields = options.fields, quantities = statement.quantities, reflects = geometry.reflects,
    indirect = true, scale = scale_of(statement, centred),
    solve = function(timeline) return responses.solve(equation, timeline) end }
  for _, key in ipairs(centred and INHERITED or {}) do process[key] = assert(centred)[key] end
  if not centred then
    table.move(geometry.quantities, 1, #geometry.quantities, #process.quantities + 1, process.quantities)
  end
  report_inputs(process, statement.inputs)
  if not schedule then
    local solution = process.solve()
    process.law = solution.law
    function process.solve() return solution end
    if centred and solution.law == centred.law then
      process.indirect, process.basis = centred.indirect, centred.basis
    end
  end
  function process.caveat(values, timeline, floor)
    return instability(values) or floor and equation.is_started and first_slices.caveat(process, assert(timeline))
      or centred and centred.caveat and centred.caveat(values, timeline)
      or in_time and in_time:caveat(values, timeline --[[@as Timeline]])
      or in_time and floor and noises[1] and timeline and #timeline.times > 1
        and dispersion.caveat(system, noises[1], values, timelines.shortest(timeline), floor)
      or timeline and responses.caveat(equation, values, timeline) or nil
  end
  equations.guide(process, statement, system)
  local cuts = geometry.medium and geometry.medium.cuts
  for _, input in ipairs(cuts and statement.inputs or {}) do inputs.warn_of_faults(input, cuts --[[@as Sparse]]) end
  return process
end

return equations
