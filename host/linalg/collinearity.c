#include "linalg/collinearity.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"

/* Some twenty times the rounding of numbers that were written with 15 digits. */
static const double rounding = 1e-13;
/* Far above the rounding of a Gram matrix, so that passing it proves independence. */
static const double safe_reciprocal_condition = 1e-8;
enum { GRAM_BLOCK_ROWS = 4096 };

static void normalise_columns(wh_dense *matrix) {
  for (int j = 0; j < matrix->columns; j++) {
    double *column = wh_dense_column(matrix, j);
    double length = cblas_dnrm2(matrix->rows, column, 1);
    if (length == 0) continue;
    for (int i = 0; i < matrix->rows; i++) column[i] /= length;
  }
}

/* Most designs are well conditioned, which the Gram matrix shows at the speed of a product.
 * `gram` is square and starts as zeros. */
static wh_status is_clearly_independent(const wh_dense *unit, double *gram, bool *independent,
                                        wh_error *error) {
  int n = unit->rows, p = unit->columns;
  for (int left = n; left > 0; left -= GRAM_BLOCK_ROWS) {
    WH_TRY(wh_check_cancelled(error));
    cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, p,
                left < GRAM_BLOCK_ROWS ? left : GRAM_BLOCK_ROWS, 1, unit->value + (n - left), n, 1,
                gram, p);
  }
  double norm = LAPACKE_dlansy(LAPACK_COL_MAJOR, '1', 'U', p, gram, p), reciprocal = 0;
  *independent = LAPACKE_dpotrf(LAPACK_COL_MAJOR, 'U', p, gram, p) == 0 &&
                 LAPACKE_dpocon(LAPACK_COL_MAJOR, 'U', p, gram, p, norm, &reciprocal) == 0 &&
                 reciprocal > safe_reciprocal_condition;
  return WH_OK;
}

/* Takes from column j its projection on the orthonormal columns before it, and fills column j of R.
 * The second pass removes the first's rounding, which grows with the number of rows. */
static void orthogonalise(wh_dense *q, int j, double *r_column, double *work) {
  int n = q->rows;
  double *column = wh_dense_column(q, j);
  memset(r_column, 0, (size_t)j * sizeof *r_column);
  for (int pass = 0; pass < 2; pass++) {
    cblas_dgemv(CblasColMajor, CblasTrans, n, j, 1, q->value, n, column, 1, 0, work, 1);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, j, -1, q->value, n, work, 1, 1, column, 1);
    cblas_daxpy(j, 1, work, 1, r_column, 1);
  }
  r_column[j] = cblas_dnrm2(n, column, 1);
}

wh_status wh_find_collinear(const wh_dense *matrix, int *dependent, double *weights,
                            wh_error *error) {
  int p = matrix->columns;
  memset(weights, 0, (size_t)p * sizeof *weights);
  *dependent = p > 0 && matrix->rows == 0 ? 0 : -1;
  if (wh_dense_size(matrix) == 0) return WH_OK;

  WH_OWNED(wh_dense) *q = NULL;
  WH_OWNED(wh_dense) *r = NULL;
  WH_TRY(wh_dense_copy(matrix, &q, error));
  WH_TRY(wh_dense_new(p, p, &r, error));
  normalise_columns(q);
  bool independent = false;
  WH_TRY(is_clearly_independent(q, r->value, &independent, error));
  if (independent) return WH_OK;

  for (int j = 0; j < p; j++) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("checking covariate %d of %d", j + 1, p);
    double *r_column = wh_dense_column(r, j);
    orthogonalise(q, j, r_column, weights);
    cblas_dcopy(j, r_column, 1, weights, 1);
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, j, r->value, p, weights, 1);
    if (r_column[j] <= rounding * (1 + cblas_dasum(j, weights, 1))) {
      *dependent = j;
      return WH_OK;
    }
    cblas_dscal(q->rows, 1 / r_column[j], wh_dense_column(q, j), 1);
  }
  return WH_OK;
}
