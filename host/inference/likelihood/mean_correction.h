/* The mean of the field and the coefficients, where the posterior is skewed about its mode.
 *
 * Of the Gaussians with Laplace's covariance, it takes the one closest to the posterior in
 * Kullback-Leibler divergence (Van Niekerk and Rue, "Low-rank variational Bayes correction to the
 * Laplace method"), here at full rank. The approximation must be restricted, and evaluated. */
#pragma once

#include "inference/likelihood/laplace.h"

/* Each has an entry for every observation. */
typedef struct {
  double *push;            /* the force on eta that moves the mode to the mean */
  double *mean, *variance; /* of eta */
  double *slope;           /* the expected slope of the log density, which the prior balances */
} wh_correction;

wh_status wh_correct_mean(const wh_laplace *laplace, wh_correction correction, wh_error *error);

/* How far a push moves the unknowns and the coefficients. */
wh_status wh_correction_shift(const wh_laplace *laplace, const double *push, double *latent,
                              double *coefficients, wh_error *error);
