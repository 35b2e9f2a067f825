/* Both methods work on S = M^-1/2 G M^-1/2, whose eigenvectors are M^1/2 v. */
#include "linalg/arpack/eigenpairs.h"

#include <arpack/arpack.h>
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/random.h"
#include "linalg/cholesky.h"

enum { ALWAYS_DENSE = 300, LARGEST_DENSE = 4000, SPARE_VECTORS = 20, RESTARTS = 500, PROBE = 4 };

static wh_status unsolved(wh_error *error) {
  return WH_FAIL(error, WH_BAD_INPUT,
                 "the eigenvalues did not converge. Look for flat cells with mesh:quality().");
}

static wh_status solve_dense(const wh_sparse *s, double *values, wh_dense *vectors,
                             wh_error *error) {
  int n = s->rows, count = vectors->columns, found = 0;
  WH_OWNED(wh_dense) *matrix = NULL;
  WH_SCOPED double *all = NULL;
  WH_SCOPED int *support = NULL;
  WH_TRY(wh_dense_new(n, n, &matrix, error));
  WH_NEW(all, n);
  WH_NEW(support, 2 * n);
  for (int j = 0; j < n; j++)
    for (int e = s->start[j]; e < s->start[j + 1]; e++)
      wh_dense_column(matrix, j)[s->row[e]] = s->value[e];
  if (LAPACKE_dsyevr(LAPACK_COL_MAJOR, 'V', 'I', 'L', n, matrix->value, n, 0, 0, 1, count, 0,
                     &found, all, vectors->value, n, support) != 0)
    return unsolved(error);
  memcpy(values, all, (size_t)count * sizeof(double));
  return WH_OK;
}

/* (S + shift I)^-1, away from the vectors already known. */
typedef struct {
  const wh_cholesky *factor;
  wh_dense known;
  double *overlaps;
  int solves;
} inverse;

static void deflate(const inverse *op, double *x) {
  int n = op->known.rows, k = op->known.columns;
  if (k == 0) return;
  cblas_dgemv(CblasColMajor, CblasTrans, n, k, 1, op->known.value, n, x, 1, 0, op->overlaps, 1);
  cblas_dgemv(CblasColMajor, CblasNoTrans, n, k, -1, op->known.value, n, op->overlaps, 1, 1, x, 1);
}

static wh_status apply(inverse *op, const double *x, double *y, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  wh_progress("eigenpairs: %d solves", ++op->solves);
  memcpy(y, x, (size_t)op->known.rows * sizeof(double));
  deflate(op, y);
  WH_TRY(wh_cholesky_solve(op->factor, &(wh_dense){op->known.rows, 1, y}, error));
  deflate(op, y);
  return WH_OK;
}

/* The operator's largest eigenpairs, in no promised order. */
static wh_status lanczos(inverse *op, double *values, wh_dense *vectors, wh_error *error) {
  const double tolerance = 1e-12;
  int n = vectors->rows, count = vectors->columns, width = 2 * count + SPARE_VECTORS;
  int length = width * (width + 8), request = 0, info = 1, pointers[14] = {0};
  int settings[11] = {[0] = 1, [2] = RESTARTS, [6] = 1};
  WH_SCOPED double *residual = NULL;
  WH_SCOPED int *selected = NULL;
  WH_NEW(residual, (size_t)n * ((size_t)width + 4) + (size_t)length);
  WH_NEW(selected, width);
  double *work = residual + n, *basis = work + 3 * (size_t)n;
  double *small = basis + (size_t)n * (size_t)width;
  wh_random_normals((wh_random){1, (uint64_t)op->solves}, (size_t)n, residual);
  for (;;) {
    dsaupd_c(&request, "I", n, "LA", count, tolerance, residual, width, basis, n, settings,
             pointers, work, small, length, &info);
    if (request != 1 && request != -1) break;
    WH_TRY(apply(op, work + pointers[0] - 1, work + pointers[1] - 1, error));
  }
  if (info != 0 || settings[4] < count) return unsolved(error);
  dseupd_c(1, "A", selected, values, vectors->value, n, 0, "I", n, "LA", count, tolerance, residual,
           width, basis, n, settings, pointers, work, small, length, &info);
  return info == 0 ? WH_OK : unsolved(error);
}

/* Lanczos's method can miss copies of a repeated eigenvalue. They lead the deflated operator, and
 * take the places of the last pairs until none is left. */
static wh_status add_missed(inverse *op, double *values, wh_dense *vectors, wh_error *error) {
  WH_OWNED(wh_dense) *extra = NULL;
  WH_TRY(wh_dense_new(vectors->rows, PROBE, &extra, error));
  op->known = *vectors;
  for (bool changed = true; changed;) {
    double found[PROBE];
    WH_TRY(lanczos(op, found, extra, error));
    changed = false;
    for (int j = 0; j < PROBE; j++) {
      int last = 0;
      for (int k = 1; k < vectors->columns; k++)
        if (values[k] < values[last]) last = k;
      if (found[j] <= values[last] * (1 + 1e-10)) continue;
      values[last] = found[j];
      cblas_dcopy(extra->rows, wh_dense_column(extra, j), 1, wh_dense_column(vectors, last), 1);
      changed = true;
    }
  }
  return WH_OK;
}

static void sort_pairs(double *values, wh_dense *vectors) {
  for (int j = 0; j < vectors->columns; j++) {
    int least = j;
    for (int k = j + 1; k < vectors->columns; k++)
      if (values[k] < values[least]) least = k;
    if (least == j) continue;
    cblas_dswap(1, values + j, 1, values + least, 1);
    cblas_dswap(vectors->rows, wh_dense_column(vectors, j), 1, wh_dense_column(vectors, least), 1);
  }
}

static wh_status solve_sparse(const wh_sparse *shifted, const wh_dense *places, double *values,
                              wh_dense *vectors, wh_error *error) {
  WH_OWNED(wh_cholesky) *factor = NULL;
  WH_SCOPED double *overlaps = NULL;
  WH_TRY(wh_cholesky_analyse(shifted, places, &factor, error));
  WH_TRY(wh_cholesky_factor(factor, shifted->value, error));
  WH_NEW(overlaps, vectors->columns);
  inverse op = {factor, wh_dense_view(vectors, 0, 0), overlaps, 0};
  WH_TRY(lanczos(&op, values, vectors, error));
  WH_TRY(add_missed(&op, values, vectors, error));
  for (int k = 0; k < vectors->columns; k++) values[k] = 1 / values[k];
  sort_pairs(values, vectors);
  return WH_OK;
}

/* S / shift + I, which has no units. */
static wh_status standardise(const wh_pencil *pencil, wh_sparse **shifted, wh_error *error) {
  WH_OWNED(wh_sparse) *mass = NULL;
  WH_TRY(wh_sparse_diagonal(pencil->stiffness->rows, pencil->mass, &mass, error));
  WH_TRY(wh_sparse_add(1 / pencil->shift, pencil->stiffness, 1, mass, shifted, error));
  wh_sparse *s = *shifted;
  for (int j = 0; j < s->columns; j++)
    for (int e = s->start[j]; e < s->start[j + 1]; e++)
      s->value[e] /= sqrt(pencil->mass[j]) * sqrt(pencil->mass[s->row[e]]);
  return WH_OK;
}

/* Back from M^1/2 v to v, with the first entry of any size positive. */
static void restore(const double *mass, int n, double *vector) {
  int first = 0;
  while (first < n - 1 && fabs(vector[first]) < 1e-3 / sqrt(n)) first++;
  double sign = copysign(1, vector[first]);
  for (int i = 0; i < n; i++) vector[i] *= sign / sqrt(mass[i]);
}

wh_status wh_smallest_eigenpairs(const wh_pencil *pencil, double *values, wh_dense *vectors,
                                 wh_error *error) {
  int n = vectors->rows, count = vectors->columns;
  bool dense =
      n <= ALWAYS_DENSE || (n <= LARGEST_DENSE && count > n / 6) || 2 * count + SPARE_VECTORS > n;
  WH_OWNED(wh_sparse) *shifted = NULL;
  WH_TRY(standardise(pencil, &shifted, error));
  WH_TRY(dense ? solve_dense(shifted, values, vectors, error)
               : solve_sparse(shifted, pencil->places, values, vectors, error));
  for (int k = 0; k < count; k++) {
    values[k] = fmax(values[k] - 1, 0) * pencil->shift;
    restore(pencil->mass, n, wh_dense_column(vectors, k));
  }
  return WH_OK;
}
