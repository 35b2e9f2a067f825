-- The iterative engine's preconditioners: the slices of a model, and a pivot for each (host/engine/iterative/sweep.h).
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local laws = require "whittle.law"
local markov = require "whittle.law.markov"
local meshes = require "whittle.mesh"
local pivots = require "whittle.engine.pivots"
local sparse = require "whittle.data.sparse"

local sweeps = {}

-- Up to this many unknowns, each slice has a pivot with its own data. Past it, slices that are alike share one.
sweeps.MOST_WITH_OWN_PIVOTS = 50000
-- Past this many unknowns, a spatial part that is much of the model has no factor of its posterior precision.
sweeps.MOST_FACTORED = 2000
-- Past this many, nothing is factored for a slice of a volume.
sweeps.MOST_FACTORED_IN_VOLUME = 30000
-- A part is cheap to factor beside a model this many times its size.
local DWARFED = 8

---@class Slice
---@field first integer how many unknowns come before it
---@field law Law of the first slice, or of a process that does not evolve
---@field index integer in time, from 1
---@field past Term its precision given the past
---@field future? Term what the next slice adds to that
---@field coupling? Term the block of the precision between it and the slice before
---@field data? Term its share of A' W A
---@field step? Transition that makes it
---@field free? boolean
---@field dear? boolean both as sweeps.is_matrix_free gives them

---@param law Law
---@param first integer
---@param list Slice[]
local function add_slices(law, first, list)
  if law.kind == "repeated" then
    for start = first, first + law.size - 1, law.parts[1].size do add_slices(law.parts[1], start, list) end
  elseif law.kind == "stacked" then
    for _, part in ipairs(law.parts) do
      add_slices(part, first, list)
      first = first + part.size
    end
  else
    local initial = law.steps and law.parts[1] or law
    list[#list + 1] = { first = first, law = initial, index = 1, past = laws.precision(initial) }
    for t, step in ipairs(law.steps or {}) do
      local blocks = markov.blocks_of(step)
      -- A flow only moves what the next slice says, and would make a pivot far wider.
      list[#list].future = markov.blocks_of(step.at_rest or step).earlier
      list[#list + 1] = { first = first + t * initial.size, law = initial, index = t + 1, past = blocks.later,
        coupling = blocks.between, step = step }
    end
  end
end

---@param law Law
---@return Slice[]
function sweeps.slices(law)
  local list = {}
  add_slices(law, 0, list)
  return list
end

---The order of a law's precision, in Laplacians.
---@param law Law
---@return number order infinite for a sum of fields, or a process that evolves
local function order_of(law)
  if law.kind == "independent" then return 0 end
  if law.kind == "precision" then return 1 end
  if law.kind == "solved" then return 2 + order_of(law.parts[1]) end
  return (law.kind == "scaled" or law.kind == "repeated") and order_of(law.parts[1]) or math.huge
end

---Which factors a part does without. Multigrid slows as the order rises, so on a surface it stops at alpha = 2.
---@param part LatentPart
---@param unknowns integer of the whole model
---@return boolean free its slices have multigrid for pivots
---@return boolean dear not even the symmetric matrices of its law are factored
function sweeps.is_matrix_free(part, unknowns)
  local mesh, slice = part.effect.process.mesh, part.law
  local dimension = mesh and meshes.describe(mesh).dimension or 1
  while slice.kind == "repeated" or slice.kind == "stacked" or slice.steps do slice = slice.parts[1] end
  local size = slice.size
  local dear = dimension == 3 and size > sweeps.MOST_FACTORED_IN_VOLUME
  return dear or dimension > 1 and size > sweeps.MOST_FACTORED and DWARFED * size > unknowns
    and order_of(part.law) <= 2, dear
end

---The slices of a model, which know whether they are matrix-free.
---@param latent Latent
---@return Slice[]
function sweeps.slices_of(latent)
  local slices, next_slice, last = sweeps.slices(latent.law), 1, 0
  for _, part in ipairs(latent.parts) do
    local free, dear = sweeps.is_matrix_free(part, latent.law.size)
    last = last + part.law.size
    while slices[next_slice] and slices[next_slice].first < last do
      slices[next_slice].free, slices[next_slice].dear, next_slice = free, dear, next_slice + 1
    end
  end
  return slices
end

---Slices with the same precision and about as much data.
---@param slices Slice[]
---@param pattern Sparse the projector
---@return Slice[][]
local function groups_of(slices, pattern)
  local rows, unknowns = sparse.size(pattern)
  local seen = array.map("abs", pattern:t() * array.new(rows, 1, 1))
  local amounts, totals, counts = {}, {}, {}
  for i, slice in ipairs(slices) do
    amounts[i] = array.sum(array.take(seen, array.range(slice.first + 1, slice.first + slice.law.size)))
    totals[slice.law] = (totals[slice.law] or 0) + amounts[i]
    counts[slice.law] = (counts[slice.law] or 0) + (amounts[i] > 0 and 1 or 0)
  end
  local groups, known = {}, {}
  for i, slice in ipairs(slices) do
    local level = amounts[i] > 0
      and math.floor(math.log(amounts[i] * counts[slice.law] / totals[slice.law], 8) + 0.5) or "none"
    local key = unknowns <= sweeps.MOST_WITH_OWN_PIVOTS and i or ("%p %s"):format(slice.past, level)
    known[key] = known[key] or {}
    if #known[key] == 0 then groups[#groups + 1] = known[key] end
    table.insert(known[key], slice)
  end
  return groups
end

---The mean of A' W A over some slices.
---@param group Slice[]
---@param projector Term
---@param weights Term
---@return Term
local function mean_data(group, projector, weights)
  local size, identities = group[1].law.size, {}
  local ones = array.new(size, 1, 1)
  for i, slice in ipairs(group) do identities[i] = { ones, row = slice.first } end
  local folded = projector * expression.blocks(select(2, expression.shape(projector)), size, identities)
  return expression.gram(folded, weights / #group)
end

---@param graph Graph
---@param make PivotMaker
---@return fun(slice: Slice, matrix: Term): integer node made once for each matrix
local function once(graph, make)
  local known = {}
  return function(slice, matrix)
    known[matrix] = known[matrix] or make(graph, slice, matrix)
    return known[matrix]
  end
end

---The sweeps of one process in space whose data have no noise. No two replicates can share a pivot.
---@param problem Problem
---@param weights Term
---@return table<string, table[]> sweeps as sweeps.of gives them
function sweeps.interpolating(problem, weights)
  local graph, wide, exact = problem.graph, {}, {}
  local projector = graph:value(problem.projector)
  for i, slice in ipairs(sweeps.slices_of(problem.latent)) do
    local unknowns = array.range(slice.first + 1, slice.first + slice.law.size)
    local own = projector * sparse.selector(unknowns, problem.latent.law.size):t() --[[@as Sparse]]
    local whole, diagonal
    if slice.free then
      whole, diagonal = pivots.interpolating(graph, slice, own, weights)
    else
      whole = pivots.whole(graph, slice, expression.sum(slice.past, expression.gram(own, weights)))
    end
    wide[i] = { first = slice.first, rank = 0, pivot = whole }
    exact[i] = { first = slice.first, rank = 0, pivot = diagonal or whole }
  end
  return { wide = wide, narrow = wide, exact = exact }
end

---@param problem Problem
---@param weights Term
---@return table<string, table[]> sweeps wide, narrow and exact, as core.iterative.new takes them
function sweeps.of(problem, weights)
  local graph, slices = problem.graph, sweeps.slices_of(problem.latent)
  local groups = groups_of(slices, graph:value(problem.projector))
  local forward, whole = {}, {}
  for _, group in ipairs(groups) do
    local data = mean_data(group, problem.projector, weights)
    local given_past = expression.sum(group[1].past, data)
    local given_all = setmetatable({}, { __index = function(known, future)
      known[future] = expression.sum(given_past, future)
      return known[future]
    end })
    for _, slice in ipairs(group) do
      forward[slice], whole[slice] = given_past, slice.future and given_all[slice.future] or given_past
    end
  end
  local wide, narrow, exact = {}, {}, {}
  local pivot, diagonal_pivot = once(graph, pivots.whole), once(graph, pivots.diagonal)
  for i, slice in ipairs(slices) do
    local coupling = slice.coupling and graph:node(slice.coupling)
    wide[i] = { first = slice.first, rank = -slice.index, pivot = pivot(slice, forward[slice]), coupling = coupling }
    -- Few columns cannot keep a solve busy, but every other slice can be solved at once.
    narrow[i] = #groups < #slices
      and { first = slice.first, rank = slice.index % 2, pivot = pivot(slice, whole[slice]), coupling = coupling }
      or wide[i]
    exact[i] = slice.free and { first = slice.first, rank = 0, pivot = diagonal_pivot(slice, whole[slice]) } or wide[i]
  end
  return { wide = wide, narrow = narrow, exact = exact }
end

return sweeps
