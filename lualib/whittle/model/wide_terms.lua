-- The terms of a formula that have hundreds of columns. Their coefficients are among the unknowns, with a flat prior.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local frames = require "whittle.formula.frame"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local matrix = require "whittle.formula.matrix"
local messages = require "whittle.base.messages"
local sparse = require "whittle.data.sparse"

local wide_terms = {}

-- A precision that is nothing in any units, and yet has a logarithm.
wide_terms.FLAT = 1e-60
-- Among columns of unit length, a combination is none if its squared length is below the second of these.
local RIDGE, DEPENDENT = 1e-13, 1e-10

---@class Wide
---@field title string
---@field names string[] of the coefficients
---@field law Law
---@field columns fun(frame: Frame): Sparse

---@param terms SparseTerm[]
---@return Sparse
local function columns_of(terms)
  local list = {}
  for k, term in ipairs(terms) do list[k] = term.matrix end
  return graphs.evaluate(expression.beside(list), {}) --[[@as Sparse]]
end

---Inverse iteration finds the shortest combination of the columns.
---@param wide Sparse
---@param dense Array
---@return integer? column among the wide and then the dense ones, which the others give
---@return boolean? is_zero
function wide_terms.dependent(wide, dense)
  local all = select(2, array.size(dense)) == 0 and wide
    or graphs.evaluate(expression.beside { wide, expression.sparse_of(dense) }, {}) --[[@as Sparse]]
  local lengths = core.sparse.squared_entries(all):t() * array.new(#dense, 1, 1)
  local empty = array.which(array.combine("==", lengths, 0))[1]
  if empty then return math.floor(empty), true end
  all = all * sparse.diagonal(lengths ^ -0.5)
  local factor = (all:t() * all + RIDGE * sparse.identity(#lengths)):cholesky()
  local weights = factor:solve(factor:solve(array.normals(#lengths, 1, 1)))
  if array.sum((all * weights) ^ 2) > DEPENDENT * array.sum(weights ^ 2) then return nil, nil end
  local sizes = array.map("abs", weights)
  local involved = array.which(array.combine(">", sizes, 1e-3 * array.max(sizes)))
  return math.floor(involved[#involved]), false
end

---@param sample Sample
---@param data userdata its rows, or their nodes
---@return Wide?
function wide_terms.of(sample, data)
  local recipe, names, labels = sample.predictor.recipe, {}, {}
  local terms = matrix.sparse_terms(recipe, frames.new(recipe.text, data))
  for _, term in ipairs(terms) do
    local own = term.names()
    table.move(own, 1, #own, #names + 1, names)
  end
  if #names == 0 then return nil end
  for k, position in ipairs(messages.sorted_keys(recipe.sparse)) do labels[k] = recipe.sparse[position] end
  local title, columns = table.concat(labels, " + "), columns_of(terms)
  local dependent, is_zero = wide_terms.dependent(sample.within and sample.within.averager * columns or columns,
    sample.matrix)
  local culprit = dependent and (names[dependent] or sample.predictor.names[dependent - #names])
  if is_zero then
    messages.fail("%s is zero in every row that has a response, so its coefficient cannot be estimated. Remove its "
      .. "term, or merge levels that never occur together.", culprit)
  elseif culprit then
    messages.fail("the covariates are collinear: %s follows from %s and the other terms, so their coefficients cannot "
      .. "be told apart. Remove a term, or make the factor a random effect, as in (1 | g).", culprit, title)
  end
  return { title = title, names = names, law = laws.independent(array.new(#names, 1, wide_terms.FLAT)),
    columns = function(rows) return columns_of(matrix.sparse_terms(recipe, rows)) end }
end

---@param latent Latent
---@return Array? flags of the unknowns that are coefficients, if any are
function wide_terms.among(latent)
  local flags, found = {}, false
  for k, part in ipairs(latent.parts) do
    flags[k], found = array.new(part.law.size, 1, part.effect.wide and 1 or 0), found or part.effect.wide ~= nil
  end
  return found and array.stack(flags) or nil
end

return wide_terms
