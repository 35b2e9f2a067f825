#include "base/random.h"
#include "base/threads.h"
#include "lattice.h"
#include "linalg/block_product.h"
#include "linalg/cholesky.h"
#include "linalg/lu_factor.h"
#include "testing.h"

static wh_error error;

typedef wh_status solver(const void *factor, wh_dense *x);

static wh_status by_cholesky(const void *factor, wh_dense *x) {
  return wh_cholesky_solve(factor, x, &error);
}

static wh_status by_lu(const void *factor, wh_dense *x) {
  return wh_lu_solve(factor, false, x, &error);
}

static wh_status by_transposed_lu(const void *factor, wh_dense *x) {
  return wh_lu_solve(factor, true, x, &error);
}

static wh_dense *solved(solver *solve, const void *factor, const wh_dense *b, int width,
                        int threads) {
  wh_dense *x = NULL, view = wh_dense_view(b, 0, width);
  assert_ok(wh_dense_copy(&view, &x, &error));
  wh_set_threads(threads);
  assert_ok(solve(factor, x));
  return x;
}

/* Recovers X from A X at every width up to 33 and a few beyond, to the same bits on any threads. */
static void check_solver(const wh_sparse *a, solver *solve, const void *factor) {
  enum { MOST = 145 };
  WH_OWNED(wh_dense) *wanted = NULL;
  WH_OWNED(wh_dense) *b = NULL;
  assert_ok(wh_dense_new(a->rows, MOST, &wanted, &error));
  assert_ok(wh_dense_new(a->rows, MOST, &b, &error));
  wh_random_uniforms((wh_random){1, 0}, wh_dense_size(wanted), wanted->value);
  wh_sparse_apply(1, a, wanted, b);
  for (int set = WH_PORTABLE; set <= WH_AVX512; set++)
    for (int width = 1; width <= MOST; width += width < 33 ? 1 : width - 17) {
      wh_limit_instructions((wh_instructions)set);
      WH_OWNED(wh_dense) *x = solved(solve, factor, b, width, 1);
      for (size_t i = 0; i < wh_dense_size(x); i++)
        assert_close(x->value[i], wanted->value[i], 1e-11);
      WH_OWNED(wh_dense) *shared = solved(solve, factor, b, width, width % 3 ? 2 : 5);
      assert_memory_equal(shared->value, x->value, wh_dense_size(x) * sizeof(double));
    }
}

static void cholesky_solves_every_width(void **state) {
  (void)state;
  int shapes[][3] = {{53, 47, 1}, {11, 10, 9}, {3, 1, 1}};
  for (int i = 0; i < 3; i++) {
    WH_OWNED(wh_sparse) *a = NULL;
    WH_OWNED(wh_dense) *places = NULL;
    WH_OWNED(wh_cholesky) *factor = NULL;
    assert_ok(lattice(shapes[i][0], shapes[i][1], shapes[i][2], true, &a, &places, &error));
    assert_ok(wh_cholesky_analyse(a, i == 0 ? places : NULL, &factor, &error));
    assert_ok(wh_cholesky_factor(factor, a->value, &error));
    check_solver(a, by_cholesky, factor);
  }
}

static void lu_solves_every_width(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = NULL;
  WH_OWNED(wh_sparse) *transposed = NULL;
  WH_OWNED(wh_dense) *places = NULL;
  WH_OWNED(wh_lu) *lu = NULL;
  assert_ok(lattice(31, 23, 1, false, &a, &places, &error));
  if (!a) return; /* the analyser does not know that a failed assertion ends the test */
  for (int k = 0; k < wh_sparse_entries(a); k++) a->value[k] *= 1 + a->row[k] % 5 + 0.01 * (k % 3);
  assert_ok(wh_sparse_transpose(a, &transposed, &error));
  WH_OWNED(wh_lu_analysis) *analysis = NULL;
  assert_ok(wh_lu_analyse(a, false, &analysis, &error));
  assert_ok(wh_lu_factor(analysis, a->value, &lu, &error));
  check_solver(a, by_lu, lu);
  check_solver(transposed, by_transposed_lu, lu);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(cholesky_solves_every_width),
      cmocka_unit_test(lu_solves_every_width),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
