-- The posterior by Markov chains. A Bayesian fit comes first, and guides them.
local array = require "whittle.data.array"
local bayes = require "whittle.inference.bayes"
local core = require "whittle.core"
local density = require "whittle.inference.bayes.density"
local draws = require "whittle.inference.mcmc.draws"
local engines = require "whittle.engine"
local guides = require "whittle.inference.mcmc.guide"
local messages = require "whittle.base.messages"
local plans = require "whittle.engine.plan"
local points = require "whittle.inference.points"
local posteriors = require "whittle.inference.posterior"
local samplers = require "whittle.inference.mcmc.sampler"

local mcmc = { DRAWS = 500, CHAINS = 4 }

local FEWEST_DRAWS, MOST_DRAWS, MOST_CHAINS = 20, 1000000, 64
local SHORTEST_WARM_UP, LONGEST_WARM_UP = 200, 1000
-- Given its parameters, a normal model is known exactly, so few of their draws need be points.
local MOST_POINTS = 200
local HIGHEST_RHAT, LEAST_ESS = 1.05, 100
local BAR = 20

---@param model Model
---@param options table of model:fit
function mcmc.check(model, options)
  bayes.check(model, options)
  local each, chains = options.draws or mcmc.DRAWS, options.chains or mcmc.CHAINS
  if each < FEWEST_DRAWS or chains > MOST_CHAINS or each * chains > MOST_DRAWS then
    messages.fail("model:fit takes %d or more draws of each of up to %d chains, and %d draws in all", FEWEST_DRAWS,
      MOST_CHAINS, MOST_DRAWS)
  end
  local bytes = model.observed.normal and 0 or 8.0 * each * chains * model.latent.law.size
  if bytes > core.system.available_memory() / 2 then
    messages.fail('%d draws of %d unknowns would take %s, which is over half the free memory. Lower draws, or use '
      .. 'method = "bayes".', each * chains, model.latent.law.size, plans.show_bytes(bytes))
  end
end

---@param model Model
---@param found Inference Bayesian
---@param count integer of chains
---@return Target
local function target_of(model, found, count)
  local posterior, is_normal = found.posterior, model.observed.normal
  local target = { posteriors = {}, mode = posterior.point.parameters, axes = core.bayes.axes(found.result.information),
    penalty = density.penalty(model.free, found.integration.factors), parallel = true }
  target.guide = not is_normal and guides.new(posterior, target.axes) or nil
  -- Only a sparse factor has the root that turns white noise into the field.
  local settings = engines.settings(posterior:inherited(),
    { engine = is_normal and posterior.engine.name or "cholesky" })
  for k = 1, count do
    target.posteriors[k] = posteriors.new(model, posterior.point, { settings = settings, restricted = true,
      searched = true })
  end
  -- Lua and the other ranks answer the main thread alone.
  for _, response in ipairs(model.responses) do target.parallel = target.parallel and not response.family.written end
  target.parallel = target.parallel and not target.posteriors[1].engine.spread
  return target
end

---@class Record of each draw, chain after chain
---@field parameters Array[]
---@field unknowns Array[]
---@field coefficients Array[]
---@field logliks number[]

---@param sampler Sampler
---@param warm_up integer
---@param count integer of draws to keep
---@return Record
local function sample(sampler, warm_up, count)
  local function report(done)
    local filled = BAR * done // (warm_up + count)
    core.chains.progress(("%s [%s%s] %d of %d"):format(done > warm_up and "sampling" or "warming up", ("#"):rep(filled),
      ("."):rep(BAR - filled), done, warm_up + count))
  end
  sampler:warm_up(warm_up, report)
  local record, target = { parameters = {}, unknowns = {}, coefficients = {}, logliks = {} }, sampler.target
  for draw = 1, count do
    sampler:advance(0)
    local places = sampler:parameters(sampler.coordinates)
    for k, chain in ipairs(sampler.chains) do
      local at = (k - 1) * count + draw
      record.parameters[at] = array.column(places, k)
      if target.guide then
        record.unknowns[at], record.coefficients[at], record.logliks[at] = core.chains.draw(chain,
          target.posteriors[k].native)
      end
    end
    report(warm_up + draw)
  end
  return record
end

---The log density of the data stands for the field.
---@param record Record
---@param chains Chains
local function measure_mixing(record, chains)
  local traces = { record.parameters[1] and #record.parameters[1] > 0 and array.beside(record.parameters) or nil }
  if record.logliks[1] then
    traces[#traces + 1] = array.transpose(record.logliks)
    traces[#traces + 1] = #record.coefficients[1] > 0 and array.beside(record.coefficients) or nil
  end
  for _, rows in ipairs(traces) do
    local columns = array.transpose(rows)
    for j = 1, #rows do
      local rhat, ess = core.chains.mixing(array.reshape(array.column(columns, j), chains.draws, chains.count))
      chains.rhat, chains.ess = math.max(chains.rhat, rhat), math.min(chains.ess, ess)
    end
  end
end

---@param chains Chains
---@param sampler Sampler
---@return string[]
local function warnings_of(chains, sampler)
  local warnings, faults = {}, {}
  faults[1] = chains.rhat > HIGHEST_RHAT and ("R-hat is %.3f, over %.2f"):format(chains.rhat, HIGHEST_RHAT) or nil
  faults[#faults + 1] = chains.ess < LEAST_ESS
    and ("the least effective size is %d, under %d"):format(math.floor(chains.ess), LEAST_ESS) or nil
  if faults[1] then
    warnings[1] = ("the chains have not mixed: %s. Raise draws, and look at w.plot{ fit }.")
      :format(table.concat(faults, ", and "))
  end
  if sampler.failed > 0.01 * sampler.proposed then
    warnings[#warnings + 1] = ("the model cannot be computed at %d of %d proposed values of the parameters, so the "
      .. "chains leave those out. Give narrower priors with w.param."):format(sampler.failed, sampler.proposed)
  end
  return warnings
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Inference
function mcmc.run(model, survey, options)
  local found, each = bayes.run(model, survey, options), options.draws or mcmc.DRAWS
  local integration, posterior = found.integration --[[@as Integration]], found.posterior
  local chains = { count = options.chains or mcmc.CHAINS, draws = each, rhat = 1,
    warm_up = math.min(math.max(each // 2, SHORTEST_WARM_UP), LONGEST_WARM_UP) }
  chains.ess = chains.count * each + 0.0
  local target = target_of(model, found, chains.count)
  local _ <close> = setmetatable({}, { __close = function() core.chains.progress() end })
  core.chains.progress("starting the chains")
  local sampler <close> = samplers.new(target, array.seed(options.seed))
  local record = sample(sampler, chains.warm_up, each)
  measure_mixing(record, chains)
  integration.rule, integration.chains, integration.warnings = "mcmc", chains, warnings_of(chains, sampler)
  if #model.free > 0 then integration.cloud = array.beside(record.parameters) end
  integration.weights, integration.skewness = array.new(#record.parameters, 1, 1 / #record.parameters), nil
  if model.observed.normal then
    found.points = draws.thinned(model.free, integration.cloud, MOST_POINTS)
    points.visit(found.points, posterior, function(point)
      point.coefficients, point.root = core.gaussian.coefficients(posterior:conditioned().native)
    end)
  else
    chains.variances = posterior.point.signal.variance
    found.points = draws.points(model, integration.cloud, record.unknowns, record.coefficients, chains.variances)
  end
  posterior:move(found.points[1])
  found.result.converged = chains.rhat <= HIGHEST_RHAT and chains.ess >= LEAST_ESS
  return found
end

return mcmc
