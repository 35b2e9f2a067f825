-- The methods of a fit that predict, draw and sum.
local answers = require "whittle.fit.answers"
local api = require "whittle.base.api"
local fits = require "whittle.fit"
local places = require "whittle.model.places"
local predict = require "whittle.fit.predict"
local subjects = require "whittle.fit.subject"
local totals = require "whittle.fit.total"

local Fit, EXAMPLE = fits.Fit, fits.EXAMPLE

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
