-- The medium of a diffusion coefficient or matrix.
local array = require "whittle.data.array"
local cells = require "whittle.process.geometry.cells"
local class = require "whittle.base.class"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local making = require "whittle.base.making"
local meshes = require "whittle.mesh"
local messages = require "whittle.base.messages"
local reading = require "whittle.process.geometry.reading"
local tensors = require "whittle.process.geometry.tensor"

local diffusions = {}

---@param reader Reader
---@param given any
---@return Tensor? tensor nil if it is a multiple of the identity
local function matrix_of(reader, given)
  if type(given) == "function" then
    local first = given(table.unpack(meshes.vertices(reader.mesh)[1]:totable()))
    if type(first) ~= "table" then return nil end
    return making.evaluated(given, tensors.new(#first, function(a, b)
      return reading.coefficient(reader, function(...)
        local matrix = given(...)
        return type(matrix) == "table" and type(matrix[a]) == "table" and matrix[a][b] or nil
      end, { name = ("[%d][%d]"):format(a, b) })
    end))
  end
  if class.name(given) == "array" and array.is_matrix(given) then given = given:totable() end
  if type(given) ~= "table" or type(given[1]) ~= "table" then return nil end
  for _, row in ipairs(given) do
    if #given > 3 or type(row) ~= "table" or #row ~= #given then
      messages.fail("%s must be a square matrix", reader.owner)
    end
  end
  return tensors.new(#given, function(a, b)
    return reading.coefficient(reader, given[a][b], { name = ("[%d][%d]"):format(a, b) })
  end)
end

diffusions.matrix_of = matrix_of

---@param reader Reader
---@param tensor Tensor
local function check_symmetric(reader, tensor)
  for a = 1, #tensor do
    for b = 1, a - 1 do
      local lower, upper = tensor[a][b], tensor[b][a]
      if lower ~= upper and #graphs.parameters_of { lower, upper } == 0 then
        local gap = array.max(graphs.evaluate((lower - upper) ^ 2 - 1e-20 * (lower + upper) ^ 2, {}))
        if gap > 1e-300 then
          messages.fail("%s must be symmetric, but [%d][%d] and [%d][%d] differ", reader.owner, a, b, b, a)
        end
      end
    end
  end
end

---@param reader Reader
---@param given any
---@return table
function diffusions.read(reader, given)
  local frames, order, tensor = cells.new(reader.mesh), reader.info.dimension, matrix_of(reader, given)
  if not tensor then
    local scalar = frames:on_cells(reading.coefficients(reader, given, 1, { name = "diffusion", lower = 0 })[1])
    return { cells = frames, spread = scalar ^ (order / 2),
      diffusion = tensors.new(order, function(a, b) return a == b and scalar or 0 end) }
  end
  if #tensor ~= order and #tensor ~= reader.info.ambient then
    messages.fail("%s must be %d x %d on this mesh, not %d x %d", reader.owner, order, order, #tensor, #tensor)
  end
  check_symmetric(reader, tensor)
  local ambient = frames:tensor_on_cells(tensor)
  tensor = #tensor == order and ambient or tensors.symmetric(order, function(a, b)
    return tensors.sum(#ambient, function(i)
      return array.column(frames.frame[a], i)
        * tensors.sum(#ambient, function(j) return ambient[i][j] * array.column(frames.frame[b], j) end)
    end)
  end)
  return { cells = frames, diffusion = tensor, spread = expression.map("sqrt", tensors.determinant(tensor)) }
end

return diffusions
