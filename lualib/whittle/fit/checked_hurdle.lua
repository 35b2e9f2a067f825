-- A hurdle as one response: zero with the chance of an absence, and otherwise an amount. Each row has two linear
-- predictors, which a shared process correlates.
local array = require "whittle.data.array"
local cavity = require "whittle.fit.cavity"
local densities = require "whittle.fit.densities"
local leverages = require "whittle.fit.leverages"
local links = require "whittle.family.links"
local predictive = require "whittle.fit.predictive"
local predictors = require "whittle.model.predictor"
local products = require "whittle.fit.product"
local responses = require "whittle.model.response"
local samples = require "whittle.model.sample"

local hurdles = {}

local TINY = 1e-300

---@class TwoEtas the normal law of each row's two linear predictors
---@field presence Normal
---@field amount Normal
---@field covariance Array

---@param law Normal
---@param rows Array
---@return Normal
local function take(law, rows)
  return { mean = array.take(law.mean, rows), variance = array.take(law.variance, rows) }
end

---@param law Component at products.targets
---@param count integer of rows
---@return TwoEtas
local function parted(law, count)
  local function run(j) return take(law, array.range((j - 1) * count + 1, j * count)) end
  local presence, amount = run(1), run(2)
  return { presence = presence, amount = amount, covariance = #law.mean == 2 * count and 0 * amount.mean
    or (run(3).variance - presence.variance - amount.variance) / 2 }
end

---@param etas TwoEtas
---@param like Component from which they were parted
---@return Component
local function joined(etas, like)
  local a, b = etas.presence, etas.amount
  local means, variances = { a.mean, b.mean }, { a.variance, b.variance }
  if #like.mean > 2 * #a.mean then
    means[3], variances[3] = a.mean + b.mean, a.variance + b.variance + 2 * etas.covariance
  end
  return { weight = like.weight, values = like.values, mean = array.stack(means), variance = array.stack(variances) }
end

---@class Sites what a row's observations add to the normal approximation of its two predictors
---@field precisions Array[] of the presence's, of the amount's, and between them
---@field means Array[] at which the sites were found: the presence's, and the amount's where there is any
---@field slopes Array[] of the log density in each, there

---With the precision T and the slopes g of its sites, a row's cavity has the covariance C = (I - S T)^-1 S and the
---mean m - C g.
---@param etas TwoEtas of covariance S and mean m
---@param sites Sites
---@return TwoEtas
---@return Array improper 1 or 0
local function without_sites(etas, sites)
  local t1, t2, t12 = table.unpack(sites.precisions)
  local g1, g2 = table.unpack(sites.slopes)
  local s1, s2, s12 = etas.presence.variance, etas.amount.variance, etas.covariance
  local volume = s1 * s2 - s12 ^ 2
  local slack = 1 - t1 * s1 - t2 * s2 - 2 * t12 * s12 + (t1 * t2 - t12 ^ 2) * volume
  local scale = 1 / array.map("abs", slack)
  local c1, c2, c12 = scale * (s1 - t2 * volume), scale * (s2 - t1 * volume), scale * (s12 + t12 * volume)
  return { presence = { mean = etas.presence.mean - c1 * g1 - c12 * g2, variance = c1 },
    amount = { mean = etas.amount.mean - c12 * g1 - c2 * g2, variance = c2 }, covariance = c12 },
    array.combine("<=", slack, 0)
end

---@param fit Fit whose posterior is at one of its points
---@param amount Sample
---@param presence Sample
---@return Sites
local function sites_of(fit, amount, presence)
  local own, positive, zeros = cavity.signal(fit.posterior, presence), array.which(presence.y), 0 * presence.y
  local function spread(values) return array.scatter(zeros, positive, values) end
  local other, runs = cavity.signal(fit.posterior, amount), cavity.runs(fit.posterior, amount)
  local sites = { means = { own.mean, other.mean }, slopes = { own.slope, spread(other.slope) },
    precisions = { own.curvature, spread(other.curvature), zeros } }
  if not runs then return sites end
  local u, v, sum = table.unpack(runs)
  sites.slopes = { own.slope + spread(u.slope + sum.slope), spread(v.slope + sum.slope) }
  sites.precisions = { own.curvature + spread(u.curvature + sum.curvature), spread(v.curvature + sum.curvature),
    spread(sum.curvature) }
  return sites
end

---In a Poisson-link hurdle the amount's density takes both predictors. Given a presence, what it takes is all but
---normal, and has these moments.
---@param amount Sample
---@param first Normal
---@param second Component
---@param covariance Array
---@param with_cdf boolean
---@return Averaged averaged times the chance of a presence
local function crowded(amount, first, second, covariance, with_cdf)
  local slope = covariance / array.combine("max", first.variance, TINY)
  local chance, mean, square = 0, 0, 0 ---@type any, any, any
  links.quadrature(first, function(groups, weight)
    local crowding = products.crowding(groups)
    local share, shift = weight * array.map("exp", groups - crowding), slope * (groups - first.mean) + crowding
    chance, mean, square = chance + share, mean + share * shift, square + share * shift ^ 2
  end)
  mean = mean / chance
  local own = densities.averaged(amount, { mean = second.mean + mean, values = second.values, weight = 1,
    variance = array.combine("max", second.variance - slope * covariance + square / chance - mean ^ 2, 0) }, with_cdf)
  return { log_density = own.log_density + array.map("log", chance), below = own.below and chance * own.below,
    at_most = own.at_most and chance * own.at_most }
end

---Given the amount's predictor, the presence's is normal, so one integral over the former serves.
---@param amount Sample
---@param presence Sample
---@param law Component at products.targets
---@param with_cdf boolean
---@return Averaged
local function averaged(amount, presence, law, with_cdf)
  local etas, positive = parted(law, #presence.y), array.which(presence.y)
  local function at_values(normal) return { mean = normal.mean, variance = normal.variance, values = law.values } end
  local found = densities.averaged(presence, at_values(etas.presence), with_cdf)
  if #positive == 0 then return found end
  local first, second, covariance = take(etas.presence, positive), take(etas.amount, positive),
    array.take(etas.covariance, positive)
  local slope = covariance / array.combine("max", second.variance, TINY)
  local rest, given = array.combine("max", first.variance - slope * covariance, 0), { extra = 1 } ---@type Array, any
  local is_apart = array.max(array.map("abs", covariance)) == 0
  local function chance(rows, nodes)
    local mean, variance = array.take(first.mean, rows), array.take(rest, rows)
    if is_apart then return 0 * nodes + links.logit.mean(given, { mean = mean, variance = variance }) end
    local count, width = array.size(nodes)
    local function flat(values) return array.reshape(values, count * width, 1) end
    return array.reshape(links.logit.mean(given, { variance = flat(0 * nodes + variance),
      mean = flat(mean + array.take(slope, rows) * (nodes - array.take(second.mean, rows))) }), count, width)
  end
  local own = amount.response.part.whole.poisson_link and crowded(amount, first, at_values(second), covariance,
    with_cdf)
    or densities.averaged(amount, at_values(second), with_cdf, nil, chance)
  local absent = with_cdf and array.take(found.below, positive)
  return { log_density = array.scatter(found.log_density, positive, own.log_density),
    below = absent and array.scatter(found.below, positive, absent + own.below) or nil,
    at_most = absent and array.scatter(found.at_most, positive, absent + own.at_most) or nil }
end

---@param fit Fit
---@param checked Checked
---@return LeftOut
local function leave_one_out(fit, checked)
  local amount, presence = table.unpack(checked.parts)
  local posterior, _ <close> = checked.posterior(fit)
  local targets = checked.marginal_targets(fit, posterior)
  local start = fit.posterior.point
  local _ <close> = setmetatable({}, { __close = function() fit.posterior:move(start) end })
  return cavity.mixed(fit, posterior, function()
    fit.posterior:move(posterior.point)
    local sites = sites_of(fit, amount, presence)
    local law = predictive.component(posterior, targets)
    local etas = parted(law, #presence.y)
    etas.presence.mean = sites.means[1]
    etas.amount.mean = array.scatter(etas.amount.mean, array.which(presence.y), sites.means[2])
    for k, name in ipairs { "presence", "amount" } do
      leverages.check(fit.model.observed, array.map("abs", 1 - sites.precisions[k] * etas[name].variance),
        fit.model.observed.before[presence])
    end
    local left, improper = without_sites(etas, sites)
    local own = joined(left, law) --[[@as Cavity]]
    for name, column in pairs(averaged(amount, presence, own, true)) do own[name] = column end
    own.unreliable = array.combine("max", improper, cavity.is_wide(array.combine("max", left.presence.variance,
      left.amount.variance * presence.y)))
    return own
  end)
end

---@param amount Sample whose rows are those of the other that are not zero
---@param presence Sample
---@return Checked
function hurdles.new(amount, presence)
  local count, positive = #presence.y, array.which(presence.y)
  local is_crowded = amount.response.part.whole.poisson_link
  local everywhere = { predictor = amount.predictor, data = presence.data }
  ---@return Targets presence
  ---@return Targets amount
  local function both(fit, posterior)
    local function of(rows, matrix, offset)
      return predictive.targets(fit, predictors.widen(rows.predictor, matrix, #fit.model.names), offset,
        posterior.problem.latent:project(rows, "observations", fit.model.areas))
    end
    return of(presence, presence.matrix, presence.offset),
      of(everywhere, predictors.fixed(amount.predictor, presence.data))
  end
  local function halves(eta)
    return array.take(eta, array.range(1, count)), array.take(eta, array.range(count + 1, 2 * count))
  end
  local checked = { sample = presence, parts = { amount, presence }, normal = false,
    truth = array.scatter(0 * presence.y, positive, (samples.uncensored(amount))) }

  function checked.take(rows)
    local places = array.take(array.scatter(0 * presence.y, positive, array.range(1, #positive)), rows)
    return hurdles.new(samples.take(amount, array.take(places, array.which(places))), samples.take(presence, rows))
  end
  function checked.rows() return { presence, everywhere } end
  -- The amount's processes may lack the levels and the times that have only zeros.
  function checked.posterior(fit)
    if fit.posterior.problem.latent:covers(checked.rows()) then return fit.posterior, nil end
    local posterior = predictive.extended(fit, checked.rows())
    return posterior, posterior
  end
  function checked.targets(fit, posterior)
    local first, second = both(fit, posterior)
    return predictive.stacked(fit, { { first }, { second } })
  end
  function checked.cdf(eta, values)
    local first, second = halves(eta)
    if is_crowded then second = second + products.crowding(first) end
    local below, at_most = densities.of(presence, array.range(1, count), values, "cdf")(first)
    local less, up_to = densities.of(amount, array.range(1, #positive), values, "cdf")(array.take(second, positive))
    local absent = array.take(below, positive)
    return array.scatter(below, positive, absent + (1 - absent) * less),
      array.scatter(at_most, positive, absent + (1 - absent) * up_to)
  end
  function checked.fitted(eta)
    local first, second = halves(eta)
    if is_crowded then return first + second, "sum of the two predictors" end
    return second + array.map("log", links.logit.inverse(first, 1)), "log of the chance, plus the amount's predictor"
  end
  function checked.marginal_targets(fit, posterior) return products.targets(fit, both(fit, posterior)) end
  function checked.prediction(fit, mixture)
    return products.prediction(fit, mixture, products.first_factor(presence, presence.outcome),
      responses.target_outcome(amount, presence.data, count))
  end
  function checked.averaged(law, with_cdf) return averaged(amount, presence, law, with_cdf) end
  function checked.leave_one_out(fit) return leave_one_out(fit, checked) end
  return checked
end

return hurdles
