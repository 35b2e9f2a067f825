/* Gneiting's covariances: C(h, u) = sigma^2 psi^(-d/2) rho(|T (h - drift u)| / (scale sqrt(psi))),
 * with psi = 1 + gamma(u). Among several fields, each pair has its own scale and nu, and a weight
 * that multiplies C. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "linalg/dense.h"

/* Where each number of a model stands. T is 3 x 3, by columns. */
enum {
  WH_GNEITING_SIGMA,
  WH_GNEITING_SCALE,
  WH_GNEITING_NU,
  WH_GNEITING_TIME, /* linear: b. cauchy: a, alpha, beta. power: a, b, alpha. The others: a, b. */
  WH_GNEITING_DRIFT = WH_GNEITING_TIME + 3,
  WH_GNEITING_TRANSFORM = WH_GNEITING_DRIFT + 3,
  WH_GNEITING_NUMBERS = WH_GNEITING_TRANSFORM + 9
};

/* The first field with itself has those numbers, and a weight of 1. Each further pair adds three.
 */
enum { WH_PAIR_WEIGHT, WH_PAIR_SCALE, WH_PAIR_NU, WH_PAIR_NUMBERS };
enum {
  WH_MOST_FIELDS = 6,
  WH_MOST_PAIRS = WH_MOST_FIELDS * (WH_MOST_FIELDS + 1) / 2,
  WH_GNEITING_MOST_NUMBERS = WH_GNEITING_NUMBERS + WH_PAIR_NUMBERS * (WH_MOST_PAIRS - 1)
};

/* Fields count from 0, and pairs go along the rows of a lower triangle. */
static inline int wh_field_pair(int a, int b) {
  return a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a;
}
/* Where a pair's numbers start. The first pair has no weight there. */
static inline int wh_pair_start(int pair) {
  return pair == 0 ? WH_GNEITING_SCALE - WH_PAIR_SCALE
                   : WH_GNEITING_NUMBERS + WH_PAIR_NUMBERS * (pair - 1);
}
/* How many numbers a model of this many fields has. */
static inline int wh_gneiting_size(int fields) {
  return wh_pair_start(fields * (fields + 1) / 2);
}

/* Rows of the tables of spatial models and of variograms. */
typedef struct wh_spatial_model wh_spatial_model;
typedef struct wh_temporal_model wh_temporal_model;
/* NULL for an unknown name. The rows called "custom" stand for a user's function, and give NaN. */
const wh_spatial_model *wh_spatial_model_named(const char *name);
const wh_temporal_model *wh_temporal_model_named(const char *name);

typedef struct {
  int dimension;
  const wh_spatial_model *space;
  const wh_temporal_model *time;
  double numbers[WH_GNEITING_MOST_NUMBERS];
} wh_gneiting;

/* A lag in space, padded with zeros, and in time, between a pair of fields. */
typedef struct {
  double h[3], u;
  int pair;
} wh_lag;

/* Both are pure, and may run on any thread. */
void wh_gneiting_covariances(const wh_gneiting *model, size_t count, const wh_lag *lags,
                             double *covariances);
/* Also the derivatives in the `wanted_count` numbers listed: slopes[k * count + i] for lag i. */
void wh_gneiting_slopes(const wh_gneiting *model, size_t count, const wh_lag *lags,
                        int wanted_count, const int *wanted, double *covariances, double *slopes);

double wh_gneiting_variance(const wh_gneiting *model, int field);

/* The parts of the first field's covariance: gamma(|u|), rho(r / scale) and |T (h - drift u)|. */
double wh_gneiting_variogram(const wh_gneiting *model, double u);
double wh_gneiting_correlation(const wh_gneiting *model, double r);
double wh_gneiting_distance(const wh_gneiting *model, const wh_lag *lag);
/* The sum of weights exp(-rates r^2). */
double wh_gaussian_mixture(double r, const wh_dense *rates, const wh_dense *weights);
