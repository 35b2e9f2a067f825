#include "inference/search/standard_errors.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdbool.h>

/* In a matrix scaled to a unit diagonal, smaller eigenvalues are rounding. */
static const double flat = 1e-12;

/* The eigenvectors of the information at a unit diagonal, times the scales that give it that. An
 * information that is not finite says nothing. */
static wh_status decompose(const wh_dense *information, wh_dense **vectors, double **eigenvalues,
                           wh_error *error) {
  int n = information->rows;
  if (information->columns != n)
    return WH_FAIL(error, WH_BAD_INPUT, "the information is not square");
  WH_SCOPED double *scales = NULL;
  WH_TRY(wh_dense_copy(information, vectors, error));
  WH_NEW(scales, n);
  WH_NEW(*eigenvalues, n);
  for (int i = 0; i < n; i++) {
    double own = wh_dense_column(information, i)[i];
    scales[i] = own > 0 ? 1 / sqrt(own) : 1;
  }
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) wh_dense_column(*vectors, j)[i] *= scales[i] * scales[j];
  bool solved = n == 0 || LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', n, (*vectors)->value, n,
                                        *eigenvalues) == 0;
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) wh_dense_column(*vectors, j)[i] *= solved ? scales[i] : NAN;
  return WH_OK;
}

static double variance(const wh_dense *vectors, const double *eigenvalues, int count,
                       const double *slope) {
  double total = 0, length = 0, unknown = 0;
  for (int j = 0; j < vectors->columns; j++) {
    double along = 0;
    for (int i = 0; i < count; i++) along += wh_dense_column(vectors, j)[i] * slope[i];
    length += along * along;
    if (eigenvalues[j] > flat)
      total += along * along / eigenvalues[j];
    else
      unknown += along * along;
  }
  return unknown > 1e-8 * length || isnan(length) ? INFINITY : total;
}

wh_status wh_standard_errors(const wh_dense *information, const wh_dense *slopes, wh_dense **errors,
                             wh_error *error) {
  if (slopes->rows > information->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "the slopes do not fit the information");
  WH_OWNED(wh_dense) *vectors = NULL;
  WH_SCOPED double *eigenvalues = NULL;
  WH_TRY(decompose(information, &vectors, &eigenvalues, error));
  WH_TRY(wh_dense_new(slopes->columns, 1, errors, error));
  for (int k = 0; k < slopes->columns; k++)
    (*errors)->value[k] =
        sqrt(variance(vectors, eigenvalues, slopes->rows, wh_dense_column(slopes, k)));
  return WH_OK;
}

wh_status wh_covariance(const wh_dense *information, wh_dense **covariance, wh_error *error) {
  int n = information->rows;
  WH_OWNED(wh_dense) *vectors = NULL;
  WH_SCOPED double *eigenvalues = NULL;
  WH_TRY(decompose(information, &vectors, &eigenvalues, error));
  WH_TRY(wh_dense_new(n, n, covariance, error));
  for (int j = 0; j < n; j++)
    if (eigenvalues[j] > flat)
      cblas_dger(CblasColMajor, n, n, 1 / eigenvalues[j], wh_dense_column(vectors, j), 1,
                 wh_dense_column(vectors, j), 1, (*covariance)->value, n);
  return WH_OK;
}
