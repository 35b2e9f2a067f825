/* Laplace's approximation to the likelihood of responses with eta = offset + m + X beta + A x.
 *
 * With l the log density of the data, W = -l'' and M = Q + A' W A at the mode of x, it is
 * l - x' Q x / 2 + log|Q| / 2 - log|M| / 2. Each observation's log density is thus replaced by a
 * parabola in its eta, its site. Expectation propagation (propagation.h) finds better sites. */
#pragma once

#include <math.h>

#include "engine/linear_model.h"
#include "inference/family/response.h"
#include "inference/likelihood/gaussian.h"

typedef struct {
  const wh_dense *design; /* X, of full column rank */
  const double *offset;
  const double *guess; /* about X beta, for a start */
  /* The coefficients are integrated out with x, under a flat prior. Otherwise they follow the
   * graph's parameters among the objective's, as the weights of orthogonal columns of unit rms. */
  bool restricted;
  bool propagating; /* the objective is that of expectation propagation */
  int response_count;
  const wh_response *responses; /* end to end; copied */
  wh_node *mean;                /* m, or NULL for zero */
} wh_laplace_options;

/* The state after the last evaluation. Read it, and change it only through the functions. */
typedef struct {
  wh_engine *engine; /* borrowed */
  const wh_reweighing_verbs *verbs;
  wh_linear_model model;
  /* The Gaussian at the mode, as predictions take it. Its design's columns are B, and its last
   * residual is the slope of l. */
  wh_gaussian *conditional;
  int response_count;
  wh_response *responses;
  double *given_offset, *offset, *eta; /* `offset` includes m */
  double *shifts;                      /* as wh_tilted has them, once the sites are propagated */
  double *weights;                     /* of the columns of B */
  wh_terms *terms;                     /* the sites: their first two derivatives at `eta` */
  double log_ratio;                    /* log|M| - log|Q| */
  double design_logdet;                /* log|X' V^-1 X| */
  double constant;                     /* what the terms leave out of the log density */
  bool factored, started, propagating;
  bool integrated; /* the Gaussian is that of the coefficients too */
  bool propagated; /* the sites are not Laplace's */
  bool settled;    /* their iteration converged */
} wh_laplace;

/* The engine has reweighing verbs and a node for Q, and its weights come from wh_graph_input. */
wh_status wh_laplace_new(wh_engine *engine, const wh_laplace_options *options, wh_laplace **laplace,
                         wh_error *error);
void wh_laplace_free(wh_laplace *laplace);
WH_DEFINE_OWNED(wh_laplace)

/* Minus the approximation, with its exact gradient. The first value moves the coefficients to
 * their joint mode with x. */
wh_objective wh_laplace_objective(wh_laplace *laplace);

/* The rest are its steps. */

/* Takes in the graph's present parameters, short of factoring M. */
wh_status wh_laplace_prepare(wh_laplace *laplace, wh_error *error);
/* The next search for the mode starts afresh. */
void wh_laplace_forget(wh_laplace *laplace);
/* The terms of all the observations. */
wh_status wh_laplace_terms(const wh_laplace *laplace, const double *eta, wh_terms *terms,
                           wh_error *error);
/* Makes the Gaussian that of the sites, and moves `eta` to its mean. Gives the log of the integral
 * of the prior times the sites, each taken as zero at that mean. */
wh_status wh_laplace_condition(wh_laplace *laplace, double *log_integral, wh_error *error);
/* The coefficients that some weights of the columns of B stand for, in place. */
void wh_laplace_coefficients(const wh_laplace *laplace, double *weights);

/* Finds the mode of x, and of the coefficients too if `joint`, and factors M there. Gives the
 * minimum of x' Q x / 2 - l, less the constants. */
wh_status wh_laplace_mode(wh_laplace *laplace, bool joint, double *minimum, wh_error *error);
/* Solves with the Hessian, for the force A' `push` + `latent` on x, and B' `push` on the weights if
 * `joint`. `latent` becomes the move of x, `weights` that of the weights, and `eta` that of eta. */
wh_status wh_laplace_solve(const wh_laplace *laplace, bool joint, const double *push,
                           double *latent, double *weights, double *eta, wh_error *error);
wh_status wh_laplace_gradient(void *laplace, double *gradient, wh_error *error);
wh_status wh_laplace_information(void *laplace, double *information, wh_error *error);

/* What the families' drifts add to the objective's coefficient j. */
double wh_laplace_drift(const wh_laplace *laplace, int j);
/* Takes the gradient in the coefficients, after the families' parameters are seeded. */
void wh_laplace_seed_drift(const wh_laplace *laplace, const double *slopes);
/* Turns derivatives at fixed weights, a row for each of the objective's parameters, into its own.
 */
wh_status wh_laplace_shear(const wh_laplace *laplace, wh_dense *matrix, bool both_sides,
                           wh_error *error);

/* The variance of each eta, with the coefficients' uncertainty if they are integrated out. */
wh_status wh_laplace_variances(const wh_laplace *laplace, double *variances, wh_error *error);

/* What integrating the coefficients out adds to the log-likelihood. */
static inline double wh_laplace_design_volume(const wh_laplace *laplace) {
  if (!laplace->integrated) return 0;
  return 0.5 * (laplace->conditional->terms * log(2 * M_PI) - laplace->design_logdet);
}

static inline double *wh_laplace_latent(const wh_laplace *laplace) {
  return wh_dense_column(&laplace->conditional->solution->latent, laplace->conditional->terms);
}

static inline double *wh_laplace_slopes(const wh_laplace *laplace) {
  return wh_dense_column(&laplace->conditional->solution->residual, laplace->conditional->terms);
}
