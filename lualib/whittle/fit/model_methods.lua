-- What fitting adds to every model.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local construct = require "whittle.fit.construct"
local effects = require "whittle.model.effects"
local engines = require "whittle.engine"
local EXAMPLE = require "whittle.model.example"
local fits = require "whittle.fit"
local inference = require "whittle.inference"
local laws = require "whittle.law"
local Model = require("whittle.model").Model
local wide = require "whittle.fit.wide"

---Wide terms are sparse only for the Cholesky engine, so they stay dense where another may be wanted.
---@param model Model
---@param options table of model:fit
---@return Model
local function suited(model, options)
  if options.engine == "cholesky" or not wide.can_be_dense(model) then return model end
  local is_open = options.engine == "auto" and not laws.has_series(model.latent.law)
  return (not is_open or effects.evolving(model.effects)) and model.dense() or model
end

api.method(Model, {
  name = "model:fit",
  summary = "Estimates the parameters and coefficients, and conditions the process on the data.",
  details = "The fit has loglik, aic, converged, engine, evaluations, warnings, and the tables coefficients, "
    .. "parameters and errors (standard errors of both, by name; \"coefficient range\" for a covariate "
    .. "named like a parameter). loglik_error and the table monte_carlo_errors are the iterative engine's Monte "
    .. "Carlo errors, and zero from the others. A fit by MCMC has rhat and ess, the worst of each.",
  options = {
    { "method", inference.NAMES, "maximum likelihood, restricted maximum likelihood, the posterior by "
      .. "integration, or the posterior by Markov chains", default = "ml" },
    { "approximation", { "laplace", "ep" }, "to a likelihood that is not Gaussian. By default ML and REML take "
      .. "Laplace's unless it runs away, and a Bayesian fit takes expectation propagation" },
    { "draws", "count", "mcmc: how many each chain keeps after its warm-up; 500 by default" },
    { "chains", "count", "mcmc: how many, which share the threads; 4 by default" },
    { "integration", { "auto", "grid", "ccd", "mode" }, "over the parameters of a Bayesian fit; auto takes a grid for "
      .. "one or two, three with the phi of w.bym2, or four if some are in an equation's mean; a central composite "
      .. "design for up to 16; and the mode alone for more" },
    { "engine", { "auto", table.unpack(engines.NAMES) }, "how the linear algebra is done", default = "auto" },
    { "iterations", "count", "the most steps that the search may take", default = 200 },
    { "optimiser", { "newton", "cma-es" },
      "cma-es looks widely, for up to as many generations as iterations, before Newton's steps", default = "newton" },
    { "seed", "seed", "the same seed gives the same fit; by default fresh for cma-es and mcmc, and 1 for probes" },
    table.unpack(engines.OPTIONS),
  },
  returns = "a fit",
  example = EXAMPLE .. "local fit = model:fit()\nprint(fit)\nprint(fit.parameters.range, fit.errors.range)",
}, function(self, options) return class.new(fits.Fit, construct.fit(suited(class.state(self), options), options)) end)

api.method(Model, {
  name = "model:plan",
  summary = "Estimates the time and memory of a fit by each engine, and says which auto would choose.",
  details = "The plan has engine, and the tables cholesky, covariance and iterative. Each holds seconds (of one core) "
    .. "and bytes, and an obstacle if that engine cannot serve. They are counted from the model's sizes, not timed. "
    .. "Under mpirun it has mumps too.",
  returns = "a plan",
  example = EXAMPLE .. "local plan = model:plan()\nprint(plan)\nprint(plan.engine, plan.cholesky.bytes)",
}, function(self) return require("whittle.fit.plan_report").new(suited(class.state(self), { engine = "auto" })) end)
