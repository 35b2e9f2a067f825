/* Summaries of all the entries of a dense matrix. One NaN, or too few entries, gives NaN. */
#pragma once

#include <stdbool.h>

#include "linalg/dense.h"

double wh_dense_sum(const wh_dense *a);
double wh_dense_mean(const wh_dense *a);
/* With the divisor n - 1. */
double wh_dense_sd(const wh_dense *a);
double wh_dense_min(const wh_dense *a);
double wh_dense_max(const wh_dense *a);
/* Interpolates between order statistics, as R and NumPy do by default. */
wh_status wh_dense_quantile(const wh_dense *a, double probability, double *quantile,
                            wh_error *error);
/* Finds the first row that has a NaN or an infinity, and the first such column in it. */
bool wh_dense_first_nonfinite(const wh_dense *a, int *row, int *column);
