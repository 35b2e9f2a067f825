/* The engine that factors the conditional precision M = Q + A' W A. */
#pragma once

#include "engine/linear_model.h"

typedef struct {
  wh_node *prior_logdet;     /* log|Q| */
  wh_node *posterior_logdet; /* log|M|, with its factor */
  /* Maximum likelihood integrates over no unknown that is a coefficient. These are A without the
   * columns of such unknowns, and log|M| for that A. Without any, they are NULL and log|M|. */
  wh_node *integrated_projector, *integrated_logdet;
} wh_cholesky_nodes;

wh_status wh_cholesky_engine(wh_graph *graph, const wh_linear_model *model, wh_cholesky_nodes nodes,
                             wh_engine **engine, wh_error *error);
