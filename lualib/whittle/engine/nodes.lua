-- What the engines that hold a precision share.
local graphs = require "whittle.term.graph"
local laws = require "whittle.law"
local markov = require "whittle.law.markov"

local nodes = {}

---@param problem Problem
---@param weights Term
---@param factored boolean? the engine needs Q itself, and not only products with it
---@return table nodes of Q, A and W
function nodes.of_model(problem, weights, factored)
  local graph, law = problem.graph, problem.latent.law
  local is_used = (factored or not markov.has_flow(law)) and not laws.is_stiff(law)
  return { precision = is_used and graph:node(laws.precision(law)) or nil,
    weights = graph:node(weights), projector = graph:node(problem.projector) }
end

---@param problem Problem
---@return string? obstacle to every form that works with the data's covariance
function nodes.covariance_obstacle(problem)
  for _, part in ipairs(problem.latent.parts) do
    local constraints = part.law.constraints
    if constraints and #graphs.parameters_of { constraints.directions or constraints.weights } > 0 then
      return "it takes no intrinsic process whose constraints hold parameters"
    end
  end
end

return nodes
