/* Quantiles of mixtures of normal distributions. */
#pragma once

#include "base/status.h"

/* One component for every row. A variance may be zero. */
typedef struct {
  const double *weight, *mean, *variance;
  double common_weight; /* of every row, if `weight` is NULL */
} wh_normal_component;

/* The weights sum to one, and 0 < probability < 1. */
wh_status wh_normal_mixture_quantiles(int rows, int count, const wh_normal_component *components,
                                      double probability, double *quantiles, wh_error *error);
