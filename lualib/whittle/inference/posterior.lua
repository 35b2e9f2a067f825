-- A model given its data and a value of its parameters. Nothing is built or computed until it is needed.
local array = require "whittle.data.array"
local core = require "whittle.core"
local engines = require "whittle.engine"
local gaussian = require "whittle.inference.gaussian"
local graphs = require "whittle.term.graph"
local laplace = require "whittle.inference.laplace"
local latents = require "whittle.model.latent"
local mean_errors = require "whittle.inference.mean_errors"
local messages = require "whittle.base.messages"
local plans = require "whittle.engine.plan"
local points = require "whittle.inference.points"

local posteriors = {}

-- Of the search for the coefficients alone.
posteriors.INNER_ITERATIONS, posteriors.INNER_TOLERANCE = 100, 1e-7
-- Expectation propagation stops this far from its fixed point, in log-likelihood.
local PROPAGATED = 1e-3

---@class Conditions: Problem
---@field restricted boolean the coefficients are integrated out
---@field parameters? Free the model's
---@field scale_direction? Array along which the likelihood is profiled
---@field has_own_unknowns? boolean they are the model's
---@field varies? boolean the graph's parameters do, so the posterior can move

---@class State of the last evaluation
---@field parameters Array the graph's, and then any coefficients that are searched for
---@field coefficients Array
---@field root Array of their covariance, over the scale
---@field scale number

---@class Posterior
---@field problem Conditions
---@field engine Engine
---@field likelihood Likelihood
---@field asked Settings that govern the posteriors which follow from this one
---@field point Point
---@field solver Solver once it is built
---@field native userdata the likelihood in C, likewise
---@field borrowed any by that
---@field state? State if it has been computed at its point
---@field is_conditioned? boolean `native` holds the law of the unknowns at its point, as predictions take it
---@field mean_slopes? Array of the observations' mean in the parameters, once they are wanted
---@field helper? Posterior at the same point, by the engine that this one last delegated to
local Posterior = {}
Posterior.__index = Posterior

function Posterior:dismiss_helper()
  if self.helper then self.helper:__close() end
  self.helper = nil
end

---Frees the C memory without waiting for the collector.
function Posterior:__close()
  self:dismiss_helper()
  if self.native then core.userdata.release(self.native) end
  for _, owner in ipairs(self.solver and { self.solver.native, table.unpack(self.solver.borrowed) } or {}) do
    core.userdata.release(owner)
  end
  core.userdata.release(self.problem.graph.native)
end

---@param problem Conditions
---@param point Point
---@return Posterior
local function new(problem, point)
  return setmetatable({ problem = problem, point = point, asked = problem.settings, engine = plans.choose(problem),
    likelihood = problem.observed.normal and gaussian or laplace }, Posterior)
end

---@class PosteriorRequest
---@field settings Settings
---@field restricted boolean
---@field observed? Observed in place of the model's, with any implied rows
---@field targets? Rows[] that it must be able to predict
---@field varies? boolean
---@field searched? boolean its parameters will be searched for
---@field scale_direction? Array

---@param model Model
---@param point Point
---@param request PosteriorRequest
---@return Posterior
function posteriors.new(model, point, request)
  local observed, latent, projector = request.observed or model.weighed, model.latent, model.projector
  if request.observed or request.targets or request.settings.neighbours then
    latent = latents.new(model, observed, request.targets, request.settings.neighbours)
    projector = latent:at_data(observed)
  end
  local varies = request.varies or request.searched
  local graph = varies and graphs.varying(model.free, point.parameters) or graphs.new(point.values)
  graph.values = point.values
  return new({ latent = latent, observed = observed, projector = projector, graph = graph, varies = varies,
    parameters = model.free, has_own_unknowns = not (request.observed or request.targets),
    free = request.searched and #model.free or 0, settings = request.settings, restricted = request.restricted,
    scale_direction = request.scale_direction }, point)
end

---The settings of another posterior of the same fit. An exact fit stays exact for as long as memory allows.
---@return Settings
function Posterior:inherited()
  local name = self.asked.engine == "auto" and "exact" or self.asked.engine
  local is_exact = self.asked.neighbours and not self:note()
  return engines.settings(self.asked, { engine = self.engine.stochastic and self.engine.name or name,
    neighbours = is_exact and math.maxinteger or self:build().solver.chosen.neighbours })
end

---@return Posterior
function Posterior:build()
  if self.native then return self end
  self.solver = engines.build(self.engine, self.problem)
  self.native, self.borrowed = self.likelihood.new(self.problem, self.solver.native)
  return self
end

---@return string? note on how the likelihood is computed
---@return boolean provisional that suits the parameters for which it was built
function Posterior:note()
  local solver = self:build().solver
  if solver.note then return solver.note, solver.provisional == true end
  local note = self.problem.latent:note()
  return note, note ~= nil
end

---@param point Point
function Posterior:move(point)
  if point == self.point then return end
  assert(self.problem.varies)
  self:dismiss_helper()
  self.point, self.state, self.is_conditioned = point, nil, nil
end

---Keeps what an evaluation or a search gave.
---@param state State?
---@param cause string?
---@return State?
---@return string? cause if there is none
function Posterior:keep(state, cause)
  core.graph.account(self.problem.graph.native)
  self.state, self.is_conditioned = state, nil
  return state, cause
end

---@return State?
---@return string? cause if the model cannot be computed at its point
function Posterior:compute()
  if self.state then return self.state end
  local problem, point, native = self.problem, self.point, self:build().native
  local place, bounds = problem.varies and point.parameters or array.new(0, 1), self.likelihood.searched(problem)
  if bounds and not point.coefficients then
    return self:keep(core.search.newton(native, nil, bounds, posteriors.INNER_ITERATIONS, posteriors.INNER_TOLERANCE))
  end
  if bounds then place = self.likelihood.place(self, place, point.coefficients) end
  return self:keep(core.search.evaluate(native, nil, place))
end

---@param where string
---@param cause string?
function Posterior:refuse(where, cause)
  messages.fail("the model cannot be computed at %s: %s\n  %s", where, cause, self.likelihood.cure(self.problem))
end

---@return Posterior itself once it is computed
function Posterior:ready()
  local state, cause = self:compute()
  if not state then self:refuse("these parameters", cause) end
  return self
end

---@return Posterior itself once it can predict
function Posterior:conditioned()
  if not self.is_conditioned then self.likelihood.condition(self) end
  self.is_conditioned = true
  return self
end

---@return number precision of its log-likelihood, short of rounding
function Posterior:precision()
  return self.problem.settings.approximation == "ep" and not self.problem.observed.normal and PROPAGATED or 0
end

---The information, with its first rows and columns made the Hessian's by differences of the gradient.
---@param penalty function?
---@param place Array the parameters, and then any coefficients that are searched for
---@param information Array
---@param count integer
---@return Array
---@return boolean replaced unless the Hessian is not positive definite
function Posterior:hessian(penalty, place, information, count)
  local flows, rough = {}, {}
  for _, part in ipairs(self.problem.latent.parts) do
    local motion = part.effect.process.motion
    -- Where vertices land on edges, a step that follows the flow has slight kinks.
    for _, along in ipairs(motion and motion.split and motion.velocity or {}) do flows[#flows + 1] = along end
  end
  local moving = graphs.parameters_of(flows).settings
  for k = 1, #place do rough[k] = (self:precision() > 0 or moving[self.problem.parameters[k]]) and 1 or 0 end
  self.is_conditioned = nil
  return core.search.hessian(self.native, penalty, place, information, count, array.from(rough))
end

---@class Loglik
---@field value number
---@field full? number without the restriction
---@field error number of Monte Carlo

---@return Loglik
function Posterior:loglik()
  local value, full, standard_error = core.gaussian.loglik(self:ready().native)
  local carried = self.problem.latent.carried
  local past = carried and carried.past or { loglik = 0, loglik_error = 0 }
  local rest = past.loglik + (self.solver.volume or 0)
  return { value = value + rest, full = full + rest, error = standard_error + past.loglik_error }
end

---@return Array residuals of normal responses
function Posterior:residuals()
  return core.gaussian.residuals(self:ready().native)
end

---This posterior, or the same by an engine that suits a purpose better.
---@param purpose Purpose
---@param projector Sparse? of the targets
---@return Posterior
---@return Sparse? projector from its unknowns
function Posterior:serving(purpose, projector)
  local problem, helper = self.problem, self.helper
  local changes = self.engine.delegate and self.engine.delegate(problem, purpose, projector)
  if not changes then return self:conditioned(), projector end
  local targets, settings = self.engine.pointwise and projector or nil, engines.settings(problem.settings, changes)
  if not (helper and rawequal(helper.problem.targets, targets)
    and helper.problem.settings.neighbours == settings.neighbours) then
    self:dismiss_helper()
    helper = new({ latent = problem.latent, observed = problem.observed, projector = problem.projector, free = 0,
      graph = graphs.new(self.point.values), settings = settings, restricted = problem.restricted, targets = targets },
      self.point)
    self.helper = helper
  end
  return helper:conditioned(), helper.solver.selection or projector
end

---@class Targets
---@field matrix Array the design
---@field offset Array|number
---@field projector Sparse at the posterior's first point
---@field term? Term of the projector, if it differs from point to point
---@field mean? Term of the processes, if it holds parameters; otherwise it is in the offset
---@field is_conditional? boolean on the parameters of that mean, as the likelihood is

---@param targets Targets
---@return Sparse projector at the posterior's point
function Posterior:projector(targets)
  return targets.term and graphs.evaluate(targets.term, self.point.values) or targets.projector
end

---@param targets Targets
---@return Array|number offset with the processes' mean at the posterior's point
function Posterior:offset(targets)
  return targets.mean and graphs.evaluate(targets.mean, self.point.values) + targets.offset or targets.offset
end

---Whether its point is a draw of these very unknowns, so that nothing about them is left uncertain.
---@return boolean
function Posterior:is_drawn()
  return self.point.unknowns ~= nil and self.problem.has_own_unknowns == true
end

---An engine that is built with its targets needs each to be a site, but these see the coefficients alone.
---@param posterior Posterior
---@param targets Targets
---@return Array? mean
---@return Array? root of the covariance, with a row for each target
local function without_sites(posterior, targets)
  if not posterior.engine.pointwise then return nil, nil end
  if array.max(targets.projector * array.new(posterior.problem.latent.law.size, 1, 1)) > 0 then return nil, nil end
  local count, terms = array.size(targets.matrix)
  if terms == 0 then return array.new(count, 1, 0), array.new(count, 1, 0) end
  local coefficients, root = core.gaussian.coefficients(posterior:conditioned().native)
  return array.product(targets.matrix, coefficients), array.product(targets.matrix, root)
end

---@param targets Targets
---@return Array
function Posterior:mean(targets)
  local projector, point, offset = self:projector(targets), self.point, self:offset(targets)
  if self:is_drawn() then return points.signal_of(point, targets.matrix, projector) + offset end
  local fixed = without_sites(self, targets)
  if fixed then return fixed + offset end
  local server, own = self:serving("mean", projector)
  return core.gaussian.mean(server.native, targets.matrix, own) + offset
end

---@param targets Targets
---@return Array
function Posterior:variance(targets)
  if self:is_drawn() then return array.new(#targets.matrix, 1, 0) end
  local _, root = without_sites(self, targets)
  if root then return array.row_sums(root ^ 2) end
  local further = not targets.is_conditional and mean_errors.of(self, targets)
  local server, own = self:serving("variance", self:projector(targets))
  local variance = core.gaussian.variance(server.native, targets.matrix, own)
  return further and variance + array.row_sums(further ^ 2) or variance
end

---@param root Array
---@param seed integer
---@param count integer
---@return Array draws with the covariance root root'
local function coloured(root, seed, count)
  return array.product(root, array.normals(select(2, array.size(root)), count, seed))
end

---@param targets Targets
---@param seed integer
---@param count integer
---@return Array draws a column each
function Posterior:draws(targets, seed, count)
  if self:is_drawn() then return array.new(#targets.matrix, count, 0) + self:mean(targets) end
  local offset, fixed, root = self:offset(targets), without_sites(self, targets)
  if fixed and root then return coloured(root, seed, count) + (fixed + offset) end
  local further = not targets.is_conditional and mean_errors.of(self, targets)
  local server, own = self:serving("draws", self:projector(targets))
  local draws = core.gaussian.draws(server.native, targets.matrix, own, seed, count) + offset
  return further and draws + coloured(further, ~seed, count) or draws
end

---@return Targets of the observations, without their offsets
function Posterior:at_data()
  local problem = self.problem
  return { matrix = problem.observed.matrix, offset = 0, mean = problem.latent:mean_at_data(problem.observed),
    projector = graphs.evaluate(problem.projector, self.point.values), is_conditional = true }
end

return posteriors
