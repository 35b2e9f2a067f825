-- An equation with nothing random on its right is a constraint, which no precision can hold. If it only multiplies
-- some field, it gives that field in terms of the others, and both leave the system.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local pencils = require "whittle.process.equation.pencil"
local systems = require "whittle.process.equation.system"

local elimination = {}

---@class Reduced
---@field system EquationSystem of what is left
---@field equations integer[] the original of each of its equations
---@field fields Pencil[][] for each original field, what gives it from each of those that are left

---@param pencil Pencil
---@return boolean whether it only multiplies, and by nothing that is known to be zero
local function is_pivot(pencil)
  local value = #pencil == 1 and pencils.multiplier(pencil[1]) or nil
  if not value or #graphs.parameters_of { value } > 0 then return value ~= nil end
  return array.min(array.map("abs", graphs.evaluate(value, {}))) > 0
end

---@param rows Pencil[][] which lose column j
---@param j integer
---@param given Pencil[] field j, from the others
local function substitute(rows, j, given)
  for _, row in ipairs(rows) do
    local own = table.remove(row, j)
    for k, pencil in ipairs(given) do row[k] = pencils.sum(row[k], pencils.product(own, pencil)) end
  end
end

---@param rows Pencil[][]
---@param equations integer[]
---@param is_random table<integer, any>
---@return integer? row
---@return integer? column
local function next_pivot(rows, equations, is_random)
  for i, row in ipairs(rows) do
    for j, pencil in ipairs(is_random[equations[i]] and {} or row) do
      if is_pivot(pencil) then return i, j end
    end
  end
  return nil
end

---@param system EquationSystem
---@param is_random table<integer, any> for each equation
---@return Reduced? reduced nil unless every other equation can be eliminated
function elimination.reduce(system, is_random)
  local rows, equations, fields, wanted = {}, {}, {}, 0
  for i, row in ipairs(system.entries) do
    rows[i], equations[i], fields[i], wanted = { table.unpack(row) }, i, {}, wanted + (is_random[i] and 1 or 0)
    for j = 1, #row do fields[i][j] = { i == j and pencils.ONE or nil } end
  end
  if wanted == #rows then return { system = system, equations = equations, fields = fields } end
  for _, space in ipairs(system.spaces) do
    if space ~= system.spaces[1] then return nil end
  end
  -- An open boundary belongs to the flow in a field's own equation, which a substitution would mix with others.
  if system:is_flushed() and not system.flow.evolves then return nil end
  while #rows > wanted do
    local i, j = next_pivot(rows, equations, is_random)
    if not (i and j) then return nil end
    local given = table.remove(rows, i)
    local pivot = table.remove(given, j)
    table.remove(equations, i)
    for k, pencil in ipairs(given) do given[k] = pencils.negated(pencils.over(pencil, pivot[1])) end
    substitute(rows, j, given)
    substitute(fields, j, given)
  end
  return { equations = equations, fields = fields,
    system = systems.new(rows, table.move(system.spaces, 1, wanted, 1, {}), system.title, system.flow) }
end

---@param reduced Reduced
---@param i integer an original field
---@param derivative_of fun(j: integer, power: integer): Term from some unknowns to a derivative of a field that is left
---@return Term? basis from those unknowns to the field's own, or nil if it is zero
function elimination.basis(reduced, i, derivative_of)
  local blocks, space = {}, reduced.system.spaces[1]
  for j, pencil in ipairs(reduced.fields[i]) do
    for k, tree in ipairs(pencil) do
      local own = tree and derivative_of(j, k - 1)
      if own and tree and tree ~= pencils.ONE then own = space:action(space:matrix(tree)) * own end
      blocks[#blocks + 1] = own and { own } or nil
    end
  end
  if not blocks[2] then return blocks[1] and blocks[1][1] end
  local rows, columns = expression.shape(blocks[1][1])
  return expression.blocks(rows, columns --[[@as integer]], blocks)
end

return elimination
