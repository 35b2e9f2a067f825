/* Sums and products of sparse matrices. Each counts its entries first, and allocates once. */
#include <limits.h>
#include <stdlib.h>

#include "base/cancel.h"
#include "linalg/product.h"
#include "linalg/sparse.h"

enum { COLUMNS_BETWEEN_CHECKS = 256, SHORT_COLUMN = 96 };

static int column_length(const wh_sparse *matrix, int j) {
  return matrix->start[j + 1] - matrix->start[j];
}

static int union_length(const wh_sparse *a, const wh_sparse *b, int j) {
  int p = a->start[j], q = b->start[j], length = 0;
  for (; p < a->start[j + 1] && q < b->start[j + 1]; length++) {
    int left = a->row[p], right = b->row[q];
    p += left <= right;
    q += right <= left;
  }
  return length + (a->start[j + 1] - p) + (b->start[j + 1] - q);
}

wh_status wh_sparse_add(double alpha, const wh_sparse *a, double beta, const wh_sparse *b,
                        wh_sparse **sum, wh_error *error) {
  if (a->rows != b->rows || a->columns != b->columns)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "cannot add or subtract a %d x %d and a %d x %d matrix: their sizes must agree",
                   a->rows, a->columns, b->rows, b->columns);
  size_t entries = 0;
  for (int j = 0; j < a->columns; j++) entries += (size_t)union_length(a, b, j);
  WH_TRY(wh_sparse_new(a->rows, a->columns, entries, sum, error));
  wh_sparse *made = *sum;
  for (int j = 0, k = 0, p = 0, q = 0; j < a->columns; j++) {
    for (int a_end = a->start[j + 1], b_end = b->start[j + 1]; p < a_end || q < b_end; k++) {
      int left = p < a_end ? a->row[p] : INT_MAX, right = q < b_end ? b->row[q] : INT_MAX;
      double value = left <= right ? alpha * a->value[p++] : 0;
      if (right <= left) value += beta * b->value[q++];
      made->row[k] = left < right ? left : right;
      made->value[k] = value;
    }
    made->start[j + 1] = k;
  }
  return WH_OK;
}

static int compare_ints(const void *a, const void *b) {
  int left = *(const int *)a, right = *(const int *)b;
  return (left > right) - (left < right);
}

/* A product's rows arrive in ascending runs, which suits insertion while they are few. */
static void sort_rows(int *row, int count) {
  if (count > SHORT_COLUMN) {
    qsort(row, (size_t)count, sizeof *row, compare_ints);
    return;
  }
  for (int k = 1; k < count; k++) {
    int moved = row[k], place = k;
    for (; place > 0 && row[place - 1] > moved; place--) row[place] = row[place - 1];
    row[place] = moved;
  }
}

/* A bound from below that costs one pass over B, so that a hopeless product is refused at once. */
static size_t least_product_entries(const wh_sparse *a, const wh_sparse *b) {
  size_t entries = 0;
  for (int j = 0; j < b->columns; j++) {
    int longest = 0;
    for (int q = b->start[j]; q < b->start[j + 1]; q++)
      if (column_length(a, b->row[q]) > longest) longest = column_length(a, b->row[q]);
    entries += (size_t)longest;
  }
  return entries;
}

/* Stops once the count is past the limit. */
static wh_status count_product_entries(const wh_sparse *a, const wh_sparse *b, size_t *entries,
                                       wh_error *error) {
  *entries = least_product_entries(a, b);
  if (*entries > INT_MAX) return WH_OK;
  WH_SCOPED int *seen_in = NULL;
  WH_NEW(seen_in, a->rows);
  size_t count = 0;
  for (int j = 0; j < b->columns && count <= INT_MAX; j++) {
    if (j % COLUMNS_BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    for (int q = b->start[j]; q < b->start[j + 1]; q++)
      for (int p = a->start[b->row[q]], end = a->start[b->row[q] + 1]; p < end; p++) {
        count += seen_in[a->row[p]] != j + 1;
        seen_in[a->row[p]] = j + 1;
      }
  }
  *entries = count;
  return WH_OK;
}

/* Gustavson's method. `sum` is zero before and after. */
static void multiply_column(const wh_sparse *a, const wh_sparse *b, int j, int *seen_in,
                            double *sum, wh_sparse *product) {
  int first = product->start[j], k = first;
  for (int q = b->start[j]; q < b->start[j + 1]; q++) {
    double weight = b->value[q];
    for (int p = a->start[b->row[q]], end = a->start[b->row[q] + 1]; p < end; p++) {
      int i = a->row[p];
      if (seen_in[i] != j + 1) product->row[k++] = i;
      seen_in[i] = j + 1;
      sum[i] += a->value[p] * weight;
    }
  }
  product->start[j + 1] = k;
  sort_rows(product->row + first, k - first);
  for (int p = first; p < k; p++) {
    product->value[p] = sum[product->row[p]];
    sum[product->row[p]] = 0;
  }
}

wh_status wh_sparse_multiply(const wh_sparse *a, const wh_sparse *b, wh_sparse **product,
                             wh_error *error) {
  WH_TRY(wh_check_product(a->rows, a->columns, b->rows, b->columns, error));
  size_t entries = 0;
  WH_TRY(count_product_entries(a, b, &entries, error));
  WH_OWNED(wh_sparse) *made = NULL;
  WH_TRY(wh_sparse_new(a->rows, b->columns, entries, &made, error));
  WH_SCOPED int *seen_in = NULL;
  WH_SCOPED double *sum = NULL;
  WH_NEW(seen_in, a->rows);
  WH_NEW(sum, a->rows);
  for (int j = 0; j < b->columns; j++) {
    if (j % COLUMNS_BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    multiply_column(a, b, j, seen_in, sum, made);
  }
  *product = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_sparse_kron(const wh_sparse *a, const wh_sparse *b, wh_sparse **product,
                         wh_error *error) {
  long long rows = (long long)a->rows * b->rows, columns = (long long)a->columns * b->columns;
  if (rows > INT_MAX || columns > INT_MAX)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "the Kronecker product would be %lld x %lld, and a matrix has at most %d rows "
                   "and columns. Use smaller factors.",
                   rows, columns, INT_MAX);
  size_t entries = (size_t)wh_sparse_entries(a) * (size_t)wh_sparse_entries(b);
  WH_TRY(wh_sparse_new((int)rows, (int)columns, entries, product, error));
  wh_sparse *made = *product;
  for (int j = 0, k = 0; j < made->columns; j++) {
    int outer = j / b->columns, inner = j % b->columns;
    for (int p = a->start[outer]; p < a->start[outer + 1]; p++)
      for (int q = b->start[inner]; q < b->start[inner + 1]; q++, k++) {
        made->row[k] = a->row[p] * b->rows + b->row[q];
        made->value[k] = a->value[p] * b->value[q];
      }
    made->start[j + 1] = k;
  }
  return WH_OK;
}
