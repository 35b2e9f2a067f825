-- The iterative engine: its settings, its solver, and a log-likelihood that waits until it is wanted.
local array = require "whittle.data.array"
local core = require "whittle.core"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local sweeps = require "whittle.engine.sweeps"
local unfactored = require "whittle.engine.unfactored"

local iterative = {}

---@class IterativeSettings
---@field probes integer
---@field seed integer
---@field tolerance number
---@field solver "auto"|"cg"|"trimr"

---@type IterativeSettings
local DEFAULTS = { probes = 16, seed = 1, tolerance = 1e-6, solver = "auto" }
local MOST_PROBES, FEWEST_DRAWS = 100000, 64
-- Their iterations cost about the same, and conjugate gradients take 40 to 150 of them on a large model.
local TRIMR_ITERATIONS_TO_MATCH = 150

iterative.OPTIONS = {
  { "probes", "count", "for the iterative engine: its Monte Carlo errors fall with the root of this",
    default = DEFAULTS.probes },
  { "solver", { "auto", "cg", "trimr" }, "for the iterative engine: conjugate gradients, or TriMR on the saddle form",
    default = DEFAULTS.solver },
  { "tolerance", "probability", "for the iterative engine: the relative residual of kriging",
    default = DEFAULTS.tolerance },
}

---@param options table of model:fit
---@return IterativeSettings
function iterative.settings(options)
  local settings = {}
  for key, default in pairs(DEFAULTS) do settings[key] = options[key] or default end
  if settings.probes < 4 or settings.probes > MOST_PROBES then
    messages.fail("model:fit: probes must be from 4 to %d, not %d", MOST_PROBES, settings.probes)
  end
  return settings
end

---@param conditions Conditions
---@return string? obstacle why the engine cannot serve
function iterative.obstacle(conditions)
  if conditions.latent.law.constraints then return "an intrinsic process" end
  if conditions.observed.noise == 0 then return "noise = 0" end
  return nil
end

---A law with a Chebyshev series has no sparse precision and no log-determinant, which only TriMR does without.
---@param conditions Conditions
function iterative.require_for_series(conditions)
  local wanted, cause = conditions.engine or "auto", "a function of the Laplacian in this model has no sparse precision"
  if wanted == "cholesky" or wanted == "covariance" or wanted == "mumps" then
    messages.fail('%s, which the %s engine needs. Use engine = "iterative".', cause, wanted)
  elseif conditions.settings and conditions.settings.solver == "cg" then
    messages.fail('%s, which conjugate gradients need. Use solver = "trimr".', cause)
  elseif iterative.obstacle(conditions) then
    messages.fail("%s, so it needs the iterative engine, which takes no model with %s. Change that, or write the "
      .. "operator with powers of w.op.laplacian.", cause, iterative.obstacle(conditions))
  end
end

---@param engine userdata
---@param conditions Conditions
---@param settings IterativeSettings
---@return boolean
local function saddle_is_faster(engine, conditions, settings)
  if unfactored.has_slice(conditions, "free") then return false end
  local condition = core.iterative.saddle_condition(engine) or math.huge
  local iterations = math.min(math.sqrt(condition) * math.log(2 / settings.tolerance) / 2,
    #conditions.observed.response)
  return iterations < TRIMR_ITERATIONS_TO_MATCH
end

---@param conditions Conditions
---@param weights Term
---@param law userdata the latent law, compiled
---@return userdata engine
---@return string solver
function iterative.new(conditions, weights, law)
  local graph, settings = conditions.graph, conditions.settings or DEFAULTS
  local given = sweeps.of(conditions, weights)
  given.projector, given.weights = graph:node(conditions.projector), graph:node(weights)
  given.prior_logdet = unfactored.prior_logdet(conditions)
  given.probes, given.draws = settings.probes, math.max(settings.probes, FEWEST_DRAWS)
  given.seed, given.tolerance = settings.seed, settings.tolerance
  local engine = core.iterative.new(graph.native, law, given)
  local saddle = settings.solver == "trimr" or laws.has_series(conditions.latent.law)
    or settings.solver == "auto" and saddle_is_faster(engine, conditions, settings)
  core.iterative.use_saddle(engine, saddle)
  return engine, saddle and "trimr" or "cg"
end

---The engine leaves log|V| out of a result. This adds it when a log-likelihood is first read.
---@param posterior Posterior
---@param result table
---@return table
local function defer_loglik(posterior, result)
  local without = { loglik = result.loglik, full_loglik = result.full_loglik, loglik_error = 0 }
  for key in pairs(without) do result[key] = nil end
  return setmetatable(result, { __index = function(_, key)
    if not without[key] then return nil end
    local logdet, standard_error = core.iterative.logdet(posterior.engine, unfactored.samples_data(posterior))
    result.loglik, result.full_loglik = without.loglik - logdet / 2, without.full_loglik - logdet / 2
    result.loglik_error = standard_error / 2
    return result[key]
  end })
end

---The open boundary puts a kink where a component of a velocity is zero, and the probes can raise a false summit
---beside it. This looks one standard error past the kink.
---@param posterior Posterior
---@param found table of a search
---@return Array? parameters from which the likelihood rises further
local function past_a_kink(posterior, found)
  for _, k in ipairs(posterior.conditions.kinked or {}) do
    local value, spread = found.parameters[k], array.column(array.as_matrix(found.information), k)[k] ^ -0.5
    if math.abs(value) < spread and spread < math.huge then
      local far = value > 0 and -spread or spread
      local beyond = array.scatter(found.parameters, array.new(1, 1, k), far)
      local _, slopes = core.gaussian.derivatives(posterior.likelihood, beyond)
      if slopes[k] * far < 0 then return beyond end
    end
  end
  return nil
end

---@param posterior Posterior
---@param search Array as for Posterior:maximise
---@param iterations integer
---@param probes integer
---@return table? found
---@return string? cause
local function find_root(posterior, search, iterations, probes)
  -- The probes alone cost the estimates about 1 / (2 probes) of log-likelihood each.
  local tolerance = #search / probes / 4
  local found, cause = core.gaussian.maximise(posterior.likelihood, search, iterations, tolerance, true)
  local restart = found and past_a_kink(posterior, found)
  if restart then
    local evaluations = found.evaluations + 1
    search = array.beside { restart, array.column(search, 2), array.column(search, 3), array.column(search, 4) }
    found = core.gaussian.maximise(posterior.likelihood, search, iterations, tolerance, true) or found
    found.evaluations = found.evaluations + evaluations
  end
  -- A search that can go no further forgives a hundred tolerances, which is too much when they are so wide.
  if found then found.converged = found.converged and found.promise < math.max(4 * tolerance, 0.01) end
  return found, cause
end

---Finds where the stochastic gradient is zero, with rough solves, and then kriges there exactly.
---@param posterior Posterior
---@param search Array as for Posterior:maximise
---@param iterations integer
---@return table? result
---@return string? cause
function iterative.maximise(posterior, search, iterations)
  local settings, found = posterior.conditions.settings or DEFAULTS, nil
  if #search > 0 and iterations > 0 then
    core.iterative.set_searching(posterior.engine, true)
    local cause
    found, cause = find_root(posterior, search, iterations, settings.probes)
    core.iterative.set_searching(posterior.engine, false)
    if not found then return nil, cause end
    search = array.beside { found.parameters, array.new(#search, 3, 0) }
  end
  local result, cause = core.gaussian.maximise(posterior.likelihood, search, 0, 0)
  if not result then return nil, cause end
  for _, key in ipairs(found and { "information", "converged", "evaluations", "promise" } or {}) do
    result[key] = found[key]
  end
  result.probes = settings.probes
  return defer_loglik(posterior, result)
end

return iterative
