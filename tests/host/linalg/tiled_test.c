#include "linalg/tiled.h"

#include <cblas.h>

#include "base/random.h"
#include "base/threads.h"
#include "linalg/block_product.h"
#include "linalg/lu_factor.h"
#include "testing.h"

/* On both sides of the edges of strips, triangles and tiles. */
static const int sizes[] = {1, 7, 24, 49, 240, 241, 530};
enum { SIZES = sizeof sizes / sizeof *sizes, BAND = 3 };

static wh_dense *normals(int rows, int columns, uint64_t stream) {
  wh_error error;
  wh_dense *a = NULL;
  assert_ok(wh_dense_new(rows, columns, &a, &error));
  wh_random_normals((wh_random){1, stream}, wh_dense_size(a), a->value);
  return a;
}

static wh_dense *times(const wh_dense *a, bool turn_a, const wh_dense *b, bool turn_b) {
  wh_dense *c = normals(turn_a ? a->columns : a->rows, turn_b ? b->rows : b->columns, 0);
  cblas_dgemm(CblasColMajor, turn_a ? CblasTrans : CblasNoTrans, turn_b ? CblasTrans : CblasNoTrans,
              c->rows, c->columns, turn_a ? a->rows : a->columns, 1, a->value, a->rows, b->value,
              b->rows, 0, c->value, c->rows);
  return c;
}

static void assert_same(const wh_dense *got, const wh_dense *wanted) {
  for (size_t e = 0; e < wh_dense_size(got); e++)
    assert_close(got->value[e], wanted->value[e], 1e-10);
}

/* An unsymmetric band that wraps around, and needs pivoting. */
static wh_sparse *band(int n) {
  wh_error error;
  wh_sparse *a = NULL;
  assert_ok(wh_sparse_new(n, n, (size_t)n * (2 * BAND + 1), &a, &error));
  int e = 0;
  for (int j = 0; j < n; a->start[++j] = e)
    for (int i = 0; i < n; i++) {
      int below = (i - j + n) % n;
      if (below > BAND && below < n - BAND) continue;
      a->row[e] = i;
      a->value[e] = sin(e + 1) + (below == 1 ? 8 : 0);
      e++;
    }
  return a;
}

static void products_match_blas(void **state) {
  (void)state;
  for (int s = 0; s < SIZES; s++) {
    wh_limit_instructions((wh_instructions)(s % 3));
    int n = sizes[s], terms = sizes[(s + 2) % SIZES], columns = sizes[(s + 5) % SIZES];
    WH_OWNED(wh_dense) *a = normals(n, terms, 1);
    WH_OWNED(wh_dense) *b = normals(terms, columns, 2);
    WH_OWNED(wh_dense) *c = normals(n, columns, 3);
    WH_OWNED(wh_dense) *square = normals(terms, terms, 4);
    WH_OWNED(wh_dense) *product = times(a, false, b, false);
    WH_OWNED(wh_dense) *gram = times(a, true, a, false);
    wh_tiled_product(a, b, c);
    assert_same(c, product);
    wh_tiled_symmetric_product(a, a, square);
    assert_same(square, gram);
  }
  wh_limit_instructions(WH_AVX512);
}

static wh_dense *inverse_on(int threads, const wh_dense *a) {
  wh_error error;
  WH_OWNED(wh_dense) *factor = NULL;
  wh_dense *inverse = NULL;
  wh_set_threads(threads);
  assert_ok(wh_dense_copy(a, &factor, &error));
  assert_true(wh_tiled_cholesky(factor));
  assert_ok(wh_tiled_inverse(factor, &inverse, &error));
  return inverse;
}

static void inverses_invert_on_any_threads(void **state) {
  (void)state;
  for (int s = 0; s < SIZES; s++) {
    int n = sizes[s];
    WH_OWNED(wh_dense) *root = normals(2 * n, n, 1);
    WH_OWNED(wh_dense) *a = times(root, true, root, false);
    WH_OWNED(wh_dense) *other = inverse_on(3, a);
    WH_OWNED(wh_dense) *inverse = inverse_on(1, a);
    WH_OWNED(wh_dense) *identity = times(a, false, inverse, false);
    assert_memory_equal(inverse->value, other->value, wh_dense_size(a) * sizeof(double));
    for (int e = 0; e < n * n; e++) assert_close(identity->value[e], e % (n + 1) == 0, 1e-11);
    a->value[n * n - 1] = 0;
    assert_false(wh_tiled_cholesky(a));
  }
}

static void sampled_products_match_whole_ones(void **state) {
  (void)state;
  wh_error error;
  for (int s = 0; s < SIZES; s++) {
    int n = sizes[(s + 3) % SIZES];
    WH_OWNED(wh_sparse) *pattern = band(n);
    WH_OWNED(wh_sparse) *sums = band(n);
    WH_OWNED(wh_dense) *a = normals(n, sizes[s], 1);
    WH_OWNED(wh_dense) *b = normals(n, sizes[s], 2);
    WH_OWNED(wh_dense) *whole = times(a, false, b, true);
    assert_ok(wh_add_sampled_product(-2, a, b, pattern, sums->value, &error));
    for (int j = 0; j < n; j++)
      for (int e = sums->start[j]; e < sums->start[j + 1]; e++)
        assert_close(sums->value[e],
                     pattern->value[e] - 2 * wh_dense_column(whole, j)[sums->row[e]], 1e-10);
  }
}

static void lu_solves_undo_products(void **state) {
  (void)state;
  wh_error error;
  enum { N = 60 };
  WH_OWNED(wh_sparse) *a = band(N);
  WH_OWNED(wh_lu) *lu = NULL;
  WH_OWNED(wh_lu_analysis) *analysis = NULL;
  assert_ok(wh_lu_analyse(a, false, &analysis, &error));
  assert_ok(wh_lu_factor(analysis, a->value, &lu, &error));
  for (int columns = 1; columns < 36; columns++)
    for (int transposed = 0; transposed < 2; transposed++) {
      WH_OWNED(wh_dense) *x = normals(N, columns, 1);
      WH_OWNED(wh_dense) *y = NULL;
      assert_ok(wh_dense_new(N, columns, &y, &error));
      (transposed ? wh_sparse_apply_transposed : wh_sparse_apply)(1, a, x, y);
      assert_ok(wh_lu_solve(lu, transposed, y, &error));
      assert_same(y, x);
    }
}

int main(void) {
  wh_set_threads(2);
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(products_match_blas),
      cmocka_unit_test(sampled_products_match_whole_ones),
      cmocka_unit_test(lu_solves_undo_products),
      cmocka_unit_test(inverses_invert_on_any_threads),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
