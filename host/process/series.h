/* Functions of a fixed symmetric matrix S, as Chebyshev series that may hold parameters. */
#pragma once

#include "process/graph.h"

/* Where a series is cut: its error is at most 1e-8 of the larger of `unit` and the function's
 * largest size, and, as far as rounding allows, at most `share` of its least size. */
typedef struct {
  double share, unit;
} wh_series_cut;

/* From a function's values, as wh_chebyshev_fit takes them, its coefficients. Those past the cut
 * are zero. It has no value where the cut leaves more than half of them. */
wh_status wh_graph_chebyshev(wh_graph *graph, wh_node *values, wh_series_cut cut, wh_node **node,
                             wh_error *error);

/* p(S), for a spectrum from 0 to `top`. Its values are the coefficients. */
wh_status wh_graph_series(wh_graph *graph, wh_node *matrix, wh_node *coefficients, double top,
                          wh_node **node, wh_error *error);
bool wh_is_series(const wh_node *node);

/* Y += alpha p(S) X, where the coefficients are the node's value or its change. */
wh_status wh_series_add_product(const wh_node *node, const double *coefficients, double alpha,
                                const wh_dense *x, wh_dense *y, wh_error *error);
/* Adds the adjoint of `factor` times the sum of a' p(S) b over the columns. */
wh_status wh_series_seed(wh_node *node, double factor, const wh_dense *a, const wh_dense *b,
                         wh_error *error);
