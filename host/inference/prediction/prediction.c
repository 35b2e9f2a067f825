#include "inference/prediction/prediction.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"

enum { DRAWS_AT_ONCE = 32, ENTRIES_AT_ONCE = 40000000 };

/* Streams below this draw the process, and those from it on the coefficients. */
static const uint64_t coefficient_streams = (uint64_t)1 << 62;

static wh_status new_result(const wh_gaussian *g, wh_targets targets, int columns,
                            wh_dense **result, wh_error *error) {
  if (targets.design->columns != g->terms || targets.design->rows != targets.projector->rows ||
      targets.projector->columns != g->engine->unknowns)
    return WH_FAIL(error, WH_BAD_INPUT, "these targets do not fit the model");
  return wh_dense_new(targets.design->rows, columns, result, error);
}

/* Adds X b + sign A u to one column. */
static void add_signal(wh_targets targets, const double *b, double sign, const wh_dense *u,
                       wh_dense *column) {
  const wh_dense *x = targets.design;
  if (wh_dense_size(x) > 0)
    cblas_dgemv(CblasColMajor, CblasNoTrans, x->rows, x->columns, 1, x->value, x->rows, b, 1, 1,
                column->value, 1);
  wh_sparse_apply(sign, targets.projector, u, column);
}

wh_status wh_predict_mean(const wh_gaussian *g, wh_targets targets, wh_dense **mean,
                          wh_error *error) {
  WH_TRY(new_result(g, targets, 1, mean, error));
  wh_dense latent = wh_dense_view(&g->solution->latent, g->terms, 1);
  add_signal(targets, g->coefficients, 1, &latent, *mean);
  return WH_OK;
}

/* With z = T' X' V^-1 y, the coefficients are T z, and the process is that of y less U z. */
wh_status wh_predict_from(const wh_gaussian *g, wh_targets targets, const wh_dense *data,
                          wh_dense **means, wh_error *error) {
  wh_engine *engine = g->engine;
  int p = g->terms, n = engine->unknowns;
  if (data->rows != engine->observations)
    return WH_FAIL(error, WH_BAD_INPUT, "these data do not fit the model");
  wh_solution design = wh_solution_view(g->solution, 0, p);
  WH_OWNED(wh_solution) *solved = NULL;
  WH_SCOPED double *z = NULL;
  WH_NEW(z, 2 * p);
  WH_TRY(new_result(g, targets, data->columns, means, error));
  WH_TRY(wh_solution_new(engine, data->columns, &solved, error));
  WH_TRY(engine->verbs->solve(engine, data, solved, error));
  for (int k = 0; k < data->columns; k++) {
    wh_solution one = wh_solution_view(solved, k, 1);
    wh_dense column = wh_dense_view(*means, k, 1);
    if (p > 0) {
      WH_TRY(engine->verbs->products(engine, &design, &one, z, error));
      cblas_dgemv(CblasColMajor, CblasNoTrans, p, p, 1, g->root->value, p, z, 1, 0, z + p, 1);
      cblas_dgemv(CblasColMajor, CblasNoTrans, n, p, -1, design.latent.value, n, z, 1, 1,
                  one.latent.value, 1);
    }
    add_signal(targets, z + p, 1, &one.latent, &column);
  }
  return WH_OK;
}

/* An error T z in the coefficients moves the signal by (X T - A U) z: the process makes up the
 * rest. */
wh_status wh_predict_variance(const wh_gaussian *g, wh_targets targets, wh_dense **variance,
                              wh_error *error) {
  WH_OWNED(wh_dense) *total = NULL;
  WH_TRY(new_result(g, targets, 1, &total, error));
  WH_TRY(g->engine->verbs->variances(g->engine, targets.projector, total->value, error));
  for (int j = 0; j < g->terms; j++) {
    WH_OWNED(wh_dense) *effect = NULL;
    WH_TRY(wh_dense_new(total->rows, 1, &effect, error));
    wh_dense latent = wh_dense_view(&g->solution->latent, j, 1);
    add_signal(targets, wh_dense_column(g->root, j), -1, &latent, effect);
    for (int i = 0; i < total->rows; i++) total->value[i] += effect->value[i] * effect->value[i];
  }
  for (int i = 0; i < total->rows; i++) total->value[i] = fmax(total->value[i], 0) * g->scale;
  *variance = WH_TAKE(total);
  return WH_OK;
}

wh_status wh_predict_covariance(const wh_gaussian *g, wh_targets targets, wh_dense **covariance,
                                wh_error *error) {
  int count = targets.design->rows;
  const wh_reweighing_verbs *verbs = g->engine->verbs->reweighing;
  if (!verbs) return WH_FAIL(error, WH_BAD_INPUT, "this engine gives no covariances");
  WH_OWNED(wh_dense) *total = NULL;
  WH_OWNED(wh_dense) *work = NULL;
  WH_OWNED(wh_dense) *solved = NULL;
  WH_TRY(new_result(g, targets, count, &total, error));
  WH_TRY(wh_dense_new(count, 1, &work, error));
  WH_TRY(wh_dense_new(g->engine->unknowns, 1, &solved, error));
  for (int k = 0; k < count; k++) {
    WH_TRY(wh_check_cancelled(error));
    wh_dense column = wh_dense_view(total, k, 1);
    memset(solved->value, 0, wh_dense_size(solved) * sizeof(double));
    work->value[k] = 1;
    wh_sparse_apply_transposed(1, targets.projector, work, solved);
    work->value[k] = 0;
    WH_TRY(verbs->solve_latent(g->engine, solved, error));
    wh_sparse_apply(g->scale, targets.projector, solved, &column);
  }
  for (int j = 0; j < g->terms; j++) {
    wh_dense latent = wh_dense_view(&g->solution->latent, j, 1);
    memset(work->value, 0, wh_dense_size(work) * sizeof(double));
    add_signal(targets, wh_dense_column(g->root, j), -1, &latent, work);
    cblas_dger(CblasColMajor, count, count, g->scale, work->value, 1, work->value, 1, total->value,
               count);
  }
  *covariance = WH_TAKE(total);
  return WH_OK;
}

/* Turns a centred draw of the process into a draw of the signal. `work` has room for 2 p. */
static void finish_draw(const wh_gaussian *g, wh_targets targets, wh_random random,
                        wh_dense *latent, double *work, wh_dense *column) {
  int p = g->terms, n = latent->rows;
  double *z = work, *coefficients = work + p, spread = sqrt(g->scale);
  const wh_dense *solved = &g->solution->latent;
  cblas_dscal(n, spread, latent->value, 1);
  cblas_daxpy(n, 1, wh_dense_column(solved, p), 1, latent->value, 1);
  if (p > 0) {
    wh_random_normals(random, (size_t)p, z);
    cblas_dcopy(p, g->coefficients, 1, coefficients, 1);
    cblas_dgemv(CblasColMajor, CblasNoTrans, p, p, spread, g->root->value, p, z, 1, 1, coefficients,
                1);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, p, -spread, solved->value, n, z, 1, 1,
                latent->value, 1);
  }
  add_signal(targets, coefficients, 1, latent, column);
}

wh_status wh_predict_draws(const wh_gaussian *g, wh_targets targets, uint64_t seed, int count,
                           wh_dense **draws, wh_error *error) {
  WH_OWNED(wh_dense) *result = NULL;
  WH_OWNED(wh_dense) *room = NULL;
  WH_SCOPED double *work = NULL;
  WH_TRY(new_result(g, targets, count, &result, error));
  int width =
      (int)fmin(fmin(count, DRAWS_AT_ONCE), ceil((double)ENTRIES_AT_ONCE / g->engine->unknowns));
  WH_TRY(wh_dense_new(g->engine->unknowns, width, &room, error));
  WH_NEW(work, 2 * g->terms);
  for (int first = 0, batch = 0; first < count; first += batch) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("simulating: %d of %d", first, count);
    batch = count - first < room->columns ? count - first : room->columns;
    wh_dense latents = wh_dense_view(room, 0, batch);
    WH_TRY(g->engine->verbs->draw(g->engine, (wh_random){seed, (uint64_t)first}, &latents, error));
    for (int k = 0; k < batch; k++) {
      wh_dense latent = wh_dense_view(&latents, k, 1), column = wh_dense_view(result, first + k, 1);
      finish_draw(g, targets, (wh_random){seed, coefficient_streams + (uint64_t)(first + k)},
                  &latent, work, &column);
    }
  }
  *draws = WH_TAKE(result);
  return WH_OK;
}
