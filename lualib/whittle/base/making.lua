-- How each model, and each thing in it, was made through the public functions. A saved fit stores that.
local core = require "whittle.core"

local making = {}

local HEAVY = { array = true, sparse = true }

---@class Making kept as `made` in the object's state
---@field call string a public name, one of + - * / ^, or "entry"
---@field arguments any[] as the user gave them
---@field title? string of a loaded process, as it was when the process held functions
---@field values? table<function, any> for each function of place that was evaluated, what may be given in its stead

---The classes whose constructors remember their calls. A saved file can name those, and no other function.
---@type table<string, boolean>
making.REMEMBERED = { model = true, family = true, process = true, operator = true, parameter = true, prior = true }

---The module of each public name, such as "w.mesh.grid". The public module fills it.
---@type table<string, string>
making.homes = {}

---Objects never change, so only Lua tables are copied.
---@param value any
---@param copies table<table, table>?
---@return any
local function snapshot(value, copies)
  if type(value) ~= "table" then return value end
  copies = copies or {}
  if copies[value] then return copies[value] end
  local copy = {}
  copies[value] = copy
  for key, item in pairs(value) do copy[key] = type(item) == "table" and snapshot(item, copies) or item end
  return copy
end
making.snapshot = snapshot

---@param object userdata
---@param call string
---@param a any
---@param b any
---@return userdata object
function making.remember(object, call, a, b)
  core.userdata.state(object).made = { call = call, arguments = { snapshot(a), snapshot(b) } }
  return object
end

---Those of the constructor that is running.
---@type table<function, any>?
local evaluated

---Within a constructor the arithmetic is the library's own, whose matrices must not be kept alive.
---@param result userdata
---@param operator string
---@param a any
---@param b any
---@return userdata result
function making.calculated(result, operator, a, b)
  local heavy = evaluated and (HEAVY[getmetatable(a) or false] or HEAVY[getmetatable(b) or false])
  return heavy and result or making.remember(result, operator, a, b)
end

---Notes that an option could have been given these values in place of a function.
---@param given function
---@generic T
---@param values T
---@return T values
function making.evaluated(given, values)
  if evaluated then evaluated[given] = values end
  return values
end

---Defaults are written out, so that they stay as they were.
---@param declared Option[]
---@param given table?
---@return table
local function with_defaults(declared, given)
  local options = {}
  for key, value in pairs(given or {}) do options[key] = value end
  for _, option in ipairs(declared) do
    local value = (given or options)[option[1]]
    if value == nil then value = option.default end
    options[option[1]] = value
  end
  return options
end

---@param declaration Declaration of a constructor, which takes options or else at most two arguments
---@param construct function
---@return function
function making.remembering(declaration, construct)
  return function(...)
    local outer, values, first, second = evaluated, setmetatable({}, { __mode = "k" }), ...
    local _ <close> = setmetatable({}, { __close = function() evaluated = outer end })
    evaluated = values
    local object = construct(...)
    local state = core.userdata.state(object)
    if declaration.options then first = with_defaults(declaration.options, first) end
    for key, value in pairs(state.implied or {}) do first[key] = value end
    making.remember(object, declaration.name, first, second)
    state.made.values = values
    return object
  end
end

return making
