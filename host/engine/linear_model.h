/* What engines share: the model as nodes of a graph, and what needs no factor. */
#pragma once

#include "engine/engine.h"
#include "process/law.h"

/* An engine borrows them all. */
struct wh_linear_model {
  const wh_law *law;
  wh_node *precision; /* Q; without it, products go through the steps of the law */
  wh_node *projector; /* A */
  wh_node *weights;   /* the diagonal of W, or one number for all of it */
  /* The engine's own: the log-determinant whose constraints hold parameters, or NULL. */
  wh_node *constrained;
};

/* The first member of such an engine's own struct. */
typedef struct {
  wh_engine base;
  wh_linear_model model;
} wh_linear_engine;

wh_status wh_linear_engine_start(wh_linear_engine *engine, const wh_engine_verbs *verbs,
                                 wh_graph *graph, const wh_linear_model *model, wh_error *error);

static inline wh_sparse wh_model_projector(const wh_linear_model *model) {
  return wh_node_matrix(model->projector, model->projector->value);
}

double wh_weight(const wh_linear_model *model, int observation);
double wh_log_weights(const wh_linear_model *model); /* log|W| */
/* W X, in a new matrix. */
wh_status wh_weigh(const wh_linear_model *model, const wh_dense *x, wh_dense **weighted,
                   wh_error *error);

/* Adds the adjoints of the sum of weights[k] y' V^-1 y to Q, A, W and the constraints. */
wh_status wh_seed_misfit(const wh_engine *engine, const wh_solution *y, const double *weights,
                         wh_error *error);

/* Where constraints hold u, the force A' y - Q x presses against them. Adds the adjoints of that
 * for a minimum of this weight, as wh_seed_constraints has it. */
wh_status wh_seed_pressure(const wh_linear_model *model, wh_graph *graph, double weight,
                           const double *u, const wh_dense *y, const wh_dense *x, wh_error *error);

/* As in wh_engine_verbs and wh_reweighing_verbs. */
const wh_linear_model *wh_linear_model_of(const wh_engine *engine);
wh_status wh_linear_products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                             double *products, wh_error *error);
wh_status wh_linear_sensitivities(wh_engine *engine, const wh_solution *y, wh_dense *columns,
                                  wh_error *error);
