-- A model given its data: the likelihood in C, and predictions from it.
local array = require "whittle.data.array"
local core = require "whittle.core"
local engines = require "whittle.engine"
local expression = require "whittle.term.expression"
local graphs = require "whittle.term.graph"
local interpolation = require "whittle.inference.interpolation"
local iterative = require "whittle.engine.iterative"
local kernels = require "whittle.engine.kernel"
local laplace = require "whittle.inference.laplace"
local latents = require "whittle.model.latent"
local laws = require "whittle.law"
local messages = require "whittle.base.messages"
local mumps = require "whittle.engine.mumps"
local plans = require "whittle.engine.plan"
local sites = require "whittle.model.sites"
local sparse = require "whittle.data.sparse"
local tables = require "whittle.data.table"
local unfactored = require "whittle.engine.unfactored"

local posteriors = {}

---@class Observed the rows that have a response
---@field data userdata
---@field rows Array their numbers in the model's table
---@field matrix Array the design
---@field response Array less the offset
---@field offset Array
---@field noise? Term the sd of a Gaussian model: one, or one for each row
---@field responses? Response[] of any other, whose `response` is then only a guess at the linear predictor
---@field outcome? Array its real response
---@field extra? Array what else its family's density reads
---@field kind? Array the response of each row, in rising order

---@param observed Observed
---@param rows Array
---@return Observed
function posteriors.subset(observed, rows)
  local noise = observed.noise
  local kept = { data = tables.take(observed.data, rows), responses = observed.responses,
    noise = noise and (expression.is_number(noise) and noise or expression.take(noise, rows)) }
  for _, key in ipairs { "rows", "matrix", "response", "offset", "outcome", "extra", "kind" } do
    kept[key] = observed[key] and array.take(observed[key], rows)
  end
  return kept
end

---With no noise, a row that repeats another adds nothing, and leaves the model's observations.
---@param model Model
---@param values Values
function posteriors.drop_repeats(model, values)
  local kept = interpolation.distinct_rows(model.observed, model.latent.kernel and sites.fingerprints(model.projector)
    or sparse.row_fingerprints(graphs.evaluate(model.projector, values)))
  local dropped = #model.observed.response - #kept
  if dropped == 0 then return end
  messages.warn("with noise = 0, %d row%s the site and value of another, and count%s once", dropped,
    dropped == 1 and " repeats" or "s repeat", dropped == 1 and "s" or "")
  model.observed = posteriors.subset(model.observed, kept)
  model.projector = model.latent:project(model.observed.data, "observations")
end

---@class Posterior
---@field graph Graph
---@field latent Latent
---@field conditions Conditions
---@field engine_name string
---@field form string as plans.choose gives it
---@field solver? string of the iterative engine
---@field note? string on how the likelihood is computed
---@field likelihood userdata
---@field values Values of the parameters, once they are known
local Posterior = {}
Posterior.__index = Posterior

---Frees the C memory without waiting for the collector.
function Posterior:__close()
  for _, owner in ipairs { self.likelihood, self.engine, self.law, self.graph.native } do
    core.userdata.release(owner)
  end
end

---@param conditions Conditions
---@return Posterior
function posteriors.new(conditions)
  if conditions.latent.kernel then return kernels.posterior(conditions) end
  local engine_name, form = plans.choose(conditions)
  if form == "mumps" then mumps.take_over(conditions) end
  local graph, observed, law = conditions.graph, conditions.observed, conditions.latent.law
  local weights = observed.responses and laplace.weights(observed) or observed.noise == 0
    and interpolation.weights(graphs.evaluate(conditions.projector, graph.values), laws.precision(law))
    or observed.noise ^ -2
  local self = { conditions = conditions, graph = graph, latent = conditions.latent, values = graph.values,
    weights = weights, engine_name = engine_name, form = form }
  self.law = form == "iterative" and unfactored.compile(conditions) or laws.compile(law, graph)
  self.engine, self.solver = engines.new(self.form, conditions, weights, self.law)
  self.likelihood = observed.responses and laplace.new(self)
    or core.gaussian.new(self.engine, observed.matrix, observed.response, conditions.restricted,
    conditions.scale_direction)
  return setmetatable(self, Posterior)
end

---@param search Array a row for each parameter: start, lowest, highest and reach
---@param iterations integer
---@param tolerance number
---@return table result
function Posterior:maximise(search, iterations, tolerance)
  local result, cause
  if self.form == "iterative" then
    result, cause = iterative.maximise(self, search, iterations)
  elseif self.conditions.observed.responses then
    result, cause = laplace.maximise(self, search, iterations, tolerance)
  else
    result, cause = core.gaussian.maximise(self.likelihood, search, iterations, tolerance)
  end
  core.graph.account(self.graph.native)
  if result then return result end
  local cure = self.conditions.observed.responses
    and "The linear predictor may be too far from the responses. Check the family, the offset and the scale of the "
      .. "covariates, or give sigma and the family's parameters other values with w.param."
    or "A range of very many mesh edges with a high alpha, or a tiny noise, loses all digits. Try a coarser mesh, a "
      .. "lower alpha or other values."
  messages.fail("the model cannot be computed at %s: %s\n  %s",
    #search > 0 and "its starting values" or "these parameters", cause, cure)
end

---The posterior at known parameters.
---@param model Model
---@param observed Observed
---@param values Values
---@param targets userdata? a table whose rows it must be able to predict
---@param engine string? by default the cheapest
---@param settings IterativeSettings?
---@param restricted boolean? Laplace's approximation takes in the coefficients too, which moves its mode
---@return Posterior
---@return table result
function posteriors.at(model, observed, values, targets, engine, settings, restricted)
  local latent = latents.new(model, { observed.data, targets })
  local self = posteriors.new { graph = graphs.new(values), observed = observed, latent = latent,
    projector = latent:project(observed.data, "observations"), engine = engine, settings = settings,
    restricted = observed.responses and restricted }
  return self, self:maximise(array.new(0, 4), 0, 0)
end

---The engine for another posterior of the same fit. An exact fit stays exact for as long as memory allows.
---@return string engine
---@return IterativeSettings? settings
function Posterior:heir()
  local engine = self.conditions.engine or "auto"
  return self.form == "iterative" and "iterative" or engine == "auto" and "exact" or engine, self.conditions.settings
end

---@class Targets
---@field matrix Array the design
---@field offset Array|number
---@field projector Sparse
---@field snapshots? Snapshots of a Bayesian fit's nodes, which cover these targets

---@param targets Targets
---@return Array
function Posterior:mean(targets)
  return core.gaussian.mean(self.likelihood, targets.matrix, targets.projector) + targets.offset
end

---@param count integer of targets
---@return Posterior that gives their variances soonest
function Posterior:for_variances(count)
  local conditions = self.conditions
  if self.form == "dense" and conditions.engine ~= "covariance" and not self.factored
    and plans.factor_for_variances(conditions, count) then
    local factored = posteriors.new { graph = graphs.new(self.values), observed = conditions.observed,
      latent = self.latent, projector = conditions.projector, engine = "cholesky" }
    factored:maximise(array.new(0, 4), 0, 0)
    self.factored = factored
  end
  return self.factored or self
end

---@param targets Targets
---@return Array
function Posterior:variance(targets)
  return core.gaussian.variance(self:for_variances(#targets.matrix).likelihood, targets.matrix, targets.projector)
end

---@param targets Targets
---@param seed integer
---@param count integer
---@return Array draws a column each
function Posterior:draws(targets, seed, count)
  return core.gaussian.draws(self.likelihood, targets.matrix, targets.projector, seed, count) + targets.offset
end

return posteriors
