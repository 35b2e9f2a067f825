-- Leave-one-out without refitting. A row's cavity is the law of its linear predictor once the row's own share is
-- taken out of the Gaussian approximation, and its density is integrated over that.
local array = require "whittle.data.array"
local core = require "whittle.core"
local densities = require "whittle.fit.densities"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local normal = require "whittle.data.normal"
local quadrature = require "whittle.fit.quadrature"
local tables = require "whittle.data.table"

local cavity = {}

-- In sds of the cavity.
local SPAN = 6.5
-- Closer to one than this, a leverage is rounding: nothing else informs that row.
local LEAST_SLACK = 1e-9
-- On a log or logit scale, a wider cavity rests on rows that are far from Gaussian.
local WIDEST = 25
-- Below this share of effective nodes, the posterior without the row lies mostly outside the integration design.
local LEAST_EFFECTIVE = 0.3

---@class Cavity
---@field mean Array offsets included
---@field variance Array
---@field values Values
---@field log_density Array of each response, given the others
---@field below Array P(Y < y)
---@field at_most Array P(Y <= y)
---@field unreliable Array 1 or 0

---A rule for a law that a row's density narrows to a peak.
---@param peak { mean: Array, variance: Array }
---@param lowest Array
---@param highest Array
---@return Array[] points
---@return Array[] log_weights up to a constant
function cavity.rule(peak, lowest, highest)
  return quadrature.long_rule(peak.mean, quadrature.sd(peak.variance), lowest, highest)
end

---@param observed Observed
---@param signal Signal
---@return table law with mean, variance and unreliable
local function without_own_row(observed, signal)
  local slack = 1 - signal.curvature * signal.variance
  local alone = array.which(array.combine("<", array.map("abs", slack), LEAST_SLACK))[1]
  if alone then
    messages.fail("%s cannot be predicted from the other rows: it alone sets a coefficient. Merge its factor level "
      .. "with another, or filter out the row.", tables.where(observed.data, math.tointeger(alone)))
  end
  -- Outliers of a heavy-tailed family have negative curvatures, which can leave a row with no proper cavity.
  local variance = signal.variance / array.map("abs", slack)
  local wide = array.combine(">", variance * densities.linked(observed), WIDEST)
  return { mean = signal.mean - variance * signal.slope, variance = variance,
    unreliable = array.combine("max", wide, array.combine("<", slack, 0)) }
end

---@param observed Observed
---@param signal Signal
---@param values Values
---@return Cavity
local function by_quadrature(observed, signal, values)
  local own = without_own_row(observed, signal)
  local sds = quadrature.sd(own.variance)
  own.values = values
  own.log_density, own.below, own.at_most = quadrature.by_rows(observed, signal, own.mean - SPAN * sds,
    own.mean + SPAN * sds, function(rows, points, weights)
    local log_density = densities.of(observed, rows, values, "log_density")
    local cdf = densities.of(observed, rows, values, "cdf")
    local mean, sd = array.take(own.mean, rows), array.take(sds, rows)
    for k, eta in ipairs(points) do weights[k] = weights[k] - 0.5 * ((eta - mean) / sd) ^ 2 end
    local total, terms, below, at_most = densities.log_sum(weights), {}, 0, 0
    for k, eta in ipairs(points) do
      local weight, less, up_to = array.map("exp", weights[k] - total), cdf(eta)
      terms[k], below, at_most = weights[k] + log_density(eta), below + weight * less, at_most + weight * up_to
    end
    return densities.log_sum(terms) - total, below, at_most
  end)
  return own
end

---@param fit Fit of a Gaussian model, with the posterior and result of one node
---@return Cavity
local function in_closed_form(fit)
  local observed, values = fit.model.observed, fit.posterior.values
  local mean, variance = require("whittle.fit.validate").leave_one_out(fit)
  local noise = graphs.evaluate(observed.noise, values) ^ 2
  local residual, total = observed.response - mean, variance + (#noise == 1 and noise[1] or noise)
  local below = normal.cdf(residual / array.map("sqrt", total))
  return { mean = mean + observed.offset, variance = variance, values = values, below = below, at_most = below,
    log_density = densities.log_normal(residual, total), unreliable = array.new(#mean, 1, 0) }
end

---@param posterior Posterior by Laplace's approximation
---@return Signal
local function at_mode(posterior)
  local observed = posterior.conditions.observed
  local slope, curvature = core.correction.at_mode(posterior.likelihood)
  local projector = graphs.evaluate(posterior.conditions.projector, posterior.values)
  return { mean = core.laplace.mode(posterior.likelihood), slope = slope, curvature = curvature,
    variance = posterior:variance { matrix = observed.matrix, projector = projector } }
end

---@param fit Fit
---@return Cavity[] one for each node
local function cavities(fit)
  local observed, list = fit.model.observed, {}
  if not fit.nodes then
    list[1] = observed.responses and by_quadrature(observed, at_mode(fit.posterior), fit.posterior.values)
      or in_closed_form(fit)
  elseif observed.responses then
    for k, node in ipairs(fit.nodes) do list[k] = by_quadrature(observed, node.signal, node.values) end
  else
    local of_node = {}
    require("whittle.inference.bayes.nodes").visit(fit, nil, function(posterior, result, node)
      of_node[node] = in_closed_form(setmetatable({ posterior = posterior, result = result }, { __index = fit }))
    end)
    for k, node in ipairs(fit.nodes) do list[k] = of_node[node] end
  end
  return list
end

---@class LeftOut
---@field mixture Cavity[] the linear predictor without each row; each has an Array `weight`, or 1 if it is alone
---@field log_density Array
---@field below Array
---@field at_most Array
---@field unreliable Array

---Without a row, each node's weight is divided by the density that the node gives that row.
---@param fit Fit of any family and method
---@return LeftOut
function cavity.leave_one_out(fit)
  local list, nodes, terms = cavities(fit), fit.nodes or { { weight = 1 } }, {}
  for k, own in ipairs(list) do terms[k] = math.log(nodes[k].weight) - array.combine("max", own.log_density, -1e100) end
  local total = densities.log_sum(terms)
  local below, at_most, doubt, concentration = 0, 0, 0, 0
  for k, own in ipairs(list) do
    local weight = #list > 1 and array.map("exp", terms[k] - total) or 1
    own.weight, below, at_most = weight, below + weight * own.below, at_most + weight * own.at_most
    doubt, concentration = doubt + weight * own.unreliable, concentration + weight ^ 2 / math.max(nodes[k].weight,
      1e-300)
  end
  return { mixture = list, log_density = -total, below = array.combine("min", below, 1),
    at_most = array.combine("min", at_most, 1),
    unreliable = array.combine("max", array.combine(">", doubt, 0.5),
      array.combine(">", 0 * doubt + concentration, 1 / LEAST_EFFECTIVE)) }
end

---The columns that users see for some rows. It warns of those that are unreliable.
---@param left LeftOut
---@param observed Observed
---@param rows Array
---@return table<string, Array>
function cavity.columns(left, observed, rows)
  local unreliable = array.take(left.unreliable, rows)
  local doubtful = array.take(rows, array.which(unreliable))
  if #doubtful > 0 then
    messages.warn("leave-one-out is unreliable for %d of %d rows, which the others barely predict; the first is %s. "
      .. "Check it with folds = 10.", #doubtful, #rows, tables.where(observed.data, math.tointeger(doubtful[1])))
  end
  return { log_density = array.take(left.log_density, rows), pit_below = array.take(left.below, rows),
    pit = array.take(left.at_most, rows), unreliable = unreliable }
end

return cavity
