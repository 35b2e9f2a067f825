-- Which engine a model gets. Times are operations over a fixed rate, never measured, so the choice is reproducible.
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local engines = require "whittle.engine"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local wide_terms = require "whittle.model.wide_terms"

local plans = {}

-- Operations a second on one core.
plans.RATE = 5e10
-- The evaluations of a typical search.
local EVALUATIONS = 12
-- An engine that cannot reweigh starts afresh at each of Newton's steps towards a mode.
local STEPS_TO_MODE = 6
-- An exact answer is given up only if it would take this many seconds, and this many times as long.
local PATIENCE, WORTHWHILE_GAIN = 300, 4
-- The most seconds for an exact engine that an iterative fit borrows.
local MOST_BORROWED = 600
-- Memory is estimated roughly, so an engine is refused only when it is this far over. Allocations are checked too.
local DOUBT = 1.5

---@class Candidate
---@field engine Engine
---@field obstacle? string why it cannot serve; there is then no cost
---@field cost Cost
---@field seconds number of a whole fit
---@field fits boolean it can serve, within the free memory

---@param bytes number
---@return string
function plans.show_bytes(bytes)
  if bytes < 1e9 then return ("%.0f MB"):format(math.max(bytes / 1e6, 1)) end
  return (bytes < 1e11 and "%.1f GB" or "%.0f GB"):format(bytes / 1e9)
end

---@param seconds number
---@return string
function plans.show_seconds(seconds)
  if seconds < 0.1 then return "< 0.1 s" end
  for _, unit in ipairs { { 86400, "days" }, { 3600, "hours" }, { 60, "minutes" } } do
    if seconds >= 2 * unit[1] then return ("%.0f %s"):format(seconds / unit[1], unit[2]) end
  end
  return (seconds < 10 and "%.1f s" or "%.0f s"):format(seconds)
end

---@param problem Problem
---@param engine Engine
---@return Candidate
function plans.assess(problem, engine)
  local obstacle = not engine.takes_series and laws.has_series(problem.latent.law)
    and "it needs a sparse precision, which a function of the Laplacian in this model lacks"
    or problem.latent.carried and not engine.takes_past and "it takes no fit that has dropped slices"
    or not engine.takes_wide and wide_terms.among(problem.latent) and "it takes no factor of over a thousand levels"
    or engine.obstacle(problem)
  if obstacle then
    return { engine = engine, obstacle = obstacle, fits = false, seconds = math.huge,
      cost = { operations = math.huge, bytes = math.huge } }
  end
  local cost = engine.cost(problem)
  if not (problem.observed.normal or engine.reweighs) then cost.operations = STEPS_TO_MODE * cost.operations end
  return { engine = engine, cost = cost, fits = costs.fits(cost.bytes) and (cost.crowding or 0) <= 1,
    seconds = cost.operations / plans.RATE * (problem.free > 0 and (engine.evaluations or EVALUATIONS) or 1) }
end

---The one that fits, or else that comes nearer. If both fit, `second` wins only if it is `better`.
---@param first Candidate?
---@param second Candidate
---@param better fun(first: Candidate, second: Candidate): boolean
---@return Candidate
local function prefer(first, second, better)
  if not first then return second end
  if first.fits and second.fits then return better(first, second) and second or first end
  if first.fits or second.fits then return first.fits and first or second end
  return second.cost.bytes < first.cost.bytes and second or first
end

---A factor that also gives every prediction's variance wins a close call.
---@param first Candidate
---@param second Candidate
---@return boolean
local function is_quicker(first, second)
  local function burden(candidate)
    return candidate.engine.has_variances and candidate.cost.operations or 1.5 * candidate.cost.operations + 5e8
  end
  return burden(second) < burden(first)
end

---@param problem Problem
---@param wanted fun(engine: Engine): boolean?
---@return Candidate best of those that are wanted; nil if none is
local function best_of(problem, wanted)
  for _, engine in ipairs(engines.all) do
    if wanted(engine) and engine.exclusive and not engine.obstacle(problem) then
      return plans.assess(problem, engine)
    end
  end
  local best
  for _, engine in ipairs(engines.all) do
    if wanted(engine) then best = prefer(best, plans.assess(problem, engine), is_quicker) end
  end
  return best
end

---@param problem Problem
---@param name string
---@return Candidate best of the forms of that name
function plans.candidate(problem, name)
  return best_of(problem, function(engine) return engine.name == name end)
end

---@param engine Engine
---@return boolean
local function is_exact_and_local(engine)
  return not (engine.stochastic or engine.spread)
end

---What auto takes. It may not fit, if nothing does.
---@param problem Problem
---@return Candidate
function plans.best(problem)
  local exact = best_of(problem, is_exact_and_local)
  if exact.engine.exclusive then return exact end
  local spread = best_of(problem, function(engine) return engine.spread and engine.is_offered()
    and not best_of(problem, function(other) return other.has_variances end).fits end)
  if spread and spread.fits and not (exact.fits and exact.seconds < spread.seconds) then return spread end
  if exact.fits and (exact.seconds <= PATIENCE or problem.settings.engine == "exact") then return exact end
  return prefer(exact, best_of(problem, function(engine) return engine.stochastic end),
    function(_, sampled) return WORTHWHILE_GAIN * sampled.seconds < exact.seconds end)
end

---@param candidate Candidate
---@return boolean
function plans.refuses(candidate)
  return not candidate.fits and candidate.cost.bytes > DOUBT * core.system.available_memory()
end

---@param candidate Candidate
---@return string
local function complaint(candidate)
  local subject = candidate.cost.subject or ("the %s engine"):format(candidate.engine.name)
  if candidate.obstacle then return (candidate.obstacle:gsub("^it", subject)) end
  return ("%s would need about %s of memory, and %s is free"):format(subject, plans.show_bytes(candidate.cost.bytes),
    plans.show_bytes(core.system.available_memory()))
end

---The names of the engines that a plan shows.
---@return string[]
function plans.offered()
  local names = {}
  for _, engine in ipairs(engines.all) do
    if engine.name ~= names[#names] and (not engine.is_offered or engine.is_offered()) then
      names[#names + 1] = engine.name
    end
  end
  return names
end

---Chooses before anything large is allocated, and refuses an engine that cannot serve.
---@param problem Problem
---@return Engine
function plans.choose(problem)
  local wanted = problem.settings.engine
  local is_open = wanted == "auto" or wanted == "exact"
  local chosen = is_open and plans.best(problem) or plans.candidate(problem, wanted)
  if not plans.refuses(chosen) then
    -- A search says in its fit which engine it had. What follows from an exact fit has no such place.
    if wanted == "exact" and chosen.engine.stochastic and problem.free == 0 then
      messages.warn("no exact engine has the memory for this, so the %s engine takes over, and sds have a Monte Carlo "
        .. "error. Ask for fewer times or replicates at once.", chosen.engine.name)
    end
    return chosen.engine
  end
  local other = is_open and chosen or plans.best(problem)
  if not plans.refuses(other) then messages.fail('%s. Use engine = "%s".', complaint(chosen), other.engine.name) end
  if not other.obstacle then
    messages.fail("%s. %s", complaint(chosen), other.cost.cure or "No engine fits: use a coarser mesh or fewer times.")
  end
  local series = laws.has_series(problem.latent.law)
  return messages.fail("no engine takes this model: %s, and %s. Change that, or %s.", complaint(other),
    complaint(best_of(problem, function(engine) return engine.stochastic end)),
    series and series.cure or "write the operator with powers of w.op.laplacian")
end

---An exact engine for the variances at the observations, at known parameters.
---@param problem Problem
---@return string? name
---@return string? obstacle
function plans.exact_at_data(problem)
  local exact = best_of({ latent = problem.latent, observed = problem.observed, projector = problem.projector, free = 0,
    settings = problem.settings, graph = problem.graph }, is_exact_and_local)
  if exact.obstacle then return nil, "this model has no sparse precision" end
  if not exact.fits then return nil, complaint(exact) end
  if exact.seconds <= MOST_BORROWED then return exact.engine.name end
  return nil, ("the %s engine would take about %s"):format(exact.engine.name, plans.show_seconds(exact.seconds))
end

return plans
