/* Sparse operations on random matrices, against the same operations done densely. */
#include "testing.h"

#include <limits.h>

#include "base/cancel.h"
#include "base/random.h"
#include "base/threads.h"
#include "linalg/product.h"
#include "linalg/rearrange.h"
#include "linalg/sparse_convert.h"

static wh_error error;

static wh_dense *random_dense(int rows, int columns, uint64_t seed) {
  wh_dense *made = NULL;
  assert_ok(wh_dense_new(rows, columns, &made, &error));
  wh_random_uniforms((wh_random){seed, 0}, wh_dense_size(made), made->value);
  return made;
}

/* Triplets in no order and with repeats, which are also added to `sums` unless it is NULL. */
static wh_sparse *random_sparse(int rows, int columns, int count, uint64_t seed, wh_dense *sums) {
  WH_OWNED(wh_dense) *draws = random_dense(count, 3, seed);
  WH_SCOPED int *row = wh_allocate(count, sizeof(int), &error);
  WH_SCOPED int *column = wh_allocate(count, sizeof(int), &error);
  for (int k = 0; k < count; k++) {
    row[k] = (int)(rows * wh_dense_column(draws, 1)[k]);
    column[k] = (int)(columns * wh_dense_column(draws, 2)[k]);
    if (sums) wh_dense_column(sums, column[k])[row[k]] += draws->value[k];
  }
  wh_sparse *made = NULL;
  assert_ok(
      wh_sparse_from_triplets(rows, columns, count, row, column, draws->value, &made, &error));
  return made;
}

static wh_dense *densely(const wh_sparse *a) {
  wh_dense *dense = NULL;
  assert_ok(wh_sparse_to_dense(a, a->rows, a->columns, &dense, &error));
  return dense;
}

/* Finds every entry by search, so the rows must also be in order and free of repeats. */
static void assert_matches(const wh_sparse *got, const wh_dense *wanted) {
  assert_int_equal(got->rows, wanted->rows);
  assert_int_equal(got->columns, wanted->columns);
  int found = 0;
  for (int j = 0; j < got->columns; j++)
    for (int i = 0; i < got->rows; i++) {
      int k = wh_sparse_find(got, i, j);
      found += k >= 0;
      assert_close(k < 0 ? 0 : got->value[k], wh_dense_column(wanted, j)[i], 1e-12);
    }
  assert_int_equal(found, wh_sparse_entries(got));
}

static const struct {
  int rows, inner, columns, count;
} shapes[] = {{1, 1, 1, 3},  {0, 4, 3, 0},    {4, 0, 3, 0},    {5, 4, 0, 0},
              {9, 13, 7, 6}, {9, 13, 7, 150}, {200, 6, 5, 900}};
enum { SHAPES = sizeof shapes / sizeof *shapes };

static void triplets_add_up_and_transpose(void **state) {
  (void)state;
  for (int s = 0; s < SHAPES; s++) {
    WH_OWNED(wh_dense) *sums = NULL;
    WH_OWNED(wh_dense) *flipped = NULL;
    WH_OWNED(wh_sparse) *copy = NULL;
    WH_OWNED(wh_sparse) *transposed = NULL;
    assert_ok(wh_dense_new(shapes[s].rows, shapes[s].inner, &sums, &error));
    WH_OWNED(wh_sparse) *a = random_sparse(sums->rows, sums->columns, shapes[s].count, s, sums);
    assert_ok(wh_sparse_copy(a, &copy, &error));
    assert_matches(copy, sums);
    assert_ok(wh_sparse_transpose(a, &transposed, &error));
    assert_ok(wh_dense_transpose(sums, &flipped, &error));
    assert_matches(transposed, flipped);
  }
}

static void sums_match_dense(void **state) {
  (void)state;
  for (int s = 0; s < SHAPES; s++) {
    int rows = shapes[s].rows, columns = shapes[s].inner;
    WH_OWNED(wh_sparse) *a = random_sparse(rows, columns, shapes[s].count, s, NULL);
    WH_OWNED(wh_sparse) *b = random_sparse(rows, columns, shapes[s].count, s + 50, NULL);
    WH_OWNED(wh_dense) *wanted = densely(a);
    WH_OWNED(wh_dense) *other = densely(b);
    for (size_t k = 0; k < wh_dense_size(wanted); k++)
      wanted->value[k] = 2 * wanted->value[k] - 3 * other->value[k];
    WH_OWNED(wh_sparse) *sum = NULL;
    WH_OWNED(wh_sparse) *zeros = NULL;
    assert_ok(wh_sparse_add(2, a, -3, b, &sum, &error));
    assert_matches(sum, wanted);
    assert_ok(wh_sparse_add(1, a, -1, a, &zeros, &error));
    assert_int_equal(wh_sparse_entries(zeros), wh_sparse_entries(a));
  }
}

static void products_match_dense(void **state) {
  (void)state;
  for (int s = 0; s < SHAPES; s++) {
    int inner = shapes[s].inner, count = shapes[s].count;
    WH_OWNED(wh_sparse) *a = random_sparse(shapes[s].rows, inner, count, s, NULL);
    WH_OWNED(wh_sparse) *b = random_sparse(inner, shapes[s].columns, count, s + 50, NULL);
    WH_OWNED(wh_dense) *left = densely(a);
    WH_OWNED(wh_dense) *right = densely(b);
    WH_OWNED(wh_dense) *wanted = NULL;
    WH_OWNED(wh_sparse) *product = NULL;
    assert_ok(wh_product_dense_dense(left, right, &wanted, &error));
    assert_ok(wh_sparse_multiply(a, b, &product, &error));
    assert_matches(product, wanted);
  }
}

static void kronecker_product_matches_its_definition(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = random_sparse(3, 4, 7, 1, NULL);
  WH_OWNED(wh_sparse) *b = random_sparse(5, 2, 6, 2, NULL);
  WH_OWNED(wh_dense) *outer = densely(a);
  WH_OWNED(wh_dense) *inner = densely(b);
  WH_OWNED(wh_dense) *wanted = random_dense(15, 8, 0);
  for (int j = 0; j < 8; j++)
    for (int i = 0; i < 15; i++)
      wh_dense_column(wanted, j)[i] =
          wh_dense_column(outer, j / 2)[i / 5] * wh_dense_column(inner, j % 2)[i % 5];
  WH_OWNED(wh_sparse) *product = NULL;
  assert_ok(wh_sparse_kron(a, b, &product, &error));
  assert_matches(product, wanted);
}

/* Large enough for several chunks and threads, with whole panels and columns left over. */
static void applying_matches_dense_on_any_threads(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = random_sparse(9000, 20, 30000, 1, NULL);
  WH_OWNED(wh_sparse) *transposed = NULL;
  assert_ok(wh_sparse_transpose(a, &transposed, &error));
  WH_OWNED(wh_dense) *dense = densely(a);
  WH_OWNED(wh_dense) *x = random_dense(20, 11, 2);
  WH_OWNED(wh_dense) *before = random_dense(9000, 11, 3);
  WH_OWNED(wh_dense) *product = NULL;
  assert_ok(wh_product_dense_dense(dense, x, &product, &error));
  for (int way = 0; way < 2; way++) {
    WH_OWNED(wh_dense) *serial = random_dense(9000, 11, 3);
    WH_OWNED(wh_dense) *parallel = random_dense(9000, 11, 3);
    for (int threads = 1; threads <= 3; threads += 2) {
      wh_set_threads(threads);
      (way ? wh_sparse_apply_transposed : wh_sparse_apply)(-2, way ? transposed : a, x,
                                                           threads == 1 ? serial : parallel);
    }
    assert_memory_equal(serial->value, parallel->value, wh_dense_size(serial) * sizeof(double));
    for (size_t k = 0; k < wh_dense_size(serial); k++)
      assert_close(serial->value[k], before->value[k] - 2 * product->value[k], 1e-12);
  }
}

static void what_cannot_be_done_is_refused(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *tall = random_sparse(60000, 1, 200000, 1, NULL);
  WH_OWNED(wh_sparse) *wide = random_sparse(1, 60000, 200000, 2, NULL);
  wh_sparse *result = NULL;
  assert_int_equal(wh_sparse_new(1, 1, (size_t)INT_MAX + 1, &result, &error), WH_TOO_LARGE);
  assert_int_equal(wh_sparse_multiply(tall, wide, &result, &error), WH_TOO_LARGE);
  assert_int_equal(wh_sparse_kron(tall, wide, &result, &error), WH_TOO_LARGE);
  assert_int_equal(wh_sparse_kron(tall, tall, &result, &error), WH_TOO_LARGE);
  assert_int_equal(wh_sparse_multiply(tall, tall, &result, &error), WH_BAD_INPUT);
  assert_int_equal(wh_sparse_add(1, tall, 1, wide, &result, &error), WH_BAD_INPUT);
  assert_int_equal(
      wh_sparse_from_triplets(2, 2, 1, (int[]){2}, (int[]){0}, (double[]){1}, &result, &error),
      WH_BAD_INPUT);
  wh_set_cancelled(true);
  assert_int_equal(wh_sparse_multiply(wide, tall, &result, &error), WH_CANCELLED);
  wh_set_cancelled(false);
  assert_null(result);
}

static wh_status symmetric_square(const wh_sparse *a, wh_sparse **symmetric) {
  WH_OWNED(wh_sparse) *transposed = NULL;
  WH_OWNED(wh_sparse) *square = NULL;
  WH_TRY(wh_sparse_transpose(a, &transposed, &error));
  WH_TRY(wh_sparse_multiply(transposed, a, &square, &error));
  return wh_sparse_symmetrise(square, symmetric, &error);
}

static void every_failed_allocation_is_reported(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = random_sparse(6, 9, 5, 1, NULL);
  WH_OWNED(wh_sparse) *symmetric = NULL;
  for (long count = 0; !symmetric; count++) {
    wh_fail_allocation_after(count);
    wh_status status = symmetric_square(a, &symmetric);
    assert_int_equal(status, symmetric ? WH_OK : WH_NO_MEMORY);
  }
  wh_fail_allocation_after(-1);
  for (int j = 0; j < 9; j++) assert_true(wh_sparse_find(symmetric, j, j) >= 0);
}

int main(void) {
  wh_set_threads(1);
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(triplets_add_up_and_transpose),
      cmocka_unit_test(sums_match_dense),
      cmocka_unit_test(products_match_dense),
      cmocka_unit_test(kronecker_product_matches_its_definition),
      cmocka_unit_test(applying_matches_dense_on_any_threads),
      cmocka_unit_test(what_cannot_be_done_is_refused),
      cmocka_unit_test(every_failed_allocation_is_reported),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
