/* Semivariograms: sums over pairs of points, binned by distance. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  const wh_dense *places; /* 1 to 3 columns */
  const double *group;    /* only points of one group pair up; rows ascend by group, then by x */
  double radius;          /* if positive, places lie on this sphere and distances are arcs */
  wh_vector period;       /* positive along an axis that wraps */
  int bins;               /* of equal width, each holding its upper end; the first holds zero too */
  double max_distance;
} wh_pairs;

/* The columns of `sums`, which has a row for each bin. */
enum { WH_PAIR_COUNT, WH_PAIR_DISTANCE, WH_PAIR_SEMIVARIANCE, WH_PAIR_SUMS };

/* Over every pair, with half the squared difference of its values. */
wh_status wh_variogram_sums(const wh_pairs *pairs, const double *values, wh_dense **sums,
                            wh_error *error);
/* Over the pairs of an anchor (a row, from 1) and another point, with the expectation of that.
 * `covariances` has a row for each point and a column for each anchor. */
wh_status wh_variogram_expected_sums(const wh_pairs *pairs, const double *anchors,
                                     const double *variances, const wh_dense *covariances,
                                     wh_dense **sums, wh_error *error);
