-- A fitted model, and what can be asked of it.
local answers = require "whittle.fit.answers"
local api = require "whittle.base.api"
local class = require "whittle.base.class"
local engines = require "whittle.engine"
local estimates = require "whittle.fit.estimates"
local messages = require "whittle.base.messages"
local places = require "whittle.model.places"
local predict = require "whittle.fit.predict"
local residuals = require "whittle.fit.residuals"
local subjects = require "whittle.fit.subject"
local summary = require "whittle.fit.summary"
local totals = require "whittle.fit.total"
local validate = require "whittle.fit.validate"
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
  converged = function(fit) return fit.result.converged end,
  engine = function(fit) return fit.posterior.engine.name end,
  evaluations = function(fit) return fit.result.evaluations end,
  warnings = function(fit) return { table.unpack(fit.warnings) } end,
  coefficients = function(fit) return estimates.by_name(fit.coefficients, estimates.value) end,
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

local PROCESS = { "process", "string", "the name of one process to give alone, with no intercept or covariates" }
local REPLICATE = { "replicate", "number|string", "which replicate's field, in a model that has them" }
local TIME = { "time", "time|times",
  "in a model that evolves: one time gives a plain field, and a list a field in time; "
  .. "every slice by default. Times past the last are forecasts" }
local SCALE = { "scale", { "link", "response" },
  "the linear predictor, or the mean of a response; the two are one in a Gaussian model. By default the link, "
  .. "except for a product of responses" }

api.method(Fit, {
  name = "fit:predict",
  summary = "Kriges at the rows of a table.",
  details = "sd is the uncertainty of the signal (covariates plus process), that of the coefficients included. "
    .. "sd_observed adds the noise: use it to compare with new measurements. lower and upper bound the signal. "
    .. "In a Gaussian model all are on the scale of the formula's response. In others, sd_observed is the sd of a new "
    .. "response on either scale. A column that the table already has under one of these names "
    .. "is kept with _given added to its name.",
  arguments = {
    { "targets", "table", "coordinates and covariates; the model's own data by default", optional = true },
  },
  options = {
    { "level", "probability", "the probability between lower and upper", default = 0.95 },
    places.REGIONS,
    places.REGION,
    { "process", "string", "the name of one process to give alone, without covariates" },
    SCALE,
    subjects.OPTION,
  },
  returns = "the table with mean, sd, sd_observed, lower and upper",
  example = EXAMPLE .. "print(fit:predict(w.table{ x = { 2.5, 11 } }))",
}, predict.table)

api.method(Fit, {
  name = "fit:field",
  summary = "The intercept plus the processes, on the mesh, without the other covariates.",
  arguments = { { "what", { "mean", "sd" }, "the conditional mean or standard deviation", default = "mean" } },
  options = { REPLICATE, PROCESS, TIME, SCALE, subjects.OPTION },
  returns = "a field",
  example = EXAMPLE .. 'print(fit:field("mean"), fit:field("sd"))',
}, answers.field)

api.method(Fit, {
  name = "fit:simulate",
  summary = "Draws the signal given the data, with the uncertainty of the coefficients and without noise.",
  options = {
    { "at", "table", "coordinates and covariates; without it, draws of what fit:field describes" },
    { "count", "count", "asks for a list of this many draws" },
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    REPLICATE,
    PROCESS,
    TIME,
    SCALE,
    subjects.OPTION,
    places.REGIONS,
    places.REGION,
  },
  returns = "a field on the table's points or on the mesh, or a list of them if count is given",
  example = EXAMPLE .. [[
local draws = fit:simulate{ at = w.table{ x = { 2.5, 11 } }, count = 3, seed = 1 }
print(draws[1]:values())]],
}, answers.simulate)

api.method(Fit, {
  name = "fit:exceedance",
  summary = "The probability that the signal is above a threshold, given the data.",
  details = "The signal has no noise: on the response scale it is the mean of a response, and not a new response.",
  options = {
    { "threshold", "number|string", "on the chosen scale, or a column of at", required = true },
    { "at", "table", "coordinates and covariates; without it, for what fit:field describes" },
    SCALE,
    subjects.OPTION,
    REPLICATE,
    PROCESS,
    TIME,
    places.REGIONS,
    places.REGION,
  },
  returns = "the table with probability, or a field on the mesh",
  example = EXAMPLE .. "print(fit:exceedance{ at = w.table{ x = { 2.5, 11 } }, threshold = 0.5 })",
}, answers.exceedance)

api.method(Fit, {
  name = "fit:total",
  summary = "Sums area times the mean of the response over the rows of a table, with the sum's uncertainty.",
  details = "total is the expectation under the fit's normal approximation of the linear predictor, and the totals of "
    .. "parts add up. Unless the responses are Gaussian that approximation can bias it, most of all for sparse counts "
    .. "after ML or REML. sd, lower and upper come from joint draws, or in closed form where the link is the identity.",
  options = {
    { "at", "table", "the cells of a grid: coordinates and covariates; a point process has its window by default" },
    { "area", "positive|string", "of each cell, or a column of them", default = 1 },
    { "by", "string", "a column, such as the year, each of whose values gets a total" },
    { "level", "probability", "the probability between lower and upper", default = 0.95 },
    subjects.OPTION,
    { "count", "count", "the number of draws", default = 1000 },
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    places.REGIONS,
    places.REGION,
  },
  returns = "a table with total, sd, lower and upper, and a row for each value of by",
  example = EXAMPLE .. "print(fit:total{ at = w.table{ x = { 0.5, 1.5, 2.5 } }, area = 1 })",
}, totals.run)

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
  name = "fit:update",
  summary = "Takes in further observations, without a new search for the parameters.",
  details = "The new fit is that of all the rows at these parameters, with the same factor levels and scaling. "
    .. "The coefficients are estimated again. This fit stays as it is. A Bayesian fit is made afresh from all the "
    .. "rows, since they all bear on the parameters' posterior. With keep, earlier slices and their rows give way to "
    .. "what they said about the rest, so the cost stops growing and the forecasts stay those of all the rows: "
    .. "exactly for Gaussian responses, and by Laplace's approximation for others.",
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

api.method(Fit, {
  name = "fit:cross_validate",
  summary = "Predicts each observation without it, or without its fold, and scores the predictions.",
  details = "With no options it leaves out one row at a time, exactly, at about the cost of one evaluation. "
    .. "The parameters stay as fitted; the coefficients are estimated again. A model too large for the exact "
    .. "engines needs folds or by. log_score is the mean of minus the log density of the held-out responses. "
    .. "A response that is not Gaussian has only that, mae and rmse, on the response scale, and its leave-one-out is "
    .. "approximate. Its predictions, and a Bayesian fit's, then have the columns log_density, pit (the chance of the "
    .. "response or less), pit_below (of less) and unreliable (1 or 0). A Bayesian leave-one-out allows for the "
    .. "parameters' uncertainty, and folds keep them at their mode.",
  options = {
    { "folds", "count", "the number of random folds" },
    { "by", "string", "a column whose values are the folds, such as a block or a station" },
    { "seed", "seed", "for the random folds" },
    subjects.SINGLE,
  },
  returns = "the scores of w.score, log_score, and the table predictions",
  example = EXAMPLE .. "print(fit:cross_validate())\nprint(fit:cross_validate{ folds = 5, seed = 1 }.rmse)",
}, validate.run)

api.method(Fit, {
  name = "fit:residuals",
  summary = "The response less its prediction, for each row of the data.",
  details = "A row without a response has a missing residual. Standardised residuals are "
    .. "the leave-one-out errors over their sds, and are standard normal in a Gaussian model. Quantile residuals are "
    .. "standard normal in any model: they are random, and use one draw of the field. A censored row has only those.",
  options = {
    { "type", { "response", "standardised", "quantile" }, "which residuals", default = "response" },
    { "seed", "seed", "for quantile residuals; a fresh one by default" },
    subjects.SINGLE,
  },
  returns = "an array",
  example = EXAMPLE .. 'print(fit:residuals{ type = "standardised" }:sd())',
}, residuals.run)

return fits
