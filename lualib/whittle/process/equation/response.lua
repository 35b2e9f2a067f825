-- The solution of a written equation. It is linear, so it is a sum: of what its known inputs cause, of what its noise
-- does, and of what each process among its inputs does.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local inputs = require "whittle.process.equation.input"
local laws = require "whittle.law"
local meshes = require "whittle.mesh"
local outputs = require "whittle.process.output"
local solutions = require "whittle.process.solution"
local sparse = require "whittle.data.sparse"
local steady = require "whittle.process.equation.steady"
local transient = require "whittle.process.equation.transient"

local responses = {}

local DERIVATIVES = { initial = 0, initial_rate = 1 }

---@class Equation
---@field mesh Mesh
---@field vertices integer
---@field names string[] of its fields
---@field system_at fun(time: number?): EquationSystem
---@field varies boolean that changes with time
---@field schedule? Schedule if it evolves
---@field inputs EquationInput[]
---@field is_started boolean its first slice is given, and is otherwise steady
---@field centred? fun(timeline: Timeline?): Solution? what its noise causes

---@param system EquationSystem
---@param input EquationInput
---@return Term matrix from its values at the vertices to the right side
local function load_of(system, input)
  local j = input.field
  if input.kind == "source" then
    return system:field(j):t() * expression.diagonal(system.spaces[j].geometry.vertex_mass)
  end
  local weights = sparse.diagonal(input.weights --[[@as Array]])
  if input.kind == "flux" then return system:field(j):t() * weights * system:sign(j) end
  local blocks = {}
  for i, row in ipairs(system.offsets) do
    local coupling = system:unheld(i, j, 0)
    blocks[#blocks + 1] = coupling and { coupling * (-1 * weights), row = row }
  end
  return expression.blocks(system.size, (sparse.size(weights)), blocks)
end

---@class InputValues an input, on the slices of one timeline
---@field input EquationInput
---@field known table<integer, Term> its mean at each slice; equal ones are one term
---@field drives Drive[] with no load yet

---@param equation Equation
---@param input EquationInput
---@param process Process
---@param timeline Timeline?
---@return Drive
local function drive_of(equation, input, process, timeline)
  local solution, count = solutions.of(process, timeline), equation.vertices
  local support = array.which(input.weights or array.new(count, 1, 1))
  local read, slices = sparse.selector(support, count), process.evolves and #assert(timeline).times or 1
  local seen = meshes.same(process.mesh, equation.mesh) and read
    or meshes.projector(process.mesh, array.as_matrix(read * meshes.vertices(equation.mesh)),
      "vertices of the equation")
  local blocks, output = {}, solution.outputs[outputs.OWN]
  for k = 1, slices do blocks[k] = read:t() * seen end
  output = outputs.mapped(output, graphs.evaluate(expression.block_diagonal(blocks), {}) --[[@as Sparse]])
  return { law = solution.law, output = output, title = "its " .. input.name,
    equation = input.kind == "source" and input.field or nil,
    support = array.which(outputs.repeater(count, slices) * (read:t() * array.new(#support, 1, 1))) } --[[@as Drive]]
end

---@param equation Equation
---@param input EquationInput
---@param timeline Timeline?
---@return InputValues
local function reading_of(equation, input, timeline)
  local reading, count, changes = { input = input, known = {}, drives = {} }, equation.vertices, input.varying[1] ~= nil
  for k, process in ipairs(input.processes) do
    reading.drives[k] = drive_of(equation, input, process, timeline)
    changes = changes or process.evolves == true and reading.drives[k].output.mean ~= nil
  end
  for k = 1, timeline and #timeline.times or 1 do
    local sum = reading.known[1]
    if k == 1 or changes then
      sum = inputs.known_at(input, equation.mesh, equation.schedule, timeline and timeline.times[k])
      for _, drive in ipairs(reading.drives) do
        local mean, size = drive.output.mean, drive.output.size
        sum = outputs.plus(sum, mean and size > count and outputs.run((k - 1) * count, count, size) * mean or mean)
      end
    end
    reading.known[k] = sum
  end
  return reading
end

---@param equation Equation
---@param readings InputValues[]
---@param timeline Timeline?
---@return table<integer, Term> rights the right side at each slice; equal ones are one term
---@return boolean is_steady they all are, and so is the operator
local function right_sides(equation, readings, timeline)
  local rights, is_steady = {}, not equation.varies
  for k = 1, timeline and #timeline.times or 1 do
    local is_same = k > 1 and not equation.varies
    for _, reading in ipairs(readings) do
      is_same = is_same and (DERIVATIVES[reading.input.kind] ~= nil or rawequal(reading.known[k], reading.known[k - 1]))
    end
    for _, reading in ipairs(is_same and {} or readings) do
      if reading.known[k] and not DERIVATIVES[reading.input.kind] then
        local load = load_of(equation.system_at(timeline and timeline.times[k]), reading.input)
        rights[k] = outputs.plus(rights[k], load * reading.known[k])
      end
    end
    if is_same then rights[k] = rights[k - 1] end
    is_steady = is_steady and (k == 1 or is_same)
  end
  return rights, is_steady
end

---@param equation Equation
---@param readings InputValues[]
---@param timeline Timeline?
---@param substeps integer
---@return table<integer, Term> means of the fields, but for the values that the boundary holds
---@return boolean? stepped
local function means_of(equation, readings, timeline, substeps)
  local rights, is_steady = right_sides(equation, readings, timeline)
  local system, means = equation.system_at(timeline and timeline.times[1]), {}
  local first = not equation.is_started and rights[1] and steady.mean(system, rights[1]) or nil
  if not timeline or is_steady and not equation.is_started then
    local repeater = outputs.repeater(equation.vertices, timeline and #timeline.times or 1)
    for j = 1, first and #equation.names or 0 do means[j] = repeater * system:field(j) * first end
    return means
  end
  local course = transient.course(equation.system_at, timeline, substeps)
  first = first and course:at_rest() * first
  for _, reading in ipairs(readings) do
    local power, given = DERIVATIVES[reading.input.kind], reading.known[1]
    if power and given then first = outputs.plus(first, course:placing(reading.input.field, power) * given) end
  end
  if not (first or next(rights)) then return means end
  local states = course:states(first or array.new(course.layout.size, 1, 0), rights)
  for j = 1, #equation.names do
    local field, slices = course:field(j), {}
    for k, state in ipairs(states) do slices[k] = field * state end
    means[j] = expression.join(slices)
  end
  return means, true
end

---@param equation Equation
---@param input EquationInput
---@param drive Drive
---@param timeline Timeline
---@return Driven
local function driven_in_time(equation, input, drive, timeline)
  local course = transient.course(equation.system_at, timeline, transient.SUBSTEPS)
  local start = not equation.is_started and steady.factored(course.system, drive.title) or nil
  local power, loads = DERIVATIVES[input.kind], {}
  for k = 1, power and 0 or #timeline.times do
    loads[k] = (k == 1 or equation.varies) and load_of(equation.system_at(timeline.times[k]), input) or loads[1]
  end
  local first = power and course:placing(input.field, power) or start and expression.scale(start.sign, loads[1]) or nil
  local factor, lefts = course:factor(start)
  drive.load = course:load(start, first, loads, drive.output.size)
  return steady.densely({ drive }, factor, lefts)
end

---@param equation Equation
---@param input EquationInput
---@param drive Drive
---@param timeline Timeline?
---@return Solution solution of that drive alone
local function caused_by(equation, input, drive, timeline)
  local count, slices = equation.vertices, timeline and #timeline.times or 1
  local lasts, repeater = drive.output.size == count, outputs.repeater(count, slices)
  local own = { size = drive.output.size, basis = drive.output.basis, responses = drive.output.responses }
  local is_steady = not timeline or lasts and not (equation.is_started or equation.varies)
  local driven
  if timeline and not is_steady then
    driven = driven_in_time(equation, input, drive, timeline)
  else
    local system = equation.system_at(timeline and timeline.times[1])
    drive.load = load_of(system, input)
    driven = steady.driven(system, { drive })
  end
  local solution = { law = driven.law, outputs = {}, width = driven.width }
  for j, name in ipairs(equation.names) do
    solution.outputs[name] = outputs.mapped(driven.fields[j], is_steady and slices > 1 and repeater or nil)
  end
  solution.outputs[input.name] = outputs.mapped(own, lasts and slices > 1 and repeater or nil, driven.drives[1])
  return solution
end

---@param list Solution[] independent
---@return Solution sum
local function added(list)
  local parts, before = {}, 0
  for k, solution in ipairs(list) do parts[k] = solution.law end
  local sum = { law = parts[1] and laws.stacked(parts) or solutions.unseen(), outputs = {} }
  for _, solution in ipairs(list) do
    local own = list[2] and outputs.run(before, solution.law.size, sum.law.size)
    for name, output in pairs(solution.outputs) do
      sum.outputs[name] = outputs.sum(sum.outputs[name], outputs.mapped(output, nil, own))
    end
    before, sum.width = before + solution.law.size, outputs.plus(sum.width, solution.width)
  end
  return sum
end

---@param reading InputValues
---@param count integer of vertices
---@param slices integer
---@return Output output of its known terms, which are zero off a boundary's part
local function known_output(reading, count, slices)
  local input, means = reading.input, {}
  local within = input.weights and array.combine(">", input.weights, 0)
  for k = 1, next(reading.known) and slices or 0 do
    local known = reading.known[k] or array.new(count, 1, 0)
    means[k] = within and within * known or known
  end
  return { size = count * slices, mean = means[1] and expression.join(means), responses = {}, measure = input.measure }
end

---@param equation Equation
---@param timeline Timeline?
---@return InputValues[]
local function readings_of(equation, timeline)
  local readings = {}
  for k, input in ipairs(equation.inputs) do readings[k] = reading_of(equation, input, timeline) end
  return readings
end

---@param equation Equation
---@param timeline Timeline?
---@return Solution
function responses.solve(equation, timeline)
  local readings, count, slices = readings_of(equation, timeline), equation.vertices, timeline and #timeline.times or 1
  local list = { equation.centred and equation.centred(timeline) or nil }
  for _, reading in ipairs(readings) do
    for _, drive in ipairs(reading.drives) do list[#list + 1] = caused_by(equation, reading.input, drive, timeline) end
  end
  local solution, means = added(list), means_of(equation, readings, timeline, transient.SUBSTEPS)
  local all = solution.outputs
  for j, name in ipairs(equation.names) do
    all[name] = outputs.sum(all[name], { size = count * slices, mean = means[j], responses = {} })
  end
  for _, reading in ipairs(readings) do
    local input = reading.input
    all[input.name] = outputs.sum(all[input.name], known_output(reading, count, slices))
    if input.kind == "value" then
      local name, shares = equation.names[input.field], outputs.repeater(count, slices) * input.weights
      all[name] = outputs.sum(all[name], outputs.mapped(all[input.name], sparse.diagonal(shares --[[@as Array]])))
      all[name].measure = nil
    end
  end
  return solution
end

---@param equation Equation
---@param values Values
---@param timeline Timeline
---@return string? caveat on the steps of the mean
function responses.caveat(equation, values, timeline)
  local readings, worst = readings_of(equation, timeline), 0
  local fine, stepped = means_of(equation, readings, timeline, transient.SUBSTEPS)
  local coarse = stepped and means_of(equation, readings, timeline, transient.SUBSTEPS // 2)
  for j, term in ipairs(coarse or {}) do
    worst = math.max(worst, transient.step_error(graphs.evaluate(fine[j], values), graphs.evaluate(term, values)))
  end
  return transient.caveat(worst, ("'%s'"):format(equation.system_at(timeline.times[1]).title))
end

return responses
