#include "engine/covariance/reweighed.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

/* A weight of zero is raised to this share of the largest, which changes no digit. */
static const double least_share = 1e-30, least_weight = 1e-100;
/* Streams from this one on draw the correction. */
static const uint64_t correction_streams = (uint64_t)1 << 60;

typedef struct {
  wh_linear_engine base;
  wh_engine *inner;
  wh_node *magnitudes;
  /* The inner engine's solution for the columns Y whose `latent` is U. */
  wh_solution *correction;
} reweighed;

static reweighed *own(wh_engine *engine) {
  return (reweighed *)engine;
}

/* With Y = sqrt(2 / |W|) at each negative row, F = A' |W| Y and M+^-1 F is the solution for Y. Then
 * S = I - F' M+^-1 F = Y' V+^-1 Y - I = R' R, and |M| = |M+| |S|. The columns end as Y R^-1. */
static wh_status correct(reweighed *e, const double *weights, int count, double *logdet,
                         wh_error *error) {
  wh_engine *inner = e->inner;
  wh_solution_free(WH_TAKE(e->correction));
  WH_TRY(wh_solution_new(inner, count, &e->correction, error));
  *logdet = 0;
  if (count == 0) return WH_OK;
  WH_OWNED(wh_dense) *y = NULL;
  WH_OWNED(wh_dense) *s = NULL;
  WH_TRY(wh_dense_new(inner->observations, count, &y, error));
  WH_TRY(wh_dense_new(count, count, &s, error));
  for (int i = 0, k = 0; i < y->rows; i++)
    if (weights[i] < 0) wh_dense_column(y, k++)[i] = sqrt(2 / e->magnitudes->value[i]);
  WH_TRY(inner->verbs->solve(inner, y, e->correction, error));
  WH_TRY(inner->verbs->products(inner, e->correction, e->correction, s->value, error));
  for (int k = 0; k < count; k++) wh_dense_column(s, k)[k] -= 1;
  if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', count, s->value, count) != 0)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the conditional precision is not positive definite");
  for (int k = 0; k < count; k++) *logdet += 2 * log(wh_dense_column(s, k)[k]);
  for (int k = 0; k < 2; k++) {
    const wh_dense *x = k ? &e->correction->latent : &e->correction->residual;
    cblas_dtrsm(CblasColMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, x->rows, count,
                1, s->value, count, x->value, x->rows);
  }
  return WH_OK;
}

/* log|M+| - log|Q| = log|V+| + log|W+|. */
static wh_status reweigh(wh_engine *engine, const double *weights, double *log_ratio,
                         wh_error *error) {
  reweighed *e = own(engine);
  int m = engine->observations, negative = 0;
  double least = least_share * fabs(weights[cblas_idamax(m, weights, 1)]) + least_weight;
  double log_weights = 0, logdet = 0, correction = 0;
  WH_SCOPED double *magnitudes = NULL;
  WH_NEW(magnitudes, m);
  for (int i = 0; i < m; i++) {
    magnitudes[i] = fmax(fabs(weights[i]), least);
    log_weights += log(magnitudes[i]), negative += weights[i] < 0;
  }
  wh_graph_overwrite(engine->graph, e->base.model.weights, weights);
  wh_graph_overwrite(engine->graph, e->magnitudes, magnitudes);
  WH_TRY(e->inner->verbs->prepare(e->inner, &logdet, error));
  WH_TRY(correct(e, weights, negative, &correction, error));
  *log_ratio = logdet + log_weights + correction;
  return WH_OK;
}

/* X += U U' F. */
static wh_status add_correction(const reweighed *e, const wh_dense *force, wh_dense *x,
                                wh_error *error) {
  const wh_dense *u = &e->correction->latent;
  if (u->columns == 0) return WH_OK;
  WH_OWNED(wh_dense) *shares = NULL;
  WH_TRY(wh_dense_new(u->columns, x->columns, &shares, error));
  cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, u->columns, x->columns, u->rows, 1, u->value,
              u->rows, force->value, u->rows, 0, shares->value, u->columns);
  cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, u->rows, x->columns, u->columns, 1,
              u->value, u->rows, shares->value, u->columns, 1, x->value, u->rows);
  return WH_OK;
}

/* M+^-1 f is g = Q^-1 f, less what kriging finds of g from A g. */
static wh_status solve_latent(wh_engine *engine, wh_dense *x, wh_error *error) {
  reweighed *e = own(engine);
  wh_sparse projector = wh_model_projector(&e->base.model);
  WH_OWNED(wh_dense) *force = NULL;
  WH_OWNED(wh_dense) *seen = NULL;
  WH_OWNED(wh_solution) *kriged = NULL;
  WH_TRY(wh_dense_copy(x, &force, error));
  WH_TRY(wh_dense_new(engine->observations, x->columns, &seen, error));
  WH_TRY(wh_solution_new(engine, x->columns, &kriged, error));
  WH_TRY(wh_law_covariance(e->base.model.law, engine->graph, x, error));
  wh_sparse_apply(1, &projector, x, seen);
  WH_TRY(e->inner->verbs->solve(e->inner, seen, kriged, error));
  for (size_t i = 0; i < wh_dense_size(x); i++) x->value[i] -= kriged->latent.value[i];
  return add_correction(e, force, x, error);
}

/* W y is |W| times y with the signs of W. */
static wh_status solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                       wh_error *error) {
  reweighed *e = own(engine);
  if (e->correction->latent.columns == 0)
    return e->inner->verbs->solve(e->inner, y, solution, error);
  wh_sparse projector = wh_model_projector(&e->base.model);
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_OWNED(wh_dense) *force = NULL;
  WH_TRY(wh_weigh(&e->base.model, y, &weighted, error));
  WH_TRY(wh_dense_new(engine->unknowns, y->columns, &force, error));
  wh_sparse_apply_transposed(1, &projector, weighted, force);
  for (int k = 0; k < y->columns; k++)
    for (int i = 0; i < y->rows; i++) wh_dense_column(weighted, k)[i] /= e->magnitudes->value[i];
  WH_TRY(e->inner->verbs->solve(e->inner, weighted, solution, error));
  WH_TRY(add_correction(e, force, &solution->latent, error));
  memcpy(solution->residual.value, y->value, wh_dense_size(y) * sizeof(double));
  wh_sparse_apply(-1, &projector, &solution->latent, &solution->residual);
  return WH_OK;
}

/* d log|S| is the sum of d(y' V+^-1 y) over the columns of Y R^-1. */
static wh_status log_ratio_gradient(wh_engine *engine, double adjoint, double *gradient,
                                    wh_error *error) {
  reweighed *e = own(engine);
  int count = wh_graph_parameter_count(engine->graph), columns = e->correction->latent.columns;
  WH_TRY(wh_graph_pull(engine->graph, gradient, error));
  if (count == 0) return WH_OK;
  WH_SCOPED double *ones = NULL;
  WH_SCOPED double *slopes = NULL;
  WH_NEW(ones, columns);
  WH_NEW(slopes, count);
  for (int k = 0; k < columns; k++) ones[k] = 1;
  WH_TRY(e->inner->verbs->gradient(e->inner, e->correction, ones, slopes, error));
  cblas_daxpy(count, adjoint, slopes, 1, gradient, 1);
  return WH_OK;
}

static wh_status variances(wh_engine *engine, const wh_sparse *targets, double *result,
                           wh_error *error) {
  reweighed *e = own(engine);
  WH_TRY(e->inner->verbs->variances(e->inner, targets, result, error));
  for (int k = 0; k < e->correction->latent.columns; k++) {
    wh_dense u = wh_dense_view(&e->correction->latent, k, 1);
    WH_OWNED(wh_dense) *seen = NULL;
    WH_TRY(wh_dense_new(targets->rows, 1, &seen, error));
    wh_sparse_apply(1, targets, &u, seen);
    for (int i = 0; i < targets->rows; i++) result[i] += seen->value[i] * seen->value[i];
  }
  return WH_OK;
}

static wh_status draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error) {
  reweighed *e = own(engine);
  const wh_dense *u = &e->correction->latent;
  WH_SCOPED double *white = NULL;
  WH_NEW(white, u->columns);
  WH_TRY(e->inner->verbs->draw(e->inner, random, draws, error));
  random.stream += correction_streams;
  for (int k = 0; u->columns > 0 && k < draws->columns; k++, random.stream++) {
    wh_random_normals(random, (size_t)u->columns, white);
    cblas_dgemv(CblasColMajor, CblasNoTrans, u->rows, u->columns, 1, u->value, u->rows, white, 1, 1,
                wh_dense_column(draws, k), 1);
  }
  return WH_OK;
}

static void free_engine(wh_engine *engine) {
  wh_solution_free(own(engine)->correction);
  wh_free(engine);
}

wh_status wh_reweighed_engine(wh_engine *inner, wh_node *magnitudes, const wh_linear_model *model,
                              wh_engine **engine, wh_error *error) {
  static const wh_reweighing_verbs reweighing = {wh_linear_model_of, reweigh, solve_latent,
                                                 log_ratio_gradient, .keeps_factor = false};
  static const wh_engine_verbs verbs = {.solve = solve,
                                        .products = wh_linear_products,
                                        .sensitivities = wh_linear_sensitivities,
                                        .variances = variances,
                                        .draw = draw,
                                        .free = free_engine,
                                        .reweighing = &reweighing};
  if (inner->verbs->estimate_logdet || magnitudes->size != inner->observations)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "only an exact engine with a weight for each row is reweighed");
  WH_SCOPED reweighed *made = NULL;
  WH_NEW(made, 1);
  WH_TRY(wh_linear_engine_start(&made->base, &verbs, inner->graph, model, error));
  made->inner = inner, made->magnitudes = magnitudes;
  *engine = &WH_TAKE(made)->base.base;
  return WH_OK;
}
