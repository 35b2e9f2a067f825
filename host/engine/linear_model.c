#include "engine/linear_model.h"

#include <string.h>

double wh_weight(const wh_linear_model *model, int observation) {
  return wh_node_at(model->weights, model->weights->value, observation);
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

/* Adds factor a b' to the adjoint of a matrix. */
static wh_status seed_outer_product(wh_node *matrix, double factor, const double *a,
                                    const double *b, wh_error *error) {
  if (!matrix->varies) return WH_OK;
  WH_TRY(wh_node_seed(matrix, error));
  const wh_sparse *pattern = matrix->pattern;
  for (int j = 0; j < pattern->columns; j++)
    for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
      matrix->change[e] += factor * b[j] * a[pattern->row[e]];
  return WH_OK;
}

/* u minimises e' W e + u' Q u, so d(y' V^-1 y) = e' dW e + u' dQ u - 2 e' W dA u. */
wh_status wh_seed_misfit(const wh_linear_model *model, const wh_solution *y, const double *weights,
                         wh_error *error) {
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_TRY(wh_weigh(model, &y->residual, &weighted, error));
  WH_TRY(wh_node_seed(model->weights, error));
  double *by_weight = model->weights->change;
  int step = model->weights->size > 1;
  for (int k = 0; k < y->latent.columns; k++) {
    const double *u = wh_dense_column(&y->latent, k), *e = wh_dense_column(&y->residual, k);
    for (int i = 0; i < weighted->rows; i++) by_weight[i * step] += weights[k] * e[i] * e[i];
    WH_TRY(seed_outer_product(model->precision, weights[k], u, u, error));
    WH_TRY(seed_outer_product(model->projector, -2 * weights[k], wh_dense_column(weighted, k), u,
                              error));
  }
  return WH_OK;
}

/* dV V^-1 y = A Q^-1 (dA' W e - dQ u) + dA u - W^-1 dW e. A change of constraints is left out: it
 * moves the null space, which coefficients usually absorb. */
wh_status wh_linear_sensitivities(wh_engine *engine, const wh_solution *y, wh_dense *columns,
                                  wh_error *error) {
  const wh_linear_model *model = &((const wh_linear_engine *)engine)->model;
  wh_node *q = model->precision, *a = model->projector, *w = model->weights;
  WH_OWNED(wh_dense) *forces = NULL;
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_TRY(wh_dense_new(engine->unknowns, columns->columns, &forces, error));
  WH_TRY(wh_weigh(model, &y->residual, &weighted, error));
  memset(columns->value, 0, wh_dense_size(columns) * sizeof(double));
  for (int k = 0; k < columns->columns; k++) {
    WH_TRY(wh_graph_tangent(engine->graph, k, 3, (wh_node *[]){q, a, w}, error));
    wh_dense force = wh_dense_view(forces, k, 1), column = wh_dense_view(columns, k, 1);
    wh_sparse dq = wh_node_matrix(q, q->change), da = wh_node_matrix(a, a->change);
    if (q->moving) wh_sparse_apply_transposed(-1, &dq, &y->latent, &force);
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
  const wh_sparse *a = model->projector->pattern, *q = model->precision->pattern;
  if (!a || !q || a->columns != q->rows || q->rows != model->law->size ||
      (model->weights->size != 1 && model->weights->size != a->rows))
    return WH_FAIL(error, WH_BAD_INPUT, "the parts of this model do not fit together");
  *engine = (wh_linear_engine){{verbs, graph, a->rows, a->columns}, *model};
  return WH_OK;
}
