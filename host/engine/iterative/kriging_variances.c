/* Variances by Rao-Blackwellised simulation.
 *
 * A conditional draw x gives s = a' x and t = a' S^-1 M x, whose covariance is c = a' S^-1 a. If s
 * is b t plus an independent rest, its variance is b c plus that of the rest, and the draws need
 * only estimate b and the rest. Where S holds the diagonal blocks of M, b is 1, and c is the
 * variance given all the other slices. */
#include <math.h>

#include "base/progress.h"
#include "engine/iterative/kriging.h"
#include "linalg/columns.h"

/* A draw's error adds this share of the data's size, far below the error of sampling. */
static const double draw_tolerance = 1e-3;

typedef struct {
  double ss, st, tt;
} moments;

static wh_status add_draws(wh_kriging *kriging, wh_random random, int count,
                           const wh_sparse *targets, moments *sums, wh_error *error) {
  WH_OWNED(wh_dense) *draws = NULL;
  WH_OWNED(wh_dense) *local = NULL;
  WH_OWNED(wh_dense) *seen = NULL;
  WH_TRY(wh_dense_new(targets->columns, count, &draws, error));
  WH_TRY(wh_kriging_draw(kriging, random, draw_tolerance, draws, error));
  WH_TRY(wh_dense_new(targets->columns, count, &local, error));
  WH_TRY(wh_kriging_product(kriging, 1, draws, local, error));
  WH_TRY(wh_sweep_solve_pivots(kriging->exact, local, error));
  WH_TRY(wh_dense_new(targets->rows, 2, &seen, error));
  for (int k = 0; k < count; k++) {
    wh_dense x = wh_dense_view(draws, k, 1), s = wh_dense_view(seen, 0, 1);
    wh_dense part = wh_dense_view(local, k, 1), t = wh_dense_view(seen, 1, 1);
    wh_columns_clear(seen);
    wh_sparse_apply(1, targets, &x, &s);
    wh_sparse_apply(1, targets, &part, &t);
    for (int i = 0; i < targets->rows; i++) {
      sums[i].ss += s.value[i] * s.value[i];
      sums[i].st += s.value[i] * t.value[i];
      sums[i].tt += t.value[i] * t.value[i];
    }
  }
  return WH_OK;
}

wh_status wh_kriging_variances(wh_kriging *kriging, wh_random random, int count,
                               const wh_sparse *targets, double *variances, wh_error *error) {
  WH_SCOPED moments *sums = NULL;
  WH_NEW(sums, targets->rows);
  for (int done = 0, batch = 0; done < count; done += batch, random.stream += (uint64_t)batch) {
    wh_progress("standard deviations: %d of %d draws", done, count);
    batch = wh_kriging_batch(targets->columns, count - done);
    WH_TRY(add_draws(kriging, random, batch, targets, sums, error));
  }
  WH_TRY(wh_sweep_pivot_forms(kriging->exact, targets, variances, error));
  for (int i = 0; i < targets->rows; i++) {
    double slope = sums[i].tt > 0 ? sums[i].st / sums[i].tt : 0;
    double rest = fmax(sums[i].ss - slope * sums[i].st, 0) / (count - 1);
    variances[i] = fmax(slope, 0) * variances[i] + rest;
  }
  return WH_OK;
}
