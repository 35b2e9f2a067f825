/* What inference needs from the linear algebra of y = A x + e, with x of precision Q and e of
 * diagonal precision W, so that y has the covariance V = A Q^-1 A' + W^-1. */
#pragma once

#include "base/random.h"
#include "process/graph.h"

/* For each column y: the conditional mean u of x, and y - A u. Both are linear in y. */
typedef struct {
  wh_dense latent, residual;
} wh_solution;

static inline wh_solution wh_solution_view(const wh_solution *solution, int first, int count) {
  return (wh_solution){wh_dense_view(&solution->latent, first, count),
                       wh_dense_view(&solution->residual, first, count)};
}

typedef struct wh_engine wh_engine;

/* `prepare` takes in the graph's present parameters, and the other verbs hold for those. */
typedef struct {
  /* log|V|. */
  wh_status (*prepare)(wh_engine *engine, double *logdet, wh_error *error);
  /* Fills a solution that has as many columns as y. */
  wh_status (*solve)(wh_engine *engine, const wh_dense *y, wh_solution *solution, wh_error *error);
  /* Y' V^-1 Z, by columns, from the solutions for Y and Z. */
  wh_status (*products)(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                        double *products, wh_error *error);
  /* The gradient of log|V| + the sum of weights[k] y' V^-1 y over the columns. */
  wh_status (*gradient)(wh_engine *engine, const wh_solution *y, const double *weights,
                        double *gradient, wh_error *error);
  /* For one column y, (dV / d parameter) V^-1 y in a column for each parameter. */
  wh_status (*sensitivities)(wh_engine *engine, const wh_solution *y, wh_dense *columns,
                             wh_error *error);
  /* The conditional variance of each entry of `targets` times x. */
  wh_status (*variances)(wh_engine *engine, const wh_sparse *targets, double *variances,
                         wh_error *error);
  /* Conditional draws of x less its conditional mean; column k uses stream `random.stream + k`. */
  wh_status (*draw)(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error);
  void (*free)(wh_engine *engine);
} wh_engine_verbs;

/* The first member of each engine's own struct. */
struct wh_engine {
  const wh_engine_verbs *verbs;
  wh_graph *graph; /* borrowed */
  int observations, unknowns;
};

void wh_engine_free(wh_engine *engine);
WH_DEFINE_OWNED(wh_engine)

/* A solution of zeros that fits the engine. */
wh_status wh_solution_new(const wh_engine *engine, int columns, wh_solution **solution,
                          wh_error *error);
void wh_solution_free(wh_solution *solution);
WH_DEFINE_OWNED(wh_solution)
