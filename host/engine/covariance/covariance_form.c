#include "engine/covariance/covariance_form.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"

enum { TARGETS_AT_ONCE = 64 };

/* Streams from this one on draw the observations' noise. */
static const uint64_t noise_streams = (uint64_t)1 << 61;

static const wh_covariance_form *own(const wh_engine *engine) {
  return (const wh_covariance_form *)engine;
}

/* With a = V^-1 y: u = Q^-1 A' a, and the residual is W^-1 a. */
wh_status wh_covariance_solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                              wh_error *error) {
  const wh_covariance_form *e = own(engine);
  wh_dense *a = &solution->residual;
  wh_sparse projector = wh_model_projector(&e->linear.model);
  memcpy(a->value, y->value, wh_dense_size(y) * sizeof(double));
  WH_TRY(e->divide(engine, false, a, error));
  WH_TRY(e->divide(engine, true, a, error));
  memset(solution->latent.value, 0, wh_dense_size(&solution->latent) * sizeof(double));
  wh_sparse_apply_transposed(1, &projector, a, &solution->latent);
  for (int k = 0; k < a->columns; k++)
    for (int i = 0; i < a->rows; i++) wh_dense_column(a, k)[i] /= wh_weight(&e->linear.model, i);
  return wh_law_covariance(e->linear.model.law, engine->graph, &solution->latent, error);
}

wh_status wh_covariance_products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                                 double *result, wh_error *error) {
  WH_OWNED(wh_dense) *a = NULL;
  WH_OWNED(wh_dense) *b = NULL;
  WH_TRY(own(engine)->whitened(engine, y, &a, error));
  WH_TRY(own(engine)->whitened(engine, z, &b, error));
  cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, a->columns, b->columns, a->rows, 1, a->value,
              a->rows, b->value, b->rows, 0, result, a->columns);
  return WH_OK;
}

/* For each of some columns t of `vectors`: t' Q^-1 t - |G^-1 A Q^-1 t|^2. */
static wh_status batch_variances(wh_engine *engine, const wh_sparse *vectors, int first, int count,
                                 double *result, wh_error *error) {
  const wh_covariance_form *e = own(engine);
  int m = engine->observations;
  WH_OWNED(wh_dense) *spread = NULL;
  WH_OWNED(wh_dense) *cross = NULL;
  WH_TRY(wh_dense_new(engine->unknowns, count, &spread, error));
  WH_TRY(wh_dense_new(m, count, &cross, error));
  const int *start = vectors->start + first;
  for (int k = 0; k < count; k++)
    for (int p = start[k]; p < start[k + 1]; p++)
      wh_dense_column(spread, k)[vectors->row[p]] = vectors->value[p];
  WH_TRY(wh_law_covariance(e->linear.model.law, engine->graph, spread, error));
  wh_sparse projector = wh_model_projector(&e->linear.model);
  wh_sparse_apply(1, &projector, spread, cross);
  WH_TRY(e->divide(engine, false, cross, error));
  for (int k = 0; k < count; k++) {
    result[k] = -cblas_ddot(m, wh_dense_column(cross, k), 1, wh_dense_column(cross, k), 1);
    for (int p = start[k]; p < start[k + 1]; p++)
      result[k] += vectors->value[p] * wh_dense_column(spread, k)[vectors->row[p]];
  }
  return WH_OK;
}

wh_status wh_covariance_variances(wh_engine *engine, const wh_sparse *targets, double *result,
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
wh_status wh_covariance_draw(wh_engine *engine, wh_random random, wh_dense *draws,
                             wh_error *error) {
  const wh_covariance_form *e = own(engine);
  WH_OWNED(wh_dense) *data = NULL;
  WH_OWNED(wh_solution) *kriged = NULL;
  WH_TRY(wh_dense_new(engine->observations, draws->columns, &data, error));
  WH_TRY(wh_solution_new(engine, draws->columns, &kriged, error));
  for (int k = 0; k < draws->columns; k++, random.stream++) {
    double *noise = wh_dense_column(data, k);
    wh_random_normals(random, (size_t)draws->rows, wh_dense_column(draws, k));
    wh_random_normals((wh_random){random.seed, noise_streams + random.stream}, (size_t)data->rows,
                      noise);
    for (int i = 0; i < data->rows; i++) noise[i] /= sqrt(wh_weight(&e->linear.model, i));
  }
  WH_TRY(wh_law_colour(e->linear.model.law, engine->graph, draws, error));
  wh_sparse projector = wh_model_projector(&e->linear.model);
  wh_sparse_apply(1, &projector, draws, data);
  WH_TRY(wh_covariance_solve(engine, data, kriged, error));
  for (size_t p = 0; p < wh_dense_size(draws); p++) draws->value[p] -= kriged->latent.value[p];
  return WH_OK;
}
