-- The methods of a fit that predict, draw and sum.
local answers = require "whittle.fit.answers"
local api = require "whittle.base.api"
local fits = require "whittle.fit"
local places = require "whittle.model.places"
local predict = require "whittle.fit.predict"
local regional = require "whittle.fit.regional"
local subjects = require "whittle.fit.subject"
local totals = require "whittle.fit.total"

local Fit, EXAMPLE = fits.Fit, fits.EXAMPLE

local PROCESS = { "process", "string", "the name of one process to give alone, with no intercept or covariates; or of "
  .. "one of its fields or inputs, such as \"source\"" }
local REPLICATE = { "replicate", "number|string", "which replicate's field, in a model that has them" }
local TIME = { "time", "time|times",
  "in a model that evolves: one time gives a plain field, and a list a field in time; "
  .. "every slice by default. Times past the last are forecasts" }
local SCALE = { "scale", { "link", "response", "original" },
  "the linear predictor; the mean of a response, which is the same in a Gaussian model; or that mean with a log, sqrt "
  .. "or normal_score on the formula's left undone. By default the link, except for a product of responses" }
local WITHOUT = { "without", "names",
  "processes to put at zero, whose columns are then not needed; a model's single process is named \"process\"" }
local LEVEL = { "level", "probability", "the probability between lower and upper", default = 0.95 }

api.method(Fit, {
  name = "fit:predict",
  summary = "Kriges at the rows of a table.",
  details = "sd is the uncertainty of the signal (covariates plus process), that of the coefficients included. "
    .. "sd_observed adds the noise: use it to compare with new measurements. lower and upper bound the signal. "
    .. "In a Gaussian model all are on the scale of the formula's left, unless scale is \"original\". In others, "
    .. "sd_observed is the sd of a new response on any scale. A column that the table already has under one of "
    .. "these names is kept with _given added to its name.",
  arguments = {
    { "targets", "table", "coordinates and covariates; the model's own data by default", optional = true },
  },
  options = {
    LEVEL,
    { "quantiles", "number|array", "probabilities, each of which adds a column of the signal's quantiles, such as q50 "
      .. "or q2.5" },
    places.REGIONS,
    places.REGION,
    PROCESS,
    WITHOUT,
    SCALE,
    subjects.OPTION,
    regional.COUNT,
    regional.SEED,
  },
  returns = "the table with mean, sd, sd_observed, lower and upper",
  example = EXAMPLE .. "print(fit:predict(w.table{ x = { 2.5, 11 } }))",
}, predict.table)

api.method(Fit, {
  name = "fit:field",
  summary = "The intercept plus the processes, on the mesh, without the other covariates.",
  arguments = { { "what", { "mean", "sd" }, "the conditional mean or standard deviation", default = "mean" } },
  options = { REPLICATE, PROCESS, WITHOUT, TIME, SCALE, subjects.OPTION },
  returns = "a field",
  example = EXAMPLE .. 'print(fit:field("mean"), fit:field("sd"))',
}, answers.field)

api.method(Fit, {
  name = "fit:simulate",
  summary = "Draws the signal given the data, with the uncertainty of the coefficients, or new responses.",
  options = {
    { "at", "table", "coordinates and covariates; without it, draws of what fit:field describes" },
    { "observed", "boolean", "draw new responses, noise included; without at, for the model's own rows" },
    { "count", "count", "asks for a list of this many draws" },
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    REPLICATE,
    PROCESS,
    WITHOUT,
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
  details = "The signal has no noise: on the response and the original scale it is the mean of a response, and "
    .. "not a new response.",
  options = {
    { "threshold", "number|string", "on the chosen scale, or a column of at", required = true },
    { "at", "table", "coordinates and covariates; without it, for what fit:field describes" },
    SCALE,
    subjects.OPTION,
    REPLICATE,
    PROCESS,
    WITHOUT,
    TIME,
    places.REGIONS,
    places.REGION,
    regional.COUNT,
    regional.SEED,
  },
  returns = "the table with probability, or a field on the mesh",
  example = EXAMPLE .. "print(fit:exceedance{ at = w.table{ x = { 2.5, 11 } }, threshold = 0.5 })",
}, answers.exceedance)

api.method(Fit, {
  name = "fit:total",
  summary = "Sums area times the mean of the response over the rows of a table, with the sum's uncertainty.",
  details = "total is the posterior mean, and the totals of parts add up. sd, lower, upper and median come from "
    .. "joint draws, or in closed form where the link is the identity.",
  options = {
    { "at", "table", "the cells of a grid: coordinates and covariates; a point process has its window by default" },
    { "area", "positive|string", "of each cell, or a column of them", default = 1 },
    { "by", "names", "columns, such as the year and the stratum, each of whose combinations gets a total" },
    { "average", "names", "columns whose means to give instead, weighted by area times the response's mean; those of "
      .. "the coordinates are the centre of gravity" },
    { "scale", { "response", "original" }, "sum the formula's left, as by default, or the variable whose log, sqrt or "
      .. "normal_score that is" },
    { "process", "string", "one process, or one of its fields or inputs, to sum in place of the response. Without at, "
      .. "it is integrated over its mesh or its part of the boundary, at each slice" },
    REPLICATE,
    WITHOUT,
    LEVEL,
    subjects.OPTION,
    { "count", "count", "the number of draws", default = 1000 },
    { "seed", "seed", "the same seed gives the same draws; a fresh one by default" },
    places.REGIONS,
    places.REGION,
  },
  returns = "a table with total, sd, lower, upper and median, and a row for each group. With average, the columns of "
    .. "and average take the place of total",
  example = EXAMPLE .. "print(fit:total{ at = w.table{ x = { 0.5, 1.5, 2.5 } }, area = 1 })",
}, totals.run)

api.method(Fit, {
  name = "fit:effect",
  summary = "The curve of one covariate, with its band.",
  details = "It predicts along the covariate's range, or at its levels. Other covariates are held at their medians "
    .. "or commonest levels. Processes are at zero, except those that are functions of this column alone.",
  arguments = { { "covariate", "string", "a column of the formula, or the one column of a process" } },
  options = {
    { "at", "list", "by name: the covariate's own values, or one value at which to hold another" },
    LEVEL,
    SCALE,
    subjects.OPTION,
  },
  returns = "a table of the covariates with mean, sd, lower and upper, which w.plot draws as a curve",
  example = EXAMPLE .. 'print(fit:effect("x", { at = { x = { 2, 4, 6 } } }))',
}, function(self, name, options) return require("whittle.fit.effect").run(self, name, options) end)
