/* The signal X beta + A x at new rows given the data, the coefficients' uncertainty included. */
#pragma once

#include "inference/likelihood/gaussian.h"

typedef struct {
  const wh_dense *design;     /* X */
  const wh_sparse *projector; /* A */
} wh_targets;

/* All need an evaluated likelihood, and make a result with a row for each target. */
wh_status wh_predict_mean(const wh_gaussian *gaussian, wh_targets targets, wh_dense **mean,
                          wh_error *error);
wh_status wh_predict_variance(const wh_gaussian *gaussian, wh_targets targets, wh_dense **variance,
                              wh_error *error);
/* The mean that each column of other data would give. */
wh_status wh_predict_from(const wh_gaussian *gaussian, wh_targets targets, const wh_dense *data,
                          wh_dense **means, wh_error *error);
/* Of all the targets. It needs an engine with reweighing verbs. */
wh_status wh_predict_covariance(const wh_gaussian *gaussian, wh_targets targets,
                                wh_dense **covariance, wh_error *error);
/* A column for each draw. A draw depends on the seed and its number, not on the count. */
wh_status wh_predict_draws(const wh_gaussian *gaussian, wh_targets targets, uint64_t seed,
                           int count, wh_dense **draws, wh_error *error);
