/* The exact gradient. log|M| moves with W, and so with the mode; one more solve, for the adjoint v
 * of the mode, accounts for that in every parameter at once. Expectation propagation is stationary
 * in its sites, so there v is zero. */
#include <cblas.h>
#include <math.h>
#include <string.h>

#include "inference/likelihood/propagation.h"

wh_status wh_laplace_variances(const wh_laplace *l, double *variances, wh_error *error) {
  const wh_gaussian *g = l->conditional;
  wh_sparse projector = wh_model_projector(&l->model);
  WH_TRY(l->engine->verbs->variances(l->engine, &projector, variances, error));
  for (int j = 0; l->integrated && j < g->terms; j++) {
    const double *effect = wh_dense_column(&g->solution->residual, j);
    for (int i = 0; i < projector.rows; i++) variances[i] += effect[i] * effect[i];
  }
  return WH_OK;
}

/* An entry for each observation, but for `latent`, which is v. */
typedef struct {
  double *variance;
  double *push;  /* the slope of log|M| / 2 in eta, and then of the whole objective */
  double *moved; /* v, as eta sees it */
  double *latent, *weights;
} adjoints;

static wh_status seed_families(const wh_laplace *l, const adjoints *a, wh_error *error) {
  size_t first = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += (size_t)r++->count) {
    if (!r->parameters || !r->parameters->varies) continue;
    WH_SCOPED wh_terms *changes = NULL;
    WH_NEW(changes, (size_t)r->parameter_count * (size_t)r->count);
    WH_TRY(wh_response_changes(r, l->eta + first, r->parameters->value, true, changes, error));
    WH_TRY(wh_node_seed(r->parameters, error));
    const wh_terms *change = changes;
    const double *moved = a->moved + first, *variance = a->variance + first;
    for (int j = 0; j < r->parameter_count; j++)
      for (int i = 0; i < r->count; i++, change++)
        r->parameters->change[wh_parameter_place(r->parameter_rows, j, i)] +=
            moved[i] * change->first - change->value - 0.5 * variance[i] * change->second;
  }
  return WH_OK;
}

static wh_status find_pushes(const wh_laplace *l, const adjoints *a, wh_error *error) {
  int first = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += r++->count) {
    double *push = a->push + first;
    for (int i = 0; i < r->count; i++) push[i] = a->variance[first + i] * l->terms[first + i].third;
    if (r->verbs->contract)
      WH_TRY(r->verbs->contract(r, l->eta + first, a->variance + first, push, error));
    cblas_dscal(r->count, -0.5, push, 1);
  }
  return WH_OK;
}

/* log|X' V^-1 X| / 2 at fixed W is as for a Gaussian model. */
static wh_status seed_design(const wh_laplace *l, wh_error *error) {
  const wh_gaussian *g = l->conditional;
  for (int j = 0; g->restricted && j < g->terms; j++) {
    wh_solution one = wh_solution_view(g->solution, j, 1);
    WH_TRY(wh_seed_misfit(l->engine, &one, &(double){0.5}, error));
  }
  return WH_OK;
}

/* Takes `push` as that of log|M| less W v, and leaves it as the whole objective's. */
static wh_status seed_matrices(const wh_laplace *l, adjoints *a, wh_error *error) {
  int m = l->engine->observations, n = l->engine->unknowns;
  wh_dense x = {n, 1, wh_laplace_latent(l)}, v = {n, 1, a->latent};
  wh_dense slopes = {m, 1, wh_laplace_slopes(l)}, push = {m, 1, a->push};
  WH_TRY(wh_seed_pressure(&l->model, l->engine->graph, 0.5, x.value, &slopes, &x, error));
  WH_TRY(wh_seed_pressure(&l->model, l->engine->graph, -0.5, v.value, &slopes, &x, error));
  WH_TRY(wh_seed_pressure(&l->model, l->engine->graph, -0.5, x.value, &push, &v, error));
  cblas_daxpy(m, -1, slopes.value, 1, a->push, 1);
  WH_TRY(wh_seed_outer_products(l->model.projector, 1, &push, &x, error));
  WH_TRY(wh_seed_outer_products(l->model.projector, 1, &slopes, &v, error));
  if (l->model.precision) {
    WH_TRY(wh_seed_outer_products(l->model.precision, 0.5, &x, &x, error));
    return wh_seed_outer_products(l->model.precision, -1, &v, &x, error);
  }
  /* The law's steps take only squares, and x' Q x - 2 v' Q x is the difference of two. */
  WH_OWNED(wh_dense) *gap = NULL;
  WH_TRY(wh_dense_copy(&x, &gap, error));
  cblas_daxpy(n, -1, v.value, 1, gap->value, 1);
  WH_TRY(wh_law_seed_forms(l->model.law, l->engine->graph, 0.5, gap, error));
  return wh_law_seed_forms(l->model.law, l->engine->graph, -0.5, &v, error);
}

wh_status wh_laplace_gradient(void *laplace, double *gradient, wh_error *error) {
  const wh_laplace *l = laplace;
  const wh_gaussian *g = l->conditional;
  size_t m = (size_t)l->engine->observations, n = (size_t)l->engine->unknowns;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, 3 * m + n + (size_t)g->terms);
  adjoints a = {room, room + m, room + 2 * m, room + 3 * m, room + 3 * m + n};
  WH_TRY(l->verbs->log_ratio_slopes ? l->verbs->log_ratio_slopes(l->engine, a.variance, error)
                                    : wh_laplace_variances(l, a.variance, error));
  wh_graph_reset_changes(l->engine->graph);
  if (l->propagated) {
    WH_TRY(wh_seed_tilted_scores(l, a.variance, error));
  } else {
    WH_TRY(find_pushes(l, &a, error));
    WH_TRY(wh_laplace_solve(l, g->restricted, a.push, a.latent, a.weights, a.moved, error));
    for (size_t i = 0; i < m; i++) a.push[i] += l->terms[i].second * a.moved[i];
    WH_TRY(seed_families(l, &a, error));
  }
  WH_TRY(seed_design(l, error));
  WH_TRY(seed_matrices(l, &a, error));
  if (g->mean) {
    WH_TRY(wh_node_seed(g->mean, error));
    cblas_daxpy((int)m, 1, a.push, 1, g->mean->change, 1);
  }
  double *slopes = gradient + wh_graph_parameter_count(l->engine->graph);
  if (!g->restricted && g->terms > 0)
    cblas_dgemv(CblasColMajor, CblasTrans, (int)m, g->terms, sqrt((double)m), g->columns->value,
                (int)m, a.push, 1, 0, slopes, 1);
  wh_laplace_seed_drift(l, slopes);
  return l->verbs->log_ratio_gradient(l->engine, 0.5, gradient, error);
}
