#include "inference/likelihood/gaussian.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "inference/likelihood/process_mean.h"

void wh_gaussian_free(wh_gaussian *gaussian) {
  if (!gaussian) return;
  wh_free(gaussian->scale_direction);
  wh_dense_free(gaussian->columns);
  wh_dense_free(gaussian->triangle);
  wh_free(gaussian->projections);
  wh_free(gaussian->unexplained);
  wh_free(gaussian->coefficients);
  wh_dense_free(gaussian->root);
  wh_solution_free(gaussian->solution);
  wh_free(gaussian);
}

/* Turns [X y] into [B, y - B B' y], and gives R and B' y. */
static wh_status orthonormalise(wh_dense *columns, double *triangle, double *projections,
                                wh_error *error) {
  int m = columns->rows, p = columns->columns - 1;
  double *basis = columns->value, *response = wh_dense_column(columns, p);
  if (p == 0) return WH_OK;
  if (p > m)
    return WH_FAIL(error, WH_BAD_INPUT, "there are %d observations for %d coefficients", m, p);
  WH_SCOPED double *reflectors = NULL;
  WH_NEW(reflectors, p);
  int failed = LAPACKE_dgeqrf(LAPACK_COL_MAJOR, m, p, basis, m, reflectors);
  LAPACKE_dlacpy_work(LAPACK_COL_MAJOR, 'U', p, p, basis, m, triangle, p);
  if (failed || LAPACKE_dorgqr(LAPACK_COL_MAJOR, m, p, p, basis, m, reflectors))
    return WH_FAIL(error, WH_BAD_INPUT, "the covariates cannot be factored. Rescale them.");
  cblas_dgemv(CblasColMajor, CblasTrans, m, p, 1, basis, m, response, 1, 0, projections, 1);
  cblas_dgemv(CblasColMajor, CblasNoTrans, m, p, -1, basis, m, projections, 1, 1, response, 1);
  return WH_OK;
}

static wh_status least_squares(wh_gaussian *g, const wh_dense *design, const double *response,
                               wh_error *error) {
  int p = design->columns;
  WH_NEW(g->projections, p);
  WH_TRY(wh_dense_new(design->rows, p + 1, &g->columns, error));
  WH_TRY(wh_dense_new(p, p, &g->triangle, error));
  memcpy(g->columns->value, design->value, wh_dense_size(design) * sizeof(double));
  memcpy(wh_dense_column(g->columns, p), response, (size_t)design->rows * sizeof(double));
  return orthonormalise(g->columns, g->triangle->value, g->projections, error);
}

wh_status wh_remove_projection(const wh_dense *design, double *response, wh_error *error) {
  WH_OWNED(wh_gaussian) *g = NULL;
  WH_NEW(g, 1);
  WH_TRY(least_squares(g, design, response, error));
  memcpy(response, wh_dense_column(g->columns, design->columns),
         (size_t)design->rows * sizeof(double));
  return WH_OK;
}

wh_status wh_leverages(const wh_dense *design, double *leverages, wh_error *error) {
  WH_OWNED(wh_gaussian) *g = NULL;
  WH_NEW(g, 1);
  memset(leverages, 0, (size_t)design->rows * sizeof(double));
  WH_TRY(least_squares(g, design, leverages, error));
  for (int j = 0; j < design->columns; j++)
    for (int i = 0; i < design->rows; i++)
      leverages[i] += pow(wh_dense_column(g->columns, j)[i], 2);
  return WH_OK;
}

wh_status wh_gaussian_new(wh_engine *engine, const wh_gaussian_options *options,
                          wh_gaussian **gaussian, wh_error *error) {
  int m = engine->observations, p = options->design->columns,
      count = wh_graph_parameter_count(engine->graph);
  if (options->design->rows != m || m == 0 || (options->mean && options->mean->size != m))
    return WH_FAIL(error, WH_BAD_INPUT, "the design does not fit the observations");
  WH_OWNED(wh_gaussian) *g = NULL;
  WH_NEW(g, 1);
  *g = (wh_gaussian){.engine = engine, .terms = p, .restricted = options->restricted, .scale = 1};
  if (options->scale_direction) {
    WH_NEW(g->scale_direction, count);
    memcpy(g->scale_direction, options->scale_direction, (size_t)count * sizeof(double));
  }
  WH_NEW(g->coefficients, p);
  WH_TRY(wh_dense_new(p, p, &g->root, error));
  WH_TRY(wh_solution_new(engine, p + 1, &g->solution, error));
  WH_TRY(least_squares(g, options->design, options->response, error));
  g->mean = options->mean;
  if (g->mean) {
    WH_NEW(g->unexplained, m);
    memcpy(g->unexplained, wh_dense_column(g->columns, p), (size_t)m * sizeof(double));
  }
  *gaussian = WH_TAKE(g);
  return WH_OK;
}

/* With B' V^-1 B = L L': the first p columns times L'^-1, and the last less its fit by them. */
static void whiten(wh_dense *x, int p, const double *factor, const double *shift) {
  cblas_dgemv(CblasColMajor, CblasNoTrans, x->rows, p, -1, x->value, x->rows, shift, 1, 1,
              wh_dense_column(x, p), 1);
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, x->rows, p, 1,
              factor, p + 1, x->value, x->rows);
}

/* Generalised least squares, and log|X' V^-1 X|. */
static wh_status regress(wh_gaussian *g, double *logdet, wh_error *error) {
  int p = g->terms;
  *logdet = 0;
  if (p == 0) return WH_OK;
  WH_OWNED(wh_dense) *gram = NULL;
  WH_TRY(wh_dense_new(p + 1, p + 1, &gram, error));
  WH_TRY(g->engine->verbs->products(g->engine, g->solution, g->solution, gram->value, error));
  double *factor = gram->value, *shift = wh_dense_column(gram, p), *r = g->triangle->value;
  if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', p, 1, factor, p + 1, shift, p + 1) != 0)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the coefficients cannot be told from the process");
  whiten(&g->solution->latent, p, factor, shift);
  whiten(&g->solution->residual, p, factor, shift);
  for (int j = 0; j < p; j++) {
    g->coefficients[j] = g->projections[j] + shift[j];
    *logdet += 2 * log(fabs(r[j * (p + 1)])) + 2 * log(factor[j * (p + 2)]);
  }
  cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, p, r, p, g->coefficients, 1);
  LAPACKE_dlaset_work(LAPACK_COL_MAJOR, 'A', p, p, 0, 1, g->root->value, p);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, p, p, 1, factor,
              p + 1, g->root->value, p);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, p, p, 1, r, p,
              g->root->value, p);
  return WH_OK;
}

static wh_status value(void *context, double *parameters, double *result, wh_error *error) {
  wh_gaussian *g = context;
  wh_engine *engine = g->engine;
  double logdet = 0, design_logdet = 0, squares = 0;
  wh_graph_set_parameters(engine->graph, parameters);
  WH_TRY(engine->verbs->prepare(engine, &logdet, error));
  if (g->mean) WH_TRY(wh_graph_evaluate(engine->graph, 1, &g->mean, error));
  for (int i = 0; g->mean && i < engine->observations; i++)
    wh_dense_column(g->columns, g->terms)[i] = g->unexplained[i] - g->mean->value[i];
  WH_TRY(engine->verbs->solve(engine, g->columns, g->solution, error));
  WH_TRY(regress(g, &design_logdet, error));
  wh_solution residual = wh_solution_view(g->solution, g->terms, 1);
  WH_TRY(engine->verbs->products(engine, &residual, &residual, &squares, error));
  int freedom = engine->observations - (g->restricted ? g->terms : 0);
  g->scale = g->scale_direction ? squares / freedom : 1;
  g->loglik = -0.5 * (freedom * log(2 * M_PI * g->scale) + logdet + squares / g->scale +
                      (g->restricted ? design_logdet : 0));
  g->full_loglik =
      -0.5 * (engine->observations * log(2 * M_PI * g->scale) + logdet + squares / g->scale);
  g->lacks_logdet = engine->verbs->estimate_logdet != NULL;
  if (!isfinite(g->loglik))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the likelihood is not finite");
  for (int k = 0; g->scale_direction && k < wh_graph_parameter_count(engine->graph); k++)
    parameters[k] += 0.5 * log(g->scale) * g->scale_direction[k];
  *result = -g->loglik;
  return WH_OK;
}

wh_status wh_gaussian_complete(wh_gaussian *g, wh_error *error) {
  if (!g->lacks_logdet) return WH_OK;
  wh_estimate logdet = {0};
  WH_TRY(g->engine->verbs->estimate_logdet(g->engine, &logdet, error));
  g->loglik -= logdet.mean / 2, g->full_loglik -= logdet.mean / 2;
  g->loglik_error = logdet.standard_error / 2;
  g->lacks_logdet = false;
  return WH_OK;
}

/* d log|X' V^-1 X| is the sum of d(x' V^-1 x) over the columns of X T. */
static wh_status gradient(void *context, double *result, wh_error *error) {
  wh_gaussian *g = context;
  int extra = g->restricted ? g->terms : 0;
  WH_SCOPED double *weights = NULL;
  WH_NEW(weights, extra + 1);
  for (int k = 0; k <= extra; k++) weights[k] = k < extra ? 1 : 1 / g->scale;
  wh_solution columns = wh_solution_view(g->solution, g->terms - extra, extra + 1);
  WH_TRY(g->engine->verbs->gradient(g->engine, &columns, weights, result, error));
  cblas_dscal(wh_graph_parameter_count(g->engine->graph), 0.5, result, 1);
  return wh_mean_gradient(g, -1 / g->scale, result, error);
}

/* Gilmour, Thompson and Cullis's average information: F' P F / 2, where F holds the
 * sensitivities and P = V^-1 - V^-1 X T T' X' V^-1. */
static wh_status information(void *context, double *result, wh_error *error) {
  wh_gaussian *g = context;
  wh_engine *engine = g->engine;
  int count = wh_graph_parameter_count(engine->graph), p = g->terms;
  wh_solution design = wh_solution_view(g->solution, 0, p),
              residual = wh_solution_view(g->solution, p, 1);
  WH_OWNED(wh_dense) *sensitivities = NULL;
  WH_OWNED(wh_solution) *solved = NULL;
  WH_TRY(wh_dense_new(engine->observations, count, &sensitivities, error));
  WH_TRY(wh_solution_new(engine, count, &solved, error));
  WH_TRY(engine->verbs->sensitivities(engine, &residual, sensitivities, error));
  WH_TRY(engine->verbs->solve(engine, sensitivities, solved, error));
  WH_TRY(engine->verbs->products(engine, solved, solved, result, error));
  if (p > 0) {
    WH_SCOPED double *cross = NULL;
    WH_NEW(cross, (size_t)count * (size_t)p);
    WH_TRY(engine->verbs->products(engine, solved, &design, cross, error));
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, count, count, p, -1, cross, count, cross,
                count, 1, result, count);
  }
  cblas_dscal(count * count, 0.5 / g->scale, result, 1);
  return wh_mean_information(g, 1 / g->scale, result, NULL, error);
}

wh_objective wh_gaussian_objective(wh_gaussian *gaussian) {
  return (wh_objective){wh_graph_parameter_count(gaussian->engine->graph), gaussian, value,
                        gradient, information};
}
