#include "inference/search/latin_hypercube.h"

#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/random.h"

static void swap(double *column, int a, int b) {
  double held = column[a];
  column[a] = column[b];
  column[b] = held;
}

/* One of `count` choices, from a uniform draw. */
static int choose(double draw, int count) {
  return (int)fmin(draw * count, count - 1);
}

static void squared_distances(const wh_dense *design, int row, double *restrict squares) {
  for (int i = 0; i < design->rows; i++) squares[i] = 0;
  for (int k = 0; k < design->columns; k++) {
    const double *column = wh_dense_column(design, k);
    for (int i = 0; i < design->rows; i++)
      squares[i] += (column[i] - column[row]) * (column[i] - column[row]);
  }
}

/* A pair's term in Morris and Mitchell's criterion, distance^-64, which the nearest pairs rule. */
static double crowding(double square) {
  double power = 1 / square;
  for (int doubling = 0; doubling < 5; doubling++) power *= power;
  return power;
}

/* The factor by which exchanging a column's entries a and b changes those two rows' crowding. */
static double exchange_cost(const wh_dense *design, const double *column, int a, int b,
                            double *work) {
  double *from_a = work, *from_b = work + design->rows, before = 0, after = 0;
  squared_distances(design, a, from_a);
  squared_distances(design, b, from_b);
  for (int i = 0; i < design->rows; i++) {
    if (i == a || i == b) continue;
    double change = (column[b] - column[a]) * (column[a] + column[b] - 2 * column[i]);
    before += crowding(from_a[i]) + crowding(from_b[i]);
    after += crowding(from_a[i] + change) + crowding(from_b[i] - change);
  }
  return before > 0 ? after / before : 1;
}

static double total_crowding(const wh_dense *design, double *squares) {
  double total = 0;
  for (int row = 1; row < design->rows; row++) {
    squared_distances(design, row, squares);
    for (int i = 0; i < row; i++) total += crowding(squares[i]);
  }
  return total;
}

/* Offers every row one exchange. `work` holds five numbers a row. */
static wh_status sweep(wh_random random, double temperature, wh_dense *design, double *work,
                       wh_error *error) {
  int n = design->rows;
  double *draws = work + 2 * (size_t)n;
  wh_random_uniforms(random, 3 * (size_t)n, draws);
  for (int a = 0; a < n; a++) {
    WH_TRY(wh_check_cancelled(error));
    int b = choose(draws[a], n);
    double *column = wh_dense_column(design, choose(draws[n + a], design->columns));
    if (exchange_cost(design, column, a, b, work) < pow(draws[2 * n + a], -temperature))
      swap(column, a, b);
  }
  return WH_OK;
}

/* Simulated annealing, which keeps the best design that a sweep ends on. */
static wh_status anneal(uint64_t seed, wh_dense *best, double *work, wh_error *error) {
  WH_OWNED(wh_dense) *design = NULL;
  WH_TRY(wh_dense_copy(best, &design, error));
  int sweeps = (int)fmin(fmax(3e7 / ((double)wh_dense_size(best) * best->rows), 8), 20000);
  double least = INFINITY;
  for (int k = 0; k < sweeps; k++) {
    wh_progress("Latin hypercube: sweep %d of %d", k + 1, sweeps);
    wh_random random = {seed, (uint64_t)best->columns + (uint64_t)k};
    WH_TRY(sweep(random, 4 * fmax(1 - 1.2 * k / sweeps, 0), design, work, error));
    double total = total_crowding(design, work);
    if (total < least) memcpy(best->value, design->value, wh_dense_size(best) * sizeof(double));
    least = fmin(least, total);
  }
  return WH_OK;
}

wh_status wh_latin_hypercube(uint64_t seed, wh_dense *design, wh_error *error) {
  int n = design->rows;
  WH_SCOPED double *work = NULL;
  WH_NEW(work, 5 * (size_t)n);
  for (int k = 0; k < design->columns; k++) {
    double *column = wh_dense_column(design, k);
    wh_random_uniforms((wh_random){seed, (uint64_t)k}, (size_t)n, work);
    for (int i = 0; i < n; i++) {
      column[i] = i + 0.5;
      swap(column, i, choose(work[i], i + 1));
    }
  }
  if (design->columns > 1) WH_TRY(anneal(seed, design, work, error));
  for (size_t i = 0; i < wh_dense_size(design); i++) design->value[i] /= n;
  return WH_OK;
}
