-- The methods of a fit that tabulate and check it.
local api = require "whittle.base.api"
local fits = require "whittle.fit"
local residuals = require "whittle.fit.residuals"
local subjects = require "whittle.fit.subject"
local validate = require "whittle.fit.validate"

local Fit, EXAMPLE = fits.Fit, fits.EXAMPLE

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
