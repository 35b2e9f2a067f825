-- Cubic splines of one covariate, in bases that make the integral of the squared second derivative diagonal.
-- The spaces are those of mgcv's "tp", "cr" and "cc" (Wood, "Generalized additive models: an introduction with R").
local array = require "whittle.data.array"
local core = require "whittle.core"
local interpolation = require "whittle.data.interpolation"
local sparse = require "whittle.data.sparse"

local splines = {}

-- A thin-plate basis is made of the smoothest curves on at most so many knots, of these two kinds.
local BY_RANK, BY_DISTANCE = 130, 70

---@class Spline
---@field knots Array from 0 to 1
---@field low number the covariate at the first knot
---@field width number and from there to the last
---@field cyclic boolean
---@field basis Array a column for each function: its values at the knots, and then its second derivatives
---@field penalties Array of the functions; those of the constant and any straight line come first, and are zero

---@param matrix Array
---@param which Array
---@return Array
local function columns_of(matrix, which)
  return array.as_matrix(array.transpose(array.take(array.as_matrix(array.transpose(matrix)), which)))
end

---@param a Array
---@param b Array
---@return Array products a' b
local function inner(a, b) return array.as_matrix(array.product(array.transpose(a), b)) end

---@param distinct Array ascending
---@param count integer
---@return Array quantiles evenly spaced in rank
local function spread_through(distinct, count)
  return interpolation.linear(array.range(1, #distinct), distinct,
    1 + (#distinct - 1) * array.range(0, count - 1) / (count - 1))
end

---@param knots Array
---@return Array basis of the constant and the line, each with a mean square of one at the knots
local function lines(knots)
  local centred = knots - array.mean(knots)
  return array.stack { array.beside { 0 * knots + 1, centred / math.sqrt(array.mean(centred ^ 2)) },
    array.new(#knots, 2, 0) }
end

---Sums of |x - knot|^3, whose weights lie among the leading eigenvectors of that kernel.
---@param knots Array
---@param size integer
---@param counts Array how many of the covariate's values each knot stands for
---@return Array basis
---@return Array penalties
local function thin_plate(knots, size, counts)
  local across = array.new(#knots, #knots, 0) + knots
  local distances = array.map("abs", across - array.transpose(across))
  local kernel = distances ^ 3 / 12
  local roots = counts ^ 0.5
  local values, vectors = core.eigen.symmetric(array.transpose(kernel * roots) * roots)
  local leading = columns_of(vectors * roots, array.take(array.order(-array.map("abs", values)), array.range(1, size)))
  local moments = inner(array.beside { 0 * knots + 1, knots }, leading)
  local natural = array.product(leading,
    columns_of(select(2, core.eigen.symmetric(inner(moments, moments))), array.range(1, size - 2)))
  local penalties, axes = core.eigen.symmetric(inner(natural, array.product(kernel, natural)))
  local weights = array.product(natural, axes)
  return array.beside { lines(knots), array.stack { array.product(kernel, weights),
    array.product(distances / 2, weights) } },
    array.stack { array.new(2, 1, 0), array.combine("max", penalties, 1e-14 * array.max(penalties)) }
end

---Any values at the knots. Their second derivatives g solve B g = D values, and the penalty is g' B g.
---@param knots Array
---@param cyclic boolean the last knot is the first again
---@return Array basis
---@return Array penalties
local function cardinal(knots, cyclic)
  local gaps, count = array.differences(knots), cyclic and #knots - 1 or #knots
  local at_knots = sparse.selector(array.scatter(array.range(1, #knots), { #knots }, cyclic and 1 or count), count)
  local left = sparse.selector(array.range(1, #gaps), #knots) * at_knots
  local right = sparse.selector(array.range(2, #knots), #knots) * at_knots
  local bent = cyclic and sparse.identity(count) or sparse.selector(array.range(2, count - 1), count)
  local function squares(rows, weights) return rows:t() * (sparse.diagonal(weights) * rows) end
  ---@type any
  local b = bent * (squares(left, gaps / 6) + squares(right, gaps / 6) + squares(left + right, gaps / 6)) * bent:t()
  local d = -array.as_matrix((bent * squares(right - left, 1 / gaps) --[[@as Sparse]]):dense())
  local bends = array.as_matrix(b:cholesky():solve(d))
  local penalties, vectors = core.eigen.symmetric(inner(d, bends))
  local null, wiggly = cyclic and 1 or 2, array.range(cyclic and 2 or 3, count)
  local values = columns_of(vectors, wiggly) * math.sqrt(count)
  return array.beside { columns_of(lines(knots), array.range(1, null)),
    array.stack { at_knots * values, at_knots * (bent:t() * array.product(bends, values)) } },
    array.stack { array.new(null, 1, 0), array.combine("max", array.take(penalties, wiggly),
      1e-14 * array.max(penalties)) }
end

---Values at even ranks follow the crowded parts, and those at even distances keep the sparse tails.
---@param distinct Array ascending
---@return Array ranks of those that stand for all
local function representatives(distinct)
  local all = array.range(1, #distinct)
  if #distinct <= BY_RANK + BY_DISTANCE then return all end
  local even = interpolation.linear(distinct, all, spread_through(array.take(distinct, { 1, #distinct }), BY_DISTANCE))
  return core.table.distinct(array.map("floor", array.stack { spread_through(all, BY_RANK), even } + 0.5))
end

---@param distinct Array the covariate's values, ascending
---@param kind "tp"|"cr"|"cc"
---@param size integer of knots, or of a thin-plate basis
---@return Spline
function splines.new(distinct, kind, size)
  local spline = { low = distinct[1], width = distinct[#distinct] - distinct[1], cyclic = kind == "cc" }
  local scaled = (distinct - spline.low) / spline.width
  if kind == "tp" then
    local ranks, one = representatives(scaled), array.new(1, 1, 1)
    local gaps = array.differences(ranks)
    spline.knots = array.take(scaled, ranks)
    spline.basis, spline.penalties = thin_plate(spline.knots, size,
      (array.stack { one, gaps } + array.stack { gaps, one }) / 2)
  else
    spline.knots = spread_through(scaled, size)
    spline.basis, spline.penalties = cardinal(spline.knots, spline.cyclic)
  end
  return spline
end

---Past the knots, a spline goes on straight, or starts its next cycle.
---@param spline Spline
---@param x Array
---@return Array values a column for each function
function splines.at(spline, x)
  local knots, count = spline.knots, #spline.knots
  x = (x - spline.low) / spline.width
  if spline.cyclic then x = x - array.map("floor", x) end
  local inside = array.combine("min", array.combine("max", x, 0), 1)
  local piece = array.combine("min", array.map("floor", interpolation.linear(knots, array.range(1, count), inside)),
    count - 1)
  local from = array.take(knots, piece)
  local gap = array.take(knots, piece + 1) - from
  local t, beyond = (inside - from) / gap, (x - inside) / gap
  local function bend(u, sign) return gap ^ 2 / 6 * (u ^ 3 - u + sign * beyond * (3 * u ^ 2 - 1)) end
  local rows = array.range(1, #x)
  return array.as_matrix(sparse.public.sparse { rows = #x, columns = 2 * count,
    i = array.stack { rows, rows, rows, rows },
    j = array.stack { piece, piece + 1, piece + count, piece + (count + 1) },
    x = array.stack { 1 - t - beyond, t + beyond, bend(1 - t, -1), bend(t, 1) } } * spline.basis)
end

return splines
