/* The coefficients of a fractional power, as a node. */
#pragma once

#include "process/graph.h"

typedef struct {
  int poles;
  int lowest, highest; /* of the whole part of alpha */
} wh_fractional_form;

/* On [1, width], x^-alpha is nearly x^-n (a_0^2 + the sum of a_i^2 / (x + t_i)), where n is the
 * whole part of alpha. The node holds t_1 to t_poles, then a_0 to a_poles, then for each whole
 * number from lowest to highest, 1 if it is n and otherwise 0. */
wh_status wh_graph_fractional(wh_graph *graph, wh_node *alpha, wh_node *width,
                              wh_fractional_form form, wh_node **node, wh_error *error);
