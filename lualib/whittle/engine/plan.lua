-- Which engine a model gets. Times are operations over a fixed rate, never measured, so the choice is reproducible.
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local iterative = require "whittle.engine.iterative"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local mumps = require "whittle.engine.mumps"

local plans = {}

plans.ENGINES = { "cholesky", "covariance", "iterative" }

-- Operations a second on one core.
plans.RATE = 5e10
-- The evaluations of a typical search. The iterative engine's log-likelihood costs about four more.
local EVALUATIONS = { cholesky = 12, dense = 12, kalman = 12, replicated = 12, mumps = 12, iterative = 16 }
-- An exact answer is given up only if it would take this many seconds, and this many times as long.
local PATIENCE, WORTHWHILE_GAIN = 300, 4
-- The most seconds for an exact engine that an iterative fit borrows.
local LONGEST_LOAN = 600
-- Memory is estimated roughly, so an engine is refused only when it is this far over. Allocations are checked too.
local DOUBT = 1.5
-- Less than this is taken to fit, without asking the system.
local FEW_BYTES = 5e7

---@class Candidate: Cost
---@field engine string
---@field form string "cholesky", "dense", "kalman", "replicated", "mumps" or "iterative"
---@field seconds? number of a whole fit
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

---@param conditions Conditions
---@param engine string
---@param form string
---@return Candidate
local function assess(conditions, engine, form)
  local made = form ~= "cholesky" and form ~= "mumps" and conditions.observed.responses
    and { obstacle = "it takes only Gaussian models of one response" }
    or form ~= "iterative" and laws.has_series(conditions.latent.law)
    and { obstacle = "it needs a sparse precision" } or costs[form](conditions)
  made.engine, made.form = engine, form
  made.fits = not made.obstacle and (made.bytes < FEW_BYTES or made.bytes <= core.system.available_memory())
    and (made.crowding or 0) <= 1
  made.seconds = made.operations and made.operations / plans.RATE
    * ((conditions.free or 0) > 0 and EVALUATIONS[form] or 1)
  return made
end

---The one that fits, or else that comes nearer. If both fit, `second` wins only if it is `better`.
---@param first Candidate
---@param second Candidate
---@param better fun(first: Candidate, second: Candidate): boolean
---@return Candidate
local function prefer(first, second, better)
  if first.fits and second.fits then return better(first, second) and second or first end
  if first.fits or second.fits then return first.fits and first or second end
  return (second.bytes or math.huge) < (first.bytes or math.huge) and second or first
end

---@param conditions Conditions
---@param engine string
---@return Candidate
function plans.candidate(conditions, engine)
  if engine ~= "covariance" then return assess(conditions, engine, engine) end
  local best = assess(conditions, engine, "dense")
  for _, form in ipairs { "kalman", "replicated" } do
    best = prefer(best, assess(conditions, engine, form), function(a, b) return b.operations < a.operations end)
  end
  return best
end

---The Cholesky engine's factor also gives every prediction's variance, so it wins a close call.
---@param conditions Conditions
---@return Candidate
local function best_exact(conditions)
  return prefer(plans.candidate(conditions, "cholesky"), plans.candidate(conditions, "covariance"),
    function(cholesky, covariance) return 1.5 * covariance.operations + 5e8 < cholesky.operations end)
end

---What auto takes. It may not fit, if nothing does.
---@param conditions Conditions
---@return Candidate
function plans.best(conditions)
  local exact = best_exact(conditions)
  if mumps.team_size() > 1 and not plans.candidate(conditions, "cholesky").fits then
    local spread = plans.candidate(conditions, "mumps")
    if spread.fits and not (exact.fits and exact.seconds < spread.seconds) then return spread end
  end
  if exact.fits and (exact.seconds <= PATIENCE or conditions.engine == "exact") then return exact end
  return prefer(exact, plans.candidate(conditions, "iterative"),
    function(_, sampled) return WORTHWHILE_GAIN * sampled.seconds < exact.seconds end)
end

---@param candidate Candidate
---@return boolean
function plans.refuses(candidate)
  return not candidate.fits and (not candidate.bytes or candidate.bytes > DOUBT * core.system.available_memory())
end

---@param candidate Candidate
---@return string
local function shortage(candidate)
  return ("the %s engine would need about %s of memory, and %s is free"):format(candidate.engine,
    plans.show_bytes(candidate.bytes), plans.show_bytes(core.system.available_memory()))
end

---The engines that a plan shows.
---@return string[]
function plans.engines()
  local engines = { table.unpack(plans.ENGINES) }
  engines[#engines + 1] = mumps.team_size() > 1 and "mumps" or nil
  return engines
end

---Chooses before anything large is allocated, and refuses an engine that cannot serve.
---@param conditions Conditions
---@return string engine
---@return string form
function plans.choose(conditions)
  if laws.has_series(conditions.latent.law) then iterative.require_for_series(conditions) end
  local wanted = conditions.engine or "auto"
  local chosen = (wanted == "auto" or wanted == "exact") and plans.best(conditions)
    or plans.candidate(conditions, wanted)
  if not plans.refuses(chosen) then return chosen.engine, chosen.form end
  local other = plans.best(conditions)
  local cure = plans.refuses(other) and "No engine fits: use a coarser mesh or fewer times."
    or ('Use engine = "%s".'):format(other.engine)
  if chosen.obstacle then messages.fail("the %s engine %s. %s", wanted, chosen.obstacle:gsub("^it ", ""), cure) end
  messages.fail("%s. %s", shortage(chosen), cure)
end

---Whether the dense form should hand the variances at so many targets to the Cholesky engine's factor.
---@param conditions Conditions
---@param targets integer
---@return boolean
function plans.factor_for_variances(conditions, targets)
  local cholesky = plans.candidate(conditions, "cholesky")
  return cholesky.fits and costs.dense_variances(conditions, targets) >= cholesky.operations + 1e9
end

---An exact engine for the variances at the observations, at known parameters.
---@param conditions Conditions
---@return string? engine
---@return string? obstacle
function plans.exact_at_data(conditions)
  local exact = best_exact { observed = conditions.observed, latent = conditions.latent }
  if exact.obstacle then return nil, "this model has no sparse precision" end
  if not exact.fits then return nil, shortage(exact) end
  if exact.seconds <= LONGEST_LOAN then return exact.engine end
  return nil, ("the %s engine would take about %s"):format(exact.engine, plans.show_seconds(exact.seconds))
end

return plans
