/* What several evaluations of one likelihood need to predict, so that none is repeated when the
 * targets come in chunks: the solutions, and the covariances that the targets read. */
#pragma once

#include "inference/prediction/prediction.h"

typedef struct {
  const wh_sparse *pairs; /* of unknowns, the upper triangle */
  int terms;
  /* A row for each evaluation. The columns hold the pairs' covariances, then terms + 1 numbers for
   * each unknown and each coefficient: its mean, and its share of each coefficient's error. */
  const wh_dense *table;
} wh_snapshots;

static inline double wh_snapshot_size(const wh_sparse *pairs, int terms) {
  return wh_sparse_entries(pairs) + ((double)pairs->rows + terms) * (terms + 1);
}

/* The pairs of unknowns that share a row. NULL if some row has too many to list. */
wh_status wh_snapshot_pairs(const wh_sparse *projector, wh_sparse **pairs, wh_error *error);

/* Fills one row of the table, with `means` of the unknowns and then of the coefficients. */
wh_status wh_snapshot_take(const wh_snapshots *snapshots, int row, const wh_gaussian *gaussian,
                           const double *means, wh_error *error);

/* Fills a column of means and one of variances for each evaluation. `offset` has one per target. */
wh_status wh_snapshots_predict(const wh_snapshots *snapshots, wh_targets targets,
                               const double *offset, double *const *means, double *const *variances,
                               wh_error *error);
