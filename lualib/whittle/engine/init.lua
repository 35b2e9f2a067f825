-- The engines of a model, and the nodes that each needs. model/plan.lua chooses between them.
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local iterative = require "whittle.engine.iterative"
local kalman = require "whittle.engine.kalman"
local latents = require "whittle.model.latent"
local laws = require "whittle.law"
local replicated = require "whittle.engine.replicated"
local find_stations = require("whittle.engine.stations").of

local engines = {}

---@class Conditions
---@field graph Graph
---@field observed Observed
---@field latent Latent
---@field projector Term
---@field engine? string as model:fit takes it, or "exact" for an exact engine whenever one fits
---@field free? integer how many parameters will be searched for
---@field settings? IterativeSettings
---@field kinked? integer[] the parameters at whose zero the likelihood may have a kink
---@field restricted? boolean
---@field scale_direction? Array

local builders = { kalman = kalman.add_nodes }

---@param conditions Conditions
---@param weights Term
---@param nodes table
function builders.cholesky(conditions, weights, nodes)
  local graph, law = conditions.graph, conditions.latent.law
  local information = expression.gram(conditions.projector, weights)
  nodes.prior_logdet = graph:node(law.logdet)
  nodes.posterior_logdet = graph:node(expression.logdet(expression.sum(laws.precision(law), information), law.places,
    law.constraints))
end

builders.mumps = builders.cholesky

---@param conditions Conditions
---@param nodes table
function builders.dense(conditions, _, nodes)
  local graph, latent, data = conditions.graph, conditions.latent, conditions.observed.data
  for k, part in ipairs(latent.parts) do
    local stations, basis = find_stations(part, data), part.component.process.basis
    nodes[k] = stations and {
      projector = graph:node(basis and stations.projector * basis or stations.projector),
      selection = graph:node(stations.selection),
      precision = graph:node(laws.precision(part.law.parts[1])),
      noise_precision = graph:node(laws.precision(part.law.parts[2])),
    } or {
      projector = graph:node(#latent.parts == 1 and conditions.projector or latents.project_part(part, data,
        "observations")),
      precision = graph:node(laws.precision(part.law)),
    }
  end
end

---@param form string
---@param conditions Conditions
---@param weights Term the precisions of the observations
---@param law userdata the latent law, compiled
---@return userdata engine
---@return string? solver of the iterative engine
function engines.new(form, conditions, weights, law)
  if form == "iterative" then return iterative.new(conditions, weights, law) end
  if form == "replicated" then return replicated.new(conditions, weights, law) end
  local graph = conditions.graph
  local nodes = { precision = graph:node(laws.precision(conditions.latent.law)), weights = graph:node(weights),
    projector = graph:node(conditions.projector) }
  builders[form](conditions, weights, nodes)
  return core.engine[form == "mumps" and "cholesky" or form](graph.native, law, nodes)
end

return engines
