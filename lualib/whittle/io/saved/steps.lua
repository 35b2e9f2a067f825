-- A model as the list of public calls that make it, and back. See docs/saved-files.md.
local calls = require "whittle.term.calls"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local split = require "whittle.process.operator.split"
local tables = require "whittle.data.table"

local steps = {}

local DEEPEST = 32
local STORED = { array = true, sparse = true, mesh = true, field = true, table = true, polygons = true,
  lines = true }

---@class Writer
---@field steps table[] each refers to earlier ones only
---@field holes string[] the names of what could not be stored
---@field numbers table<userdata, integer> the step of each object
---@field names table<any, string> of each hole
---@field taken table<string, boolean> those names
local Writer = {}
Writer.__index = Writer

---@class Scope the process being written
---@field values table<function, any>
---@field numbers table<userdata, integer> the steps of its operators, whose functions have values on its mesh alone
---@field substituted? boolean

---@return Writer
function steps.writer()
  return setmetatable({ steps = {}, holes = {}, numbers = {}, names = {}, taken = {} }, Writer)
end

---@param value function|userdata
---@param option string
---@return string
function Writer:hole(value, option)
  if self.names[value] then return self.names[value] end
  local name, count = option, 1
  while self.taken[name] do name, count = ("%s_%d"):format(option, count + 1), count + 1 end
  self.holes[#self.holes + 1], self.names[value], self.taken[name] = name, name, true
  return name
end

---Keys go in order, so that holes always get the same names.
---@param given table
---@param option string
---@param scope Scope
---@param depth integer
---@return table
function Writer:items(given, option, scope, depth)
  if depth > DEEPEST then messages.fail("fit:save: the option %s holds itself, or is nested too deeply", option) end
  local items, names = {}, {}
  for i, item in ipairs(given) do items[i] = self:value(item, option, scope, depth + 1) end
  for key in pairs(given) do
    if items[key] == nil then names[#names + 1] = key end
  end
  table.sort(names, function(a, b) return tostring(a) < tostring(b) end)
  for _, key in ipairs(names) do
    items[key] = self:value(given[key], type(key) == "string" and key ~= "at" and key or option, scope, depth + 1)
  end
  return items
end

---@param value any
---@param option string the nearest name above it
---@param scope Scope
---@param depth integer
---@return any
function Writer:value(value, option, scope, depth)
  local kind, name = type(value), class.name(value)
  if kind == "function" and scope.values[value] then
    scope.substituted = true
    return self:value(scope.values[value], option, scope, depth)
  end
  if kind == "function" or name == "raster" then return { hole = self:hole(value, option) } end
  if kind == "table" then return { items = self:items(value, option, scope, depth) } end
  if kind == "number" or kind == "string" or kind == "boolean" or STORED[name] then return value end
  if name == "column" then return { column = tables.public.table { values = value } } end
  if not (making.REMEMBERED[name] and class.state(value).made) then
    messages.fail("fit:save cannot store %s, which was given as %s. Give an array or a list instead.",
      messages.show(value), option)
  end
  local numbers = name == "operator" and scope.numbers or self.numbers
  numbers[value] = numbers[value] or self:step(class.state(value), option, name == "operator" and scope or nil)
  return { step = numbers[value] }
end

---Adds the call that made an object, after those that made its arguments.
---@param state table the object's
---@param option string
---@param scope Scope? of the process that holds it, if it is an operator
---@return integer number of the step
function Writer:step(state, option, scope)
  local made = state.made
  if made.call == "w.op.apply" then option, scope = "apply", nil end
  local own = scope or { values = state.quantities and made.values or {}, numbers = {} }
  local step = { call = made.call, arguments = self:items(made.arguments, option, own, 0) }
  step.title = not scope and own.substituted and state.title or made.title
  self.steps[#self.steps + 1] = step
  return #self.steps
end

---@param value any from the file
---@param objects userdata[] of the earlier steps
---@param functions table
---@param seen table<table, boolean> the Lua tables read so far; a few that were shared could stand for billions
---@param depth integer
---@return any
local function read(value, objects, functions, seen, depth)
  if type(value) ~= "table" then return value end
  if depth > DEEPEST then messages.fail("an option is nested too deeply") end
  if value.step then return objects[value.step] or messages.fail("a step refers to one that is not before it") end
  if value.hole then return functions[value.hole] or messages.fail("a step has a hole that is not listed") end
  if value.column then return kinds.check("table", value.column, "a column"):column("values") end
  local items, given = {}, kinds.check("list", value.items, "an option's items")
  if seen[given] then messages.fail("two options share their items") end
  seen[given] = true
  for key, item in pairs(given) do items[key] = read(item, objects, functions, seen, depth + 1) end
  return items
end

---In version 1, a process that evolves and names no scheme has Euler's.
---@param call any
---@param options any
local function keep_euler(call, options)
  if type(options) ~= "table" or options.scheme then return end
  if call == "w.advection_diffusion" or call == "w.spde" and class.name(options.operator) == "operator"
    and split.holds(operators.tree(options.operator), "dt") then
    options.scheme = "euler"
  end
end

---Up to version 2, polygons were read by other rules.
---@param call any
---@param options table
---@param on_sphere boolean a mesh so far is of the sphere
local function keep_outlines(call, options, on_sphere)
  if call == "w.model" and on_sphere then
    require("whittle.io.saved.old_outlines").keep_long_sides(options)
  elseif options.barrier and class.name(options.mesh) == "mesh" then
    options.barrier = require("whittle.io.saved.old_outlines").barrier(options.barrier, options.mesh)
  end
end

---@param list table[] from the file
---@param functions table<string, function|userdata> for the holes
---@param version integer? of the format; the present one by default
---@return userdata[] objects one for each step
function steps.perform(list, functions, version)
  local objects, seen, on_sphere = {}, {}, false
  for i, step in ipairs(list) do
    kinds.check("list", step, "a step")
    local arguments = read({ items = step.arguments }, objects, functions, seen, 0)
    if version == 1 then keep_euler(step.call, arguments[1]) end
    if version and version <= 2 and type(arguments[1]) == "table" then
      local mesh = arguments[1].mesh
      on_sphere = on_sphere or class.name(mesh) == "mesh" and meshes.describe(mesh).sphere ~= nil
      keep_outlines(step.call, arguments[1], on_sphere)
    end
    objects[i] = calls.perform(step.call, arguments[1], arguments[2])
    if step.title and class.name(objects[i]) == "process" then
      local process = class.state(objects[i])
      process.title, process.made.title = kinds.check("string", step.title, "a title"), step.title
    end
  end
  return objects
end

return steps
