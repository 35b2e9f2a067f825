#include "engine/linear_model.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "process/factor.h"

const wh_linear_model *wh_linear_model_of(const wh_engine *engine) {
  return &((const wh_linear_engine *)engine)->model;
}

double wh_weight(const wh_linear_model *model, int observation) {
  return wh_node_at(model->weights, model->weights->value, observation);
}

double wh_log_weights(const wh_linear_model *model) {
  double sum = 0;
  for (int i = 0; i < model->weights->size; i++) sum += log(model->weights->value[i]);
  return model->weights->size == 1 ? sum * model->projector->pattern->rows : sum;
}

wh_status wh_weigh(const wh_linear_model *model, const wh_dense *x, wh_dense **weighted,
                   wh_error *error) {
  WH_TRY(wh_dense_copy(x, weighted, error));
  for (int k = 0; k < x->columns; k++) {
    double *column = wh_dense_column(*weighted, k);
    for (int i = 0; i < x->rows; i++) column[i] *= wh_weight(model, i);
  }
  return WH_OK;
}

static void add_cross_products(const wh_dense *a, const wh_dense *b, double keep,
                               double *products) {
  cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, a->columns, b->columns, a->rows, 1, a->value,
              a->rows, b->value, b->rows, keep, products, a->columns);
}

/* y' V^-1 y = e' W e + u' Q u: unlike y' W e, this loses no digits when the noise is small. */
wh_status wh_linear_products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                             double *products, wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_OWNED(wh_dense) *stiffened = NULL;
  WH_TRY(wh_weigh(model, &z->residual, &weighted, error));
  WH_TRY(wh_dense_new(engine->unknowns, z->latent.columns, &stiffened, error));
  if (model->precision) {
    wh_sparse precision = wh_node_matrix(model->precision, model->precision->value);
    wh_sparse_apply_transposed(1, &precision, &z->latent, stiffened);
  } else {
    WH_TRY(wh_law_precision(model->law, engine->graph, 1, &z->latent, stiffened, error));
  }
  add_cross_products(&y->residual, weighted, 0, products);
  add_cross_products(&y->latent, stiffened, 1, products);
  return WH_OK;
}

wh_status wh_seed_pressure(const wh_linear_model *model, wh_graph *graph, double weight,
                           const double *u, const wh_dense *y, const wh_dense *x, wh_error *error) {
  if (!model->constrained) return WH_OK;
  wh_sparse projector = wh_model_projector(model);
  WH_OWNED(wh_dense) *force = NULL;
  WH_TRY(wh_dense_new(x->rows, 1, &force, error));
  wh_sparse_apply_transposed(1, &projector, y, force);
  WH_TRY(wh_law_precision(model->law, graph, -1, x, force, error));
  return wh_seed_constraints(model->constrained, weight, u, force->value, error);
}

/* u minimises e' W e + u' Q u, so d(y' V^-1 y) = e' dW e + u' dQ u - 2 e' W dA u. */
wh_status wh_seed_misfit(const wh_engine *engine, const wh_solution *y, const double *weights,
                         wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_TRY(wh_weigh(model, &y->residual, &weighted, error));
  for (int k = 0; k < y->latent.columns; k++) {
    wh_solution one = wh_solution_view(y, k, 1);
    wh_dense *u = &one.latent, *e = &one.residual, pressure = wh_dense_view(weighted, k, 1);
    WH_TRY(wh_seed_outer_products(model->weights, weights[k], e, e, error));
    WH_TRY(wh_seed_outer_products(model->projector, -2 * weights[k], &pressure, u, error));
    WH_TRY(model->precision ? wh_seed_outer_products(model->precision, weights[k], u, u, error)
                            : wh_law_seed_forms(model->law, engine->graph, weights[k], u, error));
    WH_TRY(wh_seed_pressure(model, engine->graph, weights[k], u->value, &pressure, u, error));
  }
  return WH_OK;
}

/* dV V^-1 y = A Q^-1 (dA' W e - dQ u) + dA u - W^-1 dW e. A change of constraints is left out: it
 * moves the null space, which coefficients usually absorb. */
wh_status wh_linear_sensitivities(wh_engine *engine, const wh_solution *y, wh_dense *columns,
                                  wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  wh_node *a = model->projector, *w = model->weights;
  int count = wh_law_matrices(model->law, NULL) + 2;
  WH_SCOPED wh_node **needed = NULL;
  WH_NEW(needed, count);
  needed[0] = a, needed[1] = w;
  wh_law_matrices(model->law, needed + 2);
  WH_OWNED(wh_dense) *forces = NULL;
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_TRY(wh_dense_new(engine->unknowns, columns->columns, &forces, error));
  WH_TRY(wh_weigh(model, &y->residual, &weighted, error));
  memset(columns->value, 0, wh_dense_size(columns) * sizeof(double));
  for (int k = 0; k < columns->columns; k++) {
    WH_TRY(wh_graph_tangent(engine->graph, k, count, needed, error));
    wh_dense force = wh_dense_view(forces, k, 1), column = wh_dense_view(columns, k, 1);
    wh_sparse da = wh_node_matrix(a, a->change);
    WH_TRY(wh_law_precision_change(model->law, engine->graph, -1, &y->latent, &force, error));
    if (a->moving) wh_sparse_apply_transposed(1, &da, weighted, &force);
    if (a->moving) wh_sparse_apply(1, &da, &y->latent, &column);
    for (int i = 0; w->moving && i < column.rows; i++)
      column.value[i] -= wh_node_at(w, w->change, i) / wh_weight(model, i) * y->residual.value[i];
  }
  WH_TRY(wh_law_covariance(model->law, engine->graph, forces, error));
  wh_sparse projector = wh_node_matrix(a, a->value);
  wh_sparse_apply(1, &projector, forces, columns);
  return WH_OK;
}

wh_status wh_linear_engine_start(wh_linear_engine *engine, const wh_engine_verbs *verbs,
                                 wh_graph *graph, const wh_linear_model *model, wh_error *error) {
  const wh_sparse *a = model->projector->pattern;
  const wh_node *q = model->precision;
  if (!a || a->columns != model->law->size ||
      (q && (!q->pattern || q->pattern->rows != a->columns)) ||
      (model->weights->size != 1 && model->weights->size != a->rows))
    return WH_FAIL(error, WH_BAD_INPUT, "the parts of this model do not fit together");
  *engine = (wh_linear_engine){{verbs, graph, a->rows, a->columns, false}, *model};
  return WH_OK;
}
