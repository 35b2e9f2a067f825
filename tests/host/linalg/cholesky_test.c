#include "testing.h"

#include <lapacke.h>
#include <string.h>
#include <sys/resource.h>

#include "base/cancel.h"
#include "base/random.h"
#include "base/threads.h"
#include "lattice.h"
#include "linalg/block_product.h"
#include "linalg/cholesky.h"

static wh_error error;

static wh_dense *noise(int rows, int columns, uint64_t seed) {
  wh_dense *x = NULL;
  assert_ok(wh_dense_new(rows, columns, &x, &error));
  wh_random_uniforms((wh_random){seed, 0}, wh_dense_size(x), x->value);
  return x;
}

/* Diagonally dominant, with `edges` random edges and `hubs` full rows. */
static wh_sparse *random_matrix(int size, int edges, int hubs, uint64_t seed) {
  int pairs = edges + hubs * size, count = 0;
  WH_OWNED(wh_dense) *u = noise(3, pairs, seed), *value = noise(4 * pairs + size, 1, seed);
  WH_SCOPED int *row = wh_allocate((size_t)value->rows, sizeof *row, &error);
  WH_SCOPED int *column = wh_allocate((size_t)value->rows, sizeof *column, &error);
  for (; count < size; count++) row[count] = column[count] = count, value->value[count] += 0.5;
  for (int e = 0; e < pairs; e++) {
    const double *draw = wh_dense_column(u, e);
    int ends[2] = {(int)(draw[0] * size), (int)(draw[1] * size)};
    if (e >= edges) ends[0] = (e - edges) / size, ends[1] = (e - edges) % size;
    for (int k = 0; k < 4; k++, count++) {
      row[count] = ends[k / 2];
      column[count] = ends[k % 2];
      value->value[count] = k / 2 == k % 2 ? draw[2] : -draw[2];
    }
  }
  wh_sparse *a = NULL;
  assert_ok(
      wh_sparse_from_triplets(size, size, (size_t)count, row, column, value->value, &a, &error));
  return a;
}

static wh_cholesky *factored(const wh_sparse *a, const wh_dense *places) {
  wh_cholesky *factor = NULL;
  assert_ok(wh_cholesky_analyse(a, places, &factor, &error));
  assert_ok(wh_cholesky_factor(factor, a->value, &error));
  return factor;
}

static wh_dense *dense_inverse(const wh_sparse *a, double *logdet) {
  int n = a->rows;
  wh_dense *z = NULL;
  assert_ok(wh_dense_new(n, n, &z, &error));
  for (int j = 0; j < n; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++)
      wh_dense_column(z, j)[a->row[e]] = a->value[e];
  assert_int_equal(LAPACKE_dpotrf(LAPACK_COL_MAJOR, 'L', n, z->value, n), 0);
  for (int i = 0; i < n; i++) *logdet += 2 * log(wh_dense_column(z, i)[i]);
  assert_int_equal(LAPACKE_dpotri(LAPACK_COL_MAJOR, 'L', n, z->value, n), 0);
  for (int j = 0; j < n; j++)
    for (int i = 0; i < j; i++) wh_dense_column(z, j)[i] = wh_dense_column(z, i)[j];
  return z;
}

/* The error is relative to the two variances, so that scaling rows changes nothing. */
static void assert_entry(double got, const wh_dense *z, int i, int j) {
  assert_close(got, wh_dense_column(z, j)[i],
               1e-11 * sqrt(wh_dense_column(z, i)[i] * wh_dense_column(z, j)[j]));
}

static wh_dense *unit_vectors(int rows, int columns) {
  wh_dense *x = NULL;
  assert_ok(wh_dense_new(rows, columns, &x, &error));
  for (int j = 0; j < columns; j++) wh_dense_column(x, j)[j % rows] = 1;
  return x;
}

static void check_solves(const wh_cholesky *factor, const wh_dense *z) {
  int n = z->rows, counts[] = {1, 3, 7, 61};
  for (int c = 0; c < 4; c++) {
    WH_OWNED(wh_dense) *x = unit_vectors(n, counts[c]);
    assert_ok(wh_cholesky_solve(factor, x, &error));
    for (int j = 0; j < x->columns; j++)
      for (int i = 0; i < n; i++) assert_entry(wh_dense_column(x, j)[i], z, i, j % n);
  }
  WH_OWNED(wh_dense) *root = unit_vectors(n, n);
  assert_ok(wh_cholesky_colour(factor, root, &error));
  for (int i = 0; i < n; i++) {
    double covariance = 0;
    int j = i * i % n;
    for (int k = 0; k < n; k++)
      covariance += wh_dense_column(root, k)[i] * wh_dense_column(root, k)[j];
    assert_entry(covariance, z, i, j);
  }
}

static void check_forms(wh_cholesky *factor, const wh_sparse *v, const wh_dense *z) {
  WH_OWNED(wh_dense) *forms = noise(v->columns, 1, 0);
  assert_ok(wh_cholesky_inverse_forms(factor, v, forms->value, &error));
  for (int j = 0; j < v->columns; j++) {
    double wanted = 0, scale = 0;
    for (int e = v->start[j]; e < v->start[j + 1]; e++)
      for (int f = v->start[j]; f < v->start[j + 1]; f++) {
        double term = v->value[e] * v->value[f] * wh_dense_column(z, v->row[e])[v->row[f]];
        wanted += term;
        scale += fabs(term);
      }
    assert_close(forms->value[j], wanted, 1e-11 * scale);
  }
}

static void check_against_lapack(const wh_sparse *a, const wh_dense *places) {
  double logdet = 0;
  WH_OWNED(wh_dense) *z = dense_inverse(a, &logdet), *entries = noise(wh_sparse_entries(a), 1, 0);
  WH_OWNED(wh_cholesky) *factor = factored(a, places);
  assert_close(wh_cholesky_logdet(factor), logdet, 1e-12 * (a->rows + fabs(logdet)));
  check_solves(factor, z);
  assert_ok(wh_cholesky_inverse_entries(factor, entries->value, &error));
  for (int j = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++)
      assert_entry(entries->value[e], z, a->row[e], j);
  WH_OWNED(wh_sparse) *vectors = random_matrix(a->rows, a->rows, 0, 99);
  check_forms(factor, vectors, z);
}

static void random_patterns_match_lapack(void **state) {
  (void)state;
  for (int seed = 0; seed < 45; seed++) {
    int size = 1 + seed * seed / 5;
    wh_limit_instructions((wh_instructions)(seed % 3));
    WH_OWNED(wh_sparse) *a = random_matrix(size, size * (seed % 7), seed % 4 == 3, (uint64_t)seed);
    WH_OWNED(wh_dense) *places = noise(size, seed % 6, (uint64_t)seed);
    check_against_lapack(a, seed % 5 ? places : NULL);
  }
}

static void lattices_match_lapack(void **state) {
  (void)state;
  int shapes[][3] = {{300, 1, 1}, {31, 23, 1}, {9, 8, 10}};
  for (int i = 0; i < 6; i++) {
    WH_OWNED(wh_sparse) *a = NULL;
    WH_OWNED(wh_dense) *places = NULL;
    const int *shape = shapes[i / 2];
    assert_ok(lattice(shape[0], shape[1], shape[2], i % 2, &a, &places, &error));
    check_against_lapack(a, places);
  }
}

static void scales_and_odd_places_change_nothing(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = NULL;
  WH_OWNED(wh_dense) *places = NULL, *u = noise(300, 1, 5);
  assert_ok(lattice(20, 15, 1, true, &a, &places, &error));
  for (int j = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++)
      a->value[e] *= pow(1e10, u->value[j] + u->value[a->row[e]] - 1);
  double odd[] = {0, 1e308, -1e308, NAN};
  for (int i = 0; i < 4; i++) {
    for (int k = 0; k < 600; k += i + 1) places->value[k] = odd[i];
    check_against_lapack(a, places);
  }
}

static double flops(const wh_sparse *a, const wh_dense *places) {
  WH_OWNED(wh_cholesky) *factor = NULL;
  assert_ok(wh_cholesky_analyse(a, places, &factor, &error));
  return wh_cholesky_costs(factor).flops;
}

static void dissection_beats_minimum_degree_in_any_units(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = NULL, *identity = NULL, *copies = NULL;
  WH_OWNED(wh_dense) *places = NULL, *repeated = noise(3 * 8000, 2, 1),
                     *useless = noise(8000, 2, 1);
  assert_ok(lattice(100, 80, 1, true, &a, &places, &error));
  double dissected = flops(a, places), minimum_degree = flops(a, NULL);
  assert_true(dissected < minimum_degree);
  assert_true(flops(a, useless) <= minimum_degree);
  for (int j = 0; j < 2; j++)
    for (int i = 0; i < repeated->rows; i++)
      wh_dense_column(repeated, j)[i] =
          5e6 + (j ? 1e-3 : 1e4) * wh_dense_column(places, j)[i % 8000];
  assert_ok(wh_sparse_diagonal(3, NULL, &identity, &error));
  assert_ok(wh_sparse_kron(identity, a, &copies, &error));
  assert_close(flops(copies, repeated), 3 * dissected, 0.15 * dissected);
}

/* Moves each node by up to a cell and a half, so that planes make ragged cuts. */
static void jitter(wh_dense *places) {
  WH_OWNED(wh_dense) *shift = noise(places->rows, places->columns, 4);
  for (size_t i = 0; i < wh_dense_size(places); i++) places->value[i] += 1.5 * shift->value[i];
}

static void ragged_cuts_are_tightened(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = NULL;
  WH_OWNED(wh_dense) *places = NULL;
  assert_ok(lattice(16, 16, 16, false, &a, &places, &error));
  double straight = flops(a, places);
  jitter(places);
  assert_true(flops(a, places) < 1.25 * straight);
}

/* Every call, with all the results left in `out`: 51 columns, then the entries. */
static wh_status run_everything(const wh_sparse *a, const wh_dense *places,
                                const wh_sparse *vectors, wh_dense *out) {
  WH_OWNED(wh_cholesky) *factor = NULL;
  WH_TRY(wh_cholesky_analyse(a, places, &factor, &error));
  WH_TRY(wh_cholesky_factor(factor, a->value, &error));
  wh_dense few = wh_dense_view(out, 0, 1), many = wh_dense_view(out, 1, 49);
  WH_TRY(wh_cholesky_colour(factor, &few, &error));
  WH_TRY(wh_cholesky_solve(factor, &many, &error));
  WH_TRY(wh_cholesky_inverse_forms(factor, vectors, wh_dense_column(out, 50), &error));
  return wh_cholesky_inverse_entries(factor, wh_dense_column(out, 51), &error);
}

static void threads_change_no_bit(void **state) {
  (void)state;
  int shapes[][3] = {{110, 90, 1}, {14, 13, 12}}, threads[] = {1, 2, 5};
  for (int i = 0; i < 4; i++) {
    WH_OWNED(wh_sparse) *a = NULL;
    WH_OWNED(wh_dense) *places = NULL, *first = NULL;
    assert_ok(
        lattice(shapes[i / 2][0], shapes[i / 2][1], shapes[i / 2][2], true, &a, &places, &error));
    jitter(places);
    WH_OWNED(wh_sparse) *vectors = random_matrix(a->rows, 20, 0, 3);
    for (int t = 0; t < 3; t++) {
      WH_OWNED(wh_dense) *out = noise(a->rows, 52 + wh_sparse_entries(a) / a->rows, 7);
      wh_set_threads(threads[t]);
      assert_ok(run_everything(a, i % 2 ? places : NULL, vectors, out));
      if (t == 0)
        first = WH_TAKE(out);
      else
        assert_true(memcmp((void *)first->value, (void *)out->value,
                           wh_dense_size(out) * sizeof(double)) == 0);
    }
  }
  wh_set_threads(1);
}

static void failures_are_reported(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = NULL, *vectors = random_matrix(120, 100, 0, 3);
  WH_OWNED(wh_dense) *places = NULL, *out = noise(120, 60, 1);
  assert_ok(lattice(12, 10, 1, false, &a, &places, &error));
  long allowed = 0;
  for (wh_status status = WH_NO_MEMORY; status != WH_OK; allowed++) {
    assert_int_equal(status, WH_NO_MEMORY);
    wh_fail_allocation_after(allowed);
    status = run_everything(a, places, vectors, out);
  }
  wh_fail_allocation_after(-1);
  assert_true(allowed > 20);
  WH_OWNED(wh_cholesky) *factor = factored(a, places);
  wh_set_cancelled(true);
  assert_int_equal(run_everything(a, places, vectors, out), WH_CANCELLED);
  assert_int_equal(wh_cholesky_solve(factor, out, &error), WH_CANCELLED);
  assert_int_equal(wh_cholesky_inverse_entries(factor, out->value, &error), WH_CANCELLED);
  assert_int_equal(wh_cholesky_factor(factor, a->value, &error), WH_CANCELLED);
  wh_set_cancelled(false);
  a->row[2]--;
  assert_int_equal(run_everything(a, places, vectors, out), WH_BAD_INPUT);
}

static void bad_values_are_refused_and_forgotten(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = random_matrix(150, 400, 0, 8);
  WH_OWNED(wh_cholesky) *factor = factored(a, NULL);
  double logdet = wh_cholesky_logdet(factor), bad[] = {NAN, INFINITY, -1e3};
  for (int j = 0; j < a->columns; j++) {
    int e = a->start[j], mirror = wh_sparse_find(a, j, a->row[e]);
    double kept = a->value[e];
    a->value[e] = a->value[mirror] = bad[j % 3];
    assert_int_equal(wh_cholesky_factor(factor, a->value, &error), WH_NOT_POSITIVE_DEFINITE);
    a->value[e] = a->value[mirror] = kept;
    if (j % 2) wh_cholesky_release(factor);
    assert_ok(wh_cholesky_factor(factor, a->value, &error));
    assert_close(wh_cholesky_logdet(factor), logdet, 0);
  }
}

static void an_empty_matrix_has_determinant_one(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = random_matrix(0, 0, 0, 1);
  WH_OWNED(wh_cholesky) *factor = factored(a, NULL);
  WH_OWNED(wh_dense) *x = noise(0, 2, 1);
  assert_close(wh_cholesky_logdet(factor), 0, 0);
  assert_ok(wh_cholesky_solve(factor, x, &error));
}

static void a_factor_too_large_is_refused(void **state) {
  (void)state;
  WH_OWNED(wh_sparse) *a = NULL;
  WH_OWNED(wh_dense) *places = NULL;
  WH_OWNED(wh_cholesky) *factor = NULL;
  assert_ok(lattice(200, 200, 1, true, &a, &places, &error));
  assert_ok(wh_cholesky_analyse(a, places, &factor, &error));
  struct rlimit kept;
  assert_int_equal(getrlimit(RLIMIT_AS, &kept), 0);
  assert_int_equal(setrlimit(RLIMIT_AS, &(struct rlimit){1 << 20, kept.rlim_max}), 0);
  /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a failed assertion does not return */
  wh_status status = wh_cholesky_factor(factor, a->value, &error);
  assert_int_equal(setrlimit(RLIMIT_AS, &kept), 0);
  assert_int_equal(status, WH_TOO_LARGE);
  assert_non_null(strstr(error.message, "coarser mesh"));
}

int main(void) {
  wh_set_threads(1);
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(random_patterns_match_lapack),
      cmocka_unit_test(lattices_match_lapack),
      cmocka_unit_test(scales_and_odd_places_change_nothing),
      cmocka_unit_test(dissection_beats_minimum_degree_in_any_units),
      cmocka_unit_test(ragged_cuts_are_tightened),
      cmocka_unit_test(threads_change_no_bit),
      cmocka_unit_test(failures_are_reported),
      cmocka_unit_test(bad_values_are_refused_and_forgotten),
      cmocka_unit_test(an_empty_matrix_has_determinant_one),
      cmocka_unit_test(a_factor_too_large_is_refused),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
