#include "linalg/dense.h"

#include <lapacke.h>
#include <string.h>

wh_status wh_dense_new(int rows, int columns, wh_dense **matrix, wh_error *error) {
  WH_OWNED(wh_dense) *made = NULL;
  WH_NEW(made, 1);
  *made = (wh_dense){rows, columns, NULL};
  WH_NEW(made->value, wh_dense_size(made));
  *matrix = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_dense_copy(const wh_dense *matrix, wh_dense **copy, wh_error *error) {
  WH_TRY(wh_dense_new(matrix->rows, matrix->columns, copy, error));
  memcpy((*copy)->value, matrix->value, wh_dense_size(matrix) * sizeof(double));
  return WH_OK;
}

void wh_dense_free(wh_dense *matrix) {
  if (matrix) wh_free(matrix->value);
  wh_free(matrix);
}

double wh_dense_cholesky(wh_dense *matrix) {
  int n = matrix->rows;
  double norm = LAPACKE_dlansy(LAPACK_COL_MAJOR, '1', 'L', n, matrix->value, n), condition = 0;
  if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, matrix->value, n) == 0)
    LAPACKE_dpocon(LAPACK_COL_MAJOR, 'L', n, matrix->value, n, norm, &condition);
  return condition;
}
