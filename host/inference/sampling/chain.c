#include "inference/sampling/chain.h"

#include <cblas.h>
#include <string.h>

#include "base/cancel.h"
#include "inference/likelihood/propagation.h"

/* In sds. Further out, the guide's sites stay as they are here. */
static const double reach = 3;
/* A path that has lost this much log density will not come back. */
static const double lost = 1000;

struct wh_chain {
  wh_objective objective;
  wh_laplace *l;
  wh_guide guide;
  int m, n, size;                   /* observations, unknowns, and those with the coefficients */
  double *parameters, *coordinates; /* where it is */
  bool is_elsewhere;                /* the engine was last at a proposal that failed */
  double log_density;               /* short of the priors of the parameters and of the noise */
  double log_integral;              /* of the approximation */
  double *white, *trial, *momentum, *gradient, *field;
  double *eta, *pull, *growth;
  wh_terms *terms;
};

void wh_chain_free(wh_chain *c) {
  if (!c) return;
  wh_free(c->parameters);
  wh_free(c->terms);
  wh_free(c);
}

static size_t room_of(const wh_chain *c) {
  return 2 * (size_t)c->objective.count + 5 * (size_t)c->size + 3 * (size_t)c->m;
}

size_t wh_chain_bytes(const wh_chain *c) {
  return room_of(c) * sizeof(double) + (size_t)c->m * sizeof(wh_terms);
}

int wh_chain_parameter_count(const wh_chain *c) {
  return c->objective.count;
}

wh_status wh_chain_new(wh_objective objective, wh_laplace *l, wh_guide guide, wh_chain **chain,
                       wh_error *error) {
  if (l && !(l->verbs->colour && l->conditional->restricted))
    return WH_FAIL(error, WH_BAD_INPUT, "this engine cannot guide a chain");
  WH_OWNED(wh_chain) *c = NULL;
  WH_NEW(c, 1);
  *c = (wh_chain){objective, l, guide, .log_density = -INFINITY};
  if (l) c->m = l->engine->observations, c->n = l->engine->unknowns;
  if (l) c->size = c->n + l->conditional->terms;
  WH_NEW(c->parameters, room_of(c));
  WH_NEW(c->terms, c->m);
  c->coordinates = c->parameters + objective.count, c->white = c->coordinates + objective.count;
  c->trial = c->white + c->size, c->momentum = c->trial + c->size;
  c->gradient = c->momentum + c->size, c->field = c->gradient + c->size;
  c->eta = c->field + c->size, c->pull = c->eta + c->m, c->growth = c->pull + c->m;
  *chain = WH_TAKE(c);
  return WH_OK;
}

static wh_status approximate_at(wh_chain *c, const double *parameters, const double *coordinates,
                                wh_error *error) {
  const wh_guide *g = &c->guide;
  memset(c->growth, 0, (size_t)c->m * sizeof(double));
  memcpy(c->pull, g->slope, (size_t)c->m * sizeof(double));
  for (int k = 0; k < c->objective.count; k++) {
    double t = fmin(fmax(coordinates[k], -reach), reach);
    cblas_daxpy(c->m, t, wh_dense_column(g->growth_rates, k), 1, c->growth, 1);
    cblas_daxpy(c->m, t, wh_dense_column(g->slope_rates, k), 1, c->pull, 1);
  }
  for (int i = 0; i < c->m; i++) {
    double factor = exp(c->growth[i]);
    c->pull[i] *= factor, c->growth[i] = g->curvature[i] * factor;
  }
  wh_graph_set_parameters(c->l->engine->graph, parameters);
  return wh_adopt_sites(c->l, g->mean, c->pull, c->growth, &c->log_integral, error);
}

/* The log density at some noise. Leaves eta, the terms, the field's share that comes from the root,
 * and the slopes of the log density over the sites. */
static wh_status log_density_at(wh_chain *c, const double *white, double *result, wh_error *error) {
  const wh_laplace *l = c->l;
  wh_sparse projector = wh_model_projector(&l->model);
  wh_dense field = {c->n, 1, c->field}, eta = {c->m, 1, c->eta};
  memcpy(c->field, white, (size_t)c->n * sizeof(double));
  WH_TRY(l->verbs->colour(l->engine, false, &field, error));
  memcpy(c->eta, l->eta, (size_t)c->m * sizeof(double));
  wh_sparse_apply(1, &projector, &field, &eta);
  cblas_dgemv(CblasColMajor, CblasNoTrans, c->m, c->size - c->n, 1,
              l->conditional->solution->residual.value, c->m, white + c->n, 1, 1, c->eta, 1);
  WH_TRY(wh_laplace_terms(l, c->eta, c->terms, error));
  *result = l->constant + c->log_integral;
  for (int i = 0; i < c->m; i++) {
    double offset = c->eta[i] - l->eta[i], turn = l->terms[i].second * offset;
    *result += c->terms[i].value - offset * (l->terms[i].first + turn / 2);
    c->pull[i] = c->terms[i].first - l->terms[i].first - turn;
  }
  if (!isfinite(*result)) *result = -INFINITY;
  return WH_OK;
}

static wh_status gradient_at(wh_chain *c, const double *white, double *log_density,
                             wh_error *error) {
  const wh_laplace *l = c->l;
  WH_TRY(log_density_at(c, white, log_density, error));
  wh_sparse projector = wh_model_projector(&l->model);
  wh_dense pull = {c->m, 1, c->pull}, gradient = {c->n, 1, c->gradient};
  memset(c->gradient, 0, (size_t)c->size * sizeof(double));
  wh_sparse_apply_transposed(1, &projector, &pull, &gradient);
  cblas_dgemv(CblasColMajor, CblasTrans, c->m, c->size - c->n, 1,
              l->conditional->solution->residual.value, c->m, c->pull, 1, 0, c->gradient + c->n, 1);
  return l->verbs->colour(l->engine, true, &gradient, error);
}

static wh_status evaluate(wh_chain *c, const double *parameters, const double *coordinates,
                          double *log_density, wh_error *error) {
  if (c->l) {
    WH_TRY(approximate_at(c, parameters, coordinates, error));
    return log_density_at(c, c->white, log_density, error);
  }
  WH_SCOPED double *place = NULL;
  WH_NEW(place, c->objective.count);
  memcpy(place, parameters, (size_t)c->objective.count * sizeof(double));
  WH_TRY(c->objective.value(c->objective.context, place, log_density, error));
  *log_density = -*log_density;
  return WH_OK;
}

wh_status wh_chain_propose(wh_chain *c, const double *parameters, const double *coordinates,
                           double threshold, double *rise, wh_error *error) {
  double log_density = NAN;
  *rise = -INFINITY;
  if (threshold == INFINITY) return WH_OK;
  c->is_elsewhere = true;
  wh_status status = evaluate(c, parameters, coordinates, &log_density, error);
  if (status != WH_NOT_POSITIVE_DEFINITE) WH_TRY(status);
  *rise = status == WH_OK ? log_density - c->log_density : NAN;
  if (!(*rise > threshold)) return WH_OK;
  memcpy(c->parameters, parameters, (size_t)c->objective.count * sizeof(double));
  memcpy(c->coordinates, coordinates, (size_t)c->objective.count * sizeof(double));
  c->log_density = log_density, c->is_elsewhere = false;
  return WH_OK;
}

static wh_status come_back(wh_chain *c, wh_error *error) {
  if (!c->l) return WH_FAIL(error, WH_BAD_INPUT, "this chain has no field");
  if (c->is_elsewhere) WH_TRY(approximate_at(c, c->parameters, c->coordinates, error));
  c->is_elsewhere = false;
  return WH_OK;
}

/* Minus the Hamiltonian. */
static double joint(const wh_chain *c, double log_density) {
  return log_density - 0.5 * (cblas_ddot(c->size, c->trial, 1, c->trial, 1) +
                              cblas_ddot(c->size, c->momentum, 1, c->momentum, 1));
}

wh_status wh_chain_flow(wh_chain *c, double step, int steps, wh_random random, double *chance,
                        wh_error *error) {
  double log_density = 0, uniform = 0, rise = 0;
  WH_TRY(come_back(c, error));
  memcpy(c->trial, c->white, (size_t)c->size * sizeof(double));
  wh_random_normals((wh_random){random.seed, 2 * random.stream}, (size_t)c->size, c->momentum);
  wh_random_uniforms((wh_random){random.seed, 2 * random.stream + 1}, 1, &uniform);
  WH_TRY(gradient_at(c, c->trial, &c->log_density, error));
  double start = joint(c, c->log_density);
  for (int k = 0; k < steps && rise > -lost; k++) {
    WH_TRY(wh_check_cancelled(error));
    cblas_daxpy(c->size, step / 2, c->gradient, 1, c->momentum, 1);
    cblas_drot(c->size, c->trial, 1, c->momentum, 1, cos(step), sin(step));
    WH_TRY(gradient_at(c, c->trial, &log_density, error));
    cblas_daxpy(c->size, step / 2, c->gradient, 1, c->momentum, 1);
    rise = joint(c, log_density) - start;
  }
  *chance = isnan(rise) ? 0 : exp(fmin(rise, 0));
  if (uniform >= *chance) return WH_OK;
  memcpy(c->white, c->trial, (size_t)c->size * sizeof(double));
  c->log_density = log_density;
  return WH_OK;
}

/* The coefficients move by T z, and the field makes up the rest by -U T z. */
wh_status wh_chain_draw(wh_chain *c, double *unknowns, double *coefficients, double *loglik,
                        wh_error *error) {
  WH_TRY(come_back(c, error));
  WH_TRY(log_density_at(c, c->white, loglik, error));
  const wh_gaussian *g = c->l->conditional;
  *loglik = c->l->constant;
  for (int i = 0; i < c->m; i++) *loglik += c->terms[i].value;
  for (int i = 0; i < c->n; i++) unknowns[i] = wh_laplace_latent(c->l)[i] + c->field[i];
  if (g->terms == 0) return WH_OK;
  memcpy(coefficients, g->coefficients, (size_t)g->terms * sizeof(double));
  cblas_dgemv(CblasColMajor, CblasNoTrans, g->terms, g->terms, 1, g->root->value, g->terms,
              c->white + c->n, 1, 1, coefficients, 1);
  cblas_dgemv(CblasColMajor, CblasNoTrans, c->n, g->terms, -1, g->solution->latent.value, c->n,
              c->white + c->n, 1, 1, unknowns, 1);
  return WH_OK;
}
