-- Copies of effects that have parameters of their own, made by the calls that made the originals.
local calls = require "whittle.term.calls"
local class = require "whittle.base.class"
local copy = require "whittle.base.copy"

local copies = {}

---@param options table of w.param
---@param prefix string
---@return userdata parameter that belongs to the model, as one does whose option was omitted
local function fresh_parameter(options, prefix)
  local own = copy(options)
  own.name = own.name and prefix .. "." .. own.name
  local parameter = calls.perform("w.param", own)
  local step = class.state(parameter)
  for _, entry in ipairs(step.is_vector and step.inputs or { parameter }) do class.state(entry).shared = nil end
  return parameter
end

---What two of the originals share, their copies share too.
---@param prefix string for the names of parameters
---@return fun(effect: Effect, name: string): Effect
function copies.maker(prefix)
  local made = {}
  local function remake(value)
    if type(value) == "table" then return calls.mapped(value, remake) end
    local kind = class.name(value)
    local making = (kind == "parameter" or kind == "operator" or kind == "process") and class.state(value).made
    if not making then return value end
    if made[value] then return made[value] end
    if making.call == "w.param" then
      made[value] = fresh_parameter(making.arguments[1], prefix)
    elseif kind == "process" then
      made[value] = calls.perform(making.call, remake(making.arguments[1]))
    else
      made[value] = calls.again(value, remake)
    end
    return made[value]
  end
  return function(effect, name)
    local own = copy(effect)
    own.name, own.aliases, own.original, own.scale = name, { effect.name or "process" }, effect.process, nil
    own.process = class.state(remake(effect.object))
    return own
  end
end

return copies
