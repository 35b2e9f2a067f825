/* The likelihood of y = m + X beta + A x + e on any engine, with beta at its GLS estimate. */
#pragma once

#include "engine/engine.h"
#include "inference/search/objective.h"

typedef struct {
  const wh_dense *design; /* X, of full column rank; it may have no columns */
  const double *response;
  bool restricted; /* REML */
  /* NULL, or a direction in the parameters along which a step t multiplies V by exp(2t). The
   * best step is then taken in closed form at each evaluation. */
  const double *scale_direction;
  wh_node *mean; /* m, or NULL for zero */
} wh_gaussian_options;

/* The state after the last evaluation. Read it, and change it only through the functions. */
typedef struct {
  wh_engine *engine; /* borrowed */
  int terms;
  bool restricted;
  double *scale_direction;
  /* X = B R with orthonormal B, which keeps digits when covariates are large. */
  wh_dense *columns;   /* B, then the least-squares residual */
  wh_dense *triangle;  /* R */
  double *projections; /* B' y */
  wh_node *mean;
  double *unexplained; /* with a mean: the last column, before that is taken from it */

  double loglik;
  double full_loglik;  /* the same, unless that is restricted */
  bool lacks_logdet;   /* both then wait for wh_gaussian_complete */
  double loglik_error; /* of Monte Carlo */
  double scale;        /* the engine's covariances are to be multiplied by this */
  double *coefficients;
  wh_dense *root;        /* T, such that the coefficients have the covariance scale T T' */
  wh_solution *solution; /* for the columns of X T, then for y - X beta */
} wh_gaussian;

wh_status wh_gaussian_new(wh_engine *engine, const wh_gaussian_options *options,
                          wh_gaussian **gaussian, wh_error *error);
void wh_gaussian_free(wh_gaussian *gaussian);
WH_DEFINE_OWNED(wh_gaussian)

/* Minus the log-likelihood, with its exact gradient and the average information. */
wh_objective wh_gaussian_objective(wh_gaussian *gaussian);

/* Adds log|V| to the log-likelihood, where the engine only estimates it. */
wh_status wh_gaussian_complete(wh_gaussian *gaussian, wh_error *error);

/* The diagonal of the least-squares projection. */
wh_status wh_leverages(const wh_dense *design, double *leverages, wh_error *error);

/* Replaces a response by its ordinary least-squares residuals. */
wh_status wh_remove_projection(const wh_dense *design, double *response, wh_error *error);
