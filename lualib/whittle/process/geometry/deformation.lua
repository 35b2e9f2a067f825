-- The medium in which a field is isotropic after the vertices move.
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local class = require "whittle.base.class"
local kinds = require "whittle.base.kinds"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local reading = require "whittle.process.geometry.reading"
local tensors = require "whittle.process.geometry.tensor"

local deformations = {}

---@param reader Reader
---@param given any
---@return table
function deformations.read(reader, given)
  local images, frames = {}, cells.new(reader.mesh)
  if type(given) == "function" then
    local first = { given(table.unpack(meshes.vertices(reader.mesh)[1]:totable())) }
    given = reading.outputs(reader.mesh, given, math.max(#(type(first[1]) == "table" and first[1] or first), 1),
      reader.owner)
  elseif class.name(given) == "array" or #given > 3 then
    local matrix = kinds.check("finite_array", given, reader.owner)
    given = {}
    for k = 1, select(2, array.size(matrix)) do given[k] = array.column(matrix, k) end
  end
  if #given < reader.info.dimension then
    messages.fail("%s must give at least %d coordinates for each vertex", reader.owner, reader.info.dimension)
  end
  for k, image in ipairs(given) do
    image, images[k] = reading.coefficient(reader, image, { name = "coordinate " .. k })
      * array.new(reader.info.vertices, 1,
      1), {}
    for a, derivatives in ipairs(frames.derivatives) do images[k][a] = derivatives * image end
  end
  return frames:metric_medium(tensors.symmetric(reader.info.dimension, function(a, b)
    return tensors.sum(#images, function(k) return images[k][a] * images[k][b] end)
  end))
end

return deformations
