#include "inference/likelihood/laplace.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

void wh_laplace_free(wh_laplace *laplace) {
  if (!laplace) return;
  wh_gaussian_free(laplace->conditional);
  wh_free(laplace->responses);
  wh_free(laplace->offset);
  wh_free(laplace->eta);
  wh_free(laplace->weights);
  wh_free(laplace->terms);
  wh_free(laplace);
}

static void forget_mode(wh_laplace *l) {
  const wh_gaussian *g = l->conditional;
  memset(wh_laplace_latent(l), 0, (size_t)l->engine->unknowns * sizeof(double));
  memcpy(l->weights, g->projections, (size_t)g->terms * sizeof(double));
  l->factored = false;
}

wh_status wh_laplace_new(wh_engine *engine, const wh_laplace_options *options, wh_laplace **laplace,
                         wh_error *error) {
  size_t m = (size_t)engine->observations, count = 0;
  const wh_reweighing_verbs *verbs = engine->verbs->reweighing;
  for (int r = 0; r < options->response_count; r++) count += (size_t)options->responses[r].count;
  if (!verbs || count != m || verbs->model(engine)->weights->size != (int)m)
    return WH_FAIL(error, WH_BAD_INPUT, "the responses do not fit the model");
  WH_OWNED(wh_laplace) *l = NULL;
  WH_NEW(l, 1);
  *l =
      (wh_laplace){engine, verbs, *verbs->model(engine), .response_count = options->response_count};
  wh_gaussian_options linear = {options->design, options->guess, options->restricted, NULL};
  WH_TRY(wh_gaussian_new(engine, &linear, &l->conditional, error));
  WH_NEW(l->responses, l->response_count);
  WH_NEW(l->offset, m);
  WH_NEW(l->eta, m);
  WH_NEW(l->weights, options->design->columns);
  WH_NEW(l->terms, m);
  memcpy(l->responses, options->responses, (size_t)l->response_count * sizeof(wh_response));
  memcpy(l->offset, options->offset, m * sizeof(double));
  forget_mode(l);
  *laplace = WH_TAKE(l);
  return WH_OK;
}

/* Evaluates all but M, and sums the constants of the log density. */
static wh_status prepare(wh_laplace *l, double *constant, wh_error *error) {
  wh_node *needed[] = {l->model.projector, l->model.precision};
  WH_TRY(wh_graph_evaluate(l->engine->graph, l->model.precision ? 2 : 1, needed, error));
  *constant = 0;
  for (wh_response *r = l->responses; r < l->responses + l->response_count; r++) {
    double own = 0;
    if (r->parameters) WH_TRY(wh_graph_evaluate(l->engine->graph, 1, &r->parameters, error));
    WH_TRY(r->verbs->constant(r, r->parameters ? r->parameters->value : NULL, &own, error));
    *constant += own;
  }
  l->factored = l->factored && l->verbs->keeps_factor;
  /* The last mode need not meet the new constraints. */
  if (l->model.constrained) forget_mode(l);
  return WH_OK;
}

/* The columns of B have unit length, and the objective's have unit rms. */
static wh_status settle(wh_laplace *l, double *coefficients, double *minimum, wh_error *error) {
  const wh_gaussian *g = l->conditional;
  double length = sqrt(l->engine->observations);
  bool joint = g->restricted || !l->started;
  for (int j = 0; !joint && j < g->terms; j++)
    l->weights[j] = length * (coefficients[j] + wh_laplace_drift(l, j));
  wh_status status = wh_laplace_mode(l, joint, minimum, error);
  if (status != WH_OK) forget_mode(l);
  WH_TRY(status);
  for (int j = 0; joint && !g->restricted && j < g->terms; j++)
    coefficients[j] = l->weights[j] / length - wh_laplace_drift(l, j);
  l->started = true;
  return WH_OK;
}

static wh_status value(void *context, double *parameters, double *result, wh_error *error) {
  wh_laplace *l = context;
  wh_gaussian *g = l->conditional;
  double constant = 0, minimum = 0;
  wh_graph_set_parameters(l->engine->graph, parameters);
  WH_TRY(prepare(l, &constant, error));
  WH_TRY(settle(l, parameters + wh_graph_parameter_count(l->engine->graph), &minimum, error));
  memcpy(g->coefficients, l->weights, (size_t)g->terms * sizeof(double));
  if (g->terms > 0)
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, g->terms, g->triangle->value,
                g->terms, g->coefficients, 1);
  g->full_loglik = g->loglik = constant - minimum - 0.5 * l->log_ratio;
  if (g->restricted) g->loglik += 0.5 * (g->terms * log(2 * M_PI) - l->design_logdet);
  if (!isfinite(g->loglik))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the likelihood is not finite");
  *result = -g->loglik;
  return WH_OK;
}

wh_objective wh_laplace_objective(wh_laplace *laplace) {
  const wh_gaussian *g = laplace->conditional;
  return (wh_objective){wh_graph_parameter_count(g->engine->graph) + (g->restricted ? 0 : g->terms),
                        laplace, value, wh_laplace_gradient, wh_laplace_information};
}
