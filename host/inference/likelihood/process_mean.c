#include "inference/likelihood/process_mean.h"

#include <cblas.h>
#include <string.h>

/* The solutions for the columns of J. Products of solutions keep their digits where the noise is
 * small, as W times a residual would not. */
static wh_status solve_slopes(const wh_gaussian *g, wh_solution **solved, wh_error *error) {
  wh_engine *engine = g->engine;
  int count = wh_graph_parameter_count(engine->graph);
  WH_OWNED(wh_dense) *slopes = NULL;
  WH_TRY(wh_dense_new(engine->observations, count, &slopes, error));
  for (int k = 0; k < count; k++) {
    WH_TRY(wh_graph_tangent(engine->graph, k, 1, &g->mean, error));
    if (g->mean->moving)
      memcpy(wh_dense_column(slopes, k), g->mean->change, (size_t)slopes->rows * sizeof(double));
  }
  WH_TRY(wh_solution_new(engine, count, solved, error));
  return engine->verbs->solve(engine, slopes, *solved, error);
}

wh_status wh_mean_gradient(const wh_gaussian *g, double weight, double *gradient, wh_error *error) {
  if (!g->mean || !g->mean->varies) return WH_OK;
  int count = wh_graph_parameter_count(g->engine->graph);
  wh_solution residual = wh_solution_view(g->solution, g->terms, 1);
  WH_OWNED(wh_solution) *solved = NULL;
  WH_SCOPED double *products = NULL;
  WH_NEW(products, count);
  WH_TRY(solve_slopes(g, &solved, error));
  WH_TRY(g->engine->verbs->products(g->engine, solved, &residual, products, error));
  cblas_daxpy(count, weight, products, 1, gradient, 1);
  return WH_OK;
}

wh_status wh_mean_information(const wh_gaussian *g, double weight, double *information,
                              double *cross, wh_error *error) {
  if (!g->mean || !g->mean->varies) return WH_OK;
  wh_engine *engine = g->engine;
  int count = wh_graph_parameter_count(engine->graph), p = g->terms;
  wh_solution design = wh_solution_view(g->solution, 0, p);
  WH_OWNED(wh_solution) *solved = NULL;
  WH_OWNED(wh_dense) *products = NULL;
  WH_TRY(wh_dense_new(count, count + p, &products, error));
  WH_TRY(solve_slopes(g, &solved, error));
  WH_TRY(engine->verbs->products(engine, solved, solved, products->value, error));
  cblas_daxpy(count * count, weight, products->value, 1, information, 1);
  if (p == 0) return WH_OK;
  double *own = wh_dense_column(products, count);
  WH_TRY(engine->verbs->products(engine, solved, &design, own, error));
  cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, count, count, p, -weight, own, count, own,
              count, 1, information, count);
  if (cross) cblas_daxpy(count * p, 1, own, 1, cross, 1);
  return WH_OK;
}
