-- The linear predictors of rows that add up the means at points. Each is the line that fits that sum best over the
-- posterior, and has the sum's own posterior mean. So variation within a region that the data cannot resolve still
-- counts towards its total. The model is fitted, and the lines are drawn again, until they settle.
local aggregates = require "whittle.model.aggregate"
local array = require "whittle.data.array"
local families = require "whittle.family"
local graphs = require "whittle.term.graph"
local linearised = require "whittle.model.linearised"
local links = require "whittle.family.links"
local predictors = require "whittle.model.predictor"
local variants = require "whittle.family.variant"

local aggregation = {}

local MOST_ROUNDS, NEWTON_STEPS = 40, 8
-- Of the largest move of a row's predictor in its sds, and of the share of a row's weights that moves.
local SETTLED, PLAIN_SETTLED = 0.01, 1e-6
local TINY, NUDGE = 1e-300, 0.01

---@param model Model
---@param found Inference
---@param rows Rows
---@param matrix Array
---@param offset Array
---@return Normal law of their linear predictors; a plain regression's are known
local function law_at(model, found, rows, matrix, offset)
  local point = found.points[1]
  matrix = predictors.widen(rows.predictor, matrix, #model.names)
  if #model.effects == 0 then
    return { mean = #model.names > 0 and offset + array.column(array.product(matrix, point.coefficients), 1) or offset,
      variance = 0 * offset }
  end
  local posterior = found.posterior
  local projector, mean = posterior.problem.latent:project(rows, "points within the regions")
  local targets = { matrix = matrix, offset = offset, projector = graphs.evaluate(projector, point.values),
    mean = mean }
  return { mean = posterior:mean(targets), variance = posterior:variance(targets) }
end

---@param link Link of a chance
---@return fun(eta: Normal): Array, Array expectation of the inverse link, and its slope
local function chance_under(link)
  local given = { extra = 1, parameters = array.new(0, 1), family = link == links.logit and families.named.binomial
    or variants.of({ family = "binomial", link = link.name }, error) }
  local function at(eta, shift) return links.mean(given, { mean = eta.mean + shift, variance = eta.variance }) end
  return function(eta)
    return at(eta, 0), array.combine("max", (at(eta, NUDGE) - at(eta, -NUDGE)) / (2 * NUDGE), TINY)
  end
end

---@param link Link
---@param weights Sparse
---@param points Normal
---@param rows Normal
---@return Array slopes
---@return Array scales
---@return Array means that the rows' predictors must have
local function tangent_of(link, weights, points, rows)
  if link == links.log then
    local logs = points.mean + points.variance / 2
    local slopes = array.map("exp", array.combine("max", logs - array.max(logs), -600))
    local sums = weights * slopes
    return slopes, 1 / sums, array.map("log", sums) + array.max(logs) - rows.variance / 2
  end
  local chance = chance_under(link)
  local chances, slopes = chance(points)
  local wanted, law = weights * chances, { mean = rows.mean, variance = rows.variance }
  for _ = 1, NEWTON_STEPS do
    local value, slope = chance(law)
    law.mean = law.mean + array.combine("max", array.combine("min", (wanted - value) / slope, 1), -1)
  end
  return slopes, 1 / select(2, chance(law)), law.mean
end

---@param model Model
---@param found Inference
---@param sample Sample
---@param share number of the way to go
---@return Linearisation
---@return number change
local function improved(model, found, sample, share)
  local within = assert(sample.within)
  local old, weights = within.linearisation, within.weights
  local points = law_at(model, found, { predictor = sample.predictor, data = within.data }, within.matrix,
    within.offset)
  local rows = law_at(model, found, sample, sample.matrix, sample.offset)
  local slopes, scales, means = tangent_of(sample.response.family.link, weights, points, rows)
  local moves, gaps = slopes * aggregates.at_points(weights, scales) - old.slopes, means - rows.mean
  slopes = old.slopes + share * moves
  local shifts = rows.mean + share * gaps - weights * (slopes * points.mean)
  if #model.effects > 0 then gaps = gaps / rows.variance ^ 0.5 end
  return { slopes = slopes, shifts = shifts },
    math.max(array.max(weights * array.map("abs", moves)), array.max(array.map("abs", gaps)))
end

---@param model Model
---@param list Tangent[]
---@param estimate fun(model: Model): Inference
---@return Model model that is linear about its own posterior
---@return boolean settled
function aggregation.settle(model, list, estimate)
  local share, last = 1.0, math.huge
  for _ = 1, MOST_ROUNDS do
    local found, change = estimate(model), 0.0
    for k, sample in ipairs(model.observed.samples) do
      if sample.within and sample.response.family.link ~= links.identity then
        local own
        list[k].within, own = improved(model, found, sample, share)
        change = math.max(change, own)
      end
    end
    model = linearised.about(model, list)
    if change < (#model.effects > 0 and SETTLED or PLAIN_SETTLED) then return model, true end
    share, last = change > last and math.max(share / 2, 0.2) or share, change
  end
  return model, false
end

return aggregation
