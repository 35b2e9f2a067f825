/* Scores of normal predictions against the truth (Gneiting and Raftery, "Strictly proper scoring
 * rules, prediction, and estimation"). */
#pragma once

#include "base/status.h"

typedef struct {
  double mae, rmse, crps, interval, coverage; /* means over the rows scored */
  int count, missing;
} wh_scores;

/* Rows whose truth is NaN are counted as missing. With `sd` NULL, only mae and rmse are set.
 * `level` is the probability of the central interval. */
wh_status wh_score(int rows, const double *truth, const double *mean, const double *sd,
                   double level, wh_scores *scores, wh_error *error);
