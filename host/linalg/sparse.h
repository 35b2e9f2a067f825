/* Sparse matrices in compressed columns.
 *
 * Rows ascend within a column and none repeats. Symmetric matrices hold both triangles. No
 * operation drops an entry for being zero, so a pattern never depends on the values. Results
 * are the caller's, to release with wh_sparse_free. */
#pragma once

#include <stdbool.h>

#include "linalg/dense.h"

typedef struct {
  int rows, columns;
  int *start; /* column j is entries start[j] to start[j + 1] - 1 */
  int *row;
  double *value;
} wh_sparse;

/* Room for `entries` entries, all zero; the caller fills start, row and value. */
wh_status wh_sparse_new(int rows, int columns, size_t entries, wh_sparse **matrix, wh_error *error);
/* A pattern with every entry, whose values lie as those of a dense matrix do. */
wh_status wh_sparse_full(int rows, int columns, wh_sparse **pattern, wh_error *error);
void wh_sparse_free(wh_sparse *matrix);
WH_DEFINE_OWNED(wh_sparse)

static inline int wh_sparse_entries(const wh_sparse *matrix) {
  return matrix->start[matrix->columns];
}

/* Where entry (row, column) is stored, or -1. */
int wh_sparse_find(const wh_sparse *matrix, int row, int column);

/* Indices start at 0, and repeated entries add up. */
wh_status wh_sparse_from_triplets(int rows, int columns, size_t count, const int *row,
                                  const int *column, const double *value, wh_sparse **matrix,
                                  wh_error *error);
/* The identity when `diagonal` is NULL. */
wh_status wh_sparse_diagonal(int size, const double *diagonal, wh_sparse **matrix, wh_error *error);
wh_status wh_sparse_copy(const wh_sparse *matrix, wh_sparse **copy, wh_error *error);
wh_status wh_sparse_transpose(const wh_sparse *matrix, wh_sparse **transposed, wh_error *error);
/* alpha A + beta B, on the union of the patterns. */
wh_status wh_sparse_add(double alpha, const wh_sparse *a, double beta, const wh_sparse *b,
                        wh_sparse **sum, wh_error *error);
wh_status wh_sparse_multiply(const wh_sparse *a, const wh_sparse *b, wh_sparse **product,
                             wh_error *error);
wh_status wh_sparse_kron(const wh_sparse *a, const wh_sparse *b, wh_sparse **product,
                         wh_error *error);

/* Y += alpha A X, and Y += alpha A' X. The shapes must agree. */
void wh_sparse_apply(double alpha, const wh_sparse *a, const wh_dense *x, wh_dense *y);
void wh_sparse_apply_transposed(double alpha, const wh_sparse *a, const wh_dense *x, wh_dense *y);
