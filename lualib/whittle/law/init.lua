-- Centred Gaussian vectors, built up in steps. Each law knows its precision, and has its
-- log-determinant from the steps, whose matrices are far sparser.
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"

local laws = {}

---@class Law
---@field kind string as in host/process/law.h
---@field size integer
---@field term? Term what the step needs
---@field parts Law[]
---@field nodes? table<string, Term> for the noise of a Markov step, the terms of that step
---@field steps? Transition[] of a Markov law: one for each slice after the first
---@field spectrum? Filters of a series law
---@field precision Term a matrix, or a vector for a diagonal; only a stand-in if laws.has_series
---@field logdet Term of the precision
---@field constraints? Constraints where the precision is singular; logdet is then as in expression.logdet
---@field places? Array coordinates of the entries, for ordering

---@param term Term a number or a vector
---@param size integer
---@return Term
local function sum_of_logs(term, size)
  local logs = expression.map("log", term)
  return expression.is_number(term) and size * logs or expression.total(logs)
end

---@param term Term a matrix, or a vector for a diagonal
---@return Term
local function as_matrix(term)
  return select(2, expression.shape(term)) and term or expression.diagonal(term)
end

---@param law Law
---@return Term
function laws.precision(law)
  law.matrix = law.matrix or as_matrix(law.precision)
  return law.matrix
end

---Gives a law its places when they are first read: a large law that is never factored needs none.
---@param law Law
---@param find fun(): Array?
---@return Law
function laws.place_later(law, find)
  return setmetatable(law, { __index = function(_, key)
    if key ~= "places" then return nil end
    law.places = find()
    return rawget(law, "places")
  end })
end

---@param precisions Term one for each entry
---@param places Array?
---@return Law
function laws.independent(precisions, places)
  local size = expression.shape(precisions)
  return { kind = "independent", size = size, term = precisions, parts = {}, places = places,
    precision = precisions, logdet = sum_of_logs(precisions, size) }
end

---@param precision Term symmetric and positive definite
---@param places Array?
---@param constraints Constraints?
---@return Law
function laws.with_precision(precision, places, constraints)
  local logdet = expression.logdet(precision, places, constraints)
  return { kind = "precision", size = expression.shape(precision), term = logdet, parts = {}, places = places,
    precision = precision, logdet = logdet, constraints = constraints }
end

---@param inner Law
---@param transposed Term of the matrix that turns x into the inner vector
---@return Constraints?
local function carried_constraints(inner, transposed)
  local given = inner.constraints
  return given and { weights = transposed * given.weights, pins = given.pins,
    directions = expression.is_number(transposed) and (given.directions or given.weights) or nil }
end

---log|det K| for any square K that is not singular, as a term that factors it.
---@param matrix Term K
---@param places Array?
---@return userdata
function laws.unsymmetric_logdet(matrix, places)
  return expression.new { operation = "lu_logdet", inputs = { matrix }, detail = places, rows = 1 }
end

---log|det K| for a block lower triangular K, as a term that solves through the factors of its diagonal blocks.
---@param matrix Term K
---@param factors userdata[] of its last blocks; before them its diagonal is the identity
---@param order Array? of the unknowns, in which it is triangular
---@return userdata
function laws.triangular_logdet(matrix, factors, order)
  return expression.new { operation = "triangular_logdet", inputs = table.move(factors, 1, #factors, 2, { matrix }),
    detail = order or array.range(1, (expression.shape(matrix))), rows = 1 }
end

---The law of x, where K x has the law `inner`.
---@param matrix Term K
---@param inner Law
---@param logdet userdata? the term that factors K; by default K is symmetric and positive definite
---@param transposed Term? K', if that differs
---@return Law
function laws.solved(matrix, inner, logdet, transposed)
  logdet, transposed = logdet or expression.logdet(matrix, inner.places), transposed or matrix
  return { kind = "solved", size = inner.size, term = logdet, step = { matrix, transposed }, parts = { inner },
    places = inner.places, precision = transposed * (laws.precision(inner) * matrix),
    logdet = 2 * logdet + inner.logdet, constraints = carried_constraints(inner, transposed) }
end

---The law of x, where t x has the law `inner`.
---@param factor Term t: a number, or one for each entry
---@param inner Law
---@return Law
function laws.scaled(factor, inner)
  if inner.kind == "independent" then return laws.independent(factor ^ 2 * inner.term, inner.places) end
  local uniform = expression.is_number(factor)
  -- A number passes inwards, to where there are fewest entries to scale.
  if uniform and inner.kind == "solved" and not inner.constraints then
    return laws.solved(inner.step[1], laws.scaled(factor, inner.parts[1]), inner.term, inner.step[2])
  end
  local diagonal = uniform and factor or expression.diagonal(factor)
  return { kind = "scaled", size = inner.size, term = factor, parts = { inner }, places = inner.places,
    precision = uniform and factor ^ 2 * laws.precision(inner) or diagonal * (laws.precision(inner) * diagonal),
    logdet = sum_of_logs(factor ^ 2, inner.size) + inner.logdet, constraints = carried_constraints(inner, diagonal) }
end

---@class Filters the Chebyshev series of a function p of a symmetric matrix
---@field matrix Sparse S
---@field top number of its eigenvalues, none of which is negative
---@field coefficients fun(self: Filters, invertible: boolean?): table<string, Term> the root p, and if invertible the
---square and inverse, as in host/process/law.h
---@field cure? string for a model that cannot do without a sparse precision

---p(S), as a term that only a law can hold.
---@param spectrum { matrix: Sparse, top: number }
---@param coefficients Term
---@return userdata
function laws.function_of(spectrum, coefficients)
  return expression.new { operation = "series", inputs = { spectrum.matrix, coefficients }, detail = spectrum.top,
    rows = (expression.shape(coefficients)) }
end

---The law of p(S) x, where x has the law `inner`, or is standard normal. It has no sparse precision.
---@param spectrum Filters
---@param inner Law?
---@param stand_in Law a sparse one that is like it, for preconditioners
---@return Law
function laws.series(spectrum, inner, stand_in)
  return { kind = "series", size = stand_in.size, spectrum = spectrum, parts = { inner },
    places = stand_in.places, precision = stand_in.precision, logdet = stand_in.logdet }
end

---Whether the law's precision and logdet are only stand-ins, so that nothing exact may come from them.
---@param law Law
---@return Filters? series the first that it has
function laws.has_series(law)
  for _, part in ipairs(law.parts) do
    local found = laws.has_series(part)
    if found then return found end
  end
  return law.spectrum
end

---@param parts Law[]
---@param size integer
---@return Constraints?
local function stack_constraints(parts, size)
  local blocks, pins, row, column = {}, {}, 0, 0
  for _, part in ipairs(parts) do
    if part.constraints then
      blocks[#blocks + 1] = { part.constraints.weights, row = row, column = column }
      pins[#blocks], column = part.constraints.pins + row, column + #part.constraints.pins
    end
    row = row + part.size
  end
  return #blocks > 0 and { weights = expression.blocks(size, column, blocks), pins = array.stack(pins) } or nil
end

---@param parts Law[]
---@return Array? places nil unless every part has as many coordinates
local function stack_places(parts)
  local places = {}
  for i, part in ipairs(parts) do
    if not part.places or select(2, array.size(part.places)) ~= select(2, array.size(parts[1].places)) then
      return nil
    end
    places[i] = part.places
  end
  return array.stack(places)
end

---Independent vectors, end to end.
---@param parts Law[]
---@return Law
function laws.stacked(parts)
  if #parts == 1 then return parts[1] end
  local size, precisions, logdets = 0, {}, {}
  for i, part in ipairs(parts) do size, precisions[i], logdets[i] = size + part.size, part.precision, part.logdet end
  local law = { kind = "stacked", size = size, parts = parts, constraints = stack_constraints(parts, size),
    precision = expression.block_diagonal(precisions), logdet = expression.total(expression.join(logdets)) }
  return laws.place_later(law, function() return stack_places(parts) end)
end

---@param law Law
---@param count integer
---@return Law
function laws.repeated(law, count)
  if count == 1 then return law end
  local copies = {}
  for i = 1, count do copies[i] = law end
  local stacked = laws.stacked(copies)
  stacked.kind, stacked.parts = "repeated", { law }
  return stacked
end

---@param law Law
---@param graph Graph
---@param invertible boolean?
---@return table
local function describe(law, graph, invertible)
  local description = { kind = law.kind, size = law.size, node = law.term and graph:node(law.term) }
  for _, name in ipairs(law.nodes and { "left", "left_logdet", "right", "filter" } or {}) do
    description[name] = law.nodes[name] and graph:node(law.nodes[name])
  end
  for name, series in pairs(law.spectrum and law.spectrum:coefficients(invertible) or {}) do
    description[name == "root" and "node" or name] = graph:node(laws.function_of(law.spectrum, series))
  end
  for i, part in ipairs(law.parts) do description[i] = describe(part, graph, invertible) end
  return description
end

---The law in C. It must not outlive the graph.
---@param law Law
---@param graph Graph
---@param invertible boolean? products with the precision are wanted too
---@return userdata
function laws.compile(law, graph, invertible)
  return core.law.new(graph.native, describe(law, graph, invertible))
end

return laws
