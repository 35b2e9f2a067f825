-- The draws of Markov chains as the points of a fit.
local array = require "whittle.data.array"
local graphs = require "whittle.term.graph"
local observations = require "whittle.model.observed"
local points = require "whittle.inference.points"

local draws = {}

-- Sites that pin a draw leave each linear predictor this share of its posterior variance.
local SLACK = 1e-5

---@class Chains what a fit by MCMC has beside an Integration's other fields
---@field count integer
---@field draws integer of each
---@field warm_up integer
---@field rhat number
---@field ess number
---@field variances? Array of the linear predictor at the observations, roughly, if the field was drawn

---Given every observation's linear predictor, the rest of the field is normal. That extends a draw to the further
---unknowns that a forecast needs.
---@param model Model
---@param point Point
---@param variances Array
---@return Signal
local function pinned(model, point, variances)
  local observed = model.weighed
  local eta = points.signal_of(point, observed.matrix, graphs.evaluate(model.projector, point.values) --[[@as Sparse]])
  local mean = model.latent:mean_at_data(observed)
  if mean then eta = eta + graphs.evaluate(mean, point.values) end
  local slack = SLACK * array.combine("max", variances, SLACK * array.mean(variances))
  return { mean = eta + observations.offsets(observed), variance = slack,
    slope = 0 * eta, curvature = 1 / slack }
end

---A fit's first point stands for all where one must, so it is the draw nearest to the middle.
---@param cloud Array a column for each draw
---@return integer
local function central(cloud)
  local count = select(2, array.size(cloud))
  local apart = cloud - array.row_sums(cloud) / count
  return math.floor(array.order(array.row_sums(array.transpose(apart ^ 2 / array.row_sums(apart ^ 2))))[1])
end

---@param model Model
---@param cloud Array? the parameters, a column for each draw, chain after chain
---@param unknowns Array[] in the same order
---@param coefficients Array[]
---@param variances Array
---@return Point[] points each with its place in that order
function draws.points(model, cloud, unknowns, coefficients, variances)
  local list, terms = {}, #model.names
  local root = array.new(terms, terms, 0)
  for k, own in ipairs(unknowns) do
    local point = points.new(model.free, cloud and array.column(cloud, k) or array.new(0, 1))
    point.weight, point.unknowns, point.coefficients, point.root = 1 / #unknowns, own, coefficients[k], root
    point.number, point.pinned = k, function() return pinned(model, point, variances) end
    list[k] = point
  end
  local first = cloud and central(cloud) or 1
  list[1], list[first] = list[first], list[1]
  return list
end

---Evenly spaced draws of the parameters alone.
---@param free Free
---@param cloud Array? as for draws.points
---@param most integer
---@return Point[]
function draws.thinned(free, cloud, most)
  local total = cloud and select(2, array.size(cloud)) or 1
  local list, count, first = {}, math.min(most, total), cloud and central(cloud)
  for k = 1, count do
    list[k] = points.new(free, cloud and array.column(cloud, k == 1 and first or k * total // count) or array.new(0, 1))
    list[k].weight, list[k].is_one_of_many = 1 / count, count > 1
  end
  return list
end

return draws
