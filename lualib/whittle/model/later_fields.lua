-- The fields in time that a model's processes hold, such as a wind, and the later slices that updates give them.
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local slices = require "whittle.mesh.slices"

local later_fields = {}

---@alias LaterFields table<Field, Field> what stands for a field that a process was made with

---@param value any
---@return boolean
local function is_in_time(value)
  return class.name(value) == "field" and fields.timeline(value) ~= nil
end

---Adds the fields in time that an option holds, each once, in the order in which they were written.
---@param value any
---@param found Field[]
---@param seen table<any, boolean>
local function collect(value, found, seen)
  if type(value) ~= "table" and type(value) ~= "userdata" or seen[value] then return end
  seen[value] = true
  if is_in_time(value) then found[#found + 1] = value end
  local made = making.REMEMBERED[class.name(value)] and class.state(value).made
  local parts, names = made and made.arguments or type(value) == "table" and value or {}, {}
  for _, part in ipairs(parts) do collect(part, found, seen) end
  for key in pairs(parts) do names[#names + 1] = type(key) == "string" and key or nil end
  table.sort(names)
  for _, name in ipairs(names) do collect(parts[name], found, seen) end
end

---@param model Description
---@return table<string, Field[]> held by the name of the option, after that of its process if it has one
local function held_by(model)
  local held = {}
  for _, effect in ipairs(model.effects) do
    for option, value in pairs(effect.time and effect.process.made.arguments[1] or {}) do
      local found = {}
      collect(value, found, {})
      held[effect.name and effect.name .. "." .. option or option] = found[1] and found
    end
  end
  return held
end

---@param later any
---@param original Field
---@param label string
local function check(later, original, label)
  if not is_in_time(later) then
    messages.fail("%s must be a field in time, not %s. Make one with mesh:field({ slice, ... }, { times = { ... } }).",
      label, messages.show(later))
  end
  if not meshes.same(fields.mesh(later), fields.mesh(original)) then
    messages.fail("%s is not on the process's mesh. Move each slice with slice:at(mesh:vertices()).", label)
  end
  if fields.timeline(later).dated ~= fields.timeline(original).dated then
    messages.fail("%s must have %s as its times, as the field that it continues has", label,
      fields.timeline(original).dated and "dates" or "numbers")
  end
end

---@param model Description
---@param given table as the option fields of fit:update
---@param join (fun(earlier: Field, later: Field): Field)? by default the later one takes over where it starts
---@return LaterFields
function later_fields.with(model, given, join)
  local held, current = held_by(model), {}
  for original, field in pairs(model.fields or {}) do current[original] = field end
  for name in pairs(given) do
    if not held[name] then
      messages.fail("fit:update: fields names %s, which is no option that holds a field in time. %s",
        messages.show(name), next(held) and messages.suggest(name, messages.sorted_keys(held))
        or "This model has none, so leave fields out.")
    end
  end
  for _, name in ipairs(messages.sorted_keys(given)) do
    local label, list = "fit:update: fields." .. name, type(given[name]) == "table" and given[name] or { given[name] }
    if #list ~= #held[name] then
      messages.fail("%s has %s, but that option holds %d in time. Give one for each, in their order.", label,
        messages.counted(#list, "field"), #held[name])
    end
    for k, original in ipairs(held[name]) do
      check(list[k], original, #list > 1 and ("%s[%d]"):format(label, k) or label)
      current[original] = (join or slices.continued)(current[original] or original, list[k])
    end
  end
  return current
end

---@param current LaterFields
---@param time number
---@return LaterFields current without the slices that nothing needs from that time on
function later_fields.since(current, time)
  local trimmed = {}
  for original, field in pairs(current) do trimmed[original] = slices.since(field, time) end
  return trimmed
end

---@param model Description
---@return table<string, Field[]> named as the option fields would give them
function later_fields.named(model)
  local named = {}
  for name, originals in pairs(held_by(model)) do
    local list, changed = {}, false
    for k, original in ipairs(originals) do
      list[k], changed = model.fields[original] or original, changed or model.fields[original] ~= nil
    end
    named[name] = changed and list or nil
  end
  return named
end

return later_fields
