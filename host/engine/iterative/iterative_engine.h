/* The engine that never forms or factors Q. Its log|V|, its gradient and its variances come from
 * fixed random probes. During a search, the first solve after each `prepare` takes the probes along
 * and starts from the last such solution. */
#pragma once

#include "engine/iterative/kriging.h"

typedef struct {
  int probes, draws; /* for traces, and for variances */
  uint64_t seed;
  double tolerance; /* of kriging */
  wh_node *prior_logdet;
  /* log|V| is sampled on the data's covariance if its condition number is below this. */
  double worst_saddle_condition;
  bool dense_logdet; /* log|V| is not sampled, but comes from V itself */
} wh_iterative_options;

/* The model needs no node for its precision. */
wh_status wh_iterative_engine(wh_graph *graph, const wh_linear_model *model,
                              wh_iterative_options options, wh_engine **engine, wh_error *error);

/* NULL for another engine. The caller gives it its three sweeps, which the engine then owns, and
 * may choose the solver. */
wh_kriging *wh_iterative_kriging(wh_engine *engine);
