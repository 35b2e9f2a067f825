/* The engine that factors the conditional precision M = Q + A' W A. */
#pragma once

#include "engine/linear_model.h"

typedef struct {
  wh_node *prior_logdet;     /* log|Q| */
  wh_node *posterior_logdet; /* log|M|, with its factor */
} wh_cholesky_nodes;

wh_status wh_cholesky_engine(wh_graph *graph, const wh_linear_model *model, wh_cholesky_nodes nodes,
                             wh_engine **engine, wh_error *error);
