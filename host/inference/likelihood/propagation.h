/* Expectation propagation (Minka, "Expectation propagation for approximate Bayesian inference").
 *
 * Each site is chosen so that the Gaussian gives its eta the mean and the variance of its tilted
 * law. That follows a skewed density where Laplace's sites see only its mode. */
#pragma once

#include "inference/likelihood/laplace.h"
#include "inference/likelihood/tilted.h"

/* Improves the present sites until they settle, and gives the log-likelihood. With `warm` they are
 * of other parameters, and are left unsettled if they prove far off. */
wh_status wh_propagate(wh_laplace *laplace, bool warm, double *loglik, wh_error *error);

/* After an evaluation of Laplace's objective: how much steeper the log-likelihood is by expectation
 * propagation. If that does not settle, it fails and leaves Laplace's sites. */
wh_status wh_second_opinion(wh_laplace *laplace, double *change, wh_error *error);

/* After an evaluation of the objective: the posterior of the field and the coefficients. Unless it
 * may be `rough`, its digits do not depend on where the sites started. */
wh_status wh_approximate_posterior(wh_laplace *laplace, bool rough, wh_error *error);

/* Makes the posterior that of the given sites, at the graph's present parameters. */
wh_status wh_adopt_sites(wh_laplace *laplace, const double *mean, const double *slope,
                         const double *curvature, double *log_integral, wh_error *error);

/* The tilted law of every observation, given the variances of eta. */
wh_status wh_tilt_all(const wh_laplace *laplace, const double *variances, wh_tilted *tilted,
                      wh_error *error);
/* Seeds the families' parameters with their share of the objective's gradient. */
wh_status wh_seed_tilted_scores(const wh_laplace *laplace, const double *variances,
                                wh_error *error);
