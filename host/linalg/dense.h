/* Dense matrices, stored by columns. A vector has one column. */
#pragma once

#include <stddef.h>

#include "base/memory.h"

typedef struct {
  int rows, columns;
  double *value;
} wh_dense;

/* Results are the caller's, to release with wh_dense_free. A new matrix holds zeros. */
wh_status wh_dense_new(int rows, int columns, wh_dense **matrix, wh_error *error);
wh_status wh_dense_copy(const wh_dense *matrix, wh_dense **copy, wh_error *error);
void wh_dense_free(wh_dense *matrix);
WH_DEFINE_OWNED(wh_dense)

/* Factors the lower triangle in place. Returns the reciprocal condition number, or 0 if the matrix
 * is not positive definite. */
double wh_dense_cholesky(wh_dense *matrix);

static inline size_t wh_dense_size(const wh_dense *matrix) {
  return (size_t)matrix->rows * (size_t)matrix->columns;
}

static inline double *wh_dense_column(const wh_dense *matrix, int column) {
  return matrix->value + (size_t)matrix->rows * (size_t)column;
}

/* `count` columns from `first` on, sharing the matrix's memory. */
static inline wh_dense wh_dense_view(const wh_dense *matrix, int first, int count) {
  return (wh_dense){matrix->rows, count, wh_dense_column(matrix, first)};
}
