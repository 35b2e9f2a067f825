-- A velocity in any of its forms, as components in the frames of the cells.
local api = require "whittle.base.api"
local array = require "whittle.data.array"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local kinds = require "whittle.base.kinds"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local reading = require "whittle.process.geometry.reading"
local tensors = require "whittle.process.geometry.tensor"

local velocities = {}

---@alias Velocity Term[] along each direction of the cells' frames: one value, or one for each cell

---@param frames Cells
---@param components Term[] along the coordinates: one value, or one for each vertex or cell
---@return Velocity
local function in_frames(frames, components)
  local info, velocity = frames.info, {}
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
  return velocity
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
    messages.fail("%s must be a list of %d components, or have a row of %d for each vertex or cell", reader.owner,
      info.ambient, info.ambient)
  end
  for k = 1, info.ambient do components[k] = array.column(values, k) end
  return components
end

---@class Flow
---@field velocity Velocity
---@field constant? Term[] its components, where it is one vector everywhere
---@field quantity? Quantity the same, for a fit to report

---@param count integer
---@return userdata[] components of a constant velocity to estimate
function velocities.unknown(count)
  local components = {}
  for k = 1, count do components[k] = parameters.adopt(parameters.new { hidden = true }, { name = "velocity" }, "") end
  return components
end

---@param given any the option velocity, at one time
---@param frames Cells
---@param owner string
---@return Flow
function velocities.read(given, frames, owner)
  local reader = { mesh = frames.mesh, info = frames.info, owner = owner .. ": velocity", quantities = {} }
  if type(given) == "function" then
    return { velocity = in_frames(frames, reading.outputs(frames.mesh, given, frames.info.ambient, reader.owner)) }
  end
  if type(given) == "table" and not class.name(given) and #given == 0 and next(given) then
    return { velocity = from_potentials(reader, frames, given) }
  end
  local components = components_of(reader, given)
  local flow, joined = { velocity = in_frames(frames, components) }, expression.join(components)
  if expression.shape(joined) == frames.info.ambient then
    class.state(joined).is_vector = true
    flow.constant, flow.quantity = components, { name = "velocity", term = joined, listed = true }
  end
  return flow
end

return velocities
