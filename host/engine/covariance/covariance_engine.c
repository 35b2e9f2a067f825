#include "engine/covariance/covariance_engine.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "engine/covariance/covariance_form.h"
#include "linalg/tiled.h"

typedef struct {
  wh_covariance_form base;
  int source_count;
  wh_source *sources;
  wh_dense *factor; /* of V, in the lower triangle */
} covariance_engine;

static covariance_engine *own(wh_engine *engine) {
  return (covariance_engine *)engine;
}

static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  covariance_engine *e = own(engine);
  const wh_linear_model *model = &e->base.linear.model;
  int m = engine->observations;
  WH_TRY(
      wh_graph_evaluate(engine->graph, 2, (wh_node *[]){model->projector, model->weights}, error));
  memset(e->factor->value, 0, wh_dense_size(e->factor) * sizeof(double));
  for (int k = 0; k < e->source_count; k++)
    WH_TRY(wh_source_add(&e->sources[k], engine->graph, e->factor, error));
  for (int i = 0; i < m; i++) wh_dense_column(e->factor, i)[i] += 1 / wh_weight(model, i);
  bool definite = wh_tiled_cholesky(e->factor);
  WH_TRY(wh_check_cancelled(error));
  if (!definite)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the covariance of the data is not positive definite");
  *logdet = 0;
  for (int i = 0; i < m; i++) *logdet += 2 * log(wh_dense_column(e->factor, i)[i]);
  return wh_check_cancelled(error);
}

static wh_status divide(wh_engine *engine, bool transposed, wh_dense *y, wh_error *error) {
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, transposed ? CblasTrans : CblasNoTrans,
              CblasNonUnit, y->rows, y->columns, 1, own(engine)->factor->value, y->rows, y->value,
              y->rows);
  return wh_check_cancelled(error);
}

/* L' V^-1 Y, whose cross products are those wanted. */
static wh_status whitened(wh_engine *engine, const wh_solution *y, wh_dense **result,
                          wh_error *error) {
  const covariance_engine *e = own(engine);
  int m = e->factor->rows;
  WH_TRY(wh_weigh(&e->base.linear.model, &y->residual, result, error));
  cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, m, (*result)->columns,
              1, e->factor->value, m, (*result)->value, m);
  return WH_OK;
}

/* The adjoint of V is V^-1 less the weighted sum of a a'. */
static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  const covariance_engine *e = own(engine);
  const wh_linear_model *model = &e->base.linear.model;
  int m = engine->observations;
  WH_OWNED(wh_dense) *adjoint = NULL;
  WH_OWNED(wh_dense) *a = NULL;
  WH_TRY(wh_tiled_inverse(e->factor, &adjoint, error));
  WH_TRY(wh_weigh(model, &y->residual, &a, error));
  for (int j = 0; j < m; j++)
    for (int k = 0; k < a->columns; k++)
      cblas_daxpy(m, -weights[k] * wh_dense_column(a, k)[j], wh_dense_column(a, k), 1,
                  wh_dense_column(adjoint, j), 1);
  wh_graph_reset_changes(engine->graph);
  WH_TRY(wh_node_seed(model->weights, error));
  for (int i = 0; i < m; i++)
    model->weights->change[model->weights->size > 1 ? i : 0] -=
        wh_dense_column(adjoint, i)[i] / pow(wh_weight(model, i), 2);
  for (int k = 0; k < e->source_count; k++)
    WH_TRY(wh_source_seed(&e->sources[k], engine->graph, adjoint, error));
  return wh_graph_pull(engine->graph, result, error);
}

static void free_engine(wh_engine *engine) {
  covariance_engine *e = own(engine);
  for (int k = 0; k < e->source_count; k++) wh_source_clear(&e->sources[k]);
  wh_free(e->sources);
  wh_dense_free(e->factor);
  wh_free(e);
}

wh_status wh_covariance_engine(wh_graph *graph, const wh_linear_model *model, int source_count,
                               const wh_source_nodes *sources, wh_engine **engine,
                               wh_error *error) {
  static const wh_engine_verbs verbs = {prepare,
                                        wh_covariance_solve,
                                        wh_covariance_products,
                                        gradient,
                                        wh_linear_sensitivities,
                                        wh_covariance_variances,
                                        wh_covariance_draw,
                                        .free = free_engine};
  wh_linear_engine base;
  WH_TRY(wh_linear_engine_start(&base, &verbs, graph, model, error));
  covariance_engine *e = NULL;
  WH_NEW(e, 1);
  e->base = (wh_covariance_form){base, divide, whitened};
  WH_OWNED(wh_engine) *made = &e->base.linear.base;
  WH_NEW(e->sources, source_count);
  e->source_count = source_count;
  for (int k = 0; k < source_count; k++) e->sources[k].nodes = sources[k];
  WH_TRY(wh_dense_new(made->observations, made->observations, &e->factor, error));
  *engine = WH_TAKE(made);
  return WH_OK;
}
