/* How each coefficient's posterior departs from the Gaussian of expectation propagation, by the
 * expansion in the tilted laws' third cumulants of Opper, Paquet and Winther, "Perturbative
 * corrections for approximate inference in Gaussian latent variable models". */
#pragma once

#include "inference/likelihood/laplace.h"

/* For each coefficient: its skewness to first order, which is that of the log of a gamma variable
 * of the shape 1 / skewness^2, and the factor by which its sd exceeds the Gaussian's. */
wh_status wh_coefficient_shapes(const wh_laplace *laplace, double *skewness, double *widening,
                                wh_error *error);
