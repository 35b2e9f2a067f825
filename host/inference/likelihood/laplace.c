#include "inference/likelihood/laplace.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "inference/likelihood/propagation.h"

void wh_laplace_free(wh_laplace *laplace) {
  if (!laplace) return;
  wh_gaussian_free(laplace->conditional);
  wh_free(laplace->responses);
  wh_free(laplace->given_offset);
  wh_free(laplace->offset);
  wh_free(laplace->eta);
  wh_free(laplace->shifts);
  wh_free(laplace->weights);
  wh_free(laplace->terms);
  wh_free(laplace);
}

void wh_laplace_forget(wh_laplace *l) {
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
  *l = (wh_laplace){engine, verbs, *verbs->model(engine), .response_count = options->response_count,
                    .propagating = options->propagating};
  wh_gaussian_options linear = {options->design, options->guess, options->restricted, NULL,
                                options->mean};
  WH_TRY(wh_gaussian_new(engine, &linear, &l->conditional, error));
  WH_NEW(l->responses, l->response_count);
  WH_NEW(l->given_offset, m);
  WH_NEW(l->offset, m);
  WH_NEW(l->eta, m);
  WH_NEW(l->shifts, m);
  WH_NEW(l->weights, options->design->columns);
  WH_NEW(l->terms, m);
  memcpy(l->responses, options->responses, (size_t)l->response_count * sizeof(wh_response));
  memcpy(l->given_offset, options->offset, m * sizeof(double));
  wh_laplace_forget(l);
  *laplace = WH_TAKE(l);
  return WH_OK;
}

wh_status wh_laplace_prepare(wh_laplace *l, wh_error *error) {
  wh_node *needed[] = {l->model.projector, l->model.precision};
  WH_TRY(wh_graph_evaluate(l->engine->graph, l->model.precision ? 2 : 1, needed, error));
  wh_node *mean = l->conditional->mean;
  if (mean) WH_TRY(wh_graph_evaluate(l->engine->graph, 1, &mean, error));
  for (int i = 0; i < l->engine->observations; i++)
    l->offset[i] = l->given_offset[i] + (mean ? mean->value[i] : 0);
  l->constant = 0;
  for (wh_response *r = l->responses; r < l->responses + l->response_count; r++) {
    double own = 0;
    if (r->parameters) WH_TRY(wh_graph_evaluate(l->engine->graph, 1, &r->parameters, error));
    WH_TRY(r->verbs->constant(r, wh_response_parameters(r), &own, error));
    l->constant += own;
  }
  l->factored = l->factored && l->verbs->keeps_factor;
  /* The last mode need not meet the new constraints. */
  if (l->model.constrained) wh_laplace_forget(l);
  return WH_OK;
}

wh_status wh_laplace_terms(const wh_laplace *l, const double *eta, wh_terms *terms,
                           wh_error *error) {
  int first = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += r++->count)
    WH_TRY(wh_response_terms(r, eta + first, l->integrated, terms + first, error));
  return WH_OK;
}

void wh_laplace_coefficients(const wh_laplace *l, double *weights) {
  const wh_gaussian *g = l->conditional;
  if (g->terms > 0)
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, g->terms, g->triangle->value,
                g->terms, weights, 1);
}

/* The columns of B have unit length, and the objective's have unit rms. */
static void hold_coefficients(wh_laplace *l, const double *coefficients) {
  for (int j = 0; !l->integrated && j < l->conditional->terms; j++)
    l->weights[j] = sqrt(l->engine->observations) * (coefficients[j] + wh_laplace_drift(l, j));
}

static wh_status at_mode(wh_laplace *l, double *coefficients, double *loglik, wh_error *error) {
  const wh_gaussian *g = l->conditional;
  bool joint = g->restricted || !l->started;
  double minimum = 0;
  if (!joint) hold_coefficients(l, coefficients);
  WH_TRY(wh_laplace_mode(l, joint, &minimum, error));
  for (int j = 0; joint && !g->restricted && j < g->terms; j++)
    coefficients[j] = l->weights[j] / sqrt(l->engine->observations) - wh_laplace_drift(l, j);
  l->started = true;
  *loglik = l->constant - minimum - 0.5 * l->log_ratio + wh_laplace_design_volume(l);
  return WH_OK;
}

/* The last sites are the better start, unless the parameters have moved far. */
static wh_status by_propagation(wh_laplace *l, double *coefficients, double *loglik,
                                wh_error *error) {
  if (l->propagated && l->started) {
    hold_coefficients(l, coefficients);
    wh_status status = wh_propagate(l, true, loglik, error);
    if (status == WH_OK ? l->settled : status != WH_NOT_POSITIVE_DEFINITE) return status;
    wh_laplace_forget(l);
  }
  WH_TRY(at_mode(l, coefficients, loglik, error));
  return wh_propagate(l, false, loglik, error);
}

static wh_status value(void *context, double *parameters, double *result, wh_error *error) {
  wh_laplace *l = context;
  wh_gaussian *g = l->conditional;
  double *coefficients = parameters + wh_graph_parameter_count(l->engine->graph);
  wh_graph_set_parameters(l->engine->graph, parameters);
  l->integrated = g->restricted;
  WH_TRY(wh_laplace_prepare(l, error));
  WH_TRY((l->propagating ? by_propagation : at_mode)(l, coefficients, &g->loglik, error));
  memcpy(g->coefficients, l->weights, (size_t)g->terms * sizeof(double));
  wh_laplace_coefficients(l, g->coefficients);
  g->full_loglik = g->loglik - wh_laplace_design_volume(l);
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
