/* Kriging without a factor of M = Q + A' W A: two Krylov methods, and what is estimated with them.
 */
#pragma once

#include "engine/iterative/sweep.h"
#include "engine/linear_model.h"

typedef struct {
  wh_graph *graph;
  const wh_linear_model *model;
  bool saddle; /* TriMR on the saddle-point form, and not conjugate gradients on M */
  /* Preconditioners: for many columns, for few, and one whose pivots have exact factors. */
  wh_sweep *wide, *narrow, *exact;
  long iterations; /* so far */
} wh_kriging;

/* How many columns of this length to work on at once. */
int wh_kriging_batch(int unknowns, int wanted);

/* Y += alpha M X. It fits a wh_linear_map. */
wh_status wh_kriging_product(const void *kriging, double alpha, const wh_dense *x, wh_dense *y,
                             wh_error *error);
/* Y += alpha W^1/2 V W^1/2 X. It fits a wh_linear_map. */
wh_status wh_kriging_whitened_product(const void *kriging, double alpha, const wh_dense *x,
                                      wh_dense *y, wh_error *error);

/* Solves for each column, to a tolerance relative to the root of y' V^-1 y. The latent part of the
 * solution holds a first guess. */
wh_status wh_krige(wh_kriging *kriging, const wh_dense *y, const double *tolerances,
                   wh_solution *solution, wh_error *error);

/* As wh_seed_misfit, with what constraints that move add to it. */
wh_status wh_kriging_seed_misfit(const wh_kriging *kriging, const wh_engine *engine,
                                 const wh_solution *y, const double *weights, wh_error *error);

/* Draws of x and of y, without regard to the data. Column k uses stream `random.stream + k`. */
wh_status wh_kriging_simulate(const wh_kriging *kriging, wh_random random, wh_dense *x, wh_dense *y,
                              wh_error *error);
/* As the verb `draw`: a simulation less its kriging from simulated data. */
wh_status wh_kriging_draw(wh_kriging *kriging, wh_random random, double tolerance, wh_dense *draws,
                          wh_error *error);
/* As the verb `variances`, from `count` draws, which must be at least three. */
wh_status wh_kriging_variances(wh_kriging *kriging, wh_random random, int count,
                               const wh_sparse *targets, double *variances, wh_error *error);

/* log|V| from at least two probes. `prior_logdet` is log|Q|. The quadrature is on the whitened
 * covariance of the data if `from_data`, and on the preconditioned M otherwise. */
wh_status wh_kriging_logdet(wh_kriging *kriging, bool from_data, wh_node *prior_logdet,
                            wh_random random, int probes, wh_estimate *logdet, wh_error *error);
/* log|V| with no Monte Carlo error, from a product with the covariance for each observation. */
wh_status wh_kriging_dense_logdet(const wh_kriging *kriging, wh_estimate *logdet, wh_error *error);
/* About the largest eigenvalue of W^1/2 V W^1/2, whose root TriMR's iterations follow. */
wh_status wh_kriging_saddle_condition(const wh_kriging *kriging, double *condition,
                                      wh_error *error);
