-- Moves a posterior among the values of the parameters over which a Bayesian fit integrates.
local core = require "whittle.core"
local graphs = require "whittle.term.graph"
local messages = require "whittle.base.messages"
local posteriors = require "whittle.inference.posterior"

local nodes = {}

---@class Node
---@field parameters Array on the unbounded scale
---@field weight number those of a fit sum to 1
---@field values Values
---@field log_density number of the parameters and the data
---@field coefficients Array their conditional mean
---@field root Array T, such that their conditional covariance is T T'

---@param free Free
---@param place Array
---@return Values
function nodes.values(free, place)
  local graph <close>, values = graphs.varying(free, place), {}
  for _, term in ipairs(free) do values[term] = graph:value(term)[1] end
  return values
end

---Puts a posterior whose parameters vary at a node.
---@param posterior Posterior
---@param node { parameters: Array, values: Values }
---@return table? result as of a search
---@return string? cause
function nodes.move(posterior, node)
  for _, key in ipairs { "factored", "aimed" } do
    if posterior[key] then posterior[key]:__close() end
    posterior[key] = nil
  end
  posterior.values = node.values
  local result, cause = core.bayes.evaluate(posterior.likelihood, node.parameters)
  core.graph.account(posterior.graph.native)
  if result and posterior.conditions.observed.responses then
    result.eta, result.factorisations = core.laplace.mode(posterior.likelihood)
  end
  return result, cause
end

---@param posterior Posterior
---@param node Node
---@return table result
local function arrive(posterior, node)
  local result, cause = nodes.move(posterior, node)
  return result or messages.fail("the model cannot be computed at some likely parameters: %s\n  Give narrower priors, "
    .. 'or fit with integration = "mode".', cause)
end

---The same unknowns and observations, with parameters that vary.
---@param fit Fit
---@param posterior Posterior
---@return Posterior
local function movable(fit, posterior)
  local conditions = {}
  for key, value in pairs(posterior.conditions) do conditions[key] = value end
  conditions.graph, conditions.restricted = graphs.varying(fit.model.free, fit.result.parameters), true
  conditions.graph.values = posterior.values
  if (conditions.engine or "auto") == "auto" then conditions.engine = "exact" end
  return posteriors.new(conditions)
end

---Calls a function at each node, the mode first. It must use the posterior that it is handed, which for one at known
---parameters is a copy. The fit's own is back at the mode afterwards, even after an error.
---@param fit Fit
---@param posterior Posterior? by default the fit's own
---@param visitor fun(posterior: Posterior, result: table, node: Node)
function nodes.visit(fit, posterior, visitor)
  posterior = posterior or fit.posterior
  local copy <close> = not posterior.conditions.free and movable(fit, posterior) or nil
  local _ <close> = not copy and #fit.nodes > 1
    and setmetatable({}, { __close = function() arrive(posterior, fit.nodes[1]) end }) or nil
  for k, node in ipairs(fit.nodes) do
    local moving = copy or posterior
    visitor(moving, k == 1 and not copy and fit.result or arrive(moving, node), node)
  end
end

return nodes
