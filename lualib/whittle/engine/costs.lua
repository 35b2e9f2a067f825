-- What engines count their costs from: operations and bytes, by the sizes of a model's parts alone.
-- The constants are set against scripts/benchmarks/engines.lua.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local markov = require "whittle.law.markov"
local meshes = require "whittle.mesh"
local sparse = require "whittle.data.sparse"

local costs = {}

-- Sparse solves run about this many times slower than dense products.
local SPARSE_SLOWNESS = 8
-- Assembling a precision and passing derivatives through it cost about this much for each unknown and squared reach.
local ASSEMBLY = 12000
-- Bytes of a precision for each unit of bulk.
costs.PRECISION_BYTES = 200
-- The edges that a precision spans when its steps follow a flow.
local REACH_OF_FLOW = 9
-- Less than this is taken to fit, without asking the system.
local FEW_BYTES = 5e7

---@class Cost of one likelihood and gradient, or of kriging with variances if there is nothing to estimate
---@field operations number
---@field bytes number
---@field entries? number of a Cholesky factor
---@field subject? string what is computed, if not the unknowns
---@field cure? string for a want of memory
---@field crowding? number the largest ratio of a rank's need to its free memory

---@class Shape
---@field size number unknowns in one slice of one replicate
---@field slices integer
---@field dimension integer
---@field reach integer the edges that the precision spans
---@field unknowns integer
---@field evolves boolean
---@field dense? boolean the precision of a slice has every entry

---@param matrix Term
---@return boolean
local function is_identity(matrix)
  if expression.is(matrix) then return false end
  local ramp = array.range(1, (sparse.size(matrix)))
  return #array.which(matrix * ramp - ramp) == 0
end

---@param part LatentPart
---@param formed boolean? the engine forms the whole precision
---@return Shape
function costs.shape_of(part, formed)
  local mesh, slices = part.effect.process.mesh, part.timeline and #part.timeline.times or 1
  -- A step that solves with a matrix reaches twice as many edges.
  local left = part.law.kind == "markov" and part.law.parts[2].nodes.left
  local reach = formed and markov.has_flow(part.law) and REACH_OF_FLOW
    or (left and not is_identity(left) or laws.is_stiff(part.law)) and 4 or 2
  -- Vecchia's neighbours in space and time fill a factor about as a volume's do.
  local dimension = mesh and meshes.describe(mesh).dimension or part.sites and 3 or 1
  return { size = part.law.size / slices / (part.groups and #part.groups.list or 1), slices = slices,
    dimension = dimension, reach = reach, unknowns = part.law.size,
    evolves = part.timeline ~= nil, dense = part.sites and not part.note }
end

---The operations of one product of a part's covariance with a vector.
---@param shape Shape
---@return number
function costs.product_cost(shape)
  local size, dimension = shape.size, shape.dimension
  if shape.dense then return 4 * size * shape.unknowns end
  local fill = dimension == 1 and 3 or dimension == 2 and 2 * math.log(size + 1, 2) or 8 * size ^ (1 / 3)
  return SPARSE_SLOWNESS * 4 * fill * shape.unknowns * (shape.evolves and 4 or 2)
end

---Nested dissection costs a few times the cube of the largest separator, which is as thick as the precision reaches.
---@param shape Shape
---@return number
function costs.factor_cost(shape)
  local size = shape.size
  if shape.dense then return shape.unknowns * size ^ 2 end
  local across = math.min(shape.reach * size ^ (1 - 1 / shape.dimension), size)
  local span = math.min(shape.slices, size / across)
  return shape.unknowns * (ASSEMBLY * shape.reach ^ 2
    + (shape.slices > 1 and 5 or shape.dimension == 3 and 4 or 19) * (across * span) ^ 3 / (size * span))
end

---In proportion to the entries of the precision.
---@param shape Shape
---@return number
function costs.bulk(shape)
  if shape.dense then return shape.unknowns * shape.size / 4 end
  return shape.unknowns * shape.reach ^ 2 * (shape.dimension == 3 and 4 or 1)
end

---The entries of a factor, from nested dissection of a box: each separator fills with itself and its piece's faces.
---@param shape Shape
---@return number
function costs.factor_entries(shape)
  if shape.dense then return shape.unknowns * shape.size / 2 end
  local axes = { { length = shape.slices, thickness = 1, pieces = 1 } }
  for k = 1, shape.dimension do
    axes[k + 1] = { length = shape.size ^ (1 / shape.dimension), thickness = shape.reach, pieces = 1 }
  end
  local volume, left, entries = shape.size * shape.slices, shape.unknowns, 0
  while left > 1 do
    local cut, faces = axes[1], 0
    for _, axis in ipairs(axes) do
      if axis.length / axis.thickness > cut.length / cut.thickness then cut = axis end
      faces = faces + 2 * (1 - 1 / axis.pieces) * volume * axis.thickness / axis.length
    end
    local share = math.min(cut.thickness / cut.length, 1)
    entries = entries + left * share * (volume * share / 2 + faces)
    left, volume = left * (1 - share), volume * (1 - share) / 2
    cut.length, cut.pieces = (cut.length - cut.thickness) / 2, 2 * cut.pieces
  end
  return entries
end

---@param problem Problem
---@param measure fun(shape: Shape, part: LatentPart): number
---@return number
function costs.total(problem, measure)
  local sum = 0
  for _, part in ipairs(problem.latent.parts) do sum = sum + measure(costs.shape_of(part), part) end
  return sum
end

---@param shape Shape
---@return Shape slice one slice of one replicate
function costs.slice_of(shape)
  return { size = shape.size, slices = 1, dimension = shape.dimension, reach = shape.reach, unknowns = shape.size,
    evolves = shape.evolves, dense = shape.dense }
end

---The precision, and the factors of one slice that a product with the covariance needs.
---@param shape Shape
---@return number
function costs.law_bytes(shape)
  return costs.PRECISION_BYTES * costs.bulk(shape) + 8 * costs.factor_entries(costs.slice_of(shape)) / 2
end

---@param bytes number
---@return boolean
function costs.fits(bytes)
  return bytes < FEW_BYTES or bytes <= core.system.available_memory()
end

return costs
