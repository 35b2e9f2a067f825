#include "linalg/sparse_solve.h"

#include <float.h>
#include <lapacke.h>
#include <math.h>

#include "linalg/lu_factor.h"

enum { REFINEMENTS = 2 };

static wh_status refuse_zeros(const char *line, int index, wh_error *error) {
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "is singular: its %s %d is all zeros", line,
                 index + 1);
}

/* Divides each row and then each column by its largest entry, so that units cannot pass for
 * singularity. */
static wh_status equilibrate(wh_sparse *a, double *by_row, double *by_column, wh_error *error) {
  for (int j = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      if (!isfinite(a->value[e]))
        return WH_FAIL(error, WH_BAD_INPUT, "entry (%d, %d) of the matrix is not finite",
                       a->row[e] + 1, j + 1);
      by_row[a->row[e]] = fmax(by_row[a->row[e]], fabs(a->value[e]));
    }
  for (int i = 0; i < a->rows; i++)
    if (by_row[i] == 0) return refuse_zeros("row", i, error);
  for (int j = 0; j < a->columns; j++) {
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      a->value[e] /= by_row[a->row[e]];
      by_column[j] = fmax(by_column[j], fabs(a->value[e]));
    }
    if (by_column[j] == 0) return refuse_zeros("column", j, error);
    for (int e = a->start[j]; e < a->start[j + 1]; e++) a->value[e] /= by_column[j];
  }
  return WH_OK;
}

/* Rounding seldom leaves a zero pivot, so this estimates the condition number in the 1-norm. */
static wh_status check_condition(const wh_sparse *a, const wh_lu *lu, wh_error *error) {
  WH_OWNED(wh_dense) *work = NULL;
  WH_SCOPED lapack_int *signs = NULL;
  WH_TRY(wh_dense_new(a->rows, 2, &work, error));
  WH_NEW(signs, a->rows);
  wh_dense x = wh_dense_view(work, 0, 1);
  lapack_int request = 0, state[3] = {0};
  double norm = 0, inverse_norm = 0;
  do {
    LAPACKE_dlacn2_work(a->rows, wh_dense_column(work, 1), x.value, signs, &inverse_norm, &request,
                        state);
    if (request) WH_TRY(wh_lu_solve(lu, request == 2, &x, error));
  } while (request);
  for (int j = 0; j < a->columns; j++) {
    double sum = 0;
    for (int e = a->start[j]; e < a->start[j + 1]; e++) sum += fabs(a->value[e]);
    norm = fmax(norm, sum);
  }
  if (norm * inverse_norm * DBL_EPSILON < 1) return WH_OK;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                 "is singular to within rounding: its condition number is over %.1e",
                 1 / DBL_EPSILON);
}

static wh_status factor(const wh_sparse *a, wh_lu **lu, wh_error *error) {
  WH_OWNED(wh_lu_analysis) *analysis = NULL;
  WH_TRY(wh_lu_analyse(a, false, &analysis, error));
  wh_status status = wh_lu_factor(analysis, a->value, lu, error);
  if (status == WH_NOT_POSITIVE_DEFINITE)
    return WH_FAIL(error, status, "is singular: some of its rows are combinations of the others");
  WH_TRY(status);
  return check_condition(a, *lu, error);
}

static void divide_rows(wh_dense *x, const double *divisors) {
  for (int j = 0; j < x->columns; j++)
    for (int i = 0; i < x->rows; i++) wh_dense_column(x, j)[i] /= divisors[i];
}

wh_status wh_sparse_solve(const wh_sparse *a, const wh_dense *b, wh_dense **x, wh_error *error) {
  if (a->rows != a->columns || b->rows != a->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "cannot solve with a %d x %d matrix for %d rows", a->rows,
                   a->columns, b->rows);
  if (a->rows == 0) return wh_dense_copy(b, x, error);
  WH_OWNED(wh_sparse) *scaled = NULL;
  WH_OWNED(wh_lu) *lu = NULL;
  WH_OWNED(wh_dense) *solution = NULL;
  WH_SCOPED double *by_row = NULL;
  WH_SCOPED double *by_column = NULL;
  WH_NEW(by_row, a->rows);
  WH_NEW(by_column, a->rows);
  WH_TRY(wh_sparse_copy(a, &scaled, error));
  WH_TRY(equilibrate(scaled, by_row, by_column, error));
  WH_TRY(factor(scaled, &lu, error));
  WH_TRY(wh_dense_new(b->rows, b->columns, &solution, error));
  /* UMFPACK trades some stability for sparsity, which refinement wins back. */
  for (int step = 0; step <= REFINEMENTS; step++) {
    WH_OWNED(wh_dense) *residual = NULL;
    WH_TRY(wh_dense_copy(b, &residual, error));
    if (step > 0) wh_sparse_apply(-1, a, solution, residual);
    divide_rows(residual, by_row);
    WH_TRY(wh_lu_solve(lu, false, residual, error));
    divide_rows(residual, by_column);
    for (size_t k = 0; k < wh_dense_size(b); k++) solution->value[k] += residual->value[k];
  }
  *x = WH_TAKE(solution);
  return WH_OK;
}
