#include "engine/kalman/kalman_engine.h"

#include "engine/covariance/covariance_form.h"
#include "engine/kalman/smoother.h"

typedef struct {
  wh_covariance_form base;
  wh_filter_nodes nodes;
  wh_filter *filter;
} kalman_engine;

static kalman_engine *own(wh_engine *engine) {
  return (kalman_engine *)engine;
}

static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  return wh_filter_run(own(engine)->filter, logdet, error);
}

static wh_status divide(wh_engine *engine, bool transposed, wh_dense *y, wh_error *error) {
  return wh_filter_divide(own(engine)->filter, transposed, y, error);
}

/* G^-1 Y, whose cross products are those wanted. */
static wh_status whitened(wh_engine *engine, const wh_solution *y, wh_dense **result,
                          wh_error *error) {
  const wh_node *a = own(engine)->filter->model->projector;
  wh_sparse projector = wh_node_matrix(a, a->value);
  WH_TRY(wh_dense_copy(&y->residual, result, error));
  wh_sparse_apply(1, &projector, &y->latent, *result);
  return divide(engine, false, *result, error);
}

static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  wh_filter *filter = own(engine)->filter;
  const wh_filter_nodes *nodes = filter->nodes;
  if (filter->model->precision)
    WH_TRY(wh_graph_evaluate(engine->graph, 1, &filter->model->precision, error));
  WH_TRY(wh_graph_evaluate(engine->graph, filter->transition.law->part_count - 1,
                           nodes->noise_precisions, error));
  for (int k = 0; k < nodes->part_count; k++)
    WH_TRY(wh_graph_evaluate(engine->graph, 1, &nodes->parts[k].precision, error));
  wh_graph_reset_changes(engine->graph);
  WH_TRY(wh_smoother_seed(filter, error));
  WH_TRY(wh_seed_misfit(engine, y, weights, error));
  return wh_graph_pull(engine->graph, result, error);
}

static wh_status variances(wh_engine *engine, const wh_sparse *targets, double *result,
                           wh_error *error) {
  wh_filter *filter = own(engine)->filter;
  int reach;
  WH_TRY(wh_state_reach(&filter->transition.state, targets, &reach, error));
  if (reach > 1) return wh_covariance_variances(engine, targets, result, error);
  if (reach == 0 || filter->transition.state.lagged)
    return wh_smoother_variances(filter, targets, result, error);
  double logdet;
  WH_OWNED(wh_filter) *lagged = NULL;
  WH_TRY(wh_filter_new(engine->graph, filter->model, filter->nodes, true, &lagged, error));
  WH_TRY(wh_filter_run(lagged, &logdet, error));
  return wh_smoother_variances(lagged, targets, result, error);
}

static void free_engine(wh_engine *engine) {
  kalman_engine *e = own(engine);
  wh_filter_free(e->filter);
  wh_free(e->nodes.parts);
  wh_free(e->nodes.noise_precisions);
  wh_free(e);
}

wh_status wh_kalman_engine(wh_graph *graph, const wh_linear_model *model,
                           const wh_filter_nodes *nodes, wh_engine **engine, wh_error *error) {
  static const wh_engine_verbs verbs = {
      prepare,   wh_covariance_solve, wh_covariance_products, gradient, wh_linear_sensitivities,
      variances, wh_covariance_draw,  .free = free_engine};
  wh_linear_engine base;
  WH_TRY(wh_linear_engine_start(&base, &verbs, graph, model, error));
  kalman_engine *e = NULL;
  WH_NEW(e, 1);
  e->base = (wh_covariance_form){base, divide, whitened};
  WH_OWNED(wh_engine) *made = &e->base.linear.base;
  int steps = nodes->parts[nodes->evolving].law->part_count - 1;
  e->nodes = (wh_filter_nodes){.part_count = nodes->part_count, .evolving = nodes->evolving};
  WH_NEW(e->nodes.parts, nodes->part_count);
  WH_NEW(e->nodes.noise_precisions, steps);
  for (int k = 0; k < nodes->part_count; k++) e->nodes.parts[k] = nodes->parts[k];
  for (int k = 0; k < steps; k++) e->nodes.noise_precisions[k] = nodes->noise_precisions[k];
  WH_TRY(wh_filter_new(graph, &e->base.linear.model, &e->nodes, false, &e->filter, error));
  *engine = WH_TAKE(made);
  return WH_OK;
}
