-- Turns the rows and slices that a model drops into its past (model/past.lua).
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local observations = require "whittle.model.observed"
local pasts = require "whittle.model.past"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"
local weights = require "whittle.engine.weights"

local condense = {}

-- Of the best known combination of coefficients: one that is known less well than this is not known at all.
local UNKNOWN = 1e-13

---The unknowns that stay and that the dropped part concerns. Too many are refused before any factorisation.
---@param model Model
---@param split Split
---@param values Values
---@return Array positions
function condense.concerned(model, split, values)
  local squares = core.sparse.squared_entries(graphs.evaluate(model.projector, values))
  local seen = squares:t() * array.scatter(array.new(model.weighed.count, 1, 0), split.rows, 1)
  seen = array.scatter(seen, split.firsts, 1)
  if model.past then seen = array.scatter(seen, model.latent.carried.positions, 1) end
  local positions = array.which(array.combine(">", seen, 0) * array.combine("==", split.stages, math.huge))
  if #positions <= pasts.MOST_UNKNOWNS then return positions end
  return messages.fail("fit:update: keep needs a dense matrix over %d unknowns, of which %d are one slice of every "
    .. "process and replicate, and the limit is %d. Use a coarser mesh, fewer replicates or levels, or leave keep out.",
    #positions, #split.firsts, pasts.MOST_UNKNOWNS)
end

---Each row's log density as a parabola in its linear predictor, less the fixed effects as they are now estimated.
---@param posterior Posterior
---@return Array slopes at zero
---@return Array curvatures
local function parabolas(posterior)
  local problem = posterior.problem
  local observed, coefficients = problem.observed, posterior.state.coefficients
  local fixed = #coefficients > 0 and array.column(array.product(observed.matrix, coefficients), 1) or 0
  if observed.normal then
    local precisions = graphs.evaluate(weights.of(problem) * array.new(observed.count, 1, 1), posterior.point.values)
    return precisions * (observations.column(observed, samples.working_response) - fixed), precisions
  end
  local signal = posterior:conditioned().point.signal --[[@as Signal]]
  local offsets = observations.offsets(observed)
  -- A row that curves upwards, as an outlier may, keeps its pull but must not undo what later rows say.
  local floors = {}
  for k, sample in ipairs(observed.samples) do
    -- The runs of a Poisson-link hurdle are a density only together, and one of them curves upwards by design.
    floors[k] = array.new(#sample.y, 1, (sample.implied == "run" or sample.implied == "sum") and -math.huge or 0)
  end
  local curvatures = array.combine("max", signal.curvature, array.stack(floors))
  return signal.slope + curvatures * (signal.mean - offsets - fixed), curvatures
end

---@param triangle Array upper, with at least one row
---@return Array inverse
local function inverted(triangle)
  local size, transposed = #triangle, array.new(#triangle, #triangle, 0)
  for j = 1, size do
    local column = array.column(triangle, j)
    local unit = array.scatter(array.new(size, 1, 0), { j }, 1)
    local own = (unit - array.column(array.product(array.transpose(transposed), column), 1)) / column[j]
    transposed = array.scatter(transposed, { j }, array.transpose(own))
  end
  return array.transpose(transposed)
end

---@param matrix Array
---@param rows Array
---@param columns Array
---@return Array
local function block(matrix, rows, columns)
  return array.as_matrix(array.transpose(array.take(array.transpose(array.take(matrix, rows)), columns)))
end

---Columns R of a pivoted Cholesky factor, such that the form less R R' has nothing in some of its variables.
---@param form Array symmetric
---@param variables Array
---@return Array[]
local function roots(form, variables)
  local found, count = {}, #variables
  if count == 0 then return found end
  local panel, least = array.transpose(array.take(form, variables)), nil
  for k = 1, count do
    local corner = array.reshape(array.take(panel, variables), count * count, 1)
    local diagonal = array.take(corner, (count + 1) * array.range(0, count - 1) + 1)
    local j = math.floor(array.order(-diagonal)[1])
    least = least or UNKNOWN * math.max(diagonal[j], 1)
    if diagonal[j] <= least then break end
    found[k] = array.column(panel, j) / math.sqrt(diagonal[j])
    panel = panel - array.product(found[k], array.transpose(array.take(found[k], variables)))
  end
  return found
end

---@class Condensed minus twice the log density of the dropped part, as a quadratic form
---@field form Array in the concerned unknowns, then in z, and last in minus one
---@field size integer of those unknowns
---@field centre Array the coefficients are this plus T z, where z has unit variance given all the rows
---@field whitening? Array the inverse of T

---@param posterior Posterior of all the rows
---@param split Split
---@param concerned Array
---@return Condensed
function condense.form(posterior, split, concerned)
  local state, observed, values = posterior:ready().state --[[@as State]], posterior.problem.observed,
    posterior.point.values
  local size, terms = posterior.problem.latent.law.size, #state.coefficients
  local width, blocks = size + terms + 1, { { split.prior } }
  if #split.rows > 0 then
    local slopes, curvatures = parabolas(posterior)
    local columns = { sparse.selector(split.rows, observed.count) * posterior.problem.projector,
      terms > 0 and expression.sparse_of(array.product(array.take(observed.matrix, split.rows), state.root)) or nil }
    local design = graphs.evaluate(expression.beside(columns), values) --[[@as Sparse]]
    local pull = expression.sparse_of(design:t() * array.take(slopes, split.rows))
    blocks[2] = { expression.gram(design, array.take(curvatures, split.rows)) }
    blocks[3], blocks[4] = { pull, column = width - 1 }, { pull, row = width - 1, transposed = true }
  end
  local gone = array.which(array.combine("<", split.stages, math.huge))
  gone = array.take(gone, array.order(array.take(split.stages, gone)))
  -- The posterior's graph already holds every step's share of the precision.
  local matrix <close> = posterior.problem.graph:value(expression.blocks(width, width, blocks))
  return { size = #concerned, centre = state.coefficients, whitening = terms > 0 and inverted(state.root) or nil,
    form = core.elimination.complement(matrix, array.stack { gone, concerned, array.range(size + 1, width) },
      array.stack { array.take(split.stages, gone), array.new(#concerned + terms + 1, 1, math.huge) }) }
end

---The form as a precision and some rows of data.
---@param condensed Condensed
---@return { precision: Array, projector: Array, matrix: Array, y: Array }
function condense.rows(condensed)
  local form, size, last = condensed.form, condensed.size, #condensed.form
  local unknowns, terms = array.range(1, size), last - size - 1
  local z = array.range(1, terms) + size
  local list, pull = roots(form, z), array.column(form, last)
  for _, root in ipairs(list) do pull = pull - root[last] * root end
  -- One more row takes the rest of the pull. Any length would do, and this one is on the scale of the precision.
  local own = array.take(pull, unknowns)
  local length = math.sqrt(1 + array.sum(own ^ 2) / math.max(array.max(block(form, unknowns, unknowns)), 1e-300))
  list[#list + 1] = array.stack { own / length, array.new(terms, 1, 0), array.new(1, 1, length) }
  local rows, all = array.transpose(array.beside(list)), array.range(1, #list)
  local projector, y = block(rows, all, unknowns), array.column(rows, last)
  local matrix = terms > 0 and array.product(block(rows, all, z), condensed.whitening) or array.new(#list, 0, 0)
  return { precision = block(form, unknowns, unknowns) - array.product(array.transpose(projector), projector),
    projector = projector, matrix = array.as_matrix(matrix),
    y = terms > 0 and y + array.column(array.product(matrix, condensed.centre), 1) or y }
end

return condense
