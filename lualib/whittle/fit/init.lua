-- A fitted model, and what can be asked of it.
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local engines = require "whittle.engine"
local estimates = require "whittle.fit.estimates"
local messages = require "whittle.base.messages"
local summary = require "whittle.fit.summary"
local wide = require "whittle.fit.wide"
local EXAMPLE = require "whittle.model.example" .. "local fit = model:fit()\n"

local fits = {}

---Each gives a fresh value, so that a script cannot change the fit through it.
---@type table<string, fun(fit: Fit): any>
local properties = {
  loglik = function(fit) return estimates.loglik(fit).value end,
  loglik_error = function(fit) return estimates.loglik(fit).error end,
  aic = estimates.aic,
  waic = function(fit) return require("whittle.fit.waic").of(fit).value end,
  effective_parameters = function(fit) return require("whittle.fit.waic").of(fit).parameters end,
  log_evidence = function(fit) return require("whittle.fit.posterior_summary").log_evidence(fit) end,
  rhat = function(fit) return require("whittle.fit.traces").chains(fit, "fit.rhat").rhat end,
  ess = function(fit) return require("whittle.fit.traces").chains(fit, "fit.ess").ess end,
  converged = function(fit) return fit.result.converged end,
  engine = function(fit) return fit.posterior.engine.name end,
  evaluations = function(fit) return fit.result.evaluations end,
  warnings = function(fit) return { table.unpack(fit.warnings) } end,
  coefficients = function(fit) return estimates.by_name(wide.coefficients(fit), estimates.value) end,
  parameters = function(fit) return estimates.by_name(fit.parameters, estimates.value) end,
  errors = estimates.errors,
  monte_carlo_errors = estimates.monte_carlo_errors,
}

local Fit = class.define {
  name = "fit",
  show = function(self) return summary.of_fit(class.state(self)) end,
  keys = function() return messages.sorted_keys(properties) end,
  index = function(self, key)
    if properties[key] then return properties[key](class.state(self)) end
  end,
}

fits.Fit, fits.EXAMPLE = Fit, EXAMPLE

api.method(Fit, {
  name = "fit:marginal",
  summary = "The posterior of one parameter or coefficient of a Bayesian fit.",
  details = "Names are as print(fit) shows them, such as \"range\", \"fine.sigma\" or \"b[2]\". "
    .. "Whatever else is one number in fit.parameters, such as kappa, has a marginal too.",
  arguments = { { "name", "string", "of the parameter or coefficient" } },
  returns = "a marginal, with mean, sd and mode, which w.plot draws",
  example = require "whittle.model.example" .. 'print(model:fit{ method = "bayes" }:marginal("range"))',
}, function(self, name) return require("whittle.fit.posterior_summary").marginal(class.state(self), name) end)

api.method(Fit, {
  name = "fit:draws",
  summary = "The draws of the parameters and the coefficients that a fit by MCMC kept.",
  details = "A Gaussian model samples its parameters alone, and has no draws of the coefficients. w.plot{ fit } draws "
    .. "the traces.",
  returns = "a table with chain, draw, and a column for each estimate, named as print(fit) shows it",
  example = require "whittle.model.example" .. 'print(model:fit{ method = "mcmc", draws = 100, seed = 1 }:draws())',
}, function(self) return require("whittle.fit.traces").table(class.state(self)) end)

api.method(Fit, {
  name = "fit:update",
  summary = "Takes in further observations, without a new search for the parameters.",
  details = "The new fit is that of all the rows at these parameters, with the same factor levels and scaling. "
    .. "The coefficients are estimated again. This fit stays as it is. A Bayesian fit is made afresh from all the "
    .. "rows, since they all bear on the parameters' posterior. With keep, earlier slices and their rows give way to "
    .. "what they said about the rest, so the cost stops growing and the forecasts stay those of all the rows: "
    .. "exactly for Gaussian responses, and by expectation propagation for others.",
  arguments = { { "rows", "table|list", "with the columns that the model uses: later times, or new sites. In a joint "
    .. "model each response takes the rows that have it, or { name = table, ... } says whose they are" } },
  options = {
    { "keep", "count", "how many slices to keep, up to that of the latest observation; all by default" },
    { "fields", "list", "later slices for the fields in time that an option of a process holds, as in "
      .. "{ velocity = { u, v } }; rows may then be {}" },
  },
  returns = "a fit",
  example = EXAMPLE .. "print(fit:update(w.table{ x = { 11, 12 }, value = { -1, -0.5 } }))",
}, function(self, rows, options)
  return class.new(Fit, require("whittle.fit.update").run(class.state(self), rows, options))
end)

api.method(Fit, {
  name = "fit:refine",
  summary = "Fits again on a finer mesh and with shorter steps, to show how much the estimates owe to them.",
  details = "Every edge of every mesh is halved, and so is each time step of an equation. The search starts from this "
    .. "fit's estimates. shift is refined less estimate, in standard errors, and a warning names those that pass 0.5. "
    .. "Ask the refined fit for a total or a prediction to see how far that moves.",
  options = {
    { "mesh", "boolean", "halve the edges", default = true },
    { "steps", "boolean", "halve the steps of w.advection_diffusion and w.spde", default = true },
    { "engine", { "auto", table.unpack(engines.NAMES) }, "by default, the one that model:fit was asked for" },
    { "iterations", "count", "the most steps that the search may take", default = 200 },
  },
  returns = "a table of name, estimate, refined and shift, and then the refined fit",
  example = EXAMPLE .. "local shifts, finer = fit:refine()\nprint(shifts)\nprint(fit.loglik, finer.loglik)",
}, function(self, options)
  local shifts, finer = require("whittle.fit.refine").run(class.state(self), options)
  return shifts, class.new(Fit, finer)
end)

return fits
