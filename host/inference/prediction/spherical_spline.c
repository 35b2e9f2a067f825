#include "inference/prediction/spherical_spline.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#include "base/cancel.h"
#include "base/progress.h"

enum { BATCH = 64 };

/* Below this reciprocal condition number, the weights have no digits left. */
static const double singular = 1e-15;

/* The sum over k >= 1 of (2k + 1) P_k / (4 pi k^2 (k + 1)^2), at a batch of cosines. */
static void legendre_series(const double *cosines, int count, int degree, double *restrict sums) {
  double lower[BATCH], legendre[BATCH];
  for (int i = 0; i < count; i++) {
    lower[i] = 1;
    legendre[i] = cosines[i];
    sums[i] = 0;
  }
  for (int order = 1; order <= degree; order++) {
    double k = order, share = (2 * k + 1) / (4 * M_PI * k * k * (k + 1) * (k + 1));
    double rise = (2 * k + 1) / (k + 1), fall = k / (k + 1);
#pragma omp simd
    for (int i = 0; i < count; i++) {
      double next = rise * cosines[i] * legendre[i] - fall * lower[i];
      sums[i] += share * legendre[i];
      lower[i] = legendre[i];
      legendre[i] = next;
    }
  }
}

/* The kernel between one target and the sites from `first` on, each put at its site's index. */
static wh_status kernel_column(const wh_dense *sites, int first, const wh_dense *targets,
                               int target, int degree, double *kernel, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  wh_progress("spherical spline: point %d of %d", target + 1, targets->rows);
  for (int start = first; start < sites->rows; start += BATCH) {
    int count = sites->rows - start < BATCH ? sites->rows - start : BATCH;
    double cosines[BATCH] = {0};
    for (int axis = 0; axis < 3; axis++)
      for (int i = 0; i < count; i++)
        cosines[i] +=
            wh_dense_column(sites, axis)[start + i] * wh_dense_column(targets, axis)[target];
    legendre_series(cosines, count, degree, kernel + start);
  }
  return WH_OK;
}

/* Factors the kernel matrix, plus the noise's variance. A constant added to every entry changes no
 * prediction, and keeps the matrix definite until the sites outnumber the harmonics. */
static wh_status factor_kernel(const wh_dense *sites, int degree, double noise, wh_dense *matrix,
                               wh_error *error) {
  int n = sites->rows;
  for (int j = 0; j < n; j++) {
    double *column = wh_dense_column(matrix, j);
    WH_TRY(kernel_column(sites, j, sites, j, degree, column, error));
    for (int i = j; i < n; i++) column[i] += 1 / (4 * M_PI);
    column[j] += noise * noise;
  }
  if (wh_dense_cholesky(matrix) > singular) return WH_OK;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                 "harmonics up to degree %d cannot tell these %d points apart: some repeat, or lie "
                 "too close. Raise noise or degree, or use w.spline.",
                 degree, n);
}

wh_status wh_spherical_spline_solve(const wh_dense *sites, const double *values, int degree,
                                    double noise, wh_dense **weights, wh_error *error) {
  int n = sites->rows;
  WH_OWNED(wh_dense) *matrix = NULL;
  WH_OWNED(wh_dense) *solved = NULL;
  WH_TRY(wh_dense_new(n, n, &matrix, error));
  WH_TRY(wh_dense_new(n, 2, &solved, error));
  WH_TRY(factor_kernel(sites, degree, noise, matrix, error));
  double *of_values = wh_dense_column(solved, 0), *of_ones = wh_dense_column(solved, 1);
  for (int i = 0; i < n; i++) {
    of_values[i] = values[i] - values[0];
    of_ones[i] = 1;
  }
  LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', n, 2, matrix->value, n, solved->value, n);
  double total = 0, precision = 0;
  for (int i = 0; i < n; i++) {
    total += of_values[i];
    precision += of_ones[i];
  }
  WH_TRY(wh_dense_new(n + 1, 1, weights, error));
  for (int i = 0; i < n; i++) (*weights)->value[i] = of_values[i] - total / precision * of_ones[i];
  (*weights)->value[n] = values[0] + total / precision;
  return WH_OK;
}

wh_status wh_spherical_spline_at(const wh_dense *sites, const double *weights, int degree,
                                 const wh_dense *targets, wh_dense **values, wh_error *error) {
  int n = sites->rows;
  WH_SCOPED double *kernel = NULL;
  WH_NEW(kernel, n);
  WH_OWNED(wh_dense) *made = NULL;
  WH_TRY(wh_dense_new(targets->rows, 1, &made, error));
  for (int target = 0; target < targets->rows; target++) {
    WH_TRY(kernel_column(sites, 0, targets, target, degree, kernel, error));
    made->value[target] = weights[n] + cblas_ddot(n, kernel, 1, weights, 1);
  }
  *values = WH_TAKE(made);
  return WH_OK;
}
