-- Reads the options of w.spde: its fields, its operator, its noise and its inputs.
local class = require "whittle.base.class"
local inputs = require "whittle.process.equation.input"
local kinds = require "whittle.base.kinds"
local lower = require "whittle.process.operator.lower"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local outputs = require "whittle.process.output"
local parameters = require "whittle.term.parameter"
local parts = require "whittle.process.equation.parts"
local processes = require "whittle.process"
local schedules = require "whittle.process.spacetime.schedule"
local split = require "whittle.process.operator.split"

local statements = {}

statements.SIDE = "operator|" .. processes.COEFFICIENT
local MOST_FIELDS = 8

---@param options table
---@param owner string
---@return string[]
local function names_of(options, owner)
  local names = options.fields
  if not names then return { outputs.OWN } end
  outputs.check_names(names, MOST_FIELDS, owner)
  return table.move(names, 1, #names, 1, {})
end

---@param given any
---@param count integer of fields
---@param owner string
---@return Tree[][]
local function operator_of(given, count, owner)
  if count == 1 then
    if type(given) == "table" and type(given[1]) == "table" and #given[1] > 1 then
      messages.fail('%s: operator is a matrix, so it needs fields, a name for each column, as in { "u", "v" }', owner)
    end
    return { { operators.tree(kinds.check(statements.SIDE, given, owner .. ": operator")) } }
  end
  if class.name(given) == "array" then given = given:totable() end
  local rows = {}
  for i = 1, math.max(count, type(given) == "table" and #given or 0) do
    local row = type(given) == "table" and #given == count and given[i]
    if type(row) ~= "table" or #row ~= count then
      messages.fail("%s: with %d fields, operator must be %d rows of %d, as in { { A, B }, { C, D } }, but %s. Write 0 "
        .. "where a field does not enter.", owner, count, count, count, type(given) ~= "table" and "it is one operator"
        or #given ~= count and "it has " .. messages.counted(#given, "row")
        or ("row %d has %s"):format(i, type(row) == "table" and messages.counted(#row, "item") or "no braces"))
    end
    rows[i] = {}
    for j, item in ipairs(row) do
      rows[i][j] = operators.tree(kinds.check(statements.SIDE, item, ("%s: operator[%d][%d]"):format(owner, i, j)))
    end
  end
  return rows
end

---@param statement Statement which gains its noises, and their quantities
local function read_noises(statement)
  local owner = statement.owner
  local given = inputs.by_field(statement.options.noise, statement.names, owner .. ": noise")
  for i, field in ipairs(statement.names) do
    local amplitude = kinds.check(statements.SIDE .. "|list", given[i] or parameters.new {}, owner .. ": noise")
    if parameters.is_bare(amplitude) then
      local role = { name = "amplitude", lower = 0 }
      amplitude = parameters.adopt(amplitude, role, owner)
      table.insert(statement.quantities,
        { name = field == outputs.OWN and "amplitude" or field .. "_amplitude", term = amplitude, role = role })
    end
    local tree = operators.tree(amplitude)
    if split.holds(tree, "dt") then
      messages.fail("%s: the noise, '%s', is white in time and cannot hold w.op.dt", owner, tostring(amplitude))
    end
    local is_zero = tree.kind == "coefficient"
      and (type(tree.value) == "number" or class.name(tree.value) == "parameter")
      and lower.known(tree.value) == 0
    statement.noises[i] = not is_zero and tree or nil
  end
end

---@param statement Statement
---@param kind string an option
---@return EquationInput[] inputs that are not zero
function statements.inputs(statement, kind)
  local options, label, list = statement.options, ("%s: %s"):format(statement.owner, kind), {}
  local given = inputs.by_field(options[kind], statement.names, label)
  for i, field in ipairs(statement.names) do
    list[#list + 1] = given[i] ~= nil and inputs.read({ kind = kind, field = i, label = label,
      name = field == outputs.OWN and kind or field .. "." .. kind }, given[i], options.mesh,
      kind == "source" and statement.schedule or nil) or nil
  end
  return list
end

---@param options table of w.spde, whose boundary is left with what the geometry takes
---@param owner string
---@return Statement statement without its spaces, or its first slice
function statements.read(options, owner)
  local names = names_of(options, owner)
  local statement = { options = options, owner = owner, names = names, noises = {}, quantities = {}, held = {},
    closed = {}, operator = operator_of(options.operator, #names, owner) }
  options.fields = options.fields and names
  read_noises(statement)
  for _, row in ipairs(statement.operator) do
    for _, tree in ipairs(row) do
      statement.schedule = statement.schedule or split.holds(tree, "dt") and schedules.new(options, owner) or nil
    end
  end
  statement.inputs = statements.inputs(statement, "source")
  if type(options.boundary) == "table" then
    local read = parts.read(options.boundary --[[@as table]], names, options.mesh, statement.schedule, owner)
    table.move(read.inputs, 1, #read.inputs, #statement.inputs + 1, statement.inputs)
    statement.held, statement.closed = read.held, read.closed
    options.boundary, options.held = read.rest, not names[2] and read.held[1] or nil
  end
  statement.is_open = (options.boundary or (statement.schedule or options.conservative) and "open") == "open"
  return statement
end

return statements
