#include "linalg/mumps/factor.h"

#include <math.h>

#include "linalg/ordering.h"

static void wh_mumps_factor_free(wh_mumps_factor *f) {
  if (!f) return;
  wh_mumps_abandon(f->mumps);
  wh_free(f->position);
  wh_free(f->row);
  wh_free(f->column);
  wh_free(f->value);
  wh_free(f->inverse);
  wh_cholesky_free(f->root);
  wh_free(f);
}
WH_DEFINE_OWNED(wh_mumps_factor)

static wh_status find_positions(wh_mumps_factor *f, const wh_dense *places, wh_error *error) {
  WH_SCOPED long *order = NULL;
  WH_NEW(order, f->pattern.rows);
  WH_NEW(f->position, f->pattern.rows);
  WH_TRY(wh_fill_reducing_order(&f->pattern, places, order, error));
  for (int k = 0; k < f->pattern.rows; k++) f->position[order[k]] = k + 1;
  return WH_OK;
}

static wh_status list_triangle(wh_mumps_factor *f, wh_error *error) {
  const wh_sparse *a = &f->pattern;
  size_t room = (size_t)wh_sparse_entries(a) / 2 + (size_t)a->rows, count = 0;
  WH_NEW(f->row, room);
  WH_NEW(f->column, room);
  WH_NEW(f->value, room);
  for (int j = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      if (a->row[e] < j) continue;
      if (wh_sparse_find(a, j, a->row[e]) < 0)
        return WH_FAIL(error, WH_BAD_INPUT, "the matrix to factor is not symmetric");
      f->row[count] = a->row[e] + 1;
      f->column[count++] = j + 1;
    }
  f->mumps->n = a->rows;
  f->mumps->nnz = (MUMPS_INT8)count;
  f->mumps->irn = f->row;
  f->mumps->jcn = f->column;
  f->mumps->a = f->value;
  return WH_OK;
}

static wh_status analyse(const wh_sparse *pattern, const wh_dense *places, void **factor,
                         wh_error *error) {
  WH_OWNED(wh_mumps_factor) *f = NULL;
  WH_NEW(f, 1);
  f->pattern = (wh_sparse){pattern->rows, pattern->columns, pattern->start, pattern->row, NULL};
  WH_TRY(find_positions(f, places, error));
  WH_TRY(wh_mumps_new(&f->mumps, error));
  WH_TRY(list_triangle(f, error));
  f->mumps->perm_in = f->position;
  f->mumps->ICNTL(7) = 1;  /* the order is given */
  f->mumps->ICNTL(8) = 0;  /* without pivoting, scaling gains nothing */
  f->mumps->ICNTL(33) = 1; /* the determinant */
  WH_TRY(wh_mumps_run(f->mumps, WH_MUMPS_ANALYSE, error));
  for (int i = 0; i < pattern->rows; i++) f->position[i] = f->mumps->sym_perm[i];
  *factor = WH_TAKE(f);
  return WH_OK;
}

static wh_status not_definite(wh_error *error) {
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                 "the matrix is not positive definite to working precision, or holds a value that "
                 "is not finite");
}

static wh_status factorise(void *factor, const double *values, double *logdet, wh_error *error) {
  wh_mumps_factor *f = factor;
  const wh_sparse *a = &f->pattern;
  f->factored = f->inverted = f->rooted = false;
  for (int j = 0, count = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      if (!isfinite(values[e])) return not_definite(error);
      if (a->row[e] >= j) f->value[count++] = values[e];
    }
  WH_TRY(wh_mumps_run(f->mumps, WH_MUMPS_FACTOR, error));
  *logdet = log(f->mumps->RINFOG(12)) + f->mumps->INFOG(34) * M_LN2;
  f->factored = isfinite(*logdet);
  return f->factored ? WH_OK : not_definite(error);
}

wh_status wh_mumps_check_ready(const wh_mumps_factor *f, int rows, wh_error *error) {
  if (!f->factored) return WH_FAIL(error, WH_BAD_INPUT, "the matrix has not been factored");
  if (rows == f->pattern.rows) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "the vectors have %d rows, and the matrix has %d", rows,
                 f->pattern.rows);
}

/* The ranks hold the whole block between them, which should stay small beside the factor. */
int wh_mumps_block(const wh_mumps_factor *f) {
  double entries = f->mumps->INFOG(29) < 0 ? -1e6 * f->mumps->INFOG(29) : f->mumps->INFOG(29);
  return (int)fmin(fmax(fmax(entries / 4, 4e6) / f->pattern.rows, 32), 256);
}

wh_status wh_mumps_solve(void *factor, wh_dense *x, wh_error *error) {
  wh_mumps_factor *f = factor;
  WH_TRY(wh_mumps_check_ready(f, x->rows, error));
  int block = wh_mumps_block(f);
  f->mumps->ICNTL(20) = f->mumps->ICNTL(30) = 0;
  f->mumps->ICNTL(27) = block;
  f->mumps->lrhs = x->rows;
  for (int first = 0; first < x->columns; first += block) {
    f->mumps->nrhs = x->columns - first < block ? x->columns - first : block;
    f->mumps->rhs = wh_dense_column(x, first);
    wh_status status = wh_mumps_run(f->mumps, WH_MUMPS_SOLVE, error);
    f->mumps->rhs = NULL;
    WH_TRY(status);
  }
  return WH_OK;
}

static wh_status find_root(wh_mumps_factor *f, wh_error *error) {
  if (!f->root) WH_TRY(wh_cholesky_analyse(&f->pattern, NULL, &f->root, error));
  WH_SCOPED double *values = NULL;
  WH_NEW(values, wh_sparse_entries(&f->pattern));
  for (MUMPS_INT8 e = 0; e < f->mumps->nnz; e++) {
    int i = f->row[e] - 1, j = f->column[e] - 1;
    values[wh_sparse_find(&f->pattern, i, j)] = f->value[e];
    values[wh_sparse_find(&f->pattern, j, i)] = f->value[e];
  }
  WH_TRY(wh_cholesky_factor(f->root, values, error));
  f->rooted = true;
  return WH_OK;
}

static wh_status colour(void *factor, wh_dense *x, wh_error *error) {
  wh_mumps_factor *f = factor;
  WH_TRY(wh_mumps_check_ready(f, x->rows, error));
  if (!f->rooted) WH_TRY(find_root(f, error));
  return wh_cholesky_colour(f->root, x, error);
}

static size_t bytes(const void *factor) {
  const wh_mumps_factor *f = factor;
  return f ? (size_t)f->mumps->INFO(15) * 1000000 + 32 * (size_t)f->mumps->nnz : 0;
}

static void free_factor(void *factor) {
  wh_mumps_factor_free(factor);
}

const wh_factoriser wh_mumps_factoriser = {analyse,
                                           factorise,
                                           wh_mumps_solve,
                                           colour,
                                           wh_mumps_inverse_entries,
                                           wh_mumps_inverse_forms,
                                           bytes,
                                           free_factor,
                                           NULL};
