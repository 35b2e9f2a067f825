-- The covariance engine's form for replicates that are observed at a few sites (host/engine/replicated).
local array = require "whittle.data.array"
local core = require "whittle.core"
local expression = require "whittle.term.expression"
local latents = require "whittle.model.latent"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local sparse = require "whittle.data.sparse"
local stations = require "whittle.engine.stations"

local replicated = {}

---@class SiteView rows are at one site if they see one copy of every process alike
---@field projectors Sparse[] for each part, from one copy to the observations, without its basis
---@field firsts Array an observation at each site
---@field site Array of each observation
---@field replicate Array of each observation
---@field counts Array of the observations in each replicate

---@param part Part
---@return boolean
function replicated.is(part)
  return part.replicates ~= nil and #part.replicates.list > 1
end

---@param parts Part[]
---@return Levels? replicates nil unless one column replicates some processes, and none evolves
local function common_replicates(parts)
  local found
  for _, part in ipairs(parts) do
    if part.timeline or replicated.is(part) and found and found.column ~= part.replicates.column then return nil end
    found = replicated.is(part) and part.replicates or found
  end
  return found
end

---@param conditions Conditions
---@return SiteView? view nil if this form cannot serve
function replicated.view(conditions)
  local parts, data = conditions.latent.parts, conditions.observed.data
  local replicates = conditions.observed.noise ~= 0 and common_replicates(parts)
  if not replicates then return nil end
  local view, fingerprints = { projectors = {} }, 0
  for k, part in ipairs(parts) do
    local projector = latents.times_covariate(part, data, part.project(data, "observations"))
    view.projectors[k] = projector
    fingerprints = fingerprints + projector * array.uniforms(select(2, sparse.size(projector)), 1, k)
  end
  view.firsts, view.site = stations.distinct(fingerprints)
  local indicator = levels.indicator(replicates, data)
  view.replicate = indicator * array.range(1, #replicates.list)
  view.counts = indicator:t() * array.new(#data, 1, 1)
  return view
end

---@param conditions Conditions
---@param weights Term the precisions of the observations
---@param law userdata the latent law, compiled
---@return userdata engine
function replicated.new(conditions, weights, law)
  local graph, view = conditions.graph, replicated.view(conditions)
  local nodes = { weights = graph:node(weights), projector = graph:node(conditions.projector) }
  for k, part in ipairs(conditions.latent.parts) do
    local copy, basis = replicated.is(part) and part.law.parts[1] or part.law, part.component.process.basis
    local projector = sparse.selector(view.firsts, #view.site) * view.projectors[k]
    nodes[k] = { replicated = replicated.is(part), projector = graph:node(basis and projector * basis or projector),
      precision = graph:node(laws.precision(copy)),
      logdet = graph:node(expression.logdet(laws.precision(copy), copy.places, copy.constraints)) }
  end
  return core.engine.replicated(graph.native, law, nodes, view.site, view.replicate, #view.counts)
end

return replicated
