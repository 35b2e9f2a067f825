-- Equations on a mesh as block matrices. One equation is a system too. Equation i goes with field i.
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local copy = require "whittle.base.copy"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local forms = require "whittle.process.equation.form"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local lower = require "whittle.process.operator.lower"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local outputs = require "whittle.process.output"
local pencils = require "whittle.process.equation.pencil"
local spaces = require "whittle.process.operator.space"
local sparse = require "whittle.data.sparse"
local split = require "whittle.process.operator.split"
local transports = require "whittle.process.spacetime.transport"
local velocities = require "whittle.process.spacetime.velocity"

local systems = {}

---@class EquationSystem
---@field entries Pencil[][] what equation i does to field j
---@field spaces Space[] of each field, with its boundary
---@field title string the operator, as it was written
---@field owner string
---@field offsets integer[] how many unknowns come before each field's
---@field size integer
---@field orders integer[] of each field in time
---@field order integer the highest
---@field blocks table<Tree, table<string, Term>> those that have been assembled
---@field flow Crossing
---@field steady? Factored
local System = {}
System.__index = System

---@class Crossing how a flow meets the boundary
---@field evolves? boolean
---@field is_open? boolean
---@field closed? table<integer, Array> for each field, the faces that have a flux of their own

-- A flow that enters over less than this share of the mesh's cross-section is put down to a curved boundary.
local SLIGHT_INFLOW = 0.05

---@class Factored
---@field matrix Term
---@field factor userdata its log-determinant
---@field sign integer by which the equations were multiplied to give that matrix

---@param entries Pencil[][]
---@param list Space[]
---@param title string
---@param flow Crossing?
---@return EquationSystem
function systems.new(entries, list, title, flow)
  local self = { entries = entries, spaces = list, title = title, owner = list[1].owner, offsets = {}, size = 0,
    orders = {}, order = 0, blocks = {}, flow = flow or {} }
  for j, space in ipairs(list) do
    space.frames = space.frames or space.geometry.medium and space.geometry.medium.cells
      or cells.new(space.geometry.mesh)
    self.offsets[j], self.size, self.orders[j] = self.size, self.size + space.geometry.size, 0
    for _, row in ipairs(entries) do self.orders[j] = math.max(self.orders[j], #row[j] - 1) end
    self.order = math.max(self.order, self.orders[j])
  end
  return setmetatable(self, System)
end

---@param self EquationSystem
---@param space Space
---@param i integer a field
---@return Carrier
local function carrier_of(self, space, i)
  return { geometry = space.geometry, frames = self.spaces[1].frames, conservative = space.options.conservative == true,
    open = self.flow.is_open == true, closed = self.flow.closed and self.flow.closed[i], stabilisation = "none",
    diffusivity = 0 }
end

---@param carrier Carrier
---@param leaf Tree an advection
---@return Velocity
local function velocity_of(carrier, leaf)
  local velocity = velocities.read(leaf.value, carrier.frames, carrier.geometry.owner).velocity
  local land = carrier.geometry.medium and carrier.geometry.medium.land
  velocity = copy(leaf.reversed and velocities.over(carrier.frames, velocity, -1) or velocity)
  for a = 1, land and #velocity or 0 do velocity[a] = (1 - land) * velocity[a] end
  return velocity
end

---@param self EquationSystem
---@param space Space
---@param tree Tree
---@param i integer? the field, if the tree acts on it in its own equation
---@return Term
local function assembled(self, space, tree, i)
  if i and (self.flow.evolves or self.flow.is_open or space.options.conservative or space.options.barrier) then
    local carrier = carrier_of(self, space, i)
    space, tree = setmetatable(copy(space), getmetatable(space)), forms.with_flows_signed(tree, self:sign(i))
    function space.advection_matrix(_, leaf) return transports.matrix(carrier, velocity_of(carrier, leaf)) end
  end
  local matrix, obstacle = lower.catching(space.matrix, space, tree)
  if obstacle then
    spaces.refuse(self.owner, obstacle.tree, obstacle.reason .. ". With a source, boundary values, several fields or "
      .. "a higher order in time, only the noise and the source can hold other powers")
  end
  return matrix --[[@as Term]]
end

---@param i integer
---@return integer sign of the highest derivative that equation i takes of its own field, in time or else in space
function System:sign(i)
  local own = self.entries[i][i]
  return own[1] ~= nil and select(2, forms.leading(own[#own] --[[@as Tree]])) or 1
end

---@param j integer
---@return Sparse basis from the unknowns of a field to the vertices
function System:basis(j)
  local geometry = self.spaces[j].geometry
  return geometry.basis or sparse.identity(geometry.size)
end

---@param j integer
---@return Sparse matrix from all the unknowns to the vertices of one field
function System:field(j)
  return self:basis(j) * outputs.run(self.offsets[j], self.spaces[j].geometry.size, self.size) --[[@as Sparse]]
end

---@param i integer
---@param j integer
---@param power integer of dt
---@return Term? matrix from every vertex of field j, even those that its boundary holds
function System:unheld(i, j, power)
  local tree = self.entries[i][j][power + 1]
  return tree and self:basis(i):t() * assembled(self, self.spaces[j]:unheld(), tree, i == j and i or nil)
    or nil
end

---@param i integer
---@param j integer
---@param power integer of dt
---@return Term?
function System:block(i, j, power)
  local tree, key = self.entries[i][j][power + 1], i .. " " .. j
  if not tree then return nil end
  local known = self.blocks[tree] or {}
  if not known[key] and self.spaces[i] == self.spaces[j] then
    known[key] = assembled(self, self.spaces[j], tree, i == j and i or nil)
  end
  self.blocks[tree], known[key] = known, known[key] or self:unheld(i, j, power) * self:basis(j)
  return known[key]
end

---@param block_of fun(i: integer, j: integer): Term?
---@return Term matrix of those blocks
---@return table<integer, Term>[] blocks
function System:gathered(block_of)
  local list, grid = {}, {}
  for i, row in ipairs(self.offsets) do
    grid[i] = {}
    for j, column in ipairs(self.offsets) do
      grid[i][j] = block_of(i, j)
      list[#list + 1] = grid[i][j] and { grid[i][j], row = row, column = column }
    end
  end
  if #list == 0 then return outputs.zeros(self.size, self.size), grid end
  return #grid == 1 and grid[1][1] or expression.blocks(self.size, self.size, list), grid
end

---A sum of the powers of dt's matrices, each with a weight.
---@param i integer
---@param j integer
---@param weight_of fun(power: integer, j: integer): Term
---@return Term?
function System:combination(i, j, weight_of)
  local terms = {}
  for power = 0, #self.entries[i][j] - 1 do
    local weight = weight_of(power, j)
    local block = weight ~= 0 and self:block(i, j, power)
    terms[#terms + 1] = block and (weight == 1 and block or expression.scale(weight, block)) or nil
  end
  if not terms[2] then return terms[1] end
  for k, term in ipairs(terms) do terms[k] = { term } end
  return expression.blocks(self.spaces[i].geometry.size, self.spaces[j].geometry.size, terms)
end

---@param grid table<integer, Term>[]
---@return integer[]? order of the fields in which the matrix is block lower triangular
local function triangular_order(grid)
  local order, placed = {}, {}
  for _ = 1, #grid do
    for i, row in ipairs(grid) do
      local is_ready = not placed[i] and row[i] ~= nil
      for j in pairs(row) do is_ready = is_ready and (j == i or placed[j] == true) end
      if is_ready then order[#order + 1], placed[i] = i, true end
    end
  end
  return #order == #grid and order or nil
end

---@param self EquationSystem
---@param i integer
---@param weight_of fun(power: integer, j: integer): Term positive or zero
---@return integer? sign of that combination on the diagonal, if it is symmetric and definite
local function definite_sign(self, i, weight_of)
  local sign
  for k, tree in ipairs(self.entries[i][i]) do
    if tree and weight_of(k - 1, i) ~= 0 then
      local own = select(2, forms.leading(tree))
      if not (forms.is_definite(tree) or pencils.multiplier(tree)) or own ~= (sign or own) then return nil end
      sign = own
    end
  end
  return sign
end

---Factors a combination of the powers of dt, with Cholesky's method and field by field wherever those serve.
---@param weight_of fun(power: integer, j: integer): Term positive or zero
---@return Factored
function System:factored(weight_of)
  local matrix, grid = self:gathered(function(i, j) return self:combination(i, j, weight_of) end)
  local order, places, factors, unknowns = triangular_order(grid), {}, {}, {}
  for j, space in ipairs(self.spaces) do places[j] = space.geometry.places end
  if not order then
    return { matrix = matrix, factor = laws.unsymmetric_logdet(matrix, array.stack(places)), sign = 1 }
  end
  if #order == 1 and definite_sign(self, 1, weight_of) == -1 then
    matrix = expression.scale(-1, matrix)
    return { matrix = matrix, factor = expression.logdet(matrix, places[1]), sign = -1 }
  end
  for k, j in ipairs(order) do
    local logdet = definite_sign(self, j, weight_of) == 1 and expression.logdet or laws.unsymmetric_logdet
    factors[k], unknowns[k] = logdet(grid[j][j], places[j]), array.range(1, #places[j]) + self.offsets[j]
  end
  return { matrix = matrix, sign = 1,
    factor = #order == 1 and factors[1] or laws.triangular_logdet(matrix, factors, array.stack(unknowns)) }
end

---@return Factored operator without its derivatives in time
function System:at_rest()
  self.steady = self.steady or self:factored(function(power) return power == 0 and 1 or 0 end)
  return self.steady
end

---@param tree Tree|false|nil
---@param into Tree[]
---@return Tree[] into with its advections
local function flows_of(tree, into)
  if tree and tree.left then return flows_of(tree.right, flows_of(tree.left, into)) end
  into[#into + 1] = tree and tree.kind == "advection" and tree or nil
  return into
end

---@return boolean
function System:has_flow()
  for i, row in ipairs(self.entries) do
    if row[i][1] and split.holds(row[i][1] --[[@as Tree]], "advection") then return true end
  end
  return false
end

---@return boolean whether a flow may take what is in the mesh out of it
function System:is_flushed()
  return self.flow.is_open == true and self:has_flow()
end

---Where a flow enters and only the slope is given, it brings in whatever lies just inside, and that may grow many
---times.
function System:warn_of_inflow()
  for i, space in ipairs(self.spaces) do
    local tree, geometry, carrier = self.entries[i][i][1], space.geometry, carrier_of(self, space, i)
    local is_open = carrier.open
    carrier.conservative, carrier.closed = false, is_open and carrier.closed and 1 - carrier.closed or nil
    if is_open and not carrier.closed or core.mesh.is_closed(geometry.mesh) or geometry.boundary.name == "periodic"
      or geometry.boundary.name == "robin" then
      tree = false
    end
    for _, leaf in ipairs(flows_of(tree and forms.with_flows_signed(tree, self:sign(i)), {})) do
      local velocity, info = velocity_of(carrier, leaf), geometry.info
      local inflow = expression.total(self:basis(i):t() * transports.open_boundary(carrier, velocity))
      local values = forms.trial_values { inflow }
      local speed = math.sqrt(array.mean(graphs.evaluate(transports.squared_speed(velocity), values)))
      if graphs.evaluate(inflow, values)[1] > SLIGHT_INFLOW * speed * info.measure ^ (1 - 1 / info.dimension) then
        return messages.warn("%s: the flow of '%s' enters where %s, so it brings in the field's own value from just "
          .. "inside, and the result may be many times too large. Hold a value there%s.", self.owner, self.title,
          is_open and "a flux gives only the slope" or "the boundary reflects",
          is_open and ", or give the load as a source at a point" or ', or give boundary = "open" for a clean inflow')
      end
    end
  end
end

---@param rows Tree[][] as they were written
---@return string
function systems.title(rows)
  local texts = {}
  for i, row in ipairs(rows) do
    local items = {}
    for j, tree in ipairs(row) do items[j] = operators.show(tree) end
    texts[i] = #rows == 1 and items[1] or ("{ %s }"):format(table.concat(items, ", "))
  end
  return #rows == 1 and texts[1] or ("{ %s }"):format(table.concat(texts, ", "))
end

return systems
