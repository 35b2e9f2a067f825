/* Nodes for matrices that are too dear to factor. They pass on no derivatives. */
#pragma once

#include "process/factor.h"

/* These two have verbs, but no value. `places` is as in wh_multigrid_new. */

/* Its only verb is `solve`, by one cycle of multigrid: a preconditioner. */
wh_status wh_graph_cycle(wh_graph *graph, wh_node *matrix, const wh_dense *places, wh_node **node,
                         wh_error *error);
/* `solve` by conjugate gradients with multigrid, and `colour` by a Chebyshev series. */
wh_status wh_graph_unfactored(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                              wh_node **node, wh_error *error);

/* A preconditioner for M = Q + A' W A where W is far too large for multigrid. `near` solves with
 * S^-1 = D + A' W A, for the vector D of Q's diagonal, and `far` with a P that has milder weights.
 * `solve` gives S (A' W A + D P^-1 D) S, in which S D takes out what the data fix. */
wh_status wh_graph_interpolating(wh_graph *graph, wh_node *near, wh_node *diagonal, wh_node *far,
                                 wh_node **node, wh_error *error);

/* log|D| for a diagonal matrix, with all three verbs. `colour` keeps the order of the entries. */
wh_status wh_graph_diagonal_logdet(wh_graph *graph, wh_node *matrix, wh_node **node,
                                   wh_error *error);

/* weight log|A|, sampled with the rows of the probes from `first` on. */
typedef struct {
  wh_node *matrix;
  int first;
  double weight;
} wh_sampled_term;

/* A known number plus such terms, which are copied. Its value is the known number alone. */
wh_status wh_graph_sampled_logdet(wh_graph *graph, wh_node *known, int count,
                                  const wh_sampled_term *terms, wh_node **node, wh_error *error);
/* A sample of that sum for each column of random signs. Any other node gives its value. */
wh_status wh_logdet_samples(wh_graph *graph, wh_node *node, const wh_dense *probes, double *samples,
                            wh_error *error);
