-- A model made again by the calls that made it, on halved meshes or with other times.
-- What the user's w.param stands for does not change, so both models hold the same ones.
local array = require "whittle.data.array"
local calls = require "whittle.term.calls"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local fields = require "whittle.mesh.field"
local halved = require "whittle.mesh.halved"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"

local finer = {}

-- So few values are the components of a vector, whatever the mesh.
local MOST_COMPONENTS = 3

---Makes an object again from changed arguments, or leaves it if none changes.
---@param object userdata
---@param change fun(argument: any): any
---@return userdata
local function again(object, change)
  local made = class.state(object).made
  if not made then return object end
  local a, b = change(made.arguments[1]), change(made.arguments[2])
  if rawequal(a, made.arguments[1]) and rawequal(b, made.arguments[2]) then return object end
  return calls.perform(made.call, a, b)
end

---@param given table
---@param change fun(item: any, key: any): any
---@return table copy or the table itself, if no item changes
local function mapped(given, change)
  local copy, changed = {}, false
  for key, item in pairs(given) do
    copy[key] = change(item, key)
    changed = changed or not rawequal(copy[key], item)
  end
  return changed and copy or given
end

---The same values, from arrays in place of fields, so that they belong to no mesh.
---@param value any
---@return any
local function unplaced(value)
  if class.name(value) == "field" then return fields.values(value) * 1 end
  return expression.mesh_of(value) and again(value, unplaced) or value
end

---Takes the options of a process to its halved mesh.
---@class Carrier: Halved
---@field carried table<any, any> so that what was one object stays one
local Carrier = {}
Carrier.__index = Carrier

---@param rows integer
---@return Sparse? transfer nil unless there is a row for each vertex or cell
function Carrier:transfer(rows)
  if rows <= MOST_COMPONENTS then return nil end
  return rows == self.info.vertices and self.vertices or rows == self.info.cells and self.cells or nil
end

---@param field Field
---@return Field
function Carrier:field(field)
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
function Carrier:expression(term)
  local step = class.state(term)
  local transfer = not step.columns and self:transfer(step.rows)
  if step.operation == "binary" or step.operation == "unary" then
    return again(term, function(operand) return self:value(operand) end)
  end
  return transfer and transfer * unplaced(term) or term
end

---@param list table
---@return any
function Carrier:list(list)
  if type(list.at) == "function" then return { at = self:changing(list.at) } end
  if #list <= MOST_COMPONENTS then return mapped(list, function(item) return self:value(item) end) end
  local transfer = self:transfer(#list)
  return transfer and transfer * array.from(list) or list
end

---@param at fun(time: number): any
---@return fun(time: number): any
function Carrier:changing(at)
  self.carried[at] = self.carried[at] or function(time) return self:value(at(time)) end
  return self.carried[at]
end

---A function of place stays, and the process reads it at the new vertices.
---@param value any
---@return any
function Carrier:value(value)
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
function Carrier:barrier(given)
  local is_flat = class.name(given) == "array" and select(2, array.size(given)) == 1
    or type(given) == "table" and type(given[1]) == "number"
  return is_flat and self.cells * array.from(given) or given
end

---@class Replay
---@field halve boolean the meshes
---@field times table<Process, any> in place of a process's own
---@field carriers Carrier[]
---@field processes table<userdata, userdata>
local Replay = {}
Replay.__index = Replay

---@param mesh Mesh
---@return Carrier
function Replay:carrier(mesh)
  for _, carrier in ipairs(self.carriers) do
    if meshes.same(carrier.coarse, mesh) then return carrier end
  end
  local carrier = setmetatable(halved.new(mesh), Carrier) --[[@as Carrier]]
  carrier.carried = setmetatable({}, { __mode = "k" })
  table.insert(self.carriers, carrier)
  return carrier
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
  local carrier = self.halve and self:carrier(process.mesh)
  return again(object, function(given)
    if not given then return nil end
    local options = mapped(given, function(value, key)
      if key == "mesh" or class.name(value) == "process" then return self:value(value) end
      if not carrier or key == "times" then return value end
      return key == "barrier" and carrier:barrier(value) or carrier:value(value)
    end)
    if not self.times[process] then return options end
    local timed = {}
    for key, value in pairs(options) do timed[key] = value end
    timed.times = self.times[process]
    return timed
  end)
end

---Outside the processes, arrays belong to the rows of the data, and fields are read at places.
---@param value any
---@return any
function Replay:value(value)
  local name = class.name(value)
  if name == "mesh" then return self.halve and self:carrier(value).mesh or value end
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
  local replay = setmetatable({ halve = halve, times = times, carriers = {}, processes = {} }, Replay)
  local given = model.made.arguments[1]
  local options = replay:value(given)
  return options ~= given and class.state(calls.perform(model.made.call, options)) or nil
end

return finer
