/* The mean of the field and the coefficients, where the posterior is skewed about its mode.
 *
 * Of the Gaussians with Laplace's covariance, it takes the one closest to the posterior in
 * Kullback-Leibler divergence (Van Niekerk and Rue, "Low-rank variational Bayes correction to the
 * Laplace method"), here at full rank. The approximation must be restricted, and evaluated. */
#pragma once

#include "inference/likelihood/laplace.h"

/* Moves the mean of the approximation, and its sites with it. */
wh_status wh_correct_mean(wh_laplace *laplace, wh_error *error);
