#include "linalg/chebyshev.h"

#include <gsl/gsl_fft_real.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"

enum {
  BLOCK = 8,            /* columns that go through the recurrence together */
  PARALLEL_SIZE = 50000 /* entries that repay waking the threads */
};

static wh_status add_symmetric_product(const void *matrix, double alpha, const wh_dense *x,
                                       wh_dense *y, wh_error *error) {
  (void)error;
  wh_sparse_apply_transposed(alpha, matrix, x, y);
  return WH_OK;
}

wh_linear_map wh_symmetric_map(const wh_sparse *matrix) {
  return (wh_linear_map){add_symmetric_product, matrix};
}

double wh_spectral_bound(const wh_sparse *matrix) {
  double bound = 0;
  for (int j = 0; j < matrix->columns; j++) {
    double sum = 0;
    for (int e = matrix->start[j]; e < matrix->start[j + 1]; e++) sum += fabs(matrix->value[e]);
    if (isnan(sum) || sum > bound) bound = sum;
  }
  return bound;
}

wh_status wh_chebyshev_fit(int degree, double *values, wh_error *error) {
  if (degree < 1 || (degree & (degree - 1)))
    return WH_FAIL(error, WH_BAD_INPUT, "the degree %d is not a power of two", degree);
  size_t period = 2 * (size_t)degree;
  WH_SCOPED double *even = NULL;
  WH_NEW(even, period);
  for (size_t j = 0; j < period; j++) even[j] = values[j <= (size_t)degree ? j : period - j];
  gsl_fft_real_radix2_transform(even, 1, period);
  for (int k = 0; k <= degree; k++) values[k] = even[k] / degree / (k % degree == 0 ? 2 : 1);
  return WH_OK;
}

int wh_chebyshev_needed(int count, const double *coefficient, double tolerance) {
  for (double dropped = 0; count > 1; count--) {
    dropped += fabs(coefficient[count - 1]);
    if (!(dropped <= tolerance)) break;
  }
  return count;
}

/* One block of columns. `work` has room for two. */
static wh_status recur(const wh_chebyshev *series, wh_linear_map map, const wh_dense *x,
                       double *sum, double *work, wh_error *error) {
  size_t size = wh_dense_size(x);
  double centre = (series->high + series->low) / 2, radius = (series->high - series->low) / 2;
  wh_dense newer = {x->rows, x->columns, work}, older = {x->rows, x->columns, work + size};
  memcpy(newer.value, x->value, size * sizeof *work);
  memset(older.value, 0, size * sizeof *work);
  memset(sum, 0, size * sizeof *sum);
  for (int k = 0;; k++) {
    double coefficient = series->coefficient[k], factor = (k == 0 ? 1 : 2) / radius;
#pragma omp parallel for simd num_threads(wh_threads()) if (parallel : size > PARALLEL_SIZE)
    for (size_t e = 0; e < size; e++) {
      sum[e] += coefficient * newer.value[e];
      older.value[e] = -factor * centre * newer.value[e] - older.value[e];
    }
    if (k + 1 == series->count) return WH_OK;
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(map.add_product(map.context, factor, &newer, &older, error));
    wh_dense next = older;
    older = newer;
    newer = next;
  }
}

wh_status wh_chebyshev_apply(const wh_chebyshev *series, wh_linear_map map, const wh_dense *x,
                             wh_dense *y, wh_error *error) {
  int width = x->columns < BLOCK ? x->columns : BLOCK;
  WH_SCOPED double *work = NULL;
  WH_NEW(work, 2 * (size_t)x->rows * (size_t)width);
  for (int first = 0; first < x->columns; first += width) {
    wh_progress("Chebyshev series of degree %d: vector %d of %d", series->count - 1, first + 1,
                x->columns);
    wh_dense block =
        wh_dense_view(x, first, x->columns - first < width ? x->columns - first : width);
    WH_TRY(recur(series, map, &block, wh_dense_column(y, first), work, error));
  }
  return WH_OK;
}

wh_status wh_chebyshev_add_moments(const wh_chebyshev *series, wh_linear_map map, double factor,
                                   const wh_dense *a, const wh_dense *b, double *moments,
                                   wh_error *error) {
  size_t size = wh_dense_size(b);
  double centre = (series->high + series->low) / 2, radius = (series->high - series->low) / 2;
  WH_SCOPED double *work = NULL;
  WH_NEW(work, 2 * size);
  wh_dense newer = {b->rows, b->columns, work}, older = {b->rows, b->columns, work + size};
  memcpy(newer.value, b->value, size * sizeof *work);
  for (int k = 0;; k++) {
    double slope = (k == 0 ? 1 : 2) / radius, sum = 0;
    for (size_t e = 0; e < size; e++) {
      sum += a->value[e] * newer.value[e];
      older.value[e] = -slope * centre * newer.value[e] - older.value[e];
    }
    moments[k] += factor * sum;
    if (k + 1 == series->count) return WH_OK;
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(map.add_product(map.context, slope, &newer, &older, error));
    wh_dense next = older;
    older = newer;
    newer = next;
  }
}
