-- The one search: for the maximum of a likelihood, or with a penalty for the mode of a posterior.
local array = require "whittle.data.array"
local core = require "whittle.core"
local mean_errors = require "whittle.inference.mean_errors"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local points = require "whittle.inference.points"
local posteriors = require "whittle.inference.posterior"
local signs = require "whittle.inference.signs"
local surveys = require "whittle.inference.survey"

local searches = {}

-- CMA-ES need only find the hill that Newton's steps then climb.
local EVOLUTION_TOLERANCE = 0.02
-- The longest step in anything that exp, sin or cos is taken of.
local REACH = 1.5
-- In log density: a summit must be this much higher to be another.
local HIGHER = 0.01

---@class SearchResult of a search
---@field parameters Array on the unbounded scale
---@field information Array its last rows are those of any coefficients that were searched for
---@field converged boolean
---@field evaluations integer
---@field promise? number what the log-likelihood might still gain
---@field coefficient_errors? Array|number[] that allow for the parameters' uncertainty
---@field has_hessian? boolean false if that was wanted but is not positive definite, so the information stands in
---@field adequacy? Adequacy of Laplace's approximation, at the estimates that it gave
---@field probes? integer of a stochastic engine
---@field loglik? Loglik which such an engine gives only when it is wanted

---@class Search
---@field model Model
---@field request PosteriorRequest
---@field posterior Posterior
---@field starts Array
---@field rivals Array[] other starts, which may lead to other hills
---@field tempos Array[] further ones, of which only the highest is climbed from
---@field fallback? Array starts for when the best of those ends at a limit
---@field limits Array a row for each parameter: lowest, highest and reach

---@param graph Graph
---@param count integer
---@return number[]
local function reaches(graph, count)
  local list = {}
  for k = 1, count do list[k] = math.huge end
  for _, angle in ipairs(graph.angles) do
    local slopes = array.transpose(array.map("abs", graph:slopes(angle)))
    for k = 1, count do list[k] = math.min(list[k], REACH / array.max(array.column(slopes, k))) end
  end
  return list
end

---@param model Model
---@param survey ModelSurvey
---@param posterior Posterior
---@param starts Array
---@return Array
local function limits_of(model, survey, posterior, starts)
  local lowest, highest, reach = {}, {}, reaches(posterior.problem.graph, #starts)
  for k, term in ipairs(model.free) do
    local settings = parameters.settings(model.free, term)
    lowest[k], highest[k] = parameters.limits(settings, starts[k], survey.responses[surveys.home(model, term).response])
    if settings.reach and not (settings.lower or settings.upper) then
      reach[k] = math.min(reach[k], settings.reach(surveys.of_parameter(model, survey, term)))
    end
    -- A loading has a hill for each sign, and gradients alone misjudge a step from one to the other.
    if posterior.engine.stochastic then
      reach[k] = math.min(reach[k], surveys.loading_scale(model, survey, term) / 2)
    end
  end
  return array.beside { array.from(lowest), array.from(highest), array.from(reach) }
end

---@param model Model
---@param values Values
---@return Array parameters on the unbounded scale
local function unbounded(model, values)
  local list = {}
  for k, term in ipairs(model.free) do
    list[k] = parameters.unbound(parameters.settings(model.free, term), values[term])
  end
  return array.from(list)
end

---@param model Model
---@param others Values[]
---@param starts Array
---@param limits Array
---@return Array[] rivals those that differ from the starts, within the limits
local function rivals_of(model, others, starts, limits)
  local list = {}
  for _, values in ipairs(#starts > 0 and others or {}) do
    local own = array.combine("min", array.combine("max", unbounded(model, values), array.column(limits, 1)),
      array.column(limits, 2))
    if array.max(array.map("abs", own - starts)) > 0 then list[#list + 1] = own end
  end
  return list
end

---The model's likelihood as a function of its parameters, where to start, and how far to go.
---@param model Model
---@param survey ModelSurvey
---@param request PosteriorRequest
---@return Search
function searches.new(model, survey, request)
  local values = survey.resumed or survey.starts
  local starts = unbounded(model, values)
  request.searched = true
  local posterior = posteriors.new(model, { parameters = starts, values = values }, request):build()
  local limits = limits_of(model, survey, posterior, starts)
  return { model = model, request = request, posterior = posterior, starts = starts, limits = limits,
    rivals = survey.resumed and {} or rivals_of(model, survey.rivals, starts, limits),
    tempos = survey.resumed and {} or rivals_of(model, survey.tempos or {}, starts, limits),
    fallback = not survey.resumed and rivals_of(model, { survey.fallback }, starts, limits)[1] or nil }
end

---@param search Search
---@param starts Array of the parameters, and perhaps then of the coefficients that are searched for
---@return Array bounds a row for all that is searched for: start, lowest, highest and reach
function searches.bounds(search, starts)
  local posterior, count = search.posterior, #search.starts
  local bounds = array.beside { search.starts, search.limits }
  local more = posterior.likelihood.searched(posterior.problem)
  if more then bounds = count > 0 and array.stack { bounds, more } or more end
  if #starts == 0 then return bounds end
  return array.as_matrix(array.beside { array.scatter(array.column(bounds, 1), array.range(1, #starts), starts),
    array.column(bounds, 2), array.column(bounds, 3), array.column(bounds, 4) })
end

---The open boundary puts a kink where a component of a velocity is zero, and the probes can raise a false summit
---beside it. This looks one standard error past the kink.
---@param search Search
---@param found table of Newton's steps
---@return Array? parameters from which the likelihood rises further
local function past_a_kink(search, found)
  local free = search.model.free
  for k, term in ipairs(free) do
    local value, spread = found.parameters[k], array.column(array.as_matrix(found.information), k)[k] ^ -0.5
    if parameters.settings(free, term).reach and math.abs(value) < spread and spread < math.huge then
      local far = value > 0 and -spread or spread
      local beyond = array.scatter(found.parameters, array.new(1, 1, k), far)
      local _, slopes = core.search.derivatives(search.posterior.native, nil, beyond)
      if slopes[k] * far < 0 then return beyond end
    end
  end
  return nil
end

---Finds where a stochastic gradient is zero, with rough solves, and then kriges there exactly.
---@param search Search
---@param bounds Array
---@param iterations integer
---@return table? found
---@return string? cause
local function find_root(search, bounds, iterations)
  local posterior = search.posterior
  -- The probes alone cost the estimates about 1 / (2 probes) of log-likelihood each.
  local tolerance, native = #bounds / posterior.problem.settings.probes / 4, posterior.native
  core.engine.set_searching(posterior.solver.native, true)
  local found, cause = core.search.newton(native, nil, bounds, iterations, tolerance)
  local restart = found and past_a_kink(search, found)
  if restart then
    local evaluations = found.evaluations + 1
    found = core.search.newton(native, nil, searches.bounds(search, restart), iterations, tolerance) or found
    found.evaluations = found.evaluations + evaluations
  end
  core.engine.set_searching(posterior.solver.native, false)
  if not found then return nil, cause end
  local state, failure = core.search.evaluate(native, nil, found.parameters)
  if not state then return nil, failure end
  state.information, state.evaluations, state.promise = found.information, found.evaluations, found.promise
  -- A search that can go no further forgives a hundred tolerances, which is too much when they are so wide.
  state.converged = found.converged and found.promise < math.max(4 * tolerance, 0.01)
  return state
end

---@class Goal
---@field iterations integer
---@field tolerance number in log density. The step that promises less is still taken.
---@field rough_tolerance number of a search that only prepares for another
---@field penalty? fun(parameters: Array): number, Array, Array minus the log prior, its gradient and its information
---@field optimiser? string
---@field seed? integer

---@param search Search
---@param bounds Array
---@param goal Goal
---@param tolerance number
---@return table? found
---@return string? cause
local function attempt(search, bounds, goal, tolerance)
  local posterior, iterations, count = search.posterior, goal.iterations, #search.starts
  if count == 0 then iterations, tolerance = posteriors.INNER_ITERATIONS, posteriors.INNER_TOLERANCE end
  tolerance = math.max(tolerance, posterior:precision())
  if posterior.engine.stochastic and count > 0 and iterations > 0 then
    return posterior:keep(find_root(search, bounds, iterations))
  end
  return posterior:keep(core.search.newton(posterior.native, goal.penalty, bounds, iterations, tolerance))
end

---@param search Search
---@param found table?
---@param cause string?
---@return table found
local function insist(search, found, cause)
  local where = #search.starts > 0 and "its starting values" or "these parameters"
  if not found then search.posterior:refuse(where, cause) end
  return found --[[@as table]]
end

---@param search Search
---@param bounds Array
---@param goal Goal
---@param tolerance number
---@return table found
local function climb(search, bounds, goal, tolerance)
  return insist(search, attempt(search, bounds, goal, tolerance))
end

---@param search Search
---@param found table
---@return boolean
local function is_at_limit(search, found)
  for k = 1, #search.starts do
    if found.parameters[k] <= search.limits[k][1] or found.parameters[k] >= search.limits[k][2] then return true end
  end
  return false
end

---@param search Search
---@return Array? starts of the highest likelihood among its tempos
local function best_tempo(search)
  if not search.tempos[1] then return nil end
  local posterior <close> = posteriors.new(search.model, search.posterior.point, search.request):build()
  local best, highest = nil, -math.huge
  for _, starts in ipairs(search.tempos) do
    local place = array.column(array.as_matrix(searches.bounds(search, starts)), 1)
    local height = posterior:keep(core.search.evaluate(posterior.native, nil, place)) and posterior:loglik().value
    if height and height > highest then best, highest = starts, height end
  end
  return best
end

---Climbs from the rival starts too, and leaves the search with the posterior that ends highest. Each has its own, since
---the field's mode depends on the path where a density is not log-concave.
---@param search Search
---@param bounds Array
---@param goal Goal
---@return table found
local function climb_highest(search, bounds, goal)
  local best, cause = attempt(search, bounds, goal, goal.tolerance)
  local evaluations = best and best.evaluations or 0
  local function height(posterior, found)
    return posterior:loglik().value - (goal.penalty and goal.penalty(found.parameters) or 0)
  end
  local function try(starts)
    local loser = search.posterior
    search.posterior = posteriors.new(search.model, loser.point, search.request):build()
    local found = attempt(search, searches.bounds(search, starts), goal, goal.tolerance)
    local wins = found ~= nil
    if found and best then
      -- A search that does not converge may be on a spike of Laplace's approximation, whose height means nothing.
      wins = found.converged
      if wins == best.converged then wins = height(search.posterior, found) > height(loser, best) + HIGHER end
    end
    if wins then best = found else search.posterior, loser = loser, search.posterior end
    loser:__close()
    evaluations = evaluations + (found and found.evaluations or 0)
  end
  for _, starts in ipairs(goal.iterations > 0 and search.rivals or {}) do try(starts) end
  local tempo = goal.iterations > 0 and best_tempo(search)
  if tempo then try(tempo) end
  if goal.iterations > 0 and search.fallback and (not best or is_at_limit(search, best)) then try(search.fallback) end
  best = insist(search, best, cause)
  best.evaluations = evaluations
  return best
end

---Newton's information is from before its last step. Where a mean is not identified, its flat direction has since
---turned.
---@param posterior Posterior
---@param goal Goal
---@param place Array
---@return Array
local function information_at(posterior, goal, place)
  core.engine.set_searching(posterior.solver.native, true)
  local _, _, information = core.search.derivatives(posterior.native, goal.penalty, place, true)
  core.engine.set_searching(posterior.solver.native, false)
  posterior:keep(core.search.evaluate(posterior.native, goal.penalty, place))
  return information
end

---Leaves the search's posterior at its end.
---@param search Search
---@param goal Goal
---@return SearchResult
function searches.run(search, goal)
  local count, evaluations = #search.starts, 0
  local bounds = searches.bounds(search, search.starts)
  local function estimates_of(found) return array.take(found.parameters, array.range(1, count)) end
  if goal.optimiser == "cma-es" then
    if search.posterior.engine.stochastic then
      messages.fail('the iterative engine searches by gradients alone. Leave out optimiser = "cma-es".')
    end
    local best = core.search.evolve(search.posterior.native, goal.penalty, bounds, goal.iterations,
      EVOLUTION_TOLERANCE, array.seed(goal.seed))
    bounds, evaluations = searches.bounds(search, best.parameters), best.evaluations
  end
  -- Which sites are Vecchia's neighbours depends on the parameters, so they are chosen again near the estimates.
  if count > 0 and select(2, search.posterior:note()) then
    local rough = climb(search, bounds, goal, goal.rough_tolerance)
    search.posterior:__close()
    search.posterior = posteriors.new(search.model, points.new(search.model.free, estimates_of(rough)), search.request)
      :build()
    bounds, evaluations = searches.bounds(search, estimates_of(rough)), evaluations + rough.evaluations
  end
  local found = climb_highest(search, bounds, goal)
  local posterior = search.posterior
  found = signs.settle(search, goal, found, function(starts)
    return climb(search, searches.bounds(search, starts), goal, goal.tolerance)
  end)
  if mean_errors.apply_to(search.model) then found.information = information_at(posterior, goal, found.parameters) end
  posterior.point = points.new(search.model.free, estimates_of(found))
  points.record(posterior.point, found)
  return { parameters = posterior.point.parameters, information = found.information, converged = found.converged,
    evaluations = evaluations + found.evaluations, promise = found.promise,
    probes = posterior.engine.stochastic and posterior.problem.settings.probes or nil,
    loglik = not posterior.engine.stochastic and posterior:loglik() or nil }
end

return searches
