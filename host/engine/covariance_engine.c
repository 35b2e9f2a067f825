#include "engine/covariance_engine.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "linalg/tiled.h"

enum { TARGETS_AT_ONCE = 64 };

/* Streams from this one on draw the observations' noise. */
static const uint64_t noise_streams = (uint64_t)1 << 61;

typedef struct {
  wh_linear_engine base;
  int source_count;
  wh_source *sources;
  wh_dense *factor; /* of V, in the lower triangle */
} covariance_engine;

static covariance_engine *own(wh_engine *engine) {
  return (covariance_engine *)engine;
}

static wh_sparse projector_of(const covariance_engine *e) {
  return wh_node_matrix(e->base.model.projector, e->base.model.projector->value);
}

static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  covariance_engine *e = own(engine);
  const wh_linear_model *model = &e->base.model;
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

/* With a = V^-1 y: u = Q^-1 A' a, and the residual is W^-1 a. */
static wh_status solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                       wh_error *error) {
  const covariance_engine *e = own(engine);
  wh_dense *a = &solution->residual;
  wh_sparse projector = projector_of(e);
  memcpy(a->value, y->value, wh_dense_size(y) * sizeof(double));
  LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', a->rows, a->columns, e->factor->value, a->rows,
                      a->value, a->rows);
  memset(solution->latent.value, 0, wh_dense_size(&solution->latent) * sizeof(double));
  wh_sparse_apply_transposed(1, &projector, a, &solution->latent);
  for (int k = 0; k < a->columns; k++)
    for (int i = 0; i < a->rows; i++) wh_dense_column(a, k)[i] /= wh_weight(&e->base.model, i);
  return wh_law_covariance(e->base.model.law, engine->graph, &solution->latent, error);
}

/* L' V^-1 Y, whose cross products are those wanted. */
static wh_status whitened(const covariance_engine *e, const wh_solution *y, wh_dense **result,
                          wh_error *error) {
  int m = e->factor->rows;
  WH_TRY(wh_weigh(&e->base.model, &y->residual, result, error));
  cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, m, (*result)->columns,
              1, e->factor->value, m, (*result)->value, m);
  return WH_OK;
}

static wh_status products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                          double *result, wh_error *error) {
  WH_OWNED(wh_dense) *a = NULL;
  WH_OWNED(wh_dense) *b = NULL;
  WH_TRY(whitened(own(engine), y, &a, error));
  WH_TRY(whitened(own(engine), z, &b, error));
  cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, a->columns, b->columns, a->rows, 1, a->value,
              a->rows, b->value, b->rows, 0, result, a->columns);
  return WH_OK;
}

/* The adjoint of V is V^-1 less the weighted sum of a a'. */
static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  const covariance_engine *e = own(engine);
  const wh_linear_model *model = &e->base.model;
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
  for (int k = 0; k < e->source_count; k++) WH_TRY(wh_source_seed(&e->sources[k], adjoint, error));
  return wh_graph_pull(engine->graph, result, error);
}

/* For each of some columns t of `vectors`: t' Q^-1 t - |L^-1 A Q^-1 t|^2. */
static wh_status batch_variances(wh_engine *engine, const wh_sparse *vectors, int first, int count,
                                 double *result, wh_error *error) {
  const covariance_engine *e = own(engine);
  int m = engine->observations;
  WH_OWNED(wh_dense) *spread = NULL;
  WH_OWNED(wh_dense) *cross = NULL;
  WH_TRY(wh_dense_new(engine->unknowns, count, &spread, error));
  WH_TRY(wh_dense_new(m, count, &cross, error));
  const int *start = vectors->start + first;
  for (int k = 0; k < count; k++)
    for (int p = start[k]; p < start[k + 1]; p++)
      wh_dense_column(spread, k)[vectors->row[p]] = vectors->value[p];
  WH_TRY(wh_law_covariance(e->base.model.law, engine->graph, spread, error));
  wh_sparse projector = projector_of(e);
  wh_sparse_apply(1, &projector, spread, cross);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, m, count, 1,
              e->factor->value, m, cross->value, m);
  for (int k = 0; k < count; k++) {
    result[k] = -cblas_ddot(m, wh_dense_column(cross, k), 1, wh_dense_column(cross, k), 1);
    for (int p = start[k]; p < start[k + 1]; p++)
      result[k] += vectors->value[p] * wh_dense_column(spread, k)[vectors->row[p]];
  }
  return WH_OK;
}

static wh_status variances(wh_engine *engine, const wh_sparse *targets, double *result,
                           wh_error *error) {
  WH_OWNED(wh_sparse) *vectors = NULL;
  WH_TRY(wh_sparse_transpose(targets, &vectors, error));
  for (int first = 0; first < targets->rows; first += TARGETS_AT_ONCE) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("standard deviations: %d of %d", first, targets->rows);
    int count = targets->rows - first < TARGETS_AT_ONCE ? targets->rows - first : TARGETS_AT_ONCE;
    WH_TRY(batch_variances(engine, vectors, first, count, result + first, error));
  }
  return WH_OK;
}

/* A draw of x, less its kriging from data simulated with it, their noise included. */
static wh_status draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error) {
  const covariance_engine *e = own(engine);
  WH_OWNED(wh_dense) *data = NULL;
  WH_OWNED(wh_solution) *kriged = NULL;
  WH_TRY(wh_dense_new(engine->observations, draws->columns, &data, error));
  WH_TRY(wh_solution_new(engine, draws->columns, &kriged, error));
  for (int k = 0; k < draws->columns; k++, random.stream++) {
    double *noise = wh_dense_column(data, k);
    wh_random_normals(random, (size_t)draws->rows, wh_dense_column(draws, k));
    wh_random_normals((wh_random){random.seed, noise_streams + random.stream}, (size_t)data->rows,
                      noise);
    for (int i = 0; i < data->rows; i++) noise[i] /= sqrt(wh_weight(&e->base.model, i));
  }
  WH_TRY(wh_law_colour(e->base.model.law, engine->graph, draws, error));
  wh_sparse projector = projector_of(e);
  wh_sparse_apply(1, &projector, draws, data);
  WH_TRY(solve(engine, data, kriged, error));
  for (size_t p = 0; p < wh_dense_size(draws); p++) draws->value[p] -= kriged->latent.value[p];
  return WH_OK;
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
  static const wh_engine_verbs verbs = {
      prepare, solve, products, gradient, wh_linear_sensitivities, variances, draw, free_engine};
  wh_linear_engine base;
  WH_TRY(wh_linear_engine_start(&base, &verbs, graph, model, error));
  covariance_engine *e = NULL;
  WH_NEW(e, 1);
  e->base = base;
  WH_OWNED(wh_engine) *made = &e->base.base;
  WH_NEW(e->sources, source_count);
  e->source_count = source_count;
  for (int k = 0; k < source_count; k++) e->sources[k].nodes = sources[k];
  WH_TRY(wh_dense_new(made->observations, made->observations, &e->factor, error));
  *engine = WH_TAKE(made);
  return WH_OK;
}
