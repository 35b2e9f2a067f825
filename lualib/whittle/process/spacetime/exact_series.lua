-- Exact steps without eigenvectors: Pereira's appendix C. With S = M^-1/2 K M^-1/2 and y = M^1/2 x, a step is
-- y[t] = kept(S) y[t - 1] + root(S) z. Each function is a term of its values at Chebyshev's points, which C expands
-- again whenever the parameters move.
local array = require "whittle.data.array"
local chebyshev = require "whittle.process.operator.chebyshev"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local sparse = require "whittle.data.sparse"

local exact_series = {}

local FEWEST_INTERVALS, MOST_INTERVALS = 4096, 65536
-- Intervals for each of the shortest edges across the mesh: enough for a range as long as the mesh.
local INTERVALS_AN_EDGE = 64
-- In a model, a variance is raised by about this share of its largest, which bounds its inverse.
local FLOOR = 1e-10
-- The errors allowed, as shares of a function's least value. A variance need only stay positive.
local ANY, POSITIVE, CLOSE = 1e300, 0.1, 1e-7
-- The order of a stand-in, and the power that softens the minimum in its coefficients.
local ORDER, SOFTNESS = 3, 8
local CURE = 'use whole powers without scheme = "exact", or a mesh of at most %d vertices'

---@class Band the eigenvalues of S, from `low` on
---@field matrix Sparse S - low
---@field top number of that matrix's eigenvalues
---@field low number
---@field mass Array
---@field shares Array of the way to the top, at Chebyshev's points from there down
---@field few Array some of those points, about evenly spread on a log scale
---@field places Array
---@field cure string for a model that no engine takes

---@param geometry Geometry
---@param stiffness Sparse
---@param low number at most its least eigenvalue
---@param most integer unknowns that the eigenvectors would serve
---@return Band
function exact_series.band(geometry, stiffness, low, most)
  local mass = graphs.evaluate(geometry.mass, {})
  local matrix, top = chebyshev.symmetrised(stiffness, mass)
  matrix, top = matrix - low * sparse.identity(#mass), top - low
  local edges = #mass ^ (1 / geometry.info.dimension) * math.sqrt(top / array.quantile(matrix:diagonal(), 0.5))
  local intervals, few = FEWEST_INTERVALS, {}
  while intervals < math.min(INTERVALS_AN_EDGE * edges, MOST_INTERVALS) do intervals = 2 * intervals end
  for power = 0, math.floor(math.log(intervals, 2) + 0.5) do few[power + 1] = intervals + 1 - (1 << power) end
  return { matrix = matrix, top = top, low = low, mass = mass, places = geometry.places, cure = CURE:format(most),
    shares = array.map("cos", array.range(0, intervals) * (math.pi / 2 / intervals)) ^ 2,
    few = array.from { intervals + 1, table.unpack(few) } }
end

---@param band Band
---@return Array eigenvalues at which functions are given
function exact_series.points(band)
  return band.low + band.top * array.scatter(band.shares, { #band.shares }, 0)
end

---@param values Term at a band's points
---@param share number of the least value: the error allowed
---@param unit number? errors are also negligible beside this
---@return Term coefficients
local function expanded(values, share, unit)
  return expression.new { operation = "chebyshev", inputs = { values }, rows = (expression.shape(values)),
    detail = { share = share, unit = unit or 0 } }
end

---A sparse precision near the true one: the sum of the largest multiple of each power of S that stays below that.
---@param band Band
---@param variances Term at the band's few points
---@return Law
local function stand_in(band, variances)
  local first, shares = expression.take(variances, array.from { 1 }), array.take(band.shares, band.few)
  local ones, precision = array.new(#band.mass, 1, 1), nil
  for power = ORDER, 0, -1 do
    local weight = expression.total((shares ^ power * variances / first) ^ SOFTNESS) ^ (-1 / SOFTNESS) / first
    precision = precision and expression.sum(weight * ones, expression.scale(1 / band.top, band.matrix) * precision)
      or expression.diagonal(weight * ones)
  end
  return laws.with_precision(precision --[[@as Term]], band.places)
end

---@param band Band
---@param root Term at the band's points, of either sign
---@return Law law of root(S) z
local function coloured(band, root)
  local squares = root ^ 2
  local variances = squares + FLOOR * expression.total(expression.take(squares, band.few) ^ 2) ^ 0.5
  local plain = { root = expanded(root, ANY) }
  local invertible = { root = expanded(variances ^ 0.5, ANY), square = expanded(variances, POSITIVE),
    inverse = expanded(variances ^ -0.5, CLOSE) }
  local spectrum = { matrix = band.matrix, top = band.top, cure = band.cure,
    coefficients = function(_, wanted) return wanted and invertible or plain end }
  return laws.series(spectrum, nil, stand_in(band, expression.take(variances, band.few)))
end

---@param band Band
---@param basis Sparse? from the unknowns to the vertices
---@param root Term
---@return Array variances at the vertices
local function variances_of(band, basis, root)
  local all = graphs.evaluate(expanded(root, ANY), {})
  local series = { matrix = band.matrix, top = band.top,
    coefficients = array.take(all, array.range(1, array.max(array.which(all)))) }
  local variances = chebyshev.squared_diagonal(series, band.mass ^ 0) / band.mass
  return basis and core.sparse.squared_entries(basis) * variances or variances
end

---@param band Band
---@param modes Modes at the band's points
---@param basis Sparse?
---@return table parts of a Process: stepper, and with a stationary law initial and steady_variance
function exact_series.parts(band, modes, basis)
  local left = sparse.diagonal(band.mass ^ 0.5)
  local logdet, known, parts = expression.logdet(left), setmetatable({}, { __mode = "v" }), {}

  function parts.stepper(_, dt)
    if not known[dt] then
      local kept, gain = modes.step(dt)
      known[dt] = { left = left, left_logdet = logdet, right = left,
        filter = laws.function_of(band, expanded(kept, ANY, 1)), noise = coloured(band, modes.noise * gain ^ 0.5) }
    end
    return known[dt]
  end

  if not modes.stationary then return parts end
  local root = modes.noise * (2 * modes.rates) ^ -0.5
  local stationary = laws.scaled(band.mass ^ 0.5, coloured(band, root))
  function parts.initial() return stationary end
  function parts.steady_variance() return variances_of(band, basis, root) end
  return parts
end

return exact_series
