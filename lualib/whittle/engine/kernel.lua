-- The covariance engine for normal responses and one covariance function, whose noise it takes in with the
-- function: exact (host/engine/kernel), or by Vecchia's approximation (host/engine/vecchia).
local array = require "whittle.data.array"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local outcomes = require "whittle.family.outcome"
local precisions = require "whittle.process.gneiting.precision"
local sites = require "whittle.model.sites"
local sparse = require "whittle.data.sparse"

---@class KernelEngine: Engine
local kernel = { form = "kernel", name = "covariance", exclusive = true, pointwise = true }

-- The most observations in a replicate that are exact by default, and the most targets of exact draws.
local MOST_EXACT, MOST_DRAWN = 3000, 5000
-- The operations of one covariance and its slopes.
local PAIR_COST = 5000

kernel.options = { { "neighbours", "count", ("for w.gneiting: Vecchia's approximation conditions each row on this "
  .. "many; by default %d past %d rows in a replicate, or past %d sites unless the model is that process alone, "
  .. "with one Gaussian response or one for each field. As many as the rows gives the exact likelihood")
  :format(precisions.NEIGHBOURS, MOST_EXACT, precisions.MOST_EXACT) } }

---@param problem Problem
---@param selection any picks some unknowns
---@return Array sites a row for each
local function sites_of(problem, selection)
  local known = problem.latent.parts[1].sites --[[@as Array]]
  local positions = graphs.evaluate(selection * array.range(1, problem.latent.law.size), {})
  return array.as_matrix(array.take(known, positions))
end

---@param problem Problem
---@return integer
local function field_count(problem)
  return #problem.latent.parts[1].effect.process.gneiting.sigmas
end

---Every field is taken at each target, as in model/sites.lua.
---@param problem Problem
---@param targets Sparse
---@return Array sites
---@return Array positions of the targets among those
local function target_sites(problem, targets)
  local own, list = sites_of(problem, targets), {}
  for k = 1, field_count(problem) do list[k] = sites.of_field(own, k - 1) end
  return array.as_matrix(array.stack(list)), array.range(1, #own) + #own * array.column(own, sites.FIELD)
end

---@param rows Array sites
---@return number size of the replicate that a typical row is in
local function replicate_size(rows)
  local codes = array.column(rows, sites.GROUP) + 1
  local members = core.sparse.transpose(sparse.selector(codes, math.floor(array.max(codes))))
  return array.sum(core.sparse.row_counts(members) ^ 2) / #codes
end

---@param problem Problem
---@return integer? neighbours nil for the exact likelihood
---@return Array rows the observations' sites
local function neighbours_for(problem)
  local rows = sites_of(problem, problem.projector)
  -- Many targets need neighbours however few the observations are.
  local count = #rows + (problem.targets and field_count(problem) * sparse.size(problem.targets) or 0)
  return precisions.neighbours(problem.settings.neighbours, count, replicate_size(rows) <= MOST_EXACT), rows
end

function kernel.obstacle(problem)
  local parts, observed = problem.latent.parts, problem.observed
  local effect = #parts == 1 and parts[1].sites and parts[1].effect
  local serves = effect and not effect.covariate and observed.normal
    and (#observed.samples == 1 or effect.process.fields)
  for _, sample in ipairs(observed.samples) do serves = serves and sample.predictor.loadings[effect] == 1 end
  return not serves and "it takes one covariance function, and one Gaussian response or several that see its fields"
    or nil
end

function kernel.cost(problem)
  local neighbours, rows = neighbours_for(problem)
  local size, searching = neighbours or replicate_size(rows), problem.free > 0
  local per_row = neighbours and PAIR_COST * size ^ 2 / 2 + size ^ 3 or PAIR_COST * size / 2 + size ^ 2
  return { operations = #rows * per_row / (searching and 1 or 3),
    bytes = neighbours and 80 * #rows * size or 8 * size * (#rows + (searching and 2 * size or 0)),
    subject = neighbours and precisions.title(neighbours) or "the exact likelihood",
    cure = "Fit with fewer neighbours." }
end

function kernel.build(problem)
  local graph, model = problem.graph, problem.latent.parts[1].effect.process.gneiting --[[@as Gneiting]]
  local neighbours, rows = neighbours_for(problem)
  local description = { numbers = graph:node(model.numbers), observed = rows,
    noise = graph:node(observations.term(problem.observed, function(own) return outcomes.noise(own.outcome) ^ 2 end)) }
  local positions
  if problem.targets then description.targets, positions = target_sites(problem, problem.targets) end
  description.kernel, description.wanted = precisions.describe(model, model.numbers)
  local native = neighbours and core.vecchia.engine(graph.native, description, neighbours)
    or core.kernel.exact(graph.native, description)
  return {
    native = native, borrowed = {}, provisional = neighbours ~= nil,
    note = "using " .. (neighbours and precisions.title(neighbours) or "the exact likelihood"),
    -- A fit that was asked to be exact stays so as rows are added.
    chosen = { neighbours = neighbours or problem.settings.neighbours and math.maxinteger },
    selection = positions and sparse.selector(#rows + positions, #rows + #description.targets),
    precision = function(columns) return (neighbours and core.vecchia or core.kernel).precision(native, columns) end,
  }
end

function kernel.delegate(problem, purpose, targets)
  local neighbours, rows = neighbours_for(problem)
  if purpose == "leave_one_out" then
    local is_large = neighbours and replicate_size(rows) > MOST_EXACT
    neighbours = is_large and math.min(2 * neighbours, precisions.MOST_NEIGHBOURS) or nil
  elseif purpose == "draws" and not neighbours and replicate_size((target_sites(problem, targets))) > MOST_DRAWN then
    neighbours = 2 * precisions.NEIGHBOURS
    messages.warn("these targets are many, so they are drawn together by %s. Up to %d in a replicate are exact.",
      precisions.title(neighbours), MOST_DRAWN)
  end
  return { engine = kernel.name, neighbours = neighbours or math.maxinteger }
end

return kernel
