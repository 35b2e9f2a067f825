#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#include "base/cancel.h"
#include "fem/bases.h"

/* Below this reciprocal condition number, the weights keep fewer than four digits. */
static const double singular = 1e-12;

static double chord(const wh_dense *a, int i, const wh_dense *b, int j, const double *period) {
  double squares = 0;
  for (int axis = 0; axis < a->columns; axis++) {
    double gap = wh_dense_column(a, axis)[i] - wh_dense_column(b, axis)[j];
    if (period[axis] > 0) gap = period[axis] / M_PI * sin(M_PI * gap / period[axis]);
    squares += gap * gap;
  }
  return sqrt(squares);
}

static wh_status widest_gap(const wh_dense *pilots, const double *period, double *widest,
                            wh_error *error) {
  double extent = 0, closest = INFINITY;
  int pair[2] = {0, 0};
  *widest = 0;
  for (int i = 0; i < pilots->rows; i++) {
    double nearest = INFINITY;
    for (int j = 0; j < pilots->rows; j++) {
      if (j == i) continue;
      double gap = chord(pilots, i, pilots, j, period);
      if (gap < closest) closest = gap, pair[0] = i, pair[1] = j;
      nearest = fmin(nearest, gap);
      extent = fmax(extent, gap);
    }
    *widest = fmax(*widest, nearest);
  }
  if (closest <= 1e-9 * extent)
    return WH_FAIL(error, WH_BAD_INPUT, "pilot points %d and %d are the same place. Remove one.",
                   pair[0] + 1, pair[1] + 1);
  return WH_OK;
}

static wh_status correlations(const wh_dense *places, const wh_dense *pilots, const double *period,
                              double range, wh_dense **matrix, wh_error *error) {
  WH_TRY(wh_dense_new(places->rows, pilots->rows, matrix, error));
  for (int j = 0; j < pilots->rows; j++) {
    WH_TRY(wh_check_cancelled(error));
    double *column = wh_dense_column(*matrix, j);
    for (int i = 0; i < places->rows; i++) {
      double h = fmin(sqrt(20) * chord(places, i, pilots, j, period) / range, 1e3);
      column[i] = (1 + h + h * h / 3) * exp(-h);
    }
  }
  return WH_OK;
}

static wh_status factor(wh_dense *kernel, wh_error *error) {
  if (wh_dense_cholesky(kernel) > singular) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT,
                 "some pilot points are too close together for the range. Give a shorter range, "
                 "or spread them out.");
}

/* What simple kriging leaves of a constant goes to the estimate of the mean, K^-1 1 / 1' K^-1 1. */
static wh_status reproduce_constants(const wh_dense *factored, wh_dense *weights, wh_error *error) {
  int n = weights->rows, k = weights->columns;
  WH_SCOPED double *mean = NULL;
  WH_SCOPED double *left = NULL;
  WH_NEW(mean, k);
  WH_NEW(left, n);
  for (int j = 0; j < k; j++) mean[j] = 1;
  for (int i = 0; i < n; i++) left[i] = 1;
  cblas_dgemv(CblasColMajor, CblasNoTrans, n, k, -1, weights->value, n, mean, 1, 1, left, 1);
  LAPACKE_dpotrs(LAPACK_COL_MAJOR, 'L', k, 1, factored->value, k, mean, k);
  double total = 0;
  for (int j = 0; j < k; j++) total += mean[j];
  cblas_dger(CblasColMajor, n, k, 1 / total, left, 1, mean, 1, weights->value, n);
  return WH_OK;
}

wh_status wh_pilot_basis(const wh_dense *places, const wh_dense *pilots, const double *period,
                         double range, wh_dense **basis, wh_error *error) {
  int n = places->rows, k = pilots->rows;
  if (k == 0 || pilots->columns != places->columns)
    return WH_FAIL(error, WH_BAD_INPUT, "the pilot points do not fit the mesh");
  double gap = 0;
  WH_TRY(widest_gap(pilots, period, &gap, error));
  if (range == 0) range = 4 * gap;
  WH_OWNED(wh_dense) *kernel = NULL;
  WH_OWNED(wh_dense) *weights = NULL;
  WH_TRY(correlations(pilots, pilots, period, range, &kernel, error));
  WH_TRY(factor(kernel, error));
  WH_TRY(correlations(places, pilots, period, range, &weights, error));
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, n, k, 1,
              kernel->value, k, weights->value, n);
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, n, k, 1,
              kernel->value, k, weights->value, n);
  WH_TRY(reproduce_constants(kernel, weights, error));
  *basis = WH_TAKE(weights);
  return WH_OK;
}
