-- The methods of a fit that tabulate and check it.
local api = require "whittle.base.api"
local fits = require "whittle.fit"
local residuals = require "whittle.fit.residuals"
local subjects = require "whittle.fit.subject"
local validate = require "whittle.fit.validate"

local Fit, EXAMPLE = fits.Fit, fits.EXAMPLE

local NAMES = { "names", "names", "only these, in this order; they may include what the fit derives, such as kappa" }

api.method(Fit, {
  name = "fit:estimates",
  summary = "The coefficients and the estimated parameters, with their standard errors and intervals.",
  details = "The rows are those that print(fit) shows, less what is fixed or has a value at each vertex. Wald's "
    .. "interval of a bounded parameter is symmetric in its log or logit. A profile interval holds the values that a "
    .. "likelihood ratio test does not reject, and costs about six short searches. A Bayesian fit gives posterior "
    .. "means, sds and quantiles.",
  options = {
    { "level", "probability", "of the intervals", default = 0.95 },
    { "method", { "wald", "profile" }, "of the intervals, after ML or REML", default = "wald" },
    NAMES,
  },
  returns = "a table of name, estimate, error, lower and upper",
  example = EXAMPLE .. 'print(fit:estimates())\nprint(fit:estimates{ method = "profile", names = "sigma" })',
}, function(...) return require("whittle.fit.intervals").run(...) end)

api.method(Fit, {
  name = "fit:covariance",
  summary = "The covariance of the estimates, in the order of fit:estimates.",
  details = "Its diagonal holds the squared errors. An estimate whose error is infinite has missing covariances. A "
    .. "Bayesian fit gives the posterior covariance.",
  options = { NAMES },
  returns = "a square array",
  example = EXAMPLE .. 'print(fit:covariance{ names = { "range", "sigma" } })',
}, function(...) return require("whittle.fit.covariance").run(...) end)

api.method(Fit, {
  name = "fit:cross_validate",
  summary = "Predicts each observation without it, or without its fold, and scores the predictions.",
  details = "With no options it leaves out one row at a time, exactly, at about the cost of one evaluation. "
    .. "The coefficients are estimated again, and with refit the parameters too. A hurdle is validated as a whole, "
    .. "zeros included, unless response names one part. A model too large for the exact "
    .. "engines needs folds or by. log_score is the mean of minus the log density of the held-out responses. "
    .. "A response that is not Gaussian has only that, mae and rmse, on the response scale, and its leave-one-out is "
    .. "approximate. Its predictions, and a Bayesian fit's, then have the columns log_density, pit (the chance of the "
    .. "response or less), pit_below (of less) and unreliable (1 or 0). A Bayesian leave-one-out allows for the "
    .. "parameters' uncertainty, and folds keep them at their mode, or at the central draw of the chains, unless they "
    .. "are fitted again.",
  options = validate.OPTIONS,
  returns = "the scores of w.score, log_score, and the table predictions",
  example = EXAMPLE .. "print(fit:cross_validate())\nprint(fit:cross_validate{ folds = 5, seed = 1 }.rmse)",
}, validate.run)

api.method(Fit, {
  name = "fit:residuals",
  summary = "The response less its prediction, for each row of the data.",
  details = "A row without a response has a missing residual. Standardised residuals are "
    .. "the leave-one-out errors over their sds, and are standard normal in a Gaussian model. Quantile residuals are "
    .. "standard normal in any model: they are random, and use one draw of the field. A censored row has only those. "
    .. "A hurdle's are those of the whole response, unless response names one part.",
  options = {
    { "type", { "response", "standardised", "quantile" }, "which residuals", default = "response" },
    { "seed", "seed", "for quantile residuals; a fresh one by default" },
    subjects.SINGLE,
  },
  returns = "an array",
  example = EXAMPLE .. 'print(fit:residuals{ type = "standardised" }:sd())',
}, residuals.run)
