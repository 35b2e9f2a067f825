-- A fit is a set of weighted values of the parameters: one for maximum likelihood, and a design for Bayes.
local graphs = require "whittle.term.graph"

local points = {}

---@class Point
---@field parameters Array on the unbounded scale
---@field values Values
---@field weight? number those of a fit sum to 1
---@field coefficients? Array their conditional mean
---@field root? Array T, such that their conditional covariance is T T'
---@field log_density? number of the parameters and the data
---@field push? Array the force on each observation that moves the conditional mode to the mean
---@field signal? Signal about that mean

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
