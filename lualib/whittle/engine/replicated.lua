-- The covariance engine for replicates that are observed at a few sites (host/engine/replicated).
local array = require "whittle.data.array"
local core = require "whittle.core"
local costs = require "whittle.engine.costs"
local distinct = require "whittle.data.distinct"
local expression = require "whittle.term.expression"
local latents = require "whittle.model.latent"
local laws = require "whittle.law"
local levels = require "whittle.data.levels"
local nodes = require "whittle.engine.nodes"
local observations = require "whittle.model.observed"
local outputs = require "whittle.process.output"
local samples = require "whittle.model.sample"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"

---@class ReplicatedEngine: Engine
local replicated = { form = "replicated", name = "covariance", subtracts = true }

---@class SiteView rows of one response are at one site if they see one copy of every process alike
---@field projectors Sparse[] for each part, from one copy to the observations, without its basis or its loadings
---@field firsts Array an observation at each site
---@field site Array of each observation
---@field replicate Array of each observation
---@field counts Array of the observations in each replicate

---@param part LatentPart
---@return boolean
local function has_copies(part)
  return part.groups ~= nil and #part.groups.list > 1
end

---@param problem Problem
---@return Levels? groups nil unless one column replicates some processes, and the copies are alike and still
local function common_groups(problem)
  local found
  for _, part in ipairs(problem.latent.parts) do
    if part.timeline or part.sites or #observations.tables_seeing(problem.observed.samples, part.effect) == 0 then
      return nil
    end
    local groups = has_copies(part) and part.groups
    if groups and found and (found.column ~= groups.column
      or table.concat(found.list, "\0") ~= table.concat(groups.list, "\0")) then
      return nil
    end
    found = groups or found
  end
  return found
end

---@param problem Problem
---@return SiteView
local function view_of(problem)
  local observed, groups, projectors = problem.observed, common_groups(problem) --[[@as Levels]], {}
  local prints = { observations.column(observed, function(sample)
    return array.new(#sample.y, 1, observed.before[sample])
  end), array.new(observed.count, 1, 0) }
  for k, part in ipairs(problem.latent.parts) do
    projectors[k] = latents.slice_at_data(part, observed, true)
    prints[2] = prints[2] + projectors[k] * array.uniforms(select(2, sparse.size(projectors[k])), 1, k)
  end
  local firsts, site = distinct.rows(array.beside(prints))
  -- A response that sees no copy may join any replicate.
  local replicate = observations.column(observed, function(sample)
    local known = tables.has(sample.data, groups.column) and levels.cover(groups, sample.data)
    return known and levels.codes(groups, sample.data) or array.new(#sample.y, 1, 1)
  end)
  return { projectors = projectors, firsts = firsts, site = site, replicate = replicate,
    counts = sparse.selector(replicate, #groups.list):t() * array.new(observed.count, 1, 1) }
end

function replicated.obstacle(problem)
  for _, sample in ipairs(problem.observed.samples) do
    if samples.is_noiseless(sample) then return "it needs noise" end
  end
  for _, part in ipairs(problem.latent.parts) do
    if part.solution and laws.is_stiff(part.law) then
      return "it would lose the digits of a source that is a process"
    end
  end
  return nodes.covariance_obstacle(problem) or not common_groups(problem) and "it needs replicates" or nil
end

function replicated.cost(problem)
  local view = view_of(problem)
  local sites, rows = #view.firsts, view.counts
  local entries = 2 * array.sum(rows ^ 2) + 5 * sites ^ 2 + costs.total(problem, function(shape)
    return 2 * shape.size * sites + 20 * shape.unknowns
  end)
  return {
    bytes = 8 * entries + costs.total(problem, function(shape) return costs.law_bytes(costs.slice_of(shape)) end),
    operations = 4 * array.sum(rows ^ 3) + 8 * sites ^ 3 + costs.total(problem, function(shape)
      return 2 * shape.size * sites ^ 2 + costs.product_cost(costs.slice_of(shape)) * sites
        + 10 * costs.product_cost(shape)
    end),
  }
end

---@param observed Observed
---@param view SiteView
---@param k integer
---@param part LatentPart the kth
---@return Term projector from the unknowns of one copy to the sites
local function at_sites(observed, view, k, part)
  local firsts, sum = view.firsts, nil
  for _, sample in ipairs(observed.samples) do
    local loading, rows = sample.predictor.loadings[part.effect], firsts - observed.before[sample]
    local sites = array.which(array.combine(">", rows, 0) * array.combine("<=", rows, #sample.y))
    if loading and #sites > 0 then
      local seen = sparse.selector(array.take(firsts, sites), observed.count) * view.projectors[k] --[[@as Sparse]]
      local own = sparse.selector(sites, #firsts):t() * latents.onto_copy(part, seen, sample.predictor.field)
      sum = outputs.plus(sum, loading == 1 and own or expression.scale(loading, own))
    end
  end
  return sum --[[@as Term]]
end

function replicated.build(problem, weights)
  local graph, view = problem.graph, view_of(problem)
  local compiled = laws.compile(problem.latent.law, graph)
  local given = { weights = graph:node(weights), projector = graph:node(problem.projector) }
  for k, part in ipairs(problem.latent.parts) do
    local copy = has_copies(part) and part.law.parts[1] or part.law
    given[k] = { replicated = has_copies(part), projector = graph:node(at_sites(problem.observed, view, k, part)),
      precision = graph:node(laws.precision(copy)),
      logdet = graph:node(expression.logdet(laws.precision(copy), copy.places, copy.constraints)) }
  end
  return { native = core.engine.replicated(graph.native, compiled, given, view.site, view.replicate, #view.counts),
    borrowed = { compiled }, chosen = {} }
end

return replicated
