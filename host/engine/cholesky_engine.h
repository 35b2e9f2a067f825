/* The engine that factors the conditional precision M = Q + A' W A. */
#pragma once

#include "engine/engine.h"
#include "process/law.h"

/* Nodes of one graph, and the law of x. The engine borrows them all. */
typedef struct {
  const wh_law *law;
  wh_node *precision, *prior_logdet; /* Q and log|Q| */
  wh_node *projector;                /* A */
  wh_node *weights;                  /* the diagonal of W, or one number for all of it */
  wh_node *posterior_logdet;         /* log|M|, made by wh_graph_logdet */
} wh_cholesky_model;

wh_status wh_cholesky_engine(wh_graph *graph, const wh_cholesky_model *model, wh_engine **engine,
                             wh_error *error);
