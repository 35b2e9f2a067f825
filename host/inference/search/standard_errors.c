#include "inference/search/standard_errors.h"

#include <lapacke.h>
#include <math.h>
#include <stdbool.h>

/* In a matrix scaled to a unit diagonal, smaller eigenvalues are rounding. */
static const double flat = 1e-12;

static double variance(const wh_dense *vectors, const double *eigenvalues, const double *scales,
                       int count, const double *slope) {
  double total = 0, length = 0, unknown = 0;
  for (int j = 0; j < vectors->columns; j++) {
    double along = 0;
    for (int i = 0; i < count; i++) along += wh_dense_column(vectors, j)[i] * scales[i] * slope[i];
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
  int n = information->rows;
  if (information->columns != n || slopes->rows > n)
    return WH_FAIL(error, WH_BAD_INPUT, "the slopes do not fit the information");
  WH_OWNED(wh_dense) *vectors = NULL;
  WH_SCOPED double *scales = NULL;
  WH_SCOPED double *eigenvalues = NULL;
  WH_TRY(wh_dense_copy(information, &vectors, error));
  WH_NEW(scales, n);
  WH_NEW(eigenvalues, n);
  for (int i = 0; i < n; i++) {
    double own = wh_dense_column(information, i)[i];
    scales[i] = own > 0 ? 1 / sqrt(own) : 1;
  }
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) wh_dense_column(vectors, j)[i] *= scales[i] * scales[j];
  bool solved =
      n == 0 || LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', n, vectors->value, n, eigenvalues) == 0;
  WH_TRY(wh_dense_new(slopes->columns, 1, errors, error));
  for (int k = 0; k < slopes->columns; k++)
    (*errors)->value[k] =
        solved
            ? sqrt(variance(vectors, eigenvalues, scales, slopes->rows, wh_dense_column(slopes, k)))
            : INFINITY;
  return WH_OK;
}
