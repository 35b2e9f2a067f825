-- The linear predictor at targets, given the data: its marginal laws, and joint draws.
local array = require "whittle.data.array"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local points = require "whittle.inference.points"
local posteriors = require "whittle.inference.posterior"
local sparse = require "whittle.data.sparse"

local predictive = {}

-- The last mixture is kept if it has no more than this many rows times points.
local MOST_KEPT = 1 << 22
-- Odd, so that each point's seed differs.
local SEED_STRIDE = 0x9E3779B97F4A7C15

---@param fit Fit
---@param matrix Array
---@param offset Array|number
---@param term Term of the projector
---@param mean Term? of the processes
---@return Targets
function predictive.targets(fit, matrix, offset, term, mean)
  if mean and #graphs.parameters_of { mean } == 0 then offset, mean = offset + graphs.evaluate(mean, {}), nil end
  return { matrix = matrix, offset = offset, projector = graphs.evaluate(term, fit.points[1].values), mean = mean,
    term = #fit.points > 1 and #graphs.parameters_of { term } > 0 and term or nil }
end

---A new posterior of the fit, with the further unknowns that some rows need.
---@param fit Fit
---@param list Rows[]
---@return Posterior
function predictive.extended(fit, list)
  local own = fit.posterior
  return posteriors.new(fit.model, fit.points[1],
    { targets = list, settings = own:inherited(), restricted = own.problem.restricted, varies = #fit.points > 1 })
end

---Linear combinations of targets.
---@param fit Fit
---@param weights Sparse a row for each combination
---@param targets Targets
---@return Targets
function predictive.combined(fit, weights, targets)
  local offset = weights * (array.new(#targets.matrix, 1, 0) + targets.offset)
  return predictive.targets(fit, weights * targets.matrix, offset, weights * (targets.term or targets.projector),
    targets.mean and weights * targets.mean)
end

---@param targets Targets
---@param rows Array
---@return Targets
function predictive.take(targets, rows)
  local selector, offset = sparse.selector(rows, #targets.matrix), targets.offset
  return { matrix = array.take(targets.matrix, rows), projector = selector * targets.projector,
    offset = type(offset) == "number" and offset or array.take(offset --[[@as Array]], rows),
    term = targets.term and selector * targets.term, mean = targets.mean and selector * targets.mean,
    is_conditional = targets.is_conditional }
end

---@param fit Fit
---@param sums Targets[][] each is added up, and they are put end to end
---@return Targets
function predictive.stacked(fit, sums)
  local first = sums[1][1]
  if #sums == 1 and #sums[1] == 1 then return first end
  local count, matrices, offsets, blocks, means = #first.matrix, {}, {}, {}, {}
  for k, sum in ipairs(sums) do
    offsets[k], means[k] = array.new(count, 1, 0), array.new(count, 1, 0)
    for _, targets in ipairs(sum) do
      matrices[k], offsets[k] = targets.matrix + (matrices[k] or 0), offsets[k] + targets.offset
      means[k] = means[k] + (targets.mean or 0)
      blocks[#blocks + 1] = { targets.term or targets.projector, row = (k - 1) * count }
    end
  end
  return predictive.targets(fit, array.as_matrix(array.stack(matrices)), array.stack(offsets),
    expression.blocks(#sums * count, select(2, sparse.size(first.projector)), blocks), expression.join(means))
end

---@param posterior Posterior
---@param targets Targets
---@param mean_only boolean? a map of the mean should not pay for variances
---@return Component component at the posterior's point
function predictive.component(posterior, targets, mean_only)
  local point = posterior.point
  return { weight = point.weight or 1, values = point.values, mean = posterior:mean(targets),
    variance = not mean_only and posterior:variance(targets) or nil }
end

---Random combinations of the columns, which tell any two sets of targets apart.
---@param posterior Posterior
---@param targets Targets
---@return Array
local function fingerprint(posterior, targets)
  local terms, unknowns = select(2, array.size(targets.matrix)), select(2, sparse.size(targets.projector))
  local seen = targets.projector * array.normals(unknowns, 1, 1) + posterior:offset(targets)
  return terms > 0 and seen + array.column(array.product(targets.matrix, array.normals(terms, 1, 2)), 1) or seen
end

---Visiting the points is dear, so a map of the sd reuses the visit that gave the mean.
---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@param mean_only boolean? the variances may be left out
---@return Mixture
function predictive.at(fit, posterior, targets, mean_only)
  if #fit.points == 1 then return { predictive.component(posterior, targets, mean_only) } end
  local key = posterior == fit.posterior and #targets.matrix * #fit.points <= MOST_KEPT
    and fingerprint(posterior, targets)
  local last, mixture = fit.last_mixture, {}
  if key and last and #last.key == #key and array.min(array.combine("==", key, last.key)) == 1 then
    return last.mixture
  end
  points.visit(fit.points, posterior, function(_, k) mixture[k] = predictive.component(posterior, targets) end)
  if key then fit.last_mixture = { key = key, mixture = mixture } end
  return mixture
end

---A chain's draw is used again only once all have been. Asked for all, they pair with the rows of fit:draws.
---@param list Point[]
---@param seed integer
---@param count integer
---@return Array? chosen the point of each draw, if the points are draws of the field
function predictive.shuffled(list, seed, count)
  if not list[1].unknowns then return nil end
  local numbers, before = {}, array.range(0, count - 1)
  for k, point in ipairs(list) do numbers[k] = point.number end
  local order = array.order(count == #list and array.from(numbers) or array.uniforms(#list, 1, seed))
  return array.take(order, before - #list * array.map("floor", before / #list) + 1)
end

---@param list Point[]
---@param seed integer
---@param count integer
---@return Array chosen the point of each draw
local function allot(list, seed, count)
  local uniforms, chosen, below = array.uniforms(count, 1, seed), array.new(count, 1, 1), 0.0
  for k = 1, #list - 1 do
    below = below + list[k].weight
    chosen = chosen + array.combine(">", uniforms, below)
  end
  return chosen
end

---Each point has its own sequence of draws, so asking for more leaves the first ones as they were.
---@param fit Fit
---@param posterior Posterior
---@param targets Targets
---@param seed integer
---@param count integer
---@param chosen Array? the point of each draw
---@return Array draws a column each
---@return Values[] values of the parameters behind each
function predictive.draws(fit, posterior, targets, seed, count, chosen)
  local columns, values, whole = {}, {}, nil
  chosen = chosen or predictive.shuffled(fit.points, seed, count) or allot(fit.points, seed, count)
  points.visit(fit.points, posterior, function(point, k)
    local numbers = array.which(array.combine("==", chosen, k)):totable()
    if #numbers == 0 then return end
    local draws = posterior:draws(targets, fit.integration and seed + k * SEED_STRIDE or seed, #numbers)
    whole = #numbers == count and draws or nil
    for j, number in ipairs(numbers) do
      columns[number], values[number] = not whole and array.column(draws, j), point.values
    end
  end)
  return whole or array.beside(columns), values
end

return predictive
