-- Fields in time that are put together from slices.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local fields = require "whittle.mesh.field"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
require "whittle.data.timeline"

local slices = {}

---@param mesh Mesh
---@param list any a slice for each time, in any form that mesh:field takes
---@param times any
---@return Field
function slices.joined(mesh, list, times)
  local timeline = kinds.check("times", times, "mesh:field: times")
  if type(list) ~= "table" or #list ~= #timeline.times then
    messages.fail("mesh:field: with %s, values must be a list of as many slices, not %s",
      messages.counted(#timeline.times, "time"), type(list) == "table" and #list or messages.show(list))
  end
  local values = {}
  for k = 1, #list do
    local label, slice = ("mesh:field: values[%d]"):format(k), list[k]
    if class.name(slice) == "field" and (fields.timeline(slice) or not meshes.same(fields.mesh(slice), mesh)) then
      messages.fail("%s %s", label, fields.timeline(slice) and "has times of its own. Give one of its slices."
        or "is not a field of this mesh. Move it with field:at(mesh:vertices()).")
    end
    values[k] = fields.values(fields.from(mesh, kinds.check("function|number|finite_array", slice, label), label))
  end
  return fields.new(mesh, array.stack(values), nil, { times = timeline.times * 1, dated = timeline.dated })
end

---@param field Field in time
---@param first integer
---@param last integer
---@return Array values
---@return Array times
local function run_of(field, first, last)
  local times = fields.timeline(field).times
  local count = #field // #times
  return array.take(fields.values(field), array.range(1, (last - first + 1) * count) + (first - 1) * count),
    array.take(times, array.range(0, last - first) + first)
end

---One field in time until another starts, and then that one.
---@param earlier Field
---@param later Field of the same mesh and kind of times
---@return Field
function slices.continued(earlier, later)
  local old, new = fields.timeline(earlier) --[[@as Timeline]], fields.timeline(later) --[[@as Timeline]]
  -- Two spellings of one time may differ by rounding.
  local start = new.times[1] - 1e-14 * math.abs(new.times[1])
  local values, times = run_of(earlier, 1, #array.which(array.combine("<", old.times, start)))
  return fields.new(fields.mesh(earlier) --[[@as Mesh]], array.stack { values, fields.values(later) }, nil,
    { times = array.stack { times, new.times }, dated = old.dated })
end

---@param field Field in time
---@param time number
---@return Field field with only the slices that it needs from that time on
function slices.since(field, time)
  local timeline = fields.timeline(field) --[[@as Timeline]]
  local values, times = run_of(field, math.max(#array.which(array.combine("<=", timeline.times, time)), 1),
    #timeline.times)
  return fields.new(fields.mesh(field) --[[@as Mesh]], values, nil, { times = times, dated = timeline.dated })
end

return slices
