#include "linalg/sparse_convert.h"

#include <math.h>

/* Products such as K C K are symmetric only to rounding. Relative to the diagonal. */
static const double symmetry_tolerance = 1e-10;

static double entry(const wh_sparse *a, int i, int j) {
  int k = wh_sparse_find(a, i, j);
  return k < 0 ? 0 : a->value[k];
}

wh_status wh_sparse_to_dense(const wh_sparse *a, int rows, int columns, wh_dense **dense,
                             wh_error *error) {
  double bytes = (double)rows * columns * sizeof(double);
  if (bytes > 1e8 && bytes > (double)wh_available_memory())
    return WH_FAIL(
        error, WH_TOO_LARGE,
        "a dense %d x %d matrix needs %.1f GB, more memory than is free. Keep it sparse.", rows,
        columns, bytes / 1e9);
  WH_TRY(wh_dense_new(rows, columns, dense, error));
  for (int j = 0; j < columns; j++)
    for (int k = a->start[j]; k < a->start[j + 1] && a->row[k] < rows; k++)
      wh_dense_column(*dense, j)[a->row[k]] = a->value[k];
  return WH_OK;
}

wh_status wh_sparse_diagonal_of(const wh_sparse *a, wh_dense **diagonal, wh_error *error) {
  int size = a->rows < a->columns ? a->rows : a->columns;
  WH_TRY(wh_dense_new(size, 1, diagonal, error));
  for (int j = 0; j < size; j++) (*diagonal)->value[j] = entry(a, j, j);
  return WH_OK;
}

static wh_status check_symmetric(const wh_sparse *a, const double *diagonal, wh_error *error) {
  for (int j = 0; j < a->columns; j++)
    for (int k = a->start[j]; k < a->start[j + 1]; k++) {
      int i = a->row[k];
      double value = a->value[k], mirror = entry(a, j, i);
      if (!isfinite(value))
        return WH_FAIL(error, WH_BAD_INPUT,
                       "entry (%d, %d) of the matrix has overflowed. Scale the matrix down.", i + 1,
                       j + 1);
      double scale = fmax(sqrt(fabs(diagonal[i])) * sqrt(fabs(diagonal[j])), fabs(value));
      if (isfinite(mirror) && fabs(value - mirror) > symmetry_tolerance * scale)
        return WH_FAIL(error, WH_BAD_INPUT,
                       "the matrix is not symmetric: entry (%d, %d) is %.12g, but entry (%d, %d) "
                       "is %.12g. Give both triangles, or use (A + A:t()) / 2.",
                       i + 1, j + 1, value, j + 1, i + 1, mirror);
    }
  return WH_OK;
}

wh_status wh_sparse_symmetrise(const wh_sparse *a, wh_sparse **symmetric, wh_error *error) {
  if (a->rows != a->columns)
    return WH_FAIL(error, WH_BAD_INPUT, "the matrix must be square, but is %d x %d", a->rows,
                   a->columns);
  WH_OWNED(wh_dense) *diagonal = NULL;
  WH_TRY(wh_sparse_diagonal_of(a, &diagonal, error));
  WH_TRY(check_symmetric(a, diagonal->value, error));
  WH_OWNED(wh_sparse) *identity = NULL;
  WH_OWNED(wh_sparse) *half = NULL;
  WH_OWNED(wh_sparse) *transposed = NULL;
  WH_TRY(wh_sparse_diagonal(a->rows, NULL, &identity, error));
  WH_TRY(wh_sparse_add(0.5, a, 0, identity, &half, error));
  WH_TRY(wh_sparse_transpose(half, &transposed, error));
  return wh_sparse_add(1, half, 1, transposed, symmetric, error);
}
