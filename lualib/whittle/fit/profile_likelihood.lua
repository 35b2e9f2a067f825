-- The profile likelihood of one scalar: the most that the likelihood can be, with that scalar held at a value.
local array = require "whittle.data.array"
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local observations = require "whittle.model.observed"
local parameters = require "whittle.term.parameter"
local points = require "whittle.inference.points"
local posteriors = require "whittle.inference.posterior"
local refits = require "whittle.fit.refit"
local samples = require "whittle.model.sample"
local scalars = require "whittle.fit.scalars"
local searches = require "whittle.inference.search"

local likelihoods = {}

local ITERATIONS, TOLERANCE = 100, 1e-6
-- In log-likelihood, for each unit of a log.
local STEEP = 0.05

---@class ProfilePoint
---@field at number the scalar, on its unbounded scale
---@field loglik number
---@field place Array all that a search is for
---@field converged? boolean

---Gives the point at a value of the scalar, or within a few `slack` of it, by a search from a known point. Gives nil if
---the likelihood cannot be computed there.
---@alias Profile fun(target: number, slack: number, from: ProfilePoint): ProfilePoint?

---@class Summit a likelihood at its maximum
---@field fit Fit
---@field search Search
---@field state State there
---@field loglik number
---@field restart fun(place: Array): Array moves what lies on a plateau to where a search can feel it
local Summit = {}
Summit.__index = Summit

function Summit:__close() self.search.posterior:__close() end

---@param fit Fit of one point, by an exact engine
---@param restricted boolean
---@return Summit
function likelihoods.summit(fit, restricted)
  local model, survey = fit.model, refits.survey(fit, fit.model)
  local search = searches.new(model, survey, { restricted = restricted, settings = fit.posterior:inherited() })
  local loglik, vague = searches.run(search, { iterations = ITERATIONS, tolerance = TOLERANCE,
    rough_tolerance = 5 }).loglik --[[@as Loglik]], {}
  for k, is_told in ipairs(refits.told(fit)) do vague[#vague + 1] = not is_told and k or nil end
  return setmetatable({ fit = fit, search = search, state = search.posterior.state, loglik = loglik.value,
    restart = function(place)
      return #vague > 0 and array.scatter(place, vague, array.take(search.starts, vague)) or place
    end }, Summit)
end

---Along a ridge, such as that of range and sigma, the likelihood would fall only because the search stops at its limit.
---@param summit Summit
---@param place Array
---@param gradient fun(): Array
---@return boolean
local function is_held_back(summit, place, gradient)
  local free, limits = summit.fit.model.free, summit.search.limits
  for k, term in ipairs(free) do
    local settings, value = free.settings[term], place[k]
    local has_run_out = (value <= limits[k][1] or value >= limits[k][2]) and value ~= summit.state.parameters[k]
    if has_run_out and not (settings.lower and settings.upper) and math.abs(gradient()[k]) > STEEP then return true end
  end
  return false
end

---@param summit Summit
---@param posterior Posterior
---@param penalty function?
---@param from ProfilePoint
---@return table? found
local function climb(summit, posterior, penalty, from)
  local bounds, native = searches.bounds(summit.search, summit.restart(from.place)), posterior.native
  local found = posterior:keep(core.search.newton(native, penalty, bounds, ITERATIONS,
    math.max(TOLERANCE, posterior:precision())))
  if not found then return nil end
  local function gradient() return (select(2, core.search.derivatives(native, penalty, found.parameters))) end
  return not is_held_back(summit, found.parameters, gradient) and found or nil
end

---A stiff spring pulls the scalar towards its target. Wherever that leaves it, the rest is at its best for that value,
---so the point is exactly on the profile.
---@param summit Summit
---@param measure fun(place: Array): number, Array the scalar on its unbounded scale, and its gradient
---@return Profile
---@return ProfilePoint top
local function by_spring(summit, measure)
  local posterior, top = summit.search.posterior, summit.state.parameters
  return function(target, slack, from)
    local found = climb(summit, posterior, function(place)
      local at, gradient = measure(place)
      local stretch, slope = (at - target) / slack, gradient / slack
      return stretch ^ 2 / 2, stretch * slope, array.product(slope, array.transpose(slope))
    end, from)
    return found and { at = measure(found.parameters), loglik = posterior:loglik().value, place = found.parameters,
      converged = found.converged }
  end, { at = measure(top), loglik = summit.loglik, place = top }
end

---@param summit Summit
---@param scalar Scalar with a term
---@return fun(place: Array): number, Array
local function measure_of_term(summit, scalar)
  local free = summit.fit.model.free
  local own = array.range(1, #free)
  return function(place)
    local graph <close> = graphs.varying(free, array.take(place, own))
    local value = graph:value(scalar.term)[1]
    if scalar.is_axis then value = scalar.value + scalars.change(scalar, value) end
    local at = parameters.unbound(scalar.bounds, value)
    local slope = math.exp(select(2, parameters.bound_number(scalar.bounds, at)))
    return at, array.scatter(0 * place, own, array.column(graph:slopes(scalar.term), 1) / slope)
  end
end

---@param summit Summit whose search is for the coefficients too
---@param j integer
---@return fun(place: Array): number, Array
local function measure_of_coefficient(summit, j)
  local native = summit.search.posterior.native
  -- A Weibull shape moves the coefficients, so they are read from the likelihood and not worked out.
  return function(place)
    local state = core.search.evaluate(native, nil, place)
    if not state then return math.huge, 0 * place end
    return state.coefficients[j], array.column(core.laplace.coefficient_slopes(native), j)
  end
end

---@param observed Observed
---@param j integer
---@param value number
---@return Observed observed with that coefficient's column moved into the offsets
local function held_at(observed, j, value)
  local list, others, column = {}, {}, array.column(observed.matrix, j)
  for k, sample in ipairs(observed.samples) do
    list[k] = samples.take(sample, array.range(1, #sample.y))
    list[k].offset = sample.offset + value * observations.of_sample(observed, sample, column)
  end
  local held = observations.new(list)
  for i = 1, select(2, array.size(observed.matrix)) do others[#others + 1] = i ~= j and i or nil end
  held.matrix = array.as_matrix(#others > 0 and array.transpose(array.take(array.transpose(held.matrix), others))
    or array.new(held.count, 0))
  return held
end

---The Gaussian likelihood solves for its coefficients, so one can be held only by taking it out.
---@param summit Summit
---@param j integer
---@return Profile
---@return ProfilePoint top
local function by_offset(summit, j)
  local model, state = summit.fit.model, summit.state
  return function(target, _, from)
    local posterior <close> = posteriors.new(model, points.new(model.free, state.parameters), { searched = true,
      restricted = false, settings = summit.search.request.settings, observed = held_at(model.weighed, j, target) })
    local found = climb(summit, posterior:build(), nil, from)
    return found and { at = target, loglik = posterior:loglik().value, place = found.parameters,
      converged = found.converged }
  end, { at = state.coefficients[j], loglik = summit.loglik, place = state.parameters }
end

---@param summit Summit unrestricted, for a coefficient
---@param scalar Scalar
---@return Profile
---@return ProfilePoint top
function likelihoods.profile(summit, scalar)
  local j = scalar.coefficient
  if not j then return by_spring(summit, measure_of_term(summit, scalar)) end
  if summit.fit.model.observed.normal then return by_offset(summit, j) end
  return by_spring(summit, measure_of_coefficient(summit, j))
end

return likelihoods
