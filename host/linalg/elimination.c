#include "linalg/elimination.h"

#include <cblas.h>
#include <lapacke.h>

#include "base/cancel.h"

enum { WAITING = -1, GONE = -2 };

typedef struct {
  wh_dense *values; /* the lower triangle */
  int *members;
  int pivots; /* the first members, which have been eliminated */
} front;

static void front_free(front *f) {
  if (!f) return;
  wh_dense_free(f->values);
  wh_free(f->members);
  wh_free(f);
}
WH_DEFINE_OWNED(front)

static void enlist(int unknown, int *place, int *members, int *count) {
  if (place[unknown] != WAITING) return;
  place[unknown] = *count;
  members[(*count)++] = unknown;
}

static double *lower_entry(const wh_dense *values, int i, int j) {
  return i > j ? wh_dense_column(values, j) + i : wh_dense_column(values, i) + j;
}

/* The pivots, what the last front left, and the pivots' other neighbours. Gives each its place. */
static int gather(const wh_sparse *a, const int *pivots, int count, const front *last, int *place,
                  int *members) {
  int size = 0;
  for (int k = 0; k < count; k++) enlist(pivots[k], place, members, &size);
  for (int k = last ? last->pivots : 0; last && k < last->values->rows; k++)
    enlist(last->members[k], place, members, &size);
  for (int k = 0; k < count; k++)
    for (int e = a->start[pivots[k]]; e < a->start[pivots[k] + 1]; e++)
      if (a->value[e] != 0) enlist(a->row[e], place, members, &size);
  return size;
}

static wh_status assemble(const wh_sparse *a, const int *members, int size, int pivots,
                          const front *last, const int *place, front **made, wh_error *error) {
  WH_OWNED(front) *f = NULL;
  WH_NEW(f, 1);
  WH_NEW(f->members, size);
  WH_TRY(wh_dense_new(size, size, &f->values, error));
  f->pivots = pivots;
  for (int k = 0; k < size; k++) f->members[k] = members[k];
  for (int j = last ? last->pivots : 0; last && j < last->values->rows; j++)
    for (int i = j; i < last->values->rows; i++)
      *lower_entry(f->values, place[last->members[i]], place[last->members[j]]) =
          wh_dense_column(last->values, j)[i];
  for (int j = 0; j < pivots; j++)
    for (int e = a->start[members[j]]; e < a->start[members[j] + 1]; e++)
      if (place[a->row[e]] >= j) wh_dense_column(f->values, j)[place[a->row[e]]] += a->value[e];
  *made = WH_TAKE(f);
  return WH_OK;
}

static wh_status reduce(const front *f, wh_error *error) {
  int size = f->values->rows, p = f->pivots, rest = size - p;
  double *corner = f->values->value;
  if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', p, corner, size) != 0)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "a precision is not positive definite");
  if (rest == 0) return WH_OK;
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, rest, p, 1, corner,
              size, corner + p, size);
  cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, rest, p, -1, corner + p, size, 1,
              wh_dense_column(f->values, p) + p, size);
  return WH_OK;
}

wh_status wh_eliminate(const wh_sparse *matrix, int count, const int *order, const double *stages,
                       wh_dense **complement, wh_error *error) {
  WH_SCOPED int *place = NULL;
  WH_SCOPED int *members = NULL;
  WH_OWNED(front) *f = NULL;
  WH_NEW(place, matrix->rows);
  WH_NEW(members, count);
  for (int i = 0; i < matrix->rows; i++) place[i] = GONE;
  for (int k = 0; k < count; k++) {
    if (place[order[k]] != GONE) return WH_FAIL(error, WH_BAD_INPUT, "an unknown is listed twice");
    place[order[k]] = WAITING;
  }
  for (int first = 0, end = 1; first < count; first = end++) {
    WH_TRY(wh_check_cancelled(error));
    while (end < count && stages[end] == stages[first]) end++;
    WH_OWNED(front) *last = WH_TAKE(f);
    int size = gather(matrix, order + first, end - first, last, place, members);
    WH_TRY(assemble(matrix, members, size, end - first, last, place, &f, error));
    for (int k = 0; k < size; k++) place[members[k]] = k < f->pivots ? GONE : WAITING;
    if (end < count) WH_TRY(reduce(f, error));
  }
  if (!f) return WH_FAIL(error, WH_BAD_INPUT, "no unknown is listed");
  for (int j = 0; j < f->pivots; j++)
    for (int i = 0; i < j; i++) wh_dense_column(f->values, j)[i] = *lower_entry(f->values, i, j);
  *complement = WH_TAKE(f->values);
  return WH_OK;
}

wh_status wh_sparse_from_block(const wh_dense *block, const int *places, int size,
                               wh_sparse **matrix, wh_error *error) {
  WH_SCOPED int *source = NULL; /* from 1, or 0 outside the block */
  WH_SCOPED int *sorted = NULL;
  WH_NEW(source, size);
  WH_NEW(sorted, block->rows);
  for (int k = 0; k < block->rows; k++) {
    if (source[places[k]]) return WH_FAIL(error, WH_BAD_INPUT, "an unknown is listed twice");
    source[places[k]] = k + 1;
  }
  for (int i = 0, k = 0; i < size; i++)
    if (source[i]) sorted[k++] = i;
  WH_TRY(wh_sparse_new(size, size, wh_dense_size(block), matrix, error));
  wh_sparse *a = *matrix;
  for (int j = 0, e = 0; j < size; a->start[++j] = e)
    for (int k = 0; source[j] && k < block->rows; k++, e++) {
      a->row[e] = sorted[k];
      a->value[e] = wh_dense_column(block, source[j] - 1)[source[sorted[k]] - 1];
    }
  return WH_OK;
}
