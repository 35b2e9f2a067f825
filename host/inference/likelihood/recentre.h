/* A Gaussian with the mean and the variance of a skewed eta misjudges the mean of exp(eta), and so
 * every total. This moves the field, and not the coefficients, until the observations' rates are
 * right. */
#pragma once

#include "inference/likelihood/laplace.h"

/* After expectation propagation: the force on each eta that makes that move. */
wh_status wh_recentring_push(const wh_laplace *laplace, double *push, wh_error *error);
/* Moves the field that predictions take. The sites stay as they are. */
wh_status wh_recentre(wh_laplace *laplace, const double *push, wh_error *error);
