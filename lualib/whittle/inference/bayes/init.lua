-- A Bayesian fit: the mode of the parameters' posterior, then integration around it.
local array = require "whittle.data.array"
local core = require "whittle.core"
local density = require "whittle.inference.bayes.density"
local design = require "whittle.inference.bayes.design"
local effects = require "whittle.model.effects"
local engines = require "whittle.engine"
local mean_errors = require "whittle.inference.mean_errors"
local messages = require "whittle.base.messages"
local parameters = require "whittle.term.parameter"
local points = require "whittle.inference.points"
local samples = require "whittle.model.sample"
local searches = require "whittle.inference.search"

local bayes = {}

-- In log density. The rules need only be centred near the mode.
local TOLERANCE, ROUGH_TOLERANCE = 1e-4, 0.05
-- The most parameters that each rule takes.
local MOST = { grid = 4, ccd = 16, mode = math.huge }
-- Nodes are dropped, the lightest first, until they would weigh this much together.
local NEGLIGIBLE = 5e-4
-- A node this far above the mode, in log density, shows another peak.
local HIGHER = 0.5

---@class Integration what every Bayesian method gives beside its points
---@field rule string
---@field options table of model:fit
---@field factors Factor[]
---@field log_evidence number
---@field cloud Array unbounded parameters, a column each, that stand for their posterior
---@field weights Array theirs, which sum to 1
---@field warnings string[]
---@field skewness? Array of the coefficients at each point, as host/inference/likelihood/coefficient_shapes.h has it
---@field chains? Chains if the rule is MCMC

local NEEDS_EXACT = 'method = "%s" needs exact likelihoods, which the iterative engine does not give. '

---@param model Model
---@param options table of model:fit
function bayes.check(model, options)
  local count, rule = #model.free, options.integration or "auto"
  if options.engine == "iterative" then
    messages.fail(NEEDS_EXACT .. 'Leave engine out, or use method = "ml".', options.method)
  end
  if rule ~= "auto" and count > MOST[rule] then
    messages.fail('integration = "%s" takes at most %d parameters, and this model has %d. Leave integration out.', rule,
      MOST[rule], count)
  end
end

---The posterior of a BYM2's phi may have a long shelf near 1, which no composite design reaches.
---@param model Model
---@return boolean
local function has_shelf(model)
  for _, term in ipairs(model.free) do
    local effect = parameters.settings(model.free, term).role == "phi" and effects.holding(model.effects, term)
    if effect and effect.process.distance then return true end
  end
  return false
end

---@param model Model
---@param options table of model:fit
---@return string rule
---@return integer iterations
local function rule_for(model, options)
  local count, rule = #model.free, options.integration or "auto"
  for _, sample in ipairs(model.observed.samples) do
    -- Responses that are all zero or all censored have no mode to look for.
    if samples.edge(sample) then return "mode", 0 end
  end
  if rule == "auto" then
    rule = count <= (mean_errors.apply_to(model) and MOST.grid or has_shelf(model) and 3 or 2) and "grid"
      or count <= MOST.ccd and "ccd" or "mode"
  end
  return count == 0 and "mode" or rule, options.iterations
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Search
---@return Factor[]
local function prepare(model, survey, options)
  if survey.exact and #model.free > 0 and model.observed.normal then
    messages.fail("the response is constant, or the covariates explain it exactly, so the variances have no "
      .. "posterior. Check the formula.")
  end
  local search = searches.new(model, survey, { restricted = true,
    settings = engines.settings(options, { engine = options.engine == "auto" and "exact" or nil,
      approximation = not model.observed.normal and (options.approximation or "ep") or nil }) })
  if search.posterior.engine.stochastic then
    messages.fail(NEEDS_EXACT .. 'No other engine takes this model, as model:plan() shows. Use method = "ml".',
      options.method)
  end
  local factors = density.factors(model, survey, array.column(search.limits, 3))
  for k, factor in ipairs(factors) do
    if not factor.through and factor.log_density(search.starts[k]) == -math.huge then
      messages.fail("the prior of %s is zero at its start, %g. Give the w.param a start, and the bounds of its prior.",
        factor.name, survey.starts[model.free[k]])
    end
  end
  return search, factors
end

---@param list table[] nodes with their masses, the mode first
---@return Point[] nodes that matter, with weights
---@return number total mass
local function weigh(list)
  local total, lightest, kept = 0, { table.unpack(list, 2) }, {}
  for _, node in ipairs(list) do total = total + node.mass end
  table.sort(lightest, function(a, b) return a.mass < b.mass end)
  local left, dropped = total, {}
  for _, node in ipairs(lightest) do
    if left - node.mass < (1 - NEGLIGIBLE) * total then break end
    left, dropped[node] = left - node.mass, true
  end
  for _, node in ipairs(list) do
    node.weight = node.mass / left
    if not dropped[node] then kept[#kept + 1] = node end
  end
  return kept, total
end

---@param rule Rule
---@param checks_tails boolean
---@return string[]
local function warnings_of(rule, checks_tails)
  local warnings, highest, failed = {}, 0, 0
  for _, node in ipairs(rule.nodes) do
    highest, failed = math.max(highest, node.height), failed + (node.failed and 1 or 0)
  end
  if highest > HIGHER or rule.cut then
    warnings[1] = ("the posterior of the parameters %s, so it is poorly integrated. Give other starts or narrower "
      .. "priors with w.param."):format(rule.cut and "has a very long tail" or "has a higher peak than the one found")
  elseif checks_tails and rule.has_heavy_tail and rule.has_heavy_tail() then
    warnings[1] = "the posterior of the parameters has a heavier tail than the composite design follows, so their sds "
      .. 'and intervals may be too small. Fit with integration = "grid", or with "ccd" to accept that.'
  end
  if failed > 0 then
    warnings[#warnings + 1] = ("the model cannot be computed at %d of %d values of the parameters, which get no "
      .. "weight. Give narrower priors with w.param."):format(failed, #rule.nodes)
  end
  return warnings
end

---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Inference
local function integrate(model, survey, options)
  local free, name, iterations = model.free, rule_for(model, options)
  local search, factors = prepare(model, survey, options)
  local penalty = density.penalty(free, factors)
  local result = searches.run(search, { iterations = iterations, tolerance = TOLERANCE, penalty = penalty,
    rough_tolerance = ROUGH_TOLERANCE, optimiser = options.optimiser, seed = options.seed })
  local posterior = search.posterior
  if #free > 0 then
    result.information, result.has_hessian = posterior:hessian(penalty, result.parameters, result.information, #free)
    result.evaluations = result.evaluations + #free + 1
  end
  local function record(node)
    node.log_density = posterior:loglik().value - penalty(node.parameters)
    node.coefficients, node.root = core.gaussian.coefficients(posterior:conditioned().native)
    return node
  end
  local mode, axes, log_volume = record(posterior.point), core.bayes.axes(result.information)
  local skewness, widening
  if mode.signal and #model.names > 0 then skewness, widening = core.propagation.shapes(posterior.native) end
  mode.height = 0
  local rule = design[name](#free, function(z)
    if #z == 0 or array.max(array.map("abs", z)) == 0 then return mode end
    local place = mode.parameters + array.product(axes, z)
    if penalty(place) == math.huge then return { parameters = place, height = -math.huge } end
    local node = points.new(free, place)
    node.is_one_of_many = true
    posterior:move(node)
    node.failed, result.evaluations = not posterior:compute(), result.evaluations + 1
    node.height = node.failed and -math.huge or record(node).log_density - mode.log_density
    return node
  end)
  local warnings = warnings_of(rule, (options.integration or "auto") == "auto" and #free <= MOST.grid)
  if name == "ccd" and options.method == "bayes" and (options.integration or "auto") == "auto" and has_shelf(model) then
    warnings[#warnings + 1] = ("the composite design misses any mass of phi near 1, so phi may be too small. Fit with "
      .. '%s, or with integration = "ccd" to accept that.')
      :format(#free <= MOST.grid and 'integration = "grid"' or 'method = "mcmc"')
  end
  posterior:move(mode)
  local kept, mass = weigh(rule.nodes)
  for _, node in ipairs(widening and kept or {}) do node.root = node.root * widening end
  return { posterior = posterior, points = kept, result = result, integration = {
    rule = name, options = options, factors = factors, warnings = warnings, skewness = skewness,
    log_evidence = mode.log_density + log_volume + math.log(mass) + density.of_coefficients(model),
    cloud = #free > 0 and array.product(axes, array.transpose(rule.cloud)) + mode.parameters or nil,
    weights = rule.weights / array.sum(rule.weights) } }
end

---Unless it was asked for, expectation propagation gives way to Laplace's approximation where it finds no mode.
---@param model Model
---@param survey ModelSurvey
---@param options table of model:fit
---@return Inference
function bayes.run(model, survey, options)
  if model.observed.normal or options.approximation then return integrate(model, survey, options) end
  local found = messages.attempt(function() return integrate(model, survey, options) end)
  if found and (found.result.converged or select(2, rule_for(model, options)) == 0) then return found end
  local function by_laplace()
    return integrate(model, survey, setmetatable({ approximation = "laplace" }, { __index = options }))
  end
  local other
  if found then
    other = messages.attempt(by_laplace)
    if not (other and other.result.converged) then return found end
  else
    other = by_laplace()
  end
  local integration = other.integration --[[@as Integration]]
  integration.options = options
  table.insert(integration.warnings, "expectation propagation failed on these data, so the posterior is by Laplace's "
    .. 'approximation, and rougher. method = "mcmc" gives the exact one.')
  return other
end

return bayes
