-- Observations without noise, as the limit of very precise ones.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

local interpolation = {}

-- An observation is this many times as precise as the process given its neighbours. On a vertex it
-- touches only the diagonal and costs no digits; elsewhere bias and rounding must be balanced.
local ON_VERTEX, BETWEEN_VERTICES = 1e16, 1e6

---@param projector Sparse
---@param precision Term
---@return Term weights
function interpolation.weights(projector, precision)
  local on_vertex = array.combine("==", core.sparse.row_counts(projector), 1)
  local squares = core.sparse.squared_entries(projector)
  local lengths = squares * array.new(select(2, sparse.size(squares)), 1, 1)
  return (BETWEEN_VERTICES + ON_VERTEX * on_vertex) / lengths ^ 2 * (squares * expression.diagonal_of(precision))
end

---Refuses two values at one site, and finds the rows that only repeat another.
---@param observed Observed
---@param fingerprints Array of the sites
---@return Array rows to keep
function interpolation.distinct_rows(observed, fingerprints)
  local count = #fingerprints
  if count < 2 then return array.range(1, count) end
  local order = array.order(fingerprints)
  local earlier, later = array.take(order, array.range(1, count - 1)), array.take(order, array.range(2, count))
  local repeats = array.combine("==", array.take(fingerprints, earlier), array.take(fingerprints, later))
  local values = array.beside { observed.response, observed.matrix }
  local changes = array.combine("~=", array.take(values, earlier), array.take(values, later))
  local differs = array.row_sums(changes)
  local clash = array.which(repeats * differs)[1]
  if clash then
    local first, second = math.tointeger(earlier[math.tointeger(clash)]), math.tointeger(later[math.tointeger(clash)])
    messages.fail("%s and %s have different values or covariates at one site, which noise = 0 does not allow. "
      .. "Leave noise out to estimate it, or average the rows.",
      tables.where(observed.data, first), tables.where(observed.data, second))
  end
  return array.which(array.scatter(array.new(count, 1, 1), later, 1 - repeats))
end

---@param observed Observed
---@param residuals Array
function interpolation.check_residuals(observed, residuals)
  local misses = array.map("abs", residuals)
  local spread = array.max(observed.response) - array.min(observed.response)
  if array.max(misses) <= 1e-4 * spread + 1e-9 * array.max(array.map("abs", observed.response)) then return end
  local worst = math.tointeger(array.order(-misses)[1])
  messages.fail("%s cannot be matched with noise = 0: the mesh has too few vertices among the observations there. "
    .. "Refine the mesh, or leave noise out to estimate it.", tables.where(observed.data, worst))
end

return interpolation
