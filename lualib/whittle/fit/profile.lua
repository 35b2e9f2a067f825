-- Intervals from the profile likelihood: the values of a scalar that a likelihood ratio test does not reject.
local likelihoods = require "whittle.fit.profile_likelihood"
local messages = require "whittle.base.messages"
local normal = require "whittle.data.normal"
local parameters = require "whittle.term.parameter"
local pasts = require "whittle.model.past"
local scalars = require "whittle.fit.scalars"

local profiles = {}

-- In the root of the deviance, which is nearly linear in the scalar. A last interpolation gains several digits more.
local TOLERANCE = 2e-3
local MOST_POINTS, GROWTH = 40, 4
-- Searches that do not converge are slow, and more of them tell little more.
local MOST_UNSETTLED = 5
-- How loosely a scalar is held, as a share of the step to its target.
local SLACK = 0.02
-- How far an end is looked for: on a log or logit scale, and otherwise in first steps.
local FURTHEST_LOG, FURTHEST_STEPS = 40, 1e3
-- A log-likelihood this much above the fit's shows that the fit is not at the maximum.
local HIGHER = 0.05

---@class Walk from the top of a profile, down one side
---@field profile Profile
---@field top ProfilePoint
---@field side integer -1 or 1
---@field step number the first
---@field furthest number
---@field highest? number the greatest log-likelihood that it met
---@field settled? boolean its last search converged

---@class Rung
---@field distance number from the top
---@field root number of the deviance; infinite where the likelihood cannot be computed
---@field point? ProfilePoint

---@param a Rung
---@param b Rung
---@param z number
---@return number distance at which the line through both has the root z
local function crossing(a, b, z)
  return a.distance + (z - a.root) * (b.distance - a.distance) / (b.root - a.root)
end

---By secants, which go no further than a few times the distance so far, and give way to halving once they stall.
---@param walk Walk
---@param z number
---@return number? distance at which the root of the deviance is z; nil if it is never so large
local function descend(walk, z)
  local top = walk.top
  local inside, outside = { distance = 0, root = 0, point = top }, nil ---@type Rung, Rung?
  local last, distance, unsettled = inside, walk.step, 0
  for _ = 1, MOST_POINTS do
    local stride = distance - inside.distance
    local point = walk.profile(top.at + walk.side * distance, SLACK * math.max(stride, SLACK * distance), inside.point)
    local rung = { distance = distance, root = math.huge, point = point }
    if point then
      rung.distance, rung.root = walk.side * (point.at - top.at), math.sqrt(2 * math.max(top.loglik - point.loglik, 0))
      walk.highest, walk.settled = math.max(walk.highest or top.loglik, point.loglik), point.converged
      if not point.converged then unsettled = unsettled + 1 end
    end
    local secant, has_stalled = crossing(last, rung, z), math.abs(rung.root - z) > math.abs(last.root - z) / 2
    if math.abs(rung.root - z) < TOLERANCE then return has_stalled and rung.distance or secant end
    -- The scalar has stopped following: it is at the limit of the search.
    local is_stuck = rung.distance < inside.distance + SLACK * stride
    if rung.root < z then inside = rung else outside = rung end
    if outside then
      if outside.distance - inside.distance < TOLERANCE * outside.distance / 10 then break end
      local is_between = secant > inside.distance and secant < outside.distance
      distance = is_between and not has_stalled and secant or (inside.distance + outside.distance) / 2
    elseif is_stuck or distance >= walk.furthest then
      break
    else
      distance = math.min(secant > rung.distance and secant or math.huge, GROWTH * distance, walk.furthest)
    end
    if unsettled == MOST_UNSETTLED then break end
    last = rung
  end
  return outside and outside.point and crossing(inside, outside, z) or nil
end

---@param summit Summit
---@param scalar Scalar
---@param z number
---@return number step where Wald's interval ends, unless a plateau has made that absurd
---@return number furthest
local function strides(summit, scalar, z)
  local step, j = z * select(2, scalars.unbounded(scalar)), scalar.coefficient
  if scalar.is_axis then return math.min(step, math.pi / 4), math.pi / 2 - SLACK end
  if scalar.bounds.lower or scalar.bounds.upper then return step < 1 and step or 1, FURTHEST_LOG end
  if step == math.huge then step = math.max(math.abs(scalar.value), 1) end
  local furthest = FURTHEST_STEPS * step
  if j and not scalar.estimate.sample.response.family.link.has_units then
    local column = summit.fit.model.observed.matrix:column(j)
    -- Under separation the error is vast, while a few units of the link change everything.
    local unit = 1 / math.max(column:max(), -column:min())
    if step > FURTHEST_LOG * unit and math.abs(scalar.value) < step / z then
      return unit, math.max(FURTHEST_LOG * unit, GROWTH * math.abs(scalar.value))
    end
  end
  return step, furthest
end

---@param summit Summit
---@param scalar Scalar
---@param z number
---@param open string[] gains the ends that were not found
---@param rough string[] and those at which the search did not converge
---@return number[] ends
---@return number highest log-likelihood that was met
local function interval(summit, scalar, z, open, rough)
  if scalar.error == 0 then return { scalar.value, scalar.value }, summit.loglik end
  local profile, top = likelihoods.profile(summit, scalar)
  local step, furthest = strides(summit, scalar, z)
  local ends, highest = {}, summit.loglik
  for k, side in ipairs { -1, 1 } do
    local walk = { profile = profile, top = top, side = side, step = step, furthest = furthest } ---@type Walk
    local distance, where = descend(walk, z), (side < 0 and "below " or "above ") .. scalar.name
    if not (distance and walk.settled) then table.insert(distance and rough or open, where) end
    distance = distance or scalar.is_axis and math.pi / 2 or math.huge
    ends[k] = parameters.bound_number(scalar.bounds, top.at + side * distance)
    highest = math.max(highest, walk.highest or highest)
  end
  return ends, highest
end

---The restricted likelihood has no coefficients, so theirs is always the full one.
---@type IntervalMethod
function profiles.intervals(fit, list, level)
  pasts.refuse(fit.model, 'fit:estimates{ method = "profile" }', 'Use method = "wald".')
  if fit.posterior.engine.stochastic then
    messages.fail("fit:estimates: a profile needs exact likelihoods, which the iterative engine does not give. Use "
      .. 'method = "wald", or fit with another engine.')
  end
  if fit.survey.exact and #fit.model.free > 0 then
    messages.fail("fit:estimates: the response is constant, or the covariates explain it exactly, so the likelihood "
      .. "has no maximum to profile from. Check the formula.")
  end
  local z, ends, open, rough, gain = normal.quantile((1 + level) / 2), {}, {}, {}, 0
  for _, restricted in ipairs { false, true } do
    local own = {}
    for k, scalar in ipairs(list) do
      own[#own + 1] = (fit.method == "reml" and not scalar.coefficient) == restricted and k or nil
    end
    local summit <close> = own[1] and likelihoods.summit(fit, restricted)
    for _, k in ipairs(own) do
      local highest
      ends[k], highest = interval(summit, list[k], z, open, rough)
      local is_the_fits = restricted == (fit.method == "reml")
      gain = math.max(gain, highest - (is_the_fits and fit.posterior:loglik().value or summit.loglik))
    end
  end
  if gain > HIGHER then
    messages.warn("the profiles reach a log-likelihood %.2g above this fit's, so the intervals may not be about its "
      .. "estimates. %s", gain, fit.searched and "An update keeps the parameters: fit all the rows afresh."
      or 'Fit again from other starts, or with optimiser = "cma-es".')
  end
  if #open > 0 then
    messages.warn("the data set no %g%% limit %s: the likelihood does not fall far enough while it can be computed. "
      .. "The interval there runs to the bound, or to infinity.", 100 * level, messages.list(open))
  end
  if #rough > 0 then
    messages.warn('the search for the rest did not converge %s, so the interval may be too short there. Compare method '
      .. '= "wald".', messages.list(rough))
  end
  return ends
end

return profiles
