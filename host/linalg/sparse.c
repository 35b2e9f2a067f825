/* Making sparse matrices, and finding their entries. */
#include "linalg/sparse.h"

#include <limits.h>
#include <string.h>

wh_status wh_sparse_new(int rows, int columns, size_t entries, wh_sparse **matrix,
                        wh_error *error) {
  if (entries > INT_MAX)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "a sparse matrix holds at most %d entries, and this one needs %zu or more. "
                   "Use a coarser mesh or fewer times.",
                   INT_MAX, entries);
  WH_OWNED(wh_sparse) *made = NULL;
  WH_NEW(made, 1);
  made->rows = rows;
  made->columns = columns;
  WH_NEW(made->start, (size_t)columns + 1);
  WH_NEW(made->row, entries);
  WH_NEW(made->value, entries);
  *matrix = WH_TAKE(made);
  return WH_OK;
}

void wh_sparse_free(wh_sparse *matrix) {
  if (!matrix) return;
  wh_free(matrix->start);
  wh_free(matrix->row);
  wh_free(matrix->value);
  wh_free(matrix);
}

int wh_sparse_find(const wh_sparse *matrix, int row, int column) {
  int low = matrix->start[column], end = matrix->start[column + 1], high = end;
  while (low < high) {
    int middle = low + (high - low) / 2;
    if (matrix->row[middle] < row)
      low = middle + 1;
    else
      high = middle;
  }
  return low < end && matrix->row[low] == row ? low : -1;
}

/* Leaves in start[j + 1] where column j begins. Placing each entry at start[j + 1]++ then
 * completes the matrix, with no work array. */
static void prepare_placing(wh_sparse *matrix, size_t count, const int *column) {
  int *next = matrix->start + 1;
  for (size_t k = 0; k < count; k++) next[column[k]]++;
  for (int j = 0, total = 0; j < matrix->columns; j++) {
    int length = next[j];
    next[j] = total;
    total += length;
  }
}

/* Also sorts: the rows of `matrix` may come in any order. */
wh_status wh_sparse_transpose(const wh_sparse *matrix, wh_sparse **transposed, wh_error *error) {
  size_t entries = (size_t)wh_sparse_entries(matrix);
  WH_TRY(wh_sparse_new(matrix->columns, matrix->rows, entries, transposed, error));
  wh_sparse *made = *transposed;
  prepare_placing(made, entries, matrix->row);
  for (int j = 0; j < matrix->columns; j++)
    for (int k = matrix->start[j]; k < matrix->start[j + 1]; k++) {
      int place = made->start[matrix->row[k] + 1]++;
      made->row[place] = j;
      made->value[place] = matrix->value[k];
    }
  return WH_OK;
}

/* Adds up the entries of a column that share a row, in the order they came. */
static wh_status merge_repeats(wh_sparse *matrix, wh_error *error) {
  WH_SCOPED int *after = NULL; /* one past where each row was last kept */
  WH_NEW(after, matrix->rows);
  int kept = 0;
  for (int j = 0, k = 0; j < matrix->columns; j++) {
    for (; k < matrix->start[j + 1]; k++) {
      int i = matrix->row[k];
      if (after[i] > matrix->start[j]) {
        matrix->value[after[i] - 1] += matrix->value[k];
      } else {
        matrix->row[kept] = i;
        matrix->value[kept] = matrix->value[k];
        after[i] = ++kept;
      }
    }
    matrix->start[j + 1] = kept;
  }
  return WH_OK;
}

wh_status wh_sparse_from_triplets(int rows, int columns, size_t count, const int *row,
                                  const int *column, const double *value, wh_sparse **matrix,
                                  wh_error *error) {
  WH_OWNED(wh_sparse) *by_rows = NULL;
  /* NOLINTNEXTLINE(readability-suspicious-call-argument): the transpose is built first */
  WH_TRY(wh_sparse_new(columns, rows, count, &by_rows, error));
  for (size_t k = 0; k < count; k++)
    if (row[k] < 0 || row[k] >= rows || column[k] < 0 || column[k] >= columns)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "entry %zu, at row %ld and column %ld, is outside the %d x %d matrix", k + 1,
                     row[k] + 1L, column[k] + 1L, rows, columns);
  prepare_placing(by_rows, count, row);
  for (size_t k = 0; k < count; k++) {
    int place = by_rows->start[row[k] + 1]++;
    by_rows->row[place] = column[k];
    by_rows->value[place] = value[k];
  }
  WH_TRY(merge_repeats(by_rows, error));
  return wh_sparse_transpose(by_rows, matrix, error);
}

wh_status wh_sparse_diagonal(int size, const double *diagonal, wh_sparse **matrix,
                             wh_error *error) {
  WH_TRY(wh_sparse_new(size, size, (size_t)size, matrix, error));
  wh_sparse *made = *matrix;
  for (int j = 0; j < size; j++) {
    made->start[j + 1] = j + 1;
    made->row[j] = j;
    made->value[j] = diagonal ? diagonal[j] : 1;
  }
  return WH_OK;
}

wh_status wh_sparse_copy(const wh_sparse *matrix, wh_sparse **copy, wh_error *error) {
  size_t entries = (size_t)wh_sparse_entries(matrix);
  WH_TRY(wh_sparse_new(matrix->rows, matrix->columns, entries, copy, error));
  memcpy((*copy)->start, matrix->start, ((size_t)matrix->columns + 1) * sizeof(int));
  memcpy((*copy)->row, matrix->row, entries * sizeof(int));
  memcpy((*copy)->value, matrix->value, entries * sizeof(double));
  return WH_OK;
}

wh_status wh_sparse_full(int rows, int columns, wh_sparse **pattern, wh_error *error) {
  WH_TRY(wh_sparse_new(rows, columns, (size_t)rows * (size_t)columns, pattern, error));
  for (int j = 0; j < columns; j++) {
    (*pattern)->start[j + 1] = (j + 1) * rows;
    for (int i = 0; i < rows; i++) (*pattern)->row[j * rows + i] = i;
  }
  return WH_OK;
}
