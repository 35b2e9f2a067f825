-- What each form of engine would cost: operations and bytes, counted from sizes alone.
-- The constants are set against scripts/benchmarks/engines.lua.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local iterative = require "whittle.engine.iterative"
local kalman = require "whittle.engine.kalman"
local meshes = require "whittle.mesh"
local mumps = require "whittle.engine.mumps"
local replicated = require "whittle.engine.replicated"
local sparse = require "whittle.data.sparse"
local stations = require "whittle.engine.stations"
local sweeps = require "whittle.engine.sweeps"

local costs = {}

-- The dense form keeps three matrices the size of the data.
local MOST_OBSERVATIONS = 20000
-- Sparse solves run about this many times slower than dense products.
local SPARSE_SLOWNESS = 8
-- Assembling a precision and passing derivatives through it cost about this much for each unknown and squared reach.
local ASSEMBLY = 12000
-- Bytes for each unit of bulk: of a precision, and of one that is also analysed and differentiated.
local PRECISION_BYTES, ANALYSED_BYTES = 200, 600
-- Copies of its factor that the Cholesky engine holds: the factor, the inverse on its pattern, and working room.
local FACTOR_COPIES = 2
-- The same for MUMPS, over all ranks; and the share of one solve that an entry of its inverse costs.
local MUMPS_COPIES, PATH_SHARE = 2, 0.35
-- Iterations of a solve, if the preconditioner is exact, if each slice has its own pivot, and if slices share pivots.
local ITERATIONS = { exact = 4, own = 12, shared = 40 }
-- Operations for each unknown of a solve by multigrid.
local MULTIGRID = 1e5
-- Blocks of vectors in a solve; the most entries in a block of draws; draws for the variances; pivots that are shared.
local BLOCKS, BLOCK_ENTRIES, DRAWS, SHARED_PIVOTS = 7, 4e7, 64, 4

---@class Cost of one likelihood and gradient, or of kriging with variances if there is nothing to estimate
---@field operations? number
---@field bytes? number
---@field entries? number of a Cholesky factor
---@field crowding? number the largest ratio of a rank's need to its free memory
---@field obstacle? string why the form cannot serve; there is then nothing else

---@class Shape
---@field size number unknowns in one slice of one replicate
---@field slices integer
---@field dimension integer
---@field reach integer the edges that the precision spans
---@field unknowns integer
---@field evolves boolean

---@param matrix Term
---@return boolean
local function is_identity(matrix)
  if expression.is(matrix) then return false end
  local ramp = array.range(1, (sparse.size(matrix)))
  return #array.which(matrix * ramp - ramp) == 0
end

---@param part Part
---@return Shape
local function shape_of(part)
  local mesh, slices = part.component.process.mesh, part.timeline and #part.timeline.times or 1
  -- A step that solves with a matrix reaches twice as many edges.
  local left = part.law.kind == "markov" and part.law.parts[2].nodes.left
  return { size = part.law.size / slices / (part.replicates and #part.replicates.list or 1), slices = slices,
    dimension = mesh and meshes.describe(mesh).dimension or 1, reach = left and not is_identity(left) and 4 or 2,
    unknowns = part.law.size, evolves = part.timeline ~= nil }
end

---The operations of one product of a part's covariance with a vector.
---@param shape Shape
---@return number
local function product_cost(shape)
  local size, dimension = shape.size, shape.dimension
  local fill = dimension == 1 and 3 or dimension == 2 and 2 * math.log(size + 1, 2) or 8 * size ^ (1 / 3)
  return SPARSE_SLOWNESS * 4 * fill * shape.unknowns * (shape.evolves and 4 or 2)
end

---Nested dissection costs a few times the cube of the largest separator, which is as thick as the precision reaches.
---@param shape Shape
---@return number
local function factor_cost(shape)
  local size = shape.size
  local across = math.min(shape.reach * size ^ (1 - 1 / shape.dimension), size)
  local span = math.min(shape.slices, size / across)
  return shape.unknowns * (ASSEMBLY * shape.reach ^ 2
    + (shape.slices > 1 and 5 or shape.dimension == 3 and 4 or 19) * (across * span) ^ 3 / (size * span))
end

---In proportion to the entries of the precision.
---@param shape Shape
---@return number
local function bulk(shape)
  return shape.unknowns * shape.reach ^ 2 * (shape.dimension == 3 and 4 or 1)
end

---The entries of a factor, from nested dissection of a box: each separator fills with itself and its piece's faces.
---@param shape Shape
---@return number
local function factor_entries(shape)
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

---@param conditions Conditions
---@param measure fun(shape: Shape, part: Part): number
---@return number
local function total(conditions, measure)
  local sum = 0
  for _, part in ipairs(conditions.latent.parts) do sum = sum + measure(shape_of(part), part) end
  return sum
end

---@param shape Shape
---@return Shape slice one slice of one replicate
local function slice_of(shape)
  return setmetatable({ slices = 1, unknowns = shape.size }, { __index = shape })
end

---The precision, and the factors of one slice that a product with the covariance needs.
---@param shape Shape
---@return number
local function law_bytes(shape)
  return PRECISION_BYTES * bulk(shape) + 8 * factor_entries(slice_of(shape)) / 2
end

---@param conditions Conditions
---@return string?
local function covariance_obstacle(conditions)
  for _, part in ipairs(conditions.latent.parts) do
    local constraints = part.law.constraints
    if constraints and #graphs.parameters_of { constraints.directions or constraints.weights } > 0 then
      return "it takes no intrinsic process whose constraints hold parameters"
    end
  end
end

local TOO_MANY = ("it takes up to %d observations, or more if a process evolves and has no replicates")
  :format(MOST_OBSERVATIONS)

---The unknowns that tie replicates together: those of the processes that they share, as far as one replicate sees them.
---@param conditions Conditions
---@param part Part
---@return number
local function ties(conditions, part)
  if not replicated.is(part) then return 0 end
  local rows = #conditions.observed.response / #part.replicates.list
  return total(conditions, function(shape, other)
    return replicated.is(other) and 0 or math.min(shape.unknowns, rows * (other.component.process.mesh and 3 or 1))
  end)
end

---Each replicate fills with its ties, or at worst the separators of all the replicates join.
---@param conditions Conditions
---@return Cost
function costs.cholesky(conditions)
  local cost = { operations = 0, bytes = 0, entries = 0 }
  for _, part in ipairs(conditions.latent.parts) do
    local shape, tied = shape_of(part), ties(conditions, part)
    local operations, entries = factor_cost(shape), factor_entries(shape)
    local copies = tied > 0 and #part.replicates.list or 0
    local fill = math.min(copies * tied * math.min(tied, shape.size), copies * entries)
    cost.operations = cost.operations + 3 * (operations + math.min(fill * tied, copies ^ 2 * operations))
    cost.bytes = cost.bytes + ANALYSED_BYTES * bulk(shape) + 8 * FACTOR_COPIES * (entries + fill)
    cost.entries = cost.entries + entries + fill
  end
  return cost
end

---The bytes are those of rank 0's node, which holds the matrices and its ranks' shares of the factor.
---@param conditions Conditions
---@return Cost
function costs.mumps(conditions)
  if not mumps.is_built() then return { obstacle = "it needs a build of whittle with Open MPI and MUMPS" } end
  local whole, survey = costs.cholesky(conditions), mumps.survey()
  local share = 8 * MUMPS_COPIES * whole.entries / survey.ranks
  local columns = math.min(conditions.latent.law.size, (conditions.free or 0) > 0 and math.huge
    or 3 * #conditions.observed.response)
  return { bytes = whole.bytes - 8 * FACTOR_COPIES * whole.entries + survey.beside_leader * share,
    operations = whole.operations + 4 * PATH_SHARE * whole.entries * columns, crowding = share / survey.room }
end

---@param conditions Conditions
---@return Cost
function costs.dense(conditions)
  local count = #conditions.observed.response
  local obstacle = covariance_obstacle(conditions) or count > MOST_OBSERVATIONS and TOO_MANY
  if obstacle then return { obstacle = obstacle } end
  local bytes = 8 * 3 * count ^ 2 + total(conditions, law_bytes)
  return { bytes = bytes, operations = count ^ 3 + total(conditions, function(shape, part)
    local repeated = stations.of(part, conditions.observed.data)
    if not repeated then return 2 * shape.unknowns * count ^ 2 + 2 * product_cost(shape) * count end
    local columns = select(2, sparse.size(repeated.selection))
    return 6 * shape.size * columns ^ 2 + 2 * product_cost(shape) * columns / shape.slices
  end) }
end

---@param conditions Conditions
---@return Cost
function costs.kalman(conditions)
  local operations, bytes = kalman.cost(conditions)
  local obstacle = covariance_obstacle(conditions) or not operations and TOO_MANY
  if obstacle then return { obstacle = obstacle } end
  return { operations = operations, bytes = bytes + total(conditions, law_bytes) }
end

---@param conditions Conditions
---@return Cost
function costs.replicated(conditions)
  local view = not covariance_obstacle(conditions) and replicated.view(conditions)
  if not view then return { obstacle = "it needs replicates" } end
  local sites, rows = #view.firsts, view.counts
  local entries = 2 * array.sum(rows ^ 2) + 5 * sites ^ 2 + total(conditions, function(shape)
    return 2 * shape.size * sites + 20 * shape.unknowns
  end)
  return { bytes = 8 * entries + total(conditions, function(shape) return law_bytes(slice_of(shape)) end),
    operations = 4 * array.sum(rows ^ 3) + 8 * sites ^ 3 + total(conditions, function(shape)
      return 2 * shape.size * sites ^ 2 + product_cost(slice_of(shape)) * sites + 10 * product_cost(shape)
    end) }
end

---A part's share of a block solve, with the pivots that precondition it.
---@param part Part
---@param unknowns integer of the whole model
---@param columns integer
---@return number operations
---@return number bytes
local function solve_cost(part, unknowns, columns)
  local shape, shared = shape_of(part), unknowns > sweeps.MOST_WITH_OWN_PIVOTS
  local slice, pivots = slice_of(shape), math.min(shape.unknowns / shape.size, shared and SHARED_PIVOTS or math.huge)
  local iterations = ITERATIONS[shape.size == unknowns and "exact" or shared and "shared" or "own"]
  local free, dear = sweeps.is_matrix_free(part, unknowns)
  local bytes = pivots * (PRECISION_BYTES * bulk(slice) + (dear and 0 or 8 * factor_entries(slice)))
  if free then return columns * MULTIGRID * shape.unknowns * (shape.evolves and 4 or 1), bytes end
  return pivots * factor_cost(slice) + columns * iterations * product_cost(shape), bytes
end

---@param conditions Conditions
---@return Cost
function costs.iterative(conditions)
  local obstacle = iterative.obstacle(conditions)
  if obstacle then return { obstacle = "it takes no model with " .. obstacle } end
  local unknowns, observed = conditions.latent.law.size, conditions.observed
  local probes, given = (conditions.settings or iterative.settings {}).probes, 1 + select(2,
    array.size(observed.matrix))
  local searching, draws = (conditions.free or 0) > 0, math.max(probes, DRAWS)
  local held = math.max(given + (searching and probes or 0), math.min(draws, BLOCK_ENTRIES / unknowns))
  local cost = { operations = 0, bytes = 8 * BLOCKS * held * (unknowns + #observed.response) }
  for _, part in ipairs(conditions.latent.parts) do
    local operations, bytes = solve_cost(part, unknowns, given + (searching and probes or draws))
    cost.operations, cost.bytes = cost.operations + operations, cost.bytes + bytes
  end
  return cost
end

---The operations of so many variances by the dense form.
---@param conditions Conditions
---@param targets integer
---@return number
function costs.dense_variances(conditions, targets)
  return targets * (#conditions.observed.response ^ 2 + total(conditions, product_cost))
end

return costs
