-- A Bayesian fit: the mode of the parameters' posterior, then integration around it.
local array = require "whittle.data.array"
local core = require "whittle.core"
local density = require "whittle.inference.bayes.density"
local design = require "whittle.inference.bayes.design"
local estimate = require "whittle.inference.estimate"
local messages = require "whittle.base.messages"
local nodes = require "whittle.inference.bayes.nodes"

local bayes = {}

-- In log density. The rules need only be centred near the mode.
local TOLERANCE, ROUGH_TOLERANCE = 1e-4, 0.05
-- The most parameters that each rule takes, and that the Hessian is found for by differences.
local MOST = { grid = 4, ccd = 16, mode = math.huge }
local MOST_DIFFERENCED = 64
-- Nodes are dropped, the lightest first, until they would weigh this much together.
local NEGLIGIBLE = 5e-4
-- A node this far above the mode, in log density, shows another peak.
local HIGHER = 0.5

---@class Integration
---@field rule string
---@field options table of model:fit
---@field factors Factor[]
---@field log_evidence number
---@field cloud Array unbounded parameters, a column each, that stand for their posterior
---@field weights Array theirs, which sum to 1
---@field warnings string[]

---@param fit Fit
---@param options table of model:fit
---@return string rule
local function check(fit, options)
  local count, rule = #fit.model.free, options.integration or "auto"
  if options.engine == "iterative" then
    messages.fail('method = "bayes" needs exact likelihoods, which the iterative engine does not give. Leave engine '
      .. 'out, or use method = "ml".')
  end
  if options.optimiser == "cma-es" then
    messages.fail('method = "bayes" finds its mode by Newton\'s steps. Leave out optimiser = "cma-es".')
  end
  if fit.survey.exact and count > 0 and not fit.model.observed.responses then
    messages.fail("the response is constant, or the covariates explain it exactly, so the variances have no "
      .. "posterior. Check the formula.")
  end
  if count == 0 then return "mode" end
  if rule == "auto" then return count <= 2 and "grid" or count <= MOST.ccd and "ccd" or "mode" end
  if count > MOST[rule] then
    messages.fail('integration = "%s" takes at most %d parameters, and this model has %d. Leave integration out.', rule,
      MOST[rule], count)
  end
  return rule
end

---@param posterior Posterior
---@param starts Array
---@param limits Array
---@param penalty function
---@param iterations integer
---@return table result
local function find_mode(posterior, starts, limits, penalty, iterations)
  local function climb(from, tolerance, differenced)
    local result, cause = core.bayes.mode(posterior.likelihood, array.beside { from, limits }, iterations, tolerance,
      penalty, differenced)
    core.graph.account(posterior.graph.native)
    return result or messages.fail("the model cannot be computed at its starting values: %s\n  Give other starts with "
      .. "w.param, or try a coarser mesh or a lower alpha.", cause)
  end
  -- Vecchia's neighbours depend on the parameters, so they are chosen again near the mode.
  local rough = posterior.neighbours and climb(starts, ROUGH_TOLERANCE, false)
  if rough then
    core.userdata.release(posterior.likelihood)
    core.userdata.release(posterior.engine)
    posterior:build()
  end
  local result = climb(rough and rough.parameters or starts, TOLERANCE, #starts <= MOST_DIFFERENCED)
  result.evaluations = result.evaluations + (rough and rough.evaluations or 0)
  if posterior.conditions.observed.responses then
    result.eta, result.factorisations = core.laplace.mode(posterior.likelihood)
  end
  return result
end

---@param list table[] nodes with their masses, the mode first
---@return Node[] nodes that matter, with weights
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

---Sets a fit's posterior, result, nodes and integration.
---@param fit Fit
---@param options table of model:fit
---@param gather? fun(posterior: Posterior, result: table, node: Node) called wherever the model is computed, at the
---mode first, before any weight is known. What it stores in the node stays there.
function bayes.run(fit, options, gather)
  local name, model, free = check(fit, options), fit.model, fit.model.free
  local posterior, starts = estimate.likelihood(model, fit.survey, true, options.engine == "auto" and "exact"
    or options.engine, estimate.settings(model, options), true)
  local limits = estimate.limits(model, fit.survey, posterior.graph, starts)
  local factors = density.factors(model, fit.survey, array.column(limits, 3))
  for k, factor in ipairs(factors) do
    if not factor.through and factor.log_density(starts[k]) == -math.huge then
      messages.fail("the prior of %s is zero at its start, %g. Give the w.param a start, and the bounds of its prior.",
        factor.name, fit.survey.starts[free[k]])
    end
  end
  local penalty = density.penalty(free, factors)
  local result = find_mode(posterior, starts, limits, penalty, options.iterations)
  local axes, log_volume = core.bayes.axes(result.information)
  local function record(node, found)
    node.log_density = found.loglik - penalty(node.parameters)
    node.coefficients, node.root = found.coefficients, found.root
    if gather then gather(posterior, found, node) end
    return node
  end
  posterior.values = nodes.values(free, result.parameters)
  local mode = record({ parameters = result.parameters, values = posterior.values, height = 0 }, result)
  local rule = design[name](#free, function(z)
    if #z == 0 or array.max(array.map("abs", z)) == 0 then return mode end
    local node = { parameters = mode.parameters + array.product(axes, z), height = -math.huge }
    if penalty(node.parameters) == math.huge then return node end
    node.values, result.evaluations = nodes.values(free, node.parameters), result.evaluations + 1
    local found = nodes.move(posterior, node)
    node.failed = not found
    if found then node.height = record(node, found).log_density - mode.log_density end
    return node
  end)
  local warnings = warnings_of(rule, (options.integration or "auto") == "auto" and #free <= MOST.grid)
  if name ~= "mode" then nodes.move(posterior, mode) end
  local kept, mass = weigh(rule.nodes)
  fit.posterior, fit.result, fit.nodes = posterior, result, kept
  fit.integration = { rule = name, options = options, factors = factors, warnings = warnings,
    log_evidence = mode.log_density + log_volume + math.log(mass) + density.of_coefficients(model),
    cloud = #free > 0 and array.product(axes, array.transpose(rule.cloud)) + mode.parameters or nil,
    weights = rule.weights / array.sum(rule.weights) }
end

return bayes
