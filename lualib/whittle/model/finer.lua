-- A model made again by the calls that made it, on halved meshes or with other times.
-- What the user's w.param stands for does not change, so both models hold the same ones.
local array = require "whittle.data.array"
local calls = require "whittle.term.calls"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local halved = require "whittle.mesh.halved"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"

local finer = {}

local again, mapped = calls.again, calls.mapped

-- So few values are the components of a vector, whatever the mesh.
local MOST_COMPONENTS = 3

---The same values, from arrays in place of fields, so that they belong to no mesh.
---@param value any
---@return any
local function unplaced(value)
  if class.name(value) == "field" then return fields.values(value) * 1 end
  return expression.mesh_of(value) and again(value, unplaced) or value
end

---Takes the options of a process to its halved mesh.
---@class Mover: Halved
---@field carried table<any, any> so that what was one object stays one
local Mover = {}
Mover.__index = Mover

---@param rows integer
---@return Sparse? transfer nil unless there is a row for each vertex or cell
function Mover:transfer(rows)
  if rows <= MOST_COMPONENTS then return nil end
  return rows == self.info.vertices and self.vertices or rows == self.info.cells and self.cells or nil
end

---@param field Field
---@return Field|Array values from a field of other points, which count only by their order
function Mover:field(field)
  if not meshes.same(fields.mesh(field), self.coarse) then
    local transfer = self:transfer(#field)
    return transfer and transfer * fields.values(field) or field
  end
  local values, count = fields.values(field), self.info.vertices
  values = self.vertices * array.reshape(values, count, #values // count)
  return fields.new(self.mesh, array.reshape(values, #values * #field // count, 1), nil, fields.timeline(field))
end

---What acts value by value acts on carried values, so that exp of a field is not interpolated after the exp.
---@param term userdata
---@return userdata
function Mover:expression(term)
  local step = class.state(term)
  local transfer = not step.columns and self:transfer(step.rows)
  if step.operation == "binary" or step.operation == "unary" then
    return again(term, function(operand) return self:value(operand) end)
  end
  return transfer and transfer * unplaced(term) or term
end

---@param list table
---@return any
function Mover:list(list)
  if type(list.at) == "function" then return { at = self:changing(list.at) } end
  if #list <= MOST_COMPONENTS then return mapped(list, function(item) return self:value(item) end) end
  local transfer = self:transfer(#list)
  return transfer and transfer * array.from(list) or list
end

---@param at fun(time: number): any
---@return fun(time: number): any
function Mover:changing(at)
  self.carried[at] = self.carried[at] or function(time) return self:value(at(time)) end
  return self.carried[at]
end

---A function of place stays, and the process reads it at the new vertices.
---@param value any
---@return any
function Mover:value(value)
  if type(value) == "table" then return self:list(value) end
  local name = class.name(value)
  if name == "array" or name == "column" then
    local transfer = self:transfer(#value)
    return transfer and transfer * array.from(value) or value
  end
  if not self.carried[value] and (name == "field" or name == "parameter" or name == "operator") then
    self.carried[value] = name == "field" and self:field(value) or name == "parameter" and self:expression(value)
      or again(value, function(operand) return self:value(operand) end)
  end
  return self.carried[value] or value
end

---A flat list is land by cell, even where there are as many vertices. Anything else is an outline or a test.
---@param given any
---@return any
function Mover:barrier(given)
  local is_flat = class.name(given) == "array" and select(2, array.size(given)) == 1
    or type(given) == "table" and type(given[1]) == "number"
  return is_flat and self.cells * array.from(given) or given
end

---@class Replay
---@field halve boolean the meshes
---@field times table<Process, any> in place of a process's own
---@field movers Mover[]
---@field processes table<userdata, userdata>
local Replay = {}
Replay.__index = Replay

---@param mesh Mesh
---@return Mover
function Replay:mover(mesh)
  for _, mover in ipairs(self.movers) do
    if meshes.same(mover.coarse, mesh) then return mover end
  end
  local mover = setmetatable(halved.new(mesh), Mover) --[[@as Mover]]
  mover.carried = setmetatable({}, { __mode = "k" })
  table.insert(self.movers, mover)
  return mover
end

---@param object userdata
---@return userdata
function Replay:process(object)
  local process = class.state(object)
  if not process.mesh then return object end
  if self.halve and process.made.call == "w.gmrf" then
    messages.fail("fit:refine cannot refine w.gmrf, whose precision was given for one mesh. Build the precision on "
      .. "mesh:refine(), and fit that model.")
  end
  local mover = self.halve and self:mover(process.mesh)
  return again(object, function(given)
    if not given then return nil end
    local options = mapped(given, function(value, key)
      if key == "mesh" or class.name(value) == "process" then return self:value(value) end
      if not mover or key == "times" then return value end
      return key == "barrier" and mover:barrier(value) or mover:value(value)
    end)
    if not self.times[process] then return options end
    local timed = copy(options)
    timed.times = self.times[process]
    return timed
  end)
end

---Outside the processes, arrays belong to the rows of the data, and fields are read at places.
---@param value any
---@return any
function Replay:value(value)
  local name = class.name(value)
  if name == "mesh" then return self.halve and self:mover(value).mesh or value end
  if name == "process" then
    self.processes[value] = self.processes[value] or self:process(value)
    return self.processes[value]
  end
  if type(value) ~= "table" or #value > 1 then return value end
  return mapped(value, function(item) return self:value(item) end)
end

---The model as w.model made it, before any update.
---@param model Model
---@param halve boolean every mesh
---@param times table<Process, any> the option times, for some of its processes
---@return Model? model nil if nothing in it changes
function finer.model(model, halve, times)
  local replay = setmetatable({ halve = halve, times = times, movers = {}, processes = {} }, Replay)
  local given = model.made.arguments[1]
  local options = replay:value(given)
  return options ~= given and class.state(calls.perform(model.made.call, options)) or nil
end

return finer
