/* One process's share of the data's covariance, as a dense matrix, with its derivative. */
#pragma once

#include "process/law.h"

/* The covariance is J C J'. Plainly, C = S Q^-1 S' and there is no J.
 *
 * A Markov law with one step for all its slices may be seen from stations instead. Then S
 * projects one slice, C holds every station at every time, and J makes the observations of those.
 * The stations pass through the step once for each lag, and not once for each pair of times. */
typedef struct {
  const wh_law *law;
  wh_node *projector;       /* S */
  wh_node *precision;       /* Q, or that of the first slice; NULL to go by the law's steps */
  wh_node *noise_precision; /* of the step; NULL unless seen from stations */
  wh_node *selection;       /* J, a constant */
} wh_source_nodes;

typedef struct {
  wh_source_nodes nodes;
  /* From the last evaluation. */
  wh_dense *pulled, *spread;             /* P: S' and its lags, side by side; Q^-1 P */
  wh_dense *noise_pulled, *noise_spread; /* the same for the noise of a step */
} wh_source;

/* Frees what evaluations have left in it. */
void wh_source_clear(wh_source *source);

/* Adds the covariance at the graph's present parameters. */
wh_status wh_source_add(wh_source *source, wh_graph *graph, wh_dense *covariance, wh_error *error);
/* Then passes a symmetric adjoint of that covariance on to the graph's nodes. */
wh_status wh_source_seed(const wh_source *source, wh_graph *graph, const wh_dense *adjoint,
                         wh_error *error);
