#include "linalg/rearrange.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/threads.h"

wh_status wh_check_indices(const char *what, const wh_dense *indices, int most, wh_error *error) {
  if (indices->columns != 1)
    return WH_FAIL(error, WH_BAD_INPUT, "%s must be a list of numbers, not a %d x %d matrix", what,
                   indices->rows, indices->columns);
  for (int k = 0; k < indices->rows; k++) {
    double index = indices->value[k];
    if (!(index >= 1 && index <= most && index == (int)index))
      return WH_FAIL(error, WH_BAD_INPUT,
                     "%s[%d] is %.15g, but must be a whole number from 1 to %d", what, k + 1, index,
                     most);
  }
  return WH_OK;
}

wh_status wh_dense_which(const wh_dense *a, wh_dense **rows, wh_error *error) {
  int count = 0, tested = a->columns > 0 ? a->rows : 0;
  for (int i = 0; i < tested; i++) count += fabs(a->value[i]) > 0;
  WH_TRY(wh_dense_new(count, 1, rows, error));
  for (int i = 0, k = 0; i < tested; i++)
    if (fabs(a->value[i]) > 0) (*rows)->value[k++] = i + 1;
  return WH_OK;
}

static int compare_rows(const void *first, const void *second, void *matrix) {
  const wh_dense *a = matrix;
  int p = (int)*(const double *)first - 1, q = (int)*(const double *)second - 1;
  for (int j = 0; j < a->columns; j++) {
    double x = wh_dense_column(a, j)[p], y = wh_dense_column(a, j)[q];
    int sign = isunordered(x, y) ? !isnan(y) - !isnan(x) : (x > y) - (x < y);
    if (sign != 0) return sign;
  }
  return p - q;
}

wh_status wh_dense_order(const wh_dense *a, wh_dense **rows, wh_error *error) {
  WH_TRY(wh_dense_new(a->rows, 1, rows, error));
  for (int i = 0; i < a->rows; i++) (*rows)->value[i] = i + 1;
  wh_dense keys = *a;
  qsort_r((*rows)->value, (size_t)a->rows, sizeof(double), compare_rows, &keys);
  return WH_OK;
}

wh_status wh_dense_take(const wh_dense *a, const wh_dense *rows, wh_dense **taken,
                        wh_error *error) {
  WH_TRY(wh_check_indices("rows", rows, a->rows, error));
  WH_TRY(wh_dense_new(rows->rows, a->columns, taken, error));
  for (int j = 0; j < a->columns; j++)
    for (int k = 0; k < rows->rows; k++)
      wh_dense_column(*taken, j)[k] = wh_dense_column(a, j)[(int)rows->value[k] - 1];
  return WH_OK;
}

wh_status wh_dense_scatter(const wh_dense *into, const wh_dense *rows, const wh_dense *values,
                           wh_dense **result, wh_error *error) {
  WH_TRY(wh_check_indices("rows", rows, into->rows, error));
  if (values->rows != rows->rows || values->columns != into->columns)
    return WH_FAIL(error, WH_BAD_INPUT, "cannot replace %d x %d values with %d x %d", rows->rows,
                   into->columns, values->rows, values->columns);
  WH_TRY(wh_dense_copy(into, result, error));
  for (int j = 0; j < into->columns; j++)
    for (int k = 0; k < rows->rows; k++)
      wh_dense_column(*result, j)[(int)rows->value[k] - 1] = wh_dense_column(values, j)[k];
  return WH_OK;
}

static wh_status new_joined(int count, const wh_dense *parts, bool beside, wh_dense **joined,
                            wh_error *error) {
  if (count == 0) return wh_dense_new(0, beside ? 0 : 1, joined, error);
  int shared = beside ? parts->rows : parts->columns;
  long long total = 0;
  for (int p = 0; p < count; p++) {
    if ((beside ? parts[p].rows : parts[p].columns) != shared)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "cannot join a %d x %d and a %d x %d array: they need the same number of %s",
                     parts->rows, parts->columns, parts[p].rows, parts[p].columns,
                     beside ? "rows" : "columns");
    total += beside ? parts[p].columns : parts[p].rows;
  }
  if (total > INT_MAX)
    return WH_FAIL(error, WH_TOO_LARGE, "an array has at most %d rows and columns, not %lld",
                   INT_MAX, total);
  return wh_dense_new(beside ? shared : (int)total, beside ? (int)total : shared, joined, error);
}

wh_status wh_dense_join(int count, const wh_dense *parts, bool beside, wh_dense **joined,
                        wh_error *error) {
  WH_TRY(new_joined(count, parts, beside, joined, error));
  for (int p = 0, row = 0, column = 0; p < count; p++) {
    for (int j = 0; j < parts[p].columns; j++)
      memcpy(wh_dense_column(*joined, column + j) + row, wh_dense_column(&parts[p], j),
             (size_t)parts[p].rows * sizeof(double));
    if (beside)
      column += parts[p].columns;
    else
      row += parts[p].rows;
  }
  return WH_OK;
}

wh_status wh_dense_transpose(const wh_dense *a, wh_dense **transposed, wh_error *error) {
  enum { PATCH = 32 };
  WH_TRY(wh_dense_new(a->columns, a->rows, transposed, error));
  const wh_dense *t = *transposed;
#pragma omp parallel for num_threads(wh_threads()) if (wh_dense_size(a) > 100000)
  for (int top = 0; top < a->rows; top += PATCH)
    for (int j = 0; j < a->columns; j++)
      for (int i = top; i < top + PATCH && i < a->rows; i++)
        wh_dense_column(t, i)[j] = wh_dense_column(a, j)[i];
  return WH_OK;
}
