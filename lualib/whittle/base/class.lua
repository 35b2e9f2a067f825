-- Gives userdata their methods, printing and arithmetic. Their state stays out of users' reach.
local core = require "whittle.core"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"

local class = {}

---@class Class
---@field name string
---@field methods table<string, function> filled by api.method
---@field show fun(self: userdata): string
---@field index? fun(self: userdata, key: any): any for keys that name no method; nil means unknown
---@field keys? fun(self: userdata): string[] the names that `index` knows, for suggestions and completion
---@field missing? fun(self: userdata, key: any): any answers or refuses a key that is unknown
---@field assign? fun(self: userdata, key: any, value: any)
---@field length? fun(self: userdata): integer
---@field write_slices? function of fields alone, as io/stream.lua has it
---@field sample? function of rasters alone, as io/gis/raster.lua has it
---@field lines? function likewise
---@field has_classes? function likewise
---@field rank? number of two operands, the class of higher rank does the arithmetic
---@field remembers? boolean the results of its arithmetic are new objects, which keep their operands
---@field arithmetic? fun(operator: string, a: any, b: any): any operator is + - * / or ^

---@type table<string, Class>
local classes = {}

---The class name of a whittle object, and nil for any other value.
---@param value any
---@return string?
function class.name(value)
  local name = type(value) == "userdata" and getmetatable(value)
  return type(name) == "string" and name or nil
end

---@param name string
---@return Class?
function class.named(name)
  return classes[name]
end

---@type table<string, string[]>
local extensions = {}

---Names modules of later layers that add to a class. They load when one of their methods is first missed.
---@param name string
---@param modules string[]
function class.extend(name, modules)
  extensions[name] = modules
end

---A class with all that later layers add to it.
---@param name string?
---@return Class?
function class.extended(name)
  local modules = classes[name] and extensions[name]
  if modules then extensions[name] = nil end
  for _, module in ipairs(modules or {}) do require(module) end
  return classes[name]
end

---Loads every such module.
function class.extend_all()
  while next(extensions) do
    local name, modules = next(extensions)
    extensions[name] = nil
    for _, module in ipairs(modules) do require(module) end
  end
end

---The private table of an object. A closed object is an error.
---@type fun(object: userdata): table
class.state = core.userdata.state

---An object whose state lives in Lua. Those that own a C object come from their binding.
---@param definition Class
---@param state table
---@return userdata
function class.new(definition, state)
  return core.userdata.new_shell(definition.name, state)
end

---Everything that may follow `object.` or `object:`.
---@param object userdata
---@return string[]
function class.members(object)
  local definition = class.extended(class.name(object))
  local names = messages.sorted_keys(definition.methods)
  for _, key in ipairs(definition.keys and definition.keys(object) or {}) do names[#names + 1] = key end
  return names
end

---@param operator string
---@param a any
---@param b any
---@return any
local function calculate(operator, a, b)
  -- A list of components, such as a gradient, does its own arithmetic.
  local vector = type(b) == "table" and getmetatable(b)
  if type(vector) == "table" and vector.componentwise then return vector.componentwise(operator, a, b) end
  local left, right = classes[class.name(a)], classes[class.name(b)]
  local leader = (right and right.rank or 0) > (left and left.rank or 0) and right or left
  if not (leader and leader.arithmetic) then
    messages.fail("cannot compute %s %s %s", messages.show(a), operator, messages.show(b))
  end
  local result = leader.arithmetic(operator, a, b)
  return leader.remembers and making.calculated(result, operator, a, b) or result
end

local operators = { __add = "+", __sub = "-", __mul = "*", __div = "/", __pow = "^" }

---Ranks: array 10, column 20, field 30, sparse 40, expression 50, operator 60.
---@param definition Class
---@return Class
function class.define(definition)
  local name, methods = definition.name, {}
  definition.methods, classes[name] = methods, definition
  local meta = core.userdata.metatable(name)
  function meta.__tostring(self)
    return core.userdata.is_closed(self) and "closed " .. name or definition.show(self)
  end
  function meta.__index(self, key)
    local found = methods[key]
    if found == nil and definition.index then found = definition.index(self, key) end
    if found == nil and type(key) == "string" then found = class.extended(name).methods[key] end
    if found ~= nil then return found end
    if definition.missing then return definition.missing(self, key) end
    -- ipairs stops at the first nil.
    if math.type(key) == "integer" and definition.length then return nil end
    messages.fail("this %s has no %s. %s", name, messages.show(key), messages.suggest(key, class.members(self)))
  end
  meta.__newindex = definition.assign or function(_, key)
    messages.fail("cannot set %s: this %s does not change once it is made", messages.show(key), name)
  end
  meta.__len = definition.length
  for event, operator in pairs(operators) do
    meta[event] = function(a, b) return calculate(operator, a, b) end
  end
  function meta.__unm(a) return calculate("*", -1, a) end
  return definition
end

return class
