#include "inference/empirical/variogram.h"

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"

/* Each block of rows has sums of its own, added in order, so threads do not change the result. */
enum { BLOCK_ROWS = 64, BLOCKS = 32 };

static inline double squared_gap(const wh_pairs *pairs, int i, int j) {
  double squared = 0;
  for (int k = 0; k < pairs->places->columns; k++) {
    const double *column = wh_dense_column(pairs->places, k);
    double gap = column[j] - column[i], period = pairs->period.at[k];
    if (period > 0) gap -= period * rint(gap / period);
    squared += gap * gap;
  }
  return squared;
}

static inline void add_pair(const wh_pairs *pairs, double squared, double semivariance,
                            double *sums) {
  double distance = sqrt(squared), across = 2 * pairs->radius;
  if (across > 0) distance = across * asin(distance < across ? distance / across : 1);
  /* Lattices put many pairs on the end of a bin: rounding must not part them. */
  double position = distance * (pairs->bins * (1 - 1e-12) / pairs->max_distance);
  if (!(position < pairs->bins)) return;
  double *bin = sums + (int)position;
  bin[(size_t)pairs->bins * WH_PAIR_COUNT]++;
  bin[(size_t)pairs->bins * WH_PAIR_DISTANCE] += distance;
  bin[(size_t)pairs->bins * WH_PAIR_SEMIVARIANCE] += semivariance;
}

/* No pair that counts is farther apart in a straight line. */
static double reach_of(const wh_pairs *pairs) {
  double across = 2 * pairs->radius, reach = pairs->max_distance;
  return (1 + 1e-9) * (across > 0 ? across * sin(fmin(reach / across, M_PI / 2)) : reach);
}

static void add_row(const wh_pairs *given, const double *values, int i, double *restrict sums) {
  const wh_pairs pairs = *given;
  const double *x = pairs.places->value;
  double reach = reach_of(&pairs), reach_in_x = pairs.period.at[0] > 0 ? INFINITY : reach;
  for (int j = i + 1; j < pairs.places->rows; j++) {
    if (pairs.group[j] != pairs.group[i] || x[j] - x[i] > reach_in_x) break;
    double squared = squared_gap(&pairs, i, j), difference = values[j] - values[i];
    if (squared <= reach * reach) add_pair(&pairs, squared, difference * difference / 2, sums);
  }
}

wh_status wh_variogram_sums(const wh_pairs *pairs, const double *values, wh_dense **sums,
                            wh_error *error) {
  WH_OWNED(wh_dense) *blocks = NULL;
  int count = pairs->places->rows, length = pairs->bins * WH_PAIR_SUMS;
  WH_TRY(wh_dense_new(length + 8, BLOCKS, &blocks, error)); /* a cache line apart */
  for (long first = 0; first < count; first += (long)BLOCKS * BLOCK_ROWS) {
    if (first > 0) wh_progress("variogram: %ld of %d points", first, count);
#pragma omp parallel for num_threads(wh_threads()) schedule(dynamic) if (count > 1000)
    for (int block = 0; block < BLOCKS; block++) {
      long start = first + (long)block * BLOCK_ROWS;
      for (long i = start; i < start + BLOCK_ROWS && i < count && !wh_cancelled(); i++)
        add_row(pairs, values, (int)i, wh_dense_column(blocks, block));
    }
    WH_TRY(wh_check_cancelled(error));
  }
  WH_TRY(wh_dense_new(pairs->bins, WH_PAIR_SUMS, sums, error));
  for (int block = 0; block < BLOCKS; block++)
    for (int k = 0; k < length; k++) (*sums)->value[k] += wh_dense_column(blocks, block)[k];
  return WH_OK;
}

wh_status wh_variogram_expected_sums(const wh_pairs *pairs, const double *anchors,
                                     const double *variances, const wh_dense *covariances,
                                     wh_dense **sums, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  WH_TRY(wh_dense_new(pairs->bins, WH_PAIR_SUMS, sums, error));
  for (int a = 0; a < covariances->columns; a++) {
    int i = (int)anchors[a] - 1;
    const double *covariance = wh_dense_column(covariances, a);
    for (int j = 0; j < pairs->places->rows; j++)
      if (j != i && pairs->group[j] == pairs->group[i])
        add_pair(pairs, squared_gap(pairs, i, j), (variances[i] + variances[j]) / 2 - covariance[j],
                 (*sums)->value);
  }
  return WH_OK;
}
