-- Tables that stand for calls: { type = "matern", range = 2 } is w.matern{ range = 2 }.
local api = require "whittle.base.api"
local expressions = require "whittle.app.experiment.expression"
local making = require "whittle.base.making"
local messages = require "whittle.base.messages"
require "whittle" -- for making.homes

local calls = {}

---A type is the last word of a public name.
---@type table<string, string>
local full_names = {}
for name in pairs(making.homes) do full_names[name:match("[^.]*$")] = name end

---@param name any a type
---@return string? class of what it makes; nil if an experiment cannot call it
function calls.makes(name)
  local declaration = api.constructor(full_names[name])
  return declaration and declaration.makes ~= "model" and declaration.makes or nil
end

---Loads every module.
---@param accepts fun(class: string): boolean
---@return string[] types sorted
function calls.types(accepts)
  local types = {}
  for _, name in ipairs(messages.sorted_keys(full_names)) do
    if calls.makes(name) and accepts(calls.makes(name)) then types[#types + 1] = name end
  end
  return types
end

---@param callee function|string a public function, or a type
---@return Option[] its arguments and options alike
function calls.keys(callee)
  local declaration, keys = api.declaration_of[callee] or api.constructor(full_names[callee]), {}
  for i, argument in ipairs(declaration.arguments or {}) do
    keys[i] = { argument[1], argument[2], argument[3], required = not argument.optional and argument.default == nil }
  end
  for _, option in ipairs(declaration.options or {}) do keys[#keys + 1] = option end
  return keys
end

---@param folder string
---@param path string
---@return string
function calls.resolve(folder, path)
  return path:find("^/") and path or folder .. "/" .. path
end

---@class Scene what a call may leave out
---@field folder string
---@field mesh? fun(): userdata
---@field points? fun(): userdata
---@field definitions? Definitions without them, no text is an expression

---@return nil
local function refuse_mesh()
  messages.fail("a definition cannot hold a mesh or a process. Write it where it is used.")
end

---Each name is made once, on its first use, so all its uses share one parameter.
---@param folder string
---@param outer table? the experiment's define
---@param inner table? that of a model or the simulation, which wins
---@return Definitions
function calls.definitions(folder, outer, inner)
  local definitions, values, is_open = { specs = {} }, {}, {}
  for _, define in ipairs { outer or {}, inner or {} } do
    for name, spec in pairs(define) do definitions.specs[name] = spec end
  end
  local scene = { folder = folder, definitions = definitions, mesh = refuse_mesh, points = refuse_mesh }
  function definitions.value(name)
    if values[name] ~= nil then return values[name] end
    if is_open[name] then messages.fail("'%s' is defined in terms of itself. Give it a value of its own.", name) end
    local spec = definitions.specs[name]
    if type(spec) == "table" and spec.type == "param" then
      local named = { name = name }
      for key, value in pairs(spec) do named[key] = value end
      spec = named
    end
    is_open[name] = true
    local _ <close> = setmetatable({}, { __close = function() is_open[name] = nil end })
    values[name] = calls.build(spec, scene)
    return values[name]
  end
  return definitions
end

---Where a process may do without a mesh, a column or a projector takes the mesh's place.
---@param spec table a call
---@return boolean
function calls.takes_mesh(spec)
  for _, key in ipairs(calls.makes(spec.type) and calls.keys(spec.type) or {}) do
    if key[1] == "mesh" then return key.required or not (spec.by or spec.projector) end
  end
  return false
end

---@param spec table
---@return boolean
function calls.needs_points(spec)
  return not (spec.points or spec.boundary) and (spec.type == "plane" or spec.type == "sphere" and spec.max_edge ~= nil)
end

---A value with each call in it made.
---@param spec any
---@param scene Scene
---@return any
function calls.build(spec, scene)
  if scene.definitions and expressions.is(spec) then return expressions.evaluate(spec, scene.definitions) end
  if type(spec) ~= "table" then return spec end
  local given = {}
  for i, item in ipairs(spec) do given[i] = calls.build(item, scene) end
  local names = {}
  for key in pairs(spec) do names[#names + 1] = type(key) == "string" and key or nil end
  table.sort(names)
  for _, key in ipairs(names) do given[key] = calls.build(spec[key], scene) end
  if not calls.makes(spec.type) then return given end
  for _, key in ipairs(calls.keys(spec.type)) do
    local name = key[1]
    if key[2] == "path" and given[name] then given[name] = calls.resolve(scene.folder, given[name]) end
  end
  if calls.takes_mesh(spec) then given.mesh = given.mesh or scene.mesh() end
  if calls.needs_points(spec) then given.points = scene.points() end
  local declaration, callee = api.constructor(full_names[spec.type])
  if declaration.constant then return callee end
  local arguments, count = {}, #(declaration.arguments or {})
  for i = 1, count do
    local name = declaration.arguments[i][1]
    arguments[i], given[name] = given[name], nil
  end
  given.type, arguments[count + 1] = nil, declaration.options and given
  return (callee(table.unpack(arguments, 1, count + 1)))
end

return calls
