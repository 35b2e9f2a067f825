-- A velocity in any of its forms, as components in the frames of the cells.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local reading = require "whittle.process.geometry.reading"
local speeds = require "whittle.process.geometry.speed"
local tensors = require "whittle.process.geometry.tensor"

local velocities = {}

---@class Velocity: { [integer]: Term } along each direction of the cells' frames: one value, or one for each cell
---@field components Term[] along the coordinates: one value, or one for each vertex or cell

---@param frames Cells
---@param components Term[] along the coordinates: one value, or one for each vertex or cell
---@return Velocity
local function in_frames(frames, components)
  local info, velocity = frames.info, { components = components }
  for a = 1, info.dimension do
    velocity[a] = frames.aligned and frames:on_cells(components[a]) or tensors.sum(info.ambient, function(k)
      return frames:on_cells(components[k]) * array.column(frames.frame[a], k)
    end)
  end
  return velocity
end

---grad(potential) + normal x grad(stream).
---@param reader Reader
---@param frames Cells
---@param given table
---@return Velocity
local function from_potentials(reader, frames, given)
  local options = api.check_options(reader.owner, { { "potential", "any", "" }, { "stream", "any", "" } }, given)
  if options.stream and reader.info.dimension ~= 2 then
    messages.fail("%s: a stream function needs a mesh of triangles", reader.owner)
  end
  local ones, velocity = array.new(reader.info.vertices, 1, 1), {}
  local potential = reading.coefficient(reader, options.potential or 0, { name = "potential" }) * ones
  local stream = options.stream and reading.coefficient(reader, options.stream, { name = "stream" }) * ones
  for a, derivatives in ipairs(frames.derivatives) do
    velocity[a] = derivatives * potential
    if stream then velocity[a] = velocity[a] + (a == 1 and -1 or 1) * (frames.derivatives[3 - a] * stream) end
  end
  local components = {}
  for k = 1, frames.info.ambient do
    components[k] = tensors.sum(#velocity, function(a) return velocity[a] * array.column(frames.frame[a], k) end)
  end
  velocity.components = components
  return velocity --[[@as Velocity]]
end

---@param frames Cells
---@param term Term one value, or one for each vertex or cell
---@return Term term one value, or one for each vertex
local function on_vertices(frames, term)
  return expression.shape(term) == frames.info.vertices and term or frames:on_vertices(term)
end

---@param frames Cells
---@param velocity Velocity
---@param change fun(term: Term, part: integer?, component: integer?): Term
---@return Velocity
local function mapped(frames, velocity, change)
  local result = { components = {} }
  for a, along in ipairs(velocity) do result[a] = change(along, a) end
  for k, along in ipairs(velocity.components) do result.components[k] = change(on_vertices(frames, along), nil, k) end
  return result
end

---@param frames Cells
---@param velocity Velocity
---@param divisor Term one value
---@return Velocity
function velocities.over(frames, velocity, divisor)
  return mapped(frames, velocity, function(along) return along / divisor end)
end

---@param frames Cells
---@param total Velocity?
---@param weight Term one value, or one for each vertex
---@param velocity Velocity
---@return Velocity total plus the weight times the velocity
function velocities.added(frames, total, weight, velocity)
  local on_cells = frames:on_cells(weight)
  return mapped(frames, velocity, function(along, a, k)
    return (total and (a and total[a] or total.components[k]) or 0) + (a and on_cells or weight) * along
  end)
end

---@param frames Cells
---@param velocity Velocity
---@return Term[] components of its tangent part: one value, or one for each vertex
function velocities.at_vertices(frames, velocity)
  local info, given, tangent = frames.info, {}, {}
  for k, along in ipairs(velocity.components) do given[k] = on_vertices(frames, along) end
  if info.dimension == info.ambient then return given end
  for i = 1, info.ambient do
    tangent[i] = tensors.sum(info.ambient, function(j)
      return given[j] * frames:on_vertices(tensors.sum(info.dimension, function(a)
        return array.column(frames.frame[a], i) * array.column(frames.frame[a], j)
      end))
    end)
  end
  return tangent
end

---@param reader Reader
---@param given any
---@return Term[]
local function components_of(reader, given)
  local info, components = reader.info, {}
  if expression.is(given) and expression.shape(given) == info.ambient then
    for k = 1, info.ambient do components[k] = expression.take(given, array.new(1, 1, k)) end
    return components
  end
  if info.ambient == 1 and (type(given) ~= "table" or #given > 1) then given = { given } end
  if type(given) == "table" and #given == info.ambient then
    for k = 1, info.ambient do components[k] = reading.coefficient(reader, given[k], { name = "component " .. k }) end
    return components
  end
  local values = not expression.is(given) and type(given) ~= "number" and kinds.check("finite_array", given,
    reader.owner)
  if values and #values == info.ambient and not array.is_matrix(values) then return values:totable() end
  if not values or select(2, array.size(values)) ~= info.ambient or #values ~= info.vertices
    and #values ~= info.cells then
    messages.fail("%s must be a list of %d components, or have a row of %d for each vertex or cell%s", reader.owner,
      info.ambient, info.ambient,
      info.sphere and ". They lie along x, y and z, and not east and north: see docs/time.md." or "")
  end
  for k = 1, info.ambient do components[k] = array.column(values, k) end
  return components
end

---@class Flow
---@field velocity Velocity
---@field constant? Term[] its components, where it is one vector everywhere

---@param count integer
---@param name string of the option
---@return userdata[] components of a constant velocity to estimate
function velocities.unknown(count, name)
  local components = {}
  for k = 1, count do
    components[k] = parameters.adopt(parameters.new { hidden = true }, { name = name }, "")
    class.state(components[k]).centre = 0
  end
  return components
end

---@param given any the option velocity, at one time
---@param frames Cells
---@param owner string
---@param name string? of the option, if it is not velocity
---@return Flow
function velocities.read(given, frames, owner, name)
  local reader = { mesh = frames.mesh, info = frames.info, owner = ("%s: %s"):format(owner, name or "velocity"),
    quantities = {} }
  local along = speeds.flow(frames, given, reader.owner)
  if along then return along end
  if type(given) == "function" then
    return { velocity = in_frames(frames, reading.outputs(frames.mesh, given, frames.info.ambient, reader.owner)) }
  end
  if type(given) == "table" and not class.name(given) and #given == 0 and next(given) then
    return { velocity = from_potentials(reader, frames, given) }
  end
  local components = components_of(reader, given)
  local is_constant = expression.shape(expression.join(components)) == frames.info.ambient
  return { velocity = in_frames(frames, components), constant = is_constant and components or nil }
end

---@param name string
---@param components Term[] numbers
---@return Quantity quantity for a fit to report
function velocities.quantity(name, components)
  local joined = expression.join(components)
  class.state(joined).is_vector = true
  return { name = name, term = joined, listed = true }
end

return velocities
