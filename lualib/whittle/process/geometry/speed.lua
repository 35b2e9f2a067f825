-- On a curve or a network, a velocity may be one speed, in the direction of each segment.
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local processes = require "whittle.process"

local speeds = {}

---@param frames Cells
---@param given any
---@return boolean
local function is_speed(frames, given)
  local info = frames.info
  if info.dimension > 1 or info.ambient == 1 then return false end
  if type(given) == "function" then
    local first, second = given(table.unpack(meshes.vertices(frames.mesh)[1]))
    return type(first) == "number" and second == nil
  end
  if expression.is(given) then return expression.shape(given) ~= info.ambient end
  if class.name(given) == "array" then return select(2, array.size(given)) == 1 and #given ~= info.ambient end
  if type(given) == "table" then return type(given[1]) == "number" and #given > 3 end
  return type(given) == "number" or class.name(given) == "field"
end

---@param frames Cells
---@param given any a velocity
---@param label string
---@return Term? speed one value, or one for each vertex; nil if it is not a speed
local function read(frames, given, label)
  if not is_speed(frames, given) then return nil end
  return processes.coefficient(kinds.check(processes.COEFFICIENT, given, label), { name = "speed" }, frames.mesh, label)
end

---@param frames Cells
---@param given any a velocity
---@param label string
---@return Term[]? components along the coordinates, on each cell; nil if it is not a speed
function speeds.on_cells(frames, given, label)
  local speed, components = read(frames, given, label), {}
  if not speed then return nil end
  for k = 1, frames.info.ambient do components[k] = frames:on_cells(speed) * array.column(frames.frame[1], k) end
  return components
end

---@param frames Cells
---@param given any a velocity
---@param label string
---@return Flow? flow nil if it is not a speed
function speeds.flow(frames, given, label)
  local speed, components = read(frames, given, label), {}
  if not speed then return nil end
  for k = 1, frames.info.ambient do components[k] = speed * frames:on_vertices(array.column(frames.frame[1], k)) end
  return { velocity = { frames:on_cells(speed), components = components } }
end

---A step that traces each vertex upstream would have to pick one branch at a confluence.
---@param options table of a process that evolves
---@param owner string
---@return string? scheme the default on a mesh that branches
function speeds.scheme(options, owner)
  if meshes.describe(options.mesh).dimension > 1 or array.max(meshes.degrees(options.mesh)) <= 2 then return nil end
  if options.scheme == "lagrangian" then
    messages.fail('%s: scheme = "lagrangian" follows the flow along one path, and this network branches. Use "euler" '
      .. 'or "midpoint".', owner)
  end
  return "euler"
end

return speeds
