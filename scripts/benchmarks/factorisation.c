/* Times the sparse Cholesky factor beside CHOLMOD's, on K and K^2 of a triangulated lattice.
 *
 *   factorisation_benchmark NX NY [NZ [THREADS [INSTRUCTIONS]]]
 *
 * Set WITHOUT_CHOLMOD to time only whittle. INSTRUCTIONS is 0 for portable code, 1 for AVX2 and 2
 * for AVX-512. Times are the best of three, in milliseconds: of the processor on one thread, and of
 * the clock on more. */
#include <cholmod.h>
#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/random.h"
#include "base/threads.h"
#include "linalg/block_product.h"
#include "linalg/cholesky.h"
#include "linalg/lattice.h"

enum { REPEATS = 3, MANY = 96 };

static double milliseconds(void) {
  struct timespec now;
  clock_gettime(wh_threads() == 1 ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &now);
  return 1e3 * (double)now.tv_sec + 1e-6 * (double)now.tv_nsec;
}

#define TIME(best, statement)                                                                      \
  do {                                                                                             \
    double started = milliseconds();                                                               \
    statement;                                                                                     \
    (best) = fmin(best, milliseconds() - started);                                                 \
  } while (0)

static wh_status time_whittle(const wh_sparse *a, const wh_dense *places, wh_error *error) {
  WH_OWNED(wh_cholesky) *factor = NULL;
  WH_OWNED(wh_dense) *x = NULL;
  WH_SCOPED double *entries = NULL;
  WH_NEW(entries, wh_sparse_entries(a));
  WH_TRY(wh_dense_new(a->rows, MANY, &x, error));
  wh_random_uniforms((wh_random){1, 0}, wh_dense_size(x), x->value);
  wh_dense one = wh_dense_view(x, 0, 1);
  double analyse = INFINITY, numeric = INFINITY, inverse = INFINITY, solve = INFINITY,
         many = INFINITY;
  for (int i = 0; i < REPEATS; i++) {
    wh_cholesky_free(WH_TAKE(factor));
    TIME(analyse, WH_TRY(wh_cholesky_analyse(a, places, &factor, error)));
  }
  for (int i = 0; i < REPEATS; i++) {
    TIME(numeric, WH_TRY(wh_cholesky_factor(factor, a->value, error)));
    TIME(inverse, WH_TRY(wh_cholesky_inverse_entries(factor, entries, error)));
    TIME(solve, WH_TRY(wh_cholesky_solve(factor, &one, error)));
    TIME(many, WH_TRY(wh_cholesky_solve(factor, x, error)));
  }
  wh_cholesky_cost cost = wh_cholesky_costs(factor);
  printf("  whittle        %8.3f GFlop  analyse %7.1f  factor %7.1f  solve %6.1f  inverse %7.1f  "
         "%d solves %7.1f  %.0f MB  logdet %.12g\n",
         cost.flops / 1e9, analyse, numeric, solve, inverse, MANY, many, (double)cost.bytes / 1e6,
         wh_cholesky_logdet(factor));
  return WH_OK;
}

/* CHOLMOD is quickest without its OpenMP loops, and even a team of one thread costs it a system
 * call for each, so this stands in for libgomp's entry point and runs them directly. */
static bool in_cholmod;
void GOMP_parallel(void (*body)(void *), void *data, unsigned threads, unsigned flags);
void GOMP_parallel(void (*body)(void *), void *data, unsigned threads, unsigned flags) {
  if (in_cholmod)
    body(data);
  else
    ((__typeof__(GOMP_parallel) *)dlsym(RTLD_NEXT, "GOMP_parallel"))(body, data, threads, flags);
}

static void time_cholmod(const wh_sparse *a, int ordering, const char *name) {
  in_cholmod = true;
  cholmod_common common;
  cholmod_start(&common);
  common.nmethods = 1;
  common.method[0].ordering = ordering;
  size_t size = (size_t)a->rows;
  cholmod_sparse matrix = {.nrow = size,
                           .ncol = size,
                           .nzmax = (size_t)wh_sparse_entries(a),
                           .p = a->start,
                           .i = a->row,
                           .x = a->value,
                           .stype = 1,
                           .xtype = CHOLMOD_REAL,
                           .sorted = true,
                           .packed = true};
  cholmod_factor *factor = NULL;
  cholmod_dense *b = cholmod_ones(size, 1, CHOLMOD_REAL, &common), *x = NULL;
  double analyse = INFINITY, numeric = INFINITY, solve = INFINITY;
  TIME(analyse, factor = cholmod_analyze(&matrix, &common));
  for (int i = 0; i < REPEATS; i++) {
    TIME(numeric, cholmod_factorize(&matrix, factor, &common));
    TIME(solve, x = cholmod_solve(CHOLMOD_A, factor, b, &common));
    cholmod_free_dense(&x, &common);
  }
  printf("  CHOLMOD, %-5s %8.3f GFlop  analyse %7.1f  factor %7.1f  solve %6.1f\n", name,
         common.fl / 1e9, analyse, numeric, solve);
  cholmod_free_dense(&b, &common);
  cholmod_free_factor(&factor, &common);
  cholmod_finish(&common);
  in_cholmod = false;
}

static wh_status compare(const int *shape, bool squared, wh_error *error) {
  WH_OWNED(wh_sparse) *a = NULL;
  WH_OWNED(wh_dense) *places = NULL;
  WH_TRY(lattice(shape[0], shape[1], shape[2], squared, &a, &places, error));
  printf("%s: %d unknowns, %d entries\n", squared ? "K^2" : "K", a->rows, wh_sparse_entries(a));
  WH_TRY(time_whittle(a, places, error));
  if (getenv("WITHOUT_CHOLMOD")) return WH_OK;
  time_cholmod(a, CHOLMOD_AMD, "AMD");
  time_cholmod(a, CHOLMOD_METIS, "METIS");
  return WH_OK;
}

int main(int count, char **arguments) {
  int setting[] = {240, 166, 1, 1, WH_AVX512};
  for (int i = 1; i < count && i <= 5; i++) setting[i - 1] = (int)strtol(arguments[i], NULL, 10);
  wh_set_threads(setting[3]);
  wh_limit_instructions((wh_instructions)setting[4]);
  wh_error error;
  if (compare(setting, false, &error) == WH_OK && compare(setting, true, &error) == WH_OK) return 0;
  (void)fprintf(stderr, "%s\n", error.message);
  return 1;
}
