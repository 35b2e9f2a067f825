-- A model given its data: the likelihood in C, and predictions from it.
local array = require "whittle.array"
local core = require "whittle.core"
local expression = require "whittle.expression"
local graphs = require "whittle.graph"
local interpolation = require "whittle.model.interpolation"
local latents = require "whittle.model.latent"
local laws = require "whittle.law"
local messages = require "whittle.messages"
local tables = require "whittle.table"

local posteriors = {}

---@class Observed the rows that have a response
---@field data userdata
---@field rows Array their numbers in the model's table
---@field matrix Array the design
---@field response Array less the offset
---@field offset Array
---@field noise Term the sd: one, or one for each row

---@param observed Observed
---@param rows Array
---@return Observed
function posteriors.subset(observed, rows)
  local noise = observed.noise
  return {
    data = tables.take(observed.data, rows),
    rows = array.take(observed.rows, rows),
    matrix = array.take(observed.matrix, rows),
    response = array.take(observed.response, rows),
    offset = array.take(observed.offset, rows),
    noise = expression.is_number(noise) and noise or expression.take(noise, rows),
  }
end

---@class Posterior
---@field graph Graph
---@field latent Latent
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

---@class Conditions
---@field graph Graph
---@field observed Observed
---@field latent Latent
---@field projector Term
---@field restricted? boolean
---@field scale_direction? Array

---@param conditions Conditions
---@return Posterior
function posteriors.new(conditions)
  local graph, observed = conditions.graph, conditions.observed
  local law, projector = conditions.latent.law, conditions.projector
  local precision, transposed = laws.precision(law), expression.transpose(projector)
  local weights = observed.noise == 0
    and interpolation.weights(graphs.evaluate(projector, graph.values), precision) or observed.noise ^ -2
  local information = expression.is_number(weights) and expression.scale(weights, transposed * projector)
    or transposed * (expression.diagonal(weights) * projector)
  local self = { graph = graph, latent = conditions.latent, values = graph.values, weights = weights,
    law = laws.compile(law, graph) }
  self.engine = core.engine.cholesky(graph.native, self.law, {
    precision = graph:node(precision),
    prior_logdet = graph:node(law.logdet),
    projector = graph:node(projector),
    weights = graph:node(weights),
    posterior_logdet = graph:node(expression.logdet(expression.sum(precision, information), law.places,
      law.constraints)),
  })
  self.likelihood = core.gaussian.new(self.engine, observed.matrix, observed.response, conditions.restricted,
    conditions.scale_direction)
  return setmetatable(self, Posterior)
end

---@param search Array a row for each parameter: start, lowest, highest and reach
---@param iterations integer
---@param tolerance number
---@return table result
function Posterior:maximise(search, iterations, tolerance)
  local result, cause = core.gaussian.maximise(self.likelihood, search, iterations, tolerance)
  core.graph.account(self.graph.native)
  if result then return result end
  messages.fail("the model cannot be computed at %s: %s\n  A range of very many mesh edges with a high alpha, or a "
    .. "tiny noise, loses all digits. Try a coarser mesh, a lower alpha or other values.",
    #search > 0 and "its starting values" or "these parameters", cause)
end

---The posterior at known parameters.
---@param model Model
---@param observed Observed
---@param values Values
---@param targets userdata? a table whose rows it must be able to predict
---@return Posterior
---@return table result
function posteriors.at(model, observed, values, targets)
  local latent = latents.new(model, { observed.data, targets })
  local self = posteriors.new { graph = graphs.new(values), observed = observed, latent = latent,
    projector = latent:project(observed.data, "observations") }
  return self, self:maximise(array.new(0, 4), 0, 0)
end

---@class Targets
---@field matrix Array the design
---@field offset Array|number
---@field projector Sparse

---@param targets Targets
---@return Array
function Posterior:mean(targets)
  return core.gaussian.mean(self.likelihood, targets.matrix, targets.projector) + targets.offset
end

---@param targets Targets
---@return Array
function Posterior:variance(targets)
  return core.gaussian.variance(self.likelihood, targets.matrix, targets.projector)
end

---@param targets Targets
---@param seed integer
---@param count integer
---@return Array draws a column each
function Posterior:draws(targets, seed, count)
  return core.gaussian.draws(self.likelihood, targets.matrix, targets.projector, seed, count) + targets.offset
end

return posteriors
