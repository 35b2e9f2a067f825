-- A fit is a set of weighted values of the parameters: one for maximum likelihood, a design for Bayes, and the draws
-- of a Markov chain.
local array = require "whittle.data.array"
local graphs = require "whittle.term.graph"

local points = {}

---@class Point
---@field parameters Array on the unbounded scale
---@field values Values
---@field weight? number those of a fit sum to 1
---@field coefficients? Array their conditional mean
---@field root? Array T, such that their conditional covariance is T T'
---@field spread? Array likewise for the parameters, if it is a fit's only point and a mean holds some
---@field log_density? number of the parameters and the data
---@field signal? Signal the sites of responses that are not normal, once they are known
---@field is_one_of_many? boolean so those need not be found to the last digit
---@field unknowns? Array a draw of them, which goes with its coefficients
---@field number? integer of that draw, chain after chain
---@field pinned? fun(): Signal sites that hold the observations' linear predictors at that draw

---@param free Free
---@param parameters Array
---@return Point
function points.new(free, parameters)
  local graph <close>, values = graphs.varying(free, parameters), {}
  for _, term in ipairs(free) do values[term] = graph:value(term)[1] end
  return { parameters = parameters, values = values }
end

---Gives a point the coefficients of the posterior that is there.
---@param point Point
---@param state State
function points.record(point, state)
  point.coefficients, point.root = state.coefficients, math.sqrt(state.scale) * state.root
end

---@param point Point with a draw of the unknowns
---@param matrix Array
---@param projector Sparse
---@return Array linear predictors, short of their offsets
function points.signal_of(point, matrix, projector)
  local seen = projector * point.unknowns
  return #point.coefficients > 0 and seen + array.product(matrix, point.coefficients) or seen
end

---Calls a function with a posterior at each point in turn. It is back afterwards, even after an error.
---@param list Point[]
---@param posterior Posterior
---@param visitor fun(point: Point, k: integer)
function points.visit(list, posterior, visitor)
  local start = posterior.point
  local _ <close> = setmetatable({}, { __close = function() posterior:move(start) end })
  for k, point in ipairs(list) do
    posterior:move(point)
    visitor(point, k)
  end
end

return points
