/* Times sparse products beside the memory bandwidth, and block solves beside dense products.
 *
 *   kernels_benchmark products|shuffled|solves [THREADS [INSTRUCTIONS]]
 *
 * `shuffled` numbers the nodes at random. INSTRUCTIONS is 0 for portable code, 1 for AVX2 and 2 for
 * AVX-512. Times are the best of several, by the clock. A product's bytes are those of the matrix
 * and X, read once, and of Y, read and written; the triad's are 24 for each element. */
#include <cblas.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "linalg/block_product.h"
#include "linalg/cholesky.h"
#include "linalg/lattice.h"
#include "linalg/lu_factor.h"

#define BEST_SECONDS(repeats, statement)                                                           \
  ({                                                                                               \
    double best = INFINITY;                                                                        \
    for (int repeat = 0; repeat < (repeats); repeat++) {                                           \
      double started = omp_get_wtime();                                                            \
      statement;                                                                                   \
      best = fmin(best, omp_get_wtime() - started);                                                \
    }                                                                                              \
    best;                                                                                          \
  })

static wh_status filled(int rows, int columns, wh_dense **x, wh_error *error) {
  WH_TRY(wh_dense_new(rows, columns, x, error));
  for (size_t i = 0; i < wh_dense_size(*x); i++) (*x)->value[i] = 1 + (double)(i % 17);
  return WH_OK;
}

static void triad(const wh_dense *x) {
  double *a = x->value, *b = wh_dense_column(x, 1), *c = wh_dense_column(x, 2);
#pragma omp parallel for simd num_threads(wh_threads())
  for (int i = 0; i < x->rows; i++) a[i] = b[i] + 3 * c[i];
}

static wh_status measure_bandwidth(double *bandwidth, wh_error *error) {
  WH_OWNED(wh_dense) *x = NULL;
  WH_TRY(filled(30000000, 3, &x, error));
  *bandwidth = 24.0 * x->rows / BEST_SECONDS(8, triad(x));
  printf("STREAM triad: %.1f GB/s\n", *bandwidth / 1e9);
  return WH_OK;
}

static wh_status time_products(const wh_sparse *a, int widest, double bandwidth, wh_error *error) {
  printf("%d x %d, %.0f entries a row\n", a->rows, a->columns,
         (double)wh_sparse_entries(a) / a->rows);
  WH_OWNED(wh_dense) *left = NULL;
  WH_OWNED(wh_dense) *right = NULL;
  WH_TRY(filled(a->rows, widest, &left, error));
  WH_TRY(filled(a->columns, widest, &right, error));
  const int widths[] = {1, 2, 8, 16, 64};
  for (int i = 0; i < 5 && widths[i] <= widest; i++) {
    wh_dense l = wh_dense_view(left, 0, widths[i]), r = wh_dense_view(right, 0, widths[i]);
    double bytes =
        12.0 * wh_sparse_entries(a) + 4.0 * a->columns + 8.0 * widths[i] * (a->rows + a->columns);
    int repeats = bytes < 1e8 ? 20 : 4;
    double plain = BEST_SECONDS(repeats, wh_sparse_apply(1e-3, a, &r, &l));
    double transposed = BEST_SECONDS(repeats, wh_sparse_apply_transposed(1e-3, a, &l, &r));
    printf("  %2d columns  A X %8.3f ms, %3.0f%% of the triad  A'X %8.3f ms, %3.0f%%\n", widths[i],
           1e3 * plain, 100 * (bytes + 8.0 * (double)wh_dense_size(&l)) / plain / bandwidth,
           1e3 * transposed,
           100 * (bytes + 8.0 * (double)wh_dense_size(&r)) / transposed / bandwidth);
  }
  return WH_OK;
}

/* K, with 7 entries a row, or K^4, with 61. */
static wh_status mesh_matrix(int side, bool wide, wh_sparse **a, wh_dense **places,
                             wh_error *error) {
  WH_TRY(lattice(side, side, 1, wide, a, places, error));
  if (!wide) return WH_OK;
  WH_OWNED(wh_sparse) *squared = WH_TAKE(*a);
  return wh_sparse_multiply(squared, squared, a, error);
}

static wh_status shuffle(wh_sparse **a, wh_error *error) {
  WH_OWNED(wh_sparse) *p = NULL;
  WH_OWNED(wh_sparse) *inverse = NULL;
  WH_OWNED(wh_sparse) *half = NULL;
  WH_SCOPED double *u = NULL;
  WH_NEW(u, (*a)->rows);
  WH_TRY(wh_sparse_diagonal((*a)->rows, NULL, &p, error));
  wh_random_uniforms((wh_random){1, 0}, (size_t)p->rows, u);
  for (int i = 0; i < p->rows; i++) {
    int other = (int)(u[i] * (i + 1));
    p->row[i] = p->row[other];
    p->row[other] = i;
  }
  WH_TRY(wh_sparse_transpose(p, &inverse, error));
  WH_TRY(wh_sparse_multiply(*a, p, &half, error));
  wh_sparse_free(WH_TAKE(*a));
  return wh_sparse_multiply(inverse, half, a, error);
}

/* 10,000 observations at each of 100 steps, in random triangles of 100,000 nodes. */
static wh_status projector(wh_sparse **a, wh_error *error) {
  enum { ROWS = 1000000, EACH = 10000, NODES = 100000, SIDE = 316 };
  WH_OWNED(wh_sparse) *t = NULL;
  WH_TRY(wh_sparse_new(ROWS / EACH * NODES, ROWS, 3 * (size_t)ROWS, &t, error));
  wh_random_uniforms((wh_random){1, 0}, 3 * (size_t)ROWS, t->value);
  for (int i = 0, k = 0; i < ROWS; t->start[++i] = k) {
    int node = i / EACH * NODES + (int)(t->value[k] * (NODES - SIDE - 1));
    t->row[k++] = node;
    t->row[k++] = node + 1;
    t->row[k++] = node + SIDE + 1;
  }
  return wh_sparse_transpose(t, a, error);
}

static wh_status products(bool shuffled, wh_error *error) {
  double bandwidth = 0;
  WH_TRY(measure_bandwidth(&bandwidth, error));
  for (int i = 0; i < 4; i++) {
    WH_OWNED(wh_sparse) *a = NULL;
    WH_OWNED(wh_dense) *places = NULL;
    WH_TRY(mesh_matrix(i < 2 ? 100 : shuffled ? 316 : 1000, i % 2, &a, &places, error));
    if (shuffled) WH_TRY(shuffle(&a, error));
    WH_TRY(time_products(a, 64, bandwidth, error));
  }
  if (shuffled) return WH_OK;
  WH_OWNED(wh_sparse) *a = NULL;
  WH_TRY(projector(&a, error));
  return time_products(a, 8, bandwidth, error);
}

static wh_status factor_lu(const wh_sparse *a, wh_lu **lu, wh_error *error) {
  WH_OWNED(wh_lu_analysis) *analysis = NULL;
  WH_TRY(wh_lu_analyse(a, false, &analysis, error));
  return wh_lu_factor(analysis, a->value, lu, error);
}

static wh_status time_solves(int side, bool wide, wh_error *error) {
  WH_OWNED(wh_sparse) *a = NULL;
  WH_OWNED(wh_dense) *places = NULL;
  WH_OWNED(wh_dense) *block = NULL;
  WH_OWNED(wh_cholesky) *factor = NULL;
  WH_OWNED(wh_lu) *lu = NULL;
  WH_TRY(mesh_matrix(side, wide, &a, &places, error));
  WH_TRY(wh_cholesky_analyse(a, places, &factor, error));
  WH_TRY(wh_cholesky_factor(factor, a->value, error));
  if (!wide) WH_TRY(factor_lu(a, &lu, error));
  WH_TRY(filled(a->rows, 64, &block, error));
  double entries = wh_cholesky_costs(factor).entries;
  printf("%d unknowns, %d entries a row, %.3g in L\n", a->rows, wide ? 61 : 7, entries);
  const int widths[] = {8, 16, 17, 50, 64}, repeats = side > 100 ? 3 : 20;
  for (int i = 0; i < 5; i++) {
    wh_dense x = wh_dense_view(block, 0, widths[i]);
    double seconds = BEST_SECONDS(repeats, WH_TRY(wh_cholesky_solve(factor, &x, error)));
    printf("  %2d columns  Cholesky %7.3f ms, %5.1f GFlop/s", x.columns, 1e3 * seconds,
           4e-9 * entries * x.columns / seconds);
    if (lu)
      printf("  LU %7.3f ms",
             1e3 * BEST_SECONDS(repeats, WH_TRY(wh_lu_solve(lu, false, &x, error))));
    printf("\n");
  }
  return WH_OK;
}

static wh_status solves(wh_error *error) {
  enum { N = 960 };
  WH_OWNED(wh_dense) *x = NULL;
  WH_TRY(filled(N * N, 2, &x, error));
  double seconds =
      BEST_SECONDS(3, cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, N, N, N, 1, x->value,
                                  N, x->value, N, 0, wh_dense_column(x, 1), N));
  printf("dgemm on one thread: %.1f GFlop/s\n", 2e-9 * N * N * N / seconds);
  for (int i = 0; i < 4; i++) WH_TRY(time_solves(i < 2 ? 100 : 316, i % 2, error));
  return WH_OK;
}

int main(int count, char **arguments) {
  const char *what = count > 1 ? arguments[1] : "products";
  wh_set_threads(count > 2 ? (int)strtol(arguments[2], NULL, 10) : 0);
  if (count > 3) wh_limit_instructions((wh_instructions)strtol(arguments[3], NULL, 10));
  wh_error error;
  if ((strcmp(what, "solves") == 0 ? solves(&error)
                                   : products(strcmp(what, "shuffled") == 0, &error)) == WH_OK)
    return 0;
  (void)fprintf(stderr, "%s\n", error.message);
  return 1;
}
