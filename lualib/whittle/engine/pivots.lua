-- What solves with one slice's block of the iterative engine's preconditioners: a factor, multigrid or a diagonal.
-- Each keeps within the slice's constraints, so conjugate gradients never leave them.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local sparse = require "whittle.data.sparse"

local pivots = {}

---@alias PivotMaker fun(graph: Graph, slice: Slice, matrix: Term): integer

---A singular matrix made definite, as host/process/factor.h has it.
---@param matrix Term
---@param pins Array?
---@return Term matrix with its diagonal doubled at the pins
function pivots.pinned(matrix, pins)
  if not pins then return matrix end
  local flags = array.scatter(array.new((expression.shape(matrix)), 1, 0), pins, 1)
  return expression.sum(matrix, flags * expression.diagonal_of(matrix))
end

---@param graph Graph
---@param slice Slice
---@param matrix Term
---@param node integer that solves with about that matrix
---@param pins Array? if it is for the pinned matrix, and must be corrected to the matrix itself
---@return integer node
local function within_constraints(graph, slice, matrix, node, pins)
  local constraints = slice.law.constraints
  if not constraints then return node end
  return core.matrix_free.constrained(graph.native, graph:node(matrix), node, graph:node(constraints.weights), pins)
end

---@param graph Graph
---@param slice Slice
---@param matrix Term
---@return integer node
local function cycle(graph, slice, matrix)
  local constraints = slice.law.constraints
  return core.matrix_free.cycle(graph.native, graph:node(pivots.pinned(matrix, constraints and constraints.pins)),
    slice.law.places)
end

---@type PivotMaker
function pivots.whole(graph, slice, matrix)
  if slice.free then return within_constraints(graph, slice, matrix, cycle(graph, slice, matrix)) end
  local pins = slice.law.constraints and slice.law.constraints.pins
  local factor = graph:node(expression.logdet(pivots.pinned(matrix, pins), slice.law.places))
  return within_constraints(graph, slice, matrix, factor, pins)
end

---@param graph Graph
---@param matrix Term
---@return Term diagonal
---@return integer node
local function diagonal_of(graph, matrix)
  local diagonal = expression.diagonal(expression.diagonal_of(matrix))
  return diagonal, core.matrix_free.diagonal_logdet(graph.native, graph:node(diagonal))
end

---@type PivotMaker
function pivots.diagonal(graph, slice, matrix)
  return within_constraints(graph, slice, diagonal_of(graph, matrix))
end

---The two pivots of a matrix-free slice whose data have no noise, and so weights that multigrid cannot bear. The
---second is diagonal but for the cells that hold data.
---@param graph Graph
---@param slice Slice
---@param projector Sparse from that slice
---@param weights Term
---@return integer whole
---@return integer diagonal
function pivots.interpolating(graph, slice, projector, weights)
  local diagonal = expression.diagonal_of(slice.past)
  local near = expression.sum(diagonal, expression.gram(projector, weights))
  local solver
  if array.max(core.sparse.row_counts(projector)) > 1 then
    solver = graph:node(expression.logdet(near, slice.law.places))
  else
    near, solver = diagonal_of(graph, near)
  end
  -- Multigrid sees each observation as no more precise than the process given its neighbours.
  local squares = core.sparse.squared_entries(projector)
  local lengths = squares * array.new(select(2, sparse.size(squares)), 1, 1)
  local most = squares * diagonal / (lengths + array.combine("==", lengths, 0)) ^ 2
  local mild = expression.sum(slice.past, expression.gram(projector, most * weights / (most + weights)))
  local node = core.matrix_free.interpolating(graph.native, solver, graph:node(diagonal), cycle(graph, slice, mild))
  return within_constraints(graph, slice, mild, node), within_constraints(graph, slice, near, solver)
end

return pivots
