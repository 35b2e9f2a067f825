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

typedef struct {
  double mean, standard_error;
} wh_estimate;

typedef struct wh_engine wh_engine;
typedef struct wh_linear_model wh_linear_model;

/* What Laplace's approximation needs besides. It chooses W, whose entries may have either sign so
 * long as M = Q + A' W A is positive definite. */
typedef struct {
  /* Its weights are those of the last `reweigh`. */
  const wh_linear_model *(*model)(const wh_engine *engine);
  /* In place of `prepare`: takes in the graph's present parameters and a weight for each
   * observation, and gives log|M| - log|Q|. */
  wh_status (*reweigh)(wh_engine *engine, const double *weights, double *log_ratio,
                       wh_error *error);
  /* X becomes M^-1 X. */
  wh_status (*solve_latent)(wh_engine *engine, wh_dense *x, wh_error *error);
  /* The gradient of `adjoint` (log|M| - log|Q|) at a fixed W, plus all that the caller has seeded.
   */
  wh_status (*log_ratio_gradient)(wh_engine *engine, double adjoint, double *gradient,
                                  wh_error *error);
  /* Once the parameters have moved, `solve_latent` still solves with the last M. */
  bool keeps_factor;
  /* X becomes S X, or S' X, where S S' = M^-1. NULL if the engine has no such root. */
  wh_status (*colour)(wh_engine *engine, bool transposed, wh_dense *x, wh_error *error);
  /* The slopes of that log-determinant in W. NULL if they are the variances at the observations,
   * which holds unless it leaves some unknowns out. */
  wh_status (*log_ratio_slopes)(wh_engine *engine, double *slopes, wh_error *error);
} wh_reweighing_verbs;

/* `prepare` takes in the graph's present parameters, and the other verbs hold for those. */
typedef struct {
  /* log|V|, or zero if the engine has `estimate_logdet`. */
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
  /* NULL if log|V| is exact. Otherwise it is a dear Monte Carlo estimate, which a search does
   * without, and the gradient is random too. */
  wh_status (*estimate_logdet)(wh_engine *engine, wh_estimate *logdet, wh_error *error);
  /* NULL if the engine serves only Gaussian responses. */
  const wh_reweighing_verbs *reweighing;
} wh_engine_verbs;

/* The first member of each engine's own struct. */
struct wh_engine {
  const wh_engine_verbs *verbs;
  wh_graph *graph; /* borrowed */
  int observations, unknowns;
  bool searching; /* set by the caller: gradients will be wanted, and solves may be rough */
};

void wh_engine_free(wh_engine *engine);
WH_DEFINE_OWNED(wh_engine)

/* A solution of zeros that fits the engine. */
wh_status wh_solution_new(const wh_engine *engine, int columns, wh_solution **solution,
                          wh_error *error);
void wh_solution_free(wh_solution *solution);
WH_DEFINE_OWNED(wh_solution)
