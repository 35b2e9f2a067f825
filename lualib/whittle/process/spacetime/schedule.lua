-- Options that change with time. At one time each is an ordinary option, so nothing else need know of them.
local array = require "whittle.data.array"
local calls = require "whittle.term.calls"
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local operators = require "whittle.process.operator"
local timelines = require "whittle.data.timeline"

local schedules = {}

-- A longer list holds a value for each vertex or cell, and no options.
local LONGEST_LIST = 9
-- Enough for day and night, or for the seasons.
local REMEMBERED = 4

---@class Schedule
---@field mesh Mesh
---@field owner string
---@field timeline? Timeline the process's own
---@field first number a time at which every option can be read
local Schedule = {}
Schedule.__index = Schedule

---@class Reading what a model asks of the fields in time that its processes hold
---@field timeline Timeline of its slices
---@field fields? table<Field, Field> that stand for those that the processes were made with

---@type Reading?
local reading
---For each field, the earliest and the latest slice of which there has been a warning.
---@type table<Field, { early: number?, late: number? }>
local warned = setmetatable({}, { __mode = "k" })

---Until the result is closed, every process is read for this model.
---@param given Reading
---@return table
function schedules.read_for(given)
  local outer = reading
  reading = given
  return setmetatable({}, { __close = function() reading = outer end })
end

---@param options table with mesh, and perhaps times
---@param owner string
---@return Schedule
function schedules.new(options, owner)
  return setmetatable({ mesh = options.mesh, owner = owner, timeline = options.times,
    first = options.times and options.times.times[1] or 0 }, Schedule)
end

---@param value any
---@return boolean
local function has_parts(value)
  return type(value) == "table" and #value <= LONGEST_LIST and value.kind ~= "apply"
end

local in_time = setmetatable({}, { __mode = "k" })

---@param value any
---@return boolean whether it is a field in time, or an expression that a user wrote with one
local function holds_field_in_time(value)
  if class.name(value) == "field" then return fields.timeline(value) ~= nil end
  local made = class.name(value) == "parameter" and class.state(value).made
  if not (made and calls.is_formula(made.call)) then return false end
  if in_time[value] == nil then
    in_time[value] = holds_field_in_time(made.arguments[1]) or holds_field_in_time(made.arguments[2])
  end
  return in_time[value]
end

---@param value any an option, or a Tree
---@return boolean
function Schedule:varies(value)
  if type(value) == "function" then
    local info = debug.getinfo(value, "uS")
    return info.nparams > meshes.describe(self.mesh).ambient or info.isvararg and info.what ~= "C"
  end
  if not has_parts(value) then return holds_field_in_time(value) end
  for key, part in pairs(value) do
    if key == "at" or self:varies(part) then return true end
  end
  return false
end

---A number, a field, or lists of them, in the shape of what a function of place returns.
---@param self Schedule
---@param call function
---@param sample any what it returns at one vertex
---@param label string
---@return any
local function tabulated(self, call, sample, label)
  if type(sample) ~= "table" then
    local field = fields.from(self.mesh, call, label)
    local values = fields.values(field)
    return array.min(values) == array.max(values) and values[1] or field
  end
  local parts = {}
  for k, item in ipairs(sample) do
    parts[k] = tabulated(self, function(...)
      local whole = call(...)
      return type(whole) == "table" and whole[k] or nil
    end, item, label)
  end
  return parts
end

---@param self Schedule
---@param given function of place and time
---@param time number
---@return any
local function function_at(self, given, time)
  local vertices, place = meshes.vertices(self.mesh), {}
  for k = 1, meshes.describe(self.mesh).ambient do place[k] = array.column(vertices, k)[1] end
  local function call(...)
    local arguments = { ... }
    arguments[#place + 1] = time
    local results = { given(table.unpack(arguments)) }
    return #results > 1 and results or results[1]
  end
  return tabulated(self, call, call(table.unpack(place)), ("%s, at the time %.10g"):format(self.owner, time))
end

---Warns once each time that the slices reach further past a field.
---@param self Schedule
---@param field Field
---@param time number outside its own
local function warn_of_reach(self, field, time)
  local own, slices = fields.timeline(field), reading and reading.timeline or self.timeline
  -- A process without times is tried at 0 and 1 when it is made.
  if not slices and (time == 0 or time == 1) then return end
  local side, times = time < own.times[1] and "early" or "late", slices and slices.times or {}
  local reach = side == "early" and -(times[1] or -math.huge) or times[#times] or math.huge
  warned[field] = warned[field] or {}
  if reach <= (warned[field][side] or -math.huge) then return end
  warned[field][side] = reach
  messages.warn("%s: a field has no slice as %s as the process, so its %s one is used there", self.owner, side,
    side == "early" and "first" or "last")
end

---@param self Schedule
---@param own Timeline of a field
local function check_kind(self, own)
  local slices = self.timeline or reading and reading.timeline
  if not slices or slices.dated == own.dated then return end
  -- The data's numbers may be days since 1970.
  if not self.timeline and own.times[1] <= slices.times[#slices.times] and slices.times[1] <= own.times[#own.times] then
    return
  end
  messages.fail("%s: the times of the process and of a field must both be dates, or both numbers", self.owner)
end

---Linear between a field's slices, and constant beyond them.
---@param self Schedule
---@param field Field
---@param time number
---@return Field
local function field_at(self, field, time)
  field = reading and reading.fields and reading.fields[class.state(field).original or field] or field
  local timeline = fields.timeline(field)
  local times = timeline.times
  check_kind(self, timeline)
  local inside = math.min(math.max(time, times[1]), times[#times])
  if math.abs(time - inside) > 1e-6 * (times[#times] - times[1]) then warn_of_reach(self, field, time) end
  local weights = timelines.weights(timeline, array.new(1, 1, inside), tostring):t() * { 1 }
  local used = array.which(weights)
  local earlier = fields.slice(field, math.tointeger(used[1]))
  return #used == 1 and earlier or earlier + weights[used[2]] * (fields.slice(field, math.tointeger(used[2])) - earlier)
end

---@param self Schedule
---@param given table { at = function }
---@param time number
---@return any
local function chosen_at(self, given, time)
  if type(given.at) ~= "function" or next(given, next(given)) then
    messages.fail("%s: write what changes with time as { at = function(time) ... end }, with nothing else", self.owner)
  end
  if not self.timeline then messages.fail("%s needs times, to go with { at = ... }", self.owner) end
  local value = given.at(time)
  if not value or type(value) == "table" and value.at then
    messages.fail("%s: the function given as at returns %s for the time %.10g. Return the option's value then.",
      self.owner, messages.show(value), time)
  end
  return self:at(operators.snapshot(value), time)
end

---The same arithmetic, on the slices of that time.
---@param self Schedule
---@param made Making
---@param time number
---@return userdata
local function expression_at(self, made, time)
  local function operand(value) return holds_field_in_time(value) and self:at(value, time) or value end
  return calls.perform(made.call, operand(made.arguments[1]), operand(made.arguments[2]))
end

---@param value any an option, or a Tree
---@param time number
---@return any value as it is then
function Schedule:at(value, time)
  if not self:varies(value) then return value end
  if type(value) == "function" then return function_at(self, value, time) end
  if class.name(value) == "field" then return field_at(self, value, time) end
  if class.name(value) == "parameter" then return expression_at(self, class.state(value).made, time) end
  if value.at ~= nil then return chosen_at(self, value, time) end
  local copy = {}
  for key, part in pairs(value) do copy[key] = self:at(part, time) end
  return copy
end

---@param a any
---@param b any
---@return boolean
local function same(a, b)
  if rawequal(a, b) or type(a) ~= "table" or type(b) ~= "table" then return operators.same(a, b) end
  if getmetatable(a) or getmetatable(b) then return false end
  for key, part in pairs(a) do
    if not same(part, b[key]) then return false end
  end
  for key in pairs(b) do
    if a[key] == nil then return false end
  end
  return true
end

---A function that gives its earlier result for arguments equal to recent ones.
---@generic T
---@param make fun(...): T
---@return fun(...): T
function schedules.remembering(make)
  local recent = {}
  return function(...)
    local arguments = { ... }
    for k, entry in ipairs(recent) do
      if same(entry.arguments, arguments) then
        table.insert(recent, 1, table.remove(recent, k))
        return entry.result
      end
    end
    table.insert(recent, 1, { arguments = arguments, result = make(...) })
    recent[REMEMBERED + 1] = nil
    return recent[1].result
  end
end

return schedules
