-- What drives an equation, as it was given: sources, boundary values, fluxes and first slices.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local processes = require "whittle.process"

local inputs = {}

---@class EquationInput a sum of known terms and of processes
---@field name string by which a fit gives it
---@field kind "source"|"value"|"flux"|"initial"|"initial_rate"
---@field field integer
---@field weights? Array on the boundary: each vertex's share of a value, or the measure of its faces for a flux
---@field measure? Array with which it is integrated, if that is not the mesh's mass
---@field label string for errors
---@field fixed? Term the known terms that do not change with time, at the vertices
---@field varying any[] those that do, as they were given
---@field processes Process[]
---@field points Sparse[] for the first terms at points that were read, the share of each vertex in each

-- Of the products of a point's shares on the two banks of a fault.
local ASTRIDE = 0.0025
-- A term that changes with time is read again at every slice.
local MOST_NOTED = 32

local POINTS = {
  { "points", "table|points", "where it flows in", required = true },
  { "rate", "any", "how much flows in at each, in a unit of time", required = true },
}

---@param given table
---@param mesh Mesh
---@param input EquationInput which gains the points
---@return Term density whose integral against each basis function is that of the points
local function of_points(given, mesh, input)
  local label = input.label
  local options = api.check_options(label, POINTS, given)
  local spread, rate = meshes.projector(mesh, options.points, "points of the source"):t(), options.rate
  if not input.points[MOST_NOTED] then table.insert(input.points, spread) end
  local count = select(2, expression.shape(spread))
  if type(rate) == "table" then
    local list = {}
    for k, item in ipairs(rate) do list[k] = parameters.adopt(item, { name = "rate" }, label) end
    rate = expression.join(list)
  end
  rate = expression.lift(rate, label .. ": rate")
  if expression.shape(rate) ~= count and not expression.is_number(rate) then
    messages.fail("%s: rate has %d values for %d points. Give one, or one for each.", label, expression.shape(rate),
      count)
  end
  return expression.scale(1, spread) * (rate * array.new(count, 1, 1)) / meshes.mass(mesh)
end

---@param input EquationInput
---@param given any that does not change with time
---@param mesh Mesh
---@return Term? values at the vertices, unless they are the number zero
local function known(input, given, mesh)
  if given == 0 then return nil end
  if type(given) == "table" and given.points then
    if input.kind ~= "source" then messages.fail("%s cannot lie at points. Only a source can.", input.label) end
    return of_points(given, mesh, input)
  end
  given = kinds.check(processes.COEFFICIENT .. "|process", given, input.label)
  return processes.coefficient(given, { name = input.kind, within = true }, mesh, input.label:match("^[^:]*"))
    * array.new(meshes.describe(mesh).vertices, 1, 1)
end

---@param given any
---@return boolean whether it is a list of terms, and not of values at the vertices
local function is_sum(given)
  for _, item in ipairs(type(given) == "table" and given or {}) do
    if type(item) ~= "number" then return true end
  end
  return false
end

---@param input EquationInput
---@param process Process
---@param schedule Schedule?
local function check_process(input, process, schedule)
  local is_first = input.kind == "initial" or input.kind == "initial_rate"
  local complaint = not process.mesh and "must be a process on a mesh, such as w.matern"
    or process.unfit or process.fields and "must be a process with one field"
    or process.evolves and is_first and "must be a process in space"
    or process.evolves and not schedule and "evolves in time, so the operator needs w.op.dt"
  if complaint then messages.fail("%s %s%s", input.label, complaint, complaint:find("%.$") and "" or ".") end
end

---@param input EquationInput
---@param given any
---@param mesh Mesh
---@param schedule Schedule?
local function add(input, given, mesh, schedule)
  if class.name(given) == "process" then
    check_process(input, class.state(given), schedule)
    table.insert(input.processes, class.state(given))
  elseif is_sum(given) then
    for _, item in ipairs(given) do add(input, item, mesh, schedule) end
  elseif schedule and schedule:varies(given) then
    table.insert(input.varying, operators.snapshot(given))
  elseif type(given) == "table" and (given.at or type(given.rate) == "table" and given.rate.at) then
    messages.fail("%s: { at = ... } changes with time, so the operator needs w.op.dt", input.label)
  else
    input.fixed = outputs.plus(input.fixed, known(input, given, mesh))
  end
end

---@param description table the name, kind, field and label of an EquationInput, and its weights and measure if it has
---any
---@param given any
---@param mesh Mesh
---@param schedule Schedule? if the equation evolves
---@return EquationInput? input nil if it is zero
function inputs.read(description, given, mesh, schedule)
  description.varying, description.processes, description.points = {}, {}, {}
  add(description, given, mesh, schedule)
  return (description.fixed or description.varying[1] or description.processes[1]) and description or nil
end

---@param input EquationInput
---@param mesh Mesh
---@param schedule Schedule?
---@param time number?
---@return Term? values of its known terms at the vertices
function inputs.known_at(input, mesh, schedule, time)
  local sum = input.fixed
  for _, given in ipairs(input.varying) do
    sum = outputs.plus(sum, known(input, assert(schedule):at(given, time --[[@as number]]), mesh))
  end
  return sum
end

---@param input EquationInput whose terms have been read at some time
---@param cuts Sparse with an entry for the ends of each edge that a fault crosses
function inputs.warn_of_faults(input, cuts)
  for _, spread in ipairs(input.points) do
    local astride = require("whittle.process.geometry.faults").astride(spread:t(), cuts, ASTRIDE)
    if #astride > 0 then
      messages.warn("%s: point %d lies in a cell that a fault crosses, so it feeds both banks. Make it a vertex of the "
        .. "mesh, or make the cells smaller there.", input.label, math.tointeger(astride[1]))
    end
  end
end

---An option of a system: one item for each field, in their order or by their names.
---@param given any
---@param names string[]
---@param label string
---@return table<integer, any>
function inputs.by_field(given, names, label)
  if given == nil or names[1] == outputs.OWN then return { given } end
  local list, positions = {}, {}
  for i, name in ipairs(names) do positions[name] = i end
  if given == 0 then
    for i = 1, #names do list[i] = 0 end
    return list
  end
  if type(given) ~= "table" or #given > 0 and #given ~= #names then
    messages.fail("%s must have an item for each of the %d fields, in their order or by name, as in { %s = ... }",
      label, #names, names[1])
  end
  for key, item in pairs(given) do
    local position = math.type(key) == "integer" and names[key] and key or positions[key]
      or messages.fail("%s: there is no field %s. %s", label, messages.show(key), messages.suggest(key, names))
    list[position] = item
  end
  return list
end

return inputs
