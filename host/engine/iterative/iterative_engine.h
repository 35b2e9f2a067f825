/* The engine that never forms or factors Q. Its `prepare` leaves log|V| out, as zero: that is dear,
 * and a search does without it. Its gradient and its variances come from fixed random probes. */
#pragma once

#include "engine/iterative/kriging.h"

typedef struct {
  int probes, draws; /* for traces, and for variances */
  uint64_t seed;
  double tolerance; /* of kriging */
  wh_node *prior_logdet;
} wh_iterative_options;

/* The model needs no node for its precision. */
wh_status wh_iterative_engine(wh_graph *graph, const wh_linear_model *model,
                              wh_iterative_options options, wh_engine **engine, wh_error *error);

/* NULL for another engine. The caller gives it its three sweeps, which the engine then owns, and
 * may choose the solver. */
wh_kriging *wh_iterative_kriging(wh_engine *engine);

/* These need an iterative engine. */

/* During a search, solves are rougher, and the first after each `prepare` takes the probes along
 * and starts from the last such solution. */
void wh_iterative_set_searching(wh_engine *engine, bool searching);
/* log|V| at the parameters of the last `prepare`. */
wh_status wh_iterative_logdet(wh_engine *engine, bool from_data, wh_estimate *logdet,
                              wh_error *error);
