#include "linalg/row_kron.h"

#include <limits.h>

static int count(const wh_sparse *transposed, int row) {
  return transposed->start[row + 1] - transposed->start[row];
}

wh_status wh_sparse_row_kron(const wh_sparse *a, const wh_sparse *b, wh_sparse **product,
                             wh_error *error) {
  if (a->rows != b->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "the matrices have %d and %d rows", a->rows, b->rows);
  if ((double)a->columns * b->columns > INT_MAX)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "%d copies of %d unknowns are past the limit of %d. Use a coarser mesh.",
                   a->columns, b->columns, INT_MAX);
  WH_OWNED(wh_sparse) *at = NULL;
  WH_OWNED(wh_sparse) *bt = NULL;
  WH_OWNED(wh_sparse) *rows = NULL;
  WH_TRY(wh_sparse_transpose(a, &at, error));
  WH_TRY(wh_sparse_transpose(b, &bt, error));
  size_t entries = 0;
  for (int i = 0; i < a->rows; i++) entries += (size_t)count(at, i) * (size_t)count(bt, i);
  WH_TRY(wh_sparse_new(a->columns * b->columns, a->rows, entries, &rows, error));
  for (int i = 0, next = 0; i < a->rows; i++) {
    for (int e = at->start[i]; e < at->start[i + 1]; e++)
      for (int f = bt->start[i]; f < bt->start[i + 1]; f++, next++) {
        rows->row[next] = at->row[e] * b->columns + bt->row[f];
        rows->value[next] = at->value[e] * bt->value[f];
      }
    rows->start[i + 1] = next;
  }
  return wh_sparse_transpose(rows, product, error);
}
